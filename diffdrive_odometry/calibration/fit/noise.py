"""Fits the `noise.*` parameters to errors that the geometry fit did not see."""

from collections.abc import Sequence
from math import log

import numpy as np
from scipy.optimize import minimize

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.arrays import Floats
from diffdrive_odometry.calibration.fit.cross_validation import Trial
from diffdrive_odometry.calibration.fit.pose_covariance import TERMS
from diffdrive_odometry.calibration.fit.score import position_distances

# Errors along a path are much alike, so a whole trial counts as this many observations.
_OBSERVATIONS_IN_A_TRIAL = 3.0
# How many times larger or smaller than its start a parameter may well be, as a logarithm. One
# that the driving says nothing about therefore stays where it was.
_LOG_DOUBT = 1.5
_LEAST_START = {'stamp': 0.01}
_LEAST_DEVIATION, _MOST_DEVIATION = 1e-6, 1e3


class Errors:
    """The errors of some trials, and the terms of the covariance at each."""

    def __init__(self, trials: Sequence[Trial]) -> None:
        """Leave out each trial's first error, which is zero by construction."""
        self._errors = np.hstack([trial.errors[:, 1:] for trial in trials])
        self._terms = np.concatenate([trial.terms[..., 1:] for trial in trials], axis=-1)
        counts = [len(trial.distances) - 1 for trial in trials]
        self._weights = np.repeat(_OBSERVATIONS_IN_A_TRIAL / np.array(counts), counts)
        self._jitter = trials[0].jitter

    def _covariances(self, deviations: Floats) -> Floats:
        """Return (6, n): the upper triangles that these `noise.*` values expect of the errors."""
        return np.einsum('t,tcn->cn', deviations**2, self._terms) + self._jitter

    def fit(self, start: Floats) -> Floats:
        """Return the most likely `noise.*` values, in the order of TERMS."""
        centre = np.log(start)
        bounds = [(log(_LEAST_DEVIATION), log(_MOST_DEVIATION))] * len(start)

        def objective(logs: Floats) -> tuple[float, Floats]:
            cost, slopes = self._cost(self._covariances(np.exp(logs)))
            gradient = 2 * np.exp(2 * logs) * np.einsum('tcn,cn->t', self._terms, slopes)
            away = (logs - centre) / _LOG_DOUBT
            return cost + float(away @ away) / 2, gradient + away / _LOG_DOUBT

        # From far too small a start the cost is a cliff, so begin at the errors' own size.
        scale = np.sqrt(np.mean(position_distances(self._errors, self._covariances(start))) / 2)
        first = centre + log(max(scale, 1.0))
        return np.exp(minimize(objective, first, jac=True, method='L-BFGS-B', bounds=bounds).x)

    def uncertainties(self, deviations: Floats) -> Floats:
        """Return the standard deviation of each fitted value, from the Fisher information."""
        xx, xy, _, yy, _, ww = self._covariances(deviations)
        slopes = 2 * deviations[:, None, None] ** 2 * self._terms
        inverse = np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy * xy)
        shares = np.einsum('ijn,tjkn->tikn', inverse, slopes[:, [[0, 1], [1, 3]]])
        yaw_shares = slopes[:, 5] / ww * np.isfinite(self._errors[2])
        information = np.einsum('sijn,tjin->st', shares * self._weights, shares)
        information += (yaw_shares * self._weights) @ yaw_shares.T
        prior = np.eye(len(deviations)) / _LOG_DOUBT**2
        return deviations * np.sqrt(np.diag(np.linalg.inv(information / 2 + prior)))

    def _cost(self, covariances: Floats) -> tuple[float, Floats]:
        """Return minus the log-likelihood of position and of yaw, and its derivatives."""
        xx, xy, _, yy, _, ww = covariances
        x, y, yaw = self._errors
        determinant = xx * yy - xy * xy
        u, v = (yy * x - xy * y) / determinant, (xx * y - xy * x) / determinant
        has_yaw = np.isfinite(yaw)
        yaw_ratio = np.nan_to_num(yaw) ** 2 / ww
        costs = np.log(determinant) + u * x + v * y + has_yaw * (np.log(ww) + yaw_ratio)
        slopes = np.zeros_like(covariances)
        slopes[0], slopes[3] = yy / determinant - u * u, xx / determinant - v * v
        slopes[1] = -2 * (xy / determinant + u * v)
        slopes[5] = has_yaw * (1 - yaw_ratio) / ww
        return float(costs @ self._weights) / 2, slopes * self._weights / 2


def noise_of(config: OdometryConfig) -> Floats:
    """Return a configuration's `noise.*` values, in the order of TERMS."""
    return np.array([config.parameters[f'noise.{name}'] for name in TERMS])


def starting_noise(config: OdometryConfig) -> Floats:
    """Return `noise_of(config)`, with zeros raised so that they can be fitted as logarithms."""
    return np.maximum(noise_of(config), [_LEAST_START.get(name, 1e-4) for name in TERMS])
