"""Tabulates the CSV of Foxglove's Plot panel: a row for each value, one series after another.

The values are sorted by time on disk, and those of one message become one row.
"""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain, groupby
from operator import itemgetter
import re
import sqlite3

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.text.header import CsvHeader, fold
from diffdrive_odometry.logs.text.lines import NumberedRow, Row
from diffdrive_odometry.logs.text.table import CsvBody, CsvTable
from diffdrive_odometry.logs.text.values import SECOND_NS, NumberFormat, TimeFormat, width_error

_TITLES = ('receivetime', 'headerstamp', 'topic', 'value')
_SLICE = re.compile(r'\[(\d*):\d*\]')
_NAME_FILTER = re.compile(r'(\[[\d:]*\])?\{name==["\']?([^"\'}]*)["\']?\}\.(\w+)$')
_NAME_SERIES = re.compile(r'\bname\[')
_MOST_SERIES = 1000


def is_header(cells: Row) -> bool:
    """Tell whether this is the header of Foxglove's CSV."""
    return len(cells) >= len(_TITLES) and set(_TITLES) <= set(map(fold, cells))


def foxglove_table(body: CsvBody) -> CsvTable:
    """Return a table with a column for each series, and its rows in the order of receipt."""
    values = _FoxgloveValues(body)
    rows = _sorted_rows(body, values)
    first = next(rows, None)  # only now has every series been seen
    if first is None:
        body.finish()  # which says why there is no row
    header = CsvHeader(['time (ns)', *values.columns], body.header.line_number, ',')
    return CsvTable(header, chain(filter(None, [first]), rows))


class _FoxgloveValues:
    """Converts the rows of values, and gives each series a column as it first appears."""

    def __init__(self, body: CsvBody) -> None:
        self.columns: dict[str, int] = {}  # by series
        header = body.header
        self._width, self._delimiter = len(header.cells), header.delimiter
        self._cells = itemgetter(*(header.find(name)[0] for name in _TITLES))
        rows = (self._cells(row) for _, row in body.first if len(row) == self._width)
        self._numbers = NumberFormat(header.delimiter, (row[at] for row in rows for at in (0, 3)))
        self._times = TimeFormat(self._numbers, SECOND_NS)
        self._last_message, self._index = ('', '', ''), 0

    def series(self, row: Row) -> str:
        """Return a row's series, as it was written."""
        return self._cells(row)[2] if len(row) >= self._width else ''

    def convert(self, row: Row) -> tuple[int, int, int, str]:
        """Return a row's time of receipt and stamp in nanoseconds, its column, and its cell."""
        if len(row) < self._width or ''.join(row[self._width :]).strip():
            raise width_error(row, self._width, self._delimiter)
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
        if len(self.columns) > _MOST_SERIES:
            raise InputError(f'it has over {_MOST_SERIES} series, the limit; export fewer')
        column = self.columns.setdefault(series.strip(), len(self.columns) + 1)
        return receive_ns, stamp_ns or receive_ns, column, cell


def _sorted_rows(body: CsvBody, values: _FoxgloveValues) -> Iterator[NumberedRow]:
    converted = body.converted(values.convert, values.series)
    with closing(sqlite3.connect('')) as database:  # a temporary file
        try:
            database.execute('CREATE TABLE cells (receive_ns, stamp_ns, place, cell, line)')
            database.executemany(
                'INSERT INTO cells VALUES (?, ?, ?, ?, ?)',
                ((*value, number) for number, value in converted),
            )
            ordered = database.execute('SELECT * FROM cells ORDER BY receive_ns, stamp_ns')
        except sqlite3.OperationalError as error:
            raise InputError(f'cannot sort it in the temporary folder: {error}') from None
        for (_, stamp_ns), group in groupby(ordered, itemgetter(0, 1)):
            row = [str(stamp_ns)] + [''] * len(values.columns)
            for value in group:
                _, _, column, cell, number = value
                row[column] = cell
            yield number, row
