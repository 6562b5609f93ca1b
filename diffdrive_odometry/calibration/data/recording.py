"""Reads logs into arrays: the wheel steps that the odometry would integrate, and the reference."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.sensing.sampler import Sampler
from diffdrive_odometry.calibration.arrays import Flags, Floats, Poses, robust_deviation, wrap
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs.records import Record, ReferencePose

LONGEST_LAG_S = 2.0

_CLOCK_RESET_S = 1.0  # a reference pose this much older than the last is not merely late
_SHORTEST_GAP_S = 1.0
_PERIODS_IN_A_GAP = 5
_LONGEST_MERGED_STEP_S = 0.1
_STEP_BUDGET = 250_000
_STEERED_STEP_BUDGET = 60_000  # each of these has its own least-squares problem


class WheelSteps(NamedTuple):
    """Step i leads from `times_s[i]` to `times_s[i + 1]`. Each joint is a row."""

    times_s: Floats
    rotations: Floats
    angles: Floats
    """As `config` scales them: at a step's end, but for a castor halfway through its swivel."""
    swivels: Floats

    def between(self, first: int, last: int) -> 'WheelSteps':
        """Return the steps between two samples."""
        return WheelSteps(self.times_s[first : last + 1], *(a[:, first:last] for a in self[1:]))

    def merged(self, is_kept: Flags) -> 'WheelSteps':
        """Return longer steps, between the samples that are kept."""
        kept = np.union1d(np.flatnonzero(is_kept), [0, len(is_kept) - 1])
        return WheelSteps(
            self.times_s[kept],
            np.add.reduceat(self.rotations, kept[:-1], axis=1),
            self.angles[:, (kept[:-1] + kept[1:]) // 2],
            np.add.reduceat(self.swivels, kept[:-1], axis=1),
        )


@dataclass(frozen=True)
class Recording:
    """A part of a log in which the joints have no gap."""

    name: str
    wheels: WheelSteps
    reference_times_s: Floats
    reference: Poses


@dataclass(frozen=True)
class Driving:
    """All the recordings, laid end to end on one clock."""

    config: OdometryConfig
    wheels: WheelSteps
    reference_times_s: Floats
    reference: Poses
    names: Sequence[str]
    spans_s: Floats
    """When each recording's joint samples start and end."""
    is_merged: bool
    """Whether steps were merged to save time, so that their shapes are not the robot's own."""
    mount: Pose | None
    """The reference sensor's pose on the base, if the user knows it."""

    @cached_property
    def reference_noise(self) -> float:
        """The standard deviation of the reference's jitter along one axis, in metres."""
        # Third differences cancel smooth motion, and multiply white noise by the root of 20.
        jitter = np.diff(self.reference.position, 3)
        return robust_deviation(np.r_[jitter.real, jitter.imag]) / sqrt(20)


def record(name: str, records: Iterable[Record], config: OdometryConfig) -> list[Recording]:
    """Clean a log's samples as the odometry does, and cut the log where they have gaps."""
    sampler = Sampler(config)
    joint_values, reference_values = array('d'), array('d')
    origin_ns = None
    for each in records:
        item = each if isinstance(each, ReferencePose) else sampler.step(each)
        if item is None:
            continue
        if origin_ns is None:
            origin_ns = item.stamp_ns
        time_s = (item.stamp_ns - origin_ns) * 1e-9
        if isinstance(item, ReferencePose):
            reference_values.extend((time_s, item.x, item.y, item.yaw))
        else:
            joint_values.extend((time_s, *item.rotations, *item.angles, *item.previous_angles))
    if not joint_values:
        raise InputError(
            f'{name}: none of its joint samples can be used; '
            "check that they hold what 'feedback' asks for, for every joint"
        )
    width = 1 + len(config.joint_names) + len(config.steering_encoders)
    joint_laps = _split_at_resets(np.array(joint_values).reshape(-1, width), 0.0)
    reference_laps = _split_at_resets(np.array(reference_values).reshape(-1, 4), _CLOCK_RESET_S)
    if len(joint_laps) != len(reference_laps):
        LOGGER.warning('%s: time jumps back; only the part before that is used', name)
        joint_laps = joint_laps[:1]
    recordings = [
        recording
        for joints, reference in zip(joint_laps, reference_laps)
        for part in _split_at_gaps(joints)
        if (recording := _pair(name, part, reference, config))
    ]
    if not recordings:
        raise InputError(
            f"{name}: too few reference poses fall among the joints' stamps; "
            'are both on one clock?'
        )
    return recordings


def join(recordings: Sequence[Recording], config: OdometryConfig, mount: Pose | None) -> Driving:
    """Lay recordings end to end, with a step of no motion between each and the next."""
    parts = [_without_rests(each.wheels) for each in recordings]
    budget = _STEERED_STEP_BUDGET if config.steering_encoders else _STEP_BUDGET
    excess = ceil(sum(len(part.times_s) for part in parts) / budget)
    merged = [_thinned(part, excess) for part in parts]
    lengths_s = np.array([part.times_s[-1] for part in merged])
    starts_s = np.cumsum(np.r_[0.0, lengths_s[:-1] + 4 * LONGEST_LAG_S])

    def padded(rows: Iterable[Floats]) -> Floats:
        return np.hstack([np.pad(each, ((0, 0), (0, 1))) for each in rows])[:, :-1]

    return Driving(
        config,
        WheelSteps(
            np.concatenate([part.times_s + at for part, at in zip(merged, starts_s)]),
            padded(part.rotations for part in merged),
            padded(part.angles for part in merged),
            padded(part.swivels for part in merged),
        ),
        np.concatenate([each.reference_times_s + at for each, at in zip(recordings, starts_s)]),
        Poses(
            np.concatenate([each.reference.position for each in recordings]),
            np.concatenate([each.reference.yaw for each in recordings]),
        ),
        [each.name for each in recordings],
        np.c_[starts_s, starts_s + lengths_s],
        any(new is not old for new, old in zip(merged, parts)),
        mount,
    )


def _split_at_resets(rows: Floats, tolerance_s: float) -> list[Floats]:
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -tolerance_s) + 1)


