"""Recognises a second publisher of the same joints, which sends zeros or repeats old readings."""

from collections.abc import Sequence
from math import dist

from diffdrive_odometry.base.sensing.counter import Counter
from diffdrive_odometry.base.sensing.faults import Faults

_MAX_INTERRUPTION_NS = 1_000_000_000
_READINGS_KEPT = 256  # at least, and at most twice as many
_WARNING = (
    'the wheel positions alternate with zeros or old readings, which are ignored; a second '
    'publisher, such as joint_state_publisher, probably sends the same joints: stop it or remap '
    'its topic'
)


class EchoFilter:
    """Drops zeros and old readings, once the counts have leapt to one and then carried on."""

    def __init__(self, counters: Sequence[Counter], faults: Faults) -> None:
        """Start by trusting every reading."""
        self._counters, self._faults = counters, faults
        self._is_active = False
        self._real_stamp_ns = 0
        self._real: tuple[float, ...] = ()  # the last positions that were no echo
        self._leapt_to: tuple[float, ...] = ()
        self._recent: set[tuple[float, ...]] = set()
        self._older: set[tuple[float, ...]] = set()

    def rejects(self, stamp_ns: int, positions: Sequence[float], period_s: float) -> bool:
        """Tell whether a sample is the second publisher's, and count it if so."""
        # The two publishers' clocks may differ, so time the interruption by its own stamps.
        since_ns, reading = stamp_ns - self._real_stamp_ns, tuple(positions)
        if since_ns > _MAX_INTERRUPTION_NS:
            self._is_active, self._real, self._leapt_to = False, (), ()
        is_zero = not any(reading)
        is_old = reading != self._real and (reading in self._recent or reading in self._older)
        is_leap = False
        if self._real and (is_zero or is_old):
            interval_s = max(since_ns * 1e-9, period_s)
            is_leap = any(c.would_leap_to(p, interval_s) for c, p in zip(self._counters, reading))
        if not (is_zero or is_leap):
            self._take(stamp_ns, reading)
        elif self._is_active:
            self._faults.drop('second publisher', _WARNING)
            return True
        elif is_leap:
            self._leapt_to = reading
        return False

    def _take(self, stamp_ns: int, reading: tuple[float, ...]) -> None:
        if self._leapt_to and dist(reading, self._real) < 0.75 * dist(reading, self._leapt_to):
            self._is_active = True
            self._faults.warn('second publisher', _WARNING)
        self._real_stamp_ns, self._real, self._leapt_to = stamp_ns, reading, ()
        if len(self._recent) >= _READINGS_KEPT:
            self._older, self._recent = self._recent, set()
        self._recent.add(reading)
