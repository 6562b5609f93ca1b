"""Fits the pose's noise parameters to errors that the geometry fit did not see."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.noise.pose_covariance import TERMS
from diffdrive_odometry.calibration.noise.tracks import Pairing, Track
from diffdrive_odometry.calibration.parameters.unknowns import Fitted
from diffdrive_odometry.evaluation.poses import Floats

# Errors along a path are much alike, so a whole track counts as this many observations.
_OBSERVATIONS_IN_A_TRACK = 3.0
# How many times larger or smaller than its start a parameter may well be, as a logarithm. One
# that the driving says nothing about therefore stays where it was.
_LOG_DOUBT = 1.5
_LEAST_CHANGE = 0.1  # as a logarithm
_LEAST_START = {'noise.stamp': 0.01, 'gyro.noise': 0.0, 'gyro.bias_drift': 1e-6}
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-6, 1e3
_MOST_OF_GYRO = 1.0
_IS_MEASURED = np.array([name == 'gyro.noise' for name in TERMS])  # directly, from its samples


class NoiseFit(NamedTuple):
    """Arrays are in the order of TERMS."""

    changed: dict[str, Fitted]
    """Empty unless the fit predicts errors that it did not see better than the start does."""
    without_fold: Sequence[Floats]


def noise_of(config: OdometryConfig) -> Floats:
    """Return a configuration's noise parameters, in the order of TERMS."""
    return np.array([config.parameters[name] for name in TERMS])


def fit_pose_noise(old: Floats, tracks: Sequence[Track], folds: Sequence[int]) -> NoiseFit:
    """Return the most likely noise for some tracks, each of which is in a fold."""
    # Zeros are raised, so that they can be fitted as logarithms.
    start = np.maximum(old, [_LEAST_START.get(name, 1e-4) for name in TERMS])
    without_fold, gain = [], 0.0
    for fold in range(max(folds) + 1):
        seen, unseen = (
            _Errors([track for track, its in zip(tracks, folds) if (its == fold) == is_left_out])
            for is_left_out in (False, True)
        )
        without_fold.append(seen.fit(start))
        gain += unseen.cost(old) - unseen.cost(without_fold[-1])
    if not gain > 0:
        return NoiseFit({}, [old] * len(without_fold))
    errors = _Errors(tracks)
    noise = errors.fit(start)
    rows = np.c_[old, noise, errors.uncertainties(noise)].tolist()
    moves = np.abs(np.log(noise / start)) > _LEAST_CHANGE
    changed = {name: Fitted(*row) for name, row, moved in zip(TERMS, rows, moves) if moved}
    return NoiseFit(changed, without_fold)


class _Errors:
    """The errors of some tracks, and the terms of the covariance at each."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        """Leave out each track's first error, which is zero by construction."""
        errors = np.hstack([track.errors[:, 1:] for track in tracks])
        self._errors = np.nan_to_num(errors)
        self._terms = np.concatenate([track.terms[..., 1:] for track in tracks], axis=-1)
        self._of_truth = np.hstack([track.truth_covariances[:, 1:] for track in tracks])
        counts = [len(track.samples) - 1 for track in tracks]
        weights = np.repeat(_OBSERVATIONS_IN_A_TRACK / np.array(counts), counts)
        # A path that the gyroscope steers has the wheels' own errors of distance in it.
        shows_position = [track.pairing is not Pairing.WHEELS_AND_GYRO for track in tracks]
        self._position_weights = weights * np.repeat(shows_position, counts)
        self._yaw_weights = weights * np.isfinite(errors[2])

    def cost(self, deviations: Floats) -> float:
        """Return minus the log-likelihood."""
        return self._cost(self._covariances(deviations))[0]

    def fit(self, start: Floats) -> Floats:
        """Return the most likely values, in the order of TERMS."""
        centre = np.log(start)
        most = [_MOST_OF_GYRO if name.startswith('gyro') else _MOST_DEVIATION for name in TERMS]
        lowest = np.where(_IS_MEASURED, centre, log(_LEAST_DEVIATION))
        highest = np.where(_IS_MEASURED, centre, np.log(most))

        def objective(logs: Floats) -> tuple[float, Floats]:
            cost, slopes = self._cost(self._covariances(np.exp(logs)))
            gradient = 2 * np.exp(2 * logs) * np.tensordot(self._terms, slopes, 2)
            away = (logs - centre) / _LOG_DOUBT
            return cost + float(away @ away) / 2, gradient + away / _LOG_DOUBT

        # From far too small a start the cost is a cliff, so begin at the errors' own size.
        firsts = [(centre + shift).clip(lowest, highest) for shift in range(6)]
        first = min(firsts, key=lambda logs: self.cost(np.exp(logs)))
        bounds = np.c_[lowest, highest]
        return np.exp(minimize(objective, first, jac=True, method='L-BFGS-B', bounds=bounds).x)

    def uncertainties(self, deviations: Floats) -> Floats:
        """Return the standard deviation of each fitted value, from the Fisher information."""
        xx, xy, _, yy, _, ww = self._covariances(deviations)
        slopes = 2 * deviations[:, None, None] ** 2 * self._terms
        inverse = np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)
        shares = np.einsum('ijn,tjkn->tikn', inverse, slopes[:, [[0, 1], [1, 3]]])
        yaw_shares = slopes[:, 5] / ww
        information = np.einsum('sijn,tjin->st', shares * self._position_weights, shares)
        information += (yaw_shares * self._yaw_weights) @ yaw_shares.T
        prior = np.eye(len(deviations)) / _LOG_DOUBT**2
        return deviations * np.sqrt(np.diag(np.linalg.inv(information / 2 + prior)))

    def _covariances(self, deviations: Floats) -> Floats:
        """Return (6, n): the upper triangles that these values expect of the errors."""
        return np.tensordot(deviations**2, self._terms, 1) + self._of_truth

    def _cost(self, covariances: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood of position and of yaw, and its derivatives."""
        xx, xy, _, yy, _, ww = covariances
        x, y, yaw = self._errors
        determinant = xx * yy - xy * xy
        u, v = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
        yaw_ratio = yaw**2 / ww
        cost = (np.log(determinant) + u * x + v * y) @ self._position_weights
        cost += (np.log(ww) + yaw_ratio) @ self._yaw_weights
        slopes = np.zeros_like(covariances)
        slopes[0], slopes[3] = yy / determinant - u * u, xx / determinant - v * v
        slopes[1] = -2 * (xy / determinant + u * v)
        slopes *= self._position_weights
        slopes[5] = (1 - yaw_ratio) / ww * self._yaw_weights
        return float(cost) / 2, slopes / 2
