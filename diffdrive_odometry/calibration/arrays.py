"""Array types, and plane geometry on whole arrays. A point (x, y) is the complex number x + iy."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_DEVIATIONS_PER_MEDIAN = 1.4826  # of the absolute value of a normal variable


class Poses(NamedTuple):
    """Positions and headings, in arrays of one shape. An unknown yaw is NaN."""

    position: Points
    yaw: Floats

    def at(self, indices: Indices | Flags) -> 'Poses':
        """Return some of the poses."""
        return Poses(self.position[indices], self.yaw[indices])

    def interpolated(self, times_s: Floats, wanted_s: Floats) -> 'Poses':
        """Return the poses at other times. The yaw must not wrap."""
        before = (np.searchsorted(times_s, wanted_s, 'right') - 1).clip(0, len(times_s) - 2)
        duration_s = np.maximum(times_s[before + 1] - times_s[before], 1e-9)
        share = ((wanted_s - times_s[before]) / duration_s).clip(0, 1)
        first, second = self.at(before), self.at(before + 1)
        return Poses(
            first.position + share * (second.position - first.position),
            first.yaw + share * (second.yaw - first.yaw),
        )

    def moved(self, offset: complex, turn: float) -> 'Poses':
        """Return the poses of a frame that is fixed to the moving one."""
        return Poses(self.position + offset * np.exp(1j * self.yaw), self.yaw + turn)


def wrap(angles: Floats) -> Floats:
    """Return the same directions within [-pi, pi]. Unlike `%`, this never warns of NaN."""
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def running_total(increments: NDArray[Any]) -> NDArray[Any]:
    """Return the sums of none, one, two... increments, along the last axis."""
    *others, count = increments.shape
    totals = np.zeros((*others, count + 1), dtype=increments.dtype)
    np.cumsum(increments, axis=-1, out=totals[..., 1:])
    return totals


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


def integrate(steps: Floats) -> Poses:
    """Compose (3, n) body steps as exact arcs, into n + 1 poses that start at the origin."""
    forward, sideways, turn = steps
    yaw = running_total(turn)
    chords = (forward + 1j * sideways) * np.sinc(turn / (2 * np.pi))
    return Poses(running_total(chords * np.exp(1j * (yaw[:-1] + turn / 2))), yaw)


def align(moving: Poses, fixed: Poses, lever: float) -> tuple[Points, Floats]:
    """Return the shift and turn that lay each row of `moving` best on that row of `fixed`.

    A radian of yaw counts as much as `lever` metres. The turn is applied first.
    """
    moving_centre = moving.position.mean(axis=1, keepdims=True)
    fixed_centre = fixed.position.mean(axis=1, keepdims=True)
    votes = (fixed.position - fixed_centre) * (moving.position - moving_centre).conj()
    votes += lever**2 * np.nan_to_num(np.exp(1j * (fixed.yaw - moving.yaw)))
    turn = np.angle(votes.sum(axis=1, keepdims=True))
    return fixed_centre - moving_centre * np.exp(1j * turn), turn


def laid_on(fixed: Poses, moving: Poses, lever: float, carried: Poses | None = None) -> Poses:
    """Move one path to lie best on another, as `align` does. Return it, or what it has carried."""
    row = np.arange(len(fixed.yaw))[None]
    shifts, turns = align(moving.at(row), fixed.at(row), lever)
    shift, turn = shifts.item(), turns.item()
    result = carried or moving
    return Poses(result.position * np.exp(1j * turn) + shift, result.yaw + turn)


def evenly(indices: Indices, most: int) -> Indices:
    """Return at most so many of the indices, the first and the last among them."""
    return indices[np.linspace(0, len(indices) - 1, min(most, len(indices))).round().astype(int)]


def independent_share(residuals: Floats) -> float:
    """Return what a residual is worth beside an independent one, from its neighbours' likeness."""
    clipped = residuals.clip(-3, 3)
    likeness = np.sum(clipped[:, 1:] * clipped[:, :-1]) / max(np.sum(clipped**2), 1e-12)
    return float(min(1.0, (1 - likeness) / max(1 + likeness, 1e-3)))
