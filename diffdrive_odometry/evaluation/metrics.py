"""How large the odometry's errors are, and how well its covariances describe them.

Errors are (3, n) arrays of x, y and yaw. Covariances are (6, n) arrays of upper triangles: xx, xy,
xyaw, yy, yyaw and yawyaw.
"""

from collections.abc import Iterable
from math import log, nan, pi, sqrt
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.evaluation.poses import Floats, Poses, wrap

_LEAST_VARIANCE = 1e-12  # m^2; keeps the logarithm finite where there is no error


class AbsolutePoseError(NamedTuple):
    """Statistics of the error between two aligned trajectories (APE)."""

    pose_count: int
    max_m: float
    rmse_m: float
    final_m: float
    max_yaw_rad: float
    """NaN for a reference of positions alone."""


def pose_errors(estimate: Poses, reference: Poses) -> Floats:
    """Return the errors of x, y and yaw. The last is NaN where the reference has no yaw."""
    offsets = estimate.position - reference.position
    return np.array([offsets.real, offsets.imag, wrap(estimate.yaw - reference.yaw)])


def absolute_pose_error(error_blocks: Iterable[Floats]) -> AbsolutePoseError:
    """Summarise errors that come piece by piece. There must be at least one."""
    count, max_m, sum_of_squares, final_m, max_yaw_rad = 0, 0.0, 0.0, 0.0, nan
    for x, y, yaw in error_blocks:
        distances = np.hypot(x, y)
        count += len(distances)
        max_m = max(max_m, float(distances.max()))
        sum_of_squares += float(distances @ distances)
        final_m = float(distances[-1])
        max_yaw_rad = float(np.fmax.reduce(np.abs(yaw), initial=max_yaw_rad))
    return AbsolutePoseError(count, max_m, sqrt(sum_of_squares / count), final_m, max_yaw_rad)


def relative_pose_errors(estimate: Poses, reference: Poses, delta: int) -> Floats:
    """Return the error in metres of the motion from each pose to the one `delta` later (RPE).

    Where the reference has no yaw, only the motions' lengths are compared.
    """
    estimated, true = (
        poses.at(slice(delta, None)).relative_to(poses.at(slice(-delta))).position
        for poses in (estimate, reference)
    )
    true_length = np.abs(reference.position[delta:] - reference.position[:-delta])
    return np.abs(np.where(np.isnan(true), np.abs(estimated) - true_length, estimated - true))


def squared_mahalanobis(errors: Floats, covariances: Floats) -> Floats:
    """Return the squared Mahalanobis distance of each position error; the yaw is left out."""
    xx, xy, _, yy, _, _ = covariances
    x, y = errors[:2]
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)


def log_likelihoods(errors: Floats, covariances: Floats) -> Floats:
    """Return the normal log-density of each position error."""
    xx, xy, _, yy, _, _ = covariances
    distances = squared_mahalanobis(errors, covariances)
    return -(distances + np.log(xx * yy - xy * xy)) / 2 - log(2 * pi)


def best_constant_log_likelihood(errors: Floats) -> float:
    """Return the positions' mean log-density under the one covariance that suits them best."""
    covariance = errors[:2] @ errors[:2].T / errors.shape[1] + _LEAST_VARIANCE * np.eye(2)
    return -1 - log(np.linalg.det(covariance)) / 2 - log(2 * pi)


def ellipse_chi_square(probability: float) -> float:
    """Return the squared Mahalanobis distance of the position ellipse of this probability."""
    return -2 * log(1 - probability)


def coverage(squared_distances: Floats, probability: float) -> float:
    """Return the share of squared Mahalanobis distances within the ellipse of this probability."""
    return float(np.mean(squared_distances <= ellipse_chi_square(probability)))
