"""Reads the rows of a CSV log."""

from collections.abc import Iterator
import csv
from dataclasses import replace
from itertools import chain, islice
from math import isfinite, nan
import os
from pathlib import Path
import re
from typing import Any, TextIO

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import open_text
from diffdrive_odometry.logs.csv_header import Header, add_units_row, read_header, split_rows
from diffdrive_odometry.logs.csv_values import (
    SECOND_NS,
    NumberFormat,
    TimeFormat,
    evident_unit_ns,
    typical_time_and_step,
)
from diffdrive_odometry.logs.records import Needs, Progress, Record, ReferencePose

MAX_LINE_CHARACTERS = 100_000

_ROWS_TO_LEARN_FROM = 200
_FEWEST_ROWS_TO_DOUBT = 10
_LINES_PER_PROGRESS = 4096
_SUSPICIOUS_STEP_S = 5.0
_COMMENT = re.compile(r'#(?!N/A$|[A-Z/0]+[!?]$)')  # but not a spreadsheet's error, as in #DIV/0!
_NOT_RADIANS = re.compile(r'[(\[]\s*(deg|°|rpm|rev|turn)[^(\[]*$', re.IGNORECASE)

NumberedRow = tuple[int, list[str]]


def read_csv(path: Path, needs: Needs, progress: Progress) -> Iterator[Record]:
    """Yield each row's joint sample, and then its reference pose."""
    joint_names = needs.joint_names
    with open_text(path) as file:
        lines = _Lines(file, progress)
        stream = iter(lines)
        header = read_header(stream, joint_names)
        rows = _data_rows(stream, lines, header)
        first_rows = list(islice(rows, _ROWS_TO_LEARN_FROM))
        if first_rows and (with_units := add_units_row(header, first_rows[0][1], joint_names)):
            header, first_rows = with_units, first_rows[1:]
        _warn_of_joint_units(path, header)
        if not needs.takes_gyro:
            header = replace(header, gyro=None)
        parser = _RowParser(path, header, first_rows)
        for line_number, row in chain(first_rows, rows):
            try:
                yield from parser.parse(row)
            except InputError as error:
                if line_number != lines.unfinished_number:
                    raise InputError(f'line {line_number}: {error}') from None
                LOGGER.warning('%s: line %d is cut short, and is left out', path, line_number)
        if not first_rows:
            raise InputError('it has a header but no rows; record the log again')


def _warn_of_joint_units(path: Path, header: Header) -> None:
    for place in (*header.positions.values(), *header.velocities.values()):
        if _NOT_RADIANS.search(header.titles[place]):
            LOGGER.warning(
                "%s: the unit of %r is not applied; the parameters' scales must convert it",
                path,
                header.titles[place],
            )


class _Lines:
    """A file's lines, counted."""

    def __init__(self, file: TextIO, progress: Progress) -> None:
        self._file = file
        self._progress = progress
        self.number = 0
        self.unfinished_number = 0
        """The last line's number if it has no line break, as after a power loss."""
        self.have_ended = False

    def __iter__(self) -> Iterator[str]:
        descriptor = self._file.fileno()
        size = os.fstat(descriptor).st_size or 1
        while line := self._file.readline(MAX_LINE_CHARACTERS):
            self.number += 1
            if not self.number % _LINES_PER_PROGRESS:
                self._progress(os.lseek(descriptor, 0, os.SEEK_CUR) / size)
            if '\0' in line:  # the blocks that a power loss left unwritten
                line = line.partition('\0')[0] if line[-1] == '\0' else line.replace('\0', ' ')
            elif len(line) == MAX_LINE_CHARACTERS:
                raise InputError(
                    f'line {self.number} is over the limit of {MAX_LINE_CHARACTERS} characters; '
                    'is it the right file?'
                )
            if line and line[-1] != '\n':
                self.unfinished_number = self.number
            yield line
        self.have_ended = True


def _data_rows(stream: Iterator[str], lines: _Lines, header: Header) -> Iterator[NumberedRow]:
    """Skip empty rows, comments, and the repeated headers of logs that were joined."""
    time_place = header.time.place
    titles = _cleaned(header.titles)
    time_title = titles[time_place]
    last_number = lines.number
    unclosed_quote = 'line {}: a quote is never closed; remove it'
    try:
        for row in split_rows(stream, header.delimiter):
            first_number, last_number = last_number + 1, lines.number
            if lines.have_ended and first_number < last_number:  # one cell took all the rest
                raise InputError(unclosed_quote.format(first_number))
            if not ''.join(row).strip() or _COMMENT.match(row[0]):
                continue
            if len(row) <= time_place or row[time_place].strip(' \ufeff') != time_title:
                yield first_number, row
            elif _cleaned(row) != titles:
                raise InputError(
                    f'line {first_number}: this header differs from that on line '
                    f'{header.line_number}; split the file there'
                )
    except csv.Error:
        raise InputError(unclosed_quote.format(last_number + 1)) from None


def _cleaned(titles: list[str]) -> list[str]:
    titles = [title.strip().strip('\ufeff') for title in titles]
    while not titles[-1]:
        titles.pop()
    return titles


