"""Finds slip where redundant wheels disagree, and which wheel is to blame."""

from collections.abc import Sequence
from math import copysign, exp, sqrt
from typing import NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.faults import Faults
from diffdrive_odometry.base.projection import Covariance, Projection, combine, sum_of_squares
from diffdrive_odometry.base.wheels import Row

_MEMORY_S = 0.25  # long enough to average out ticks and jitter
_DEVIATIONS = 4.0
_MIN_REDUNDANCY = 0.02  # below this, the other wheels say next to nothing about a wheel
_EQUALLY_LIKELY = 0.9
_STANDING = 0.05  # of the fastest wheel's travel
_SAMPLES_BEFORE_BLAME = 3


class Slip(NamedTuple):
    """What slip changes in one step."""

    step: Row  # without the wheel to blame, if there is one
    refund: Row  # undoes what that wheel added before it was found
    covariance: Covariance  # to add to the step's


class SlipMonitor:
    """Compares each wheel's travel with what the others imply: the difference is its excess."""

    def __init__(self, config: OdometryConfig, faults: Faults) -> None:
        """Start with wheels that agree."""
        self._faults = faults
        self._joints = config.kinematics.wheel_joints
        # Sums that forget, in metres.
        self._recent_excess = [0.0] * len(self._joints)
        self._recent_travel = [0.0] * len(self._joints)
        self._recent_distance = 0.0
        self._travel_before_slip = self._recent_travel
        self._end_episode()
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt new thresholds."""
        self._noise = config.noise
        self._min_distance = config.parameters['slip.min_distance']
        self._exclusion_ratio = config.parameters['slip.exclusion_ratio']
        self._is_enabled = config.parameters['slip.enabled']
        self._projection: Projection | None = None
        if not self._is_enabled:
            self._end_episode()

    @property
    def excluded_joint(self) -> str:
        """The wheel that is being left out, or ''."""
        return '' if self._excluded is None else self._joints[self._excluded]

    def check(
        self, projection: Projection, travels: Sequence[float], step: Row, duration_s: float
    ) -> Slip | None:
        """Return how to mend a step, or None if the wheels agree within the noise model."""
        if projection is not self._projection:
            self._adopt(projection)
        if not self._is_redundant:
            return None

        forward, sideways, turn = step
        kept = exp(-duration_s / _MEMORY_S)
        excess = [
            (travel - x * forward - y * sideways - w * turn) * amplification
            for travel, (x, y, w), amplification in zip(
                travels, projection.rolling_rows, self._amplifications
            )
        ]
        self._recent_excess = [kept * old + new for old, new in zip(self._recent_excess, excess)]
        self._recent_travel = [kept * old + new for old, new in zip(self._recent_travel, travels)]
        self._recent_distance = kept * self._recent_distance + max(map(abs, travels))

        largest, allowed = max(map(abs, self._recent_excess)), self._allowed_excess()
        if largest <= allowed / 2:
            self._travel_before_slip = self._recent_travel
            if self.is_slipping:
                self._end_episode()
        if largest <= allowed and not self.is_slipping:
            return None
        return self._mend(projection.gains, step, excess)

    def _adopt(self, projection: Projection) -> None:
        # A wheel's residual is its excess times its redundancy: the fit absorbs the rest.
        self._projection = projection
        redundancies = [
            1 - x * gain_x - y * gain_y - w * gain_w
            for (x, y, w), (gain_x, gain_y, gain_w) in zip(
                projection.rolling_rows, projection.gains
            )
        ]
        self._amplifications = [1 / each if each > _MIN_REDUNDANCY else 0 for each in redundancies]
        self._is_redundant = self._is_enabled and any(self._amplifications)

    def _allowed_excess(self) -> float:
        noise, distance = self._noise, self._recent_distance
        random = max(noise.roll, noise.slide) * distance * max(self._amplifications)
        repeating = max(noise.forward_scale, noise.sideways_scale) * distance * distance
        return self._min_distance + _DEVIATIONS * sqrt(random + repeating)

    def _mend(self, gains: Sequence[Row], step: Row, excess: Sequence[float]) -> Slip:
        self._slipping_samples += 1
        if not self.is_slipping:
            self.is_slipping = True
            self._slipped = self._recent_excess
            self._faults.handled['slip'] += 1
        elif self._excluded is None or len(self._suspects) > 1:
            self._slipped = [old + new for old, new in zip(self._slipped, excess)]

        refund = (0.0, 0.0, 0.0)
        if self._excluded is None:
            self._find_suspects()
            if self._excluded is not None:
                earlier = self._recent_excess[self._excluded] - excess[self._excluded]
                refund = combine([gains[self._excluded]], [-earlier])
        if self._excluded is None:
            self._faults.warn('slip', 'the wheels disagree, so one slips; the covariance grows')
        else:
            step = combine([gains[self._excluded]], [-excess[self._excluded]], step)
            self._faults.warn(
                'wheel left out',
                f'wheel {self.excluded_joint!r} slips or its encoder is dead; it is left out',
            )
        return Slip(step, refund, self._widening(gains))

    def _find_suspects(self) -> None:
        """Find the wheels that each explain the disagreement, and blame one if it is large."""
        explained = [
            excess * excess / amplification if amplification else 0.0
            for excess, amplification in zip(self._recent_excess, self._amplifications)
        ]
        least = _EQUALLY_LIKELY * max(explained)
        self._suspects = [i for i, each in enumerate(explained) if each and each >= least]
        if not self._suspects or self._slipping_samples < _SAMPLES_BEFORE_BLAME:
            return
        distance = self._recent_distance
        standing = [
            index
            for index, travel in enumerate(self._recent_travel)
            if abs(travel) < _STANDING * distance
        ]
        is_one_dead = len(standing) == 1 and standing[0] in self._suspects
        culprit = standing[0] if is_one_dead else max(self._suspects, key=self._departure)
        limit = self._min_distance + self._exclusion_ratio * distance
        if abs(self._recent_excess[culprit]) > limit:
            self._excluded = culprit

    def _departure(self, index: int) -> float:
        """Return how much of its excess a wheel's own change of speed accounts for."""
        change = self._recent_travel[index] - self._travel_before_slip[index]
        return change * copysign(1.0, self._recent_excess[index])

    def _widening(self, gains: Sequence[Row]) -> Covariance:
        # Slip keeps its sign, so its variance is the square of its sum, not a sum of squares.
        rows = []
        for index in self._suspects:
            growth = self._slipped[index] ** 2 - self._covered[index]
            if growth > 0:
                self._covered[index] += growth
                rows.append(combine([gains[index]], [sqrt(growth)]))
        return sum_of_squares(rows)

    def _end_episode(self) -> None:
        self.is_slipping = False
        self._slipping_samples = 0
        self._suspects: list[int] = []
        self._excluded: int | None = None
        self._slipped = [0.0] * len(self._joints)
        self._covered = [0.0] * len(self._joints)  # the squared slip already in the covariance
