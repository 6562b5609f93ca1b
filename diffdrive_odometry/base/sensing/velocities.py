"""Decides when a driver's velocity gives a better speed than its count does."""

from math import exp, nan, sqrt

from diffdrive_odometry.base.sensing.tracker import Tracker

_DRIFT_MEMORY_S, _DOUBT_MEMORY_S = 1.0, 20.0
_SHORTEST_RAMP_S = 0.25  # a lag builds up its drift in about this time


class ReportedSpeed:
    """One wheel's velocity, checked against its count."""

    def __init__(self) -> None:
        """Start with no reason to doubt it."""
        self._speed, self._change = nan, 0.0
        self._drift_m = 0.0  # the count's recent travel, less the velocity's
        self._roughness = self._doubt = 0.0  # variances: of its noise, and of its slow errors

    def best(
        self, speed: float, step_m: float, duration_s: float, tracker: Tracker
    ) -> tuple[float, float]:
        """Return the better speed, this one or the tracker's, with its variance."""
        last_speed, self._speed = self._speed, speed
        tick_m = tracker.noise.tick_m
        if last_speed != last_speed or not tick_m:  # exact counts cannot be bettered
            return tracker.speed, tracker.variance
        change = speed - last_speed
        flip = -change * self._change
        self._roughness += 0.03 * ((flip if flip > 0.0 else 0.0) - self._roughness)
        self._change = change
        self._drift_m *= exp(-duration_s / _DRIFT_MEMORY_S)
        self._drift_m += step_m - (speed + last_speed) / 2.0 * duration_s
        jitter_m = 3.0 * abs(speed) * sqrt(tracker.noise.timing_variance)
        excess_m = abs(self._drift_m) - 0.8 * tick_m - jitter_m
        self._doubt *= exp(-duration_s / _DOUBT_MEMORY_S)
        if excess_m > 0.0:
            self._doubt = max(self._doubt, (excess_m / _SHORTEST_RAMP_S) ** 2)

        variance = self._roughness + self._doubt + tracker.variance / 8.0
        is_better = speed and not tracker.is_at_rest and variance < tracker.variance / 2.0
        if is_better and (speed - tracker.speed) ** 2 < 16.0 * tracker.variance:
            return speed, variance
        return tracker.speed, tracker.variance
