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
    outer_products,
)
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor


@dataclass(frozen=True, slots=True)
class SlipTuning:
    """The tuned numbers of slip detection, beside the `slip.*` parameters."""

    memory_s: float = 0.25
    """Over which the wheels are compared: long enough to average out ticks and jitter."""
    sigmas: float = 4.0
    """How many standard deviations of the noise model are no slip."""
    min_redundancy: float = 0.02
    """Below this, the other wheels say next to nothing about a wheel."""
    equally_likely: float = 0.9
    """A wheel that explains this share of what the likeliest one does is a suspect too."""
    standing_share: float = 0.05
    """A wheel that makes less of the wheels' mean travel stands still."""
    steps_before_blame: int = 3
    """Blame rests on how the wheels ran before, so it waits for so many steps."""
    largest_remainder: float = 0.3
    """The share of a wheel's excess that may remain without it. More points at a second wheel."""
    probation_s: float = 0.5
    """For how long a second wheel may turn out to have slipped too."""


_TUNING = SlipTuning()


class Slip(NamedTuple):
    """What slip changes in one step."""

    step: Row  # without the wheel to blame, if there is one
    step_with_refund: Row  # also undoes what that wheel added before it was found
    covariance: Covariance  # to add to the step's
    excluded: tuple[int, ...] = ()  # that wheel's index


@dataclass
class _Episode:
    """A spell of disagreement. Wheels are given by their index."""

    slipped: Sequence[float]  # each wheel's excess so far
    covered: list[float]  # the square of it that the covariance already holds
    is_certain: bool = False  # else it may be an encoder's first tick
    first_tick_m: float = 0.0  # the excess that such a tick could still explain
    suspects: list[int] = field(default_factory=list)
    excluded: int | None = None
    excluded_s: float = 0.0  # for how long
    largest_m: float = 0.0  # the excess of that wheel at its peak
    taken_m: float = 0.0  # the travel that has been taken from it
    is_unclear: bool = False  # a blame has proved wrong


