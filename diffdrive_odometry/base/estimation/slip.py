"""Finds slip where redundant wheels disagree, and which wheel is to blame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import copysign, exp, sqrt
from typing import NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.model.projection import (
    Covariance,
    Projection,
    combine,
    sum_of_squares,
)
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.faults import Faults

_MEMORY_S = 0.25  # long enough to average out ticks and jitter
_DEVIATIONS = 4.0
_MIN_REDUNDANCY = 0.02  # below this, the other wheels say next to nothing about a wheel
_EQUALLY_LIKELY = 0.9
_STANDING = 0.05  # of the wheels' mean travel
_STEPS_BEFORE_BLAME = 3  # blame rests on how the wheels ran before


class Slip(NamedTuple):
    """What slip changes in one step."""

    step: Row  # without the wheel to blame, if there is one
    step_with_refund: Row  # also undoes what that wheel added before it was found
    covariance: Covariance  # to add to the step's


@dataclass
class _Episode:
    """A spell of disagreement. Wheels are given by their index."""

    slipped: Sequence[float]  # each wheel's excess so far
    covered: list[float]  # the square of it that the covariance already holds
    suspects: list[int] = field(default_factory=list)
    excluded: int | None = None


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
        self._step_count = 0
        self._episode: _Episode | None = None
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt new thresholds."""
        self._noise = config.noise
        self._min_distance = config.parameters['slip.min_distance']
        self._exclusion_ratio = config.parameters['slip.exclusion_ratio']
        self._is_enabled = config.parameters['slip.enabled']
        self._projection: Projection | None = None
        if not self._is_enabled:
            self._episode = None

    @property
    def is_slipping(self) -> bool:
        """Whether the wheels disagree at present."""
        return self._episode is not None

    @property
    def excluded_joint(self) -> str:
        """The wheel that is being left out, or ''."""
        excluded = self._episode.excluded if self._episode else None
        return '' if excluded is None else self._joints[excluded]

    def check(
        self, projection: Projection, travels: Sequence[float], step: Row, duration_s: float
    ) -> Slip | None:
        """Return how to mend a step, or None if the wheels agree within the noise model."""
        if projection is not self._projection:
            self._adopt(projection)
        if not self._is_redundant:
            return None

        self._step_count += 1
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
        distance = sum(map(abs, travels)) / len(travels)
        self._recent_distance = kept * self._recent_distance + distance

        largest, allowed = max(map(abs, self._recent_excess)), self._allowed_excess()
        if largest <= allowed / 2:
            self._travel_before_slip = self._recent_travel
            self._episode = None
        episode = self._episode
        if episode is None:
            if largest <= allowed:
                return None
            self._episode = episode = _Episode(self._recent_excess, [0.0] * len(excess))
            self._faults.handled['slip'] += 1
        elif episode.excluded is None or len(episode.suspects) > 1:  # the blame may be wrong
            episode.slipped = [old + new for old, new in zip(episode.slipped, excess)]
        return self._mend(episode, projection.gains, step, excess)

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
        repeating = noise.forward_scale * distance * distance
        return self._min_distance + _DEVIATIONS * sqrt(random + repeating)

    def _mend(
        self, episode: _Episode, gains: Sequence[Row], step: Row, excess: Sequence[float]
    ) -> Slip:
        is_new = episode.excluded is None
        if is_new:
            episode.suspects = self._suspects()
            if episode.suspects and self._step_count > _STEPS_BEFORE_BLAME:
                episode.excluded = self._culprit(episode.suspects)
        culprit = episode.excluded
        if culprit is None:
            self._faults.warn('slip', 'the wheels disagree, so one slips; the covariance grows')
            return Slip(step, step, _widening(episode, gains))

        self._faults.warn(
            'wheel left out',
            f'wheel {self._joints[culprit]!r} slips or its encoder is dead; it is left out',
        )
        earlier = 0.0
        if is_new:  # bounded, so that a long, mild disagreement is not undone in one leap
            so_far = min(episode.slipped[culprit], 2 * self._recent_excess[culprit], key=abs)
            earlier = so_far - excess[culprit]
        step = combine([gains[culprit]], [-excess[culprit]], step)
        return Slip(step, combine([gains[culprit]], [-earlier], step), _widening(episode, gains))

    def _suspects(self) -> list[int]:
        """Return the wheels that could each explain the disagreement alone."""
        explained = [
            excess * excess / amplification if amplification else 0.0
            for excess, amplification in zip(self._recent_excess, self._amplifications)
        ]
        least = _EQUALLY_LIKELY * max(explained)
        return [index for index, each in enumerate(explained) if each and each >= least]

    def _culprit(self, suspects: Sequence[int]) -> int | None:
        """Return a wheel that alone stands still, or the likeliest suspect if it is far off."""
        distance = self._recent_distance
        standing = [
            index
            for index, travel in enumerate(self._recent_travel)
            if abs(travel) < _STANDING * distance
        ]
        if len(standing) == 1 and standing[0] in suspects:
            return standing[0]
        culprit = max(suspects, key=self._departure)
        limit = self._min_distance + self._exclusion_ratio * distance
        return culprit if abs(self._recent_excess[culprit]) > limit else None

    def _departure(self, index: int) -> float:
        """Return how much of its excess a wheel's own change of speed accounts for."""
        change = self._recent_travel[index] - self._travel_before_slip[index]
        return change * copysign(1.0, self._recent_excess[index])


def _widening(episode: _Episode, gains: Sequence[Row]) -> Covariance:
    # Slip keeps its sign, so its variance is the square of its sum, not a sum of squares.
    rows = []
    for index in episode.suspects:
        growth = episode.slipped[index] ** 2 - episode.covered[index]
        if growth > 0:
            episode.covered[index] += growth
            rows.append(combine([gains[index]], [sqrt(growth)]))
    return sum_of_squares(rows)
