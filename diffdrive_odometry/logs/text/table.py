"""Reads a table: a log with a column for each quantity, and a row for each time."""

from collections.abc import Iterable, Iterator, Sequence
from math import isfinite, nan
from pathlib import Path
from typing import Any

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.common.gnss import LocalPlane
from diffdrive_odometry.logs.common.records import Record, ReferencePose, yaw_of
from diffdrive_odometry.logs.text.clocks import message_clocks, row_clock
from diffdrive_odometry.logs.text.garbled_numbers import garbling
from diffdrive_odometry.logs.text.layout import Form, Gyro, Layout
from diffdrive_odometry.logs.text.lines import Row
from diffdrive_odometry.logs.text.rows import Rows
from diffdrive_odometry.logs.text.titles import Titles
from diffdrive_odometry.logs.text.values import GarbledError, NumberFormat, misfit_error

Content = tuple[GyroSample | None, JointSample | None, ReferencePose | None]


def read_table(rows: Rows, layout: Layout) -> Iterator[Record]:
    """Yield each row's gyroscope sample, joint sample and reference pose."""
    parser = TableParser(rows.path, layout, rows.first)
    for content in _without_garbled_rows(rows.parsed(parser), rows):
        yield from filter(None, content)


def _without_garbled_rows(parsed: Iterable[tuple[int, Content]], rows: Rows) -> Iterator[Content]:
    """Leave out a row that is all numbers, but garbled, as the rows on both sides show."""
    before: JointSample | None = None
    held: Content = None, None, None
    held_number = 0
    for number, content in parsed:
        sample, after = held[1], content[1]
        if before and sample and after and (problem := garbling(before, sample, after)):
            rows.take_back(held_number, problem)
        else:
            yield held
            before = sample
        held_number, held = number, content
    yield held


class TableParser:
    """Turns rows into records."""

    def __init__(self, path: Path, layout: Layout, first_rows: Sequence[Row]) -> None:
        self._titles, self._joints, gyro, reference, self._form = layout
        positions, velocities, _ = self._joints
        self._width = len(self._titles.cells)
        self._names = tuple({**positions, **velocities})
        self._has_whole_arrays = all(
            tuple(joints) in ((), self._names) for joints in (positions, velocities)
        )
        self._joint_places = [*positions.values(), *velocities.values()]
        self._gyro = gyro
        self._gyro_places = [gyro.z.place, *(gyro.level_places or ())] if gyro else []
        self._reference_places = [column.place for column in reference]
        self._reference_scales = [column.scale or 1.0 for column in reference]
        self._plane = LocalPlane()
        groups = self._joint_places, self._gyro_places, self._reference_places
        self._used_places = [*self._titles.time, *(place for group in groups for place in group)]
        rows = [row for row in first_rows if len(row) >= self._width]
        self._numbers = NumberFormat(
            self._titles.delimiter, (row[place] for row in rows for place in self._used_places)
        )
        self._clock = row_clock(path, self._titles, rows, self._numbers)
        fields = [(group or self._joint_places)[0] for group in groups]
        self._joint_clock, self._gyro_clock, self._reference_clock = message_clocks(
            self._titles, fields, rows, self._numbers, self._clock
        )

    def parse(self, row: Row) -> Content:
        """Return what a row has of each kind of record."""
        try:
            if len(row) != self._width:
                row = self._fit(row)
            sample = self._joint_sample(row)
            gyro = self._gyro_sample(row, self._gyro) if self._gyro else None
            pose = self._reference_pose(row) if self._reference_places else None
            if not (sample or gyro or pose):
                self._clock(row)  # it may be another topic's row, but is not a line of text
        except GarbledError:
            self._refuse_another_header(row)
            raise
        return gyro, sample, pose

    def continues(self, row: Row, earlier: Row) -> bool:
        """Tell whether a row's last cell is used, and `earlier` has one in the same column."""
        return len(row) - 1 in self._used_places and len(earlier) >= len(row)

    def _joint_sample(self, row: Row) -> JointSample | None:
        for place, name in self._joints.names.items():
            if row[place].strip() not in ('', name):
                raise GarbledError(f'{row[place]!r:.50} is where the first rows have {name!r}')
        if not any(map(row.__getitem__, self._joint_places)):
            return None
        values = self._values(row, self._joint_places)
        if self._has_whole_arrays and None not in values:
            split = len(self._joints.positions)
            return JointSample(self._joint_clock(row), self._names, values[:split], values[split:])
        # Leave out the joints whose cells are empty.
        cells = dict(zip(self._joint_places, values))
        positions, velocities = (
            {name: value for name, at in places.items() if (value := cells[at]) is not None}
            for places in self._joints[:2]
        )
        names = tuple(name for name in self._names if name in positions or name in velocities)
        position_array, velocity_array = (
            [values.get(name, nan) for name in names] if values else []
            for values in (positions, velocities)
        )
        if not names:
            return None
        return JointSample(self._joint_clock(row), names, position_array, velocity_array)

    def _gyro_sample(self, row: Row, gyro: Gyro) -> GyroSample | None:
        if not row[gyro.z.place] or None in (rates := self._values(row, self._gyro_places)):
            return None
        if gyro.level_places is None:
            return GyroSample(self._gyro_clock(row), rates[0] * (gyro.z.scale or 1.0))
        z, x, y, *_ = *rates, 0.0, 0.0
        return GyroSample(self._gyro_clock(row), (x, y, z))

    def _reference_pose(self, row: Row) -> ReferencePose | None:
        if not row[self._reference_places[0]]:
            return None
        values = self._values(row, self._reference_places)
        x, y, *others = (
            nan if value is None else value * scale
            for value, scale in zip(values, self._reference_scales)
        )
        if self._form is Form.GNSS:
            has_no_fix = others and others[0] < 0
            (x, y), yaw = (nan, nan) if has_no_fix else self._plane.locate(x, y), nan
        elif self._form is Form.QUATERNION:
            yaw = yaw_of(*others)
        else:
            yaw = others[0] if others and isfinite(others[0]) else nan
        return ReferencePose(self._reference_clock(row), x, y, yaw) if isfinite(x + y) else None

    def _values(self, row: Row, places: list[int]) -> list[Any]:
        """Return each cell's number, or None if it is empty."""
        try:
            if self._numbers.has_decimal_points:  # ordinary numbers, quickly
                return [float(row[place]) for place in places]
        except ValueError:
            pass
        return [self._number(row, place) if row[place] else None for place in places]

    def _number(self, row: Row, place: int) -> float | None:
        try:
            return self._numbers.to_float(row[place])
        except InputError as error:
            raise type(error)(f'in column {self._titles.cells[place]!r}, {error}') from None

    def _fit(self, row: Row) -> Row:
        """Allow for a delimiter more or less at the end of a row."""
        extra_cells, missing_titles = row[self._width :], self._titles.cells[len(row) :]
        if ''.join(extra_cells + missing_titles).strip():
            raise misfit_error(row, self._width, self._titles.delimiter)
        return row + [''] * len(missing_titles)

    def _refuse_another_header(self, row: Row) -> None:
        """The rows below it would be read by the wrong columns."""
        titles = Titles(row, 0, self._titles.delimiter)
        count = titles.count_joints(self._names)
        is_whole = count == len(self._names) or (not count and len(row) == self._width)
        if is_whole and titles.time:
            raise InputError(
                f'this header differs from that on line {self._titles.line_number}; '
                'split the file there'
            )
