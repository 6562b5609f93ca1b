"""Publishes estimates as `odom` and TF. The messages are made once and refilled."""

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import Estimate, OdometryConfig
from diffdrive_odometry.nodes.messages import (
    NANOSECONDS,
    TF_QOS,
    set_planar_covariance,
    set_stamp,
    set_yaw,
)

_ODOM_QOS = QoSProfile(depth=100)  # reliable, as Nav2 needs
_OUT_OF_PLANE_INDICES = [14, 21, 28]  # the variances of z, roll and pitch


class OdometryOutput:
    """The two publishers, and the rate at which they may send."""

    def __init__(self, node: Node, config: OdometryConfig) -> None:
        """Create the publishers on `node`."""
        self._odom = Odometry(child_frame_id=config.base_frame_id)
        self._odom.header.frame_id = config.odom_frame_id
        # Sharing the header and the rotation fills both messages at once.
        self._transform = TransformStamped(child_frame_id=config.base_frame_id)
        self._transform.header = self._odom.header
        self._transform.transform.rotation = self._odom.pose.pose.orientation
        self._tf = TFMessage(transforms=[self._transform])

        self._odom_publisher = node.create_publisher(Odometry, 'odom', _ODOM_QOS)
        self._tf_publisher = None
        if config.parameters['enable_odom_tf']:
            self._tf_publisher = node.create_publisher(TFMessage, '/tf', TF_QOS)
        rate = config.parameters['publish_rate']
        self._period_ns = round(min(NANOSECONDS / rate, 2**63)) if rate else 0
        self._last_stamp_ns: int | None = None
        self._due_ns = 0
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt a changed noise model."""
        for covariance in (self._odom.pose.covariance, self._odom.twist.covariance):
            covariance[_OUT_OF_PLANE_INDICES] = config.noise.out_of_plane

    def is_due(self, stamp_ns: int) -> bool:
        """Tell whether `publish_rate` allows a message with this stamp, and book it if so."""
        if not self._period_ns:
            return True
        if self._last_stamp_ns is None or stamp_ns < self._last_stamp_ns:
            self._due_ns = stamp_ns
        # A sample that jitter makes a little early is better than the next, a period late.
        if stamp_ns < self._due_ns - self._period_ns // 50:
            return False
        self._due_ns = max(self._due_ns + self._period_ns, stamp_ns + self._period_ns // 2)
        return True

    def publish(self, estimate: Estimate) -> None:
        """Send `odom`, and TF unless it already has this stamp, which tf2 would complain of."""
        stamp_ns, (x, y, yaw), (vx, vy, wz), pose_covariance, twist_covariance = estimate
        pose, twist = self._odom.pose, self._odom.twist
        set_stamp(self._odom.header.stamp, stamp_ns)
        position, linear = pose.pose.position, twist.twist.linear
        position.x, position.y = x, y
        set_yaw(pose.pose.orientation, yaw)
        linear.x, linear.y, twist.twist.angular.z = vx, vy, wz
        set_planar_covariance(pose.covariance, pose_covariance)
        set_planar_covariance(twist.covariance, twist_covariance)
        self._odom_publisher.publish(self._odom)

        if self._tf_publisher and stamp_ns != self._last_stamp_ns:
            translation = self._transform.transform.translation
            translation.x, translation.y = x, y
            self._tf_publisher.publish(self._tf)
        self._last_stamp_ns = stamp_ns
