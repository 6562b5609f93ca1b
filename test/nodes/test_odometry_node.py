"""The odometry node as a real process, over DDS."""

import csv
from math import nan, pi
import signal
import subprocess
import sys
from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
import numpy as np
import pytest
from pytest import approx
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from robots import CONFIG_FOLDER
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.cli.main import main as command_line
from diffdrive_odometry.nodes.messages import (
    set_stamp,
    set_yaw,
    to_nanoseconds,
    to_planar_covariance,
    to_yaw,
)

CONFIG = CONFIG_FOLDER / 'differential.yaml'
NAMES = ['left_wheel_joint', 'right_wheel_joint']


@pytest.fixture(scope='module')
def executor_args():
    """The odometry node has one executor."""
    return ()


def joint_state(time_s, positions=(), velocities=(), names=NAMES):
    message = JointState(name=list(names))
    message.position, message.velocity = [*map(float, positions)], [*map(float, velocities)]
    set_stamp(message.header.stamp, round(time_s * 1e9))
    return message


class Robot:
    """A running node, with its inputs and outputs."""

    def __init__(self, ros, config=CONFIG, namespace='', has_tf=True, **options):
        self.ros = ros
        self.node = ros.start('odometry', config, **options)
        self.odoms = ros.collect(Odometry, f'{namespace}/odom')
        self.tfs = ros.collect(TFMessage, '/tf') if has_tf else None
        self.reports = ros.collect(DiagnosticArray, '/diagnostics')
        self.joints = ros.publisher(JointState, f'{namespace}/joint_states')

    def send(self, *arguments, **options):
        """Send a joint state and return its answer."""
        count = len(self.odoms)
        resend_at_s = 0.0

        def is_answered():
            nonlocal resend_at_s
            if len(self.odoms) == count and monotonic() > resend_at_s:
                self.joints.publish(joint_state(*arguments, **options))
                # The topic is best effort: Fast DDS may lose the first message after a pause.
                resend_at_s = monotonic() + 5
            return len(self.odoms) > count

        self.ros.spin_until(is_answered, 'odom')
        return self.odoms[-1]

    def status(self, condition):
        """Wait for diagnostics that meet a condition on their message and values."""

        def latest():
            status = self.reports[-1].status[0]
            return status.message, {each.key: each.value for each in status.values}

        self.reports.clear()
        self.ros.spin_until(lambda: self.reports and condition(*latest()), 'diagnostics')
        return self.reports[-1].status[0]

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.ros.call(SetParameters, '/wheel_odometry/set_parameters', request).results[0]


def pose_of(odom):
    pose = odom.pose.pose
    return pose.position.x, pose.position.y, to_yaw(pose.orientation)


def transform_of(message):
    transform = message.transforms[0].transform
    return transform.translation.x, transform.translation.y, to_yaw(transform.rotation)


@pytest.mark.parametrize('stop_signal', [signal.SIGINT, signal.SIGTERM])
def test_publishes_odom_and_tf_and_exits_cleanly(ros, stop_signal):
    robot = Robot(ros)
    first = robot.send(4.0, (100, 100))
    odom = robot.send(5.0, (100, 110))
    ros.spin_until(lambda: len(robot.tfs) == 2)

    transform = robot.tfs[-1].transforms[0]
    assert pose_of(odom) == approx((0.227324, 0.354037, 2), abs=1e-6)
    assert transform_of(robot.tfs[-1]) == pose_of(odom)
    assert (odom.twist.twist.linear.x, odom.twist.twist.angular.z) == approx((0.5, 2))
    for each in (odom, transform):
        assert to_nanoseconds(each.header.stamp) == 5_000_000_000
        assert (each.header.frame_id, each.child_frame_id) == ('odom', 'base_link')
    for part in (first.pose, first.twist, odom.pose, odom.twist):
        covariance = np.reshape(part.covariance, (6, 6))
        assert (covariance == covariance.T).all()
        assert np.linalg.eigvalsh(covariance).min() > 0
    assert robot.node.stop(stop_signal) == 0
    assert [line[:6] for line in robot.node.log.splitlines()] == ['[INFO]'] * 3


