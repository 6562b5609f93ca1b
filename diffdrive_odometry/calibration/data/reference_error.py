"""The reference's own error, which must reach neither the geometry nor the odometry's noise.

It has two parts. Jitter is white, and is measured from third differences. Wander is correlated in
time but bounded, and goes on whether or not the robot moves, while the odometry drifts only as it
moves. What is left of a window after alignment is modelled as a sum of such variance components,
which are found by restricted maximum likelihood (REML).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from diffdrive_odometry.calibration.common.statistics import (
    DEVIATIONS_PER_MEDIAN,
    THIRD_DIFFERENCE_GAIN,
    evenly,
)
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.evaluation.alignment import aligned
from diffdrive_odometry.evaluation.poses import Floats, Indices, Points, Poses, wrap

# The correlation times of the wander's components: Gauss-Markov ones, and smooth Matern 3/2 ones.
_ROUGH_TIMES_S, _SMOOTH_TIMES_S = np.array([1.0, 4.0, 40.0]), np.array([3.0, 12.0, 48.0])
_WANDER_COUNT = len(_ROUGH_TIMES_S) + len(_SMOOTH_TIMES_S)
_SLIP_TIME_S = 0.7
_MOST_STAMP_ERROR_S = 0.1
_MEDIAN_OF_RAYLEIGH = 1.1774  # the median distance of a point with unit deviation on each axis
_JITTER_NEIGHBOURS = 21
_MOST_WINDOWS, _MOST_POSES, _FEWEST_POSES = 10, 36, 6
_ITERATIONS = 30


class Wander(NamedTuple):
    """The variances of its components, along one axis and in yaw."""

    variances: Floats
    yaw_variances: Floats
    deviation_m: float
    """Of as much of it as shows within a window."""
    share: float
    """How much of the disagreement with the odometry is the reference's error."""


@dataclass(frozen=True)
class ReferenceErrorModel:
    """Arrays have a value for each reference pose, since jitter comes and goes with speed."""

    times_s: Floats
    jitters: Floats
    """(2, n): the standard deviation along one axis, and that of the yaw."""
    wander: Wander | None

    @cached_property
    def deviation_m(self) -> float:
        """The typical error along one axis."""
        return self._typical_deviation(0)

    @property
    def is_localiser(self) -> bool:
        """Whether the error is too large for ground truth."""
        return self.deviation_m > TUNING.localiser_error_m

    @property
    def is_coarse(self) -> bool:
        """Whether it wanders so far that it hides the odometry's error of position."""
        wander = self.wander
        return bool(
            wander
            and wander.deviation_m > TUNING.coarse_error_m
            and wander.share > TUNING.much_wander
        )

    def yaw_weight_m(self, size_m: float) -> float:
        """Return how many metres a radian counts as: the robot's size, or more by a localiser."""
        yaw_deviation = self._typical_deviation(1)
        if not (self.is_localiser and yaw_deviation) or self.is_coarse:
            return size_m
        return max(size_m, self.deviation_m / yaw_deviation)

    def covariances_once_aligned(
        self,
        poses: Indices,
        points: Points,
        anchors: Indices,
        anchor_points: Points,
        yaw_weight_m: float,
    ) -> Floats:
        """Return (6, n): the covariance of its errors once it has been aligned on some anchors.

        The anchors' own errors shift and turn everything else. `points` and `anchor_points` are
        where the poses and the anchors lie in the frame of the result.
        """
        arms, swings = anchor_points - anchor_points.mean(), -1j * (points - anchor_points.mean())
        among, across = (self._covariance(0, each, anchors) for each in (anchors, poses))
        shifted = self._variances(0, poses) - 2 * across.mean(axis=1) + among.mean()
        stiffness = float(np.sum(np.abs(arms) ** 2)) + len(arms) * yaw_weight_m**2 + 1e-12
        by_yaws = yaw_weight_m**4 * self._covariance(1, anchors, anchors).sum()
        turned = ((arms.conj() @ among @ arms).real + by_yaws) / stiffness**2
        linked = 1j * (across - among.mean(axis=0)) @ arms / stiffness
        x, y, zeros = swings.real, swings.imag, np.zeros(len(points))
        return np.array([
            shifted + turned * x * x + 2 * x * linked.real,
            turned * x * y + x * linked.imag + y * linked.real,
            zeros,
            shifted + turned * y * y + 2 * y * linked.imag,
            zeros,
            turned + self._variances(1, poses),
        ])  # fmt: skip

    def _typical_deviation(self, axis: int) -> float:
        jitters = self.jitters[axis][self.jitters[axis] > 0]
        jitter = np.median(jitters) if len(jitters) else 0.0
        return sqrt(jitter**2 + self._wander_variances(axis).sum())

    def _variances(self, axis: int, poses: Indices) -> Floats:
        return self.jitters[axis, poses] ** 2 + self._wander_variances(axis).sum()

    def _covariance(self, axis: int, first: Indices, second: Indices) -> Floats:
        covariance = self.jitters[axis, second] ** 2 * (first[:, None] == second)
        if self.wander:
            correlations = _correlations(self.times_s[first], self.times_s[second])
            covariance += np.tensordot(self._wander_variances(axis), correlations, 1)
        return covariance

    def _wander_variances(self, axis: int) -> Floats:
        if not self.wander:
            return np.zeros(_WANDER_COUNT)
        return self.wander.yaw_variances if axis else self.wander.variances


