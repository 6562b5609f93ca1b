"""Reads the CSV of Foxglove's Plot panel: a row for each value, one series after another.

The values are sorted by time on disk, and then read as a table with a column for each series.
"""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain, groupby, islice
from operator import itemgetter
import re
import sqlite3

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.common.records import Needs, Record
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.text.layout import find_layout
from diffdrive_odometry.logs.text.lines import Row
from diffdrive_odometry.logs.text.rows import Rows
from diffdrive_odometry.logs.text.table import TableParser
from diffdrive_odometry.logs.text.titles import Titles, fold
from diffdrive_odometry.logs.text.values import SECOND_NS, NumberFormat, TimeFormat, misfit_error

_TITLES = ('receivetime', 'headerstamp', 'topic', 'value')
_SLICE = re.compile(r'\[(\d*):\d*\]')
_NAME_FILTER = re.compile(r'(\[[\d:]*\])?\{name==["\']?([^"\'}]*)["\']?\}\.(\w+)$')
_NAME_SERIES = re.compile(r'\bname\[')
_MOST_SERIES = 1000
_ROWS_TO_LEARN_FROM = 200

_Value = tuple[int, int, int, str]
"""A time of receipt and a stamp in nanoseconds, the series' place in the table, and its cell."""


def is_header(cells: Row) -> bool:
    """Tell whether this is the header of Foxglove's CSV."""
    return len(cells) >= len(_TITLES) and set(_TITLES) <= set(map(fold, cells))


def read_foxglove(
    rows: Rows, titles: Titles, needs: Needs, selection: LogSelection
) -> Iterator[Record]:
    """Yield the records, in the order of receipt."""
    parser = _ValueParser(titles, rows.first)
    with closing(sqlite3.connect('')) as database:  # a temporary file
        try:
            database.execute('CREATE TABLE cells (receive_ns, stamp_ns, place, cell)')
            values = (value for _, value in rows.parsed(parser))
            database.executemany('INSERT INTO cells VALUES (?, ?, ?, ?)', values)
            ordered = database.execute('SELECT * FROM cells ORDER BY receive_ns, stamp_ns')
        except (sqlite3.OperationalError, OverflowError) as error:
            raise InputError(f'cannot sort it in the temporary folder: {error}') from None
        if not parser.places:
            return
        table_titles = Titles(['time (ns)', *parser.places], titles.line_number, ',')
        table = _table_rows(ordered, len(table_titles.cells))
        first_rows = list(islice(table, _ROWS_TO_LEARN_FROM))
        layout = find_layout(rows.path, table_titles, first_rows, needs, selection)
        table_parser = TableParser(rows.path, layout, first_rows)
        for row in chain(first_rows, table):
            yield from filter(None, table_parser.parse(row))


def _table_rows(values: Iterator[_Value], width: int) -> Iterator[Row]:
    for (_, stamp_ns), group in groupby(values, itemgetter(0, 1)):
        row = [str(stamp_ns)] + [''] * (width - 1)
        for _, _, place, cell in group:
            row[place] = cell
        yield row


class _ValueParser:
    def __init__(self, titles: Titles, first_rows: list[Row]) -> None:
        self.places: dict[str, int] = {}  # in the table, by series
        self._width, self._delimiter = len(titles.cells), titles.delimiter
        self._cells = itemgetter(*(titles.find(name)[0] for name in _TITLES))
        self._value_place = titles.find('value')[0]
        rows = (self._cells(row) for row in first_rows if len(row) == self._width)
        self._numbers = NumberFormat(titles.delimiter, (row[at] for row in rows for at in (0, 3)))
        self._times = TimeFormat(self._numbers, SECOND_NS)
        self._last_message, self._index = ('', '', ''), 0

    def parse(self, row: Row) -> _Value:
        if len(row) < self._width or ''.join(row[self._width :]).strip():
            raise misfit_error(row, self._width, self._delimiter)
        received, stamp, series, cell = self._cells(row)
        receive_ns = self._times.to_nanoseconds(received)
        stamp_ns = self._times.to_nanoseconds(stamp) if stamp.strip() else 0
        if not _NAME_SERIES.search(series):
            number = self._numbers.to_float(cell)
            cell = '' if number is None else repr(number)
        # A slice, as in position[:], gives a row for each of a message's elements.
        self._index = self._index + 1 if (received, stamp, series) == self._last_message else 0
        self._last_message = received, stamp, series
        if '{' in series:  # as in /joint_states.joints[:]{name=="left"}.position
            series = _NAME_FILTER.sub(r'/\2/\3', series)
        if ':' in series:
            series = _SLICE.sub(lambda first: f'[{int(first[1] or 0) + self._index}]', series)
        if len(self.places) > _MOST_SERIES:
            raise InputError(f'it has over {_MOST_SERIES} series, the limit; export fewer')
        place = self.places.setdefault(series.strip(), len(self.places) + 1)
        return receive_ns, stamp_ns or receive_ns, place, cell

    def continues(self, row: Row, earlier: Row) -> bool:
        is_same_series = self._cells(earlier)[2] == self._cells(row)[2]
        return is_same_series and len(earlier) == len(row) == self._value_place + 1
