"""The wheels' steps as arrays, and the body's motion that the odometry's model makes of them.

The formulas are those of `base.model`, applied to all steps at once.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.model.projection import adjugate, outer_products
from diffdrive_odometry.evaluation.poses import Flags, Floats, wrap

_ARRAY_MATHS = SimpleNamespace(sin=np.sin, cos=np.cos, atan2=np.arctan2)
_LONGEST_MERGED_STEP_S = 0.1
_LEAST_RELATIVE_DETERMINANT = 1e-12


class WheelSteps(NamedTuple):
    """Step i leads from `times_s[i]` to `times_s[i + 1]`. Each joint is a row, in radians."""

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
        coupled = {
            wheel.steering_joint
            for wheel in config.kinematics.wheels
            if wheel.trail or wheel.tyre_offset or wheel.steering_coupling
        }
        is_coupled = np.array([joint in coupled for joint in config.kinematics.steering_joints])
        swivels = wrap(angles - previous_angles) * is_coupled[:, None]
        return cls(rows[:, 0] - rows[0, 0], rows[1:, 1 : 1 + wheel_count].T, angles, swivels)

    def without_rests(self) -> WheelSteps:
        """Return the same motion, with one step for each rest."""
        moves = self.rotations.any(axis=0) | self.swivels.any(axis=0)
        return self._merged(np.r_[moves, True] | np.r_[True, moves])

    def decimated(self, factor: int) -> WheelSteps:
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


class BodyMotion(NamedTuple):
    """The last axis runs over steps; in `rows` and `gains` it has length one if nothing steers."""

    steps: Floats
    """(3, n): forward, sideways and turn."""
    rolled: Floats
    """The same before the correction for scrub."""
    rows: Floats
    """(3, rows, n): the rolling constraints, and then the sliding ones."""
    gains: Floats
    """(3, rows, n): the body step for a metre along each row."""
    measured: Floats
    """(rows, n): the metres along each row."""

    def between(self, first: int, last: int) -> BodyMotion:
        """Return the steps between two samples."""
        count = self.steps.shape[-1]
        return BodyMotion(*(a[..., first:last] if a.shape[-1] == count else a for a in self))

    def constraint_residuals(self) -> Floats:
        """Return how far each row disagrees with the body's steps, in metres."""
        return self.measured - np.einsum('jin,jn->in', self.rows, self.rolled)


def body_motion(
    config: OdometryConfig, wheels: WheelSteps, read_with: OdometryConfig
) -> BodyMotion:
    """Return the motion under `config` of wheel steps that were read with another."""
    angles, swivels = _steering(config, wheels, read_with)
    kinematics = config.kinematics
    sliding_wheels = [wheel for wheel in kinematics.wheels if wheel.resists_sliding]
    wheel_count, step_count = wheels.rotations.shape
    rows = np.empty((3, wheel_count + len(sliding_wheels), step_count if angles else 1))
    measured = np.zeros((rows.shape[1], step_count))
    rows_of = {
        wheel: wheel.rows(angles.get(wheel.steering_joint, np.zeros(1)), _ARRAY_MATHS)
        for wheel in kinematics.wheels
    }
    for index, wheel in enumerate(kinematics.encoded_wheels):
        rows[:, index] = rows_of[wheel][0]
        measured[index] = wheel.radius * wheels.rotations[index]
        if joint := wheel.steering_joint:
            measured[index] -= (
                wheel.travel_by_steering(angles[joint], _ARRAY_MATHS) * swivels[joint]
            )
    for index, wheel in enumerate(sliding_wheels, wheel_count):
        rows[:, index] = rows_of[wheel][1]
        if wheel.trail:
            measured[index] = wheel.trail * swivels[wheel.steering_joint]

    gains = _pseudoinverse(rows)
    rolled = np.einsum('ijn,jn->in', gains, measured)
    scrubs = config.scrub.turn or config.scrub.travel
    steps = np.array(config.scrub.apply(rolled)) if scrubs else rolled
    return BodyMotion(steps, rolled, rows, gains, measured)


def redundancy(config: OdometryConfig) -> int:
    """Return how many more independent measurements there are than degrees of freedom."""
    wheels = config.kinematics.wheels
    fixed_rows = [wheel.rows()[1] for wheel in wheels if wheel.type == 'fixed']
    forbidden = int(np.linalg.matrix_rank(fixed_rows, tol=1e-3)) if fixed_rows else 0
    steered = sum(bool(wheel.steering_joint) for wheel in wheels)
    return len(config.wheel_encoders) + steered + forbidden - 3


def _steering(
    config: OdometryConfig, wheels: WheelSteps, read_with: OdometryConfig
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Return each steering joint's angles and swivels, by `config`'s gains and offsets."""
    castors = {wheel.steering_joint for wheel in config.kinematics.wheels if wheel.trail}
    angles, swivels = {}, {}
    for new, old, angle, swivel in zip(
        config.steering_encoders, read_with.steering_encoders, wheels.angles, wheels.swivels
    ):
        gain = new.position_scale / old.position_scale
        angle = (angle - old.offset) * gain + new.offset
        if period := new.wrap * new.position_scale:
            angle = angle - period * np.rint(angle / period)
        if new.joint in castors:  # a castor counts halfway through its swivel
            angle = angle - swivel * gain / 2
        angles[new.joint], swivels[new.joint] = angle, swivel * gain
    return angles, swivels


def _pseudoinverse(rows: Floats) -> Floats:
    """Invert by cofactors, which for many 3x3 matrices is far faster than LAPACK."""
    gram: Any = outer_products(rows.swapaxes(0, 1))
    (a, b, c, d, e, f), determinant = adjugate(gram)
    # The odometry drops a step whose steering angles leave the motion unobservable.
    is_singular = determinant <= _LEAST_RELATIVE_DETERMINANT * gram[0] * gram[3] * gram[5]
    adjugates = np.array([[a, b, c], [b, d, e], [c, e, f]])
    return np.einsum('ijn,jrn->irn', adjugates / np.where(is_singular, np.inf, determinant), rows)
