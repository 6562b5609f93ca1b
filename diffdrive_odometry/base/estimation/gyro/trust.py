"""How far the wheels can be believed, judged by how they have agreed with the gyroscope."""

from math import exp, inf

from diffdrive_odometry.base.estimation.gyro.window import WINDOW_S, Window

_MOST_SURPRISE = 3.5**2
_SMOOTHING = 0.03
_MOST_WINDOWS_AS_ONE = 200.0
_SLIP_UNEVENNESS = 0.2
_RECENT_S = 2.0
_LONGEST_SLIP_S = 15.0


class WheelTrust:
    """Keeps slip out of the filter, which would take it for bias and so add it to the yaw."""

    def __init__(self) -> None:
        """Start with wheels that are as good as `noise.*` says."""
        self.misfit = 1.0  # their random variance, over the stated one
        self.top_speed = 0.0
        self._evidence = 0.0  # in windows
        self._last_innovation = self._last_variance = 0.0
        self._recent = self._recent_variance = 0.0  # of the innovations: a sum that forgets
        self._refused_s = self._refused_turn = 0.0

    def weigh(self, window: Window, innovation: float, predicted_variance: float) -> float:
        """Return the variance to give the wheels' turn in a window; infinity leaves it out."""
        duration_s, random = window.duration_s, window.wheel_variance * self.misfit
        variance = predicted_variance + random
        self.top_speed = max(self.top_speed, abs(window.forward) / max(duration_s, WINDOW_S))
        if window.slip:
            self._last_innovation = self._last_variance = 0.0
        self._learn_misfit(innovation, variance, random / variance)

        kept, limit = exp(-duration_s / _RECENT_S), 1.5 * (_MOST_SURPRISE * variance) ** 0.5
        self._recent = kept * self._recent + max(-limit, min(innovation, limit))
        self._recent_variance = kept * kept * self._recent_variance + variance
        surprise = max(innovation**2 / variance, self._recent**2 / self._recent_variance)
        if surprise > _MOST_SURPRISE or window.is_spinning:
            self._refused_s += duration_s
            self._refused_turn += innovation
            return inf
        if self._recent**2 < self._recent_variance:
            self._refused_s = self._refused_turn = 0.0
        # The further the wheels are from their stated noise, the longer their errors last.
        windows_as_one = min(self.misfit**2, _MOST_WINDOWS_AS_ONE)
        return (random + (_SLIP_UNEVENNESS * window.slip) ** 2) * windows_as_one

    def lasting_change(self) -> tuple[float, float] | None:
        """Return the rate and age of a mild disagreement that has lasted too long to be slip."""
        if self._refused_s < _LONGEST_SLIP_S:
            return None
        rate, age_s = self._refused_turn / self._refused_s, self._refused_s
        self._refused_s = self._refused_turn = self._recent = 0.0
        return rate, age_s

    def _learn_misfit(self, innovation: float, variance: float, share: float) -> None:
        # From one window to the next, so that a bias that is still to be learnt does not count.
        surprise = (innovation - self._last_innovation) ** 2 / (variance + self._last_variance)
        self._last_innovation, self._last_variance = innovation, variance
        self._evidence += share
        weight = share * max(_SMOOTHING, 1 / (self._evidence + 5))
        self.misfit = max(1.0, self.misfit * (1 + weight * (min(surprise, _MOST_SURPRISE) - 1)))
