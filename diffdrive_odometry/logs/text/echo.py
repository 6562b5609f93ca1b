"""Reads JointState messages as `ros2 topic echo --csv` and `rostopic echo -p` print them.

A row is one message: its header, and then its arrays of names, positions, velocities and efforts,
one after another. So rows from different publishers have different lengths.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
import re

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.common import stamps
from diffdrive_odometry.logs.common.records import Needs, Record, check_joints
from diffdrive_odometry.logs.text.lines import Row
from diffdrive_odometry.logs.text.rows import RowParser, Rows
from diffdrive_odometry.logs.text.titles import Titles
from diffdrive_odometry.logs.text.values import SECOND_NS, GarbledError, NumberFormat, TimeFormat

_ARRAYS = ('position', 'velocity', 'effort')
_ROS1_START = ['time', 'field.header.seq', 'field.header.stamp', 'field.header.frame_id']
_ROS2_HEADER_CELLS = 3  # seconds, nanoseconds and the frame
_ROS2_STAMP = re.compile(r'\s*(-?\d{1,10})(?:\.0)?\s*,\s*(\d{1,9})(?:\.0)?\s*')
_STARTS_A_VALUE = re.compile(r'\s*($|[-+]?(nan|inf|\.?\d[-+\d.,e]*)\s*$)', re.IGNORECASE)


def is_ros1_header(cells: Row) -> bool:
    """Tell whether `rostopic echo -p` printed this header for a JointState."""
    return [cell.strip('% ').lower() for cell in cells[:5]] == [*_ROS1_START, 'field.name0']


def is_ros2_row(cells: Row) -> bool:
    """Tell whether `ros2 topic echo --csv` printed this row for a JointState."""
    with suppress(InputError):
        sample = _Ros2Parser(NumberFormat(',', cells), ()).parse(cells)
        return bool(sample.positions or sample.velocities)
    return False


def read_echo(rows: Rows, titles: Titles, needs: Needs) -> Iterator[Record]:
    """Yield a sample for each row. `titles` is the header, or ROS 2's first row."""
    numbers = NumberFormat(titles.delimiter, (cell for row in rows.first for cell in row[4:]))
    parser: RowParser[JointSample] = _Ros2Parser(numbers, needs.joint_names)
    if is_ros1_header(titles.cells):
        parser = _Ros1Parser(rows, titles, numbers, needs.joint_names)
    names_seen: set[str] = set()
    has_time = False
    for _, sample in rows.parsed(parser):
        names_seen.update(sample.names)
        has_time = has_time or bool(sample.stamp_ns)
        yield sample
    if names_seen:
        check_joints(needs.joint_names, names_seen, 'in its messages')
        if not has_time:
            raise InputError(
                'its stamps are all zero, so it holds no time; set header.stamp in the driver, '
                'or record a bag, which keeps the times of receipt'
            )


def _leading_names(cells: Row, joint_names: Sequence[str]) -> list[str]:
    names = []
    for cell in cells:
        if cell not in joint_names and _STARTS_A_VALUE.match(cell):
            break
        names.append(cell.strip())
    return names


def _not_a_message(row: Row) -> GarbledError:
    return GarbledError(f'{",".join(row)!r:.50} is not a whole JointState message')


class _Ros2Parser:
    """An empty array is one empty cell."""

    def __init__(self, numbers: NumberFormat, joint_names: Sequence[str]) -> None:
        self._numbers = numbers
        self._joint_names = joint_names

    def parse(self, row: Row) -> JointSample:
        stamp = _ROS2_STAMP.fullmatch(','.join(row[:2]))
        if not stamp:
            raise _not_a_message(row)
        try:
            names = _leading_names(row[_ROS2_HEADER_CELLS:], self._joint_names)
            start, arrays = _ROS2_HEADER_CELLS + len(names), []
            for _ in _ARRAYS:
                is_empty = not row[start].strip()
                end = start + (1 if is_empty else len(names))
                arrays.append([] if is_empty else self._numbers.to_floats(row[start:end]))
                start = end
        except (GarbledError, IndexError):
            raise _not_a_message(row) from None
        if not names or start > len(row) or ''.join(row[start:]).strip():
            raise _not_a_message(row)
        return JointSample(int(stamp[1]) * SECOND_NS + int(stamp[2]), names, arrays[0], arrays[1])

    def continues(self, row: Row, earlier: Row) -> bool:
        return False  # the last cell is an effort