def measure_jitter(
    windows: Sequence[Indices], reference: Poses, odometry: Poses, size_m: float
) -> Floats:
    """Return (2, n): each pose's jitter in position and in yaw; zero outside the windows.

    Where poses are far apart, the path's own bends would pass for jitter in the reference alone.
    In its difference from the odometry, so would the encoders' ticks. The smaller is taken.
    """
    jitters = np.zeros((2, len(reference.yaw)))
    for poses in windows:
        if len(poses) > 3:
            seen = reference.at(poses)
            driven = aligned(odometry.at(poses), seen, size_m)
            residuals = Poses(driven.position - seen.position, driven.yaw - seen.yaw)
            jitters[:, poses] = np.minimum(_roughness(seen), _roughness(residuals))
    return jitters


def _roughness(poses: Poses) -> Floats:
    sizes = np.array([
        np.abs(np.diff(poses.position, 3)) / _MEDIAN_OF_RAYLEIGH,
        np.abs(np.diff(np.nan_to_num(wrap(np.diff(poses.yaw))), 2)) * DEVIATIONS_PER_MEDIAN,
    ])  # fmt: skip
    padded = np.pad(sizes / THIRD_DIFFERENCE_GAIN, ((0, 0), (1, 2)), 'edge')
    return median_filter(padded, (1, _JITTER_NEIGHBOURS))


class _Residuals(NamedTuple):
    """What alignment leaves of one window, and the covariance of each possible cause."""

    values: Floats
    jitter: Floats
    components: Floats
    """For a variance of one: the wander's, and then the odometry's."""

    @classmethod
    def beyond(
        cls, rigid: Floats, values: Floats, jitter: Floats, components: Sequence[Floats]
    ) -> '_Residuals':
        """Keep only what the columns of `rigid`, the motions of a whole window, cannot absorb."""
        free = np.linalg.svd(rigid)[0][:, rigid.shape[1] :]
        return cls(
            values @ free, (free.T * jitter**2) @ free, free.T @ np.array(components) @ free
        )

    def visible_variances(self) -> Floats:
        """Return the mean variance that the jitter adds to a value, and then each component."""
        return np.einsum('kii->k', np.r_[[self.jitter], self.components]) / len(self.values)


