"""The odometry's wheel-to-body model, for all steps at once. Tests hold it equal to `Odometry`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig, Wheel
from diffdrive_odometry.calibration.data.wheel_steps import WheelSteps
from diffdrive_odometry.evaluation.poses import Floats

_LEAST_RELATIVE_DETERMINANT = 1e-12


class Motion(NamedTuple):
    """The last axis runs over steps; in `rows` and `gains` it has length one if nothing steers."""

    steps: Floats
    """(3, n): forward, sideways and turn."""
    rolled: Floats
    """The same before the correction for scrub."""
    rows: Floats
    """(3, rows, n): the rolling rows, and then the sliding rows."""
    gains: Floats
    """(3, rows, n): the body step for a metre along each row."""
    measured: Floats
    """(rows, n): the metres along each row."""

    def between(self, first: int, last: int) -> Motion:
        """Return the steps between two samples."""
        count = self.steps.shape[-1]
        return Motion(*(a[..., first:last] if a.shape[-1] == count else a for a in self))

    def misfits(self) -> Floats:
        """Return how far each row disagrees with the body's steps, in metres."""
        return self.measured - _product(self.rows.swapaxes(0, 1), self.rolled)


def body_motion(config: OdometryConfig, wheels: WheelSteps, read_with: OdometryConfig) -> Motion:
    """Return the motion under `config` of wheel steps that were read with another."""
    angles, swivels = {}, {}
    for new, old, angle, swivel in zip(
        config.steering_encoders, read_with.steering_encoders, wheels.angles, wheels.swivels
    ):
        gain = new.position_scale / old.position_scale
        angle = (angle - old.offset) * gain + new.offset
        if period := new.wrap * new.position_scale:
            angle = angle - period * np.rint(angle / period)
        angles[new.joint], swivels[new.joint] = angle, swivel * gain

    kinematics = config.kinematics
    for joint in {wheel.steering_joint for wheel in kinematics.wheels if wheel.trail} - {''}:
        angles[joint] = angles[joint] - swivels[joint] / 2  # a castor counts halfway through
    sliding_wheels = [wheel for wheel in kinematics.wheels if wheel.resists_sliding]
    wheel_count, step_count = wheels.rotations.shape
    rows = np.empty((3, wheel_count + len(sliding_wheels), step_count if angles else 1))
    measured = np.zeros((rows.shape[1], step_count))
    rows_of = {w: _rows(w, angles.get(w.steering_joint, np.zeros(1))) for w in kinematics.wheels}
    for index, wheel in enumerate(kinematics.encoded_wheels):
        rows[:, index] = rows_of[wheel][0]
        measured[index] = wheel.radius * wheels.rotations[index]
        if (joint := wheel.steering_joint) and (wheel.tyre_offset or wheel.steering_coupling):
            measured[index] -= _travel_by_steering(wheel, angles[joint]) * swivels[joint]
    for index, wheel in enumerate(sliding_wheels, wheel_count):
        rows[:, index] = rows_of[wheel][1]
        if wheel.trail:
            measured[index] = wheel.trail * swivels[wheel.steering_joint]

    gains = _pseudoinverse(rows)
    rolled = _product(gains, measured)
    return Motion(_scrubbed(rolled, config), rolled, rows, gains, measured)


def redundancy(config: OdometryConfig) -> int:
    """Return how many more independent measurements there are than the body has freedoms."""
    wheels = config.kinematics.wheels
    fixed_rows = [wheel.rows()[1] for wheel in wheels if wheel.type == 'fixed']
    forbidden = int(np.linalg.matrix_rank(fixed_rows, tol=1e-3)) if fixed_rows else 0
    steered = sum(bool(wheel.steering_joint) for wheel in wheels)
    return len(config.wheel_encoders) + steered + forbidden - 3


def _rows(wheel: Wheel, angles: Floats) -> tuple[Floats, Floats]:
    """Return what `Wheel.rows` does, for many angles."""
    x, y = wheel.x, wheel.y
    if wheel.linked_at_y is not None:
        sine, cosine = np.sin(angles), np.cos(angles)
        angles = np.arctan2(x * sine, x * cosine - (y - wheel.linked_at_y) * sine)
    along = np.exp(1j * (wheel.heading + angles))
    driven = along * (1 + 1j * np.tan(wheel.roller_angle))
    lever = x * driven.imag - y * driven.real - wheel.tyre_offset
    return (
        np.array([driven.real, driven.imag, lever]),
        np.array([-along.imag, along.real, x * along.real + y * along.imag - wheel.trail]),
    )


def _travel_by_steering(wheel: Wheel, angles: Floats) -> Floats | float:
    """Return what `Wheel.travel_by_steering` does, for many angles."""
    travel = wheel.travel_by_steering(0.0)
    if wheel.linked_at_y is None:
        return travel
    sine = np.sin(angles)
    across = np.cos(angles) - (wheel.y - wheel.linked_at_y) / wheel.x * sine
    return travel / (sine**2 + across**2)


def _pseudoinverse(rows: Floats) -> Floats:
    """Invert by cofactors, which for many 3x3 matrices is far faster than LAPACK."""
    (xx, xy, xw), (_, yy, yw), (_, _, ww) = np.einsum('irn,jrn->ijn', rows, rows)
    a, b, c = yy * ww - yw * yw, xw * yw - xy * ww, xy * yw - xw * yy
    d, e, f = xx * ww - xw * xw, xy * xw - xx * yw, xx * yy - xy * xy
    determinant = xx * a + xy * b + xw * c
    # The odometry drops a step whose steering angles leave the motion unseen.
    determinant[determinant <= _LEAST_RELATIVE_DETERMINANT * xx * yy * ww] = np.inf
    inverse = np.array([[a, b, c], [b, d, e], [c, e, f]]) / determinant
    return np.einsum('ijn,jrn->irn', inverse, rows)


def _product(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum('ijn,jn->in', matrices, vectors)


def _scrubbed(rolled: Floats, config: OdometryConfig) -> Floats:
    turn, travel, size = config.scrub
    if not (turn or travel):
        return rolled
    swing = np.abs(rolled[2]) * size
    length = np.sqrt(rolled[0] ** 2 + rolled[1] ** 2 + swing**2)
    tightness = swing / np.maximum(length, np.finfo(float).tiny)
    return rolled * (1 + np.outer([travel, travel, turn], tightness))
