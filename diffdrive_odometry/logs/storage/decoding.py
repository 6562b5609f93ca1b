"""Turns serialised messages into objects.

rosbags decodes by the standard definitions of the types, which are the same in every
distribution, so a bag need not embed them. JointState and Imu come hundreds of times a second, so
their few useful fields are unpacked here, straight into samples, which is much faster.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from struct import Struct, unpack_from
from struct import error as struct_error
from typing import Any, NamedTuple

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.logs.storage.formats import IMU, JOINT_STATE, TF_MESSAGE

DECODING_ERRORS = (SerdeError, struct_error, AssertionError, IndexError, ValueError)

Decode = Callable[[bytes, int], Any]
"""Takes a serialised message and its time of receipt, and raises one of DECODING_ERRORS."""

# Fast DDS sizes its buffer by an estimate, and rosbag2 stores the bytes that were not needed too.
_MOST_SPARE_BYTES = 32
_STAMP_START, _STAMP_END = 4, 12  # after CDR's encapsulation, or ROS 1's sequence number
_BYTE_ORDERS = {b'\0\0': '>', b'\0\1': '<'}
_MOST_LAYOUTS_KEPT = 32


def decoder(type_name: str, is_ros1: bool) -> Decode:
    """Return what decodes this type: to a JointSample, a GyroSample or rosbags' own message."""
    if type_name == JOINT_STATE:
        return _JointStateDecoder(is_ros1).decode
    if type_name == IMU:
        return partial(_decode_imu, is_ros1)
    types = _standard_types(is_ros1)
    if is_ros1:
        return lambda data, _: types.deserialize_ros1(data, type_name)

    def decode_cdr(data: bytes, _: int) -> Any:
        for spare in range(0, _MOST_SPARE_BYTES, 4):  # rosbags allows for three itself
            with suppress(SerdeError):
                return types.deserialize_cdr(data[: len(data) - spare], type_name)
        raise ValueError('the message is damaged')

    return decode_cdr


@cache
def _standard_types(is_ros1: bool) -> Any:
    types = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    if is_ros1:  # its store has no TF
        types.register({TF_MESSAGE: get_typestore(Stores.ROS2_HUMBLE).fielddefs[TF_MESSAGE]})
    return types


class _Cursor:
    """Walks a message from the end of its stamp. CDR pads each number to its size; ROS 1 not."""

    def __init__(self, data: bytes, is_ros1: bool) -> None:
        self.order = '<' if is_ros1 else _BYTE_ORDERS.get(bytes(data[:2]), '')
        if not self.order:
            raise ValueError('the message is not CDR')
        self.offset = _STAMP_END
        self._data = data
        self._is_ros1 = is_ros1

    def count(self) -> int:
        count: int = unpack_from(f'{self.order}I', self._data, self._take(4, 1))[0]
        return count

    def string(self) -> str:
        start = self._take(1, self.count())
        return bytes(self._data[start : self.offset]).decode().removesuffix('\0')

    def doubles(self, count: int) -> int:
        """Pass over an array, and return where it starts."""
        return self._take(8, count)

    def check_end(self) -> None:
        if len(self._data) - self.offset > (0 if self._is_ros1 else _MOST_SPARE_BYTES):
            raise ValueError('the message is longer than its fields')

    def _take(self, size: int, count: int) -> int:
        start = self.offset
        if count and not self._is_ros1:
            start += (_STAMP_START - start) % size
        self.offset = start + size * count
        if self.offset > len(self._data):
            raise ValueError('the message is cut short')
        return start


class _Layout(NamedTuple):
    """What a publisher's JointState messages have in common."""

    preamble: bytes  # the frame, the names and the number of positions
    names: list[str]
    position_count: int
    velocity_count: int
    fields: Struct  # the stamp, the positions, the number of velocities, and the velocities


class _JointStateDecoder:
    def __init__(self, is_ros1: bool) -> None:
        self._is_ros1 = is_ros1
        self._layouts: dict[int, _Layout] = {}  # by the message's size

    def decode(self, data: bytes, receive_ns: int) -> JointSample:
        layout = self._layouts.get(len(data)) or self._learn(data)
        preamble, names, position_count, velocity_count, fields = layout
        seconds, nanoseconds, *values = fields.unpack_from(data)
        is_same = data[_STAMP_END : _STAMP_END + len(preamble)] == preamble
        if not is_same or values[position_count] != velocity_count:
            self._learn(data)
            return self.decode(data, receive_ns)
        stamp_ns = seconds * 1_000_000_000 + nanoseconds
        positions, velocities = values[:position_count], values[position_count + 1 :]
        return JointSample(stamp_ns, names, positions, velocities, receive_ns)

    def _learn(self, data: bytes) -> _Layout:
        cursor = _Cursor(data, self._is_ros1)
        cursor.string()
        names = [cursor.string() for _ in range(cursor.count())]
        position_count = cursor.count()
        preamble = bytes(data[_STAMP_END : cursor.offset])
        positions_gap = cursor.doubles(position_count) - _STAMP_END
        positions_end = cursor.offset
        velocity_count = cursor.count()
        count_end = cursor.offset
        velocities_gap = cursor.doubles(velocity_count) - count_end
        cursor.doubles(cursor.count())
        cursor.check_end()
        fields = Struct(
            f'{cursor.order}{_stamp_format(self._is_ros1)} {positions_gap}x {position_count}d '
            f'{count_end - 4 - positions_end}x I {velocities_gap}x {velocity_count}d'
        )
        if len(self._layouts) >= _MOST_LAYOUTS_KEPT:
            self._layouts.clear()
        layout = _Layout(preamble, names, position_count, velocity_count, fields)
        self._layouts[len(data)] = layout
        return layout


def _decode_imu(is_ros1: bool, data: bytes, receive_ns: int) -> GyroSample:
    cursor = _Cursor(data, is_ros1)
    cursor.string()
    # An orientation, rates and accelerations, each followed by its 3x3 covariance.
    rates_gap = cursor.doubles(4 + 9 + 2 * (3 + 9)) + 8 * (4 + 9) - _STAMP_END
    cursor.check_end()
    fields = f'{cursor.order}{_stamp_format(is_ros1)} {rates_gap}x 4d'
    seconds, nanoseconds, x, y, z, variance = unpack_from(fields, data)
    return GyroSample(seconds * 1_000_000_000 + nanoseconds, (x, y, z), variance == -1, receive_ns)


def _stamp_format(is_ros1: bool) -> str:
    return f'{_STAMP_START}x {"I" if is_ros1 else "i"}I'
