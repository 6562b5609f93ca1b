"""Publishes estimates as `odom` and TF.

Converting a Python message is most of what rclpy spends on publishing it. So each message is
serialised once, for its frames, and from then on its bytes come from one call of `struct`.
"""

from collections import deque
from collections.abc import Callable
from math import cos, sin
from struct import Struct, pack
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import Estimate, OdometryConfig
from diffdrive_odometry.nodes.messages import NANOSECONDS, POLLED_TF_QOS, TF_QOS, split_stamp

_ODOM_QOS = QoSProfile(depth=100)  # reliable, as Nav2 needs

# The messages' floats, in which 'd' takes a value and '0' is always zero.
_POSE = 'dd0 00dd'  # the position, then the quaternion
_TWIST = 'dd0 00d'  # linear, then angular
_COVARIANCE = 'dd000d dd000d 00d000 000d00 0000d0 dd000d'  # rows x, y, z, roll, pitch and yaw


class OdometryOutput:
    """The two publishers, and the rate at which they may send.

    Attributes:
        base_frame: The child frame of both messages.
        tf_stamps_ns: The stamps of the last transforms sent, to know them from other nodes'.
    """

    def __init__(self, node: Node, config: OdometryConfig) -> None:
        """Create the publishers on `node`."""
        self.base_frame = config.base_frame_id
        self.tf_stamps_ns: deque[int] = deque(maxlen=2 * POLLED_TF_QOS.depth)
        odom, transform = Odometry(), TransformStamped()
        for message in (odom, transform):
            message.header.frame_id = config.odom_frame_id
            message.child_frame_id = config.base_frame_id
        floats = _POSE + _COVARIANCE + _TWIST + _COVARIANCE
        self._odom_form = _wire_form(odom, odom.header.stamp, odom.pose.pose.position, floats)
        tf, translation = TFMessage(transforms=[transform]), transform.transform.translation
        self._tf_form = _wire_form(tf, transform.header.stamp, translation, _POSE)

        self._send_odom = _sender(node.create_publisher(Odometry, 'odom', _ODOM_QOS))
        self._send_tf = None
        if config.parameters['enable_odom_tf']:
            self._send_tf = _sender(node.create_publisher(TFMessage, '/tf', TF_QOS))
        rate = config.parameters['publish_rate']
        self._period_ns = round(min(NANOSECONDS / rate, 2**63)) if rate else 0
        self._last_stamp_ns: int | None = None
        self._due_ns = 0
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt a changed noise model."""
        self._out_of_plane_variance = config.noise.out_of_plane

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
        sec, nanosec = split_stamp(stamp_ns)
        qz, qw = sin(yaw / 2), cos(yaw / 2)
        pxx, pxy, pxw, pyy, pyw, pww = pose_covariance
        txx, txy, txw, tyy, tyw, tww = twist_covariance
        other = self._out_of_plane_variance

        pack_odom, before_stamp, frames = self._odom_form
        odom = pack_odom(
            before_stamp, sec, nanosec, frames,
            x, y, qz, qw,
            pxx, pxy, pxw, pxy, pyy, pyw, other, other, other, pxw, pyw, pww,
            vx, vy, wz,
            txx, txy, txw, txy, tyy, tyw, other, other, other, txw, tyw, tww,
        )  # fmt: skip
        self._send_odom(odom)

        if self._send_tf and stamp_ns != self._last_stamp_ns:
            pack_tf, before_stamp, frames = self._tf_form
            self._send_tf(pack_tf(before_stamp, sec, nanosec, frames, x, y, qz, qw))
            self.tf_stamps_ns.append(stamp_ns)
        self._last_stamp_ns = stamp_ns


def _wire_form(
    message: Any, stamp: Any, first_vector: Any, floats: str
) -> tuple[Callable[..., bytes], bytes, bytes]:
    """Return a function that packs a message, and its fixed bytes before and after the stamp.

    The message has one `stamp`, and ends in a run of `floats` that starts with `first_vector`.
    """
    # Marks show where the fields land. ROS serialises in the machine's byte order.
    stamp.sec, stamp.nanosec, first_vector.x = 1_234_567_890, 987_654_321, -1.2345678909876543e210
    data = bytes(serialize_message(message))
    before_stamp, _, rest = data.partition(pack('=iI', stamp.sec, stamp.nanosec))
    frames = rest[: rest.index(pack('=d', first_vector.x))]
    fields = Struct(f'={len(before_stamp)}s iI {len(frames)}s {floats.replace("0", "8x")}')
    return fields.pack, before_stamp, frames


def _sender(publisher: Any) -> Callable[[bytes], None]:
    """Return the cheapest function that publishes bytes: `publish` first checks their type."""
    send: Callable[[bytes], None] = getattr(publisher.handle, 'publish_raw', publisher.publish)
    return send
