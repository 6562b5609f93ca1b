"""Fits the pose's noise parameters by maximum likelihood, to errors that were held out."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, inf, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.estimation.error_model import NOISE_NAMES
from diffdrive_odometry.base.estimation.error_model import TUNING as ONLINE_TUNING
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.noise.pose_covariance import TERMS
from diffdrive_odometry.calibration.noise.tracks import Track
from diffdrive_odometry.calibration.parameters.unknowns import Fitted
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.evaluation.poses import Floats

_LEAST_START = {'noise.stamp': 0.01, 'gyro.noise': 0.0, 'gyro.bias_drift': 1e-6}
_LEAST_DEVIATION = 1e-6
_MOST_DEVIATIONS = np.array([1.0 if name.startswith('gyro') else 1e3 for name in TERMS])
_IS_MEASURED = np.array([name == 'gyro.noise' for name in TERMS])  # directly, from its samples
_SYSTEMATIC = [f'noise.{name}' for name in NOISE_NAMES]  # for each entry of the 3x3 correction
_IS_SYSTEMATIC = np.isin(TERMS, _SYSTEMATIC)
_IS_BOUNDED = np.isin(TERMS, ['noise.stamp', 'noise.position', 'noise.yaw'])
_GYRO_NOISE_RANGE, _GYRO_NOISE_ERROR = (1e-5, 1.0), 0.25  # the latter as a share
_FEWEST_LOGS_FOR_A_SPREAD = 5


class NoiseFit(NamedTuple):
    """Arrays are in the order of TERMS."""

    changed: dict[str, Fitted]
    without_fold: Sequence[Floats]
    """The values that the other folds give, for each fold."""
    gain: float
    """How much more likely those values make their fold's errors, as a logarithm."""


def noise_of(config: OdometryConfig) -> Floats:
    """Return a configuration's noise parameters, in the order of TERMS."""
    return np.array([config.parameters[name] for name in TERMS])


def fit_pose_noise(
    fit: GeometryFit, old: Floats, tracks: Sequence[Track], folds: Sequence[int]
) -> NoiseFit:
    """Return the most likely noise for some tracks, each of which is in a fold."""
    # Zeros are raised, so that they can be fitted as logarithms.
    start = np.maximum(old, [_LEAST_START.get(name, 1e-4) for name in TERMS])
    by_reference = tracks[0].pairing.has_reference
    least = _least_noise(fit, old, by_reference)
    # A localiser's smallest jumps cannot be told from its noise, so its errors have heavy tails.
    is_localiser = by_reference and fit.reference_error.is_localiser
    dof = ONLINE_TUNING.student_dof if is_localiser else inf

    def fitted(likelihood: _Likelihood) -> Floats:
        noise = likelihood.fit(start)
        noise = np.where(np.abs(np.log(noise / start)) > TUNING.least_noise_change, noise, old)
        if is_localiser:
            noise = _without_localiser_error(likelihood, old, noise)
        return np.maximum(noise, least)

    def of_folds(kept: set[int], dof: float = dof) -> _Likelihood:
        return _Likelihood([each for each, fold in zip(tracks, folds) if fold in kept], dof)

    every = set(folds)
    without_fold = [fitted(of_folds(every - {fold})) for fold in sorted(every)]
    # Judged as a normal distribution, which is what a covariance tells its reader.
    unseen = (of_folds({fold}, inf) for fold in sorted(every))
    gain = sum(each.cost(old) - each.cost(new) for each, new in zip(unseen, without_fold))
    noise = fitted(likelihood := of_folds(every))
    rows = np.c_[old, noise, likelihood.uncertainties(noise)].tolist()
    changed = {name: Fitted(*row) for name, row in zip(TERMS, rows) if row[0] != row[1]}
    return NoiseFit(changed, without_fold, gain)


def gyro_noise(fit: GeometryFit, config: OdometryConfig, is_adopted: bool) -> dict[str, Fitted]:
    """Return `gyro.noise`, and the scale error that wheels fitted to a gyroscope inherit."""
    if not fit.uses_gyro:
        return {}
    noise = float(np.clip(fit.gyro_noise, *_GYRO_NOISE_RANGE))
    found = {'gyro.noise': Fitted(config.gyro.noise, noise, _GYRO_NOISE_ERROR * noise)}
    turn_scale, inherited = config.parameters['noise.turn_scale'], config.gyro.scale_error
    if is_adopted and not fit.predictor.driving.has_reference and turn_scale < inherited:
        found['noise.turn_scale'] = Fitted(turn_scale, inherited, _GYRO_NOISE_ERROR * inherited)
    return found


