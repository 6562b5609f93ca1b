"""No failure reads OK, and no healthy robot gets a warning: the real node, over DDS.

The checks take seconds, so each test runs several robots side by side.
"""

from socket import gethostname
from time import monotonic, time_ns

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
import pytest
from pytest import approx
from robots import CONFIG_FOLDER
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.nodes.messages import LATCHED_QOS, set_stamp, to_nanoseconds

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
NAMES = ['left_wheel_joint', 'right_wheel_joint']
NOBODY, TWO = 'nobody publishes the transform from odom to base_link', 'also publishes'


@pytest.fixture(scope='module')
def executor_args():
    """The odometry node has one executor."""
    return ()


def tf_message(parent, child, stamp_ns=0, x=0.0):
    transform = TransformStamped(child_frame_id=child)
    transform.header.frame_id, transform.transform.translation.x = parent, x
    set_stamp(transform.header.stamp, stamp_ns)
    return TFMessage(transforms=[transform])


class Robot:
    """The node in a namespace, and at 20 Hz the rest of a robot that drives at 0.1 m/s."""

    def __init__(self, ros, name, **parameters):
        self.ros, self.name = ros, name
        self.joint_names = NAMES  # None stops the driver
        self.stamp_offset_s = 0
        self.is_paused = False
        self.transforms = [('base_link', 'left_wheel', 0.0)]  # parent, child and x
        self.statuses, self.odoms = [], []
        self._is_simulated = parameters.get('use_sim_time')
        self._time_s, self._stepped_s = 0.0, monotonic()

        remaps = ['__ns:=/' + name, '/tf:=tf', '/tf_static:=tf_static', '/clock:=clock']
        ros_args = [word for each in remaps for word in ('-r', each)]
        self.node = ros.start(
            'odometry', CONFIG_FOLDER / 'differential.yaml', parameters, ros_args
        )
        self._joints = ros.node.create_publisher(JointState, f'/{name}/joint_states', 10)
        self._tf = ros.node.create_publisher(TFMessage, f'/{name}/tf', 10)
        self.clock = ros.node.create_publisher(Clock, f'/{name}/clock', 10)
        ros.node.create_subscription(DiagnosticArray, '/diagnostics', self._on_diagnostics, 100)
        ros.node.create_timer(0.05, self._step)

    def hear_odom(self):
        self.ros.node.create_subscription(Odometry, f'/{self.name}/odom', self.odoms.append, 10)
        self.ros.spin_until(lambda: self.odoms, 'odom')

    def fix(self, parent, child):
        publisher = self.ros.node.create_publisher(
            TFMessage, f'/{self.name}/tf_static', LATCHED_QOS
        )
        publisher.publish(tf_message(parent, child))
        return publisher

    def reports(self, level, *phrases):
        """Wait for a status, and return how many came before it. There is one a second."""

        def matches(status):
            return status.level == level and all(each in status.message for each in phrases)

        self.ros.spin_until(lambda: any(map(matches, self.statuses)), f'{self.name}: {phrases}')
        assert all(each in self.node.log for each in phrases)
        return [*map(matches, self.statuses)].index(True)

    def is_mended(self):
        self.statuses.clear()
        self.reports(OK)
        return 'no longer a problem' in self.node.log

    def stays_healthy(self, duration_s):
        self.ros.spin_until(lambda: len(self.statuses) >= duration_s)
        assert {each.message for each in self.statuses} == {'OK'}
        assert 'WARN' not in self.node.log and 'ERROR' not in self.node.log

    def _on_diagnostics(self, message):
        self.statuses += [each for each in message.status if each.name.startswith(f'{self.name}/')]

    def _step(self):
        elapsed_s, self._stepped_s = monotonic() - self._stepped_s, monotonic()
        self._time_s += 0 if self.is_paused else elapsed_s
        now_ns = round((100 + self._time_s) * 1e9) if self._is_simulated else time_ns()
        if self._is_simulated and self.clock:
            clock = Clock()
            set_stamp(clock.clock, now_ns)
            self.clock.publish(clock)
        if self.is_paused:
            return
        if self.joint_names:
            joints = JointState(name=self.joint_names, position=[self._time_s] * 2)
            set_stamp(joints.header.stamp, now_ns + round(self.stamp_offset_s * 1e9))
            self._joints.publish(joints)
        for parent, child, x in self.transforms:  # as a controller, with the joints' own stamp
            self._tf.publish(tf_message(parent, child, now_ns, x))


def test_a_source_of_the_transform_too_many_or_too_few(ros):
    ours, theirs = Robot(ros, 'ours'), Robot(ros, 'theirs', enable_odom_tf=False)
    theirs.fix('base_footprint', 'base_link')
    theirs.transforms.append(('odom', 'base_footprint', 1.0))  # an EKF
    rooted = Robot(ros, 'rooted')
    urdf = rooted.fix('base_footprint', 'base_link')
    unwatched = Robot(ros, 'unwatched', enable_odom_tf=False, check_odom_tf=False)

    rooted.reports(WARN, 'as a child of base_footprint', 'set base_frame_id')
    ros.node.destroy_publisher(urdf)
    for robot in ours, theirs, unwatched:
        robot.stays_healthy(10)
        robot.statuses.clear()

    # No publisher comes or goes: a controller advertises /tf whether or not it sends anything.
    ours.transforms.append(('odom', 'base_link', 0.0))
    theirs.transforms[-1] = ('odom', 'another_robot', 1.0)
    assert ours.reports(WARN, TWO, 'enable_odom_tf: false', ros.node.get_name()) < 10
    assert theirs.reports(WARN, NOBODY, 'enable_odom_tf: true') < 10

    ours.transforms.pop()
    theirs.transforms += [('odom', 'base_footprint', 1.93), ('odom', 'base_footprint', 0.0)]
    theirs.reports(WARN, 'two other nodes publish')
    theirs.transforms.pop()
    assert ours.is_mended() and theirs.is_mended() and rooted.is_mended()


