"""Tells a reference's wander from the odometry's drift.

GNSS wanders slowly, in any direction, whether or not the robot moves, and never far. The odometry
errs only as it moves, and mostly in heading. What is left after a fit is taken for a sum of such
parts, whose variances are found by restricted maximum likelihood.
"""

from collections.abc import Iterator, Sequence
from math import inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.calibration.common.statistics import evenly
from diffdrive_odometry.evaluation.alignment import aligned
from diffdrive_odometry.evaluation.poses import Floats, Indices, Points, Poses

_ROUGH_TIMES_S, _SMOOTH_TIMES_S = np.array([4.0, 40.0]), np.array([3.0, 12.0, 48.0])
_WANDER_COUNT = len(_ROUGH_TIMES_S) + len(_SMOOTH_TIMES_S)
_LEAST_WANDER = 0.03  # m; less is as likely to be the body swaying on its wheels
_LEAST_EVIDENCE = 12.0  # in log-likelihood
_MOST_WINDOWS, _MOST_POSES, _FEWEST_POSES = 10, 36, 6
_SLIP_TIME_S = 0.7
_ITERATIONS = 30


class Wander(NamedTuple):
    """Along one axis."""

    variances: Floats
    """Of parts that are rough or smooth, and quick or slow."""
    deviation: float
    """Of as much of it as shows within a window."""
    share: float
    """How much of the disagreement with the odometry is the reference's."""

    def covariance(self, first_s: Floats, second_s: Floats) -> Floats:
        """Return the covariance between two sets of times."""
        return np.tensordot(self.variances, _wanders(np.abs(first_s[:, None] - second_s)), 1)


def fit_wander(
    windows: Sequence[Indices], times_s: Floats, reference: Poses, odometry: Poses, size: float
) -> Wander | None:
    """Return the wander, if it is plain. `odometry` has a pose for each of the reference's."""
    chosen = [evenly(poses, _MOST_POSES) for poses in windows if len(poses) >= _FEWEST_POSES]
    chosen = chosen[:: 1 + max(len(chosen) - 1, 0) // _MOST_WINDOWS]
    laid = [aligned(odometry.at(poses), reference.at(poses), 0.0) for poses in chosen]
    misses = [path.position - reference.position[poses] for path, poses in zip(laid, chosen)]
    if not chosen or np.mean(np.abs(np.concatenate(misses)) ** 2) < 2 * _LEAST_WANDER**2:
        return None
    samples = [
        _sample(times_s[p], path, miss, size) for p, path, miss in zip(chosen, laid, misses)
    ]

    most = samples[0].most_deviations ** 2
    if np.isfinite(reference.yaw).any():  # such a reference seldom wanders, so suspect the wheels
        most = np.full(len(most), inf)
    count, pairs = _WANDER_COUNT, [(each.misses, each.parts) for each in samples]
    variances, likelihood = _fit_variances(pairs, most)
    _, likelihood_without = _fit_variances(
        [(m, parts[count:]) for m, parts in pairs], most[count:]
    )
    shown = variances * np.mean([np.einsum('kii->k', p) / len(m) for m, p in pairs], axis=0)
    deviation = sqrt(shown[:count].sum())
    if likelihood - likelihood_without < _LEAST_EVIDENCE or deviation < _LEAST_WANDER:
        return None
    return Wander(variances[:count], deviation, float(shown[: count + 1].sum() / shown.sum()))


def _wanders(apart_s: Floats) -> Floats:
    """Return correlations for each time scale: Gauss-Markov ones, and then Matern 3/2."""
    rough, smooth = (apart_s / each[:, None, None] for each in (_ROUGH_TIMES_S, _SMOOTH_TIMES_S))
    return np.concatenate([np.exp(-rough), (1 + smooth) * np.exp(-smooth)])


def _drifts(times_s: Floats, path: Poses, size: float) -> Iterator[tuple[NDArray[Any], float]]:
    """Yield the odometry's kinds of error: what each of its causes does to every position.

    With each comes the largest standard deviation that wheels on a fair floor give it.
    """
    position, yaw = path
    moves, turns = np.diff(position), np.diff(yaw)
    distances = np.abs(moves)
    is_later = np.tri(len(position), len(moves), -1)
    swings = is_later * 1j * (position[:, None] - position[:-1] - moves / 2)
    ahead = is_later * np.exp(1j * (yaw[:-1] + turns / 2))
    apart = np.abs(times_s[1:, None] - times_s[1:]) / _SLIP_TIME_S
    lasting = np.linalg.cholesky((1 + apart) * np.exp(-apart) + 1e-6 * np.eye(len(moves)))
    always = np.ones((len(moves), 1))
    for effects, amounts, most_for_a_while, most_always in (
        (swings, distances, inf, inf),  # veering
        (swings, turns, inf, inf),  # turning too far
        (is_later * np.exp(1j * np.angle(moves)), distances, 0.1, 0.04),  # slipping
        (ahead, turns, size, size / 2),  # turning about another point
        (1j * ahead, turns, size, size / 2),
    ):
        yield effects * np.sqrt(np.abs(amounts)), most_for_a_while
        yield effects * amounts @ lasting, most_for_a_while
        yield effects * amounts @ always, most_always


class _Sample(NamedTuple):
    """A window's misses, and the covariance of each part: wanders, jitter, and then drifts."""

    misses: Floats
    parts: Floats
    most_deviations: Floats


def _sample(times_s: Floats, path: Poses, misses: Points, size: float) -> _Sample:
    position = path.position
    drifts, most_drifts = zip(*_drifts(times_s, path, size))
    wanders = _wanders(np.abs(times_s[:, None] - times_s))
    parts = [np.kron(np.eye(2), each) for each in (*wanders, np.eye(len(position)))]
    parts += [_real(each) @ _real(each).T for each in drifts]
    # Only what no shift or turn of the whole window can absorb says anything.
    rigid = _real(
        np.c_[
            np.ones(len(position)), np.full(len(position), 1j), 1j * (position - position.mean())
        ]
    )
    free = np.linalg.svd(rigid)[0][:, 3:]
    most = np.r_[np.full(_WANDER_COUNT + 1, inf), most_drifts]
    return _Sample(_real(misses) @ free, free.T @ np.array(parts) @ free, most)


def _real(points: Points) -> Floats:
    return np.concatenate([points.real, points.imag])


def _fit_variances(samples: Sequence[tuple[Floats, Floats]], most: Floats) -> tuple[Floats, float]:
    """Return each part's variance and the log-likelihood, by minorisation-maximisation."""
    sizes: Floats = np.sum([np.einsum('kii->k', parts) for _, parts in samples], axis=0)
    total = sum(float(misses @ misses) for misses, _ in samples)
    variances = total / (len(sizes) * (sizes + 1e-12))
    for _ in range(_ITERATIONS):
        seen, expected = np.full((2, len(sizes)), 1e-30)
        likelihood = 0.0
        for misses, parts in samples:
            covariance = np.tensordot(variances, parts, 1) + 1e-8 * np.eye(len(misses))
            inverse = np.linalg.inv(covariance)
            weighted = inverse @ misses
            seen += np.abs(parts @ weighted @ weighted)
            expected += np.abs(np.tensordot(parts, inverse, 2))
            likelihood -= (np.linalg.slogdet(covariance)[1] + misses @ weighted) / 2
        variances = np.minimum(variances * (seen / expected) ** 0.8, most)
    return variances, float(likelihood)
