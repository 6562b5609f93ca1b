"""Checks a driver's velocity against its count, and uses it where it gives the better speed."""

from math import exp, inf
from operator import mul, sub

from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tracker import SpeedTracker
from diffdrive_odometry.base.sensing.tuning import TUNING


class ReportedSpeed:
    """One wheel's velocity, in m/s at the rim.

    Its variance is learnt once a window: white noise, plus the slow error that shows as a
    mismatch between its integral and the count.
    """

    def __init__(self, joint: str, tracker: SpeedTracker, faults: Faults) -> None:
        """Start by not trusting it."""
        self._joint, self._tracker, self._faults = joint, tracker, faults
        self._variance, self._slow_variance, self._has_settled = inf, 0.0, False
        self._first_tracked_speed = 0.0
        self.discard_window()

    def discard_window(self) -> None:
        """Start a new window, because the velocity or the count has missed some travel."""
        self._window: list[float] = []  # the velocity, step and duration of each sample in turn
        self.window_s = 0.0

    def variance_if_better(self, speed: float, step_m: float, duration_s: float) -> float | None:
        """Take in a velocity and the count's step. Return its variance if it beats the tracker."""
        tracker = self._tracker
        if not self._window:
            self._first_tracked_speed, duration_s = tracker.speed, 0.0
        self._window += speed, step_m, duration_s
        self.window_s += duration_s
        if self.window_s > TUNING.longest_pause_s:
            self._end_window()

        # The count can only vouch for the velocity as far as it is accurate itself.
        variance = tracker.filter.variance
        if self._variance < variance and speed * tracker.speed > 0.0:
            miss = (speed - tracker.speed) / TUNING.outlier_sigmas
            return variance if miss * miss < tracker.variance else None
        return None

    def _end_window(self) -> None:
        # A count that stands may yet catch up, so a window waits for it to change.
        window, tracker = self._window, self._tracker
        may_catch_up = 0.0 < tracker.waited_s < TUNING.longest_stall_s
        if may_catch_up or len(window) <= 3 * TUNING.window_samples:
            return
        speeds, counted_m, durations_s = window[::3], sum(window[4::3]), window[5::3]
        integral_m = sum(sum(map(mul, ends, durations_s)) for ends in (speeds, speeds[1:])) / 2.0
        if self._has_settled:  # in the first window, the driver and the tracker are starting up
            self._warn_if_far_off(counted_m, integral_m, speeds)
        mismatch_m = max(abs(counted_m - integral_m) - tracker.ticks.tick_m, 0.0)
        remembered = self._slow_variance * exp(-self.window_s / TUNING.velocity_memory_s)
        self._slow_variance = max(remembered, (mismatch_m / TUNING.velocity_lag_s) ** 2)
        # For white noise of variance R, the product of two changes in a row averages -R.
        changes = [*map(sub, speeds[1:], speeds)]
        white_variance = max(-sum(map(mul, changes[1:], changes)) / len(changes), 0.0)
        # Exact counts cannot be bettered.
        self._variance = white_variance + self._slow_variance if tracker.ticks.tick_m else inf
        self._window, self.window_s = window[-3:], 0.0
        self._first_tracked_speed, self._has_settled = tracker.speed, True

    def _warn_if_far_off(self, counted_m: float, integral_m: float, speeds: list[float]) -> None:
        """Warn of a mismatch that no ticks, lag or noise explain."""
        tracker, window_s = self._tracker, self.window_s
        change = max(abs(speeds[-1] - speeds[0]), abs(tracker.speed - self._first_tracked_speed))
        lag_s = 2.0 * max(TUNING.velocity_lag_s, window_s / (len(speeds) - 1))
        allowed_m = TUNING.velocity_mismatch * max(abs(counted_m), abs(integral_m))
        allowed_m += lag_s * change + 2.0 * tracker.ticks.tick_m + TUNING.least_velocity * window_s
        if abs(counted_m - integral_m) > allowed_m and integral_m:  # zeros were never filled in
            self._faults.warn(
                'velocities disagree',
                f'the positions and the velocities of joint {self._joint!r} disagree: in '
                f'{window_s:.1f} s they give {counted_m:.2f} m and {integral_m:.2f} m.'
                " The positions are used; check its encoder, 'position_scale' and "
                "'velocity_scale', or set 'feedback' to the one that is right",
            )
