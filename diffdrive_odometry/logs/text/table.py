"""The normalised table that every dialect yields, and the count of rows that were left out."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.text.corruption import is_cut_short
from diffdrive_odometry.logs.text.header import CsvHeader
from diffdrive_odometry.logs.text.lines import Lines, NumberedRow, Row
from diffdrive_odometry.logs.text.values import GarbledError

ROWS_TO_LEARN_FROM = 200

MESSAGE_TITLES = ['time (ns)', 'arrival (ns)', 'name[:]', 'position[:]', 'velocity[:]']
"""The columns of a table that has a whole JointState in each row. The last three hold lists."""

TableRow = list[Any]
"""A text, which may be empty, for each title; or a list of texts, for an array."""

_ROWS_TO_JUDGE_THE_LAST_BY = 50
_CUT_MARK = '\N{HORIZONTAL ELLIPSIS}'

_Converted = TypeVar('_Converted')


class CsvTable:
    """A title for each quantity, and rows of that width, each with its line's number."""

    def __init__(self, header: CsvHeader, rows: Iterator[tuple[int, TableRow]]) -> None:
        """Read ahead, so that units and the decimal mark can be learnt from `first_rows`."""
        first = list(islice(rows, ROWS_TO_LEARN_FROM))
        self.header = header
        self.has_messages = header.cells == MESSAGE_TITLES
        self.first_rows = [row for _, row in first]
        self.rows = chain(first, rows)


class CsvBody:
    """The rows below a header as they were written, and an account of those that were rejected."""

    def __init__(
        self,
        path: Path,
        lines: Lines,
        header: CsvHeader,
        rows: Iterator[NumberedRow],
        joint_names: Sequence[str],
    ) -> None:
        """Take the `rows` that were split from `lines`."""
        self.path = path
        self.header = header
        self.joint_names = joint_names
        self.first = list(islice(rows, ROWS_TO_LEARN_FROM))
        """The first rows, unchecked. A dialect removes any that belong to the header."""
        self._lines = lines
        self._rest = rows
        self._row_count = self._skipped_count = 0
        self._first_problem = (0, '')
        self._unfinished_error: InputError | None = None

    def converted(
        self,
        convert: Callable[[Row], _Converted],
        series: Callable[[Row], object] = lambda row: None,
    ) -> Iterator[tuple[int, _Converted]]:
        """Yield each line's number and converted row.

        A file's last cell gets a mark if it was cut short, so that it no longer reads as a number.

        Args:
            convert: Returns a row's content. If it raises InputError, the row is rejected.
            series: Tells which series a row belongs to, in a file that mixes several. The last
                cell is judged only by rows of its own series.
        """
        recent: deque[Row] = deque(maxlen=_ROWS_TO_JUDGE_THE_LAST_BY)
        for number, row in chain(self.first, self._rest):
            self._row_count += 1
            if number == self._lines.unfinished_number:
                like = [each for each in recent if series(each) == series(row)]
                if is_cut_short(row[-1], _column(like, len(row) - 1)):
                    row = [*row[:-1], row[-1] + _CUT_MARK]
            try:
                content = convert(row)
            except InputError as error:
                self.reject(number, error, row)
            else:
                recent.append(row)
                yield number, content

    def reject(self, number: int, error: InputError, row: Row | None = None) -> None:
        """Leave out a line that cannot be read.

        Args:
            number: The line's number.
            error: What reading it raised.
            row: Its cells, if they may be those of another header.

        Raises:
            InputError: If the rest of the log might be misread: the line is ambiguous and not
                merely garbled, or it is a header with other columns.
        """
        if row and _cleaned(row) == _cleaned(self.header.cells):  # of logs that were joined
            self._row_count -= 1
        elif number == self._lines.unfinished_number and not self._unfinished_error:
            self._row_count -= 1
            self._unfinished_error = error
        elif row and self._is_another_header(row):
            raise InputError(
                f'line {number}: this header differs from that on line '
                f'{self.header.line_number}; split the file there'
            )
        elif not isinstance(error, GarbledError):
            raise InputError(f'line {number}: {error}') from None
        else:
            if not self._skipped_count or number < self._first_problem[0]:
                self._first_problem = number, str(error)
            self._skipped_count += 1

    def finish(self) -> None:
        """Warn of the lines that were left out, or refuse a file that is mostly such."""
        read_count = self._row_count - self._skipped_count
        if error := self._unfinished_error:
            last = self._lines.unfinished_number
            if read_count:
                LOGGER.warning('%s: line %d is cut short, and is left out', self.path, last)
            else:
                self.reject(last, error)
        count, (number, problem) = self._skipped_count, self._first_problem
        if count > read_count:
            raise InputError(
                f'{count} of its {count + read_count} rows cannot be read; '
                f'the first is line {number}: {problem}'
            )
        if not read_count:
            raise InputError('it has a header but no rows; record the log again')
        if count:
            which = '1 unreadable line,' if count == 1 else f'{count} unreadable lines, first'
            LOGGER.warning('%s: skipped %s line %d: %s', self.path, which, number, problem)

    def _is_another_header(self, row: Row) -> bool:
        """Tell whether a line starts another log, whose columns may be in another order."""
        other = CsvHeader(row, 0, self.header.delimiter)
        if other.cells[0].isdigit() or not other.time:
            return False
        count = other.count_joints(self.joint_names)
        return count == len(self.joint_names) or (not count and len(row) == len(self.header.cells))


def _column(rows: Iterable[Row], index: int) -> list[str]:
    return [row[index] for row in rows if index < len(row)]


def _cleaned(titles: Row) -> Row:
    titles = [title.strip().strip('\ufeff%') for title in titles]
    while titles and not titles[-1]:
        titles.pop()
    return titles