def _split_at_gaps(rows: Floats) -> list[Floats]:
    periods_s = np.diff(rows[:, 0])
    if not periods_s.size:
        return []
    gap_s = max(_SHORTEST_GAP_S, _PERIODS_IN_A_GAP * float(np.median(periods_s)))
    return np.split(rows, np.flatnonzero(periods_s > gap_s) + 1)


def _pair(
    name: str, joints: Floats, reference: Floats, config: OdometryConfig
) -> Recording | None:
    start_s, end_s = joints[[0, -1], 0]
    times_s = reference[:, 0]
    if len(joints) < 2 or np.count_nonzero((times_s >= start_s) & (times_s <= end_s)) < 2:
        return None
    near = reference[(times_s >= start_s - LONGEST_LAG_S) & (times_s <= end_s + LONGEST_LAG_S)]
    times_s, x, y, yaw = near[np.unique(near[:, 0], return_index=True)[1]].T

    wheel_count = len(config.wheel_encoders)
    rotations = joints[1:, 1 : 1 + wheel_count].T
    angles, previous_angles = np.split(joints[1:, 1 + wheel_count :].T, 2)
    castors = {wheel.steering_joint for wheel in config.kinematics.wheels if wheel.trail}
    is_castor = np.array([joint in castors for joint in config.kinematics.steering_joints])
    swivels = wrap(angles - previous_angles) * is_castor[:, None]
    wheels = WheelSteps(joints[:, 0] - start_s, rotations, angles - swivels / 2, swivels)
    # Map coordinates, such as UTM's, would cost the fit its last digits.
    return Recording(name, wheels, times_s - start_s, Poses(x - x[0] + 1j * (y - y[0]), yaw))


def _without_rests(wheels: WheelSteps) -> WheelSteps:
    moves = wheels.rotations.any(axis=0) | wheels.swivels.any(axis=0)
    return wheels.merged(np.r_[moves, True] | np.r_[True, moves])


def _thinned(wheels: WheelSteps, factor: int) -> WheelSteps:
    """Merge about `factor` steps into one, as far as that keeps them short."""
    period_s = float(np.median(np.diff(wheels.times_s)))
    merged_s = min(factor * period_s, _LONGEST_MERGED_STEP_S)
    if merged_s <= 1.5 * period_s:
        return wheels
    starts_a_block = np.diff(wheels.times_s // merged_s) > 0
    precedes_a_rest = np.diff(wheels.times_s) > merged_s
    return wheels.merged(np.r_[True, starts_a_block] | np.r_[precedes_a_rest, True])
