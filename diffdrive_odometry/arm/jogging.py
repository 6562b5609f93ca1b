"""Joint velocities for a velocity of the tool, by damped least squares within the limits."""

from collections.abc import Sequence
from math import hypot, inf

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import MAX_VALUE, Motor, Positions
from diffdrive_odometry.arm.numerical import TURN_WEIGHT
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.arm.targets import unit_vector
from diffdrive_odometry.errors import InputError

_DAMPED_BELOW = 0.03  # arm sizes a radian: a motion with less leverage fades out with it
_MOST_DEVIATION = 0.02  # of the tool's velocity, when other joints stand in for one at its limit
_MOST_LOST = 0.1  # of the tool's velocity: it stops where the damping would take more
_PROBE = 1e-4  # radians, or arm sizes
_NOISE = 1e-9

Array = NDArray[np.float64]


def joint_velocities(
    arm: SpatialArm,
    positions: Sequence[float],
    linear: Sequence[float],
    angular: Sequence[float] | None = None,
    *,
    free_axis: Sequence[float] | None = None,
    period: float = 0.02,
) -> Array:
    """Return joint velocities that move the tip as asked, or the same way but more slowly.

    They keep to the velocity limits, brake in time for the position limits and for a singularity,
    and stay bounded at one. A velocity that no joint motion gives is met as nearly as it can be.

    Args:
        arm: The arm, whose tip moves.
        positions: The joints' present positions.
        linear: The tip's velocity in the base frame, in m/s.
        angular: Its angular velocity there, in rad/s, or None for any.
        free_axis: A vector in the base frame, about which the tip may turn at any rate.
        period: The seconds for which the answer will be held.

    Raises:
        InputError: For a wrong number of values, or one that is not finite.
    """
    layout = arm.layout
    velocity = [*linear, *((0.0, 0.0, 0.0) if angular is None else angular)]
    if (len(linear), len(velocity)) != (3, 6) or not hypot(*velocity) <= MAX_VALUE:
        raise InputError(
            f'the velocities are {linear} and {angular}; give each as finite (x, y, z)'
        )
    if not 0 < period < inf:
        raise InputError(f'the period is {period}; give a positive number of seconds')
    weights = np.diag([1 / layout.size] * 3 + [0.0 if angular is None else TURN_WEIGHT] * 3)
    if free_axis is not None:
        axis = unit_vector(free_axis, 'free axis')
        weights[3:, 3:] -= weights[3, 3] * np.outer(axis, axis)
    scales = np.array(layout.limits.scales)
    jacobian, wanted = weights @ arm.jacobian(positions) * scales, weights @ velocity
    lowest, highest = _velocity_bounds(arm.joints, positions, period) / scales

    rates, lost = _damped_rates(jacobian, wanted)
    # Damping bends the tool's course. So on the way into a singularity, all joints brake instead.
    ahead = positions + rates * scales * _PROBE / (np.linalg.norm(rates) + _NOISE)
    if lost > _NOISE and _damped_rates(weights @ arm.jacobian(ahead) * scales, wanted)[1] > lost:
        rates *= max(1 - (lost / _MOST_LOST) ** 2, 0.0)
    motion, is_held = jacobian @ rates, np.zeros(len(rates), dtype=bool)
    # A joint that is pushed against its limit stays there, if the others can make up for it.
    while (
        is_pushed := (rates > _NOISE) & (highest == 0) | (rates < -_NOISE) & (lowest == 0)
    ).any():
        is_held |= is_pushed
        rates = _damped_rates(jacobian * ~is_held, motion)[0] * ~is_held
        if np.linalg.norm(jacobian @ rates - motion) > _MOST_DEVIATION * np.linalg.norm(motion):
            return np.zeros(len(rates))
    # Slowing all joints alike keeps the tool on its course.
    bounds = np.where(rates > 0, highest, lowest)
    overspeed = (rates[bounds != 0] / bounds[bounds != 0]).max(initial=1.0)
    return np.asarray(np.clip(rates / overspeed, lowest, highest) * scales)


def _velocity_bounds(motors: Sequence[Motor], positions: Positions, period: float) -> Array:
    """Return the least and the greatest velocity from which each joint can still stop in time."""
    bounds = []
    for motor, position in zip(motors, positions):
        speeds = []
        for room in (position - motor.lower, motor.upper - position):
            room = room if room > _NOISE else 0.0
            braking = (2 * motor.max_acceleration * room) ** 0.5 if room else 0.0
            speeds.append(min(motor.max_velocity, braking, room / period, MAX_VALUE))
        bounds.append((-speeds[0], speeds[1]))
    return np.array(bounds).T


def _damped_rates(jacobian: Array, velocity: Array) -> tuple[Array, float]:
    """Return the least-squares rates, damped only along the directions that are nearly singular.

    With them comes the share of the velocity that the damping gives up.
    """
    left, values, right = np.linalg.svd(jacobian, full_matrices=False)
    parts, damped = left.T @ velocity * (values > _NOISE), np.maximum(values, _DAMPED_BELOW)
    lost = np.linalg.norm(parts * (1 - (values / damped) ** 2)) / (hypot(*velocity) + _NOISE)
    return right.T @ (parts * values / damped**2), float(lost)
