"""CSV as `ros2 topic echo`, `rostopic echo`, PlotJuggler and Foxglove write it."""

from functools import partial
from math import cos, sin
import re

from log_writers import JOINTS, START_NS, read_text_log
import pytest

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs import ReferencePose

NAMES = ['castor', 'right_wheel', 'arm/elbow', 'left_wheel']
STAMPS_NS = [START_NS + 20_000_000 * step for step in range(12)]
DELAY_NS = 3_000_000
ROS1_HEADER = '%time,field.header.seq,field.header.stamp,field.header.frame_id'
FOXGLOVE_HEADER = 'elapsed time,receive time,header.stamp,topic,value\n'


def position(name, step):
    return 100.5 * len(name) + 1.25 * step


def seconds(stamp_ns):
    return f'{stamp_ns // 10**9}.{stamp_ns % 10**9:09}'


def join(*cells):
    return ','.join(map(str, cells)) + '\n'


def arrays(names, step, filled):
    values = {'position': [position(n, step) for n in names], 'velocity': [62.5] * len(names)}
    return [
        values.get(array, [0.5] * len(names)) if array in filled else []
        for array in ('position', 'velocity', 'effort')
    ]


def ros2_row(step, names=NAMES, filled=('position', 'velocity'), stamp_ns=None):
    stamp = divmod(STAMPS_NS[step] if stamp_ns is None else stamp_ns, 10**9)
    cells = (cell for array in arrays(names, step, filled) for cell in array or [''])
    return join(*stamp, 'base_link', *names, *cells)


def ros1_header(names=NAMES, filled=('position', 'velocity')):
    fields = (f'field.{array}{at}' for array in ('name', *filled) for at in range(len(names)))
    return join(ROS1_HEADER, *fields)


def ros1_row(step, names=NAMES, filled=('position', 'velocity'), stamp_ns=None):
    stamp_ns = STAMPS_NS[step] if stamp_ns is None else stamp_ns
    cells = (cell for array in arrays(names, step, filled) for cell in array)
    return join(STAMPS_NS[step] + DELAY_NS, step, stamp_ns, '', *names, *cells)


def foxglove_series(label, value):
    return ''.join(
        join(step / 50, seconds(stamp_ns + DELAY_NS), seconds(stamp_ns), label, each)
        for step, stamp_ns in enumerate(STAMPS_NS)
        for each in value(step)
    )


def foxglove(label):
    return FOXGLOVE_HEADER + ''.join(
        foxglove_series(label.format(at=at, name=name), lambda step, n=name: [position(n, step)])
        for at, name in enumerate(NAMES)
    )


def plotjuggler(*messages):
    """Return a row for each message, which is a topic and a function from a step to its fields."""
    rows = [
        {'__time': f'{(stamp_ns + DELAY_NS) / 1e9:.3f}'}
        | {f'{topic}/{field}': value for field, value in fields(step).items()}
        for step, stamp_ns in enumerate(STAMPS_NS)
        for topic, fields in messages
    ]
    titles = ['__time', *sorted({title for row in rows for title in row} - {'__time'})]
    return join(*titles) + ''.join(join(*(row.get(t, '') for t in titles)) for row in rows)


def joint_fields(step):
    fields = {f'{name}/position': position(name, step) for name in NAMES}
    return {'header/stamp': seconds(STAMPS_NS[step]), **fields}


def rows_of(row, **options):
    return ''.join(row(step, **options) for step in range(len(STAMPS_NS)))


def mixed_rows(row):
    """Another publisher comes first, and ours changes its order."""
    return ''.join(
        row(step, ['gripper']) + row(step, NAMES[:: (-1) ** step])
        for step in range(len(STAMPS_NS))
    )


