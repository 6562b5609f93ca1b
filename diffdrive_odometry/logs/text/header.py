"""Looks up a CSV header's columns by name, however they are spelt."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
import math
import re
from typing import NamedTuple

from diffdrive_odometry.errors import InputError, nearest

NANOSECONDS_PER_UNIT = {
    **dict.fromkeys(('s', 'sec', 'secs', 'seconds'), 10**9),
    **dict.fromkeys(('ms', 'msec', 'millis', 'milliseconds'), 10**6),
    **dict.fromkeys(('us', 'μs', 'usec', 'micros', 'microseconds'), 10**3),
    **dict.fromkeys(('ns', 'nsec', 'nanos', 'nanoseconds'), 1),
}
METRES_PER_UNIT = {'m': 1.0, 'metres': 1.0, 'meters': 1.0, 'cm': 0.01, 'mm': 0.001}
RADIANS_PER_UNIT = {
    **dict.fromkeys(('rad', 'radians'), 1.0),
    **dict.fromkeys(('deg', 'degrees', '°'), math.pi / 180),
}

_DATE_UNITS = ('utc', 'iso8601')
_TIME_NAMES = ('time', 'timestamp', 'stamp', 't', 'elapsed', 'elapsedtime', 'uptime')
_UNITS_AS_TIME_NAMES = ('millis', 'micros', 'milliseconds', 'microseconds', 'seconds', 'ms', 'us')
_SECONDS, _NANOSECONDS = ('sec', 'secs', 'seconds'), ('nanosec', 'nsec', 'nsecs', 'nanoseconds')
_UNIT_IN_BRACKETS = re.compile(r'[(\[](?!\d+\])([^()\[\]]*)[)\]]$')  # but [0] is an index
_MOST_COLUMNS_LISTED = 24
_MISSPELLING_SIMILARITY = 0.5


@dataclass(frozen=True)
class Column:
    """A column's index, and the factor that turns its values into metres or radians."""

    index: int
    scale: float = 1.0


class ArrayElement(NamedTuple):
    """The parts of a title such as /joint_states.position[0]."""

    topic: str
    array: str
    number: int


def fold(title: str) -> str:
    """Drop the differences that typing brings: case, and spaces for punctuation."""
    return re.sub(r'[\s_.\-]+', '', title.strip().strip('\'"\ufeff').casefold())


