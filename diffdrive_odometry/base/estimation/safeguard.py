"""What was learnt is used only while it has been predicting better than the plain model."""

from math import exp, log1p

import numpy as np

from diffdrive_odometry.base.estimation.error_model import TUNING, Array, squared_distances


class Safeguard:
    """Keeps the score of the learnt model against the plain one, on windows not yet learnt from.

    `lead` is the log-likelihood ratio of their predictions.
    """

    def __init__(self) -> None:
        """Start with no evidence for either."""
        self.lead = 0.0
        self.windows = self.outliers = 0

    @property
    def share(self) -> float:
        """How much of what was learnt to apply, from 0 to 1. It is 0 unless that leads."""
        if self.lead <= 0:
            return 0.0
        return 1 / (1 + exp(TUNING.lead_needed - self.lead))

    def score(self, learnt_residual: Array, plain_residual: Array, noise: Array) -> None:
        """Count one window, given each model's residual and the covariance of its noise."""
        dof = TUNING.student_dof
        learnt, plain = squared_distances(np.array([learnt_residual, plain_residual]), noise)
        gain = (dof + len(noise)) / 2 * (log1p(plain / dof) - log1p(learnt / dof))
        self.windows += 1
        lowest, highest = TUNING.lead_limits
        self.lead = min(max(self.lead + gain, lowest), highest)
