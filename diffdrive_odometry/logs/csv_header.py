"""Finds a CSV log's header, and what each of its columns holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
import csv
from dataclasses import dataclass
from itertools import islice
import math
import re
from typing import NamedTuple

from diffdrive_odometry.errors import InputError, suggest

MAX_TITLE_LINES = 1000
MAX_TITLE_CHARACTERS = 200_000

_DELIMITERS = ',;\t| '
_NANOSECONDS_PER_UNIT = {
    **dict.fromkeys(('s', 'sec', 'secs', 'seconds'), 10**9),
    **dict.fromkeys(('ms', 'msec', 'milliseconds'), 10**6),
    **dict.fromkeys(('us', 'μs', 'usec', 'microseconds'), 10**3),
    **dict.fromkeys(('ns', 'nsec', 'nanoseconds'), 1),
}
_METRES_PER_UNIT = {'m': 1.0, 'metres': 1.0, 'meters': 1.0, 'cm': 0.01, 'mm': 0.001}
_RADIANS_PER_UNIT = {
    **dict.fromkeys(('rad', 'radians'), 1.0),
    **dict.fromkeys(('deg', 'degrees', '°'), math.pi / 180),
}
_DATE_UNITS = ('utc', 'iso8601')
_TIME_NAMES = ('time', 'timestamp', 'stamp')
_UNIT_IN_BRACKETS = re.compile(r'[(\[]([^()\[\]]*)[)\]]$')


class Column(NamedTuple):
    """A column's place, and what its values are multiplied by; 0 if it names no unit."""

    place: int
    scale: float


