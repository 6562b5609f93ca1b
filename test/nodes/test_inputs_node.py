"""The odometry node on each kind of input, and with a localiser, over DDS."""

from math import pi, tau
from random import Random

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
import pytest
from pytest import approx
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from robots import CONFIG_FOLDER
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Int16, Int32MultiArray
from tf2_msgs.msg import TFMessage

from diffdrive_odometry import geometry
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.nodes.messages import (
    LATCHED_QOS,
    set_stamp,
    set_yaw,
    to_nanoseconds,
    to_yaw,
)

CONFIG = CONFIG_FOLDER / 'differential.yaml'  # a radius of 0.1 m and a track of 0.5 m
NAMES = ['left_wheel_joint', 'right_wheel_joint']
PERIOD_NS = 50_000_000
# For what does not depend on how the node spins.
one_executor = pytest.mark.parametrize('executor_args', [()], ids=['default'])


class Robot:
    """A running node, with its outputs."""

    def __init__(self, ros, parameters=None, remaps=(), output='/odom'):
        self.ros = ros
        ros_args = [word for remap in remaps for word in ('-r', remap)]
        self.node = ros.start('odometry', CONFIG, parameters, ros_args)
        self.odoms = ros.collect(Odometry, output)
        self._reports = ros.collect(DiagnosticArray, '/diagnostics')

    @property
    def pose(self):
        pose = self.odoms[-1].pose.pose
        return Pose(pose.position.x, pose.position.y, to_yaw(pose.orientation))

    def wait_for(self, stamp_ns):
        odoms = self.odoms
        self.ros.spin_until(lambda: odoms and to_nanoseconds(odoms[-1].header.stamp) >= stamp_ns)

    def status(self, text='', meanwhile=lambda: None):
        """Wait for new diagnostics with this text in their message."""
        self._reports.clear()
        self.ros.spin_until(
            lambda: meanwhile() or (self._reports and text in self._reports[-1].status[0].message),
            f'diagnostics with {text!r}',
        )
        return self._reports[-1].status[0]


def stamped(message, stamp_ns):
    set_stamp(message.header.stamp, stamp_ns)
    return message


def with_pose(message, pose):
    message.pose.pose.position.x, message.pose.pose.position.y = pose.x, pose.y
    set_yaw(message.pose.pose.orientation, pose.yaw)
    return message


def tf(stamp_ns, parent, child, pose):
    message = stamped(TransformStamped(child_frame_id=child), stamp_ns)
    message.header.frame_id = parent
    message.transform.translation.x, message.transform.translation.y = pose.x, pose.y
    set_yaw(message.transform.rotation, pose.yaw)
    return TFMessage(transforms=[message])


def test_a_topic_of_ticks_for_each_wheel_wraps_as_its_type_does(ros):
    robot = Robot(ros, {'input': 'ticks', 'tick_topics': '[l, r]', 'ticks_per_turn': 4000})
    publishers = [ros.publisher(Int16, topic) for topic in ('/l', '/r')]
    for step in (0, 0, *range(41), *[40] * 20):
        for publisher in publishers:
            publisher.publish(Int16(data=(32000 + 50 * step + 2**15) % 2**16 - 2**15))
        ros.spin_for(0.02)
    assert robot.pose == approx((0.1 * pi, 0, 0), abs=0.01)
    assert 'wrap' not in robot.node.log


def test_an_array_of_increments_on_simulated_time(ros):
    parameters = {'input': 'ticks', 'tick_topics': '[ticks]', 'ticks_per_turn': 1000}
    robot = Robot(ros, {**parameters, 'feedback': 'increment', 'use_sim_time': 'true'})
    ticks, clock = ros.publisher(Int32MultiArray, '/ticks'), ros.publisher(Clock, '/clock')
    for step in range(1, 31):
        now = Clock()
        set_stamp(now.clock, step * PERIOD_NS)
        clock.publish(now)
        ros.spin_for(0.02)
        ticks.publish(Int32MultiArray(data=[-10, 10] if 5 < step <= 25 else [0, 0]))
        ros.spin_for(0.02)
    robot.wait_for(28 * PERIOD_NS)
    assert robot.pose == approx((0, 0, 2 * 0.2 * tau * 0.1 / 0.5), abs=1e-6)
    assert to_nanoseconds(robot.odoms[-1].header.stamp) <= 30 * PERIOD_NS


