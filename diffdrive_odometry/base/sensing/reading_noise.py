"""Learns how far a wheel's readings can be trusted: the size of a tick, and the timing's error.

Both show as a *flip*: a step that is longer than the last, then one that is shorter, or the
reverse. A wheel that speeds up or slows down makes none.
"""

from math import inf

_ROUNDING_M = 1e-7
_USUAL_TICK_M = 0.02  # of a coarse encoder
_EQUAL_STEP_DOUBT = 0.75  # each step that equals the last makes exact readings likelier
_MEMORY = 0.98  # for each reading
_LEAST_SPEED_SQUARED = 1e-4  # (m/s)^2


class ReadingNoise:
    """A reading's variance is that of its tick, plus (speed x timing error)^2."""

    def __init__(self) -> None:
        """Start with readings that are exact."""
        self.tick_m = 0.0
        self.possible_tick_m = _USUAL_TICK_M  # while none is known, the one that may yet show
        self.timing_variance = 0.0  # s^2
        self._smallest_step_m, self._largest_flip_m = inf, 0.0
        self._step_m = self._step_s = self._bend_m = 0.0
        self._excess = self._speed_squares = self._surprise_m = 0.0

    def add_step(self, step_m: float, duration_s: float) -> None:
        """Learn the tick from the change between two readings."""
        bend_m = step_m - self._step_m
        if self._step_s:  # a step may be longer just because it took longer
            timed_bend_m = step_m - self._step_m * duration_s / self._step_s
            bend_m = timed_bend_m if abs(timed_bend_m) < abs(bend_m) else bend_m
        size_m, length_m, smallest_m = abs(bend_m), abs(step_m), self._smallest_step_m
        # Each bound relaxes a little, so that one freak reading is forgotten in time.
        if size_m > _ROUNDING_M and abs(bend_m + self._bend_m) < 0.2 * size_m:
            self._largest_flip_m = max(size_m, 0.98 * self._largest_flip_m)
        if length_m > _ROUNDING_M:
            smallest_m = length_m if length_m < 1.01 * smallest_m else 1.01 * smallest_m
            possible_m = _EQUAL_STEP_DOUBT * self.possible_tick_m
            possible_m = size_m if size_m > possible_m else possible_m
            self.possible_tick_m = possible_m if possible_m < smallest_m else smallest_m
            self._smallest_step_m = smallest_m
        if flip_m := self._largest_flip_m:
            self.tick_m = smallest_m if smallest_m < flip_m else flip_m
            self.possible_tick_m = 0.0
        self._step_m, self._step_s, self._bend_m = step_m, duration_s, bend_m

    def variance(self, surprise_m: float, speed: float, tick_variance: float) -> float:
        """Return a reading's variance. `surprise_m` is how far it is from the last step's pace.

        For noise of variance R, the product of two such surprises in a row averages -4 R.
        """
        flip = -surprise_m * self._surprise_m
        self._surprise_m = surprise_m
        speed_squared = speed * speed + _LEAST_SPEED_SQUARED
        excess = _MEMORY * self._excess + (flip / 4.0 if flip > 0.0 else 0.0) - tick_variance
        self._excess = excess
        self._speed_squares = _MEMORY * self._speed_squares + speed_squared
        # The flips that are left out above would have halved the sum.
        self.timing_variance = excess / self._speed_squares / 2.0 if excess > 0.0 else 0.0
        return tick_variance + self.timing_variance * speed_squared
