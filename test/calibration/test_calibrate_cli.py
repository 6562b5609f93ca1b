"""The `calibrate` and `umbmark` verbs, from their arguments to their files."""

from html.parser import HTMLParser
from math import degrees, pi
import re

from log_writers import ROS1, ROS2, write_mcap, write_ros1
import pytest
from robots import CONFIG_FOLDER, shipped
from simulated_logs import Gyro, simulate, with_reference, with_rests, write_csv

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.logs import ReferencePose
from diffdrive_odometry.params.yaml_file import read_parameters

TRUTH = {'wheel_radius': 0.104, 'wheel_separation': 0.53}
OTHER_SETTINGS = """
    base_frame_id: base_footprint
    publish_rate: 20.0
planar_arm:
  ros__parameters:
    link_lengths: [0.3, 0.2]
"""


@pytest.fixture(scope='module')
def records():
    return simulate(shipped('differential', TRUTH), duration_s=60)


@pytest.fixture
def log(tmp_path, records):
    return write_csv(tmp_path / 'run.csv', records)


@pytest.fixture
def config(tmp_path):
    path = tmp_path / 'robot.yaml'
    path.write_text((CONFIG_FOLDER / 'differential.yaml').read_text() + OTHER_SETTINGS)
    return path


@pytest.fixture
def new(tmp_path):
    return tmp_path / 'new.yaml'


def run(verb, config, output, *arguments):
    return main([verb, '--config', str(config), '--output', str(output), *map(str, arguments)])


