"""How far the wheels can be believed, judged by how they have agreed with the gyroscope."""

from math import exp, inf

from diffdrive_odometry.base.estimation.gyro.window import WINDOW_S, Window

_MOST_SURPRISE = 3.5**2
_SMOOTHING = 0.03
_MOST_WINDOWS_AS_ONE = 200.0
_CHANCE_MISFIT = 0.3
_SLIP_UNEVENNESS = 0.2
_RECENT_S, _TREND_S = 2.0, 15.0
_LONGEST_SLIP_S = 15.0
_CHANCE_TREND, _MOST_DRIFT_FACTOR = 2.0, 450.0


class _FadingSum:
    """A sum of innovations that forgets, and how far it is from zero."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._sum = self._variance = 0.0
        self.surprise = 0.0  # its square, over its variance

    def add(self, innovation: float, variance: float, duration_s: float) -> None:
        kept = exp(-duration_s / self._memory_s)
        self._sum = kept * self._sum + innovation
        self._variance = kept * kept * self._variance + variance
        self.surprise = self._sum**2 / self._variance


class WheelTrust:
    """Keeps slip out of the filter, which would take it for bias and so add it to the yaw."""

    def __init__(self) -> None:
        """Start with wheels that are as good as `noise.*` says."""
        self.misfit = 1.0  # their random variance, over the stated one
        self.top_speed = 0.0
        self._evidence = 0.0  # in windows
        self._last_innovation = self._last_variance = 0.0
        self._recent, self._trend = _FadingSum(_RECENT_S), _FadingSum(_TREND_S)
        self._refused_s = self._refused_turn = 0.0

    @property
    def drift_factor(self) -> float:
        """How much faster than stated the bias seems to drift, as a ratio of variances."""
        return min(max(self._trend.surprise / _CHANCE_TREND, 1.0) ** 4, _MOST_DRIFT_FACTOR)

    def weigh(self, window: Window, innovation: float, predicted_variance: float) -> float:
        """Return the variance to give the wheels' turn in a window; infinity leaves it out."""
        duration_s, random = window.duration_s, window.wheel_variance * self.misfit
        variance = predicted_variance + random
        self.top_speed = max(self.top_speed, abs(window.forward) / max(duration_s, WINDOW_S))
        if window.slip:
            self._last_innovation = self._last_variance = 0.0
        self._learn_misfit(innovation, variance, random / variance)

        limit = 1.5 * (_MOST_SURPRISE * variance) ** 0.5  # so that bad slip is soon forgotten
        self._recent.add(max(-limit, min(innovation, limit)), variance, duration_s)
        surprise = max(innovation**2 / variance, self._recent.surprise)
        if surprise > _MOST_SURPRISE or window.is_spinning:
            self._refused_s += duration_s
            self._refused_turn += innovation
            return inf
        if self._recent.surprise < 1:
            self._refused_s = self._refused_turn = 0.0
        # The further the wheels are from their stated noise, the longer their errors last.
        windows_as_one = min(max(self.misfit - _CHANCE_MISFIT, 1.0) ** 2, _MOST_WINDOWS_AS_ONE)
        lasting = (random + (_SLIP_UNEVENNESS * window.slip) ** 2) * windows_as_one
        self._trend.add(innovation, predicted_variance + lasting, duration_s)
        return lasting

    def lasting_change(self) -> tuple[float, float] | None:
        """Return the rate and age of a mild disagreement that has lasted too long to be slip."""
        if self._refused_s < _LONGEST_SLIP_S:
            return None
        rate, age_s = self._refused_turn / self._refused_s, self._refused_s
        self._refused_s = self._refused_turn = 0.0
        self._recent = _FadingSum(_RECENT_S)
        return rate, age_s

    def _learn_misfit(self, innovation: float, variance: float, share: float) -> None:
        # From one window to the next, so that a bias that is still to be learnt does not count.
        surprise = (innovation - self._last_innovation) ** 2 / (variance + self._last_variance)
        self._last_innovation, self._last_variance = innovation, variance
        self._evidence += share
        weight = share * max(_SMOOTHING, 1 / (self._evidence + 5))
        self.misfit = max(1.0, self.misfit * (1 + weight * (min(surprise, _MOST_SURPRISE) - 1)))
