"""Decides which of a wheel's readings its Kalman filter sees (docs/kinematics.md).

Only a count that changes is a measurement. One that stands still may be a coarse encoder between
ticks or a slow driver between reads, so it merely limits the speed, until the change is overdue.
"""

from math import copysign, sqrt

from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP, Interval
from diffdrive_odometry.base.sensing.speed_filter import SpeedFilter
from diffdrive_odometry.base.sensing.ticks import ROUNDING_M, TickEstimator
from diffdrive_odometry.base.sensing.tuning import TUNING

_EXACT_M = 1e-9
_LEAST_VARIANCE = ROUNDING_M**2
_UNKNOWN_SPEED = TUNING.max_speed_change / TUNING.outlier_sigmas  # as a standard deviation


class SpeedTracker:
    """`speed` is in m/s at the rim, at the last sample, and `variance` is its own."""

    def __init__(self) -> None:
        """Start with an unknown speed."""
        self.ticks, self.filter = TickEstimator(), SpeedFilter()
        self.pending_m = self.waited_s = 0.0  # the travel and the time since the last measurement
        self._has_outlier = False  # they hold a step that was put off
        # Of the last measurement: its mean speed, its duration, and how long the count stood.
        self.mean_speed = self.span_s = self._stood_s = 0.0
        self.is_at_rest = False
        self.forget()

    def assume(self, speed: float) -> None:
        """Carry on at this speed, across a step that the count does not measure."""
        self.filter.hold(speed)
        self.speed = self.mean_speed = speed
        self.pending_m, self.waited_s, self._has_outlier = 0.0, 0.0, False
        self.is_at_rest = self.is_at_rest and not speed

    def forget(self) -> None:
        """Start again with an unknown speed. If there are ticks, one alone tells little."""
        self.assume(0.0)
        self.variance = self.filter.variance = _UNKNOWN_SPEED**2
        self._needs_start = True
        self._has_just_set_off = False  # the last measurement was the first after a rest
        self.is_at_rest = self.ticks.tick_m > 0.0
        self.waited_s = TUNING.longest_pause_s * self.is_at_rest

    def update(self, step_m: float, interval: Interval) -> None:
        """Take in a sample's travel."""
        ticks, kalman, duration_s = self.ticks, self.filter, interval.steady_s
        if ticks.samples_to_learn or step_m == 0.0:
            ticks.add(step_m, duration_s)
        step_m, span_s = self.pending_m + step_m, self.waited_s + duration_s
        size_m, tick_m = abs(step_m), ticks.tick_m
        if size_m < _EXACT_M:
            self.pending_m, self.waited_s = step_m, span_s
            self._wait()
            return

        # The wheel has crossed a tick's edge in this sample, so it cannot be far past that edge.
        width_m = size_m * duration_s / span_s
        if width_m > tick_m:
            width_m = tick_m or ticks.possible_tick_m
        quantisation = width_m * width_m / 12.0 + _LEAST_VARIANCE

        gate_m = 2.0 * tick_m + 0.5 * TUNING.max_acceleration * span_s * span_s
        excess_m = abs(step_m - kalman.speed * span_s) - gate_m
        if excess_m > 0.0 and self._is_beyond_noise(excess_m, span_s, interval):
            # The next reading undoes a stale copy, or confirms a jump in speed.
            is_first = not (self._has_outlier or self._has_just_set_off or self._needs_start)
            if is_first or span_s < TUNING.longest_burst_s:
                self.pending_m, self.waited_s, self._has_outlier = step_m, span_s, True
                return
            span_s = self._start(step_m, quantisation, span_s, duration_s)
        elif self._needs_start or span_s > TUNING.manoeuvre_memory_s:
            span_s = self._start(step_m, quantisation, span_s, duration_s)
        else:
            kalman.update(step_m, quantisation, span_s)
            self._has_just_set_off = False
            if tick_m == 0.0 and abs(step_m - self.mean_speed * span_s) < _EXACT_M:
                kalman.hold(self.mean_speed)  # exact and steady, as in a simulator
        self.speed, self.variance = kalman.speed, TUNING.variance_margin * kalman.variance
        self.mean_speed, self.span_s, self._stood_s = step_m / span_s, span_s, self.waited_s
        self.pending_m, self.waited_s, self._has_outlier = 0.0, 0.0, False

    def _is_beyond_noise(self, excess_m: float, span_s: float, interval: Interval) -> bool:
        """Tell whether noise fails to explain a step that no acceleration or tick does."""
        kalman = self.filter
        variance = kalman.learnt_noise + kalman.variance * span_s**2
        variance += kalman.speed**2 * interval.jitter_variance
        return excess_m**2 > TUNING.outlier_sigmas**2 * variance

    def _start(self, step_m: float, quantisation: float, span_s: float, last_s: float) -> float:
        """Start the filter from a step's mean speed, and return the duration given to that step.

        `span_s` is the time since the last measurement, and `last_s` that since the last sample.
        """
        if self.is_at_rest:  # the wheel has only just set off, but a second lone tick is a crawl
            starting_s = sqrt(2.0 * abs(step_m) / TUNING.typical_acceleration)
            longest_s = TUNING.longest_pause_s if self._has_just_set_off else starting_s
            span_s = max(min(span_s, longest_s), last_s)
            self.waited_s = span_s - last_s
        self.filter.start(step_m, quantisation, span_s)
        self._has_just_set_off, self.is_at_rest, self._needs_start = self.is_at_rest, False, False
        return span_s

    def _wait(self) -> None:
        """Limit the speed while the count stands still, and stop once its change is overdue."""
        waited_s, tick_m, kalman = self.waited_s, self.ticks.tick_m, self.filter
        if not self.is_at_rest:
            speed = abs(kalman.speed)
            noise_m = TUNING.outlier_sigmas * sqrt(kalman.learnt_noise)
            is_due = speed * waited_s >= TUNING.overdue_ticks * tick_m + noise_m
            # A driver may repeat a reading, and the wheel needs time to brake.
            braking_s = 2.0 * speed / TUNING.max_acceleration
            patience_s = max(min(braking_s, PERIODS_IN_A_GAP * self.span_s), 2.0 * self._stood_s)
            if waited_s <= patience_s or not (is_due or waited_s > TUNING.longest_pause_s):
                # The longer the count stands, the slower the wheel must be.
                limited = min(speed, max(tick_m, speed * self.span_s) / waited_s)
                self.speed = copysign(limited, kalman.speed)
                self.variance = TUNING.variance_margin * kalman.variance + (speed - limited) ** 2
                return
            kalman.hold(0.0)
            self.is_at_rest, self._needs_start, self._has_outlier = True, True, False
        # A tick may be just about to come.
        self.speed, self.variance = 0.0, (tick_m / TUNING.longest_pause_s) ** 2
