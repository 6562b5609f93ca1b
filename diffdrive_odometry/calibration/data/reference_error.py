"""The reference's own error, which must reach neither the geometry nor the odometry's noise."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from diffdrive_odometry.calibration.data.wander import Wander
from diffdrive_odometry.evaluation.alignment import aligned
from diffdrive_odometry.evaluation.poses import Floats, Indices, Points, Poses, wrap

_NEIGHBOURS = 21
# The median size of a third difference of unit white noise: along one axis, and in the plane.
_MEDIAN_OF_YAW, _MEDIAN_OF_POSITION = 0.6745 * sqrt(20), 1.1774 * sqrt(20)


class ReferenceNoise(NamedTuple):
    """Arrays have a value for each reference pose, since jitter comes and goes with speed."""

    times_s: Floats
    jitters: Floats
    """The standard deviation along one axis, from pose to pose."""
    yaw_jitters: Floats
    wander: Wander | None

    def covariances_once_laid(
        self, poses: Indices, points: Points, anchors: Indices, anchor_points: Points, lever: float
    ) -> Floats:
        """Return (6, n): the covariance of its errors once `align` has laid it on some anchors.

        The anchors' own errors shift and turn everything else.
        """
        arms, swings = anchor_points - anchor_points.mean(), -1j * (points - anchor_points.mean())
        among, across = self._covariance(anchors, anchors), self._covariance(poses, anchors)
        own = self.jitters[poses] ** 2 + (self.wander.variances.sum() if self.wander else 0.0)
        shifted = own - 2 * across.mean(axis=1) + among.mean()
        stiffness = float(np.sum(np.abs(arms) ** 2)) + len(arms) * lever**2 + 1e-12
        by_yaws = np.sum((lever**2 * self.yaw_jitters[anchors]) ** 2)
        turned = ((arms.conj() @ among @ arms).real + by_yaws) / stiffness**2
        linked = 1j * (across - among.mean(axis=0)) @ arms / stiffness
        x, y, zeros = swings.real, swings.imag, np.zeros(len(points))
        return np.array([
            shifted + turned * x * x + 2 * x * linked.real,
            turned * x * y + x * linked.imag + y * linked.real,
            zeros,
            shifted + turned * y * y + 2 * y * linked.imag,
            zeros,
            turned + self.yaw_jitters[poses] ** 2,
        ])  # fmt: skip

    def _covariance(self, first: Indices, second: Indices) -> Floats:
        covariance = self.jitters[second] ** 2 * (first[:, None] == second)
        if self.wander:
            covariance += self.wander.covariance(self.times_s[first], self.times_s[second])
        return covariance


def measure_jitter(
    windows: Sequence[Indices], reference: Poses, odometry: Poses, size: float
) -> tuple[Floats, Floats]:
    """Return each pose's jitter in position and in yaw, from differences that cancel drift.

    Where poses are far apart, the path's own bends would pass for jitter in the reference alone.
    In its difference from the odometry, so would the encoders' ticks. The smaller is taken.
    """
    jitters = np.zeros((2, len(reference.yaw)))
    for poses in windows:
        if len(poses) > 3:
            seen = reference.at(poses)
            laid = aligned(odometry.at(poses), seen, size)
            misses = Poses(laid.position - seen.position, laid.yaw - seen.yaw)
            jitters[:, poses] = np.minimum(_roughness(seen), _roughness(misses))
    return jitters[0], jitters[1]


def _roughness(poses: Poses) -> Floats:
    sizes = np.array([
        np.abs(np.diff(poses.position, 3)) / _MEDIAN_OF_POSITION,
        np.abs(np.diff(np.nan_to_num(wrap(np.diff(poses.yaw))), 2)) / _MEDIAN_OF_YAW,
    ])  # fmt: skip
    return median_filter(np.pad(sizes, ((0, 0), (1, 2)), 'edge'), (1, _NEIGHBOURS))
