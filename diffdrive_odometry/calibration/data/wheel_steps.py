"""The wheels' steps as arrays, and ways to make them fewer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.evaluation.poses import Flags, Floats, wrap

_LONGEST_MERGED_STEP_S = 0.1


class WheelSteps(NamedTuple):
    """Step i leads from `times_s[i]` to `times_s[i + 1]`. Each joint is a row."""

    times_s: Floats
    rotations: Floats
    angles: Floats
    """Of the steering joints, at each step's end."""
    swivels: Floats
    """How far each was steered in the step, or zero where the model takes no account of that."""

    @classmethod
    def from_samples(cls, rows: Floats, config: OdometryConfig) -> WheelSteps:
        """Read rows that hold a time, the rotations, the angles and the previous angles."""
        wheel_count = len(config.wheel_encoders)
        angles, previous_angles = np.split(rows[1:, 1 + wheel_count :].T, 2)
        felt = {
            wheel.steering_joint
            for wheel in config.kinematics.wheels
            if wheel.trail or wheel.tyre_offset or wheel.steering_coupling
        }
        is_felt = np.array([joint in felt for joint in config.kinematics.steering_joints])
        swivels = wrap(angles - previous_angles) * is_felt[:, None]
        return cls(rows[:, 0] - rows[0, 0], rows[1:, 1 : 1 + wheel_count].T, angles, swivels)

    def without_rests(self) -> WheelSteps:
        """Return the same, with one step for each rest."""
        moves = self.rotations.any(axis=0) | self.swivels.any(axis=0)
        return self._merged(np.r_[moves, True] | np.r_[True, moves])

    def thinned(self, factor: int) -> WheelSteps:
        """Merge about `factor` steps into one, as far as that keeps them short."""
        period_s = float(np.median(np.diff(self.times_s)))
        merged_s = min(factor * period_s, _LONGEST_MERGED_STEP_S)
        if merged_s <= 1.5 * period_s:
            return self
        starts_a_block = np.diff(self.times_s // merged_s) > 0
        precedes_a_rest = np.diff(self.times_s) > merged_s
        return self._merged(np.r_[True, starts_a_block] | np.r_[precedes_a_rest, True])

    def _merged(self, is_kept: Flags) -> WheelSteps:
        kept = np.union1d(np.flatnonzero(is_kept), [0, len(is_kept) - 1])
        return WheelSteps(
            self.times_s[kept],
            np.add.reduceat(self.rotations, kept[:-1], axis=1),
            self.angles[:, (kept[:-1] + kept[1:]) // 2],
            np.add.reduceat(self.swivels, kept[:-1], axis=1),
        )
