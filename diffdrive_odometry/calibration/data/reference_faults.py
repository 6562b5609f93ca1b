"""Finds where a reference is lost, frozen or flipped for a spell, and where it jumps for good."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import percentile_filter

from diffdrive_odometry.calibration.data.wheel_model import WheelSteps
from diffdrive_odometry.evaluation.poses import Flags, Floats, Indices, Poses, running_total, wrap

_TIMES_THE_USUAL = 6.0
_NEIGHBOURS = 41
_LEAST_JUMP = 0.1  # m
_LEAST_YAW_JUMP = 0.3  # rad
_DRIFT = 0.3  # the share of its own motion by which the odometry may be off, across a gap
_LONGEST_GLITCH = 5  # poses
_LONGEST_SPELL_S = 10.0
_LEAST_ROTATION = 0.05  # rad of a wheel, for a held pose to be out of date
_STANDING = 0.3  # the share of the odometry's motion below which a reference has stopped


def without_lost_spells(
    times_s: Floats, poses: Poses, wheels: WheelSteps
) -> tuple[Floats, Poses, int]:
    """Leave out what a tracker sends when it sees nothing: zeros, or its last pose again.

    Also return the number of such spells. A slow reference that is republished has none.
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
    is_outdated = np.maximum.reduceat(since_new, np.flatnonzero(is_new)) > _LEAST_ROTATION
    kept = np.flatnonzero(~is_zero & (is_new | ~is_outdated[repeats] | (since_new == 0)))
    skips = np.diff(kept)
    is_spell = skips > max(2 * np.median(skips), 1) if len(skips) else skips > 0
    is_spell &= np.diff(times_s[kept]) > 0.25
    return times_s[kept], poses.at(kept), int(np.count_nonzero(is_spell))


class Split(NamedTuple):
    """Runs of reference poses, with a jump between each and the next."""

    runs: list[Indices]
    spell_count: int


def split_at_jumps(run: Indices, times_s: Floats, reference: Poses, odometry: Poses) -> Split:
    """Leave out the spells from which the reference comes back, and break where it does not.

    `odometry` is the sensor's pose by the wheels, for each reference pose.
    """
    moved, turned = _surprises(run, reference, odometry)
    most_moved = np.maximum(_LEAST_JUMP, _TIMES_THE_USUAL * _usual_size(moved))
    most_turned = np.maximum(_LEAST_YAW_JUMP, _TIMES_THE_USUAL * _usual_size(turned))

    def jumps(poses: Indices) -> Flags:
        moved, turned = _surprises(poses, reference, odometry)
        places = np.searchsorted(run, poses[:-1])
        moved -= _DRIFT * np.abs(np.diff(odometry.position[poses]))
        turned = np.abs(turned) - _DRIFT * np.abs(np.diff(odometry.yaw[poses]))
        return (moved > most_moved[places]) | (turned > most_turned[places])

    def split(poses: Indices) -> list[Indices]:
        return np.split(poses, np.flatnonzero(jumps(poses)) + 1)

    def is_spell(before: Indices, piece: Indices, after: Indices) -> bool:
        if len(piece) >= max(len(before), len(after)):
            return False
        if times_s[piece[-1]] - times_s[piece[0]] > _LONGEST_SPELL_S:
            return False
        before, after = before[-2 * _LONGEST_GLITCH :], after[: 2 * _LONGEST_GLITCH]
        if not (len(before) and len(after)):  # at an end there is nothing to come back to
            return True
        return not jumps(np.r_[before, after])[len(before) - 1]

    pieces = split(run)
    if len(pieces) == 1:
        return Split(pieces, 0)
    pieces = [_without_stall(each, reference, odometry) for each in pieces[:-1]] + pieces[-1:]
    pieces = [run[:0], *(each for each in pieces if len(each) > _LONGEST_GLITCH), run[:0]]
    kept = [b for a, b, c in zip(pieces, pieces[1:], pieces[2:]) if not is_spell(a, b, c)]
    kept_poses = np.concatenate(kept or [run])
    gaps = np.diff(np.searchsorted(run, kept_poses), prepend=-1, append=len(run)) > 1
    return Split(split(kept_poses), int(np.count_nonzero(gaps)))


def _usual_size(surprises: Floats) -> Floats:
    """Judge by the neighbours, since a reference may be fine at rest and rough at speed."""
    return percentile_filter(np.abs(np.nan_to_num(surprises)), 70, _NEIGHBOURS)


def _without_stall(piece: Indices, reference: Poses, odometry: Poses) -> Indices:
    """Cut off the poses before a jump in which the reference stood, and the robot did not."""
    seen, driven = (
        np.abs(poses.position[piece] - poses.position[piece[-1]])
        for poses in (reference, odometry)
    )
    stalled = np.flatnonzero((seen < _STANDING * driven) & (driven > _LEAST_JUMP))
    follows = np.flatnonzero((seen >= _STANDING * driven) & (driven > _LEAST_JUMP))
    stalled = stalled[stalled > follows.max(initial=-1)]
    return piece[: stalled[0]] if len(stalled) else piece


def _surprises(run: Indices, reference: Poses, odometry: Poses) -> tuple[Floats, Floats]:
    """Return how much each step of the reference differs from the odometry's."""
    moved, expected = np.diff(reference.position[run]), np.diff(odometry.position[run])
    turned = wrap(np.diff(reference.yaw[run] - odometry.yaw[run]))
    # The frames differ by a turn that drifts, which the steps before each one reveal.
    votes = running_total(np.exp(1j * np.angle(moved * expected.conj())) * np.abs(expected))
    ends = np.arange(len(moved))
    before = votes[ends] - votes[(ends - 2 * _LONGEST_GLITCH).clip(min=0)]
    after = votes[(ends + 1 + 2 * _LONGEST_GLITCH).clip(max=len(moved))] - votes[ends + 1]
    by_neighbours = np.abs(moved - expected * np.exp(1j * np.angle(before + after)))
    has_neighbours = np.abs(before + after) > np.abs(expected)
    return np.where(
        has_neighbours, by_neighbours, np.abs(np.abs(moved) - np.abs(expected))
    ), turned