@pytest.mark.parametrize('name', ['differential', 'tricycle', 'omni', 'mecanum'])
def test_a_real_run_agrees_with_replay(ros, optiodom, tmp_path, name):
    config, log = optiodom / f'{name}.yaml', min((optiodom / name).glob('*.csv'))
    assert not command_line(
        ['replay', '--config', str(config), '--output', str(tmp_path), str(log)]
    )
    expected = np.loadtxt(tmp_path / log.name, delimiter=',', skiprows=1)

    robot = Robot(ros, config)
    with open(log) as file:
        rows = list(csv.DictReader(file))
    names = [column for column in rows[0] if column not in ('time', 'x', 'y', 'yaw')]
    for row in rows:
        robot.send(100 + float(row['time']), [row[each] for each in names], names=names)
    ros.spin_until(lambda: len(robot.tfs) == len(rows))

    published = [
        (
            to_nanoseconds(odom.header.stamp) * 1e-9 - 100,
            *pose_of(odom),
            odom.twist.twist.linear.x,
            odom.twist.twist.linear.y,
            odom.twist.twist.angular.z,
            *to_planar_covariance(odom.pose.covariance),
        )
        for odom in robot.odoms
    ]
    np.testing.assert_allclose(published, expected, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose([*map(transform_of, robot.tfs)], expected[:, 1:4], atol=1e-9)


def test_reset_and_set_pose(ros):
    robot = Robot(ros)
    robot.send(1, (49, 49))
    robot.send(2, (50, 50))
    assert ros.call(Trigger, '/wheel_odometry/reset', Trigger.Request()).success
    odom = robot.send(3, (51, 51))
    assert (*pose_of(odom), odom.twist.twist.linear.x) == approx((0.1, 0, 0, 0.1))

    publisher = ros.publisher(PoseWithCovarianceStamped, '/wheel_odometry/set_pose')
    message = PoseWithCovarianceStamped()
    message.pose.pose.position.x, message.pose.covariance[0] = 3.0, 0.25
    set_yaw(message.pose.pose.orientation, pi / 2)
    publisher.publish(message)
    message.header.frame_id, message.pose.pose.position.x = 'map', 9.0
    publisher.publish(message)
    ros.spin_until(lambda: "give it in 'odom'" in robot.node.log)
    odom = robot.send(4, (61, 61))
    assert pose_of(odom) == approx((3, 1, pi / 2))
    assert odom.pose.covariance[0] == approx(0.25, abs=1e-3)
    assert (odom.twist.twist.linear.x, odom.twist.twist.linear.y) == approx((1, 0))


@pytest.mark.parametrize(('prefix', 'frame'), [("''", 'odom'), ('/robot/', 'robot/odom')])
def test_namespace(ros, prefix, frame):
    options = {'ros_args': ['-r', '__ns:=/robot'], 'parameters': {'tf_frame_prefix': prefix}}
    assert Robot(ros, namespace='/robot', **options).send(1, (0, 0)).header.frame_id == frame


def test_publish_rate_limits_the_output_but_not_the_integration(ros):
    robot = Robot(ros, has_tf=False, parameters={'publish_rate': 10, 'enable_odom_tf': False})
    for i in range(51):
        robot.joints.publish(joint_state(1 + i / 50, (i % 2 * 0.1 + i * 0.2, i * 0.2)))
    ros.spin_until(lambda: robot.odoms and robot.odoms[-1].header.stamp.sec == 2)
    assert len(robot.odoms) == 11
    assert pose_of(robot.odoms[-1])[0] == approx(1.0, abs=1e-3)
    assert ros.node.count_publishers('/tf') == 0

    assert to_nanoseconds(robot.send(0.02, (0, 0)).header.stamp) == 20_000_000


def test_unset_stamps_get_the_arrival_time(ros):
    robot = Robot(ros)
    before_ns = ros.node.get_clock().now().nanoseconds
    stamps = [to_nanoseconds(robot.send(0, (i / 1000,) * 2).header.stamp) for i in range(4)]
    assert before_ns < stamps[0] < stamps[-1] < ros.node.get_clock().now().nanoseconds
    assert robot.node.log.count('arrival time') == 1


def test_follows_the_clock_only_while_stamps_are_unset(ros):
    robot = Robot(ros, parameters={'use_sim_time': True})
    ros.spin_until(lambda: ros.node.count_subscribers('/clock') == 0)
    robot.send(0, (0, 0))
    clock, clocks = Clock(), ros.publisher(Clock, '/clock')
    clock.clock.sec = 7

    def is_stamped_by_the_clock():
        clock.clock.nanosec += 1_000_000
        clocks.publish(clock)
        robot.joints.publish(joint_state(0, (0, 0)))
        ros.spin_for(0.05)
        return robot.odoms[-1].header.stamp.sec == 7

    ros.spin_until(is_stamped_by_the_clock)
    for i in range(3):
        robot.joints.publish(joint_state(8 + i / 50, (0, 0)))
    ros.spin_until(lambda: ros.node.count_subscribers('/clock') == 0)


@pytest.mark.parametrize('use_sim_time', [False, True])
def test_stamps_that_stand_still_give_way_to_the_arrival_time(ros, use_sim_time):
    robot = Robot(ros, parameters={'use_sim_time': use_sim_time})
    clock, clocks = Clock(), ros.node.create_publisher(Clock, '/clock', 10)
    start_s = monotonic()

    def shows_the_speed():
        time_s = monotonic() - start_s
        set_stamp(clock.clock, round((100 + time_s) * 1e9))
        clocks.publish(clock)
        robot.joints.publish(joint_state(5, (10 * time_s,) * 2))
        ros.spin_for(0.02)
        stamp_s = robot.odoms[-1].header.stamp.sec if robot.odoms else 0
        return stamp_s >= 100 and robot.odoms[-1].twist.twist.linear.x == approx(1, abs=0.2)

    ros.spin_until(shows_the_speed, 'the speed')
    assert 'arrival time' in robot.node.log


def test_diagnostics_show_what_was_learnt_and_count_no_part_as_dropped(ros):
    robot, tick = Robot(ros), 2 * pi / 500
    jitters_s = np.random.default_rng(0).normal(0, 0.001, 150)
    for i, jitter_s in enumerate(jitters_s):
        time_s, position = 1 + i / 40, tick * int(3.3 * i)
        robot.joints.publish(joint_state(time_s, [0], names=['elbow']))
        robot.send(time_s + jitter_s, (position, position))
    status = robot.status(lambda _, values: int(values['received']) > 290)
    values = {each.key: each.value for each in status.values}
    assert float(values['tick (rad)']) == approx(tick, rel=0.05)
    assert float(values['rate (Hz)']) == approx(40, rel=0.01)
    assert float(values['jitter (s)']) == approx(0.001, rel=0.3)
    assert values['dropped'] == '0'
    assert int(values['partial']) > 140


def test_no_message_stops_it_and_diagnostics_count_each(ros):
    robot = Robot(ros)
    robot.send(1.0, (0, 0))
    not_text = serialize_message(joint_state(1.01, (0, 0))).replace(b'left', b'\xff\xfe\xfd\xfc')
    bad = [joint_state(1.01, (nan, 0)), joint_state(1.01), joint_state(0.99, (0, 0)), JointState()]
    for message in [not_text, b'\0\1\0\0\1', *bad]:
        robot.joints.publish(message)
    assert pose_of(robot.send(1.02, (1, 1))) == approx((0.1, 0, 0))

    expected = {f'dropped: {cause}': '1' for cause in ('not finite', 'missing arrays', 'late')}
    status = robot.status(lambda _, values: expected.items() <= values.items())
    values = {each.key: each.value for each in status.values}
    assert status.level == DiagnosticStatus.WARN
    unreadable = int(values['dropped: unreadable'])  # the middleware may discard one itself
    assert unreadable in (1, 2)
    assert (values['used'], int(values['dropped'])) == ('2', 3 + unreadable)
    assert int(values['received']) == 5 + unreadable + int(values['partial'])

    last_stamp = joint_state(2**31 - 1, (1, 1))
    last_stamp.header.stamp.nanosec = 2**32 - 1
    robot.joints.publish(last_stamp)
    ros.spin_until(lambda: len(robot.odoms) == 3)
    assert robot.node.stop() == 0


def test_survives_its_publisher_dying_and_being_paused(ros):
    robot = Robot(ros)
    robot.send(1.0, velocities=(10, 10))
    robot.send(1.02, velocities=(10, 10))
    ros.node.destroy_publisher(robot.joints)
    robot.status(lambda message, _: 'no joint_states for' in message)

    best_effort = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
    robot.joints = ros.publisher(JointState, '/joint_states', best_effort)
    robot.send(6.02, velocities=(10, 10))
    robot.status(lambda message, _: 'gap is not integrated' in message)

    robot.node.process.send_signal(signal.SIGSTOP)
    ros.spin_for(2.0)
    robot.node.process.send_signal(signal.SIGCONT)
    assert pose_of(robot.send(6.04, velocities=(10, 10))) == approx((0.04, 0, 0))


def test_a_wrong_joint_name_is_reported_with_the_nearest(ros):
    robot = Robot(ros)
    robot.joints.publish(joint_state(1, (0, 0), names=['wheel_left', 'wheel_right']))
    hint = "no joint 'left_wheel_joint'; did you mean 'wheel_"
    robot.status(lambda message, _: hint in message)
    assert hint in robot.node.log


def test_slip_shows_in_diagnostics(ros):
    names = [
        f'{each}_wheel_joint' for each in ('front_left', 'front_right', 'rear_left', 'rear_right')
    ]
    robot = Robot(ros, CONFIG_FOLDER / 'mecanum.yaml')
    for i in range(30):
        angle = i * i / 290  # at a steady speed, the first slip could be one coarse tick
        robot.send(1 + i / 50, [angle, angle + max(0, i - 15) / 2, angle, angle], names=names)
    robot.status(lambda _, values: values.get('slipping wheel') == names[1])
    assert pose_of(robot.odoms[-1]) == approx((0.29, 0, 0), abs=1e-6)


def test_parameters_while_running(ros):
    robot = Robot(ros)
    robot.send(1, (100, 100))
    robot.send(2, (101, 101))
    for name, value, reason in [
        ('wheel_radius', -1.0, 'must be between'),
        ('wheel_radius', 'big', 'must be a number'),
        ('drive', 'omni', 'read-only'),
        ('publish_rate', 5.0, 'read-only'),
    ]:
        result = robot.set_parameter(name, value)
        assert not result.successful
        assert reason in result.reason
    for name, value in [('wheel_radius', 0.2), ('position_scale', 2), ('noise.out_of_plane', 3.0)]:
        assert robot.set_parameter(name, value).successful
    assert pose_of(robot.send(3, (101, 101))) == approx((0.1, 0, 0))
    odom = robot.send(4, (102, 102))
    assert (*pose_of(odom), odom.pose.covariance[14]) == approx((0.5, 0, 0, 9))

    names = ros.call(ListParameters, '/wheel_odometry/list_parameters', ListParameters.Request())
    own = [name for name in names.result.names if name != 'use_sim_time']
    request = DescribeParameters.Request(names=own)
    described = ros.call(DescribeParameters, '/wheel_odometry/describe_parameters', request)
    assert 'joints.left_wheel_joint.position_scale' in own
    assert [bool(each.description) for each in described.descriptors] == [True] * len(own)


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('wheel_radius: 0.1', 'wheel_radius: -1', "'wheel_radius' is -1, but must be"),
        ('wheel_separation:', 'wheel_seperation:', "did you mean 'wheel_separation'?"),
        ('/**:', 'odometry:', "change the top-level key to '/wheel_odometry'"),
    ],
)
def test_a_bad_configuration_stops_it_with_one_line(ros, tmp_path, old, new, message):
    (tmp_path / 'bad.yaml').write_text(CONFIG.read_text().replace(old, new))
    node = ros.start('odometry', tmp_path / 'bad.yaml')
    assert node.wait() == 1
    assert message in node.log
    assert len(node.log.splitlines()) == 1


