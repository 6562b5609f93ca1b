"""The odometry node with an IMU, over DDS."""

from random import Random

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from pytest import approx
from rclpy.qos import QoSProfile, ReliabilityPolicy
from robots import CONFIG_FOLDER
from sensor_msgs.msg import Imu, JointState

from diffdrive_odometry.nodes.messages import set_stamp, to_nanoseconds, to_yaw

CONFIG = CONFIG_FOLDER / 'differential.yaml'
NAMES = ['left_wheel_joint', 'right_wheel_joint']
PERIOD_NS = 20_000_000


def test_it_follows_an_imu_on_its_side_and_reports_on_it(ros):
    parameters = {'gyro.enabled': 'true', 'gyro.rotation': '[1.5708, 0.0, 0.0]'}  # y is up
    node = ros.start('odometry', CONFIG, parameters)
    odoms, reports = ros.collect(Odometry, '/odom'), ros.collect(DiagnosticArray, '/diagnostics')
    joints = ros.publisher(JointState, '/joint_states')
    best_effort = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    imus, random, stamp_ns = ros.publisher(Imu, '/imu', best_effort), Random(0), 10**9

    def stand(duration_s, rate, covariance=0.0):
        """Return the diagnostics after so long with still wheels."""
        nonlocal stamp_ns
        for _ in range(round(duration_s * 1e9 / PERIOD_NS)):
            stamp_ns += PERIOD_NS
            imu, state = Imu(), JointState(name=NAMES, position=[1.0, 2.0])
            imu.angular_velocity.y = random.gauss(rate + 0.03, 0.003)
            imu.angular_velocity_covariance[0] = covariance
            for publisher, message in ((imus, imu), (joints, state)):
                set_stamp(message.header.stamp, stamp_ns)
                publisher.publish(message)
            ros.spin_for(0.005)
        ros.spin_until(lambda: odoms and to_nanoseconds(odoms[-1].header.stamp) == stamp_ns)
        reports.clear()
        ros.spin_until(lambda: reports)
        return {each.key: each.value for each in reports[-1].status[0].values}

    values = stand(2, 0.0)
    assert values['gyro'] == 'used'
    assert float(values['gyro bias (rad/s)']) == approx(0.03, abs=0.002)
    stand(1, 0.5)
    assert odoms[-1].twist.twist.angular.z == approx(0.5, abs=0.02)
    stand(1, 0.0)
    assert to_yaw(odoms[-1].pose.pose.orientation) == approx(0.5, abs=0.02)

    assert stand(1.5, 1.0, covariance=-1.0)['gyro'] == 'absent'
    assert to_yaw(odoms[-1].pose.pose.orientation) == approx(0.5, abs=0.02)
    assert 'angular_velocity_covariance[0] is -1' in node.log
    assert node.stop() == 0


def test_it_does_not_subscribe_unless_enabled(ros):
    ros.start('odometry', CONFIG)
    ros.publisher(JointState, '/joint_states')
    assert not ros.node.count_subscribers('/imu')
