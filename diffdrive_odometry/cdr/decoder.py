"""Decodes CDR, ROS 2's wire format, and ROS 1's, which is CDR with no preamble and no padding.

A publisher's messages differ only in their numbers: the frames, the names and the lengths of the
arrays stay. So its first message is parsed field by field to learn where the numbers are, and each
later one costs two calls of `struct`: one to check that layout, and one to unpack the numbers.
"""

from collections.abc import Callable
from math import inf
from struct import Struct, calcsize, unpack_from
from types import SimpleNamespace
from typing import Any, NamedTuple

from diffdrive_odometry.cdr.definitions import DEFINITIONS, NUMBER_CODES, ROS1_DEFINITIONS
from diffdrive_odometry.errors import InputError

_BYTE_ORDERS = {b'\0\0': '>', b'\0\1': '<'}  # by the first half of CDR's preamble
_PREAMBLE_BYTES = 4
_MAX_LAYOUTS = 64  # each publisher on a topic may have its own


class Decoder:
    """Decodes the messages of one topic."""

    def __init__(
        self, type_name: str, is_ros1: bool = False, max_spare_bytes: float = inf
    ) -> None:
        """Prepare for one message type.

        Args:
            type_name: Such as 'nav_msgs/msg/Odometry', or just 'Odometry'.
            is_ros1: Whether the messages are ROS 1's.
            max_spare_bytes: A message with more than this after its last field is refused.

        Raises:
            InputError: If `definitions.py` lacks the type.
        """
        self._type_name = type_name.rpartition('/')[2]
        if self._type_name not in DEFINITIONS:
            raise InputError(f'messages of type {type_name} cannot be read; choose another topic')
        self._is_ros1 = is_ros1
        self._max_spare_bytes = max_spare_bytes
        self._layouts: list[_MessageLayout] = []

    def decode(self, data: bytes) -> Any:
        """Return a message with the attributes that ROS gives it, or raise InputError."""
        return _fill(*self.unpack(data))

    def unpack(self, data: bytes) -> tuple[Any, tuple[Any, ...]]:
        """Return a message's template and its numbers. This is much cheaper than `decode`.

        The template is the message with an index in place of each number, and a slice in place of
        each array of numbers, as in `numbers[template.header.stamp.sec]`. Messages with the same
        layout share one template, so do not change it.

        Raises:
            InputError: If the bytes are no message of this type.
        """
        for size, unpack_constants, constants, unpack_numbers, template in self._layouts:
            if size == len(data) and unpack_constants(data) == constants:
                return template, unpack_numbers(data)
        try:
            parser = _LayoutParser(data, self._is_ros1)
            layout = parser.parse(self._type_name, self._max_spare_bytes)
        except ValueError as error:
            message = f'it is no valid {self._type_name} ({error}); check its publisher'
            raise InputError(message) from None
        self._layouts = [layout, *self._layouts[: _MAX_LAYOUTS - 1]]
        return layout.template, layout.unpack_numbers(data)


class _MessageLayout(NamedTuple):
    """What the messages of one publisher have in common."""

    size: int
    unpack_constants: Callable[[bytes], tuple[Any, ...]]
    constants: tuple[Any, ...]  # the byte order, the strings and the arrays' lengths
    unpack_numbers: Callable[[bytes], tuple[Any, ...]]
    template: Any


class _LayoutParser:
    """Walks one message, and writes a `struct` format for its constants and one for its numbers.

    Neither takes the padding, which some writers leave uninitialised.
    """

    def __init__(self, data: bytes, is_ros1: bool) -> None:
        self._data = data
        self._is_ros1 = is_ros1
        self._definitions = ROS1_DEFINITIONS if is_ros1 else DEFINITIONS
        self._byte_order = '<' if is_ros1 else _BYTE_ORDERS.get(bytes(data[:2]), '')
        if not self._byte_order:
            raise ValueError('it is not plain CDR')
        self._offset = self._number_count = 0
        self._constants_format, self._numbers_format = [self._byte_order], [self._byte_order]

    def parse(self, type_name: str, max_spare_bytes: float) -> _MessageLayout:
        """Return the message's layout, or raise ValueError."""
        if not self._is_ros1:
            self._take('s', _PREAMBLE_BYTES, is_constant=True)
        template = self._field(type_name)
        if len(self._data) - self._offset > max_spare_bytes:
            raise ValueError('it is longer than its fields')
        constants = Struct(''.join(self._constants_format)).unpack_from
        numbers = Struct(''.join(self._numbers_format)).unpack_from
        return _MessageLayout(len(self._data), constants, constants(self._data), numbers, template)

    def _field(self, field_type: str) -> Any:
        """Pass over a field, and return its template."""
        item_type, is_array, length = field_type.removesuffix(']').partition('[')
        if is_array:
            count = int(length) if length else self._length()
            if item_type in NUMBER_CODES:
                return self._numbers(item_type, count)
            return [self._field(item_type) for _ in range(count)]
        if field_type in NUMBER_CODES:
            return self._numbers(field_type, 1).start
        if field_type == 'string':
            return self._string()
        fields = self._definitions[field_type]
        return SimpleNamespace(**{name: self._field(kind) for name, kind in fields.items()})

    def _numbers(self, number_type: str, count: int) -> slice:
        self._take(NUMBER_CODES[number_type], count, is_constant=False)
        self._number_count += count
        return slice(self._number_count - count, self._number_count)

    def _length(self) -> int:
        start = self._take('I', 1, is_constant=True)
        return int(unpack_from(f'{self._byte_order}I', self._data, start)[0])

    def _string(self) -> str:
        start = self._take('s', self._length(), is_constant=True)
        # CDR ends a string with a null, but micro-ROS writes an unset one as no bytes at all.
        return bytes(self._data[start : self._offset]).decode().removesuffix('\0')

    def _take(self, code: str, count: int, is_constant: bool) -> int:
        """Pass over `count` values of a `struct` code, and return where they start."""
        width = calcsize(f'<{code}')
        padding = 0 if self._is_ros1 or not count else (_PREAMBLE_BYTES - self._offset) % width
        start = self._offset + padding
        self._offset = start + count * width
        if self._offset > len(self._data):
            raise ValueError('it is cut short')
        taken, skipped = f'{padding}x{count}{code}', f'{padding + count * width}x'
        self._constants_format.append(taken if is_constant else skipped)
        self._numbers_format.append(skipped if is_constant else taken)
        return start


def _fill(template: Any, numbers: tuple[Any, ...]) -> Any:
    """Return a copy of a template, with the numbers in place of their indices."""
    if type(template) is SimpleNamespace:
        message = SimpleNamespace()
        for name, field in vars(template).items():
            value = numbers[field] if type(field) is int else _fill(field, numbers)
            setattr(message, name, value)
        return message
    if type(template) is list:
        return [_fill(each, numbers) for each in template]
    return template if type(template) is str else numbers[template]
