"""The Kalman filter over the systematic errors, and the safeguard on using what it learns."""

from math import exp, log1p

import numpy as np

from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.error_model import (
    LOCALISER_LAG,
    STATE_SIZE,
    TUNING,
    WHEEL_ERRORS,
    Array,
    Observation,
    stated_variances,
)

_DIAGONAL = np.arange(STATE_SIZE)


class ErrorFilter:
    """An interacting multiple model (IMM) filter, updated once a window of driving.

    In one mode the wheels' errors are as small as `noise.*` says, and steady. In the other the
    file may be far off, and the errors change. Arrays have the mode as their first axis.
    """

    def __init__(self, noise: NoiseModel) -> None:
        """Start from the parameter file, with the uncertainty that `noise` gives it."""
        wrong_file = np.square(TUNING.wrong_file)
        stated = stated_variances(noise)
        variances = np.zeros((2, STATE_SIZE))
        variances[:, WHEEL_ERRORS] = stated, stated + wrong_file
        variances[:, LOCALISER_LAG] = TUNING.localiser_lag_s**2
        self._drift_per_m = np.zeros((2, STATE_SIZE))
        drifts = np.square([TUNING.steady_drift, TUNING.changing_drift])
        self._drift_per_m[:, WHEEL_ERRORS] = np.outer(drifts, wrong_file)
        self._first_variances = variances.max(axis=0)
        self._means = np.zeros((2, STATE_SIZE))
        self._covariances = variances[:, :, None] * np.eye(STATE_SIZE)
        self._weights = np.full(2, 0.5)
        self.noise = NoiseLearner()

    @property
    def mean(self) -> Array:
        """The estimate of the state, over all modes."""
        return self._weights @ self._means

    @property
    def covariance(self) -> Array:
        """The covariance of `mean`, with the disagreement between the modes."""
        spread = self._means - self.mean
        covariances = self._covariances + spread[:, :, None] * spread[:, None, :]
        return np.einsum('k,kij->ij', self._weights, covariances)

    def set_wheel_errors(self, mean: Array, covariance: Array) -> None:
        """Carry on from an earlier estimate of A's entries."""
        self._means[:, WHEEL_ERRORS] = mean
        self._covariances[:, WHEEL_ERRORS] = self._covariances[:, :, WHEEL_ERRORS] = 0.0
        self._covariances[:, WHEEL_ERRORS, WHEEL_ERRORS] = covariance

    def predict(self, travel: float) -> None:
        """Let the errors wander, and the modes switch, over so many metres plus radians."""
        switch = min(TUNING.switches_per_m * travel, 0.5)
        flows = np.array([[1 - switch, switch], [switch, 1 - switch]]) * self._weights  # to, from
        self._weights = flows.sum(axis=1)
        shares = flows / self._weights[:, None]
        means = shares @ self._means
        spread = self._means - means[:, None]
        self._covariances = np.einsum('kl,lij->kij', shares, self._covariances)
        self._covariances += np.einsum('kl,kli,klj->kij', shares, spread, spread)
        self._means = means
        # An error that the driving never shows stays as uncertain as it began, and no more.
        room = self._first_variances - self._covariances[:, _DIAGONAL, _DIAGONAL]
        growth = np.minimum(self._drift_per_m * travel, room.clip(min=0))
        self._covariances[:, _DIAGONAL, _DIAGONAL] += growth

    def update(self, observation: Observation) -> bool:
        """Take in a window, or return False if it is an outlier in every mode."""
        residual, jacobian, parts = observation
        dof, size = TUNING.student_dof, len(residual)
        noise = self.noise.covariance(parts)
        innovations = residual - (self._means - self.mean) @ jacobian.T
        cross = self._covariances @ jacobian.T
        predicted = jacobian @ cross
        distances = _squared_distances(innovations, predicted + noise)
        if not distances.min() < TUNING.gate:
            return False

        log_likelihoods = -np.linalg.slogdet(predicted + noise)[1] / 2
        log_likelihoods -= (dof + size) / 2 * np.log1p(distances / dof)
        weights = self._weights * np.exp(log_likelihoods - log_likelihoods.max())
        self._weights = weights / weights.sum()

        # Under Student's t, a surprising window counts as a noisier one.
        inflation = np.maximum((dof + distances) / (dof + size), 1.0)
        gains = cross @ np.linalg.inv(predicted + noise * inflation[:, None, None])
        self._means = self._means + (gains @ innovations[:, :, None])[:, :, 0]
        covariances = self._covariances - gains @ cross.transpose(0, 2, 1)
        self._covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        return True


class NoiseLearner:
    """Learns the variances of RandomErrors by recursive maximum likelihood (Fisher scoring)."""

    def __init__(self) -> None:
        """Start from `first_noise`, which counts as one window's evidence."""
        self.variances = np.square(TUNING.first_noise)
        self._limits = self.variances * 1e-3, self.variances * 1e3
        self._information = np.ones(len(self.variances))

    def covariance(self, parts: Array) -> Array:
        """Return the covariance of an observation's noise."""
        return np.einsum('k,kij->ij', self.variances, parts)

    def learn(self, observation: Observation, state_covariance: Array) -> None:
        """Move each log variance toward the value that makes the residual likeliest."""
        residual, jacobian, parts = observation
        parts = parts * self.variances[:, None, None]
        inverse = np.linalg.inv(jacobian @ state_covariance @ jacobian.T + parts.sum(axis=0))
        weighted, shares = inverse @ residual, inverse @ parts
        limit = TUNING.gate / 2.5
        robust = limit / max(float(residual @ weighted), limit)
        score = (robust * (parts @ weighted) @ weighted - np.einsum('kii->k', shares)) / 2
        self._information += (2 - self._information) / TUNING.noise_memory
        self._information += np.einsum('kij,ji->k', shares, shares.sum(axis=0)) / 2
        self.rescale(np.exp(np.clip(score / self._information, -0.5, 0.5)))

    def rescale(self, factors: Array) -> None:
        """Multiply the variances, within what any real sensor could have."""
        self.variances = np.clip(self.variances * factors, *self._limits)


class Safeguard:
    """Keeps the score of the learnt model against the plain one, on windows not yet learnt from.

    `lead` is the log-likelihood ratio of their predictions.
    """

    def __init__(self) -> None:
        """Start with no evidence for either."""
        self.lead = 0.0

    @property
    def share(self) -> float:
        """How much of what was learnt to apply, from 0 to 1. It is 0 unless that leads."""
        if self.lead <= 0:
            return 0.0
        return 1 / (1 + exp(TUNING.lead_needed - self.lead))

    def score(self, learnt_residual: Array, plain_residual: Array, noise: Array) -> None:
        """Count one window, given each model's residual and the covariance of its noise."""
        dof = TUNING.student_dof
        learnt, plain = _squared_distances(np.array([learnt_residual, plain_residual]), noise)
        gain = (dof + len(noise)) / 2 * (log1p(plain / dof) - log1p(learnt / dof))
        lowest, highest = TUNING.lead_limits
        self.lead = min(max(self.lead + gain, lowest), highest)


def _squared_distances(residuals: Array, covariances: Array) -> Array:
    """Return the squared Mahalanobis distance of each row."""
    return (residuals[:, None, :] @ np.linalg.inv(covariances) @ residuals[:, :, None])[:, 0, 0]
