"""Recognises a second publisher of the same joints, which sends zeros or repeats old readings."""

from collections.abc import Sequence
from math import dist

from diffdrive_odometry.base.sensing.clock import Clock
from diffdrive_odometry.base.sensing.counter import WheelCounter
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tuning import TUNING

_READINGS_KEPT = 256  # at least, and at most twice as many
_WARNING = (
    'the wheel positions alternate with zeros or old readings, which are ignored; a second '
    'publisher, such as joint_state_publisher, probably sends the same joints: stop it or remap '
    'its topic'
)


class SecondPublisherFilter:
    """Drops zeros and old readings, once the counts have jumped to one and then carried on."""

    def __init__(self, counters: Sequence[WheelCounter], clock: Clock, faults: Faults) -> None:
        """Start by trusting every reading."""
        self._counters, self._clock, self._faults = counters, clock, faults
        self._is_active = False
        self._real_stamp_ns = 0
        self._real: tuple[float, ...] = ()  # the last positions that were the driver's own
        self._jumped_to: tuple[float, ...] = ()
        self._recent: set[int] = set()  # the hashes of readings
        self._older: set[int] = set()

    def rejects(self, stamp_ns: int, positions: Sequence[float]) -> bool:
        """Tell whether a sample is the second publisher's, and count it if so."""
        # The two publishers' clocks may differ, so time the interruption by its own stamps.
        since_s, reading = (stamp_ns - self._real_stamp_ns) * 1e-9, tuple(positions)
        if since_s > TUNING.longest_pause_s:
            self._is_active, self._real, self._jumped_to = False, (), ()
        is_zero, key = not any(reading), hash(reading)
        if is_zero or key in self._recent or key in self._older:
            is_jump = reading != self._real and self._is_jump(reading, since_s)
            if self._is_active and (is_zero or is_jump):
                self._faults.drop('second publisher', _WARNING)
                return True
            if is_jump:
                self._jumped_to = reading
            if is_zero or is_jump:
                return False

        if self._jumped_to and dist(reading, self._real) < dist(reading, self._jumped_to):
            self._is_active = True
            self._faults.warn('second publisher', _WARNING)
        self._real_stamp_ns, self._real, self._jumped_to = stamp_ns, reading, ()
        if len(self._recent) >= _READINGS_KEPT:
            self._older, self._recent = self._recent, set()
        self._recent.add(key)
        return False

    def _is_jump(self, reading: Sequence[float], since_s: float) -> bool:
        interval_s = max(since_s, self._clock.period_s)
        return bool(self._real) and any(
            counter.would_jump_to(position, interval_s)
            for counter, position in zip(self._counters, reading)
        )
