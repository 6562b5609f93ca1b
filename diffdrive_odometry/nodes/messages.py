"""Conversions between ROS messages and plane geometry, and the QoS of the shared topics."""

from collections.abc import Sequence
from math import cos, sin

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from diffdrive_odometry.geometry.planar import quaternion_heading

# Best effort matches both kinds of publisher. The depth rides out a busy computer at 1 kHz.
JOINT_STATES_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
IMU_QOS = JOINT_STATES_QOS
# As tf2's broadcasters.
TF_QOS = QoSProfile(depth=100)
STATIC_TF_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# For a node that reads /tf in batches.
POLLED_TF_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

NANOSECONDS = 1_000_000_000

DISCOVERY_S = 6.0
"""How long a starting node waits before it misses a publisher. DDS may take 3 s to find one."""

# Where (xx, xy, xyaw, yy, yyaw, yawyaw) stand in a row-major 6x6 covariance.
_PLANAR_INDICES = (0, 1, 5, 7, 11, 35)


def to_nanoseconds(stamp: Time) -> int:
    """Return a stamp as integer nanoseconds."""
    return int(stamp.sec * NANOSECONDS + stamp.nanosec)


def split_stamp(stamp_ns: int) -> tuple[int, int]:
    """Return a stamp's `sec` and `nanosec`."""
    seconds, nanoseconds = divmod(stamp_ns, NANOSECONDS)
    return (seconds + 2**31) % 2**32 - 2**31, nanoseconds  # `sec` has 32 bits


def set_stamp(stamp: Time, stamp_ns: int) -> None:
    """Write integer nanoseconds into a stamp."""
    stamp.sec, stamp.nanosec = split_stamp(stamp_ns)


def to_yaw(rotation: Quaternion) -> float:
    """Return the heading of a rotation's x axis. The quaternion need not be normalised."""
    return quaternion_heading(rotation.x, rotation.y, rotation.z, rotation.w)


def set_yaw(rotation: Quaternion, yaw: float) -> None:
    """Write a rotation about z into a quaternion whose x and y are zero."""
    rotation.z = sin(yaw / 2)
    rotation.w = cos(yaw / 2)


def to_planar_covariance(matrix: Sequence[float]) -> tuple[float, ...]:
    """Return the upper triangle over (x, y, yaw) of a 6x6 covariance."""
    return tuple(float(matrix[index]) for index in _PLANAR_INDICES)
