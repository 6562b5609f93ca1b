"""Turns the rows of a table into joint samples, gyroscope samples and reference poses."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import isfinite, nan
from pathlib import Path
from typing import Any

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.base.inputs.poses import yaw_of
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import open_text
from diffdrive_odometry.logs.common import stamps
from diffdrive_odometry.logs.common.gnss import STATUS_UNKNOWN, LocalPlane
from diffdrive_odometry.logs.common.records import (
    Needs,
    Progress,
    Record,
    ReferencePose,
    ignore_progress,
)
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.text.clocks import message_clocks, row_clock
from diffdrive_odometry.logs.text.columns import ColumnFinder, ColumnMap, JointColumns, PoseForm
from diffdrive_odometry.logs.text.corruption import CorruptionCheck
from diffdrive_odometry.logs.text.dialects import read_table
from diffdrive_odometry.logs.text.lines import Lines
from diffdrive_odometry.logs.text.table import ROWS_TO_LEARN_FROM, CsvBody, CsvTable, TableRow
from diffdrive_odometry.logs.text.values import GarbledError, NumberFormat, TimeFormat


def read_csv(
    path: Path, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    """Yield each row's gyroscope sample, joint sample and reference pose, in that order.

    Rows that cannot be read are left out, with one warning. Raises InputError if most cannot, if
    a value is ambiguous, or if a column is missing.
    """

    def follows_the_wheels(topic: str) -> bool:
        named = replace(selection, reference_topic=topic)
        plain = Needs(needs.joint_names, config=needs.config)
        trial = read_csv(path, plain, named, ignore_progress)
        return bool(needs.is_wheel_odometry and needs.is_wheel_odometry(trial))

    parameters = needs.config.parameters if needs.config else {}
    joint_order = selection.joint_order or parameters.get('joint_order') or ()
    with open_text(path) as file:
        lines = Lines(file, progress)
        table, body = read_table(path, lines, needs.joint_names, joint_order)
        columns = ColumnFinder(path, table, needs, selection, follows_the_wheels).find()
        reader = _RowReader(path, table, columns, needs)
        yield from _intact_records(table, reader, body, set(needs.joint_names))
        body.finish()
    if reader.has_used_unset_status:
        message = '%s: its GNSS fixes leave their status unset (-2); they are taken as good'
        LOGGER.warning(message, path)


def _intact_records(
    table: CsvTable, reader: '_RowReader', body: CsvBody, joint_names: set[str]
) -> Iterator[Record]:
    """Hold back each row of the joints until the next shows that it is not corrupt."""
    check = CorruptionCheck()
    held_sample: JointSample | None = None
    held: list[Record] = []  # that row's records, and then those of the rows since
    held_number = held_count = 0
    for number, row in table.rows:
        try:
            sample, records = reader.read(row)
        except InputError as error:
            body.reject(number, error, None if table.has_messages else row)
            continue
        if sample is None or joint_names.isdisjoint(sample.names):
            held += records
            if len(held) > ROWS_TO_LEARN_FROM:  # the joints have fallen silent
                yield from held
                held, held_sample = [], None
            continue
        if held_sample and (problem := check.judge(held_sample, sample)):
            body.reject(held_number, GarbledError(problem))
            yield from held[held_count:]
        else:
            yield from held
        held, held_sample, held_number, held_count = records, sample, number, len(records)
    yield from held


class _RowReader:
    """Reads rows by their columns, with the decimal mark and the clocks that the first show."""

    def __init__(self, path: Path, table: CsvTable, columns: ColumnMap, needs: Needs) -> None:
        self._header, self._joints, self._gyro, self._reference = columns
        joints = self._joints or JointColumns({}, {}, {})
        self._names = tuple({**joints.positions, **joints.velocities})
        self._has_whole_arrays = all(
            tuple(array) in ((), self._names) for array in (joints.positions, joints.velocities)
        )
        self._joint_places = joints.places
        self._gyro_places = [column.place for column in self._gyro.columns]
        self._reference_places = [column.place for column in self._reference.columns]
        self._reference_scales = [column.scale or 1.0 for column in self._reference.columns]
        self._plane = LocalPlane()
        self._has_had_a_fix = self.has_used_unset_status = False

        rows = table.first_rows
        groups = self._joint_places, self._gyro_places, self._reference_places
        places = [*self._header.time, *(place for group in groups for place in group)]
        cells = (row[place] for row in rows for place in places)
        if table.has_messages:
            cells = (cell for *_, positions, speeds in rows for cell in positions + speeds)
        self._numbers = NumberFormat(self._header.delimiter, cells)
        self._clock = row_clock(path, self._header, rows, self._numbers)
        # A sensor that has no column needs no clock, so any field will do for it.
        fields = [(group or places)[0] for group in groups]
        self._joint_clock, self._gyro_clock, self._reference_clock = message_clocks(
            self._header, fields, rows, self._numbers, self._clock
        )
        self._nanoseconds = TimeFormat(self._numbers, 1).to_nanoseconds
        self._is_stamped = not table.has_messages or stamps.keep_time(
            path, 'the topic', self._stamps_and_arrivals(rows, set(needs.joint_names))
        )

    def read(self, row: TableRow) -> tuple[JointSample | None, list[Record]]:
        """Return a row's joint sample, if it has one, and all its records."""
        sample = self._joint_sample(row, self._joints) if self._joints else self._message(row)
        records: list[Record] = []
        if self._gyro_places and (gyro := self._gyro_sample(row)):
            records.append(gyro)
        if sample:
            records.append(sample)
        if self._reference_places and (pose := self._reference_pose(row)):
            records.append(pose)
        if not records:
            self._clock(row)  # it may be another topic's row, but must not be a line of text
        return sample, records

    def _message(self, row: TableRow) -> JointSample:
        stamp, arrival, names, positions, velocities = row
        values, split = self._numbers.to_floats(positions + velocities), len(positions)
        stamp_ns = self._nanoseconds(stamp)
        arrival_ns = self._nanoseconds(arrival) if arrival else None
        sample = JointSample(stamp_ns, names, values[:split], values[split:], arrival_ns)
        return stamps.on_one_clock(sample, self._is_stamped) if arrival else sample

    def _stamps_and_arrivals(
        self, rows: list[TableRow], joint_names: set[str]
    ) -> Iterator[tuple[int, int]]:
        for stamp, arrival, names, _, _ in rows:
            if arrival and not joint_names.isdisjoint(names):
                with suppress(InputError):
                    yield self._nanoseconds(stamp), self._nanoseconds(arrival)

    def _joint_sample(self, row: TableRow, joints: JointColumns) -> JointSample | None:
        for place, name in joints.expected_names.items():
            if row[place].strip() not in ('', name):
                raise GarbledError(f'{row[place]!r:.50} is where the first rows have {name!r}')
        if not any(map(row.__getitem__, self._joint_places)):
            return None
        values = self._values(row, self._joint_places)
        if self._has_whole_arrays and None not in values:
            split = len(joints.positions)
            return JointSample(self._joint_clock(row), self._names, values[:split], values[split:])
        # Leave out the joints whose cells are empty.
        cells = dict(zip(self._joint_places, values))
        positions, velocities = (
            {name: cells[at] for name, at in places.items() if cells[at] is not None}
            for places in (joints.positions, joints.velocities)
        )
        names = tuple(name for name in self._names if name in positions or name in velocities)
        if not names:
            return None
        position_array, velocity_array = (
            [by_name.get(name, nan) for name in names] if by_name else []
            for by_name in (positions, velocities)
        )
        return JointSample(self._joint_clock(row), names, position_array, velocity_array)

    def _gyro_sample(self, row: TableRow) -> GyroSample | None:
        z_column = self._gyro.columns[0]
        if not row[z_column.place] or None in (rates := self._values(row, self._gyro_places)):
            return None
        if not self._gyro.is_imu:
            return GyroSample(self._gyro_clock(row), rates[0] * (z_column.scale or 1.0))
        z, x, y, *_ = *rates, 0.0, 0.0
        return GyroSample(self._gyro_clock(row), (x, y, z))

    def _reference_pose(self, row: TableRow) -> ReferencePose | None:
        if not row[self._reference_places[0]]:
            return None
        values = self._values(row, self._reference_places)
        x, y, *others = [
            nan if value is None else value * scale
            for value, scale in zip(values, self._reference_scales)
        ]
        form = self._reference.form
        if form is PoseForm.PLANAR:
            yaw = others[0] if others and isfinite(others[0]) else nan
        elif form is PoseForm.QUATERNION:
            yaw = yaw_of(*others)
        elif others and not self._is_fix(others[0]):
            return None
        else:
            (x, y), yaw = self._plane.locate(x, y), nan
        return ReferencePose(self._reference_clock(row), x, y, yaw) if isfinite(x + y) else None

    def _is_fix(self, status: float) -> bool:
        """A driver that has reported a fix knows the field, and means it when it says unknown."""
        self._has_had_a_fix |= status >= 0
        is_unset = status == STATUS_UNKNOWN and not self._has_had_a_fix
        self.has_used_unset_status |= is_unset
        return is_unset or not status < 0

    def _values(self, row: TableRow, places: list[int]) -> list[Any]:
        """Return each cell's number, or None if it is empty."""
        try:
            if self._numbers.has_decimal_points:  # ordinary numbers, quickly
                return [float(row[place]) for place in places]
        except ValueError:
            pass
        return [self._number(row, place) if row[place] else None for place in places]

    def _number(self, row: TableRow, place: int) -> float | None:
        try:
            return self._numbers.to_float(row[place])
        except InputError as error:
            raise type(error)(f'in column {self._header.cells[place]!r}, {error}') from None
