"""Learns an encoder's resolution from its steps.

Quantisation shows as a step that is a tick longer than the last, followed by one that is a tick
shorter, or the reverse. A wheel that speeds up or slows down makes no such pair.
"""

from math import inf

from diffdrive_odometry.base.sensing.tuning import TUNING

ROUNDING_M = 1e-7
"""Lengths that differ by less are equal."""


class TickEstimator:
    """Lengths are in metres at the rim.

    Attributes:
        tick_m: The size of such a pair, or the smallest step if that is less. At first zero.
        possible_tick_m: While no pair has shown, the last change of step, which may begin one.
        samples_to_learn: More would add nothing, until the wheel has stood still again.
    """

    def __init__(self) -> None:
        """Start with no tick known."""
        self.tick_m = self.possible_tick_m = 0.0
        self.samples_to_learn = TUNING.memory_samples
        self._smallest_step_m = inf
        self._step_m, self._duration_s, self._change_m = 0.0, 1.0, 0.0

    def add(self, step_m: float, duration_s: float) -> None:
        """Take in a sample's step."""
        # A step that is longer because it took longer is no change.
        rescaled_m = self._step_m * duration_s / self._duration_s
        change_m = min(step_m - self._step_m, step_m - rescaled_m, key=abs)
        if abs(change_m + self._change_m) < TUNING.steady_share * abs(change_m) - ROUNDING_M:
            self.tick_m = max(abs(change_m), self.tick_m)
        self._step_m, self._duration_s, self._change_m = step_m, duration_s, change_m

        if step_m == 0.0:
            self.samples_to_learn = TUNING.memory_samples
        elif abs(change_m) > ROUNDING_M:
            self.samples_to_learn -= 1
        if abs(step_m) > ROUNDING_M:
            self._smallest_step_m = min(abs(step_m), self._smallest_step_m)
        self.tick_m = min(self.tick_m, self._smallest_step_m)
        is_unknown = self.samples_to_learn and not self.tick_m
        self.possible_tick_m = min(abs(change_m), self._smallest_step_m) if is_unknown else 0.0
