"""Drives each block with a geometry that was fitted without it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.windows import Window
from diffdrive_odometry.calibration.noise.tracks import Pairing, Track, TrackMaker
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import Index
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.evaluation.poses import Floats, Indices
from diffdrive_odometry.evaluation.strides import robot_size

_POSES_IN_A_BLOCK, _POSES_IN_A_WHOLE_DRIVE = 120, 600


class BeforeAndAfter(NamedTuple):
    """The same windows, with the starting geometry and with a fitted one."""

    before: Sequence[Track]
    after: Sequence[Track]


@dataclass(frozen=True)
class CrossValidation:
    """Tracks for each pairing that the sensors allow."""

    blocks: Mapping[Pairing, BeforeAndAfter]
    """Each block's geometry comes from the other folds, which may leave out further unknowns."""
    folds: Indices
    """Of the blocks. Neighbours share a floor and a manoeuvre, so they share a fold too."""
    whole: Mapping[Pairing, BeforeAndAfter]
    """Each stretch from end to end, with the geometry that was fitted to all."""
    yaw_weight_m: float
    """How many metres of error a radian counts as."""


def cross_validate(fit: GeometryFit) -> CrossValidation:
    """Return the tracks before and after calibration."""
    predictor, driving = fit.predictor, fit.predictor.driving
    pairings = _pairings(fit)
    start = Predictor(driving, driving.config)
    unchanged = _with_mount_of(fit, np.zeros(len(fit.guess.values)))
    count = len(fit.blocks)
    folds = np.arange(count) * min(TUNING.fold_count, count) // count
    anchors = [_anchors_of(fit, block) for block in fit.blocks]
    stretches = [
        Window(run, 0, len(run) - 1)
        for run in fit.stretches.runs
        if any(block.stretch is run for block in fit.blocks)
    ]
    shows_start = np.isfinite(driving.reference.yaw).any() and not fit.reference_error.is_localiser

    def block_tracks(maker: TrackMaker, indices: Sequence[int]) -> list[Track]:
        return [maker.track(fit.blocks[i], _POSES_IN_A_BLOCK, anchors[i]) for i in indices]

    def whole_tracks(maker: TrackMaker) -> list[Track]:
        return [
            maker.track(each, _POSES_IN_A_WHOLE_DRIVE, None if shows_start else each.poses)
            for each in stretches
        ]

    after: dict[Pairing, list[Track]] = {pairing: [] for pairing in pairings}
    for fold in range(folds[-1] + 1):
        guess = _fitted_on(fit, np.flatnonzero(folds != fold))
        for pairing in pairings:
            maker = TrackMaker(fit, predictor, guess, pairing)
            after[pairing] += block_tracks(maker, np.flatnonzero(folds == fold).tolist())
    blocks, whole = {}, {}
    for pairing in pairings:
        old = TrackMaker(fit, start, unchanged, pairing)
        new = TrackMaker(fit, predictor, fit.accepted, pairing)
        blocks[pairing] = BeforeAndAfter(block_tracks(old, range(count)), after[pairing])
        whole[pairing] = BeforeAndAfter(whole_tracks(old), whole_tracks(new))
    yaw_weight_m = fit.reference_error.yaw_weight_m(robot_size(predictor.origin))
    return CrossValidation(blocks, folds, whole, yaw_weight_m)


def _pairings(fit: GeometryFit) -> list[Pairing]:
    driving = fit.predictor.driving
    is_possible = {
        Pairing.WHEELS_AND_REFERENCE: driving.has_reference,
        Pairing.FUSED_AND_REFERENCE: driving.has_reference and fit.uses_gyro,
        Pairing.WHEELS_AND_GYRO: fit.uses_gyro,
        Pairing.WHEELS_AND_RAW_GYRO: driving.lacks_rest,
    }
    return [pairing for pairing in Pairing if is_possible[pairing]]


def _fitted_on(fit: GeometryFit, blocks: Indices) -> Guess:
    equations = fit.equations.of_blocks(blocks)
    selection = equations.select(fit.excluded)
    # An unknown that the result leaves alone can do the user no harm, so it is not judged.
    solved = [index for index in selection.solved if index in fit.selection.solved]
    lowest, highest = np.array([unknown.bounds for unknown in fit.predictor.unknowns]).T
    values = equations.solve(solved).clip(lowest, highest)
    confounded = set(selection.confounded) - set(selection.like_gyro_scale)
    values[[*confounded, *fit.selection.like_gyro_scale]] = 0.0
    return _with_mount_of(fit, values)


def _with_mount_of(fit: GeometryFit, values: Floats) -> Guess:
    """Every geometry is judged with one mount, and with the same lags and biases."""
    return fit.guess._replace(
        values=np.r_[fit.guess.values[: Index.GYRO_SCALE], values[Index.GYRO_SCALE :]]
    )


def _anchors_of(fit: GeometryFit, block: Window) -> Indices | None:
    """Return the poses to align a block on, where the reference's wander hides its start."""
    if fit.windows is fit.blocks:
        return None
    middle = block.poses[len(block.poses) // 2]
    around = (each.poses for each in fit.windows if each.poses[0] <= middle <= each.poses[-1])
    return next(around, block.poses)
