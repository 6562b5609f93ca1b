"""Reads the sensors' messages from their bytes.

Converting a message to Python costs about as much as the odometry does. A driver sends the same
names each time, so only its first message is converted, to learn where the numbers are.
"""

from collections import deque
from collections.abc import Callable, Sequence
from struct import Struct, calcsize
from typing import Any

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, JointState

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.nodes.messages import NANOSECONDS

_LITTLE_ENDIAN_CDR, _PREAMBLE_BYTES = b'\x00\x01', 4
_MOST_LAYOUTS = 16  # each publisher on a topic may have its own


class _Layout:
    """Where a message's fields are in CDR, the wire format. Add them in order, then `finish`."""

    def __init__(self, message: Any) -> None:
        self.message = message
        self.numbers: list[Any] = []  # this message's own
        self._constants: list[Any] = [_LITTLE_ENDIAN_CDR]
        self._constants_format, self._numbers_format, self._size = '<2s2x', '<4x', 0
        self.add_numbers('i', [message.header.stamp.sec])
        self.add_numbers('I', [message.header.stamp.nanosec])
        self.add_text(message.header.frame_id)

    def add_numbers(self, code: str, values: Sequence[Any]) -> None:
        self.numbers.extend(values)
        self._add(code, len(values), is_number=True)

    def add_count(self, count: int) -> None:
        self._constants.append(count)
        self._add('I', 1, is_number=False)

    def add_text(self, text: str) -> None:
        data = text.encode() + b'\0'
        self.add_count(len(data))
        self._constants.append(data)
        self._add('s', len(data), is_number=False)

    def finish(self) -> '_Layout':
        self.unpack_numbers = Struct(self._numbers_format).unpack_from
        self._unpack_constants = Struct(self._constants_format).unpack_from
        self._expected = tuple(self._constants)
        return self

    def fits(self, data: bytes) -> bool:
        """Tell whether a message has the same encoding, texts and lengths."""
        is_whole = len(data) >= _PREAMBLE_BYTES + self._size
        return is_whole and self._unpack_constants(data) == self._expected

    def _add(self, code: str, count: int, is_number: bool) -> None:
        width = calcsize(f'<{code}')
        padding = -self._size % width if count else 0
        taken, skipped = f'{padding}x{count}{code}', f'{padding + count * width}x'
        self._numbers_format += taken if is_number else skipped
        self._constants_format += skipped if is_number else taken
        self._size += padding + count * width


class _Reader:
    """Remembers the layouts that a topic's messages have had."""

    def __init__(self, message_type: type, lay_out: Callable[[Any], _Layout]) -> None:
        self._message_type, self._lay_out = message_type, lay_out
        self._layouts: deque[_Layout] = deque(maxlen=_MOST_LAYOUTS)

    def _unpack(self, data: bytes) -> tuple[Any, Sequence[Any]]:
        """Return a message that differs only in its numbers, and this one's numbers."""
        for layout in self._layouts:
            if layout.fits(data):
                return layout.message, layout.unpack_numbers(data)
        try:
            layout = self._lay_out(deserialize_message(data, self._message_type))
        except (RuntimeError, ValueError, MemoryError) as error:
            name = self._message_type.__name__
            raise InputError(f'it is no valid {name} ({error}); check its publisher') from None
        if layout.fits(data):  # otherwise its encoding is another, which ROS goes on converting
            self._layouts.appendleft(layout)
        return layout.message, layout.numbers


class JointStateReader(_Reader):
    """For a raw subscription to JointState."""

    def __init__(self) -> None:
        """Start before any message."""
        super().__init__(JointState, _lay_out_joint_state)

    def read(self, data: bytes, arrival_ns: int | None) -> JointSample:
        """Return a message's sample, or raise InputError."""
        like, numbers = self._unpack(data)
        stamp_ns, split = numbers[0] * NANOSECONDS + numbers[1], 2 + len(like.position)
        return JointSample(stamp_ns, like.name, numbers[2:split], numbers[split:], arrival_ns)


class ImuReader(_Reader):
    """For a raw subscription to Imu."""

    def __init__(self) -> None:
        """Start before any message."""
        super().__init__(Imu, _lay_out_imu)

    def read(self, data: bytes, arrival_ns: int) -> GyroSample:
        """Return a message's sample, or raise InputError."""
        numbers = self._unpack(data)[1]
        x, y, z, variance = numbers[-4:]
        stamp_ns = numbers[0] * NANOSECONDS + numbers[1]
        return GyroSample(stamp_ns, (x, y, z), variance == -1, arrival_ns)


def _lay_out_joint_state(message: JointState) -> _Layout:
    layout = _Layout(message)
    layout.add_count(len(message.name))
    for name in message.name:
        layout.add_text(name)
    for values in (message.position, message.velocity):
        layout.add_count(len(values))
        layout.add_numbers('d', values)
    return layout.finish()


def _lay_out_imu(message: Imu) -> _Layout:
    layout, turn, rate = _Layout(message), message.orientation, message.angular_velocity
    layout.add_numbers('d', [turn.x, turn.y, turn.z, turn.w, *message.orientation_covariance])
    variance = float(message.angular_velocity_covariance[0])
    layout.add_numbers('d', [rate.x, rate.y, rate.z, variance])
    return layout.finish()