def fit_wander(
    windows: Sequence[Indices],
    times_s: Floats,
    reference: Poses,
    odometry: Poses,
    jitters: Floats,
    size_m: float,
) -> Wander | None:
    """Return the wander, if it is evident. `odometry` has a pose for each of the reference's."""
    chosen = [evenly(poses, _MOST_POSES) for poses in windows if len(poses) >= _FEWEST_POSES]
    chosen = chosen[:: 1 + max(len(chosen) - 1, 0) // _MOST_WINDOWS]
    paths = [aligned(odometry.at(poses), reference.at(poses), 0.0) for poses in chosen]
    errors = [path.position - reference.position[poses] for path, poses in zip(paths, chosen)]
    if not chosen or np.abs(np.concatenate(errors)).mean() < TUNING.body_sway_m / 2:
        return None
    samples = [
        _position_residuals(times_s[poses], path, error, jitters[0, poses], size_m)
        for poses, path, error in zip(chosen, paths, errors)
    ]
    has_yaw = np.isfinite(reference.yaw[np.concatenate(chosen)]).all()
    most = np.full(len(samples[0].components), inf)
    if not has_yaw:  # nothing else then keeps absurd slip from explaining any wander
        drifts = _drifts(times_s[chosen[0]], paths[0], size_m)
        most[_WANDER_COUNT:] = [deviation**2 for _, deviation in drifts]
    variances, likelihood = _fit_variances(samples, most)
    visible = np.r_[1.0, variances] * np.mean([each.visible_variances() for each in samples], 0)
    deviation_m = sqrt(visible[1 : 1 + _WANDER_COUNT].sum())
    share = float(visible[: 1 + _WANDER_COUNT].sum() / visible.sum())
    is_noisy = np.median(jitters[0, np.concatenate(chosen)]) > TUNING.localiser_error_m
    if deviation_m < (TUNING.localiser_error_m if is_noisy else TUNING.body_sway_m):
        return None
    # A reference with a yaw seldom wanders far, so unless that explains most, the wheels slide.
    if has_yaw and deviation_m > TUNING.coarse_error_m and share < 2 * TUNING.much_wander:
        return None
    if has_yaw or not is_noisy:  # noisy positions alone are GNSS, which always wanders
        without = [each._replace(components=each.components[_WANDER_COUNT:]) for each in samples]
        if likelihood - _fit_variances(without, most[_WANDER_COUNT:])[1] < TUNING.wander_evidence:
            return None

    yaw_variances = np.zeros(_WANDER_COUNT)
    if has_yaw:
        samples = [
            _yaw_residuals(times_s[poses], path, reference.yaw[poses], jitters[1, poses])
            for poses, path in zip(chosen, paths)
        ]
        yaw_variances = _fit_variances(samples, inf)[0][:_WANDER_COUNT]
    return Wander(variances[:_WANDER_COUNT], yaw_variances, deviation_m, share)


def _correlations(first_s: Floats, second_s: Floats) -> Floats:
    apart_s = np.abs(first_s[:, None] - second_s)
    rough, smooth = (apart_s / each[:, None, None] for each in (_ROUGH_TIMES_S, _SMOOTH_TIMES_S))
    return np.concatenate([np.exp(-rough), (1 + smooth) * np.exp(-smooth)])


def _position_residuals(
    times_s: Floats, path: Poses, errors: Points, jitters: Floats, size_m: float
) -> _Residuals:
    drifts = [_real(effects) for effects, _ in _drifts(times_s, path, size_m)]
    components = [np.kron(np.eye(2), each) for each in _correlations(times_s, times_s)]
    components += [each @ each.T for each in drifts]
    ones = np.ones(len(errors))
    rigid = _real(np.c_[ones, 1j * ones, 1j * (path.position - path.position.mean())])
    return _Residuals.beyond(rigid, _real(errors), np.tile(jitters, 2), components)


def _yaw_residuals(times_s: Floats, path: Poses, yaws: Floats, jitters: Floats) -> _Residuals:
    is_later = np.tri(len(yaws), len(yaws) - 1, -1)
    drifts = [
        effects
        for amounts in (np.abs(np.diff(path.position)), np.diff(path.yaw))
        for effects in _persistences(times_s, is_later, amounts)
    ]
    components = [*_correlations(times_s, times_s), *(each @ each.T for each in drifts)]
    errors = np.unwrap(wrap(path.yaw - yaws))
    return _Residuals.beyond(np.ones((len(yaws), 1)), errors, jitters, components)


def _drifts(times_s: Floats, path: Poses, size_m: float) -> Iterator[tuple[NDArray[Any], float]]:
    """Yield the odometry's kinds of error: what each of its causes does to every position.

    With each comes the largest standard deviation that wheels on a fair floor give it.
    """
    position, yaw = path
    moves, turns = np.diff(position), np.diff(yaw)
    distances = np.abs(moves)
    is_later = np.tri(len(position), len(moves), -1)
    swings = is_later * 1j * (position[:, None] - position[:-1] - moves / 2)
    ahead = is_later * np.exp(1j * (yaw[:-1] + turns / 2))
    for effects, amounts, most_random, most_systematic in (
        (swings, distances, inf, inf),  # curvature
        (swings, turns, inf, inf),  # the turn's scale
        (is_later * np.exp(1j * np.angle(moves)), distances, 0.1, 0.04),  # the distance's scale
        (ahead, turns, size_m, size_m / 2),  # the point that the robot turns about
        (1j * ahead, turns, size_m, size_m / 2),
    ):
        limits = most_random, most_random, most_systematic
        yield from zip(_persistences(times_s, effects, amounts), limits)
    # Uneven stamps put a pose ahead or behind by its velocity, briefly or for a while.
    velocities = np.gradient(position, times_s)
    for correlations in _correlations(times_s, times_s)[: len(_ROUGH_TIMES_S)]:
        root = np.linalg.cholesky(correlations + 1e-6 * np.eye(len(times_s)))
        yield velocities[:, None] * root, _MOST_STAMP_ERROR_S


def _persistences(times_s: Floats, effects: NDArray[Any], amounts: Floats) -> list[NDArray[Any]]:
    """Return an error's effects if it is white, if it lasts as a slip does, and if constant."""
    apart = np.abs(times_s[1:, None] - times_s[1:]) / _SLIP_TIME_S
    slip = np.linalg.cholesky((1 + apart) * np.exp(-apart) + 1e-6 * np.eye(len(amounts)))
    constant = np.ones((len(amounts), 1))
    return [
        effects * np.sqrt(np.abs(amounts)),
        effects * amounts @ slip,
        effects * amounts @ constant,
    ]


def _real(points: Points) -> Floats:
    return np.concatenate([points.real, points.imag])


def _fit_variances(samples: Sequence[_Residuals], most: Floats | float) -> tuple[Floats, float]:
    """Return each component's variance and the log-likelihood, by minorisation-maximisation."""
    sizes: Floats = np.sum([np.einsum('kii->k', each.components) for each in samples], axis=0)
    total = sum(float(each.values @ each.values) for each in samples)
    variances = total / (len(sizes) * (sizes + 1e-12))
    for _ in range(_ITERATIONS):
        seen, expected = np.full((2, len(sizes)), 1e-30)
        likelihood = 0.0
        for values, jitter, components in samples:
            covariance = np.tensordot(variances, components, 1) + jitter
            covariance += 1e-8 * np.eye(len(values))
            inverse = np.linalg.inv(covariance)
            weighted = inverse @ values
            seen += np.abs(components @ weighted @ weighted)
            expected += np.abs(np.tensordot(components, inverse, 2))
            likelihood -= (np.linalg.slogdet(covariance)[1] + values @ weighted) / 2
        variances = np.minimum(variances * (seen / expected) ** 0.8, most)
    return variances, float(likelihood)
