"""The `replay` verb, from its arguments to its files."""

import csv
from math import cos, pi, sin
import re
import resource
import signal
import tracemalloc

from log_writers import PERIOD_NS, ROS1, ROS2, START_NS, write_mcap, write_ros1, write_ros2
from matplotlib.image import imread
import numpy as np
import pytest

from diffdrive_odometry.cli.main import main
from diffdrive_odometry.evaluation import plot
from diffdrive_odometry.evaluation.inputs import read_inputs
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.geometry import Pose, Twist

HEADER = 'time,left_wheel_joint,right_wheel_joint'
COLUMNS = 'time,x,y,yaw,vx,vy,wz,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw'
ARC = Twist(1.0, 0.0, 0.8)  # wheels at 8 and 12 rad/s
MAP_FROM_START = Pose(5.0, -3.0, 2.0)


def truth(time):
    return MAP_FROM_START @ Pose.exp(ARC.scaled(time))


def arc_rows(count=50, period=0.02):
    times = [period * step for step in range(count)]
    return [(time, 100 + 8 * time, 100 + 12 * time) for time in times]


def write_csv(path, rows, header=HEADER):
    path.parent.mkdir(exist_ok=True)
    path.write_text('\n'.join([header, *(','.join(map(str, row)) for row in rows), '']))
    return path


def read_rows(path):
    return np.loadtxt(path, delimiter=',', skiprows=1, ndmin=2)


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'out'


@pytest.fixture
def replay(config_folder, out):
    def replay(*arguments, config=config_folder / 'differential.yaml'):
        return main(
            ['replay', '--config', str(config), '--output', str(out), *map(str, arguments)]
        )

    return replay


def printed_errors(capsys):
    return [float(each) for each in re.findall(r'poses: max (\S+) m', capsys.readouterr().out)]


def test_a_row_for_each_sample_from_the_origin(replay, tmp_path, out, caplog):
    assert replay(write_csv(tmp_path / 'run.1.csv', arc_rows())) == 0
    assert (out / 'run.1.csv').read_text().startswith(f'{COLUMNS}\n0.000000000,0,0,0,')
    rows = read_rows(out / 'run.1.csv')
    expected = [(time, *Pose.exp(ARC.scaled(time))) for time, _, _ in arc_rows()]
    assert rows[:, :4] == pytest.approx(np.array(expected), abs=1e-12)
    assert rows[-1, 4:7] == pytest.approx(ARC)
    assert (rows[-1, [7, 10, 12]] > rows[0, [7, 10, 12]]).all()
    assert not caplog.records


def test_every_format_gives_the_same_file(replay, tmp_path, out):
    rows = [(START_NS + step * PERIOD_NS, 0.1 * step, 0.1 * step) for step in range(20)]
    logs = [
        write_csv(tmp_path / 'a.csv', rows),
        write_ros1(tmp_path / 'b.bag', ROS1.drive()),
        write_ros2(tmp_path / 'c.0', ROS2.drive(), 'SQLITE3'),
        write_mcap(tmp_path / 'd.mcap', ROS2.drive()),
    ]
    assert replay(*logs) == 0
    [text] = {(out / f'{name}.csv').read_text() for name in ('a', 'b', 'c.0', 'd')}
    assert text.splitlines()[1].startswith('1700000000.123456789,')


def test_tum(replay, tmp_path, out):
    assert replay('--format', 'tum', write_csv(tmp_path / 'run.csv', arc_rows())) == 0
    x, y, yaw = Pose.exp(ARC.scaled(0.98))
    last = [0.98, x, y, 0, 0, 0, sin(yaw / 2), cos(yaw / 2)]
    assert np.loadtxt(out / 'run.tum')[-1] == pytest.approx(last)


@pytest.mark.parametrize('columns', ['x,y,yaw', 'x,y'])
def test_the_reference_has_its_own_frame_and_may_lack_a_yaw(columns, replay, tmp_path, capsys):
    rows = [(*row, *truth(row[0])[: len(columns.split(','))]) for row in arc_rows()]
    assert replay(write_csv(tmp_path / 'run.csv', rows, f'{HEADER},{columns}')) == 0
    printed = capsys.readouterr().out
    assert 'poses: max 0.000000 m' in printed
    assert ('turned to fit' in printed) == (columns == 'x,y')