def stamp_noise(fit: GeometryFit, config: OdometryConfig) -> dict[str, Fitted]:
    """Return `noise.stamp` with the spread of the logs' lags, which may be the joints' own."""
    driving, lags_s = fit.predictor.driving, fit.guess.lags_s
    is_ground_truth = driving.has_reference and not fit.reference_error.is_localiser
    if len(lags_s) < _FEWEST_LOGS_FOR_A_SPREAD or not is_ground_truth:
        return {}
    old_s = config.parameters['noise.stamp']
    stamp_s = hypot(old_s, float(np.std(lags_s)))
    return {'noise.stamp': Fitted(old_s, stamp_s, stamp_s / sqrt(2 * len(lags_s)))}


def _least_noise(fit: GeometryFit, old: Floats, by_reference: bool) -> Floats:
    """Return the values below which these sensors cannot show the noise to be."""
    if fit.predictor.driving.follows_wheels:
        return old
    if not by_reference:  # a gyroscope has systematic errors of its own, and sees no distance
        return old * _IS_SYSTEMATIC
    least = np.zeros(len(old))
    if fit.reference_error.is_localiser:
        # A localiser leans on the odometry, and so understates its drift. What the robot has
        # been off by once, another floor or load may bring back.
        corrections = np.abs(fit.predictor.systematic_correction(fit.accepted)).ravel()
        np.maximum.at(least, [TERMS.index(name) for name in _SYSTEMATIC], corrections)
    return np.minimum(least, old)


def _without_localiser_error(likelihood: _Likelihood, old: Floats, noise: Floats) -> Floats:
    """Put back each value that a localiser's own error may have made.

    Its error at a track's start shifts and turns all of the track, as a systematic error does, so
    that changes only if a likelihood-ratio test needs it. A bounded error cannot be told from the
    localiser's at all. It is fitted only so that no other takes it up.
    """
    for index in np.flatnonzero(_IS_SYSTEMATIC & (noise != old)):
        reverted = noise.copy()
        reverted[index] = old[index]
        if 2 * (likelihood.cost(reverted) - likelihood.cost(noise)) < TUNING.significance**2:
            noise = reverted
    return np.where(_IS_BOUNDED, old, noise)


class _Likelihood:
    """Of some tracks' errors, under Student's t with `dof` degrees of freedom, or a normal."""

    def __init__(self, tracks: Sequence[Track], dof: float) -> None:
        """Leave out each track's first error, which is zero by construction."""
        errors = np.hstack([track.errors[:, 1:] for track in tracks])
        self._errors, self._dof = np.nan_to_num(errors), dof
        # The parameters give the covariance, which for Student's t is more than its scale.
        terms = np.concatenate([track.terms[..., 1:] for track in tracks], axis=-1)
        self._terms = terms * (1 - 2 / dof)
        self._of_truth = np.hstack([track.truth_covariances[:, 1:] for track in tracks])
        counts = [len(track.samples) - 1 for track in tracks]
        weights = np.repeat(TUNING.observations_in_a_track / np.array(counts), counts)
        # A path that the gyroscope steers has the wheels' own errors of distance in it.
        shows_position = [track.pairing.has_reference for track in tracks]
        self._position_weights = weights * np.repeat(shows_position, counts)
        self._yaw_weights = weights * np.isfinite(errors[2])

    def cost(self, deviations: Floats) -> float:
        """Return minus the log-likelihood."""
        return self._cost(self._covariances(deviations))[0]

    def fit(self, start: Floats) -> Floats:
        """Return the most likely values under a log-normal prior about `start`."""
        centre = np.log(start)
        lowest = np.where(_IS_MEASURED, centre, log(_LEAST_DEVIATION))
        highest = np.where(_IS_MEASURED, centre, np.log(_MOST_DEVIATIONS))

        def objective(logs: Floats) -> tuple[float, Floats]:
            cost, slopes = self._cost(self._covariances(np.exp(logs)))
            gradient = 2 * np.exp(2 * logs) * np.tensordot(self._terms, slopes, 2)
            away = (logs - centre) / TUNING.noise_prior
            return cost + float(away @ away) / 2, gradient + away / TUNING.noise_prior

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
        prior = np.eye(len(deviations)) / TUNING.noise_prior**2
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
        loss, weight = self._loss(u * x + v * y, 2)
        yaw_loss, yaw_weight = self._loss(yaw**2 / ww, 1)
        cost = (np.log(determinant) + loss) @ self._position_weights
        cost += (np.log(ww) + yaw_loss) @ self._yaw_weights
        slopes = np.zeros_like(covariances)
        slopes[0] = yy / determinant - weight * u * u
        slopes[1] = -2 * (xy / determinant + weight * u * v)
        slopes[3] = xx / determinant - weight * v * v
        slopes *= self._position_weights
        slopes[5] = (1 - yaw_weight * yaw**2 / ww) / ww * self._yaw_weights
        return float(cost) / 2, slopes / 2

    def _loss(self, squares: Floats, dimensions: int) -> tuple[Floats, Floats | float]:
        """Return the loss of squared Mahalanobis distances, and its derivative."""
        dof = self._dof
        if dof == inf:
            return squares, 1.0
        return (dof + dimensions) * np.log1p(squares / dof), (dof + dimensions) / (dof + squares)