class _RowParser:
    """Turns rows into records."""

    def __init__(self, path: Path, header: Header, first_rows: list[NumberedRow]) -> None:
        self._header = header
        self._width = len(header.titles)
        self._names = tuple({**header.positions, **header.velocities})
        self._joint_places = [*header.positions.values(), *header.velocities.values()]
        self._position_count = len(header.positions)
        self._reference_places = [column.place for column in header.reference]
        self._reference_scales = [column.scale or 1.0 for column in header.reference] + [nan]
        self._has_whole_arrays = all(
            tuple(joints) in ((), self._names) for joints in (header.positions, header.velocities)
        )
        whole_rows = [row for _, row in first_rows if len(row) >= self._width]
        used_places = [header.time.place, *self._joint_places, *self._reference_places]
        self._numbers = NumberFormat(
            header.delimiter, (row[place] for row in whole_rows for place in used_places)
        )
        unit_ns = int(header.time.scale) or self._time_unit_ns(path, whole_rows)
        self._times = TimeFormat(self._numbers, unit_ns)

    def parse(self, row: list[str]) -> list[Record]:
        """Return a row's joint sample and reference pose, where it has them."""
        if len(row) != self._width:
            row = self._fit(row)
        stamp_ns = self._times.to_nanoseconds(row[self._header.time.place])
        records: list[Record] = []
        if (gyro := self._header.gyro) and (rate := self._number(row, gyro.place)) is not None:
            records.append(GyroSample(stamp_ns, rate * gyro.scale))
        values = self._values(row, self._joint_places)
        if self._has_whole_arrays and None not in values:
            split = self._position_count
            records.append(JointSample(stamp_ns, self._names, values[:split], values[split:]))
        else:
            records += self._partial_sample(stamp_ns, dict(zip(self._joint_places, values)))
        if self._reference_places and row[self._reference_places[0]]:
            x, y, yaw, *_ = *self._values(row, self._reference_places), None
            if x is not None and y is not None and isfinite(x + y):
                scales = self._reference_scales
                yaw = yaw * scales[2] if yaw is not None and isfinite(yaw) else nan
                records.append(ReferencePose(stamp_ns, x * scales[0], y * scales[1], yaw))
        return records

    def _values(self, row: list[str], places: list[int]) -> list[Any]:
        """Return each cell's number, or None if it is empty."""
        try:
            if self._numbers.has_decimal_points:  # ordinary numbers, quickly
                return [float(row[place]) for place in places]
        except ValueError:
            pass
        return [self._number(row, place) for place in places]

    def _number(self, row: list[str], place: int) -> float | None:
        try:
            return self._numbers.to_float(row[place])
        except InputError as error:
            raise InputError(f'in column {self._header.titles[place]!r}, {error}') from None

    def _partial_sample(self, stamp_ns: int, cells: dict[int, float | None]) -> list[JointSample]:
        """Leave out the joints whose cells are empty."""
        positions, velocities = (
            {name: value for name, at in places.items() if (value := cells[at]) is not None}
            for places in (self._header.positions, self._header.velocities)
        )
        names = tuple(name for name in self._names if name in positions or name in velocities)
        position_array, velocity_array = (
            [values.get(name, nan) for name in names] if values else []
            for values in (positions, velocities)
        )
        return [JointSample(stamp_ns, names, position_array, velocity_array)] if names else []

    def _fit(self, row: list[str]) -> list[str]:
        """Allow for a delimiter more or less at the end of a row."""
        extra_cells, missing_titles = row[self._width :], self._header.titles[len(row) :]
        if not ''.join(extra_cells + missing_titles).strip():
            return row + [''] * len(missing_titles)
        fix = 'give every row a cell for each column, even an empty one'
        if extra_cells and self._header.delimiter == ',':
            fix = 'with decimal commas, separate the cells by semicolons'
        raise InputError(f'{len(row)} cells, but the header has {self._width}; {fix}')

    def _time_unit_ns(self, path: Path, rows: list[list[str]]) -> int:
        cells = (row[self._header.time.place] for row in rows)
        time, step = typical_time_and_step(cells, self._numbers)
        unit_ns = evident_unit_ns(time, step)
        fix = "name the column 'time (s)', 'time (ms)', 'time (us)' or 'time (ns)'"
        if unit_ns is None:
            if 0 < step < 1:
                fix = f"save a spreadsheet's dates as ISO 8601, or {fix}"
            raise InputError(
                f'line {self._header.line_number}: the unit of time is ambiguous, with times '
                f'near {time:.6g} in steps of {step:.6g}; {fix}'
            )
        if unit_ns == SECOND_NS and step >= _SUSPICIOUS_STEP_S:
            LOGGER.warning('%s: the rows are read as %g s apart; if not, %s', path, step, fix)
        if time and not step and len(rows) >= _FEWEST_ROWS_TO_DOUBT:
            LOGGER.warning('%s: time stays at %g; has a spreadsheet rounded it?', path, time)
        return unit_ns
