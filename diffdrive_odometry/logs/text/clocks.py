"""Reads the times of a table's rows, and works out their unit where no title names it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.text.header import CsvHeader
from diffdrive_odometry.logs.text.lines import Row
from diffdrive_odometry.logs.text.values import SECOND_NS, NumberFormat, TimeFormat

RowClock = Callable[[Row], int]
"""Returns a row's time in nanoseconds."""

_UNIT_NAMES = {
    SECOND_NS: 'seconds',
    10**6: 'milliseconds',
    10**3: 'microseconds',
    1: 'nanoseconds',
}
_LONGEST_USUAL_PERIOD_S = 2.0
_ROWS_AT_A_ROUNDED_TIME = 10
_FEWEST_MILLISECONDS = 10  # no log is shorter
_LONGEST_STEP_OVER_A_ROLLOVER_NS = 10 * SECOND_NS


def row_clock(
    path: Path, header: CsvHeader, rows: Sequence[Row], numbers: NumberFormat
) -> RowClock:
    """Return the clock of the time column, with a warning if its unit is ambiguous."""
    indices = header.time
    if len(indices) > 1:
        return _clock(indices, numbers, SECOND_NS)
    unit_ns = header.time_unit_ns() or _guess_unit_ns(path, header, rows, numbers)
    clock = _clock(indices, numbers, unit_ns)
    return _Rollover(clock, 2**32 * unit_ns).read if unit_ns in (10**3, 10**6) else clock


def message_clocks(
    header: CsvHeader,
    fields: Sequence[int],
    rows: Sequence[Row],
    numbers: NumberFormat,
    clock: RowClock,
) -> list[RowClock]:
    """Return a clock for the message of each field. The first field is a joint's.

    A message's own stamp is better than the time of its row, which is when it was received. One
    without a stamp keeps its row's time, moved onto the joints' clock.
    """
    stamped = [_stamp_clock(header, index, rows, numbers) for index in fields]
    if not (joints_clock := stamped[0]):
        return [clock] * len(fields)
    offsets_ns = []
    for row in rows:
        with suppress(InputError):
            offsets_ns.append(joints_clock(row) - clock(row))
    offset_ns = median_low(offsets_ns or [0])
    return [each or (lambda row: clock(row) + offset_ns) for each in stamped]


def _stamp_clock(
    header: CsvHeader, field: int, rows: Sequence[Row], numbers: NumberFormat
) -> RowClock | None:
    indices = header.stamp_of(header.paths[field])
    if not indices or indices == header.time:
        return None
    times = [numbers.finite_numbers(row[index] for row in rows) for index in indices]
    if not any(map(any, times)):  # never set
        return None
    unit_ns = SECOND_NS if len(indices) > 1 else _evident_unit_ns(*_time_and_step(times[0]))
    return _clock(indices, numbers, unit_ns) if unit_ns else None


def _clock(indices: Sequence[int], numbers: NumberFormat, unit_ns: int) -> RowClock:
    read, index = TimeFormat(numbers, unit_ns).to_nanoseconds, indices[0]
    if len(indices) == 1:
        return lambda row: read(row[index])
    read_nanoseconds = TimeFormat(numbers, 1).to_nanoseconds
    return lambda row: read(row[index]) + read_nanoseconds(row[indices[1]])


class _Rollover:
    """Counts on where a 32-bit time starts again, as micros() does after 72 minutes."""

    def __init__(self, clock: RowClock, period_ns: int) -> None:
        self._clock = clock
        self._period_ns = period_ns
        self._offset_ns = 0
        self._last_ns: int | None = None

    def read(self, row: Row) -> int:
        time_ns = self._clock(row) + self._offset_ns
        if self._last_ns is not None:
            step_ns = time_ns - self._last_ns
            if abs(abs(step_ns) - self._period_ns) < _LONGEST_STEP_OVER_A_ROLLOVER_NS:
                wrap_ns = self._period_ns if step_ns < 0 else -self._period_ns
                self._offset_ns += wrap_ns
                time_ns += wrap_ns
        self._last_ns = time_ns
        return time_ns


def _guess_unit_ns(
    path: Path, header: CsvHeader, rows: Sequence[Row], numbers: NumberFormat
) -> int:
    times = numbers.finite_numbers(row[header.time[0]] for row in rows)
    time, step = _time_and_step(times)
    unit_ns = _evident_unit_ns(time, step)
    fix = "name the column 'time (s)', 'time (ms)', 'time (us)' or 'time (ns)'"
    problem = f'the unit of time is ambiguous, with times near {time:.6g} in steps of {step:.6g}'
    if unit_ns is None:
        if 0 < step < 1:
            fix = f"save a spreadsheet's dates as ISO 8601, or {fix}"
        raise InputError(f'line {header.line_number}: {problem}; {fix}')
    if _is_ambiguous(unit_ns, times):
        LOGGER.warning('%s: %s; they are read as %s; %s', path, problem, _UNIT_NAMES[unit_ns], fix)
    is_coarse = not step or step * unit_ns >= SECOND_NS
    if time and is_coarse and len(times) >= _ROWS_AT_A_ROUNDED_TIME * len(set(times)):
        LOGGER.warning('%s: time stays at %g; has a spreadsheet rounded it?', path, time)
    return unit_ns


def _time_and_step(times: Sequence[float]) -> tuple[float, float]:
    """Return the median of the times, and of their steps; 0 for none."""
    steps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
    return abs(median_low(times or [0.0])), median_low(steps or [0.0])


def _evident_unit_ns(time: float, step: float) -> int | None:
    """Return the unit in which `time` is a date or an uptime, and `step` a robot's period."""
    if 1e15 <= time < 4e15 and 100 <= step <= 2e6:  # Unix time from 2001 to 2096; 0.1 ms to 2 s
        return 10**3
    if time >= 1e17 or step >= 5e5:  # Unix time from 1973, or a rate of up to 2 kHz
        return 1
    if 1e12 <= time < 4e12 and step <= 1000:  # Unix time from 2001 to 2096; up to 1 s
        return 10**6
    if 3e4 < time < 8e4 and 0 < step < 1e-4:  # a spreadsheet's days since 1900, or over 10 kHz
        return None
    if time < 1e10 and step < 1000:  # any Unix time or uptime
        return SECOND_NS
    return None


def _is_ambiguous(unit_ns: int, times: Sequence[float]) -> bool:
    """Tell whether another unit would give a robot's period too."""
    time, step = _time_and_step(times)
    if unit_ns == SECOND_NS:
        could_be_ms = all(map(float.is_integer, times)) and len(set(times)) >= _FEWEST_MILLISECONDS
        is_unix_time = 1e9 <= time < 4e9
        return step > _LONGEST_USUAL_PERIOD_S or (could_be_ms and not is_unix_time)
    return unit_ns == 1 and time < 1e17 and step * 1e-6 <= _LONGEST_USUAL_PERIOD_S