EVERY_ARRAY = ('position', 'velocity', 'effort')
EXPORTS = {
    'ros2': rows_of(ros2_row),
    'ros2, positions alone': rows_of(ros2_row, filled=['position']),
    'ros2, no velocities': rows_of(ros2_row, filled=['position', 'effort']),
    'ros2, every array': rows_of(ros2_row, filled=EVERY_ARRAY),
    'ros2, two publishers': mixed_rows(ros2_row),
    'ros2, started early': 'WARNING: topic [/joint_states] does not appear to be published yet\n'
    + rows_of(ros2_row),
    'ros1': ros1_header() + rows_of(ros1_row),
    'ros1, no velocities': ros1_header(filled=['position', 'effort'])
    + rows_of(ros1_row, filled=['position', 'effort']),
    'ros1, two publishers': ros1_header(['gripper']) + mixed_rows(ros1_row),
    'plotjuggler': plotjuggler(('/robot/joint_states', joint_fields)),
    'foxglove, labelled': foxglove('{name}'),
    'foxglove, filtered': foxglove('/joint_states.joints[:]{{name=="{name}"}}.position'),
    'foxglove, with names': foxglove('/joint_states.position[{at}]')
    + foxglove_series('/joint_states.name[:]', lambda _: NAMES),
}
NUMBERED = {
    'foxglove': foxglove('/joint_states.position[{at}]'),
    'foxglove, a slice': FOXGLOVE_HEADER
    + foxglove_series('/joint_states.position[:]', lambda at: [position(n, at) for n in NAMES]),
    'plotjuggler': re.sub(
        rf'({"|".join(NAMES)})/position',
        lambda match: f'position[{NAMES.index(match[1])}]',
        EXPORTS['plotjuggler'],
    ),
}
EXPECTED = [(at, [position(n, step) for n in JOINTS]) for step, at in enumerate(STAMPS_NS)]


@pytest.fixture
def read(tmp_path):
    return partial(read_text_log, tmp_path)


def wheels(records):
    return [
        (each.stamp_ns, [each.positions[each.names.index(name)] for name in JOINTS])
        for each in records
        if isinstance(each, JointSample) and set(JOINTS) <= set(each.names)
    ]


@pytest.mark.parametrize('ending', ['\n', ''], ids=['whole', 'no last line break'])
@pytest.mark.parametrize('export', EXPORTS)
def test_it_is_read_as_it_is(export, ending, read, caplog):
    records = read(EXPORTS[export][:-1] + ending)
    assert wheels(records) == EXPECTED
    assert all(set(each.velocities) <= {62.5} for each in records)
    assert not caplog.records


@pytest.mark.parametrize('export', ['ros2', 'ros2, every array', 'ros1', 'foxglove, labelled'])
def test_a_last_line_cut_anywhere_gives_no_wrong_value(export, read):
    text = EXPORTS[export]
    for end in range(text.rindex('\n', 0, -1) + 1, len(text)):
        records = read(text[:end])
        assert wheels(records) in (EXPECTED, EXPECTED[:-1]), text[end - 20 : end]
        assert all(v == pytest.approx(62.5, abs=0.5) for each in records for v in each.velocities)


def test_notices_among_the_rows_are_skipped(read, caplog):
    rows = EXPORTS['ros2'].splitlines(keepends=True)
    rows.insert(3, 'A message was lost!!!\n\ttotal count change:1\n\ttotal count: 1---\n')
    assert wheels(read(''.join(rows))) == EXPECTED
    assert '3 unreadable lines, first line 4' in caplog.text


@pytest.mark.parametrize('export', NUMBERED)
def test_numbered_joints_need_their_names(export, read):
    with pytest.raises(InputError, match=r'no names; give .*--joint-order left_wheel,right_wheel'):
        read(NUMBERED[export])
    assert wheels(read(NUMBERED[export], joint_order=tuple(NAMES))) == EXPECTED


def test_too_few_names_for_numbered_joints_are_doubted(read, caplog):
    series = (foxglove_series(f'/js.position[{at}]', lambda step: [step]) for at in range(3))
    text = FOXGLOVE_HEADER + ''.join(series)
    read(text, joint_order=('left_wheel', 'castor', 'right_wheel'))
    assert not caplog.records
    read(text, joint_order=('left_wheel', 'right_wheel'))
    assert '--joint-order has 2 names, and its messages have 3 joints' in caplog.text


@pytest.mark.parametrize('nanoseconds', ['    nanosec: 20', '    nsecs:        20'])
def test_an_echo_that_is_not_csv_is_told_the_flag(nanoseconds, read):
    with pytest.raises(InputError, match='ros2 topic echo --csv'):
        read(f'header:\n  stamp:\n    sec: 1\n{nanoseconds}\nname:\n- left_wheel\n---\n')


