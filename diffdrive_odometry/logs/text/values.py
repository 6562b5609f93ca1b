"""Numbers and times, as programs and spreadsheets spell them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
import decimal
from math import isfinite
import re

from diffdrive_odometry.errors import InputError

SECOND_NS = 10**9

_MISSING = {'', '-', 'na', 'n/a', '#n/a', 'null', 'none'}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'\u2019\s])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
_EITHER_WAY = re.compile(r'[-+]?[1-9]\d{0,2}[.,]\d{3}')  # 1,234: about one, or over a thousand?
_MARK_NAMES = {'.': 'points', ',': 'commas'}
_ISO_8601 = re.compile(
    r'(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T ](\d\d?):?(\d\d):?(\d\d)(?:[.,](\d+))?'
    r' ?(?:Z|UTC|([-+])(\d\d)(?::?(\d\d))?)?',
    re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_EXACT = decimal.Context(prec=40, Emax=19)
_LATEST_NS = 2**63 - 1


class GarbledError(InputError):
    """A line that is no row of the log. It is skipped, unlike one that is ambiguous."""


def width_error(row: Sequence[str], width: int, delimiter: str) -> GarbledError:
    """Describe a row that has another number of cells than the header."""
    if len(row) == 1:
        return GarbledError(f'{row[0]!r:.50} is not a row')
    fix = 'give every row a cell for each column, even an empty one'
    if len(row) > width and delimiter == ',':
        fix = 'with decimal commas, separate the cells by semicolons'
    return GarbledError(f'{len(row)} cells, but the header has {width}; {fix}')


class NumberFormat:
    """A file's decimal mark, learnt from the first number that can be read in only one way."""

    def __init__(self, delimiter: str, first_cells: Iterable[str]) -> None:
        """Until a number shows the mark, semicolons between cells suggest decimal commas."""
        self._usual_mark = ',' if delimiter == ';' else '.'
        self._set_mark(next(filter(None, map(_evident_mark, first_cells)), ''))

    def to_float(self, cell: str) -> float | None:
        """Return a cell's number, or None if it is empty."""
        if cell.strip().casefold() in _MISSING:
            return None
        try:
            return float(self.standardise(cell))
        except InputError:
            raise
        except ValueError:
            raise GarbledError(f'{cell!r:.50} is not a number; correct it or empty it') from None

    def to_floats(self, cells: Sequence[str]) -> list[float]:
        """Return the numbers of cells that may not be empty."""
        try:
            if self.has_decimal_points:  # ordinary numbers, quickly
                return list(map(float, cells))
        except ValueError:
            pass
        numbers = [number for number in map(self.to_float, cells) if number is not None]
        if len(numbers) < len(cells):
            raise GarbledError('an array has an empty cell')
        return numbers

    def finite_numbers(self, cells: Iterable[str]) -> list[float]:
        """Return the numbers among some cells, for a look ahead that reports no errors."""
        numbers = []
        for cell in cells:
            with suppress(ValueError):
                numbers.append(float(self.standardise(cell)))
        return list(filter(isfinite, numbers))

    def standardise(self, cell: str) -> str:
        """Respell a number with a decimal point and no thousands separators."""
        cell = cell.strip().replace('\N{MINUS SIGN}', '-')
        if not self.mark:
            self._set_mark(_evident_mark(cell))
        if _EITHER_WAY.fullmatch(cell):
            self._check_mark(cell)
        elif (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != self.mark:
            cell = cell.replace(grouped[1], '')
        return cell.replace(',', '.')

    def _set_mark(self, mark: str) -> None:
        self.mark = mark
        self.has_decimal_points = (mark or self._usual_mark) == '.'
        """Whether a number that Python can read means what Python takes it to."""

    def _check_mark(self, cell: str) -> None:
        mark = cell[-4]
        if mark != (self.mark or self._usual_mark):
            where = f' in a file with decimal {_MARK_NAMES[self.mark]}' if self.mark else ''
            raise InputError(
                f'{cell!r}{where} is ambiguous: it could be {cell.replace(mark, "")} or about '
                f'{cell[:-4]}; save it with commas between cells, decimal points and no '
                'thousands separators'
            )


def _evident_mark(cell: str) -> str:
    cell = cell.strip()
    if _EITHER_WAY.fullmatch(cell):
        return ''
    if (grouped := _GROUPED.fullmatch(cell)) and not grouped[3]:
        return {'.': ',', ',': '.'}.get(grouped[1], '')
    found = re.fullmatch(r'[^:]*([.,])\d+(e[-+]?\d+)?', cell, re.IGNORECASE)
    return found[1] if found else ''


class TimeFormat:
    """Turns cells into exact nanoseconds."""

    def __init__(self, numbers: NumberFormat, unit_ns: int) -> None:
        """Take the file's format of numbers, and the nanoseconds in a unit of time."""
        self._numbers = numbers
        self._unit_ns = unit_ns
        self._decimal_unit_ns = decimal.Decimal(unit_ns)

    def to_nanoseconds(self, cell: str) -> int:
        """Read a number of this format's units, or an ISO 8601 time (UTC unless it says)."""
        try:
            time_ns = int(cell) * self._unit_ns if cell.isdecimal() else self._read(cell)
            if abs(time_ns) <= _LATEST_NS:
                return time_ns
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            pass
        raise GarbledError(
            f'{cell!r:.50} is not a time; give seconds, nanoseconds or ISO 8601, '
            'such as 2024-05-31T14:00:00.25Z'
        )

    def _read(self, cell: str) -> int:
        if self._numbers.has_decimal_points:
            try:  # an ordinary number, quickly
                return round(_EXACT.multiply(decimal.Decimal(cell), self._decimal_unit_ns))
            except ArithmeticError:
                pass
        if date := _ISO_8601.fullmatch(cell.strip()):
            return _date_to_nanoseconds(date)
        number = decimal.Decimal(self._numbers.standardise(cell))
        return round(_EXACT.multiply(number, self._decimal_unit_ns))


def _date_to_nanoseconds(date: re.Match[str]) -> int:
    year, month, day, hour, minute, second = map(int, date.groups()[:6])
    fraction, sign, zone_hours, zone_minutes = date.groups('0')[6:]
    offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    zone = timezone(-offset if sign == '-' else offset)
    since_epoch = datetime(year, month, day, hour, minute, second, tzinfo=zone) - _EPOCH
    return since_epoch // timedelta(seconds=1) * SECOND_NS + int(fraction[:9].ljust(9, '0'))
