"""Pairs each pose of a reference with the odometry's at the same stamp, as both stream past.

Neither stream need be in order. A stamp that is out of place costs that one pose.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from math import inf

import numpy as np

from diffdrive_odometry.evaluation.alignment import origin_alignment
from diffdrive_odometry.evaluation.metrics import (
    AbsolutePoseError,
    absolute_pose_error,
    pose_errors,
    relative_pose_errors,
)
from diffdrive_odometry.evaluation.poses import Floats, Poses
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.evaluation.spool import Spool
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.logs import ReferencePose

PAIR_WIDTH = 7
"""A pair is a time in seconds, the odometry's x, y and yaw, and then the reference's."""

_WINDOW = 10_000  # how many poses either stream may be recorded ahead of the other
_LONGEST_GAP_NS = 1_000_000_000  # across which the odometry is interpolated
_RESTART_NS = 2_000_000_000  # a stamp this far back is not merely out of order


class Association:
    """The pairs of one log, in parts: a new one starts where both clocks start again."""

    def __init__(self, pairs: Spool, sensor: ReferenceSensor) -> None:
        """Keep the pairs in `pairs`, allowing for this sensor's lag and mount."""
        self.sensor = sensor
        self.pairs = pairs
        self.reference_count = 0
        self._lag_ns = round(sensor.lag_s * 1e9)
        self._history = _OdometryHistory()
        self._waiting: deque[ReferencePose] = deque(maxlen=_WINDOW)  # ahead of the odometry
        self._part_starts = [0]
        self._origin_ns = 0
        self._latest_paired_ns = -inf

    @property
    def parts(self) -> list[range]:
        """The rows of `pairs` in each part."""
        bounds = [*self._part_starts, self.pairs.row_count]
        return [range(start, stop) for start, stop in pairwise(bounds) if stop > start]

    def add_odometry(self, stamp_ns: int, pose: Pose) -> None:
        """Take the odometry's next pose."""
        self._history.add(stamp_ns, pose)
        if self._waiting:
            self._pair_waiting()

    def add_reference(self, reference: ReferencePose) -> None:
        """Take the reference's next pose."""
        self.reference_count += 1
        if self._lag_ns:
            reference = reference._replace(stamp_ns=reference.stamp_ns - self._lag_ns)
        if self._is_before_the_last_pair(reference.stamp_ns) and not self._history.has_restarted:
            return
        while self._waiting and self._waiting[-1].stamp_ns > reference.stamp_ns + _RESTART_NS:
            self._waiting.pop()
        self._waiting.append(reference)
        self._pair_waiting()

    def finish(self) -> None:
        """Pair what is left, once both streams have ended."""
        self._history.flush()
        self._pair_waiting()

    def error(self) -> AbsolutePoseError | None:
        """Return the error, with each part aligned at its first pair; None if there is no pair."""
        if not self.pairs.row_count:
            return None
        blocks = (pair for part in self.parts for pair in self._aligned_blocks(part))
        return absolute_pose_error(pose_errors(*pair) for pair in blocks)

    def relative_error(self, most_poses: int) -> float:
        """Return the mean error of about a second's motion, in metres; infinite with no pairs."""
        if self.pairs.row_count < 2:
            return inf
        pairs = self.pairs.thinned(most_poses)
        delta = int(np.clip(len(pairs) / max(np.ptp(pairs[:, 0]), 1.0), 1, len(pairs) - 1))
        return float(relative_pose_errors(*self._of_the_base(pairs), delta).mean())

    def aligned_reference(self, part: range, most_poses: int) -> Poses:
        """Return evenly spaced poses of a part's reference, in the odometry's frame."""
        _, reference = self._of_the_base(self.pairs.thinned(most_poses, part))
        return reference.transformed(*self._alignment(part))

    def _aligned_blocks(self, part: range) -> Iterator[tuple[Poses, Poses]]:
        alignment = self._alignment(part)
        for odometry, reference in map(self._of_the_base, self.pairs.blocks(part)):
            yield odometry, reference.transformed(*alignment)

    def _alignment(self, part: range) -> tuple[complex, float]:
        blocks = map(self._of_the_base, self.pairs.blocks(part))
        return origin_alignment((reference, odometry) for odometry, reference in blocks)

    def _of_the_base(self, pairs: Floats) -> tuple[Poses, Poses]:
        """Take the mount out of the reference; where that has no yaw, put it into the odometry."""
        odometry, reference = Poses.from_rows(pairs[:, 1:4]), Poses.from_rows(pairs[:, 4:])
        x, y, mount_yaw = self.sensor.mount
        base_yaw = reference.yaw - mount_yaw
        has_yaw = ~np.isnan(base_yaw)
        lever = complex(x, y) * np.exp(1j * np.where(has_yaw, base_yaw, odometry.yaw))
        return (
            Poses(odometry.position + lever * ~has_yaw, odometry.yaw),
            Poses(reference.position - lever * has_yaw, base_yaw),
        )

    def _pair_waiting(self) -> None:
        history, waiting = self._history, self._waiting
        while waiting and waiting[0].stamp_ns <= history.latest_ns:
            stamp_ns, x, y, yaw = waiting.popleft()
            if (pose := history.pose_at(stamp_ns)) is None:
                continue
            if not self.pairs.row_count:
                self._origin_ns = stamp_ns
            if history.has_restarted and self._is_before_the_last_pair(stamp_ns):
                self._part_starts.append(self.pairs.row_count)
            self._latest_paired_ns, history.has_restarted = stamp_ns, False
            self.pairs.append((1e-9 * (stamp_ns - self._origin_ns), *pose, x, y, yaw))

    def _is_before_the_last_pair(self, stamp_ns: int) -> bool:
        return stamp_ns < self._latest_paired_ns - _RESTART_NS


class _OdometryHistory:
    """The recent poses, in the order of their stamps."""

    def __init__(self) -> None:
        self.latest_ns: float = -inf
        self.has_restarted = False
        self._stamps_ns: list[int] = []
        self._poses: list[Pose] = []
        self._suspect: tuple[int, Pose] | None = None

    def add(self, stamp_ns: int, pose: Pose) -> None:
        """Hold back a stamp that jumps, until the next shows whether the clock jumped too."""
        if self._suspect:
            last_ns, suspect_ns = self.latest_ns, self._suspect[0]
            if last_ns <= stamp_ns and not last_ns <= suspect_ns <= stamp_ns:
                self._suspect = None
            self.flush()
        if 0 <= stamp_ns - self.latest_ns <= _LONGEST_GAP_NS:
            self._append(stamp_ns, pose)
        else:
            self._suspect = stamp_ns, pose

    def flush(self) -> None:
        """Accept the pose that is held back, in place of any with a later stamp."""
        if self._suspect:
            (stamp_ns, pose), self._suspect = self._suspect, None
            self.has_restarted |= stamp_ns < self.latest_ns - _RESTART_NS
            index = bisect_left(self._stamps_ns, stamp_ns)
            del self._stamps_ns[index:], self._poses[index:]
            self._append(stamp_ns, pose)

    def pose_at(self, stamp_ns: int) -> Pose | None:
        """Interpolate to a stamp up to the latest. None in a gap, or before the history."""
        if stamp_ns == self.latest_ns:
            return self._poses[-1]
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

    def _append(self, stamp_ns: int, pose: Pose) -> None:
        self.latest_ns = stamp_ns
        self._stamps_ns.append(stamp_ns)
        self._poses.append(pose)
        if len(self._poses) > 2 * _WINDOW:
            del self._stamps_ns[:_WINDOW], self._poses[:_WINDOW]
