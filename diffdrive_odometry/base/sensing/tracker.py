"""Decides which of a wheel's readings its Kalman filter sees (docs/kinematics.md).

Only a count that changes is a measurement. One that stands still may be a coarse encoder between
ticks or a slow driver between reads, so it merely limits the speed, until the change is overdue.
"""

from math import copysign, sqrt

from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP, Interval
from diffdrive_odometry.base.sensing.reading_noise import ReadingNoise
from diffdrive_odometry.base.sensing.speed_filter import SpeedFilter
from diffdrive_odometry.base.sensing.tuning import TUNING

_ROUNDING_M = 1e-9


class SpeedTracker:
    """`speed` is in m/s at the rim, at the last sample, and `variance` is its own."""

    def __init__(self) -> None:
        """Start with an unknown speed."""
        self.speed, self.variance = 0.0, TUNING.unknown_speed**2
        self.noise = ReadingNoise()
        self.filter = SpeedFilter()
        self.is_at_rest = False
        self._has_just_set_off = False  # the last measurement was the first after a rest
        self._is_tracking = False  # the filter has started, from a step that was well timed
        self.pending_m = self.waited_s = 0.0  # the travel and the time since the last measurement
        self.has_outlier = False  # they hold a step that was put off
        # Of the last measurement: its mean speed, its duration, and how long the count stood.
        self.mean_speed = self._span_s = self._stood_s = 0.0

    def assume(self, speed: float) -> None:
        """Carry on at this speed, across a step that the count does not measure."""
        self.filter.hold(speed)
        self.speed = self.mean_speed = speed
        self.pending_m, self.waited_s, self.has_outlier = 0.0, 0.0, False
        self.is_at_rest = self.is_at_rest and not speed

    def forget(self) -> None:
        """Start again with an unknown speed. If there are ticks, one alone tells little."""
        self.assume(0.0)
        self.variance, self._span_s, self._is_tracking = TUNING.unknown_speed**2, 0.0, False
        self.is_at_rest, self._has_just_set_off = self.noise.tick_m > 0.0, False
        self.waited_s = TUNING.longest_pause_s * self.is_at_rest

    def update(self, step_m: float, interval: Interval) -> None:
        """Take in a sample's travel."""
        noise, kalman, duration_s = self.noise, self.filter, interval.steady_s
        if noise.samples_to_learn > 0 or step_m == 0.0:
            noise.learn_tick(step_m, duration_s)
        step_m += self.pending_m
        span_s = self.waited_s + duration_s
        if -_ROUNDING_M < step_m < _ROUNDING_M:
            self.pending_m, self.waited_s = step_m, span_s
            self._wait()
            return

        reach_m = 2.0 * noise.tick_m + 0.5 * TUNING.max_acceleration * span_s * span_s
        excess_m = abs(step_m - kalman.speed * span_s) - reach_m
        if excess_m > 0.0 or span_s > TUNING.longest_filtered_s or not self._is_tracking:
            self.pending_m, self.waited_s = step_m, span_s
            if not self._admits(excess_m, interval):
                return

        mean_speed, residual_m = step_m / span_s, step_m - self.mean_speed * span_s
        kalman.update(step_m, noise.variance(residual_m, kalman.speed, duration_s), span_s)
        if noise.tick_m == 0.0 and abs(residual_m) < _ROUNDING_M:  # exact and steady
            kalman.hold(mean_speed)
        self.speed, self.variance = kalman.speed, TUNING.variance_margin * kalman.variance
        self.mean_speed, self._span_s, self._stood_s = mean_speed, span_s, span_s - duration_s
        self.pending_m, self.waited_s, self.has_outlier = 0.0, 0.0, False

    def _admits(self, excess_m: float, interval: Interval) -> bool:
        """Tell whether the filter may take the pending step. If not, put it off or start anew."""
        if excess_m > 0.0 and self._is_outlier(excess_m, interval):
            # The next reading undoes a stale copy, or confirms a leap in speed.
            if self._has_just_set_off or (self.has_outlier and self._span_s):
                self._start_filter(interval.steady_s)
            else:
                self.has_outlier = True
            return False
        # The time of setting off was a guess, so a step that is well measured replaces it.
        miss_m = abs(self.pending_m - self.mean_speed * self.waited_s)
        if self._has_just_set_off and not self.is_at_rest and miss_m < 2.0 * self.noise.tick_m:
            self._is_tracking, self._has_just_set_off = True, False
        if self._is_tracking and self.waited_s <= TUNING.longest_filtered_s:
            return True
        self._start_filter(interval.steady_s)
        return False

    def _is_outlier(self, excess_m: float, interval: Interval) -> bool:
        """Tell whether noise fails to explain a step that no acceleration or tick does."""
        if self.is_at_rest:
            return False
        if not self._span_s:  # a burst of stamps at the start looks like a very fast wheel
            is_fast = excess_m > TUNING.max_speed_change * self.waited_s
            return is_fast and self.waited_s < TUNING.longest_burst_s
        timing = self.filter.speed**2 * (self.noise.timing_variance + interval.jitter_variance)
        variance = timing + self.filter.variance * self.waited_s**2
        return excess_m**2 > TUNING.outlier_sigmas**2 * variance

    def _start_filter(self, duration_s: float) -> None:
        """Start from the mean speed of the pending step, which a sample of this duration ends."""
        step_m, span_s, is_setting_off = self.pending_m, self.waited_s, self.is_at_rest
        self._stood_s = span_s - duration_s
        if is_setting_off:
            # A second lone tick shows a crawl. Otherwise the wheel has only just set off.
            starting_s = sqrt(2.0 * abs(step_m) / TUNING.typical_acceleration)
            longest_s = TUNING.longest_pause_s if self._has_just_set_off else starting_s
            if span_s > longest_s:
                span_s, self._stood_s = max(longest_s, duration_s), 0.0
        self.filter.start(step_m, self.noise.variance(0.0, step_m / span_s, duration_s), span_s)
        self.speed = self.mean_speed = self.filter.speed
        self.variance, self._span_s = TUNING.variance_margin * self.filter.variance, span_s
        self.pending_m, self.waited_s, self.has_outlier = 0.0, 0.0, False
        self._has_just_set_off, self._is_tracking = is_setting_off, not is_setting_off
        self.is_at_rest = False

    def _wait(self) -> None:
        """Limit the speed while the count stands still, and stop once its change is overdue."""
        waited_s, tick_m, kalman = self.waited_s, self.noise.tick_m, self.filter
        if not self.is_at_rest:
            speed = abs(kalman.speed)
            unseen_m = max(speed, abs(self.mean_speed)) * waited_s
            is_overdue = unseen_m >= TUNING.overdue_ticks * tick_m
            # A driver may repeat a reading, and the wheel needs time to brake.
            braking_s = 2.0 * speed / TUNING.max_acceleration + TUNING.longest_burst_s
            patience_s = max(min(braking_s, PERIODS_IN_A_GAP * self._span_s), 2.0 * self._stood_s)
            patience_s += TUNING.outlier_sigmas * sqrt(self.noise.timing_variance)
            if waited_s <= patience_s or not (is_overdue or waited_s > TUNING.longest_pause_s):
                # The longer the count stands, the slower the wheel must be.
                limited = min(speed, max(tick_m, speed * self._span_s) / waited_s)
                variance = kalman.variance + kalman.process_noise * waited_s
                self.speed = copysign(limited, kalman.speed)
                self.variance = TUNING.variance_margin * variance + (speed - limited) ** 2
                return
            kalman.hold(0.0)
            self.is_at_rest, self._is_tracking, self.has_outlier = True, False, False
        # A tick may be just about to come.
        unseen_m = tick_m or self.noise.unseen_tick_m
        span_s = min(waited_s, TUNING.longest_pause_s) if tick_m else TUNING.longest_pause_s
        self.speed, self.variance = 0.0, (unseen_m / span_s) ** 2
