"""How well a configuration's poses and covariances match the reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.noise.tracks import Track
from diffdrive_odometry.evaluation.metrics import (
    best_constant_log_likelihood,
    coverage,
    log_likelihoods,
    squared_mahalanobis,
)
from diffdrive_odometry.evaluation.poses import Floats


@dataclass(frozen=True)
class Score:
    """Tracks, each with the values of the noise that it is judged by."""

    tracks: Sequence[Track]
    noises: Sequence[Floats]

    @property
    def largest_error(self) -> float:
        """Each track's largest position error, averaged over the tracks."""
        return float(np.mean([track.position_errors.max() for track in self.tracks]))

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
        return float(log_likelihoods(self._errors, self._covariances).mean())

    @property
    def constant_log_likelihood(self) -> float:
        """The same under the best constant covariance."""
        return best_constant_log_likelihood(self._errors)

    def coverage(self, probability: float) -> float:
        """Return the share of errors within the position ellipse of this probability."""
        return coverage(squared_mahalanobis(self._errors, self._covariances), probability)

    @cached_property
    def _errors(self) -> Floats:
        return np.hstack([track.errors[:, 1:] for track in self.tracks])

    @cached_property
    def _covariances(self) -> Floats:
        pairs = zip(self.tracks, self.noises)
        return np.hstack(
            [(track.covariances(noise) + track.truth_covariances)[:, 1:] for track, noise in pairs]
        )


class Scores(NamedTuple):
    """The same driving, with the starting parameters and with the fitted ones."""

    before: Score
    after: Score

    @classmethod
    def of(
        cls, before: Sequence[Track], after: Sequence[Track], old: Floats, new: Sequence[Floats]
    ) -> 'Scores':
        """Judge by the old noise, and by the new: one array for each track, or one for all."""
        noises = new if len(new) == len(after) else [new[0]] * len(after)
        return cls(Score(before, [old] * len(before)), Score(after, noises))
