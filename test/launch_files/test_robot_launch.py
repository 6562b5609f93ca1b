"""robot.launch.py, three times over: a plain robot, and two in namespaces."""

import math
import unittest

import pytest

pytest.importorskip('launch_ros', reason="ROS 2's launch packages are not installed")

from launch import LaunchDescription
import launch_testing
from launch_testing.actions import ReadyToTest
from launch_testing.asserts import assertExitCodes
from nav_msgs.msg import Odometry
import numpy as np
from sensor_msgs.msg import JointState

from launch_probe import ARM_CONFIG, ARM_JOINTS, BASE_CONFIG, WHEEL_JOINTS, Robot, include, xyz
from ros_harness import Ros


@pytest.mark.launch_test
def generate_test_description():
    robot = {'config': BASE_CONFIG, 'arm_config': ARM_CONFIG}
    return LaunchDescription(
        [
            include('robot.launch.py', **robot),
            include('robot.launch.py', **robot, namespace='left', use_sim_time='true'),
            include(
                'robot.launch.py',
                config=BASE_CONFIG,
                namespace='right',
                joint_states_topic='encoders',
            ),
            ReadyToTest(),
        ]
    )


class Driver:
    """Publishes a robot's joint states at 50 Hz, as its hardware would."""

    def __init__(self, ros, topic, subscribers):
        self.wheels_rad = [0.0, 0.0]
        self.arm_rad = [0.0] * len(ARM_JOINTS)
        self._reported_rad = np.zeros(2)
        self._clock = ros.node.get_clock()
        self._publisher = ros.publisher(JointState, topic)
        ros.spin_until(lambda: self._publisher.get_subscription_count() == subscribers, 'nodes')
        ros.node.create_timer(0.02, self._publish)

    def _publish(self):
        # A little at a time, since a leap would be taken for an encoder's glitch.
        remaining_rad = np.subtract(self.wheels_rad, self._reported_rad)
        self._reported_rad += remaining_rad / max(1.0, abs(remaining_rad).max() / 0.3)
        message = JointState(name=WHEEL_JOINTS + ARM_JOINTS)
        message.position = self._reported_rad.tolist() + self.arm_rad
        message.header.stamp = self._clock.now().to_msg()
        self._publisher.publish(message)


class TestRunning(unittest.TestCase):
    def setUp(self):
        self.ros = Ros(folder=None)
        self.addCleanup(self.ros.close)

    def start_driving(self, namespace, topic='joint_states', subscribers=2):
        robot = Robot(self.ros, namespace)
        driver = Driver(self.ros, f'{namespace}/{topic}', subscribers)
        robot.wait_until_at('odom', 'base_link', (0, 0, 0))
        return robot, driver

    def test_ik_reaches_a_target_given_in_odom(self):
        robot, driver = self.start_driving('')
        self.ros.spin_until(lambda: robot.pose('odom', 'arm_tip'), 'odom to arm_tip')
        stretched = xyz(robot.pose('odom', 'arm_tip').position)

        # A quarter of a circle of 1 m radius, on 0.1 m wheels that are 0.5 m apart.
        driver.wheels_rad = [7.5 * math.pi / 2, 12.5 * math.pi / 2]
        robot.wait_until_at('odom', 'base_link', (1, 1, 0))
        x, y, z = stretched
        target = robot.wait_until_at('odom', 'arm_tip', (1 - y, 1 + x, z))

        target.position.y -= 0.1
        solution = robot.solve('odom', target)
        assert list(solution.name) == ARM_JOINTS
        driver.arm_rad = list(solution.position)
        robot.wait_until_at('odom', 'arm_tip', xyz(target.position))

    def test_robots_in_namespaces_do_not_mix(self):
        left, left_driver = self.start_driving('/left')
        right, right_driver = self.start_driving('/right', 'encoders', subscribers=1)
        left_odometry = self.ros.collect(Odometry, '/left/odom')
        right_odometry = self.ros.collect(Odometry, '/right/odom')

        left_driver.wheels_rad, right_driver.wheels_rad = [10.0, 10.0], [-20.0, -20.0]
        left.wait_until_at('odom', 'base_link', (1, 0, 0))
        right.wait_until_at('odom', 'base_link', (-2, 0, 0))
        self.ros.spin_until(lambda: left_odometry and right_odometry, 'odometry')
        assert min(each.pose.pose.position.x for each in left_odometry) >= 0
        assert max(each.pose.pose.position.x for each in right_odometry) <= 0
        for topic in ('/left/odom', '/right/odom', '/right/tf'):
            assert self.ros.node.count_publishers(topic) == 1

        self.ros.spin_until(lambda: left.pose('odom', 'arm_tip'), "the left robot's arm")
        assert right.pose('odom', 'arm_tip') is None
        target = left.pose('odom', 'arm_tip')
        target.position.x -= 0.1
        left_driver.arm_rad = list(left.solve('odom', target).position)
        left.wait_until_at('odom', 'arm_tip', xyz(target.position))


@launch_testing.post_shutdown_test()
class TestStopped(unittest.TestCase):
    def test_every_process_exits_0(self, proc_info):
        assert len(proc_info.process_names()) == 5
        assertExitCodes(proc_info)
