"""The odometry's error against a reference that has its own frame, rate and gaps."""

from bisect import bisect_left
from collections.abc import Iterator
import heapq
from math import atan2, inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.evaluation.spool import Spool
from diffdrive_odometry.geometry import Pose, rotation_matrix, wrap_angle
from diffdrive_odometry.logs.common.records import ReferencePose

PAIR_WIDTH = 6
"""A pair is the odometry's x, y and yaw, and then the reference's."""

_WINDOW = 10_000  # how many poses either stream may be recorded ahead of the other
_LONGEST_GAP_NS = 1_000_000_000


class ErrorSummary(NamedTuple):
    """Errors in metres and radians. The yaw's is NaN for a reference of positions alone."""

    pose_count: int
    max_position: float
    rms_position: float
    final_position: float
    max_yaw: float
    odom_from_reference: Pose
    sensor: ReferenceSensor


class Comparison:
    """Pairs each reference pose with the odometry, interpolated to its stamp."""

    def __init__(self, pairs: Spool, sensor: ReferenceSensor) -> None:
        self.pairs = pairs
        self.sensor = sensor
        self._lag_ns = round(sensor.lag_s * 1e9)
        self.reference_count = 0
        self.time_jumped_back = False
        """Nothing is paired after that, since a stamp no longer tells which moment is meant."""
        self._stamps_ns: list[int] = []
        self._poses: list[Pose] = []
        self._early_references: list[ReferencePose] = []  # a heap
        self._latest_paired_ns = -inf

    def add_odometry(self, stamp_ns: int, pose: Pose) -> None:
        """Take the odometry's next pose."""
        if self.time_jumped_back or (self._stamps_ns and stamp_ns < self._stamps_ns[-1]):
            self.time_jumped_back = True
            return
        self._stamps_ns.append(stamp_ns)
        self._poses.append(pose)
        while self._early_references and self._early_references[0].stamp_ns <= stamp_ns:
            self._pair(heapq.heappop(self._early_references))
        if len(self._poses) > 2 * _WINDOW:
            del self._stamps_ns[:_WINDOW], self._poses[:_WINDOW]

    def add_reference(self, reference: ReferencePose) -> None:
        """Take the reference's next pose."""
        self.reference_count += 1
        if self.time_jumped_back:
            return
        if self._lag_ns:
            reference = reference._replace(stamp_ns=reference.stamp_ns - self._lag_ns)
        if self._stamps_ns and reference.stamp_ns <= self._stamps_ns[-1]:
            self._pair(reference)
        elif len(self._early_references) < _WINDOW:
            heapq.heappush(self._early_references, reference)
        else:
            heapq.heappushpop(self._early_references, reference)

    def summary(self) -> ErrorSummary | None:
        """Return the errors, with both paths started at one pose; None if nothing was paired."""
        if not self.pairs.row_count:
            return None
        odom_from_reference = self._alignment()
        max_position = sum_of_squares = final_position = 0.0
        max_yaw = nan
        for pairs in self._blocks():
            errors = np.hypot(*(pairs[:, :2] - reference_path(pairs, odom_from_reference)).T)
            max_position = max(max_position, float(errors.max()))
            sum_of_squares += float(errors @ errors)
            final_position = float(errors[-1])
            turns = pairs[:, 2] - pairs[:, 5] - odom_from_reference.yaw
            yaw_errors = np.abs((turns[~np.isnan(turns)] + np.pi) % (2 * np.pi) - np.pi)
            max_yaw = float(np.fmax.reduce(yaw_errors, initial=max_yaw))
        count = self.pairs.row_count
        rms_position = (sum_of_squares / count) ** 0.5
        return ErrorSummary(
            count,
            max_position,
            rms_position,
            final_position,
            max_yaw,
            odom_from_reference,
            self.sensor,
        )

    def _blocks(self) -> Iterator[NDArray[np.float64]]:
        return (without_mount(pairs, self.sensor.mount) for pairs in self.pairs.blocks())

    def _pair(self, reference: ReferencePose) -> None:
        stamp_ns = reference.stamp_ns
        if stamp_ns < self._latest_paired_ns - _LONGEST_GAP_NS:
            return  # the reference's time has jumped back before the odometry's
        pose = self._poses[-1] if stamp_ns == self._stamps_ns[-1] else self._pose_at(stamp_ns)
        if pose is not None:
            self._latest_paired_ns = stamp_ns
            self.pairs.append(pose + reference[1:])

    def _pose_at(self, stamp_ns: int) -> Pose | None:
        index = bisect_left(self._stamps_ns, stamp_ns)
        end_ns, end = self._stamps_ns[index], self._poses[index]
        if end_ns == stamp_ns:
            return end
        start_ns, start = self._stamps_ns[index - 1], self._poses[index - 1]
        if index == 0 or end_ns - start_ns > _LONGEST_GAP_NS:
            return None
        share = (stamp_ns - start_ns) / (end_ns - start_ns)
        return Pose(
            start.x + share * (end.x - start.x),
            start.y + share * (end.y - start.y),
            start.yaw + share * wrap_angle(end.yaw - start.yaw),
        )

    def _alignment(self) -> Pose:
        """Return `odom_from_reference`, which lays the first pair's poses on one another."""
        first = next(self._blocks())[0]
        odom_from_base, reference_from_base = Pose(*first[:3].tolist()), Pose(*first[3:].tolist())
        if np.isnan(reference_from_base.yaw):
            yaw = odom_from_base.yaw - self._best_rotation(first)
            reference_from_base = reference_from_base._replace(yaw=yaw)
        return odom_from_base @ reference_from_base.inverse()

    def _best_rotation(self, first: NDArray[np.float64]) -> float:
        """Return the turn about the start that brings the reference nearest the odometry."""
        moments = np.zeros((2, 2))
        for pairs in self._blocks():
            offsets = pairs - first
            moments += offsets[:, 3:5].T @ offsets[:, :2]
        return atan2(moments[0, 1] - moments[1, 0], moments[0, 0] + moments[1, 1])


def without_mount(pairs: NDArray[np.float64], mount: Pose) -> NDArray[np.float64]:
    """Return pairs of the base's poses; of the sensor's where the reference has no yaw."""
    x, y, yaw, reference_x, reference_y, reference_yaw = pairs.T
    base_yaw = reference_yaw - mount.yaw
    has_yaw = ~np.isnan(base_yaw)
    arm = complex(mount.x, mount.y) * np.exp(1j * np.where(has_yaw, base_yaw, yaw))
    odometry = x + 1j * y + arm * ~has_yaw
    reference = reference_x + 1j * reference_y - arm * has_yaw
    return np.c_[odometry.real, odometry.imag, yaw, reference.real, reference.imag, base_yaw]


def reference_path(pairs: NDArray[np.float64], odom_from_reference: Pose) -> NDArray[np.float64]:
    """Return the pairs' reference positions in the odometry's frame."""
    return pairs[:, 3:5] @ rotation_matrix(odom_from_reference.yaw).T + odom_from_reference[:2]
