"""Bags as robots really record them: inputs other than JointState, and many references."""

from math import pi, sin, tau
from random import Random

from log_writers import ROS1, ROS2, START_NS, WHEELS, write_mcap, write_ros1
import numpy as np
import pytest

from diffdrive_odometry.base import GyroSample, JointSample, Odometry, OdometryConfig
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.evaluation.inputs import read_inputs
from diffdrive_odometry.evaluation.own_odometry import follows_wheels
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.logs import LogSelection, ReferencePose
from diffdrive_odometry.params.yaml_file import format_parameters

ROBOT = {
    'drive': 'differential',
    'wheel_radius': 0.1,
    'wheel_separation': 0.5,
    'left_wheel_names': WHEELS[:1],
    'right_wheel_names': WHEELS[1:],
}
PERIOD_NS, SECOND_NS = 100_000_000, 10**9


def in_frame(message, frame):
    message.header.frame_id = frame
    return message


def twist_message(twist, messages=ROS2):
    vectors = (twist.vx, twist.vy, 0.0), (0.0, 0.0, twist.wz)
    return messages.make(
        'geometry_msgs/Twist', *(messages.make('geometry_msgs/Vector3', *v) for v in vectors)
    )


class Drive:
    """A robot whose radius is 4 % and track 8 % larger than its driver and ROBOT say."""

    def __init__(self, count=200):
        self.random = Random(0)
        self.rows = []  # the stamp, the wheels' angles, the driver's twist and pose, and the truth
        angles, driven, truth = np.zeros(2), Pose(), Pose(2.0, 1.0, 0.5)
        for step in range(count):
            twist = Twist(0.4 + 0.2 * sin(step / 17), 0.0, 0.7 * sin(step / 23) ** 3)
            if step:
                forward, _, turn = twist.scaled(0.1)
                angles = angles + np.array([forward - turn / 4, forward + turn / 4]) / 0.1
                driven @= Pose.exp(Twist(forward, 0.0, turn))
                truth @= Pose.exp(Twist(1.04 * forward, 0.0, 1.04 / 1.08 * turn))
            self.rows.append((START_NS + step * PERIOD_NS, angles, twist, driven, truth))
        self.driven, self.travelled = driven, self.rows[0][4].inverse() @ truth

    def joints(self):
        return [('/joint_states', t, ROS2.joints(t, angles)) for t, angles, *_ in self.rows]

    def odom(self, topic='/odom', frame='odom'):
        entries = []
        for t, _, twist, driven, _ in self.rows:
            message = in_frame(ROS2.pose(t, *driven, 'Odometry'), frame)
            message.twist.twist = twist_message(twist)
            entries.append((topic, t + 1, message))
        return entries

    def odom_tf(self):
        return [('/tf', t + 2, ROS2.tf(t, 'odom', 'base_link', *r[2])) for t, *r in self.rows]

    def seen(self, truth):
        return truth @ Pose(*(self.random.gauss(0, 0.002) for _ in range(3)))

    def poses(self, topic='/amcl_pose', frame='map', kind='PoseWithCovarianceStamped'):
        return [
            (topic, t + 3, in_frame(ROS2.pose(t, *self.seen(truth), kind), frame))
            for t, *_, truth in self.rows[::5]
        ]

    def localiser_tf(self, stamp=lambda t: t + SECOND_NS):
        """As AMCL: repeated between its updates, and dated ahead."""
        entries = []
        for step, (t, _, _, driven, truth) in enumerate(self.rows):
            if step % 5 == 0:
                map_from_odom = self.seen(truth) @ driven.inverse()
            entries.append(('/tf', t + 4, ROS2.tf(stamp(t), 'map', 'odom', *map_from_odom)))
        return entries

    def errors(self, references):
        truths = {t: truth for t, *_, truth in self.rows}
        return [max(map(abs, truths[t].inverse() @ Pose(*pose))) for t, *pose in references]


@pytest.fixture
def drive():
    return Drive()


@pytest.fixture
def read(tmp_path):
    """Write topics into a bag; return the lines about its inputs, and its records by type."""

    def run(*topics, changes=None, write=write_mcap, **selection):
        entries = sorted((each for topic in topics for each in topic), key=lambda each: each[1])
        path = tmp_path / 'run'
        path.unlink(missing_ok=True)
        config, lines = OdometryConfig.from_parameters({**ROBOT, **(changes or {})}), []
        found = {JointSample: [], GyroSample: [], ReferencePose: []}
        for record in read_inputs(
            write(path, entries), config, LogSelection(**selection), report=lines.append
        ):
            found[type(record)].append(record)
        odometry = Odometry(config)
        for sample in found[JointSample]:
            odometry.update(sample)
        return '\n'.join(lines), {**found, Pose: odometry.pose}

    return run