class _Ros1Parser:
    """An empty array has no cell, and the header describes only the first message."""

    def __init__(
        self, rows: Rows, titles: Titles, numbers: NumberFormat, joint_names: Sequence[str]
    ) -> None:
        self._path = rows.path
        self._numbers = numbers
        self._times = TimeFormat(numbers, 1)
        self._joint_names = joint_names
        self._header_arrays = tuple(each for each in _ARRAYS if titles.find(f'field.{each}0'))
        self._arrays_by_joint: dict[str, tuple[str, ...]] = {}
        shapes: Counter[tuple[tuple[str, ...], int]] = Counter()
        times_ns = []
        for row in rows.first:
            with suppress(InputError):
                names, cells = self._split(row)
                shapes[tuple(names), len(cells) // len(names)] += 1
                if not set(names).isdisjoint(joint_names):
                    times_ns.append(self._times_ns(row))
        self._is_stamped = stamps.keep_time(rows.path, 'the topic', times_ns)
        for shape, _ in shapes.most_common():  # so that a garbled row teaches nothing
            self._arrays(*shape)

    def parse(self, row: Row) -> JointSample:
        names, cells = self._split(row)
        values, count = self._numbers.to_floats(cells), len(names)
        stamp_ns, receive_ns = self._times_ns(row)
        arrays = self._arrays(names, len(cells) // count)
        if len(arrays) * count != len(cells):
            raise _not_a_message(row)
        found = {name: values[at * count : (at + 1) * count] for at, name in enumerate(arrays)}
        positions, velocities = found.get('position', []), found.get('velocity', [])
        sample = JointSample(stamp_ns, names, positions, velocities, receive_ns)
        return stamps.on_one_clock(sample, self._is_stamped)

    def continues(self, row: Row, earlier: Row) -> bool:
        names, cells = self._split(row)
        is_effort = self._arrays(names, len(cells) // len(names))[-1] == 'effort'
        return not is_effort and len(earlier) == len(row) and self._split(earlier)[0] == names

    def _times_ns(self, row: Row) -> tuple[int, int]:
        """Return a row's stamp and its time of receipt."""
        return self._times.to_nanoseconds(row[2]), self._times.to_nanoseconds(row[0])

    def _split(self, row: Row) -> tuple[list[str], Row]:
        """Return a row's names, and the cells of its arrays of numbers."""
        names = _leading_names(row[len(_ROS1_START) :], self._joint_names)
        cells = row[len(_ROS1_START) + len(names) :]
        while cells and not cells[-1].strip():  # as a spreadsheet pads rows
            cells.pop()
        if not 0 < len(cells) <= len(_ARRAYS) * len(names) or len(cells) % len(names):
            raise _not_a_message(row)
        return names, cells

    def _arrays(self, names: Sequence[str], count: int) -> tuple[str, ...]:
        """Return which arrays the publisher of these joints fills; a row has `count`."""
        joint = next((name for name in self._joint_names if name in names), None)
        if joint is None:
            return _ARRAYS[:count]  # which are not used
        if joint not in self._arrays_by_joint:
            arrays = self._header_arrays if count == len(self._header_arrays) else _ARRAYS[:count]
            if count not in (len(self._header_arrays), len(_ARRAYS)):
                message = '%s: its header does not describe the rows of %s; taking them to hold %s'
                LOGGER.warning(message, self._path, joint, ' and '.join(arrays))
            self._arrays_by_joint[joint] = arrays
        return self._arrays_by_joint[joint]
