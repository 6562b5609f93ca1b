"""demo.launch.py without RViz: drive the simulated base, then move its arm to an IK answer."""

import math
import os
import unittest

import pytest

pytest.importorskip('launch_ros', reason="ROS 2's launch packages are not installed")

from geometry_msgs.msg import Twist
from launch import LaunchDescription
import launch_testing
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from launch_probe import Robot, include, xyz
from ros_harness import Ros


@pytest.mark.launch_test
@launch_testing.parametrize('drive', ['differential', 'ackermann', 'swerve'])
def generate_test_description(drive):
    domain_id = os.environ['ROS_DOMAIN_ID']
    return LaunchDescription(
        [
            include('demo.launch.py', drive=drive, rviz='false', domain_id=domain_id),
            ReadyToTest(),
        ]
    )


class TestRunning(unittest.TestCase):
    def test_the_robot_drives_and_its_arm_reaches_a_target_in_odom(self):
        ros = Ros(folder=None)
        self.addCleanup(ros.close)
        robot = Robot(ros)
        truth = ros.collect(Odometry, 'ground_truth')
        cmd_vel = ros.publisher(Twist, 'cmd_vel')
        ros.spin_until(lambda: truth and robot.pose('odom', 'arm_tip'), 'odom to arm_tip')

        command = Twist()
        command.linear.x, command.angular.z = 0.5, 0.25
        ros.node.create_timer(0.05, lambda: cmd_vel.publish(command))
        ros.spin_until(lambda: truth[-1].pose.pose.position.x > 0.8, 'the robot to move')
        command = Twist()
        ros.spin_until(lambda: truth[-1].twist.twist == Twist(), 'the robot to stop')
        ros.spin_for(0.5)
        base = robot.pose('odom', 'base_link')
        assert math.dist(xyz(base.position), xyz(truth[-1].pose.pose.position)) < 0.1

        # A tenth of a metre back along the arm, which starts stretched.
        target, shoulder = robot.pose('odom', 'arm_tip'), robot.pose('odom', 'arm_base')
        tip_m, shoulder_m = xyz(target.position), xyz(shoulder.position)
        fraction = 0.1 / math.dist(tip_m, shoulder_m)
        target_m = [tip + fraction * (each - tip) for tip, each in zip(tip_m, shoulder_m)]
        target.position.x, target.position.y, target.position.z = target_m
        ros.publisher(JointState, 'arm_command').publish(robot.solve('odom', target))
        robot.wait_until_at('odom', 'arm_tip', target_m)


@launch_testing.post_shutdown_test()
class TestStopped(unittest.TestCase):
    def test_every_process_exits_0(self, proc_info):
        assert len(proc_info.process_names()) == 3
        assertExitCodes(proc_info)
