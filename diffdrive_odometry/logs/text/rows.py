"""Passes rows to their parser, leaving out and counting those that are stray, garbled or cut."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Protocol, TypeVar

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.text.last_cell import is_cut_short
from diffdrive_odometry.logs.text.lines import Lines, NumberedRow, Row
from diffdrive_odometry.logs.text.values import GarbledError

_ROWS_TO_LEARN_FROM = 200
_ROWS_TO_JUDGE_THE_LAST_BY = 50

_Parsed_co = TypeVar('_Parsed_co', covariant=True)
_Parsed = TypeVar('_Parsed')


class RowParser(Protocol[_Parsed_co]):
    """Knows one layout of rows."""

    def parse(self, row: Row) -> _Parsed_co:
        """Return what a row holds. A GarbledError leaves it out; other errors refuse the log."""

    def continues(self, row: Row, earlier: Row) -> bool:
        """Tell whether a row's last cell is used, and is a later value of that in `earlier`."""


class Rows:
    """The rows below a header."""

    def __init__(self, path: Path, lines: Lines, rows: Iterator[NumberedRow], header: Row) -> None:
        self.path = path
        self._lines = lines
        self._header = _cleaned(header)
        self._first = list(islice(rows, _ROWS_TO_LEARN_FROM))
        self._rest = rows
        self._read_count = self._skipped_count = 0
        self._first_problem = (0, '')

    @property
    def first(self) -> list[Row]:
        """The first rows, unchecked, from which to learn units and the decimal mark."""
        return [row for _, row in self._first]

    def drop_first(self) -> None:
        """Leave out a first row that is no data."""
        del self._first[0]

    def parsed(self, parser: RowParser[_Parsed]) -> Iterator[tuple[int, _Parsed]]:
        """Yield each usable row's line number and content."""
        recent: deque[Row] = deque(maxlen=_ROWS_TO_JUDGE_THE_LAST_BY)
        for number, row in chain(self._first, self._rest):
            is_unfinished = number == self._lines.unfinished_number
            try:
                content = parser.parse(row)
                if is_unfinished and _is_cut_short(row, recent, parser):
                    raise GarbledError('its last cell is cut short')
            except InputError as error:
                if _cleaned(row) == self._header:  # of logs that were joined
                    continue
                if is_unfinished and self._read_count:
                    LOGGER.warning('%s: line %d is cut short, and is left out', self.path, number)
                elif isinstance(error, GarbledError):
                    self._skip(number, str(error))
                else:
                    raise InputError(f'line {number}: {error}') from None
                continue
            self._read_count += 1
            recent.append(row)
            yield number, content

    def take_back(self, number: int, problem: str) -> None:
        """Count as garbled a row that has been yielded."""
        self._read_count -= 1
        self._skip(number, problem)

    def finish(self) -> None:
        """Warn of the lines that were left out, or refuse a file that is mostly such."""
        count, (number, problem) = self._skipped_count, self._first_problem
        if count > self._read_count:
            raise InputError(
                f'{count} of its {count + self._read_count} rows cannot be read; '
                f'the first is line {number}: {problem}'
            )
        if not self._read_count:
            raise InputError('it has a header but no rows; record the log again')
        if count:
            which = '1 unreadable line,' if count == 1 else f'{count} unreadable lines, first'
            LOGGER.warning('%s: skipped %s line %d: %s', self.path, which, number, problem)

    def _skip(self, number: int, problem: str) -> None:
        if not self._skipped_count or number < self._first_problem[0]:
            self._first_problem = number, problem
        self._skipped_count += 1


def _is_cut_short(row: Row, recent: Iterable[Row], parser: RowParser[object]) -> bool:
    earlier = [each[len(row) - 1] for each in recent if parser.continues(row, each)]
    return is_cut_short(row[-1], earlier)


def _cleaned(titles: Row) -> Row:
    titles = [title.strip().strip('\ufeff%') for title in titles]
    while titles and not titles[-1]:
        titles.pop()
    return titles