@pytest.mark.parametrize(('messages', 'write'), [(ROS1, write_ros1), (ROS2, write_mcap)])
def test_ticks_in_a_namespace_wrap_as_their_type_does(messages, write, drive, read):
    ticks = [
        (f'/robot/{side}', t + index, messages.make('std_msgs/UInt16', count % 2**16))
        for t, angles, *_ in drive.rows
        for index, side in enumerate(('left', 'right'))
        for count in [round(angles[index] / tau * 20_000)]
    ]
    changes = {'input': 'ticks', 'tick_topics': ['left', 'right'], 'ticks_per_turn': 20_000}
    lines, found = read(ticks, changes=changes, write=write)
    assert lines == 'wheels: /robot/left, /robot/right'
    assert found[Pose] == pytest.approx(drive.driven, abs=1e-3)


def test_an_array_of_ticks_with_a_reference_that_keeps_its_stamps(drive, read, caplog):
    def array(*counts):
        layout = ROS2.make('std_msgs/MultiArrayLayout', [], 0)
        return ROS2.make('std_msgs/Int64MultiArray', layout, np.array(counts, dtype=np.int64))

    ticks = [('/ticks', t, array(*np.rint(1e5 * angles))) for t, angles, *_ in drive.rows]
    ticks.append(('/ticks', START_NS + 5, array()))
    late = [(topic, t + 2 * PERIOD_NS, message) for topic, t, message in drive.poses()]
    changes = {'input': 'ticks', 'tick_topics': ['/ticks'], 'ticks_per_turn': tau * 1e5}
    _, found = read(ticks, late, changes=changes)
    assert found[Pose] == pytest.approx(drive.driven, abs=1e-3)
    assert max(drive.errors(found[ReferencePose])) < 0.01
    assert 'left out 1 messages' in caplog.text


def test_a_measured_twist_is_told_from_commands(drive, read):
    measured = [('/velocity', t, twist_message(twist)) for t, _, twist, *_ in drive.rows]
    commands = [('/cmd_vel', t, twist_message(Twist(1.0))) for t, *_ in drive.rows]
    lines, found = read(measured, commands, changes={'input': 'twist'})
    assert 'wheels: /velocity\npassed over: /cmd_vel' in lines
    assert found[Pose] == pytest.approx(drive.driven, abs=1e-6)
    with pytest.raises(InputError, match='no Twist messages'):
        read(commands, changes={'input': 'twist'})


def test_the_drivers_odometry_is_told_from_a_simulators(drive, read):
    truth = drive.poses('/ground_truth', 'world', 'Odometry')
    lines, found = read(drive.odom(), truth, changes={'input': 'odometry'})
    assert lines == 'wheels: /odom\nreference: /ground_truth'
    assert found[Pose] == pytest.approx(drive.driven, abs=1e-6)
    for ours, other in (('/odom', '/odometry/filtered'), ('/driver/odom', '/odom')):
        lines, _ = read(drive.odom(ours), drive.odom(other), changes={'input': 'odometry'})
        assert lines.startswith(f'wheels: {ours}\npassed over: {other}')


def test_a_topic_of_another_type_names_the_input_to_set(drive, read):
    with pytest.raises(InputError, match=r'no JointState.*for /odom, set input: odometry'):
        read(drive.odom(), drive.poses())
    with pytest.raises(InputError, match=r'Odometry, not .*JointState; set input: odometry'):
        read(drive.odom(), drive.joints(), joints_topic='/odom')
    with pytest.raises(InputError, match='for /joint_states, set input: joint_states'):
        read(drive.joints(), changes={'input': 'twist'})


def test_joints_with_no_names(drive, read):
    joints = [('/joint_states', t, ROS2.joints(t, a[::-1], [])) for t, a, *_ in drive.rows]
    with pytest.raises(InputError, match=r'name array is empty.*--joint-order'):
        read(joints)
    order = WHEELS[::-1]
    assert read(joints, joint_order=order)[1][Pose] == pytest.approx(drive.driven)
    assert read(joints, changes={'joint_order': order})[1][Pose] == pytest.approx(drive.driven)


