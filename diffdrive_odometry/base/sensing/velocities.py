"""Checks a driver's velocity against its count, and uses it where it gives the better speed."""

from math import exp, inf

from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tracker import SpeedTracker
from diffdrive_odometry.base.sensing.tuning import TUNING


class ReportedSpeed:
    """One wheel's velocity, in m/s at the rim.

    Its variance is learnt once a window: white noise, plus the slow error that shows as a
    mismatch between its integral and the count. Set `has_lapsed` to discard the present window.
    """

    def __init__(self, joint: str, tracker: SpeedTracker, faults: Faults) -> None:
        """Start by not trusting it."""
        self._joint, self._tracker, self._faults = joint, tracker, faults
        self._variance, self._has_settled = inf, False
        self._slow_variance = self._change = 0.0
        self._speed = self._counted_m = self._integral_m = self._change_products = 0.0
        self._first_speeds, self._window_s, self._samples = (0.0, 0.0), 0.0, 0
        self.has_lapsed = True

    def variance_if_better(self, speed: float, step_m: float, interval: Interval) -> float | None:
        """Take in a velocity and the count's step. Return its variance if it beats the tracker."""
        if self.has_lapsed or interval.follows_silence:
            self._start_window(speed)
            return None
        tracker, change, duration_s = self._tracker, speed - self._speed, interval.timed_s
        self._change_products += change * self._change
        self._speed, self._change = speed, change
        self._counted_m += step_m
        self._integral_m += (speed - 0.5 * change) * duration_s
        self._samples += 1
        self._window_s += duration_s
        if self._window_s > TUNING.longest_pause_s:
            self._end_window()

        # The count can only vouch for the velocity as far as it is accurate itself.
        variance = tracker.filter.variance
        if self._variance < variance and speed * tracker.speed > 0.0:
            miss = (speed - tracker.speed) / TUNING.outlier_sigmas
            return variance if miss * miss < tracker.variance else None
        return None

    def _start_window(self, speed: float) -> None:
        self._speed, self.has_lapsed = speed, False
        self._first_speeds = speed, self._tracker.speed
        self._counted_m = self._integral_m = self._window_s = self._change_products = 0.0
        self._samples = 0

    def _end_window(self) -> None:
        # A count that stands may yet catch up, so a window waits for it to change.
        may_catch_up = 0.0 < self._tracker.waited_s < TUNING.longest_stall_s
        if may_catch_up or self._samples < TUNING.window_samples:
            return
        mismatch_m, tick_m = abs(self._counted_m - self._integral_m), self._tracker.ticks.tick_m
        if self._has_settled:  # in the first window, the driver and the tracker are starting up
            self._warn_if_far_off(mismatch_m)
        slow_error = max(mismatch_m - tick_m, 0.0) / TUNING.velocity_lag_s
        remembered = self._slow_variance * exp(-self._window_s / TUNING.velocity_memory_s)
        self._slow_variance = max(remembered, slow_error**2)
        # For white noise of variance R, the product of two changes in a row averages -R.
        white_variance = max(-self._change_products / self._samples, 0.0)
        # Exact counts cannot be bettered.
        self._variance = white_variance + self._slow_variance if tick_m else inf
        self._has_settled = True
        self._start_window(self._speed)

    def _warn_if_far_off(self, mismatch_m: float) -> None:
        """Warn of a mismatch that no ticks, lag or noise explain."""
        tracker, window_s = self._tracker, self._window_s
        speeds = self._speed, tracker.speed
        change = max(abs(now - first) for now, first in zip(speeds, self._first_speeds))
        lag_s = 2.0 * max(TUNING.velocity_lag_s, window_s / self._samples)
        allowed_m = TUNING.velocity_mismatch * max(abs(self._counted_m), abs(self._integral_m))
        allowed_m += lag_s * change + 2.0 * tracker.ticks.tick_m + TUNING.least_velocity * window_s
        if mismatch_m > allowed_m and self._integral_m:  # zeros were never filled in
            self._faults.warn(
                'velocities disagree',
                f'the positions and the velocities of joint {self._joint!r} disagree: in '
                f'{window_s:.1f} s they give {self._counted_m:.2f} m and {self._integral_m:.2f} m.'
                " The positions are used; check its encoder, 'position_scale' and "
                "'velocity_scale', or set 'feedback' to the one that is right",
            )
