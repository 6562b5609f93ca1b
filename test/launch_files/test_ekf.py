"""robot_localization's EKF, with config/ekf.yaml, on the twist from coarse encoders."""

import math
from pathlib import Path
import time

import pytest

pytest.importorskip('ros2launch', reason="ROS 2's launch packages are not installed")

from ament_index_python.packages import get_packages_with_prefixes
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.nodes.messages import set_stamp
from launch_probe import BASE_CONFIG, ROOT, WHEEL_JOINTS
from tools.processes import running_command

PREFIX = get_packages_with_prefixes().get('robot_localization')
pytestmark = pytest.mark.skipif(not PREFIX, reason='robot_localization is not installed')

PERIOD_S = 1 / 40
TICK_RAD = 2 * math.pi / 24
RADIUS_M, TRACK_M = 0.1, 0.5  # as in BASE_CONFIG
# Seconds, m/s and rad/s: 12 m, from rest to rest.
LEGS = [(1, 0, 0), (6, 0.5, 0), (6, 0.4, 0.35), (6, 0.6, 0), (6, 0.5, -0.3), (3, 0, 0)]


def twists():
    """Yield the twist in each period. It follows the legs with a lag, as a robot does."""
    vx = wz = 0.0
    for duration_s, wanted_vx, wanted_wz in LEGS:
        for _ in range(round(duration_s / PERIOD_S)):
            vx += 0.1 * (wanted_vx - vx)
            wz += 0.1 * (wanted_wz - wz)
            yield Twist(vx, 0.0, wz)


def drive(ros, publisher):
    """Send whole ticks in real time, and return the true distance and last pose."""
    pose, distance_m, wheels_rad = Pose(), 0.0, [0.0, 0.0]
    start_ns = time.time_ns()
    for index, twist in enumerate(twists()):
        step = twist.scaled(PERIOD_S)
        pose, distance_m = pose @ Pose.exp(step), distance_m + step.vx
        for wheel, side in enumerate((-1, 1)):
            wheels_rad[wheel] += (step.vx + side * step.wz * TRACK_M / 2) / RADIUS_M
        message = JointState(name=WHEEL_JOINTS)
        message.position = [each // TICK_RAD * TICK_RAD for each in wheels_rad]
        stamp_ns = start_ns + round(index * PERIOD_S * 1e9)
        set_stamp(message.header.stamp, stamp_ns)
        while (left_ns := stamp_ns - time.time_ns()) > 0:
            ros.executor.spin_once(timeout_sec=left_ns * 1e-9)
        publisher.publish(message)
    return distance_m, pose


def test_the_ekf_keeps_the_distance_and_ends_near_the_robot(ros):
    ros.start('odometry', BASE_CONFIG, {'enable_odom_tf': False})
    program = Path(PREFIX, 'lib', 'robot_localization', 'ekf_node')
    with running_command(program, '--ros-args', '--params-file', ROOT / 'config' / 'ekf.yaml'):
        filtered = ros.collect(Odometry, 'odometry/filtered')
        publisher = ros.publisher(JointState, 'joint_states')
        ros.spin_until(lambda: ros.node.count_subscribers('odom'), 'the EKF')
        true_m, truth = drive(ros, publisher)

    path = [(each.pose.pose.position.x, each.pose.pose.position.y) for each in filtered]
    distance_m = sum(map(math.dist, path, path[1:]))
    end_error_m = math.dist(path[-1], (truth.x, truth.y))
    print(f'{distance_m:.3f} m for {true_m:.3f} m; it ends {end_error_m:.3f} m off')
    assert distance_m == pytest.approx(true_m, rel=0.01)
    assert end_error_m < 0.3
