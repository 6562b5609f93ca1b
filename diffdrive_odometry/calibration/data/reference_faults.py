"""Finds the reference's poses that are no evidence: outages, jumps, and mere odometry.

An innovation is the difference between one step of the reference and the same step of the wheels.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, percentile_filter

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.estimation.error_model import TUNING as ONLINE_TUNING
from diffdrive_odometry.base.estimation.localiser import SAME_POSE
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.wheel_model import WheelSteps, body_motion
from diffdrive_odometry.evaluation.own_odometry import follows_wheels, residuals
from diffdrive_odometry.evaluation.poses import (
    Flags,
    Floats,
    Indices,
    Poses,
    integrate,
    running_total,
    wrap,
)

_DEVIATIONS_AT_70_PERCENT = np.array([[1.55], [1.04]])  # of a normal error's size, in 2D and 1D
_LEAST_CORRECTION = 10 * SAME_POSE  # of a localiser at a typical update, in m or rad


class UsableReference(NamedTuple):
    """The poses of a reference that are measurements."""

    times_s: Floats
    poses: Poses
    outage_count: int = 0
    follows_wheels: bool = False


def usable_reference(
    times_s: Floats, poses: Poses, wheels: WheelSteps, config: OdometryConfig
) -> UsableReference:
    """Leave out what needs no fit to be found: outages, and poses that odometry carried on."""
    if not len(times_s):
        return UsableReference(times_s, poses)
    times_s, (position, yaw), outage_count = _without_outages(times_s, poses, wheels)
    if np.all(yaw == yaw[0]):  # a placeholder, from a sensor that has no heading
        yaw = yaw * np.nan
    path = integrate(body_motion(config, wheels, config).steps)
    odometry = np.c_[wheels.times_s, path.position.real, path.position.imag, path.yaw]
    reference = np.c_[times_s, position.real, position.imag, yaw]
    reference = reference[_localiser_updates(odometry, reference)]
    poses = Poses.from_rows(reference[:, 1:])
    return UsableReference(
        reference[:, 0], poses, outage_count, follows_wheels(odometry, reference)
    )


def _without_outages(
    times_s: Floats, poses: Poses, wheels: WheelSteps
) -> tuple[Floats, Poses, int]:
    """Leave out what a tracker sends when it sees nothing: zeros, or its last pose again.

    Also return the number of such outages. A slow reference that is republished has none.
    """
    yaw = np.nan_to_num(poses.yaw)
    is_zero = (poses.position == 0) & (yaw == 0)
    is_zero &= np.cumsum(~is_zero) > 0  # many references start at zero
    is_new = np.r_[True, (np.diff(poses.position) != 0) | (np.diff(yaw) != 0)]
    rotated = running_total(np.abs(wheels.rotations).max(axis=0))
    rotated = np.interp(times_s, wheels.times_s, rotated)
    since_new = rotated - np.maximum.accumulate(np.where(is_new, rotated, 0.0))
    # A late reference stands still for a moment after a rest, so judge each repeat as a whole.
    repeats = np.cumsum(is_new) - 1
    is_outdated = (
        np.maximum.reduceat(since_new, np.flatnonzero(is_new)) > TUNING.stale_rotation_rad
    )
    kept = np.flatnonzero(~is_zero & (is_new | ~is_outdated[repeats] | (since_new == 0)))
    skips = np.diff(kept)
    is_outage = skips > max(2 * np.median(skips), 1) if len(skips) else skips > 0
    is_outage &= np.diff(times_s[kept]) > TUNING.shortest_gap_s
    return times_s[kept], poses.at(kept), int(np.count_nonzero(is_outage))


def _localiser_updates(odometry: Floats, reference: Floats) -> Flags:
    """Mark the poses that are measurements, where a localiser carries on by odometry in between.

    Both are (n, 4): time, x, y and yaw. Any other kind of reference has all its poses marked.
    """
    every = np.ones(len(reference), dtype=bool)
    if len(reference) < TUNING.jump_neighbours or not np.isfinite(reference).all():
        return every
    innovations = np.abs(residuals(odometry, reference)).max(axis=1)
    is_update = innovations > max(SAME_POSE, 10 * np.median(innovations))
    periods_s = np.diff(reference[np.r_[True, is_update], 0])
    is_carried = (
        np.median(innovations) < SAME_POSE
        and len(periods_s) * TUNING.longest_outage_s > np.ptp(reference[:, 0])
        and np.median(innovations[is_update]) > _LEAST_CORRECTION
        # Ground truth is as smooth, but its glitches come in bunches.
        and np.mean(is_update[1:] & is_update[:-1]) < np.mean(is_update) / 4
    )
    return np.r_[True, is_update] if is_carried else every


def split_at_jumps(
    run: Indices, times_s: Floats, reference: Poses, odometry: Poses
) -> tuple[list[Indices], int]:
    """Leave out the outages from which the reference comes back, and split where it does not.

    `odometry` has the wheels' pose for each of the reference's. Also return the outages' count.
    """
    # The gates follow the neighbours, since a reference may be fine at rest and rough at speed.
    usual = percentile_filter(
        _innovations(run, reference, odometry), 70, (1, TUNING.jump_neighbours)
    )
    gates = sqrt(ONLINE_TUNING.gate) * usual / _DEVIATIONS_AT_70_PERCENT

    def jumps(poses: Indices) -> Flags:
        driven = np.abs([np.diff(odometry.position[poses]), np.diff(odometry.yaw[poses])])
        places = np.searchsorted(run, poses)
        # Across poses that were left out, the odometry's errors add up as random ones do.
        allowed = TUNING.odometry_error * driven / np.sqrt(np.diff(places))
        allowed = np.maximum(allowed + np.c_[list(TUNING.least_jump)], gates[:, places[:-1]])
        return np.any(_innovations(poses, reference, odometry) > allowed, axis=0)

    def split(poses: Indices) -> list[Indices]:
        return np.split(poses, np.flatnonzero(jumps(poses)) + 1)

    def is_outage(before: Indices, piece: Indices, after: Indices) -> bool:
        if len(piece) >= max(len(before), len(after)):
            return False
        if times_s[piece[-1]] - times_s[piece[0]] > TUNING.longest_outage_s:
            return False
        before, after = before[-2 * TUNING.longest_glitch :], after[: 2 * TUNING.longest_glitch]
        if not (len(before) and len(after)):  # at an end there is nothing to come back to
            return True
        return not jumps(np.r_[before, after])[len(before) - 1]

    pieces = split(run)
    if len(pieces) == 1:
        return pieces, 0
    pieces = [_without_freeze(each, reference, odometry) for each in pieces[:-1]] + pieces[-1:]
    pieces = [run[:0], *(each for each in pieces if len(each) > TUNING.longest_glitch), run[:0]]
    kept = [b for a, b, c in zip(pieces, pieces[1:], pieces[2:]) if not is_outage(a, b, c)]
    kept_poses = np.concatenate(kept or [run])
    gaps = np.diff(np.searchsorted(run, kept_poses), prepend=-1, append=len(run)) > 1
    return split(kept_poses), int(np.count_nonzero(gaps))


def unsigned_reversing(run: Indices, reference: Poses, odometry: Poses, stride_m: float) -> Flags:
    """Mark the poses at which the reference goes as far back as the wheels go forward.

    Encoders with a single channel cannot tell the direction. Each stride is judged by itself.
    """
    travelled = running_total(np.abs(np.diff(odometry.position[run])))
    _, firsts, stride_of = np.unique(travelled // stride_m, return_index=True, return_inverse=True)
    starts, ends = run[firsts], run[np.r_[firsts[1:], -1]]
    seen, driven = (
        poses.at(ends).relative_to(poses.at(starts)).position for poses in (reference, odometry)
    )
    is_opposite = np.abs(seen + driven) < np.abs(driven) / 2
    is_opposite &= np.abs(driven) > stride_m / 2
    # A reference whose yaw has flipped for a spell seems to reverse too.
    offsets = np.nan_to_num(reference.yaw[starts] - odometry.yaw[starts])
    is_flipped = np.cos(offsets - np.unwrap(2 * offsets) / 2) < 0
    is_opposite &= is_flipped == (is_flipped.mean() > 0.5)
    # The strides on either side hold the reversals themselves.
    is_suspect: Flags = binary_dilation(is_opposite)
    return is_suspect[stride_of]


def _without_freeze(piece: Indices, reference: Poses, odometry: Poses) -> Indices:
    """Cut off the poses before a jump in which the reference stood, and the robot did not."""
    seen, driven = (
        np.abs(poses.position[piece] - poses.position[piece[-1]])
        for poses in (reference, odometry)
    )
    has_driven, stands = driven > TUNING.least_jump[0], seen < TUNING.odometry_error * driven
    frozen = np.flatnonzero(has_driven & stands)
    frozen = frozen[frozen > np.flatnonzero(has_driven & ~stands).max(initial=-1)]
    return piece[: frozen[0]] if len(frozen) else piece


def _innovations(run: Indices, reference: Poses, odometry: Poses) -> Floats:
    """Return (2, n - 1): the size of each step's innovation in position, and in yaw or zero."""
    moved, expected = np.diff(reference.position[run]), np.diff(odometry.position[run])
    turned = np.nan_to_num(wrap(np.diff(reference.yaw[run] - odometry.yaw[run])))
    # The frames differ by a rotation that drifts, which the steps around each one reveal.
    rotations = running_total(np.exp(1j * np.angle(moved * expected.conj())) * np.abs(expected))
    ends, reach = np.arange(len(moved)), 2 * TUNING.longest_glitch
    before = rotations[ends] - rotations[(ends - reach).clip(min=0)]
    after = rotations[(ends + 1 + reach).clip(max=len(moved))] - rotations[ends + 1]
    by_neighbours = np.abs(moved - expected * np.exp(1j * np.angle(before + after)))
    by_length = np.abs(np.abs(moved) - np.abs(expected))
    has_neighbours = np.abs(before + after) > np.abs(expected)
    return np.array([np.where(has_neighbours, by_neighbours, by_length), np.abs(turned)])