class SlipMonitor:
    """Compares each wheel's travel with what the others imply: the difference is its excess."""

    def __init__(
        self, config: OdometryConfig, wheels: Sequence[WheelSensor], faults: Faults
    ) -> None:
        """Start with wheels that agree."""
        self._wheels, self._faults = wheels, faults
        self._joints = config.kinematics.wheel_joints
        # Exponentially weighted sums, in metres.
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
        return self._episode is not None and self._episode.is_certain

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
        kept = exp(-duration_s / _TUNING.memory_s)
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

        largest, allowed = max(map(abs, self._recent_excess)), self._min_distance
        if largest > allowed / 2.0:
            allowed = self._allowed_excess()
        if largest <= (allowed / 2.0 if self.is_slipping else allowed):
            self._episode = None
        if largest <= allowed / 2.0:
            self._travel_before_slip = self._recent_travel
        episode = self._episode
        if episode is None:
            if largest <= allowed:
                return None
            self._episode = episode = _Episode(self._recent_excess, [0.0] * len(excess))
        elif episode.excluded is None or len(episode.suspects) > 1:  # the blame may be wrong
            episode.slipped = [old + new for old, new in zip(episode.slipped, excess)]
        if not episode.is_certain:
            episode.first_tick_m = max(kept * episode.first_tick_m, self._allowed_for_first_tick())
            if largest <= allowed + episode.first_tick_m:
                episode.suspects = self._suspects()
                return Slip(step, step, _widening(episode, projection.gains))
            episode.is_certain = True
            self._faults.handled['slip'] += 1
        return self._mend(episode, projection, step, excess, duration_s)

    def _adopt(self, projection: Projection) -> None:
        # A wheel's residual is its excess times its redundancy: the fit absorbs the rest.
        self._projection = projection
        redundancies = [
            1.0 - x * gain_x - y * gain_y - w * gain_w
            for (x, y, w), (gain_x, gain_y, gain_w) in zip(
                projection.rolling_rows, projection.gains
            )
        ]
        self._amplifications = [
            1 / each if each > _TUNING.min_redundancy else 0 for each in redundancies
        ]
        self._is_redundant = self._is_enabled and any(self._amplifications)

    def _allowed_excess(self) -> float:
        noise, distance = self._noise, self._recent_distance
        amplification = max(self._amplifications)
        tick_m = max(wheel.tick_m for wheel in self._wheels)
        random = max(noise.roll, noise.slide) * distance * amplification
        systematic = noise.forward_scale * distance * distance
        noise_m = _TUNING.sigmas * sqrt(random + systematic)
        return self._min_distance + amplification * tick_m + noise_m

    def _allowed_for_first_tick(self) -> float:
        return max(self._amplifications) * max(wheel.unseen_tick_m for wheel in self._wheels)

    def _mend(
        self,
        episode: _Episode,
        projection: Projection,
        step: Row,
        excess: Sequence[float],
        duration_s: float,
    ) -> Slip:
        gains, culprit = projection.gains, episode.excluded
        owed_m = 0.0
        if culprit is None:
            episode.suspects = self._suspects()
            culprit = episode.excluded = self._culprit(episode, projection)
            if culprit is not None:
                # Bounded, so that a long, mild disagreement is not undone in one leap.
                so_far_m = min(episode.slipped[culprit], 2 * self._recent_excess[culprit], key=abs)
                owed_m = so_far_m - excess[culprit]
        elif episode.excluded_s < _TUNING.probation_s and not self._is_alone(
            episode, culprit, projection
        ):
            episode.excluded, episode.is_unclear = None, True
            given_back = combine([gains[culprit]], [episode.taken_m], step)
            return Slip(step, given_back, _widening(episode, gains))
        if culprit is None:
            self._faults.warn('slip', 'the wheels disagree, so some slip; the covariance grows')
            return Slip(step, step, _widening(episode, gains))

        self._faults.warn(
            'wheel left out',
            f'wheel {self._joints[culprit]!r} slips or its encoder is dead; it is left out',
        )
        episode.excluded_s += duration_s
        episode.largest_m = max(episode.largest_m, abs(self._recent_excess[culprit]))
        episode.taken_m += excess[culprit] + owed_m
        step = combine([gains[culprit]], [-excess[culprit]], step)
        refunded = combine([gains[culprit]], [-owed_m], step)
        return Slip(step, refunded, _widening(episode, gains), (culprit,))

    def _suspects(self) -> list[int]:
        """Return the wheels that could each explain the disagreement alone."""
        explained = [
            excess * excess / amplification if amplification else 0.0
            for excess, amplification in zip(self._recent_excess, self._amplifications)
        ]
        least = _TUNING.equally_likely * max(explained)
        return [index for index, each in enumerate(explained) if each and each >= least]

    def _culprit(self, episode: _Episode, projection: Projection) -> int | None:
        """Return the wheel that the data single out, if it is far enough off to be left out."""
        if not episode.suspects or self._step_count <= _TUNING.steps_before_blame:
            return None
        culprit = self._standing_alone()
        if culprit not in episode.suspects:
            culprit = max(episode.suspects, key=self._departure)
            limit = self._min_distance + self._exclusion_ratio * self._recent_distance
            if episode.is_unclear or abs(self._recent_excess[culprit]) <= limit:
                return None
        return culprit if self._is_alone(episode, culprit, projection) else None

    def _standing_alone(self) -> int | None:
        least = _TUNING.standing_share * self._recent_distance
        standing = [i for i, travel in enumerate(self._recent_travel) if abs(travel) < least]
        return standing[0] if len(standing) == 1 else None

    def _is_alone(self, episode: _Episode, culprit: int, projection: Projection) -> bool:
        """Tell whether the rest agree without a wheel, and none of them could be to blame."""
        excess = self._recent_excess[culprit]
        tolerance = _TUNING.largest_remainder * max(abs(excess), episode.largest_m)
        x, y, w = combine([projection.gains[culprit]], [excess])
        for index, (row, other, amplification) in enumerate(
            zip(projection.rolling_rows, self._recent_excess, self._amplifications)
        ):
            remainder = other + (row[0] * x + row[1] * y + row[2] * w) * amplification
            if index != culprit and abs(remainder) > tolerance + self._allowed_excess() / 2:
                return False
        rivals = [index for index in episode.suspects if index != culprit]
        if not rivals or culprit == self._standing_alone():
            return True
        has_departed = episode.largest_m or self._departure(culprit) > abs(excess) - tolerance
        return bool(has_departed) and all(self._departure(index) < tolerance for index in rivals)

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
    return outer_products(rows)
