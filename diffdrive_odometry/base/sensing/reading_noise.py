"""Learns a wheel's measurement noise: the size of a tick, and the error in a reading's time.

Both show as a zigzag: a step that is longer than the last, then one that is shorter, or the
reverse. A wheel that speeds up or slows down makes none.
"""

from math import inf

from diffdrive_odometry.base.sensing.tuning import KEPT, TUNING

_ROUNDING_M = 1e-7
_LEAST_VARIANCE = _ROUNDING_M**2


class ReadingNoise:
    """A reading's variance is that of its quantisation, plus (speed x timing error)^2."""

    def __init__(self) -> None:
        """Start with no tick known."""
        self.tick_m = 0.0
        self.unseen_tick_m = TUNING.unseen_tick_m  # while none is known, one that may yet show
        self.timing_variance = 0.0  # s^2
        self.samples_to_learn = TUNING.memory_samples  # more would add nothing
        self._smallest_step_m, self._largest_zigzag_m = inf, 0.0
        self._step_m = self._change_m = self._residual_m = 0.0
        self._duration_s = 1.0
        self._timing_sum = self._speed_squares = 0.0

    def learn_tick(self, step_m: float, duration_s: float) -> None:
        """Take in a sample's step. The tick is the smallest step, or the zigzag if that is less.

        Each of the two bounds relaxes, so that one freak reading is forgotten in time.
        """
        change_m = step_m - self._step_m
        timed_change_m = step_m - self._step_m * duration_s / self._duration_s
        if abs(timed_change_m) < abs(change_m):  # the step is longer because it took longer
            change_m = timed_change_m
        size_m, last_change_m = abs(change_m), self._change_m
        self._step_m, self._duration_s, self._change_m = step_m, duration_s, change_m
        if size_m < _ROUNDING_M and self.unseen_tick_m < _ROUNDING_M and step_m != 0.0:
            return

        if abs(change_m + last_change_m) < TUNING.steady_share * size_m - _ROUNDING_M:
            self._largest_zigzag_m = max(size_m, KEPT * self._largest_zigzag_m)
        if abs(step_m) > _ROUNDING_M:
            self._smallest_step_m = min(abs(step_m), self._smallest_step_m / KEPT)
            unseen_m = max(size_m, TUNING.unseen_tick_decay * self.unseen_tick_m)
            self.unseen_tick_m = min(unseen_m, self._smallest_step_m)
        self.tick_m = min(self._smallest_step_m, self._largest_zigzag_m)
        if step_m == 0.0:
            self.samples_to_learn = TUNING.memory_samples
        elif size_m > _ROUNDING_M:
            self.samples_to_learn -= 1
        if self.tick_m or not self.samples_to_learn:
            self.unseen_tick_m = 0.0

    def variance(self, residual_m: float, speed: float, duration_s: float) -> float:
        """Learn the timing error, and return the variance of a count that has just changed.

        `residual_m` is the step less what the last step's speed would give. For readings of
        variance R, the product of two such residuals in a row averages -4 R.
        """
        # The wheel has crossed a tick's edge in this sample, so it cannot be far past that edge.
        width_m = abs(speed) * duration_s
        if width_m > self.tick_m:
            width_m = self.tick_m or self.unseen_tick_m
        quantisation = width_m * width_m / 12.0 + _LEAST_VARIANCE

        speed_squared = speed * speed
        total = KEPT * self._timing_sum - 0.25 * residual_m * self._residual_m - quantisation
        self._residual_m = residual_m
        self._speed_squares = squares = KEPT * self._speed_squares + speed_squared
        if total <= 0.0 or squares == 0.0:
            self._timing_sum = self.timing_variance = 0.0
            return quantisation
        self._timing_sum, self.timing_variance = total, TUNING.variance_margin * total / squares
        return quantisation + self.timing_variance * speed_squared
