"""gazebo.launch.py, with the real server, spawner and bridge. `-s` prints the errors."""

from contextlib import contextmanager
import math
import os
import shutil
import socket
import subprocess

import pytest

pytest.importorskip('ros2launch', reason="ROS 2's launch packages are not installed")

from ament_index_python.packages import get_packages_with_prefixes
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
import numpy as np
from sensor_msgs.msg import Imu

from diffdrive_odometry.nodes.messages import to_nanoseconds
from launch_probe import Robot, press_ctrl_c, start
from ros_harness import Ros

pytestmark = pytest.mark.skipif(
    not {'ros_gz_sim', 'ros_gz_bridge'} <= set(get_packages_with_prefixes()),
    reason='ros_gz is not installed',
)

LEG_S = 3.0
SAMPLES_AT_REST = 250
# Steps in (vx, vy, wz), as a keyboard sends them. A base that cannot move sideways ignores vy.
LEGS = [(0.5, 0, 0), (0.8, 0, 0.5), (1.0, 0.3, 0), (0.6, -0.3, -0.5), (0.8, 0, -0.4), (0, 0, 0)]


@contextmanager
def simulation(drive, domain_id, gyro=False):
    arguments = [f'drive:={drive}', 'headless:=true', 'rviz:=false', f'domain_id:={domain_id}']
    process = start('gazebo.launch.py', *arguments, f'gyro:={gyro}')
    try:
        yield
    finally:
        output = press_ctrl_c(process)
    assert 'process has died' not in output


def time_s(message):
    return to_nanoseconds(message.header.stamp) * 1e-9


def track(messages):
    """Return the times, x and y of some odometry."""
    positions = [each.pose.pose.position for each in messages]
    return np.array([(time_s(m), p.x, p.y) for m, p in zip(messages, positions)]).T


def drive_legs(ros, truth, kind, legs):
    publisher = ros.node.create_publisher(kind, 'cmd_vel', 10)
    ros.spin_until(publisher.get_subscription_count, 'the bridge')
    for leg in legs:
        command = Twist()
        command.linear.x, command.linear.y, command.angular.z = map(float, leg)
        end_s = time_s(truth[-1]) + LEG_S
        while time_s(truth[-1]) < end_s:
            publisher.publish(command if kind is Twist else TwistStamped(twist=command))
            count = len(truth)
            ros.spin_until(lambda count=count: len(truth) > count + 5, 'the true pose')


@pytest.mark.parametrize(
    ('drive', 'kind', 'gyro', 'allowed_share'),
    [
        ('differential', TwistStamped, False, 0.002),
        ('ackermann', Twist, False, 0.02),
        ('mecanum', Twist, False, 0.002),
        ('differential', Twist, True, 0.01),
        ('ackermann', Twist, True, 0.01),
        ('mecanum', TwistStamped, True, 0.01),
    ],
)
def test_the_odometry_follows_the_true_pose(ros, drive, kind, gyro, allowed_share):
    with simulation(drive, os.environ['ROS_DOMAIN_ID'], gyro):
        robot = Robot(ros)
        truth, odometry = ros.collect(Odometry, 'ground_truth'), ros.collect(Odometry, 'odom')
        imu = ros.collect(Imu, 'imu')
        ros.spin_until(lambda: truth and imu and robot.pose('odom', 'arm_tip'), 'the whole robot')
        ros.spin_until(lambda: len(imu) > SAMPLES_AT_REST, 'the gyroscope at rest')
        drive_legs(ros, truth, kind, LEGS)
        end_s = time_s(truth[-1])  # on a busy machine, the faster topics are read later
        ros.spin_until(lambda: min(time_s(odometry[-1]), time_s(imu[-1])) > end_s, 'the backlog')

    (true_s, true_x, true_y), (times_s, x, y) = track(truth), track(odometry)
    errors_m = np.hypot(
        np.interp(true_s, times_s, x) - true_x, np.interp(true_s, times_s, y) - true_y
    )
    distance_m = np.hypot(np.diff(true_x), np.diff(true_y)).sum()
    print(f'{drive}, gyro {gyro}: {errors_m.max() * 1000:.1f} mm at worst in {distance_m:.1f} m')
    assert distance_m > 8 and errors_m.max() < allowed_share * distance_m

    rates = np.array([each.angular_velocity.z for each in imu])
    rates -= rates[:SAMPLES_AT_REST].mean()  # the bias
    turn_rad = np.dot(rates[1:], np.diff([time_s(each) for each in imu]))
    rotation = truth[-1].pose.pose.orientation
    assert turn_rad == pytest.approx(2 * math.atan2(rotation.z, rotation.w), abs=0.1)


@pytest.mark.skipif(not shutil.which('gz'), reason='Fortress cannot reset its world')
def test_a_reset_takes_the_robot_and_its_odometry_back_to_the_start(ros):
    domain_id = os.environ['ROS_DOMAIN_ID']
    reset = [
        *('gz', 'service', '-s', '/world/floor/control', '--req', 'reset: {all: true}'),
        *('--reqtype', 'gz.msgs.WorldControl', '--reptype', 'gz.msgs.Boolean'),
        *('--timeout', '20000'),
    ]
    partition = {'GZ_PARTITION': f'{socket.gethostname()}:domain_{domain_id}'}
    with simulation('differential', domain_id):
        truth, odometry = ros.collect(Odometry, 'ground_truth'), ros.collect(Odometry, 'odom')
        ros.spin_until(lambda: truth and odometry, 'the robot')
        drive_legs(ros, truth, Twist, [LEGS[0], LEGS[-1]])
        assert track(truth)[1, -1] > 1
        subprocess.run(reset, env=os.environ | partition, check=True)
        for messages in (truth, odometry):
            ros.spin_until(lambda each=messages: abs(track(each[-1:])[1, 0]) < 0.001, 'the start')
        drive_legs(ros, truth, Twist, [LEGS[0], LEGS[-1]])
    assert track(truth)[1, -1] > 1
    assert track(odometry)[1, -1] == pytest.approx(track(truth)[1, -1], abs=0.01)


def test_with_no_display_the_launch_says_what_to_add():
    unset = dict.fromkeys(('DISPLAY', 'WAYLAND_DISPLAY', 'QT_QPA_PLATFORM'), '')
    output = start('gazebo.launch.py', 'rviz:=false', **unset).communicate(timeout=60)[0]
    assert 'Add headless:=true' in output and 'process started' not in output


def test_a_command_does_not_reach_the_simulation_of_another_domain(ros):
    own_domain = os.environ['ROS_DOMAIN_ID']
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv('ROS_DOMAIN_ID', '213')
        other_ros = Ros(folder=None)
    try:
        with simulation('differential', own_domain), simulation('differential', 213):
            own, other = (each.collect(Odometry, 'ground_truth') for each in (ros, other_ros))
            ros.spin_until(lambda: own, 'the first robot')
            other_ros.spin_until(lambda: other, 'the second robot')
            drive_legs(ros, own, Twist, LEGS[:1])
            other_ros.spin_for(2.0)
    finally:
        other_ros.close()
    assert track(own)[1, -1] > 1
    assert abs(track(other)[1]).max() < 0.01
