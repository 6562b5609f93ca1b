"""Calibrates a differential base from where squares, driven both ways, really ended.

The test is known as UMBmark. Its usual closed form holds only for small errors, so the same two
unknowns are solved here against the exact path.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import pi

import numpy as np
from scipy.optimize import least_squares

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.data.wheel_model import WheelSteps, body_motion
from diffdrive_odometry.calibration.parameters.drive_unknowns import list_unknowns
from diffdrive_odometry.calibration.parameters.unknowns import (
    Fitted,
    Role,
    changed_parameters,
    fitted_parameters,
    reconfigured,
)
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.evaluation.poses import Floats, Points, integrate
from diffdrive_odometry.geometry import Twist

_TAPE_DEVIATION = 0.001  # m; nobody finds a robot's centre on the floor better than this
_SHORTEST_SIDE, _LONGEST_SIDE = 0.1, 100.0


@dataclass(frozen=True)
class UmbmarkResult:
    """The errors are the larger of the two directions' mean errors, in metres."""

    geometry: Mapping[str, Fitted]
    error_before: float
    error_after: float


def calibrate(
    config: OdometryConfig,
    side: float,
    clockwise: Sequence[Sequence[float]],
    anticlockwise: Sequence[Sequence[float]],
) -> UmbmarkResult:
    """Fit end points (x, y) that were measured from the start: x ahead, y to the left."""
    ends = [np.array([complex(*point) for point in each]) for each in (clockwise, anticlockwise)]
    _check(config, side, np.concatenate(ends))
    # A closed path says nothing about the first of these, the wheels' common radius.
    _, *unknowns = (u for u in list_unknowns(config, False) if u.role is Role.GEOMETRY)
    squares = [_square(config, side, direction) for direction in (-1, 1)]

    def residuals(values: Floats) -> list[Points]:
        trial = reconfigured(config, changed_parameters(config, unknowns, values))
        paths = (integrate(body_motion(trial, square, config).steps) for square in squares)
        return [measured - path.position[-1] for measured, path in zip(ends, paths)]

    def worst_mean(values: Floats) -> float:
        return max(float(abs(each.mean())) for each in residuals(values))

    start = np.zeros(len(unknowns))
    fit = least_squares(
        lambda values: np.concatenate(residuals(values)).view(float),
        start,
        bounds=np.array([unknown.bounds for unknown in unknowns]).T,
        x_scale=0.01,
    )
    variance = max(2 * fit.cost / (len(fit.fun) - len(start)), _TAPE_DEVIATION**2)
    covariance = variance * np.linalg.pinv(fit.jac.T @ fit.jac)
    geometry = fitted_parameters(config, unknowns, fit.x, covariance)
    return UmbmarkResult(geometry, worst_mean(start), worst_mean(fit.x))


def _check(config: OdometryConfig, side: float, ends: Points) -> None:
    if (drive := config.parameters['drive']) != 'differential':
        raise InputError(
            f'squares calibrate only a differential drive, not {drive}; use calibrate'
        )
    if not _SHORTEST_SIDE <= side <= _LONGEST_SIDE:
        raise InputError(
            f'--side is {side:g}; give it in metres, from {_SHORTEST_SIDE:g} to {_LONGEST_SIDE:g}'
        )
    if not np.all(np.abs(ends) < side):
        raise InputError(
            f"an end point is not within the square's side, {side:g} m, of the start; "
            'give it in metres, or drive a smaller square'
        )


def _square(config: OdometryConfig, side: float, direction: int) -> WheelSteps:
    """Return the wheel steps with which the odometry reports a closed square."""
    kinematics = config.kinematics
    rotations = []
    for step in (Twist(vx=side), Twist(wz=direction * pi / 2)) * 4:
        rates = kinematics.inverse(kinematics.nearest_possible(Twist(*config.scrub.undo(step))))[0]
        rotations.append([rates[joint] for joint in kinematics.wheel_joints])
    no_steering = np.zeros((0, len(rotations)))
    times_s = np.arange(len(rotations) + 1.0)
    return WheelSteps(times_s, np.transpose(rotations), no_steering, no_steering)
