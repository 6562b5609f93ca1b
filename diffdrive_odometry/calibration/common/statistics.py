"""Robust statistics on arrays."""

import numpy as np

from diffdrive_odometry.evaluation.poses import Floats, Indices

_DEVIATIONS_PER_MEDIAN = 1.4826  # of the absolute value of a normal variable


def totals_by_group(groups: Indices, values: Floats, count: int) -> Floats:
    """Return the sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(float)


def robust_deviation(values: Floats) -> float:
    """Return the standard deviation about zero, whatever a few outliers and NaNs are."""
    sizes = np.abs(values[np.isfinite(values)])
    return _DEVIATIONS_PER_MEDIAN * float(np.median(sizes)) if sizes.size else 0.0


def weighted_median(values: Floats, weights: Floats) -> float:
    """Return the value that has half of the weight on either side."""
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(totals, totals[-1] / 2)]])


def evenly(indices: Indices, most: int) -> Indices:
    """Return at most so many of the indices, the first and the last among them."""
    return indices[np.linspace(0, len(indices) - 1, min(most, len(indices))).round().astype(int)]


def independent_share(residuals: Floats) -> float:
    """Return what a residual is worth beside an independent one, from its neighbours' likeness."""
    clipped = residuals.clip(-3, 3)
    likeness = np.sum(clipped[:, 1:] * clipped[:, :-1]) / max(np.sum(clipped**2), 1e-12)
    return float(min(1.0, (1 - likeness) / max(1 + likeness, 1e-3)))
