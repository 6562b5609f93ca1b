"""Poses in the plane, as whole arrays. A point (x, y) is the complex number x + iy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Points = NDArray[np.complex128]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]


class Poses(NamedTuple):
    """Positions in metres and yaws in radians, in arrays of one shape. An unknown yaw is NaN."""

    position: Points
    yaw: Floats

    @classmethod
    def from_rows(cls, rows: Floats) -> Poses:
        """Return the poses in an (n, 3) array of x, y and yaw."""
        return cls(rows[:, 0] + 1j * rows[:, 1], rows[:, 2])

    def at(self, indices: Any) -> Poses:
        """Return the poses that a numpy index selects."""
        return Poses(self.position[indices], self.yaw[indices])

    def interpolated(self, times_s: Floats, wanted_s: Floats) -> Poses:
        """Return the poses at `wanted_s`, given that they are at `times_s`.

        The yaw must be unwrapped. Beyond either end, the pose at that end is held.
        """
        before = (np.searchsorted(times_s, wanted_s, 'right') - 1).clip(0, len(times_s) - 2)
        duration_s = np.maximum(times_s[before + 1] - times_s[before], 1e-9)
        share = ((wanted_s - times_s[before]) / duration_s).clip(0, 1)
        first, second = self.at(before), self.at(before + 1)
        return Poses(
            first.position + share * (second.position - first.position),
            first.yaw + share * (second.yaw - first.yaw),
        )

    def moved(self, offset: complex, turn: float) -> Poses:
        """Return the poses of a frame that is mounted at this offset and yaw on the moving one."""
        return Poses(self.position + offset * np.exp(1j * self.yaw), self.yaw + turn)

    def transformed(self, shift: Any, turn: Any) -> Poses:
        """Return the poses turned about the origin, and then shifted."""
        return Poses(self.position * np.exp(1j * turn) + shift, self.yaw + turn)

    def relative_to(self, origin: Poses) -> Poses:
        """Return the poses in the frame of `origin`, which is one pose or one for each."""
        offset = self.position - origin.position
        return Poses(offset * np.exp(-1j * origin.yaw), self.yaw - origin.yaw)

    def steps(self) -> Floats:
        """Return (3, n - 1): the arcs between the poses, as `integrate` takes them."""
        turn = wrap(np.diff(self.yaw))
        chord = np.diff(self.position) * np.exp(-1j * (self.yaw[:-1] + turn / 2))
        arc = chord / np.sinc(turn / (2 * np.pi))
        return np.array([arc.real, arc.imag, turn])

    def unwrapped(self) -> Poses:
        """Return the same poses, with a yaw that counts whole turns from zero at the first."""
        turned = running_total(np.nan_to_num(wrap(np.diff(self.yaw))))
        return Poses(self.position, np.where(np.isnan(self.yaw), np.nan, turned))


def wrap(angles: Floats) -> Floats:
    """Return the same directions within [-pi, pi]. Unlike `%`, this never warns of NaN."""
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def running_total(increments: NDArray[Any]) -> NDArray[Any]:
    """Return the sums of none, one, two... increments, along the last axis."""
    *others, count = increments.shape
    totals = np.zeros((*others, count + 1), dtype=increments.dtype)
    np.cumsum(increments, axis=-1, out=totals[..., 1:])
    return totals


def integrate(steps: Floats) -> Poses:
    """Compose (3, n) body steps as exact arcs, into n + 1 poses that start at the origin."""
    forward, sideways, turn = steps
    yaw = running_total(turn)
    chords = (forward + 1j * sideways) * np.sinc(turn / (2 * np.pi))
    return Poses(running_total(chords * np.exp(1j * (yaw[:-1] + turn / 2))), yaw)
