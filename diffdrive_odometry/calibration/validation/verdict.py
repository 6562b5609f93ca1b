"""Decides whether the fitted geometry beats the start on held-out driving."""

import numpy as np

from diffdrive_odometry.calibration.common.statistics import independent_share
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.noise.tracks import Pairing, Track
from diffdrive_odometry.calibration.validation.cross_validation import (
    BeforeAndAfter,
    CrossValidation,
)
from diffdrive_odometry.evaluation.poses import Floats


def is_geometry_better(validation: CrossValidation) -> bool:
    """Tell whether some pairing gains beyond chance, and none loses."""
    errors = {
        pairing: _largest_errors(tracks, validation.yaw_weight_m)
        for pairing, tracks in validation.blocks.items()
    }
    gains = False
    for pairing, (before, after) in errors.items():
        # Where no rest shows the bias it may be zero. That case may object, but not approve.
        judge = Pairing.WHEELS_AND_GYRO if pairing is Pairing.WHEELS_AND_RAW_GYRO else pairing
        gains |= judge is pairing and _is_less(after, before)
        whole = _largest_errors(validation.whole[pairing], validation.yaw_weight_m).sum(axis=1)
        loses = _is_less(before, after) or whole[1] > TUNING.most_whole_drive_ratio * whole[0]
        if loses and not _is_decisive(*errors[judge][::-1]):
            return False
    return gains


def _largest_errors(tracks: BeforeAndAfter, yaw_weight_m: float) -> Floats:
    """Return (2, n), in metres. The yaw counts too, so that a spin shows."""

    def largest(track: Track) -> float:
        return np.hypot(track.position_errors, yaw_weight_m * np.nan_to_num(track.errors[2])).max()

    return np.array([[largest(track) for track in each] for each in tracks])


def _is_decisive(errors: Floats, others: Floats) -> bool:
    return bool(errors.sum() < TUNING.decisive_ratio * others.sum())


def _is_less(errors: Floats, others: Floats) -> bool:
    """Tell by a paired t-test whether errors are smaller than their counterparts, and enough."""
    gains = others - errors  # not ratios, in which a block that was right by luck outvotes all
    spread = gains.std(ddof=1) + 1e-9
    # Neighbours may share an error, such as the reference's wander, and then count as fewer.
    count = len(gains) * independent_share((gains - gains.mean())[None] / spread)
    is_sure = gains.mean() * np.sqrt(count) > TUNING.beyond_chance * spread
    is_sure |= _is_decisive(errors, others)
    return bool(is_sure and errors.sum() < (1 - TUNING.least_gain) * others.sum())