def test_the_error_is_measured(replay, tmp_path, capsys):
    rows = [(step, 10 * step, 10 * step, step, 0.1 * step, 0.01 * step) for step in range(3)]
    assert replay(write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')) == 0
    assert (
        'against 3 reference poses: max 0.200000 m, rms 0.129099 m, final 0.200000 m, '
        'max yaw 0.0200 rad'
    ) in capsys.readouterr().out


@pytest.mark.parametrize('delay_ns', [-300_000_000, 300_000_000])
@pytest.mark.parametrize('flags', [[], ['--reference-frames', 'map', 'base_link']])
def test_a_reference_between_samples_recorded_early_or_late(
    flags, delay_ns, replay, tmp_path, capsys
):
    entries = []
    for step, (time, *wheels) in enumerate(arc_rows()):
        stamp_ns = START_NS + step * PERIOD_NS
        entries.append(('/joint_states', stamp_ns, ROS2.joints(stamp_ns, wheels)))
        if step % 5 == 2:
            stamp_ns, pose = stamp_ns + 7_000_000, truth(time + 0.007)
            message = ROS2.tf(stamp_ns, 'map', 'base_link', *pose)
            entries.append(('/tf', stamp_ns + delay_ns, message))
            entries.append(('/truth', stamp_ns + delay_ns, ROS2.pose(stamp_ns, *pose)))
    entries.sort(key=lambda entry: entry[1])
    assert replay(write_mcap(tmp_path / 'run.mcap', entries), *flags) == 0
    printed = capsys.readouterr().out
    assert 'against 10 reference poses: max 0.0000' in printed


def test_a_reference_on_another_clock_is_reported(replay, tmp_path, caplog):
    entries = [each for each in ROS2.drive() if each[0] != '/truth']
    entries.append(('/truth', START_NS, ROS2.pose(5, 0, 0, 0)))
    assert replay(write_mcap(tmp_path / 'run.mcap', entries)) == 0
    assert 'are both on one clock?' in caplog.text


def test_a_bag_without_stamps_runs_on_its_receive_times(replay, tmp_path, out):
    entries = [
        ('/joint_states', START_NS + step * PERIOD_NS, ROS2.joints(0, wheels))
        for step, (_, *wheels) in enumerate(arc_rows())
    ]
    assert replay(write_mcap(tmp_path / 'run.mcap', entries)) == 0
    rows = read_rows(out / 'run.csv')
    assert rows[:, 0] == pytest.approx(START_NS / 1e9 + 0.02 * np.arange(50), abs=1e-6, rel=0)
    assert rows[-1, 4:7] == pytest.approx(ARC)


@pytest.mark.parametrize('pace', [1000, 0.001], ids=['ms in sec', 'us in nanosec'])
def test_stamps_in_the_wrong_unit_give_way_to_receive_times(
    pace, replay, tmp_path, out, capsys, caplog
):
    entries = []
    for time, *wheels in arc_rows():
        now_ns = START_NS + round(time * 1e9)
        entries.append(('/joints', now_ns, ROS2.joints(round((7 + time) * pace * 1e9), wheels)))
        entries.append(('/truth', now_ns, ROS2.pose(now_ns, *truth(time))))
    assert replay(write_mcap(tmp_path / 'run.mcap', entries)) == 0
    assert read_rows(out / 'run.csv')[-1, 4:7] == pytest.approx(ARC)
    assert 'against 50 reference poses: max 0.000000 m' in capsys.readouterr().out
    [warning] = caplog.messages
    assert 'far from the pace of time' in warning


@pytest.mark.parametrize(
    'receive_ns',
    [lambda _: 0, lambda step: START_NS + 1000 * step, lambda step: START_NS + step * 10**9],
    ids=['never set', 'written by a script', 'a slow simulation'],
)
def test_odd_receive_times_do_not_harm_good_stamps(receive_ns, replay, tmp_path, out, caplog):
    entries = [
        ('/joints', receive_ns(step), ROS2.joints(step * PERIOD_NS, wheels))
        for step, (_, *wheels) in enumerate(arc_rows())
    ]
    assert replay(write_mcap(tmp_path / 'run.mcap', entries)) == 0
    rows = read_rows(out / 'run.csv')
    assert rows[:, 0] == pytest.approx(0.02 * np.arange(50))
    assert rows[-1, 4:7] == pytest.approx(ARC)
    assert not caplog.records


def test_joints_in_rows_of_their_own_are_not_called_dropped(replay, tmp_path, out, capsys):
    rows = [
        row for time, left, right in arc_rows() for row in [(time, left, ''), (time, '', right)]
    ]
    assert replay(write_csv(tmp_path / 'run.csv', rows)) == 0
    assert read_rows(out / 'run.csv')[-1, 1:4] == pytest.approx(Pose.exp(ARC.scaled(0.98)))
    assert 'dropped' not in capsys.readouterr().out


def test_dropped_samples_are_counted(replay, tmp_path, out, capsys):
    rows = [(1.0, 0, 0), (1.04, 0.4, 0.4), (1.02, 0.2, 0.2), (1.06, 0.6, 0.6)]
    assert replay(write_csv(tmp_path / 'run.csv', rows)) == 0
    assert read_rows(out / 'run.csv')[:, 1] == pytest.approx([0, 0.04, 0.06])
    assert re.search(r'3 poses from 4 samples.*\n  dropped: 1 ', capsys.readouterr().out)


def test_a_bad_log_keeps_its_old_output_and_stops_no_other(replay, tmp_path, out, capsys):
    write_csv(out / 'bad.csv', [], 'from before')
    bad = write_csv(tmp_path / 'bad.csv', [*arc_rows(500), *[(10, 'oops', 0)] * 501])
    empty = write_csv(tmp_path / 'empty.csv', [(0, 'nan', 'nan')])
    good = write_csv(tmp_path / 'good.csv', arc_rows())
    assert replay('--force', bad, empty, tmp_path / 'absent.csv', good) == 1
    assert sorted(path.name for path in out.iterdir()) == ['bad.csv', 'good.csv']
    assert (out / 'bad.csv').read_text() == 'from before\n'
    errors = capsys.readouterr().err
    assert 'bad.csv: 501 of its 1001 rows cannot be read; the first is line 502' in errors
    assert 'none of its 1 joint samples' in errors
    assert 'absent.csv: No such file' in errors


def test_a_full_disk_names_the_file_and_keeps_the_old_one(replay, tmp_path, out, capsys):
    log = write_csv(tmp_path / 'run.csv', arc_rows(500))
    assert replay(log) == 0  # with all its imports, whose caches the limit would cut short
    before = (out / 'run.csv').read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        status = replay(log)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1
    assert f'cannot write {out / "run.csv"}: File too large' in capsys.readouterr().err
    assert [path.read_bytes() for path in out.iterdir()] == [before]


@pytest.mark.parametrize(
    ('number', 'handler', 'status', 'files'),
    [
        (signal.SIGTERM, signal.SIG_DFL, 130, []),
        (signal.SIGHUP, signal.SIG_DFL, 130, []),
        (signal.SIGHUP, signal.SIG_IGN, 0, ['run.csv']),
    ],
    ids=['stopped', 'hung up on', 'under nohup'],
)
def test_a_signal_leaves_no_part(number, handler, status, files, replay, out, monkeypatch):
    def interrupted(*arguments, **options):
        yield from read_inputs(*arguments, **options)
        assert signal.getsignal(number) != signal.SIG_DFL  # which would end pytest
        signal.raise_signal(number)

    monkeypatch.setattr('diffdrive_odometry.cli.replay.read_inputs', interrupted)
    previous = signal.signal(number, handler)
    try:
        assert replay(write_csv(out.parent / 'run.csv', arc_rows())) == status
        assert signal.getsignal(number) == handler
    finally:
        signal.signal(number, previous)
    assert [path.name for path in out.iterdir()] == files


def test_a_log_is_never_overwritten(replay, out, capsys):
    log = write_csv(out / 'run.csv', arc_rows())
    assert replay(log) == 1
    assert 'would overwrite an input' in capsys.readouterr().err
    assert log.read_text().startswith(HEADER)


def test_logs_of_one_name_are_numbered(replay, tmp_path, out):
    logs = [write_csv(tmp_path / day / 'run.csv', arc_rows(len(day))) for day in ('mon', 'tues')]
    assert replay(*logs) == 0
    assert [len(read_rows(out / name)) for name in ('run.csv', 'run-2.csv')] == [3, 4]


@pytest.mark.parametrize('count', [1, 200])
def test_the_plot_shows_the_path(count, replay, tmp_path, out):
    rows = [(*row, *truth(1.1 * row[0])) for row in arc_rows(count)]
    assert replay('--plot', write_csv(tmp_path / '$a_$.csv', rows, f'{HEADER},x,y,yaw')) == 0
    pixels = imread(out / '$a_$.png')[:, :, :3]
    blue_count = (np.abs(pixels - (0.12, 0.47, 0.71)).max(axis=2) < 0.05).sum()
    assert (blue_count > 500) == (count > 1)


def test_an_ellipse_has_the_covariances_size_and_direction():
    axes = plot.new_figure().subplots()
    plot.draw_ellipses(axes, [(1, 2)], [(2.5, 1.5, 0, 2.5, 0, 1)])  # variances 4 and 1, at 45 deg
    [ellipse] = axes.patches
    assert (ellipse.width, ellipse.height) == pytest.approx((2 * 2.4477, 4 * 2.4477), rel=1e-4)
    assert np.radians(ellipse.angle) % pi == pytest.approx(3 * pi / 4)


def test_memory_does_not_grow_with_the_log(replay, tmp_path, monkeypatch):
    monkeypatch.setattr('diffdrive_odometry.evaluation.association._WINDOW', 100)
    monkeypatch.setattr('diffdrive_odometry.evaluation.spool._ROWS_PER_BLOCK', 100)
    peaks = []
    for count in (10, 500, 5000):  # the first pays for the imports
        rows = [(*row, *truth(row[0])) for row in arc_rows(count)]
        log = write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')
        tracemalloc.start()
        assert replay(log) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 50_000


@pytest.mark.parametrize(
    ('robot', 'tolerance'),
    [('differential', 1e-4), ('tricycle', 1e-4), ('mecanum', 1e-3), ('omni', 11e-3)],
)
def test_the_papers_errors_are_reproduced(robot, tolerance, optiodom, replay, out, capsys):
    with open(optiodom / 'paper.csv') as file:
        groups = [group for group in csv.DictReader(file) if group['robot'] == robot]
    assert groups
    for group in groups:
        logs = sorted((optiodom / robot).glob(f'{group["group"]}-*.csv'))
        assert len(logs) == int(group['runs'])
        assert replay(*logs, config=optiodom / f'{robot}.yaml') == 0
        errors = [
            np.hypot(*(read_rows(out / log.name)[:, 1:3] - read_rows(log)[:, 1:3]).T).max()
            for log in logs
        ]
        assert max(errors) == pytest.approx(float(group['paper_nominal_max_m']), abs=tolerance)
        assert printed_errors(capsys) == pytest.approx(errors, abs=1e-6)


def wavy_rows(sensor, count=300):
    """Return a drive whose speed and curvature vary, with the poses that a sensor reports."""
    poses, wheels = [MAP_FROM_START], [(0.0, 0.0)]
    for step in range(count):
        left, right = 0.15 + 0.1 * sin(step / 20), 0.2 + 0.1 * cos(step / 33)
        poses.append(poses[-1] @ Pose.exp(Twist(0.05 * (left + right), 0, 0.2 * (right - left))))
        wheels.append((wheels[-1][0] + left, wheels[-1][1] + right))
    late = round(sensor.lag_s / 0.02)
    return [
        (round(0.02 * at, 2), *wheels[at], *poses[max(at - late, 0)] @ sensor.mount)
        for at in range(count)
    ]


SENSOR = ReferenceSensor(Pose(1.8, -0.3, 0.5), 0.1)


@pytest.mark.parametrize('columns', ['x,y,yaw', 'x,y,other'])
def test_the_references_mount_and_lag_are_allowed_for(columns, replay, tmp_path, capsys):
    log = write_csv(tmp_path / 'run.csv', wavy_rows(SENSOR), f'{HEADER},{columns}')
    assert replay(log) == replay(log, '--plot', *SENSOR.flags().split()) == 0
    without, allowed_for = printed_errors(capsys)
    assert without > 0.2 and allowed_for < 1e-5


def test_a_noted_sensor_is_used_only_where_it_fits(replay, config_folder, tmp_path, capsys):
    other_lag = SENSOR._replace(lag_s=0.3)
    notes = f'# {SENSOR.note("a")}\n# {other_lag.note("b")}\n'
    config = tmp_path / 'calibrated.yaml'
    config.write_text(notes + (config_folder / 'differential.yaml').read_text())
    sensors = {
        'a': SENSOR,
        'b': other_lag,
        'new': SENSOR._replace(lag_s=0.2),
        'c': ReferenceSensor(),
    }
    logs = [
        write_csv(tmp_path / f'{name}.csv', wavy_rows(sensor), f'{HEADER},x,y,yaw')
        for name, sensor in sensors.items()
    ]
    assert replay(*logs, config=config) == 0
    assert printed_errors(capsys) == pytest.approx([0] * 4, abs=1e-5)
    assert replay(logs[0], '--reference-offset', 0, 0, 0, config=config) == 0
    assert printed_errors(capsys)[0] > 0.2


@pytest.mark.parametrize(
    ('scales', 'advice', 'columns'),
    [
        ((1, 1, 180 / pi), "'yaw (deg)'", 'x,y,yaw (deg)'),
        ((1000, 1000, 1), "'x (mm)' and 'y (mm)'", 'x (mm),y (mm),yaw'),
        ((100, 100, 1), 'moves 100 times as far', 'x (cm),y (cm),yaw'),
    ],
)
def test_a_doubtful_reference_is_pointed_out(
    scales, advice, columns, replay, tmp_path, capsys, caplog
):
    rows = [(*row[:3], *np.multiply(row[3:], scales)) for row in wavy_rows(ReferenceSensor())]
    assert replay(write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')) == 0
    assert replay(write_csv(tmp_path / 'run.csv', rows, f'{HEADER},{columns}')) == 0
    [warning] = caplog.messages
    assert advice in warning
    assert printed_errors(capsys)[1] < 1e-5


@pytest.mark.parametrize(
    ('rows', 'is_doubted'),
    [
        ([(t / 10, t, t, 0, t / 10, 90) for t in range(50)], True),
        ([(t / 10, t, t, t / 10, 0, t / 500) for t in range(50)], False),
        ([(t / 10, -t, t, 0, 0, 20 + 0.4 * t) for t in range(500)], False),
        (
            [(t / 10, -t / 9, t / 9, 0, 0, (t * 8 / pi + 180) % 360 - 180) for t in range(500)],
            True,
        ),
    ],
    ids=['straight at 90', 'drifting', 'radians that count turns', 'degrees that wrap'],
)
def test_degrees_are_told_from_radians(rows, is_doubted, replay, tmp_path, caplog):
    assert replay(write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')) == 0
    assert ('degrees' in caplog.text) == is_doubted


def test_a_log_without_the_gyroscope_that_is_enabled(replay, config_folder, tmp_path, caplog):
    config = tmp_path / 'gyro.yaml'
    config.write_text(
        f'{(config_folder / "differential.yaml").read_text()}    gyro.enabled: true\n'
    )
    assert replay(write_csv(tmp_path / 'run.csv', arc_rows()), config=config) == 0
    assert 'the log has no gyroscope' in caplog.text


@pytest.mark.parametrize(
    ('period', 'title'), [(0.02, 'largest error 0.0 mm'), (0.5, 'largest error 0.000 m')]
)
def test_a_long_path_is_titled_in_metres(period, title, replay, tmp_path, monkeypatch):
    figure = plot.new_figure()
    monkeypatch.setattr(plot, 'new_figure', lambda: figure)
    rows = [(*row, *truth(row[0])) for row in arc_rows(50, period)]
    assert replay('--plot', write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')) == 0
    assert figure.axes[0].get_title().endswith(title)


def test_large_ellipses_neither_cover_the_path_nor_shrink_it():
    axes = plot.new_figure().subplots()
    path = np.c_[np.arange(100.0), np.zeros(100)]
    plot.draw_path(axes, path, 'odometry')
    plot.draw_ellipses(axes, path, [(x**2, 0, 0, 9 * x**2, 0, 0) for x, _ in path])
    assert np.ptp(axes.get_xlim()) < 120 and np.ptp(axes.get_ylim()) < 120
    assert not any(ellipse.get_facecolor()[3] for ellipse in axes.patches)


def test_millimetres_and_degrees_are_both_named(replay, tmp_path, caplog):
    scales = 1000, 1000, 180 / pi
    rows = [(*row[:3], *np.multiply(row[3:], scales)) for row in wavy_rows(ReferenceSensor())]
    assert replay(write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')) == 0
    assert "'x (mm)'" in caplog.text and "'yaw (deg)'" in caplog.text


def test_the_inputs_come_first(replay, tmp_path, capsys):
    fields = ('position/x', 'position/y', 'orientation/yaw')
    topics = ('/odom/pose/pose', '/goal_pose/pose', '/tracker/pose', '/copy/pose')
    header = ','.join([HEADER, *(f'{topic}/{field}' for topic in topics for field in fields)])
    noise = np.random.default_rng(0).normal(0, 0.005, (600, 3))
    rows = [
        (*row, 0, 0, 0, *(row[3:] + each), *row[3:])
        for row, each in zip(wavy_rows(ReferenceSensor(), 600), noise)
    ]
    assert replay(write_csv(tmp_path / 'run.csv', rows, header)) == 0
    lines = capsys.readouterr().out.splitlines()[1:]
    starts = [
        'wheels: columns left_wheel_joint, right_wheel_joint',
        'reference: columns /tracker/pose/position/x',
        "passed over: /odom, the robot's own",
        'passed over: /goal_pose, which holds commands',
        'passed over: /copy, which follows the wheels',
        '600 poses',
        'error against 600',
    ]
    assert [line[2 : 2 + len(start)] for line, start in zip(lines, starts)] == starts


def test_a_log_whose_clock_starts_again_is_measured_whole(replay, tmp_path, capsys, caplog):
    lap = wavy_rows(ReferenceSensor(), 200)
    _, left, right, *_ = lap[-1]
    # The robot is put back, and its last pose is 0.25 m off.
    again = [(time, left + a, right + b, *pose) for time, a, b, *pose in lap]
    again[-1] = (*again[-1][:3], again[-1][3] + 0.25, *again[-1][4:])
    assert replay('--plot', write_csv(tmp_path / 'run.csv', lap + again, f'{HEADER},x,y,yaw')) == 0
    assert 'against 399 reference poses: max 0.250000 m' in capsys.readouterr().out
    assert 'each of the 2 parts is aligned at its own start' in caplog.text


@pytest.mark.parametrize('sensor', [ReferenceSensor(), SENSOR], ids=['on the base', 'noted'])
def test_the_reference_plays_the_localiser(sensor, replay, config_folder, tmp_path, capsys):
    noise = np.random.default_rng(0).normal(0, 0.005, (4000, 3))
    rows = [
        (*row[:3], *(('',) * 3 if at % 10 else row[3:] + noise[at]))
        for at, row in enumerate(wavy_rows(sensor, 4000))
    ]
    log = write_csv(tmp_path / 'run.csv', rows, f'{HEADER},x,y,yaw')
    config = tmp_path / 'robot.yaml'
    text = (config_folder / 'differential.yaml').read_text()
    text = text.replace('radius: 0.1', 'radius: 0.096').replace('ration: 0.5', 'ration: 0.53')
    config.write_text(f'# {SENSOR.note("another")}\n{text}')
    assert replay(log, config=config) == 0
    assert 'learnt' not in capsys.readouterr().out
    config.write_text(f'{config.read_text()}    online_calibration.enabled: true\n')
    assert replay(log, config=config) == 0
    printed = capsys.readouterr().out
    learnt = dict(re.findall(r'learnt (wheel_\w+): ([\d.]+)', printed))
    assert 'calibration: applied' in printed
    assert float(learnt['wheel_radius']) == pytest.approx(0.1, rel=0.01)
    assert float(learnt['wheel_separation']) == pytest.approx(0.5, rel=0.01)