def test_an_input_that_stops_or_never_starts(ros):
    stops, absent, armed = (Robot(ros, name) for name in ('stops', 'absent', 'armed'))
    absent.joint_names = None
    for robot in stops, armed:
        robot.hear_odom()
        robot.stays_healthy(2)
        robot.statuses.clear()

    stops.joint_names, armed.joint_names = None, ['shoulder', 'elbow']
    assert stops.reports(ERROR, 'no joint_states for', 'publishes on /stops/joint_states') < 10
    assert armed.reports(ERROR, 'no usable sample') < 10
    assert absent.reports(ERROR, 'no joint_states for') < 10
    stops.joint_names = absent.joint_names = NAMES
    assert stops.is_mended() and absent.is_mended()
    assert stops.statuses[0].hardware_id == f'{gethostname()}/stops'


def test_stamps_on_another_clock(ros):
    booted, ahead = Robot(ros, 'booted'), Robot(ros, 'ahead', use_sim_time=True)
    restamped = Robot(ros, 'restamped', stamp_by_arrival=True, hardware_id='AMR-7')
    simulated = Robot(ros, 'simulated', stamp_by_arrival=True, use_sim_time=True)
    booted.stamp_offset_s = restamped.stamp_offset_s = 12 - time_ns() * 1e-9
    ahead.stamp_offset_s = simulated.stamp_offset_s = 3000

    booted.reports(WARN, "behind this node's clock", 'stamp_by_arrival: true')
    ahead.reports(WARN, "ahead of this node's clock", 'stamp_by_arrival: true')
    booted.stamp_offset_s = ahead.stamp_offset_s = 0
    assert booted.is_mended() and ahead.is_mended()

    before_ns = time_ns()
    restamped.hear_odom()
    assert before_ns - 10**9 < to_nanoseconds(restamped.odoms[-1].header.stamp) < time_ns()
    assert restamped.statuses[0].hardware_id == 'AMR-7'
    simulated.hear_odom()
    assert 100 < simulated.odoms[-1].header.stamp.sec < 400
    assert 'clock' not in restamped.node.log + simulated.node.log


def test_a_paused_simulation_is_no_failure_but_a_dead_driver_in_one_is(ros):
    paused = Robot(ros, 'paused', use_sim_time=True, enable_odom_tf=False)
    paused.transforms.append(('odom', 'base_link', 0.0))
    dead, real = Robot(ros, 'dead', use_sim_time=True), Robot(ros, 'real', use_sim_time=True)
    real.clock, clock = None, real.clock
    ros.node.destroy_publisher(clock)
    for robot in paused, dead:
        robot.hear_odom()
        robot.stays_healthy(2)
        robot.statuses.clear()

    paused.is_paused, dead.joint_names = True, None
    assert dead.reports(ERROR, 'no joint_states for') < 10
    real.reports(WARN, 'nobody publishes /clock', 'use_sim_time: false')
    paused.stays_healthy(8)
    paused.is_paused = False
    paused.stays_healthy(16)


def test_a_reset_of_the_simulation_can_zero_the_pose(ros):
    robot = Robot(ros, 'reset', reset_on_time_jump=True)
    robot.hear_odom()
    ros.spin_until(lambda: robot.odoms[-1].pose.pose.position.x > 0.05)
    robot.stamp_offset_s, first_s = -1000, robot.odoms[0].header.stamp.sec
    ros.spin_until(lambda: robot.odoms[-1].header.stamp.sec < first_s)
    after = next(each for each in robot.odoms if each.header.stamp.sec < first_s)
    assert after.pose.pose.position.x == approx(0)
    assert 'the pose is reset to zero' in robot.node.log


def test_it_says_at_the_start_what_it_will_do(ros):
    robot = Robot(ros, 'r1', enable_odom_tf=False, tf_frame_prefix='r1', **{'gyro.enabled': True})
    ros.spin_until(lambda: 'frames' in robot.node.log)
    assert [line.partition(']: ')[2] for line in robot.node.log.splitlines()[:3]] == [
        'differential drive: wheel radius 0.1 m, wheel_separation 0.5 m; '
        'joints left_wheel_joint, right_wheel_joint',
        'reads the wheels from /r1/joint_states and the gyroscope from /r1/imu; '
        'publishes /r1/odom',
        'frames r1/odom -> r1/base_link; does not publish the transform, since enable_odom_tf is '
        'false',
    ]


def test_the_status_shows_online_calibration(ros):
    robot = Robot(ros, 'learner', **{'online_calibration.enabled': True})
    robot.stays_healthy(2)
    values = {each.key: each.value for each in robot.statuses[-1].values}
    assert values['calibration'].startswith('waiting')
    assert 'a localiser from /learner/tf' in robot.node.log
