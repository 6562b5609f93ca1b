"""Recognises a second publisher that sends zeros for the same joints."""

from collections.abc import Sequence
from math import dist, hypot

from diffdrive_odometry.base.sensing.counter import Counter
from diffdrive_odometry.base.sensing.faults import Faults

_MAX_INTERRUPTION_NS = 1_000_000_000
_WARNING = (
    'the wheel positions alternate with zeros, which are ignored; a second publisher, such as '
    'joint_state_publisher, probably sends the same joints: stop it or remap its topic'
)


class ZeroFilter:
    """Drops samples of all zeros, once the counts have leapt to zero and then carried on."""

    def __init__(self, counters: Sequence[Counter], faults: Faults) -> None:
        """Start by trusting zeros."""
        self._counters, self._faults = counters, faults
        self._is_active = self._has_leapt = False
        self._real_stamp_ns = 0
        self._real_positions: Sequence[float] = ()

    def rejects(self, stamp_ns: int, positions: Sequence[float], period_s: float) -> bool:
        """Tell whether a sample is the second publisher's, and count it if so."""
        # The two publishers' clocks may differ, so time the interruption by its own stamps.
        since_ns = stamp_ns - self._real_stamp_ns
        if since_ns > _MAX_INTERRUPTION_NS:
            self._is_active = self._has_leapt = False
        if any(positions):
            if self._has_leapt and dist(positions, self._real_positions) < 0.75 * hypot(
                *positions
            ):
                self._is_active = True
                self._faults.warn('second publisher', _WARNING)
            self._real_stamp_ns, self._real_positions, self._has_leapt = stamp_ns, positions, False
        elif self._is_active:
            self._faults.drop('second publisher', _WARNING)
            return True
        elif self._real_positions and since_ns <= _MAX_INTERRUPTION_NS and not self._has_leapt:
            interval_s = max(since_ns * 1e-9, period_s)
            self._has_leapt = any(each.would_leap_to_zero(interval_s) for each in self._counters)
        return False
