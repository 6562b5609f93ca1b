"""What the odometry node is measured against: `python -m tools.bench.yardsticks NAME`."""

from contextlib import suppress
from math import cos, sin
import sys
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
import rclpy
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.nodes.messages import JOINT_STATES_QOS

_STAMP_BYTES = slice(4, 12)
_STOP_CHECK_PERIOD_NS = 200_000_000


class Yardstick(Node):
    """Has the odometry node's topics."""

    def __init__(self, is_raw: bool = False) -> None:
        super().__init__('yardstick')
        self.odom_publisher = self.create_publisher(Odometry, 'odom', 100)
        self.tf_publisher = self.create_publisher(TFMessage, '/tf', 100)
        self.subscription = self.create_subscription(
            JointState, 'joint_states', self.on_joints, JOINT_STATES_QOS, raw=is_raw
        )

    def on_joints(self, message: Any) -> None:
        raise NotImplementedError


class Relay(Yardstick):
    """The least that rclpy can cost: bytes in and bytes out, on one reused wait set."""

    def __init__(self) -> None:
        super().__init__(is_raw=True)
        self.odom = bytearray(serialize_message(Odometry()))
        self.tf = serialize_message(TFMessage(transforms=[TransformStamped()]))

    def on_joints(self, message: bytes) -> None:
        self.odom[_STAMP_BYTES] = message[_STAMP_BYTES]
        self.odom_publisher.handle.publish_raw(bytes(self.odom))
        self.tf_publisher.handle.publish_raw(self.tf)

    def spin(self) -> None:
        subscription = self.subscription.handle
        wait_set = rclpy_implementation.WaitSet(1, 0, 0, 0, 0, 0, self.context.handle)
        while rclpy.ok():
            wait_set.clear_entities()
            wait_set.add_subscription(subscription)
            wait_set.wait(_STOP_CHECK_PERIOD_NS)
            if taken := subscription.take_message(JointState, True):
                self.on_joints(taken[0])


class Tutorial(Yardstick):
    """Differential odometry as tutorials write it: new messages each time, no covariance."""

    x = y = yaw = left = right = time_s = 0.0

    def on_joints(self, message: JointState) -> None:
        left = message.position[message.name.index('left_wheel_joint')]
        right = message.position[message.name.index('right_wheel_joint')]
        time_s = message.header.stamp.sec + message.header.stamp.nanosec * 1e-9
        forward = 0.1 * (right - self.right + left - self.left) / 2
        turn = 0.1 * (right - self.right - left + self.left) / 0.5
        elapsed_s = time_s - self.time_s
        self.left, self.right, self.time_s = left, right, time_s
        self.x += forward * cos(self.yaw)
        self.y += forward * sin(self.yaw)
        self.yaw += turn

        odom, transform = Odometry(), TransformStamped()
        for each in (odom, transform):
            each.header.stamp = message.header.stamp
            each.header.frame_id, each.child_frame_id = 'odom', 'base_link'
        for position in (odom.pose.pose.position, transform.transform.translation):
            position.x, position.y = self.x, self.y
        for rotation in (odom.pose.pose.orientation, transform.transform.rotation):
            rotation.z, rotation.w = sin(self.yaw / 2), cos(self.yaw / 2)
        odom.twist.twist.linear.x = forward / elapsed_s
        odom.twist.twist.angular.z = turn / elapsed_s
        self.odom_publisher.publish(odom)
        self.tf_publisher.publish(TFMessage(transforms=[transform]))


if __name__ == '__main__':
    rclpy.init()
    with suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        if sys.argv[1] == 'relay':
            Relay().spin()
        else:
            rclpy.spin(Tutorial())