def assert_is_the_truth(path):
    parameters = OdometryConfig.from_file(path).parameters
    assert {name: parameters[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.005)


def test_the_file_is_complete_and_keeps_other_settings(capsys, config, new, log):
    assert run('calibrate', config, new, log) == 0
    assert_is_the_truth(new)
    values = read_parameters(new, 'wheel_odometry')
    assert (values['base_frame_id'], values['publish_rate']) == ('base_footprint', 20.0)
    assert values['noise.roll'] > 0
    assert read_parameters(new, 'planar_arm')['link_lengths'] == [0.3, 0.2]
    inputs, verdict, *_ = capsys.readouterr().out.split('\n\n')
    assert 'reference: columns x, y' in inputs
    assert verdict.startswith('Adopt this calibration')


def test_the_input_is_replaced_only_when_asked(capsys, config, log):
    text = config.read_text()
    assert run('calibrate', config, config, log) == 1
    assert '--force' in capsys.readouterr().err
    assert config.read_text() == text
    assert run('calibrate', config, log, log, '--force') == 1
    assert run('calibrate', config, config, log, '--force') == 0
    assert_is_the_truth(config)


@pytest.mark.parametrize(
    ('messages', 'write', 'kind'),
    [
        (ROS2, write_mcap, 'PoseWithCovarianceStamped'),
        (ROS2, write_mcap, 'tf'),
        (ROS1, write_ros1, 'Odometry'),
    ],
)
def test_bags_calibrate_too(tmp_path, config, new, records, messages, write, kind):
    def entry(each):
        if not isinstance(each, ReferencePose):
            return '/joint_states', each.stamp_ns, messages.joints(each.stamp_ns, each.positions)
        if kind == 'tf':
            return '/tf', each.stamp_ns, messages.tf(each.stamp_ns, 'map', 'marker', *each[1:])
        return '/pose', each.stamp_ns, messages.pose(*each, kind)

    bag = write(tmp_path / ('run.bag' if messages.ros1 else 'run.mcap'), list(map(entry, records)))
    frames = ['--reference-frames', 'map', 'marker'] if kind == 'tf' else []
    assert run('calibrate', config, new, bag, *frames) == 0
    assert_is_the_truth(new)


def test_a_log_with_no_reference_and_no_gyro_is_refused_and_nothing_is_written(
    capsys, config, new, log
):
    log.write_text(log.read_text().replace('x,y,yaw', 'a,b,c'))
    assert run('calibrate', config, new, log) == 1
    assert 'no reference' in capsys.readouterr().err
    assert not new.exists()


def test_logs_that_do_not_fit_leave_no_file(capsys, tmp_path, config, new, records):
    in_degrees = with_reference(records, lambda _, x, y, yaw: (x, y, degrees(yaw)))
    log, report = write_csv(tmp_path / 'run.csv', in_degrees), tmp_path / 'report.html'
    assert run('calibrate', config, new, log, '--report', report) == 1
    assert 'degrees' in capsys.readouterr().err
    assert not (new.exists() or report.exists())


@pytest.mark.parametrize('pose_count', [1, 50])
def test_an_idle_log_is_skipped_with_a_note(capsys, tmp_path, config, new, log, pose_count):
    parked = simulate(shipped('differential'), lambda _: Twist(), 5.0, every=100 // pose_count)
    assert run('calibrate', config, new, log, write_csv(tmp_path / 'idle.csv', parked)) == 0
    assert 'skipped idle' in capsys.readouterr().out
    assert_is_the_truth(new)


def test_replay_then_has_the_error_that_calibrate_gave(capsys, tmp_path, config, new):
    robot = shipped('differential', {**TRUTH, 'noise.roll': 1e-4})
    records = simulate(robot, duration_s=60, mount=(1.5, -0.2, 0.3), lag_s=0.25, yaw_jitter=2e-4)
    log = write_csv(tmp_path / 'run.csv', records)
    assert run('calibrate', config, new, log) == 0
    promised_mm = re.search(
        r'against the reference +[\d.]+ m+ +([\d.]+) mm', capsys.readouterr().out
    )
    assert run('replay', new, tmp_path / 'out', log) == 0
    replayed_m = re.search(r'max(?:imum)? ([\d.]+)', capsys.readouterr().out)
    assert float(replayed_m[1]) == pytest.approx(float(promised_mm[1]) / 1000, abs=0.01)


@pytest.mark.parametrize(('every', 'flags'), [(0, []), (2, ['--no-reference'])])
def test_a_gyro_alone_gives_a_file_and_a_report(capsys, tmp_path, config, new, every, flags):
    robot = shipped('differential', {'wheel_separation': 0.56})
    log = write_csv(
        tmp_path / 'run.csv', simulate(robot, with_rests, 60, every=every, gyro=Gyro())
    )
    assert run('calibrate', config, new, log, *flags, '--report', tmp_path / 'report.html') == 0
    assert 'Distance was not' in capsys.readouterr().out
    parameters = OdometryConfig.from_file(new).parameters
    assert parameters['wheel_separation'] == pytest.approx(0.56, rel=0.01)
    assert parameters['wheel_radius'] == 0.1


CONTROLLER = """
diff_drive_controller:
  ros__parameters:
    left_wheel_names: [left_wheel_joint]
    right_wheel_names: [right_wheel_joint]
    wheel_separation: 0.5
    wheel_radius: 0.1
"""


def test_a_controllers_file_gets_its_values_under_its_own_names(capsys, config, new, log):
    config.write_text(CONTROLLER)
    assert run('calibrate', config, new, log) == 0
    assert_is_the_truth(new)
    _, _, to_paste = capsys.readouterr().out.partition('set these in the controller')
    values = {
        name: float(value) for name, value in re.findall(r'(\w+_multiplier): ([\d.]+)', to_paste)
    }
    assert values['wheel_separation_multiplier'] == pytest.approx(1.06, rel=0.005)
    assert values['left_wheel_radius_multiplier'] == pytest.approx(1.04, rel=0.005)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ''
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ('src', 'href')]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(tmp_path, config, new, log):
    name = '<script>a$b$&amp;'
    log = log.rename(tmp_path / f'{name}.csv')
    assert run('calibrate', config, new, log, '--report', tmp_path / 'report.html') == 0
    page = Page((tmp_path / 'report.html').read_text(encoding='utf-8'))
    assert 'script' not in page.tags
    assert name in page.text and 'wheel_separation' in page.text
    assert (
        page.text.index('Adopt')
        < page.text.index('The whole drive')
        < page.text.index('left out of the fit\n')
    )
    assert len(page.sources) >= 3
    assert all(source.startswith('data:image/svg+xml') for source in page.sources)


def end_of_square(robot, direction, side):
    """Where a robot really ends when the nominal odometry reports a closed square."""
    nominal, pose = shipped('differential').kinematics, Pose()
    for step in (Twist(vx=side), Twist(wz=direction * pi / 2)) * 4:
        pose @= Pose.exp(robot.kinematics.forward(*nominal.inverse(step)))
    return f'{pose.x:.4f}', f'{pose.y:.4f}'


def test_squares_give_the_track_and_the_ratio_of_the_radii(config, new):
    truth = {
        'wheel_separation': 0.512,
        'left_wheel_radius_multiplier': 1.002,
        'right_wheel_radius_multiplier': 0.998,
    }
    clockwise, anticlockwise = (
        end_of_square(shipped('differential', truth), direction, 4.0) for direction in (-1, 1)
    )
    ends = ['--clockwise', *clockwise, '--anticlockwise', *anticlockwise]
    assert run('umbmark', config, new, '--side', 4, *ends) == 0
    parameters = OdometryConfig.from_file(new).parameters
    assert {name: parameters[name] for name in truth} == pytest.approx(truth, abs=2e-5)


@pytest.mark.parametrize(
    ('drive', 'side', 'x', 'advice'),
    [
        ('mecanum', 4, 0.1, 'use calibrate'),
        ('differential', 4000, 0.1, 'in metres'),
        ('differential', 4, 32, 'in metres'),
        ('differential', 4, 'nan', 'in metres'),
    ],
)
def test_squares_that_make_no_sense_are_refused(capsys, new, drive, side, x, advice):
    ends = ['--clockwise', x, 0, '--anticlockwise', 0, 0]
    assert run('umbmark', CONFIG_FOLDER / f'{drive}.yaml', new, '--side', side, *ends) == 1
    assert advice in capsys.readouterr().err
    assert not new.exists()