@one_executor
def test_the_drivers_odometry_is_corrected_and_gains_a_covariance(ros):
    parameters = {'input': 'odometry', 'driver_geometry.wheel_radius': 0.08}
    robot = Robot(ros, parameters, ['driver/odom:=/odom', 'odom:=/better'], '/better')
    driver = ros.publisher(Odometry, '/odom')

    def drive(steps):
        for step in steps:
            message = with_pose(Odometry(), Pose(5.0, 0.01 * step, pi / 2))
            driver.publish(stamped(message, 10**9 + step * PERIOD_NS))
            ros.spin_for(0.005)
        robot.wait_for(10**9 + steps[-1] * PERIOD_NS)

    drive(range(21))
    assert robot.pose == approx((0.25, 0, 0))
    assert robot.odoms[-1].pose.covariance[0] > robot.odoms[0].pose.covariance[0] > 0

    change = Parameter('driver_geometry.wheel_radius', value=0.1).to_parameter_msg()
    request = SetParameters.Request(parameters=[change])
    assert ros.call(SetParameters, '/wheel_odometry/set_parameters', request).results[0].successful
    drive(range(21, 31))
    assert robot.pose == approx((0.35, 0, 0))


@pytest.mark.parametrize(
    'parameters',
    [
        {'input': 'odometry'},
        {'online_calibration.enabled': 'true', 'online_calibration.pose_topic': 'odom'},
    ],
)
@one_executor
def test_it_never_feeds_on_its_own_output(ros, parameters):
    node = ros.start('odometry', CONFIG, parameters, ['-r', 'driver/odom:=odom'])
    assert node.wait() == 1
    assert 'would read its own output on /odom' in node.log


@one_executor
def test_a_stamped_twist(ros):
    robot = Robot(ros, {'input': 'twist'})
    driver = ros.publisher(TwistStamped, '/driver/twist')
    for step in range(21):
        message = TwistStamped()
        message.twist.linear.x, message.twist.angular.z = 0.5, 1.0
        driver.publish(stamped(message, 10**9 + step * PERIOD_NS))
        ros.spin_for(0.005)
    robot.wait_for(2 * 10**9)
    assert robot.pose == approx(Pose.exp(geometry.Twist(0.5, 0, 1)))


@one_executor
def test_a_plain_twist_is_timed_by_its_arrival(ros):
    robot = Robot(ros, {'input': 'twist', 'sample_timeout': 30})
    driver, message = ros.publisher(Twist, '/driver/twist'), Twist()
    message.linear.x = 0.5
    while len(robot.odoms) < 20:
        driver.publish(message)
        ros.spin_for(0.02)
    first_ns, last_ns = (to_nanoseconds(robot.odoms[at].header.stamp) for at in (0, -1))
    assert robot.pose == approx((0.5e-9 * (last_ns - first_ns), 0, 0))
    assert 'stamp' not in robot.node.log


@one_executor
def test_a_topic_of_another_type_names_the_input_to_set(ros):
    robot = Robot(ros, {'check_odom_tf': 'false'}, ['joint_states:=/wheels'])
    ros.node.create_publisher(Odometry, '/wheels', 10)
    status = robot.status('set input: odometry, and remap driver/odom:=/wheels')
    assert status.level == DiagnosticStatus.ERROR
    ros.spin_until(lambda: 'set input: odometry' in robot.node.log)


@one_executor
def test_with_no_joint_states_it_points_to_what_the_driver_does_publish(ros):
    robot = Robot(ros)
    ros.node.create_publisher(Int32MultiArray, '/encoders', 10)
    ros.node.create_publisher(Twist, '/cmd_vel', 10)
    message = robot.status('for /encoders, set input: ticks').message
    assert 'cmd_vel' not in message and 'input: odometry' not in message


