"""Robust statistics on arrays."""

from math import sqrt

import numpy as np

from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses, wrap

THIRD_DIFFERENCE_GAIN = sqrt(20)
"""A third difference cancels smooth motion, and multiplies white noise by this."""

DEVIATIONS_PER_MEDIAN = 1.4826
"""A normal variable's standard deviation over the median of its absolute value."""

_MEDIAN_OF_RAYLEIGH = 1.1774  # the median distance of a point with unit deviation on each axis


def totals_by_group(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float)


def robust_deviation(values: Floats) -> float:
    """Return the standard deviation about zero, from the median absolute value. NaN is skipped."""
    sizes = np.abs(values[np.isfinite(values)])
    return DEVIATIONS_PER_MEDIAN * float(np.median(sizes)) if sizes.size else 0.0


def weighted_median(values: Floats, weights: Floats) -> float:
    """Return the value that has half of the weight on either side."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def white_noise(poses: Poses, travels: Floats) -> Floats:
    """Return the white noise of positions along one axis, and of yaws, from third differences.

    Each step counts by its travel, since a tracker is often quieter at rest.
    """
    if len(travels) < 3:
        return np.zeros(2)
    sizes = (
        np.abs(np.diff(poses.position, 3)) / _MEDIAN_OF_RAYLEIGH,
        np.abs(np.diff(np.nan_to_num(wrap(np.diff(poses.yaw))), 2)) * DEVIATIONS_PER_MEDIAN,
    )
    medians = [weighted_median(each, travels[1:-1]) for each in sizes]
    return np.array(medians) / THIRD_DIFFERENCE_GAIN


def evenly(indices: Indices, most: int) -> Indices:
    """Return at most so many of the indices, the first and the last among them."""
    return indices[np.linspace(0, len(indices) - 1, min(most, len(indices))).round().astype(int)]


def independent_share(residuals: Floats) -> float:
    """Return the effective sample size of rows of standardised residuals, over their count.

    That is (1 - r) / (1 + r) for a first-order autoregression with lag-one autocorrelation r.
    """
    clipped = residuals.clip(-3, 3)
    correlation = np.sum(clipped[:, 1:] * clipped[:, :-1]) / max(np.sum(clipped**2), 1e-12)
    return float(min(1.0, (1 - correlation) / max(1 + correlation, 1e-3)))
