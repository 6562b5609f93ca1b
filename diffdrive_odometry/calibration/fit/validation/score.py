"""How well a configuration's poses and covariances match the reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log, pi

import numpy as np

from diffdrive_odometry.calibration.arrays import Floats
from diffdrive_odometry.calibration.fit.validation.track import Track

_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class Score:
    """Tracks, each with the values of the noise that it is judged by."""

    tracks: Sequence[Track]
    noises: Sequence[Floats]

    @property
    def largest_error(self) -> float:
        """Each track's largest position error, averaged over the tracks."""
        return float(np.mean([track.misses.max() for track in self.tracks]))

    @property
    def largest_yaw_error(self) -> float:
        """The same for the yaw; NaN if the truth has none."""
        return float(np.mean([np.fmax.reduce(np.abs(track.errors[2])) for track in self.tracks]))

    @property
    def distance(self) -> float:
        """How far a track goes, on average."""
        return float(np.mean([track.distances[-1] for track in self.tracks]))

    @property
    def rms_error(self) -> float:
        """Of the position."""
        return float(np.sqrt(np.mean(np.sum(self._errors[:2] ** 2, axis=0))))

    @property
    def log_likelihood(self) -> float:
        """The mean log-density of the position errors."""
        return float(position_log_likelihoods(self._errors, self._covariances).mean())

    @property
    def constant_log_likelihood(self) -> float:
        """The same under the best constant covariance."""
        return best_constant_log_likelihood(self._errors)

    def coverage(self, probability: float) -> float:
        """Return the share of errors within the position ellipse of this probability."""
        return coverage(position_distances(self._errors, self._covariances), probability)

    @cached_property
    def _errors(self) -> Floats:
        return np.hstack([track.errors[:, 1:] for track in self.tracks])

    @cached_property
    def _covariances(self) -> Floats:
        pairs = zip(self.tracks, self.noises)
        return np.hstack(
            [(track.covariances(noise) + track.truth_covariances)[:, 1:] for track, noise in pairs]
        )


def position_distances(errors: Floats, covariances: Floats) -> Floats:
    """Return squared Mahalanobis distances, of x and y alone."""
    xx, xy, _, yy, _, _ = covariances
    x, y = errors[:2]
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)


def position_log_likelihoods(errors: Floats, covariances: Floats) -> Floats:
    """Return normal log-densities, of x and y alone."""
    xx, xy, _, yy, _, _ = covariances
    distances = position_distances(errors, covariances)
    return -(distances + np.log(xx * yy - xy * xy)) / 2 - log(2 * pi)


def best_constant_log_likelihood(errors: Floats) -> float:
    """Return the mean log-density of x and y under the one covariance that suits them best."""
    covariance = errors[:2] @ errors[:2].T / errors.shape[1] + _LEAST_VARIANCE * np.eye(2)
    return -1 - log(np.linalg.det(covariance)) / 2 - log(2 * pi)


def coverage(squared_distances: Floats, probability: float) -> float:
    """Return the share of errors within the position ellipse of this probability."""
    return float(np.mean(squared_distances <= -2 * log(1 - probability)))
