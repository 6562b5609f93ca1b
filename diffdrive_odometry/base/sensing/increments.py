"""Drivers whose positions are the counts since their last message."""

from collections.abc import Sequence
from math import nan

from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.gatherer import JointSample
from diffdrive_odometry.base.sensing.tuning import TUNING

_LARGEST_INCREMENT = 2.0**32  # more would cost the total its last digits for good


class IncrementSum:
    """Turns increments into positions, for `feedback: increment`.

    It comes before every check, so a message that is dropped later still adds its distance.
    """

    def __init__(self, wheels: Sequence[str]) -> None:
        """Sum the joints of these names. The others, such as steering joints, are left alone."""
        self._totals = dict.fromkeys(wheels, 0.0)

    def add(self, sample: JointSample) -> JointSample:
        """Return the sample with each wheel's running total as its position."""
        if len(sample.positions) != len(sample.names):
            return sample
        totals, positions = self._totals, list(sample.positions)
        for index, name in enumerate(sample.names):
            if name not in totals:
                continue
            if abs(positions[index]) <= _LARGEST_INCREMENT:
                positions[index] = totals[name] = totals[name] + positions[index]
            else:
                positions[index] = nan
        return sample._replace(positions=positions)


class IncrementDetector:
    """Warns of positions that look like increments, and changes nothing.

    Increments rest at exactly zero, never exceed one message's travel, and go up and down by a
    tick while the robot drives. A parked encoder may dither too, but seldom on every wheel at
    once. `is_watching` ends for good at the first position that is too large to be an increment.
    """

    def __init__(self, wheel_count: int, faults: Faults) -> None:
        """Start before any sample."""
        self._faults = faults
        self.is_watching = True
        self._last_two: tuple[Sequence[float], Sequence[float]] = (), ()
        self._zeros_in_a_row, self._has_rested = 0, False
        self._reversals = [0] * wheel_count

    def add(self, positions: Sequence[float], metres: Sequence[float], period_s: float) -> None:
        """Take in the wheels' positions. `metres` holds the travel for one unit of each."""
        period_s = max(period_s or TUNING.slow_period_s, TUNING.longest_burst_s)
        most_m = TUNING.max_speed_change * period_s
        self.is_watching = all(abs(p * m) < most_m for p, m in zip(positions, metres))
        self._zeros_in_a_row = 0 if any(positions) else self._zeros_in_a_row + 1
        self._has_rested |= self._zeros_in_a_row >= TUNING.window_samples
        for index, (first, second, third) in enumerate(zip(*self._last_two, positions)):
            turns_back = (second - first) * (third - second) < 0.0
            self._reversals[index] += turns_back and first * second > 0.0 and second * third > 0.0
        self._last_two = self._last_two[1], positions
        if self._has_rested and min(self._reversals) >= TUNING.window_samples:
            self._faults.warn(
                'positions look like increments',
                'the wheel positions hover near zero and never add up, so the pose stays put; '
                'if each is the count since the last message, set feedback: increment',
            )