def test_numbers_in_yaml_mean_what_they_mean_to_the_command_line(ros, tmp_path):
    text = CONFIG.read_text().replace('radius: 0.1', 'radius: 5e-2').replace(': 0.5', ': 1')
    (tmp_path / 'robot.yaml').write_text(text, encoding='utf-16')
    robot = Robot(ros, tmp_path / 'robot.yaml')
    robot.send(1, (0, 0))
    assert pose_of(robot.send(2, (-1, 1))) == approx((0, 0, 0.1))


def test_imports_nothing_heavy():
    script = 'import sys, diffdrive_odometry.nodes.odometry; print(*sys.modules)'
    modules = subprocess.check_output([sys.executable, '-c', script], text=True).split()
    assert 'rclpy' in modules
    assert not {'scipy', 'matplotlib', 'rosbags', 'sympy'} & set(modules)


def test_a_long_run_is_accounted_for():
    script = (
        'from tools.bench.endurance import feed_node, probing\n'
        'with probing() as probe: print(*feed_node(probe, 10_000))'
    )
    output = subprocess.check_output([sys.executable, '-c', script], cwd=CONFIG_FOLDER.parent)
    *counts, growth_mb = map(float, output.split())
    assert counts == [10_000, 10_000, 10, 9990]
    assert growth_mb < 2