@pytest.mark.parametrize(
    ('titles', 'unread'),
    [
        ('gt_x,gt_y,gt_yaw', 'gt_x, gt_y'),
        ('x_true (m),y_true (m),z', 'x_true (m), y_true (m)'),
        ('x,why,yaw', 'x'),
        ('x,y,theta', 'theta'),
        ('x,y,heading (deg)', 'heading (deg)'),
        ('accel_x,accel_y,heading', ''),
        ('x,y,z', ''),
    ],
)
def test_what_looks_like_a_reference_is_not_ignored_in_silence(titles, unread, read, caplog):
    read(f'time,left_wheel,right_wheel,{titles}\n0.5,0,0,1,2,3\n')
    assert re.findall('not read as the reference: (.*);', caplog.text) == [unread] * bool(unread)


def test_the_advice_for_numbered_joints_works_as_typed(config_folder, tmp_path, capsys):
    log = tmp_path / 'plot_data.csv'
    log.write_text(FOXGLOVE_HEADER + foxglove_series('/js.position[0]', lambda step: [step]))
    config = config_folder / 'differential.yaml'
    command = ['replay', '--config', str(config), '--output', str(tmp_path / 'out')]
    assert main([*command, str(log)]) == 1
    advice = re.search(r'export every joint.*(--joint-order \S+)', capsys.readouterr().err)[1]
    assert main([*command, *advice.split(), str(log)]) == 1
    assert 'export position[1] too' in capsys.readouterr().err
    log.write_text(log.read_text() + foxglove_series('/js.position[1]', lambda step: [step]))
    assert main([*command, *advice.split(), str(log)]) == 0
    assert 'x 1.1000 m' in capsys.readouterr().out


@pytest.mark.parametrize('export', ['ros2', 'ros1', 'plotjuggler', 'foxglove, labelled'])
def test_a_missing_joint_is_named_with_the_nearest(export, read):
    with pytest.raises(InputError, match=r"'left_whel'.*did you mean 'left_wheel'"):
        read(EXPORTS[export], ['left_whel', 'right_wheel'])


def test_an_echo_without_names_is_told_a_header_that_works(read):
    rows = '5,0,,,1.0,2.0,,\n5,20000000,,,1.5,2.5,,\n'
    with pytest.raises(InputError, match="sec,nanosec,frame and so on, with each joint's name"):
        read(rows)
    samples = read(f'sec,nanosec,frame,name,{",".join(JOINTS)}\n{rows}')
    assert [(each.stamp_ns, each.positions) for each in samples] == [
        (5_000_000_000, [1.0, 2.0]),
        (5_020_000_000, [1.5, 2.5]),
    ]


def test_stamps_that_were_never_set(read):
    samples = read(ros1_header() + rows_of(ros1_row, stamp_ns=0))
    assert [each.arrival_ns - DELAY_NS for each in samples] == STAMPS_NS
    with pytest.raises(InputError, match='stamps are all zero'):
        read(rows_of(ros2_row, stamp_ns=0))


def test_rostopic_rows_that_the_header_does_not_describe(read, caplog):
    text = ros1_header(['gripper'], EVERY_ARRAY) + rows_of(ros1_row)
    assert wheels(read(text)) == EXPECTED
    assert 'taking them to hold position and velocity' in caplog.text


QUATERNION = {'x': 0, 'y': 0, 'z': sin(0.15), 'w': cos(0.15)}


@pytest.mark.parametrize(
    ('topic', 'pose', 'rotation'),
    [
        ('/mocap', 'pose', {'yaw': 0.3}),
        ('/mocap/pose', 'pose', {'yaw_deg': 17.188733853924695}),
        ('/odom', 'pose/pose', QUATERNION),
    ],
)
def test_plotjugglers_poses_are_the_reference(topic, pose, rotation, read):
    def fields(step):
        stamp = dict(zip(('sec', 'nanosec'), divmod(STAMPS_NS[step] + 5, 10**9)))
        return (
            {f'header/stamp/{name}': value for name, value in stamp.items()}
            | {f'{pose}/position/x': step, f'{pose}/position/y': 2}
            | {f'{pose}/orientation/{name}': value for name, value in rotation.items()}
        )

    text = plotjuggler(('/joint_states', joint_fields), (topic, fields))
    for name in (None, topic):
        references = [r for r in read(text, reference_topic=name) if isinstance(r, ReferencePose)]
        assert [each.stamp_ns - 5 for each in references] == STAMPS_NS
        assert references[3][1:] == pytest.approx((3, 2, 0.3))


