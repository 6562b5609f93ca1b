"""A message that is serialised once and then refilled in place.

Converting a Python message is most of what rclpy spends on publishing it.
"""

from struct import Struct
from typing import Any

from rclpy.serialization import serialize_message

from diffdrive_odometry.nodes.messages import split_stamp

_STAMP, _FLOAT = Struct('=iI'), Struct('=d')  # ROS serialises in the machine's byte order
_MARK_STAMP_NS, _MARK_FLOAT = 1_234_567_890_987_654_321, -1.2345678909876543e210


class Serialised:
    """For a message with one stamp, which ends in a run of float64 fields."""

    def __init__(self, message: Any, stamp: Any, first_vector: Any) -> None:
        """`stamp` and `first_vector`, where the run starts, are parts of `message`."""
        # Marks show where the fields land, so nothing here depends on the wire format.
        stamp.sec, stamp.nanosec = split_stamp(_MARK_STAMP_NS)
        first_vector.x = _MARK_FLOAT
        self._bytes = bytearray(serialize_message(message))
        self._stamp_at = self._bytes.index(_STAMP.pack(stamp.sec, stamp.nanosec))
        run = memoryview(self._bytes)[self._bytes.index(_FLOAT.pack(_MARK_FLOAT)) :]
        self.floats = run[: len(run) - len(run) % _FLOAT.size].cast('d')

    def stamped(self, stamp_ns: int) -> bytes:
        """Return the message as it now stands, for a publisher."""
        _STAMP.pack_into(self._bytes, self._stamp_at, *split_stamp(stamp_ns))
        return bytes(self._bytes)
