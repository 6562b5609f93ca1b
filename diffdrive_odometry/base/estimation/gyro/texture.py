"""How much a gyroscope's rate scatters, and whether it has stopped doing so."""

from math import inf
from statistics import median

_MEDIAN_BEND = 0.6745 * 6**0.5  # the median second difference of noise whose deviation is 1
_LEAST_BEND = 2e-5  # rad/s; less is rounding
_NOISY_SHARE = 0.35  # of the bends reverse: 0.73 in white noise, and few in motion
_SMOOTHING = 0.03


class Texture:
    """Reads the second differences of the rate, its bends, which motion hardly affects."""

    def __init__(self) -> None:
        """Start with a rate that is taken to be exact."""
        self.count = 0
        self.variance = 0.0  # of one sample
        self.repeats = 0  # of the latest value
        self.is_extreme = False  # whether no value has been further from zero on its side
        self._lowest = self._highest = 0.0
        self._resolution = inf
        self._change = self._bend = 0.0
        self._reversing_share = 0.0
        self._bends: list[float] = []

    @property
    def is_noisy(self) -> bool:
        """Whether, before it began to repeat, the rate was too noisy to repeat by chance."""
        return self._reversing_share > _NOISY_SHARE and 4 * self.variance > self._resolution**2

    @property
    def has_changed(self) -> bool:
        """Whether there has ever been a second value."""
        return self.repeats < self.count

    def add(self, rate: float, change: float) -> None:
        """Take in a sample, and its change from the one before."""
        self.count += 1
        bend, self._change = change - self._change, change
        self._bends.append(abs(bend))
        if len(self._bends) >= (8 if self.count < 64 else 32):
            variance = (median(self._bends) / _MEDIAN_BEND) ** 2
            self.variance += (variance - self.variance) * max(0.25, 8 / self.count)
            self._bends.clear()
        if not change:
            self.repeats += 1
            return
        weight = max(_SMOOTHING, 1 / (self.count + 10))
        self._reversing_share *= (1 - weight) ** (self.repeats + 1)
        if bend * self._bend < -(_LEAST_BEND**2):
            self._reversing_share += weight
        self.repeats, self._bend = 0, bend
        self._resolution = min(self._resolution, abs(change))
        self.is_extreme = not self._lowest < rate < self._highest
        if self.is_extreme:
            self._lowest, self._highest = min(self._lowest, rate), max(self._highest, rate)