def test_plotjugglers_topics_are_chosen_as_a_bags_are(read, caplog):
    text = plotjuggler(
        ('/joint_states', joint_fields),
        ('/other/joint_states', lambda _: {f'{name}/position': 0 for name in JOINTS}),
        ('/amcl', lambda _: {'pose/position/x': 1, 'pose/position/y': 1}),
        ('/odom', lambda _: {'pose/pose/position/x': 2, 'pose/pose/position/y': 2}),
        ('/imu', lambda _: {f'angular_velocity/{axis}': at for at, axis in enumerate('xyz')}),
    )
    with pytest.raises(InputError, match='choose one with --joints-topic'):
        read(text)
    assert wheels(read(text, joints_topic='joint_states')) == EXPECTED
    assert '(/amcl, /odom); choose one with --reference-topic' in caplog.text
    records = read(text, with_gyro=True, joints_topic='joint_states', reference_topic='/odom')
    sample, reference, gyro = records[:3]
    assert (type(gyro), gyro.rate, reference.x) == (GyroSample, (0, 1, 2), 2)
    assert abs(reference.stamp_ns - sample.stamp_ns) < 10**6  # the delay is taken off


def test_foxgloves_poses_and_rates(read):
    series = {'/gt.pose.position.x': 1, '/gt.pose.position.y': 2, '/imu.angular_velocity.z': 0.5}
    series |= {f'/gt.pose.orientation.{name}': value for name, value in QUATERNION.items()}
    text = foxglove('{name}') + ''.join(
        foxglove_series(label, lambda _, value=value: [value]) for label, value in series.items()
    )
    gyro, _, reference = read(text, with_gyro=True)[:3]
    assert gyro[:2] == (START_NS, (0, 0, 0.5))
    assert reference[1:] == pytest.approx((1, 2, 0.3))


@pytest.mark.parametrize('step', [0, 5])
@pytest.mark.parametrize(('header', 'row'), [('', ros2_row), (ros1_header(JOINTS), ros1_row)])
def test_a_garbled_value_is_not_taken_for_a_name(header, row, step, read, caplog):
    text = rows_of(row, names=JOINTS).replace(f',{position(JOINTS[0], step)},', ',x1,', 1)
    assert wheels(read(header + text)) == EXPECTED[:step] + EXPECTED[step + 1 :]
    assert len(caplog.messages) == 1


def test_an_echo_without_names_is_named_by_the_flag(read):
    rows = '5,0,,,1.0,2.0,,\n5,20000000,,,1.5,2.5,,\n'
    assert wheels(read(rows, joint_order=JOINTS[::-1]))[1] == (5_020_000_000, [2.5, 1.5])


@pytest.mark.parametrize('seconds', ['0', '1800000000', '9999999999'])
@pytest.mark.parametrize('export', ['ros2', 'ros1, two publishers', 'plotjuggler', 'foxglove'])
def test_one_bad_stamp_costs_one_sample(export, seconds, read, caplog):
    text = {
        **EXPORTS,
        'plotjuggler': plotjuggler(('/js', joint_fields), ('/battery', lambda _: {'volts': 12})),
        'foxglove': FOXGLOVE_HEADER
        + foxglove_series('/js.position[:]', lambda at: [position(n, at) for n in NAMES]),
    }[export]
    text = re.sub(rf'1700000000(?=[,.]?{STAMPS_NS[5] % 10**9})', seconds, text)
    samples = wheels(read(text, joint_order=tuple(NAMES)))
    assert samples == EXPECTED[:5] + EXPECTED[6:]
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    ('statuses', 'count'), [([-2], 12), ([-1], 0), ([0, -2], 6), ([-2] * 4 + [0] * 8, 8)]
)
def test_a_gnss_status_that_was_never_set(statuses, count, read, caplog):
    def fix(step):
        status = statuses[step % len(statuses)]
        return {'latitude': 45 + step * 1e-6, 'longitude': 7, 'status/status': status}

    records = read(plotjuggler(('/joint_states', joint_fields), ('/fix', fix)))
    assert sum(isinstance(each, ReferencePose) for each in records) == count
    assert ('status unset' in caplog.text) == (statuses == [-2])


def test_a_publisher_on_a_clock_of_its_own_loses_no_row(read, caplog):
    text = ''.join(
        ros2_row(step, JOINTS[:1]) + ros2_row(step, JOINTS[1:], stamp_ns=step * 20_000_000)
        for step in range(len(STAMPS_NS))
    )
    assert len(read(text)) == 2 * len(STAMPS_NS)
    assert not caplog.records