@pytest.mark.parametrize('order', [None, '[right_wheel_joint, left_wheel_joint]'])
@one_executor
def test_joints_with_no_names(ros, order):
    robot = Robot(ros, order and {'joint_order': order})
    joints = ros.publisher(JointState, '/joint_states')
    if not order:
        robot.status("'joint_order'", lambda: joints.publish(JointState(position=[0.0, 0.0])))
        return
    for step in range(6):
        joints.publish(stamped(JointState(position=[0.1 * step, 0.0]), 10**9 + step * PERIOD_NS))
        ros.spin_for(0.005)
    robot.wait_for(10**9 + 5 * PERIOD_NS)
    assert robot.pose.yaw == approx(0.1)


@one_executor
def test_the_imus_mount_comes_from_static_tf(ros):
    mount = tf(0, 'base_link', 'optical', Pose())
    turn = mount.transforms[0].transform.rotation
    turn.x, turn.y, turn.z, turn.w = -0.5, 0.5, -0.5, 0.5  # y is down
    ros.node.create_publisher(TFMessage, '/tf_static', LATCHED_QOS).publish(mount)
    robot, random = Robot(ros, {'gyro.enabled': 'true'}), Random(0)
    joints, imus = ros.publisher(JointState, '/joint_states'), ros.publisher(Imu, '/imu')
    wheel = 0.0
    for step in range(100):
        stamp_ns, imu = 10**9 + step * PERIOD_NS, Imu()
        is_turning = 50 <= step < 90
        wheel += 1.1 * 0.5 * 0.05 * 0.25 / 0.1 * is_turning  # the wheels count 10 % too much
        imu.header.frame_id = 'optical'
        imu.angular_velocity.y = random.gauss(-0.5 * is_turning, 0.001)
        imus.publish(stamped(imu, stamp_ns))
        joints.publish(stamped(JointState(name=NAMES, position=[-wheel, wheel]), stamp_ns))
        ros.spin_for(0.005)
    robot.wait_for(stamp_ns)
    assert robot.pose.yaw == approx(1.0, abs=0.03)
    assert "z axis is (0, -1, 0) in the IMU's frame optical" in robot.node.log


@pytest.mark.parametrize('source', ['our TF', "another node's TF", 'topic'])
def test_it_learns_from_a_localiser(ros, source):
    parameters = {'online_calibration.enabled': 'true', 'check_odom_tf': 'false'}
    if source == 'topic':
        parameters['online_calibration.pose_topic'] = 'amcl_pose'
    parameters['enable_odom_tf'] = str(source != "another node's TF").lower()
    robot, random = Robot(ros, parameters), Random(1)
    joints = ros.publisher(JointState, '/joint_states')
    if source == 'topic':
        localiser = ros.publisher(PoseWithCovarianceStamped, '/amcl_pose')
    else:
        localiser = ros.node.create_publisher(TFMessage, '/tf', 100)
        ros.publisher(TFMessage, '/tf')
    truth, other, positions, stamp_ns = Pose(3.0, 1.0, 1.0), Pose(), [0.0, 0.0], 10**9
    for update in range(20):
        turn = 0.05 * (-1) ** (update // 3)
        for _ in range(10):  # the radius is 5 % larger than the file says
            stamp_ns += 2 * PERIOD_NS
            positions = [positions[0] + 1 - 2.5 * turn, positions[1] + 1 + 2.5 * turn]
            truth @= Pose.exp(geometry.Twist(0.105, 0, 1.05 * turn))
            other @= Pose.exp(geometry.Twist(0.09, 0, 1.2 * turn))
            joints.publish(stamped(JointState(name=NAMES, position=positions), stamp_ns))
        robot.wait_for(stamp_ns)
        seen = truth @ Pose(*(random.gauss(0, 0.003) for _ in range(3)))
        if source == 'topic':
            localiser.publish(stamped(with_pose(PoseWithCovarianceStamped(), seen), stamp_ns))
        else:
            odom_from_base = robot.pose if source == 'our TF' else other
            if source != 'our TF':
                localiser.publish(tf(stamp_ns, 'odom', 'base_link', other))
            localiser.publish(tf(stamp_ns + 10**9, 'map', 'odom', seen @ odom_from_base.inverse()))
        ros.spin_for(0.02 if source == 'topic' else 0.25)
    values = {each.key: each.value for each in robot.status().values}
    assert float(values['learnt wheel_radius'].split()[0]) == approx(0.105, abs=0.002)