@pytest.mark.parametrize(
    'stamp',
    [lambda t: t + 2 * SECOND_NS, lambda t: t if t < START_NS + 9 * SECOND_NS else PERIOD_NS],
    ids=['dated ahead', 'relaunched'],
)
def test_a_localiser_in_tf_is_chosen_and_gives_only_its_updates(stamp, drive, read):
    lines, found = read(drive.joints(), drive.odom(), drive.odom_tf(), drive.localiser_tf(stamp))
    assert 'reference: map to base_link in /tf' in lines
    assert "passed over: /odom, the robot's own odometry" in lines
    assert len(found[ReferencePose]) == 39 and max(drive.errors(found[ReferencePose])) < 0.01


@pytest.mark.parametrize('prefix', ['', 'robot1/'])
def test_without_static_tf_the_frame_that_the_odometry_moves_serves(prefix, drive, read):
    odom_tf = drive.odom_tf()
    for _, _, message in odom_tf:
        message.transforms[0].child_frame_id = f'{prefix}base_footprint'
    wheel = [('/tf', START_NS, ROS2.tf(START_NS, 'base_link', 'wheel', 0, 0, 0))]
    lines, _ = read(drive.joints(), odom_tf, wheel, drive.localiser_tf())
    assert f'reference: map to {prefix}base_footprint' in lines


def test_a_body_that_sways_on_its_odometry_is_no_localiser(drive, read):
    transforms = []
    for t, _, twist, driven, _ in drive.rows:
        transforms.append(('/tf', t, ROS2.tf(t, 'odom', 'base_footprint', *driven)))
        transforms.append(('/tf', t, ROS2.tf(t, 'base_footprint', 'base_link', twist.vx, 0, 0)))
    assert "odom to base_link is the robot's own odometry" in read(drive.joints(), transforms)[0]


def test_a_localisers_topic_is_preferred_to_tf_and_to_goals(drive, read):
    others = drive.poses('/goal_pose'), drive.poses('/visual', 'start'), drive.poses('/dock')[:1]
    lines, _ = read(drive.joints(), drive.poses(), drive.odom_tf(), drive.localiser_tf(), *others)
    assert 'reference: /amcl_pose' in lines
    assert all(f'passed over: {n}, ' in lines for n in ('/goal_pose', '/visual', '/dock', '/tf'))


def test_between_equal_topics_tf_decides(drive, read):
    topics = drive.joints(), drive.poses(), drive.poses('/mocap', 'world')
    assert 'reference:' not in read(*topics)[0]
    assert 'reference: map to' in read(*topics, drive.odom_tf(), drive.localiser_tf())[0]


@pytest.mark.parametrize('frame', ['odom', 'robot1/odom_combined', 'map', ''])
def test_the_wheels_own_odometry_is_never_chosen_unasked(frame, drive, read):
    fixed = [('/tf', t, ROS2.tf(t, 'map', 'odom', 1, 2, 3)) for t, *_ in drive.rows]
    topics = drive.joints(), drive.odom('/pose', frame), drive.odom_tf(), fixed
    other_geometry = {'wheel_radius': 0.12, 'left_wheel_radius_multiplier': 0.97}
    lines, found = read(*topics, changes=other_geometry)
    assert not found[ReferencePose]
    reason = "the robot's own odometry" if 'odom' in frame else 'which follows the wheels'
    assert f'passed over: /pose, {reason}' in lines
    assert "passed over: /tf, where map to base_link is the robot's own odometry" in lines
    assert len(read(*topics, reference_topic='/pose')[1][ReferencePose]) == 200
    assert len(read(*topics, reference_frames=('map', 'base_link'))[1][ReferencePose]) == 200
    assert 'reference: /scan_pose' in read(*topics, drive.poses('/scan_pose', 'start'))[0]


@pytest.mark.parametrize(
    ('noise', 'lag_s', 'expected'), [(0.0, 0.0, True), (0.0, 0.02, True), (5e-4, 0.0, False)]
)
def test_what_follows_the_wheels(noise, lag_s, expected, drive):
    odometry = np.array([(0.1 * at, *row[3]) for at, row in enumerate(drive.rows)])
    reference = np.array([(0.1 * at + lag_s, *row[4]) for at, row in enumerate(drive.rows)])
    reference[:, 1:] += np.random.default_rng(0).normal(0, noise, (200, 3))
    reference[100:, 1] += 3.0  # as after a reset
    assert follows_wheels(odometry, reference) is expected
    assert not follows_wheels(odometry, reference[:20])


