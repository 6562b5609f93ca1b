"""Drives each block with a geometry that was fitted without it, and decides whether to adopt."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.common.statistics import independent_share
from diffdrive_odometry.calibration.data.windows import Window
from diffdrive_odometry.calibration.noise.tracks import Driver, Pairing, Track
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import GYRO_SCALE, robot_size
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.evaluation.poses import Floats, Indices

_FOLD_COUNT = 5
_POSES_IN_A_BLOCK, _POSES_IN_A_WHOLE_DRIVE = 120, 600
_LEAST_GAIN = 0.02
_BEYOND_CHANCE = 1.5  # standard errors
_MUCH_WORSE = 1.25
_DECISIVE = 0.5


class BeforeAndAfter(NamedTuple):
    """The same windows, with the starting parameters and with fitted ones."""

    before: Sequence[Track]
    after: Sequence[Track]


@dataclass(frozen=True)
class Validation:
    """Tracks for each pairing that the sensors allow."""

    blocks: Mapping[Pairing, BeforeAndAfter]
    """Each block's geometry comes from the other folds, which may leave out further unknowns."""
    folds: Indices
    """Of the blocks. Neighbours share a floor and a manoeuvre, so they share a fold too."""
    whole: Mapping[Pairing, BeforeAndAfter]
    """Each stretch from end to end, with the geometry that was fitted to all."""
    size: float

    @property
    def is_better(self) -> bool:
        """Whether some pairing gains beyond chance, and none loses."""
        pairings = list(self.blocks)
        return any(map(self._gains, pairings)) and not any(map(self._loses, pairings))

    def _gains(self, pairing: Pairing) -> bool:
        return _is_less(*self._largest_errors(self.blocks[pairing])[::-1])

    def _loses(self, pairing: Pairing) -> bool:
        before, after = self._largest_errors(self.blocks[pairing])
        if after.sum() < _DECISIVE * before.sum():  # a whole drive is one throw of the dice
            return False
        whole_before, whole_after = self._largest_errors(self.whole[pairing]).sum(axis=1)
        return _is_less(before, after) or whole_after > _MUCH_WORSE * whole_before

    def _largest_errors(self, tracks: BeforeAndAfter) -> Floats:
        """Return (2, n), in metres. The yaw counts at the wheels, so that a spin shows too."""

        def largest(track: Track) -> float:
            return np.hypot(track.misses, self.size * np.nan_to_num(track.errors[2])).max()

        return np.array([[largest(track) for track in each] for each in tracks])


def validate(fit: GeometryFit) -> Validation:
    """Return the tracks before and after calibration."""
    predictor, driving = fit.predictor, fit.predictor.driving
    pairings = [Pairing.WHEELS_AND_REFERENCE] * driving.has_reference
    if fit.uses_gyro:
        pairings += [Pairing.FUSED_AND_REFERENCE] * driving.has_reference
        pairings += [Pairing.WHEELS_AND_GYRO]
    start = Predictor(driving, driving.config)
    unchanged = _with_mount_of(fit, np.zeros(len(fit.guess.values)))
    folds = np.arange(len(fit.blocks)) * min(_FOLD_COUNT, len(fit.blocks)) // len(fit.blocks)
    frames = [_frame_of(fit, block) for block in fit.blocks]
    stretches = [
        Window(run, 0, len(run) - 1)
        for run in fit.stretches.runs
        if any(block.stretch is run for block in fit.blocks)
    ]
    has_start = np.isfinite(driving.reference.yaw).any() and not fit.reference_noise.wander

    def drive_blocks(driver: Driver, indices: Sequence[int]) -> list[Track]:
        return [driver.drive(fit.blocks[i], _POSES_IN_A_BLOCK, frames[i]) for i in indices]

    def drive_whole(driver: Driver) -> list[Track]:
        count = _POSES_IN_A_WHOLE_DRIVE
        return [driver.drive(each, count, None if has_start else each.poses) for each in stretches]

    after: dict[Pairing, list[Track]] = {pairing: [] for pairing in pairings}
    for fold in range(folds[-1] + 1):
        guess = _fitted_on(fit, np.flatnonzero(folds != fold))
        for pairing in pairings:
            driver = Driver(fit, predictor, guess, pairing)
            after[pairing] += drive_blocks(driver, np.flatnonzero(folds == fold).tolist())
    blocks, whole = {}, {}
    for pairing in pairings:
        old = Driver(fit, start, unchanged, pairing)
        new = Driver(fit, predictor, fit.believed, pairing)
        blocks[pairing] = BeforeAndAfter(drive_blocks(old, range(len(folds))), after[pairing])
        whole[pairing] = BeforeAndAfter(drive_whole(old), drive_whole(new))
    return Validation(blocks, folds, whole, robot_size(predictor.origin))


def _fitted_on(fit: GeometryFit, blocks: Indices) -> Guess:
    equations = fit.equations.of_blocks(blocks)
    choice = equations.choose(fit.excluded)
    # An unknown that the result leaves alone can do the user no harm, so it is not judged.
    solved = [index for index in choice.solved if index in fit.choice.solved]
    lowest, highest = np.array([unknown.bounds for unknown in fit.predictor.unknowns]).T
    values = equations.solve(solved).clip(lowest, highest)
    values[list(choice.confounded)] = 0.0
    return _with_mount_of(fit, values)


def _with_mount_of(fit: GeometryFit, values: Floats) -> Guess:
    """Every geometry is judged with one mount, and with the same lags and biases."""
    return fit.guess.with_values(np.r_[fit.guess.values[:GYRO_SCALE], values[GYRO_SCALE:]])


def _frame_of(fit: GeometryFit, block: Window) -> Indices | None:
    """Return the poses that a block is laid on, where the reference's wander hides its start."""
    if fit.windows is fit.blocks:
        return None
    middle = block.poses[len(block.poses) // 2]
    around = (each.poses for each in fit.windows if each.poses[0] <= middle <= each.poses[-1])
    return next(around, block.poses)


def _is_less(errors: Floats, others: Floats) -> bool:
    """Tell whether errors are smaller than their counterparts, by enough and beyond chance."""
    gains = others - errors  # not ratios, in which a block that was right by luck outvotes all
    spread = gains.std(ddof=1) + 1e-9
    # Neighbours may share an error, such as the reference's wander, and then count as fewer.
    count = len(gains) * independent_share((gains - gains.mean())[None] / spread)
    is_sure = gains.mean() * np.sqrt(count) > _BEYOND_CHANCE * spread
    is_sure |= errors.sum() < _DECISIVE * others.sum()
    return bool(is_sure and errors.sum() < (1 - _LEAST_GAIN) * others.sum())
