"""Turns the rows of a table into joint samples, gyroscope samples and reference poses."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from math import isfinite, nan
from pathlib import Path
from typing import Any

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.base.inputs.poses import yaw_of
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import open_text
from diffdrive_odometry.logs.common import stamps
from diffdrive_odometry.logs.common.gnss import GnssFixes
from diffdrive_odometry.logs.common.records import (
    Needs,
    Progress,
    Record,
    ReferencePose,
    ignore_progress,
)
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.text.clocks import message_clocks, row_clock
from diffdrive_odometry.logs.text.columns import ColumnFinder, ColumnMap, PoseForm
from diffdrive_odometry.logs.text.corruption import CorruptionCheck
from diffdrive_odometry.logs.text.dialects import read_table
from diffdrive_odometry.logs.text.lines import Lines
from diffdrive_odometry.logs.text.table import CsvBody, CsvTable, TableRow
from diffdrive_odometry.logs.text.values import GarbledError, NumberFormat, TimeFormat

_MOST_RECORDS_HELD = 200  # while the joints are silent

_RowContent = tuple[JointSample | None, list[Record]]  # the joints' sample, and every record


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

    joint_names = set(needs.joint_names)
    parameters = needs.config.parameters if needs.config else {}
    joint_order = selection.joint_order or parameters.get('joint_order') or ()
    with open_text(path) as file:
        table, body = read_table(path, Lines(file, progress), needs.joint_names, joint_order)
        if table.has_messages:
            needs.report('wheels: JointState messages')
            messages = _MessageReader(path, table, joint_names)
            yield from _intact_records(table, body, messages.read, joint_names)
        else:
            columns = ColumnFinder(path, table, needs, selection, follows_the_wheels).find()
            reader = _ColumnReader(path, table, columns)
            yield from _intact_records(table, body, reader.read, joint_names)
            reader.fixes.warn_of_unknown_status(path, 'its GNSS fixes')
        body.finish()


def _intact_records(
    table: CsvTable, body: CsvBody, read: Callable[[TableRow], _RowContent], joint_names: set[str]
) -> Iterator[Record]:
    """Hold back each row of the joints until the next shows that it is not corrupt."""
    check = CorruptionCheck()
    held_number, held_sample, held_records = 0, None, list[Record]()
    later_records: list[Record] = []  # of the rows since, which have none of the joints
    for number, row in table.rows:
        try:
            sample, records = read(row)
        except InputError as error:
            body.reject(number, error, None if table.has_messages else row)
            continue
        if sample and not joint_names.isdisjoint(sample.names):
            if held_sample and (problem := check.judge(held_sample, sample)):
                body.reject(held_number, GarbledError(problem))
                held_records = []
            yield from held_records + later_records
            held_number, held_sample, held_records, later_records = number, sample, records, []
        else:
            later_records += records
            if len(held_records) + len(later_records) > _MOST_RECORDS_HELD:
                yield from held_records + later_records
                held_sample, held_records, later_records = None, [], []
    yield from held_records + later_records


class _MessageReader:
    """Reads rows that each hold a whole JointState, under MESSAGE_TITLES."""

    def __init__(self, path: Path, table: CsvTable, joint_names: set[str]) -> None:
        """Learn the decimal mark from the first rows, and whether their stamps can be used."""
        rows = table.first_rows
        cells = (cell for *_, positions, velocities in rows for cell in positions + velocities)
        self._numbers = NumberFormat(table.header.delimiter, cells)
        self._nanoseconds = TimeFormat(self._numbers, 1).to_nanoseconds
        times_ns = []
        for stamp, arrival, names, _, _ in rows:
            if arrival and not joint_names.isdisjoint(names):
                with suppress(InputError):
                    times_ns.append((self._nanoseconds(stamp), self._nanoseconds(arrival)))
        self._is_stamped = stamps.are_usable(path, 'the topic', times_ns)

    def read(self, row: TableRow) -> _RowContent:
        stamp, arrival, names, positions, velocities = row
        values, split = self._numbers.to_floats(positions + velocities), len(positions)
        stamp_ns = self._nanoseconds(stamp)
        arrival_ns = self._nanoseconds(arrival) if arrival else None
        sample = JointSample(stamp_ns, names, values[:split], values[split:], arrival_ns)
        if arrival:
            sample = stamps.on_one_clock(sample, self._is_stamped)
        return sample, [sample]


class _ColumnReader:
    """Reads rows that have a column for each quantity."""

    def __init__(self, path: Path, table: CsvTable, columns: ColumnMap) -> None:
        """Learn the decimal mark and the clocks from the first rows."""
        self._header, self._joints, self._gyro, self._reference = columns
        self._joint_indices = self._joints.indices
        self._gyro_indices = [column.index for column in self._gyro.columns]
        self._reference_indices = [column.index for column in self._reference.columns]

        arrays = self._joints.positions, self._joints.velocities
        self._names = tuple({**arrays[0], **arrays[1]})
        self._has_whole_arrays = all(tuple(array) in ((), self._names) for array in arrays)

        rows = table.first_rows
        sensors = self._joint_indices, self._gyro_indices, self._reference_indices
        indices = [*self._header.time, *(index for sensor in sensors for index in sensor)]
        cells = (row[index] for row in rows for index in indices)
        self._numbers = NumberFormat(self._header.delimiter, cells)
        self._clock = row_clock(path, self._header, rows, self._numbers)
        # A sensor that has no column needs no clock, so any field will do for it.
        fields = [(sensor or indices)[0] for sensor in sensors]
        self._joint_clock, self._gyro_clock, self._reference_clock = message_clocks(
            self._header, fields, rows, self._numbers, self._clock
        )
        self.fixes = GnssFixes(self._gnss_statuses(rows))

    def read(self, row: TableRow) -> _RowContent:
        sample = self._joint_sample(row)
        records: list[Record] = []
        if self._gyro_indices and (gyro := self._gyro_sample(row)):
            records.append(gyro)
        if sample:
            records.append(sample)
        if self._reference_indices and (pose := self._reference_pose(row)):
            records.append(pose)
        if not records:
            self._clock(row)  # it may be another topic's row, but must not be a line of text
        return sample, records

    def _joint_sample(self, row: TableRow) -> JointSample | None:
        joints = self._joints
        for index, name in joints.expected_names.items():
            if row[index].strip() not in ('', name):
                raise GarbledError(f'{row[index]!r:.50} is where the first rows have {name!r}')
        if not any(map(row.__getitem__, self._joint_indices)):
            return None
        values = self._values(row, self._joint_indices)
        if self._has_whole_arrays and None not in values:
            split = len(joints.positions)
            return JointSample(self._joint_clock(row), self._names, values[:split], values[split:])
        # Leave out the joints whose cells are empty.
        cells = dict(zip(self._joint_indices, values))
        positions, velocities = (
            {name: cells[index] for name, index in indices.items() if cells[index] is not None}
            for indices in (joints.positions, joints.velocities)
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
        if not row[z_column.index] or None in (rates := self._values(row, self._gyro_indices)):
            return None
        if not self._gyro.is_imu:
            return GyroSample(self._gyro_clock(row), rates[0] * z_column.scale)
        z, x, y, *_ = *rates, 0.0, 0.0
        return GyroSample(self._gyro_clock(row), (x, y, z))

    def _reference_pose(self, row: TableRow) -> ReferencePose | None:
        if not row[self._reference_indices[0]]:
            return None
        values = self._values(row, self._reference_indices)
        x, y, *others = [
            nan if value is None else value * column.scale
            for value, column in zip(values, self._reference.columns)
        ]
        form = self._reference.form
        if form is PoseForm.PLANAR:
            yaw = others[0] if others and isfinite(others[0]) else nan
        elif form is PoseForm.QUATERNION:
            yaw = yaw_of(*others)
        else:
            (x, y), yaw = self.fixes.locate(x, y, *others), nan
        return ReferencePose(self._reference_clock(row), x, y, yaw) if isfinite(x + y) else None

    def _gnss_statuses(self, rows: list[TableRow]) -> list[float]:
        if self._reference.form is not PoseForm.GNSS or len(self._reference_indices) < 3:
            return []
        return self._numbers.finite_numbers(row[self._reference_indices[2]] for row in rows)

    def _values(self, row: TableRow, indices: list[int]) -> list[Any]:
        """Return each cell's number, or None if it is empty."""
        try:
            if self._numbers.has_decimal_points:  # ordinary numbers, quickly
                return [float(row[index]) for index in indices]
        except ValueError:
            pass
        return [self._number(row, index) if row[index] else None for index in indices]

    def _number(self, row: TableRow, index: int) -> float | None:
        try:
            return self._numbers.to_float(row[index])
        except InputError as error:
            raise type(error)(f'in column {self._header.cells[index]!r}, {error}') from None