@pytest.mark.parametrize('bad_ns', [0, 7, START_NS + 3600 * SECOND_NS])
@pytest.mark.parametrize('count', [1, 6])
def test_bad_stamps_cost_only_their_own_poses(bad_ns, count, drive, read, caplog):
    poses = drive.poses()
    for _, _, message in poses[20 : 20 + count]:
        message.header = ROS2.header(bad_ns, 'map')
    references = read(drive.joints(), poses)[1][ReferencePose]
    assert len(references) == 40 - count and max(drive.errors(references)) < 0.01
    assert f'left out {count} messages on /amcl_pose' in caplog.text


def test_a_reset_of_the_whole_simulation_loses_no_poses(drive, read):
    first = drive.joints() + drive.poses()
    again = [(topic, t + 30 * SECOND_NS, message) for topic, t, message in first]
    assert len(read(first, again)[1][ReferencePose]) >= 79


def test_a_lone_transform_that_is_dated_ahead_is_timed_by_its_receipt(drive, read):
    transforms = [
        ('/tf', t, ROS2.tf(t + SECOND_NS, 'map', 'base_link', *drive.seen(truth)))
        for t, *_, truth in drive.rows
    ]
    references = read(drive.joints(), transforms)[1][ReferencePose]
    assert len(references) == 200 and max(drive.errors(references)) < 0.01


@pytest.mark.parametrize(
    ('statuses', 'count', 'note'),
    [((-2, -2, -2), 3, 'status unset'), ((-2, 0, 0), 2, ''), ((-1, -1, -1), 0, 'no message')],
)
def test_fixes_whose_status_is_unset(statuses, count, note, drive, read, caplog):
    fixes = [('/fix', START_NS, ROS2.fix(START_NS, 45, 7, status)) for status in statuses]
    assert len(read(drive.joints(), fixes)[1][ReferencePose]) == count
    assert note in caplog.text and bool(note) == bool(caplog.text)


@pytest.mark.parametrize(
    ('changes', 'rate'),
    [
        ({}, -3.0),
        ({'gyro.rotation': [0.0, 0.0, 0.0]}, 3.0),
        ({'gyro.scale': -1.0}, -3.0),  # which has said so already
    ],
)
def test_an_imus_mount_comes_from_static_tf_unless_it_is_set(changes, rate, drive, read):
    upside_down = (1.0, 0.0, 0.0, 0.0)
    others = [
        ('/imu', START_NS, ROS2.imu(START_NS, (1.0, 2.0, 3.0))),
        ('/tf_static', START_NS + 1, ROS2.tf(0, 'board', 'imu_link', 0, 0, pi / 2)),
        ('/tf_static', START_NS + 2, ROS2.tf(0, 'base_link', 'board', 0.1, 0, upside_down)),
    ]
    changes = {'gyro.enabled': True, **changes}
    [sample] = read(drive.joints(), others, changes=changes)[1][GyroSample]
    gyro = OdometryConfig.from_parameters({**ROBOT, **changes}).gyro
    assert gyro.yaw_rate(sample) == pytest.approx(rate)


def test_a_stock_nav2_bag_calibrates_and_the_file_corrects_that_driver(read, tmp_path, capsys):
    drive, start, result = Drive(900), tmp_path / 'start.yaml', tmp_path / 'result.yaml'
    start.write_text(format_parameters({**ROBOT, 'input': 'odometry'}))
    topics = drive.odom(), drive.odom_tf(), drive.localiser_tf(), drive.poses()
    read(*topics, changes={'input': 'odometry'})
    arguments = ['--config', start, '--output', result, tmp_path / 'run']
    assert main(['calibrate', *map(str, arguments)]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith('run\n  wheels: /odom\n  reference: /amcl_pose\n')
    assert 'firmware' in printed

    parameters = OdometryConfig.from_file(result).parameters
    assert parameters['wheel_radius'] == pytest.approx(0.104, rel=0.003)
    assert parameters['wheel_separation'] == pytest.approx(0.54, rel=0.003)
    assert read(*topics, changes=parameters)[1][Pose] == pytest.approx(drive.travelled, abs=0.1)
