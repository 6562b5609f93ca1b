"""Looks up a CSV header's columns by name, however they are spelt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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


class Column(NamedTuple):
    """A column's place, and what its values are multiplied by; 0 if it names no unit."""

    place: int
    scale: float = 0.0


def fold(title: str) -> str:
    """Drop the differences that typing brings: case, and spaces for punctuation."""
    return re.sub(r'[\s_.\-]+', '', title.strip().strip('\'"\ufeff').casefold())


class CsvHeader:
    """The titles on a line that may be the header. A place is the index of a column."""

    def __init__(self, cells: Sequence[str], line_number: int, delimiter: str) -> None:
        """Take the cells that `delimiter` split from a line."""
        self.cells = [cell.strip() for cell in cells]
        self.line_number = line_number
        self.delimiter = delimiter
        self.units: list[str] = []
        self.paths: list[str] = []
        """Each title as a field of a topic, as PlotJuggler writes it: /odom/pose/position/x."""
        self._places: dict[str, list[int]] = {}
        for place, title in enumerate(self.cells):
            unit = _UNIT_IN_BRACKETS.search(title)
            name = title[: unit.start()].strip() if unit else title
            self.units.append(fold(unit[1]) if unit else '')
            self.paths.append('/' + name.replace('.', '/').lstrip('/'))
            self._places.setdefault(fold(name), []).append(place)

    @cached_property
    def time(self) -> list[int]:
        """The places of the time: one, or those of its seconds and nanoseconds."""
        for name in (*_TIME_NAMES, ''):
            seconds = self.find(*(name + unit for unit in _SECONDS))
            nanoseconds = self.find(*(name + unit for unit in _NANOSECONDS))
            if seconds and nanoseconds and not (name and self.find(name)):
                return [seconds[0], nanoseconds[0]]
            units = ('', *NANOSECONDS_PER_UNIT) if name else _UNITS_AS_TIME_NAMES
            if places := self.find(*(name + unit for unit in units)):
                return places[:1]
        return self.stamp_of('/')

    def time_unit_ns(self) -> int:
        """Return the unit that the time's title names, or 0."""
        return int(
            self.column(self.same_as(self.time[0]), NANOSECONDS_PER_UNIT, _TIME_NAMES).scale
        )

    def stamp_of(self, path: str) -> list[int]:
        """Return the places of the header's stamp in the message that has this field, if any."""
        while path:
            path = path.rpartition('/')[0]
            stamp = f'{path}/header/stamp'
            seconds = self.at_path(*(f'{stamp}/{unit}' for unit in _SECONDS))
            nanoseconds = self.at_path(*(f'{stamp}/{unit}' for unit in _NANOSECONDS))
            if places := (
                seconds + nanoseconds if seconds and nanoseconds else self.at_path(stamp)
            ):
                return places
        return []

    def position(self, joint: str) -> list[int]:
        """Return the places of a joint's position."""
        return self.find(joint, f'{joint}.position') or self._ending_in(f'{joint}/position')

    def velocity(self, joint: str) -> list[int]:
        """Return the places of a joint's velocity."""
        return self.find(f'{joint}.velocity') or self._ending_in(f'{joint}/velocity')

    def count_joints(self, joint_names: Sequence[str]) -> int:
        """Return how many of the joints have a column."""
        return sum(bool(self.position(name) or self.velocity(name)) for name in joint_names)

    def numbered(self, arrays: str) -> dict[int, re.Match[str]]:
        """Match a topic, an array and an index in titles such as /joint_states.position[0]."""
        return self.matching(rf'(.*)/({arrays})[/_\[]?(\d+)\]?')

    def matching(self, pattern: str) -> dict[int, re.Match[str]]:
        """Return the matches among the paths, by place."""
        matches = (re.fullmatch(pattern, path, re.IGNORECASE) for path in self.paths)
        return {place: match for place, match in enumerate(matches) if match}

    def at_path(self, *paths: str) -> list[int]:
        """Return the place of the first of these paths that is there."""
        folded = [fold(path) for path in self.paths]
        return [folded.index(path) for path in map(fold, paths) if path in folded][:1]

    def find(self, *names: str) -> list[int]:
        """Return the places of the first of these names that is there, exact spellings first."""
        for name in names:
            if places := self._places.get(fold(name)):
                return [place for place in places if self.cells[place] == name] or places
        return []

    def same_as(self, place: int) -> list[int]:
        """Return the places of every column with the same title."""
        return [other for other, title in enumerate(self.cells) if title == self.cells[place]]

    def only(self, places: list[int]) -> int:
        """Return the one place, refusing a header that has a column twice."""
        if len(places) > 1:
            raise self.error(
                f'columns {places[0] + 1} and {places[1] + 1} are both '
                f'{self.cells[places[0]]!r}; rename or remove one'
            )
        return places[0]

    def column(
        self, places: list[int], scales: Mapping[str, float], names: Sequence[str]
    ) -> Column:
        """Read the unit from a title such as 'x (mm)' or 'x_mm', in which x is one of `names`."""
        place = self.only(places)
        folded = fold(self.paths[place].rpartition('/')[2])
        suffixes = (folded.removeprefix(name) for name in (*names, ''))
        unit = self.units[place] or next((each for each in suffixes if each in scales), '')
        if unit and unit not in (*scales, *_DATE_UNITS):
            title = self.cells[place]
            raise self.error(f'{title!r} has an unknown unit; use one of {", ".join(scales)}')
        return Column(place, scales.get(unit, 0))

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
                place: f'{title} ({unit})'
                for place, (title, unit) in enumerate(zip(self.cells, units))
                if title and unit and not _UNIT_IN_BRACKETS.search(title)
            }
        )

    def renamed(self, titles: Mapping[int, str]) -> CsvHeader:
        """Return a copy with other titles at some places."""
        cells = [titles.get(place, title) for place, title in enumerate(self.cells)]
        return CsvHeader(cells, self.line_number, self.delimiter)

    def missing_joint_error(self, joint_names: Sequence[str]) -> InputError:
        """Name the first joint that has no column, and any column that may be meant."""
        missing = next(name for name in joint_names if not self.count_joints([name]))
        taken = {
            *self.time,
            *(at for n in joint_names for at in self.position(n) + self.velocity(n)),
        }
        others = [
            re.sub(r'^.*/(?=[^/]+/\w+$)|[./](position|velocity|effort)$', '', title)
            for place, title in enumerate(self.cells)
            if place not in taken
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

    def _ending_in(self, ending: str) -> list[int]:
        """Return the places of titles such as /joint_states/left_wheel/position."""
        ending = f'/{fold(ending)}'
        names = (name for name in self._places if f'/{name}'.endswith(ending))
        return [place for name in names for place in self._places[name]]