@dataclass(frozen=True)
class Header:
    """The layout of a CSV log. Positions and velocities are places, by joint name."""

    line_number: int
    delimiter: str
    titles: list[str]
    time: Column
    positions: dict[str, int]
    velocities: dict[str, int]
    reference: list[Column]
    """Empty, or x and y, and then yaw if there is one."""
    gyro: Column | None


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split lines into cells. Spaces, as a delimiter, come in runs of any length."""
    if delimiter == ' ':
        lines = map(str.strip, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def read_header(lines: Iterator[str], joint_names: Sequence[str]) -> Header:
    """Consume the lines up to the header, which is the first to name the time and the joints."""
    nearest_miss, best_score = None, (0, 0)
    for line_number, line in enumerate(_title_lines(lines), 1):
        if best_score[0] and re.match(r'[\s"]*[-+]?\d', line):
            break  # the rows have begun, so it was no title
        for delimiter in _DELIMITERS:
            if delimiter == ' ' and ', ' in line:
                continue  # a sentence
            cells = next(split_rows([line.lstrip('#%')], delimiter), [])
            titles = _Titles(cells, line_number, delimiter)
            if len(cells) < 2 or not titles.time():
                continue
            found = sum(bool(titles.position(n) or titles.velocity(n)) for n in joint_names)
            if found == len(joint_names):
                return titles.header(joint_names)
            if (found or delimiter != ' ') and (found, len(cells)) > best_score:
                nearest_miss, best_score = titles, (found, len(cells))
    if nearest_miss:
        return nearest_miss.header(joint_names)  # which says what it lacks
    raise InputError(
        "this is not a bag, and it has no CSV header with a 'time' column; "
        f'start it with a line such as {",".join(["time", *joint_names])}'
    )


def _title_lines(lines: Iterator[str]) -> Iterator[str]:
    characters = 0
    for line in islice(lines, MAX_TITLE_LINES):
        yield line
        characters += len(line)
        if characters > MAX_TITLE_CHARACTERS:
            return


def add_units_row(header: Header, row: list[str], joint_names: Sequence[str]) -> Header | None:
    """Return the header with the units in the row below it; None if that row holds data."""
    units = [cell.strip(' ()[]-') for cell in row] + [''] * len(header.titles)
    if re.search(r'(?<![\w/^])\d(?!/)', ' '.join(units)):  # a number, unlike m/s^2 and 1/s
        return None
    if _fold(units[header.time.place]) not in ('', *_NANOSECONDS_PER_UNIT, *_DATE_UNITS):
        return None
    titles = [
        f'{title} ({unit})' if title and unit and not _UNIT_IN_BRACKETS.search(title) else title
        for title, unit in zip(header.titles, units)
    ]
    return _Titles(titles, header.line_number, header.delimiter).header(joint_names)


def _fold(title: str) -> str:
    """Drop the differences that typing brings: case, and spaces for punctuation."""
    return re.sub(r'[\s_.\-]+', '', title.strip().strip('\'"\ufeff').casefold())


class _Titles:
    """The cells of a line that may be the header."""

    def __init__(self, cells: list[str], line_number: int, delimiter: str) -> None:
        self._titles = [cell.strip() for cell in cells]
        self._line_number = line_number
        self._delimiter = delimiter
        self._units: list[str] = []
        self._places: dict[str, list[int]] = {}
        for place, title in enumerate(self._titles):
            unit = _UNIT_IN_BRACKETS.search(title)
            self._units.append(_fold(unit[1]) if unit else '')
            name = title[: unit.start()] if unit else title
            self._places.setdefault(_fold(name), []).append(place)

    def time(self) -> list[int]:
        names = [name + unit for name in _TIME_NAMES for unit in ('', *_NANOSECONDS_PER_UNIT)]
        return self._find(*names)

    def position(self, joint: str) -> list[int]:
        return self._find(joint, f'{joint}.position') or self._find_path(f'{joint}/position')

    def velocity(self, joint: str) -> list[int]:
        return self._find(f'{joint}.velocity') or self._find_path(f'{joint}/velocity')

    def header(self, joint_names: Sequence[str]) -> Header:
        positions = {name: self._only(at) for name in joint_names if (at := self.position(name))}
        velocities = {name: self._only(at) for name in joint_names if (at := self.velocity(name))}
        time = self._column(self.time(), _NANOSECONDS_PER_UNIT)
        for name in joint_names:
            if name not in positions and name not in velocities:
                taken = {time.place, *positions.values(), *velocities.values()}
                others = self._other_joints(taken)
                hint = suggest(name, others) if others else 'add one, or correct --config'
                raise self._error(f'the configured joint {name!r} has no column; {hint}')
        return Header(
            self._line_number,
            self._delimiter,
            self._titles,
            time,
            positions,
            velocities,
            self._reference(),
            Column(self._only(at), 1.0) if (at := self._find('gyro_z')) else None,
        )

    def _reference(self) -> list[Column]:
        columns = []
        for name, units in (
            ('x', _METRES_PER_UNIT),
            ('y', _METRES_PER_UNIT),
            ('yaw', _RADIANS_PER_UNIT),
        ):
            places = self._find(name, *(name + unit for unit in units))
            if not places:
                break
            columns.append(self._column(places, units))
        return columns if len(columns) > 1 else []

    def _other_joints(self, taken: set[int]) -> list[str]:
        titles = (title for place, title in enumerate(self._titles) if place not in taken)
        joints = dict.fromkeys(title.removesuffix('.velocity') for title in titles)
        return [joint for joint in joints if _fold(joint) not in ('', 'x', 'y', 'yaw')]

    def _find(self, *names: str) -> list[int]:
        """Return the places of the first of these names that is there, exact spellings first."""
        for name in names:
            if places := self._places.get(_fold(name)):
                return [place for place in places if self._titles[place] == name] or places
        return []

    def _find_path(self, ending: str) -> list[int]:
        """Return the places of titles such as /joint_states/left_wheel/position."""
        ending = f'/{_fold(ending)}'
        names = (name for name in self._places if f'/{name}'.endswith(ending))
        return [place for name in names for place in self._places[name]]

    def _only(self, places: list[int]) -> int:
        if len(places) > 1:
            raise self._error(
                f'columns {places[0] + 1} and {places[1] + 1} are both '
                f'{self._titles[places[0]]!r}; rename or remove one'
            )
        return places[0]

    def _column(self, places: list[int], scales: Mapping[str, float]) -> Column:
        """Read the unit from a title such as 'x (mm)' or 'x_mm'."""
        place = self._only(places)
        title = self._titles[place]
        suffix = re.sub(r'^(timestamp|time|stamp|yaw|x|y)', '', _fold(title))
        unit = self._units[place] or suffix
        if unit and unit not in (*scales, *_DATE_UNITS):
            raise self._error(f'{title!r} has an unknown unit; use one of {", ".join(scales)}')
        return Column(place, scales.get(unit, 0))

    def _error(self, problem: str) -> InputError:
        return InputError(f'line {self._line_number}: {problem}')
