"""Publishes estimates as `odom` and TF."""

from collections import deque
from math import cos, sin

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import Estimate, OdometryConfig
from diffdrive_odometry.nodes.messages import NANOSECONDS, TF_QOS, set_planar_covariance
from diffdrive_odometry.nodes.serialised import Serialised

REMEMBERED_TRANSFORMS = 2000

_ODOM_QOS = QoSProfile(depth=100)  # reliable, as Nav2 needs
_OUT_OF_PLANE_INDICES = (14, 21, 28)  # the variances of z, roll and pitch


class OdometryOutput:
    """The two publishers, and the rate at which they may send.

    Attributes:
        base_frame: The child frame of both messages.
        tf_stamps_ns: The stamps of the last transforms sent, to know them from other nodes'.
    """

    def __init__(self, node: Node, config: OdometryConfig) -> None:
        """Create the publishers on `node`."""
        self.base_frame = config.base_frame_id
        self.tf_stamps_ns: deque[int] = deque(maxlen=REMEMBERED_TRANSFORMS)
        odom, transform = Odometry(), TransformStamped()
        for message in (odom, transform):
            message.header.frame_id = config.odom_frame_id
            message.child_frame_id = config.base_frame_id
        self._odom = Serialised(odom, odom.header.stamp, odom.pose.pose.position)
        self._tf = Serialised(
            TFMessage(transforms=[transform]),
            transform.header.stamp,
            transform.transform.translation,
        )
        # A pose is x, y, z and a quaternion's x, y, z, w. A twist is linear, then angular.
        floats = self._odom.floats
        self._pose, self._pose_covariance = floats[:7], floats[7:43]
        self._twist, self._twist_covariance = floats[43:49], floats[49:85]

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
        for index in _OUT_OF_PLANE_INDICES:
            self._pose_covariance[index] = config.noise.out_of_plane
            self._twist_covariance[index] = config.noise.out_of_plane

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
        pose, twist = self._pose, self._twist
        stamp_ns, (x, y, yaw), (vx, vy, wz), pose_covariance, twist_covariance = estimate
        pose[0], pose[1], pose[5], pose[6] = x, y, sin(yaw / 2), cos(yaw / 2)
        twist[0], twist[1], twist[5] = vx, vy, wz
        set_planar_covariance(self._pose_covariance, pose_covariance)
        set_planar_covariance(self._twist_covariance, twist_covariance)
        self._odom_publisher.publish(self._odom.stamped(stamp_ns))

        if self._tf_publisher and stamp_ns != self._last_stamp_ns:
            self._tf.floats[:7] = pose
            self._tf_publisher.publish(self._tf.stamped(stamp_ns))
            self.tf_stamps_ns.append(stamp_ns)
        self._last_stamp_ns = stamp_ns