class CsvHeader:
    """The titles on a line that may be the header."""

    def __init__(self, cells: Sequence[str], line_number: int, delimiter: str) -> None:
        """Take the cells that `delimiter` split from a line."""
        self.cells = [cell.strip() for cell in cells]
        self.line_number = line_number
        self.delimiter = delimiter
        self.units: list[str] = []
        self.paths: list[str] = []
        """Each title as a field of a topic, as PlotJuggler writes it: /odom/pose/position/x."""
        self._indices: dict[str, list[int]] = {}
        for index, title in enumerate(self.cells):
            unit = _UNIT_IN_BRACKETS.search(title)
            name = title[: unit.start()].strip() if unit else title
            self.units.append(fold(unit[1]) if unit else '')
            self.paths.append('/' + name.replace('.', '/').lstrip('/'))
            self._indices.setdefault(fold(name), []).append(index)

    @cached_property
    def time(self) -> list[int]:
        """The indices of the time: one, or those of its seconds and nanoseconds."""
        for name in (*_TIME_NAMES, ''):
            seconds = self.find(*(name + unit for unit in _SECONDS))
            nanoseconds = self.find(*(name + unit for unit in _NANOSECONDS))
            if seconds and nanoseconds and not (name and self.find(name)):
                return [seconds[0], nanoseconds[0]]
            units = ('', *NANOSECONDS_PER_UNIT) if name else _UNITS_AS_TIME_NAMES
            if indices := self.find(*(name + unit for unit in units)):
                return indices[:1]
        return self.stamp_of('/')

    def time_unit_ns(self) -> int:
        """Return the unit that the time's title names, or 0."""
        title = self.cells[self.time[0]]
        index = self.only([index for index, each in enumerate(self.cells) if each == title])
        return NANOSECONDS_PER_UNIT.get(self._unit(index, NANOSECONDS_PER_UNIT, _TIME_NAMES), 0)

    def stamp_of(self, path: str) -> list[int]:
        """Return the indices of the header's stamp in the message that has this field, if any."""
        while path:
            path = path.rpartition('/')[0]
            stamp = f'{path}/header/stamp'
            seconds = self.at_path(*(f'{stamp}/{unit}' for unit in _SECONDS))
            nanoseconds = self.at_path(*(f'{stamp}/{unit}' for unit in _NANOSECONDS))
            if seconds and nanoseconds:
                return seconds + nanoseconds
            if indices := self.at_path(stamp):
                return indices
        return []

    def position(self, joint: str) -> list[int]:
        """Return the indices of a joint's position."""
        return self.find(joint, f'{joint}.position') or self._ending_in(f'{joint}/position')

    def velocity(self, joint: str) -> list[int]:
        """Return the indices of a joint's velocity."""
        return self.find(f'{joint}.velocity') or self._ending_in(f'{joint}/velocity')

    def count_joints(self, joint_names: Sequence[str]) -> int:
        """Return how many of the joints have a column."""
        return sum(bool(self.position(name) or self.velocity(name)) for name in joint_names)

    def numbered(self, arrays: str) -> dict[int, ArrayElement]:
        """Return the columns of elements of these arrays, such as 'position|velocity'."""
        matches = self.matching(rf'(.*)/({arrays})[/_\[]?(\d+)\]?')
        return {index: ArrayElement(m[1], m[2], int(m[3])) for index, m in matches.items()}

    def matching(self, pattern: str) -> dict[int, re.Match[str]]:
        """Return the matches among the paths, by column."""
        matches = (re.fullmatch(pattern, path, re.IGNORECASE) for path in self.paths)
        return {index: match for index, match in enumerate(matches) if match}

    def at_path(self, *paths: str) -> list[int]:
        """Return the index of the first of these paths that is there."""
        folded = [fold(path) for path in self.paths]
        return [folded.index(path) for path in map(fold, paths) if path in folded][:1]

    def find(self, *names: str) -> list[int]:
        """Return the indices of the first of these names that is there, exact spellings first."""
        for name in names:
            if indices := self._indices.get(fold(name)):
                return [index for index in indices if self.cells[index] == name] or indices
        return []

    def only(self, indices: list[int]) -> int:
        """Return the one index, refusing a header that has a column twice."""
        if len(indices) > 1:
            raise self.error(
                f'columns {indices[0] + 1} and {indices[1] + 1} are both '
                f'{self.cells[indices[0]]!r}; rename or remove one'
            )
        return indices[0]

    def column(self, indices: list[int], scales: Mapping[str, float], name: str) -> Column:
        """Return the one column of a quantity, with the scale of any unit that its title names."""
        index = self.only(indices)
        return Column(index, scales.get(self._unit(index, scales, [name]), 1.0))

    def with_units(self, row: Sequence[str]) -> CsvHeader | None:
        """Return the titles with the units in the row below them; None if it is no such row."""
        units = [cell.strip(' ()[]-') for cell in row] + [''] * len(self.cells)
        if re.search(r'(?<![\w/^])\d(?!/)', ' '.join(units)):  # a number, unlike m/s^2 and 1/s
            return None
        time_unit = fold(units[self.time[0]])
        if len(row) < 2 or time_unit not in ('', *NANOSECONDS_PER_UNIT, *_DATE_UNITS):
            return None
        return self.renamed(
            {
                index: f'{title} ({unit})'
                for index, (title, unit) in enumerate(zip(self.cells, units))
                if title and unit and not _UNIT_IN_BRACKETS.search(title)
            }
        )

    def renamed(self, titles: Mapping[int, str]) -> CsvHeader:
        """Return a copy with other titles in some columns."""
        cells = [titles.get(index, title) for index, title in enumerate(self.cells)]
        return CsvHeader(cells, self.line_number, self.delimiter)

    def missing_joint_error(self, joint_names: Sequence[str]) -> InputError:
        """Name the first joint that has no column, and any column that may be meant."""
        missing = next(name for name in joint_names if not self.count_joints([name]))
        taken = set(self.time)
        for name in joint_names:
            taken.update(self.position(name), self.velocity(name))
        others = [
            re.sub(r'^.*/(?=[^/]+/\w+$)|[./](position|velocity|effort)$', '', title)
            for index, title in enumerate(self.cells)
            if index not in taken
        ]
        fix = "add one, or use the same name here as in --config's file"
        if meant := nearest(missing, others, _MISSPELLING_SIMILARITY):
            fix = f"did you mean {meant!r}? Use the same name here as in --config's file"
        return self.error(f'the configured joint {missing!r} has no column; {fix}')

    def error(self, problem: str) -> InputError:
        """Return an error that lists the columns."""
        titles = [f'{title:.60}' for title in self.cells if title]
        if len(titles) > _MOST_COLUMNS_LISTED:
            titles[_MOST_COLUMNS_LISTED:] = [f'and {len(titles) - _MOST_COLUMNS_LISTED} more']
        return InputError(f'line {self.line_number}: {problem} (columns: {", ".join(titles)})')

    def _unit(self, index: int, units: Collection[str], names: Sequence[str]) -> str:
        """Read the unit from a title such as 'x (mm)' or 'x_mm', in which x is one of `names`."""
        folded = fold(self.paths[index].rpartition('/')[2])
        suffixes = (folded.removeprefix(name) for name in (*names, ''))
        unit = self.units[index] or next((each for each in suffixes if each in units), '')
        if unit and unit not in (*units, *_DATE_UNITS):
            title = self.cells[index]
            raise self.error(f'{title!r} has an unknown unit; use one of {", ".join(units)}')
        return unit

    def _ending_in(self, ending: str) -> list[int]:
        """Return the indices of titles such as /joint_states/left_wheel/position."""
        ending = f'/{fold(ending)}'
        names = (name for name in self._indices if f'/{name}'.endswith(ending))
        return [index for name in names for index in self._indices[name]]
