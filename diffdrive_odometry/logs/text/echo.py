"""Tabulates JointState messages as `ros2 topic echo --csv` and `rostopic echo -p` print them.

A row is one message: its header, and then its arrays of names, positions, velocities and efforts,
one after another. So rows from different publishers have different lengths.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
import re

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.common.records import check_joints
from diffdrive_odometry.logs.text.header import CsvHeader
from diffdrive_odometry.logs.text.lines import Row
from diffdrive_odometry.logs.text.table import MESSAGE_TITLES, CsvBody, CsvTable, TableRow
from diffdrive_odometry.logs.text.values import SECOND_NS, GarbledError, NumberFormat

_ARRAYS = ('position', 'velocity', 'effort')
_ROS1_START = ['time', 'field.header.seq', 'field.header.stamp', 'field.header.frame_id']
_ROS2_HEADER_CELLS = 3  # seconds, nanoseconds and the frame
_ROS2_STAMP = re.compile(r'\s*(-?\d{1,10})(?:\.0)?\s*,\s*(\d{1,9})(?:\.0)?\s*')
_IS_A_VALUE = re.compile(r'\s*($|[-+]?(nan|inf|\.?\d[-+\d.,e]*)\s*$)', re.IGNORECASE)


def is_start(cells: Row, joint_order: Sequence[str]) -> bool:
    """Tell whether this is ROS 1's header, or a row of ROS 2's, which prints no header."""
    if _is_ros1_header(cells):
        return True
    with suppress(InputError):
        *_, positions, velocities = _Ros2Rows((), joint_order).convert(cells)
        return bool(NumberFormat(',', cells).to_floats(positions + velocities))
    return False


def echo_table(body: CsvBody, joint_order: Sequence[str]) -> CsvTable:
    """Return a table with MESSAGE_TITLES. `joint_order` stands in for an empty name array."""
    header = body.header
    if _is_ros1_header(header.cells):
        rows = body.converted(_Ros1Rows(body).convert, _publisher)
    else:
        body.first.insert(0, (header.line_number, header.cells))
        rows = body.converted(_Ros2Rows(body.joint_names, joint_order).convert, _publisher)
    titles = CsvHeader(MESSAGE_TITLES, header.line_number, header.delimiter)
    return CsvTable(titles, _checked(rows, body.joint_names))


def _checked(
    rows: Iterator[tuple[int, TableRow]], joint_names: Sequence[str]
) -> Iterator[tuple[int, TableRow]]:
    """Pass the rows on, and then refuse a log that never had one of the joints, or any time."""
    names_seen: set[str] = set()
    has_time = False
    for numbered in rows:
        stamp, arrival, names, _, _ = numbered[1]
        names_seen.update(names)
        has_time = has_time or bool((stamp + arrival).strip('0 '))
        yield numbered
    if names_seen:
        check_joints(joint_names, names_seen, 'in its messages')
        if not has_time:
            raise InputError(
                'its stamps are all zero, so it holds no time; set header.stamp in the driver, '
                'or record a bag, which keeps the times of receipt'
            )


class _Ros2Rows:
    """Converts the rows of `ros2 topic echo --csv`, in which an empty array is one empty cell."""

    def __init__(self, joint_names: Sequence[str], joint_order: Sequence[str]) -> None:
        self._names = _NameFinder(joint_names, _ROS2_HEADER_CELLS)
        self._joint_order = list(joint_order)

    def convert(self, row: Row) -> TableRow:
        names = self._names.find(row)
        start = _ROS2_HEADER_CELLS + len(names)
        if not names and not ''.join(row[start : start + 1]).strip():
            names, start = self._joint_order, start + 1
        count, arrays = len(names), []
        for _ in _ARRAYS:
            if start < len(row) and not row[start].strip():
                array, start = [], start + 1
            else:
                array, start = row[start : start + count], start + count
                if '' in array:
                    raise _not_a_message(row)
            arrays.append(array)
        if not names or start > len(row) or (start < len(row) and ''.join(row[start:]).strip()):
            raise _not_a_message(row)
        return [_ros2_stamp(row), '', names, arrays[0], arrays[1]]


def _ros2_stamp(row: Row) -> str:
    """Return a row's stamp as a number of nanoseconds."""
    seconds, nanoseconds = row[0], row[1]
    if seconds.isdecimal() and nanoseconds.isdecimal() and len(nanoseconds) <= 9:
        return seconds + nanoseconds.zfill(9)
    if stamp := _ROS2_STAMP.fullmatch(f'{seconds},{nanoseconds}'):  # as a spreadsheet saves them
        return str(int(stamp[1]) * SECOND_NS + int(stamp[2]))
    raise _not_a_message(row)


