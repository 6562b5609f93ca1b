"""Learns how noisy the wheels and the other sensors really are."""

import numpy as np

from diffdrive_odometry.base.estimation.error_model import TUNING, Array, Observation, RandomErrors


class NoiseLearner:
    """Learns the variances of RandomErrors by recursive maximum likelihood (Fisher scoring)."""

    def __init__(self, size_m: float) -> None:
        """Start from `first_noise`, which counts as one window's evidence.

        `size_m` is the wheels' distance from the base's origin. A wide base holds its yaw better.
        """
        first = RandomErrors(*np.square(TUNING.first_noise))
        wide = min(TUNING.usual_size_m / size_m, 1.0) ** 2
        self.variances = np.array(first._replace(yaw_per_m=first.yaw_per_m * wide))
        self._limits = self.variances * 1e-3, self.variances * 1e3
        self._information = np.ones(len(self.variances))

    def covariance(self, observation: Observation) -> Array:
        """Return the covariance of an observation's noise."""
        residual, _, parts, known_variance = observation
        return parts.T @ self.variances + known_variance * np.eye(len(residual))

    def learn(self, observation: Observation, state_covariance: Array) -> None:
        """Move each log variance toward the value that makes the residual likeliest."""
        residual, jacobian, parts, _ = observation
        parts = parts * self.variances[:, None, None]
        predicted = jacobian @ state_covariance @ jacobian.T
        total = predicted + self.covariance(observation)
        score, information = score_and_information(residual, parts, total)
        is_involved = parts.any(axis=(1, 2))
        self._information += is_involved * (2 - self._information) / TUNING.noise_memory
        self._information += information
        self.rescale(np.exp(np.clip(score / self._information, -0.5, 0.5)))

    def rescale(self, factors: Array) -> None:
        """Multiply the variances, within what any real sensor could have."""
        self.variances = np.clip(self.variances * factors, *self._limits)


def score_and_information(residual: Array, parts: Array, total: Array) -> tuple[Array, Array]:
    """Return the log-likelihood's slope by each log variance, and the Fisher information on it.

    A residual beyond the gate counts as one on it. Leading axes may run over many residuals.

    Args:
        residual: (m,), measured less predicted.
        parts: (k, m, m), what each variance adds to its covariance.
        total: (m, m), the whole of that covariance.

    """
    inverse = np.linalg.inv(total)
    weighted, shares = (inverse @ residual[..., None])[..., 0], inverse[..., None, :, :] @ parts
    distance = (residual * weighted).sum(axis=-1, keepdims=True)
    seen = np.einsum('...i,...kij,...j->...k', weighted, parts, weighted)
    score = seen * TUNING.gate / np.maximum(distance, TUNING.gate) - np.einsum('...ii', shares)
    return score / 2, np.einsum('...kij,...ji->...k', shares, shares.sum(axis=-3)) / 2