class _Ros1Rows:
    """Converts the rows of `rostopic echo -p`.

    An empty array has no cell, and the header describes only the first message. So which arrays
    each publisher fills is learnt from its commonest row.
    """

    def __init__(self, body: CsvBody) -> None:
        self._body = body
        self._names = _NameFinder(body.joint_names, len(_ROS1_START))
        self._header_arrays = tuple(each for each in _ARRAYS if body.header.find(f'field.{each}0'))
        self._arrays_by_joint: dict[str, tuple[str, ...]] = {}
        shapes: Counter[tuple[tuple[str, ...], int]] = Counter()
        for _, row in body.first:
            with suppress(InputError):
                names, cells = self._split(row)
                shapes[tuple(names), len(cells) // len(names)] += 1
        for shape, _ in shapes.most_common():  # so that a garbled row teaches nothing
            self._arrays(*shape)

    def convert(self, row: Row) -> TableRow:
        names, cells = self._split(row)
        count = len(names)
        arrays = self._arrays(names, len(cells) // count)
        if len(arrays) * count != len(cells):
            raise _not_a_message(row)
        positions = cells[:count] if 'position' in arrays else []
        velocities = cells[len(positions) :][:count] if 'velocity' in arrays else []
        return [row[2], row[0], names, positions, velocities]

    def _split(self, row: Row) -> tuple[list[str], Row]:
        """Return a row's names, and the cells of its arrays of numbers."""
        names = self._names.find(row)
        cells = row[len(_ROS1_START) + len(names) :]
        while cells and not cells[-1].strip():  # as a spreadsheet pads rows
            cells.pop()
        if not 0 < len(cells) <= len(_ARRAYS) * len(names) or len(cells) % len(names):
            raise _not_a_message(row)
        return names, cells

    def _arrays(self, names: Sequence[str], count: int) -> tuple[str, ...]:
        """Return which arrays the publisher of these joints fills; a row has `count` of them."""
        joint = next(filter(names.__contains__, self._body.joint_names), None)
        if joint is None:
            return _ARRAYS[:count]  # their values are not used
        if joint not in self._arrays_by_joint:
            arrays = self._header_arrays if count == len(self._header_arrays) else _ARRAYS[:count]
            if count not in (len(self._header_arrays), len(_ARRAYS)):
                message = '%s: its header does not describe the rows of %s; taking them to hold %s'
                LOGGER.warning(message, self._body.path, joint, ' and '.join(arrays))
            self._arrays_by_joint[joint] = arrays
        return self._arrays_by_joint[joint]


def _is_ros1_header(cells: Row) -> bool:
    return [cell.strip('% ').lower() for cell in cells[:5]] == [*_ROS1_START, 'field.name0']


class _NameFinder:
    """Finds a row's names: the cells from `start` up to the first value."""

    def __init__(self, joint_names: Sequence[str], start: int) -> None:
        self._joint_names = joint_names
        self._start = start
        self._last: list[str] = []

    def find(self, row: Row) -> list[str]:
        end = self._start + len(self._last)
        names = self._last if row[self._start : end] == self._last else []  # they seldom change
        for cell in row[self._start + len(names) :]:
            if cell not in self._joint_names and _IS_A_VALUE.match(cell):
                break
            names = [*names, cell.strip()]
        self._last = names
        return names


def _publisher(row: Row) -> object:
    """Return what the rows of one publisher have in common: their length and their names."""
    return len(row), [cell for cell in row[:-1] if not _IS_A_VALUE.match(cell)]


def _not_a_message(row: Row) -> GarbledError:
    return GarbledError(f'{",".join(row)!r:.50} is not a whole JointState message')
