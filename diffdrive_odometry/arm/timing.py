"""Gives a path its times: from rest to rest, within the joints' limits.

Given positions and velocities, joint_trajectory_controller joins two points with a cubic (see
`Trajectory::interpolate_between_points` in ros2_controllers), so it is those cubics that must keep
the limits. Each point gets a tangent and a top speed along the path. A pass forwards and one
backwards then limit how fast that speed changes.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import MAX_VALUE, Motor
from diffdrive_odometry.errors import InputError

_SHORTEST_STEP_S = 1e-3  # in a shorter one, rounding a time to nanoseconds would be felt as a jolt
_ROUNDING_S = 2e-9
_SHARE_FOR_BENDS = 0.5  # the most of a joint's acceleration; the rest is for changes of speed
_TINY = 1e-30

Array = NDArray[np.float64]


class Trajectory(NamedTuple):
    """Rows of joint positions and velocities, and the seconds from the start to each."""

    times: Array
    positions: Array
    velocities: Array


def time_path(
    joints: Sequence[Motor],
    points: Sequence[Sequence[float]],
    velocity_scale: float = 1.0,
    acceleration_scale: float = 1.0,
    least_durations: Sequence[float] | None = None,
) -> Trajectory:
    """Return a trajectory through the points, whose cubic spline keeps to the joints' limits.

    Args:
        joints: The limits, as in `SpatialArm.joints`.
        points: Joint positions, as in `Path.points`.
        velocity_scale: The share of each joint's top velocity to use.
        acceleration_scale: The share of each joint's top acceleration to use.
        least_durations: For each step, the seconds that it would take at a further speed limit,
            such as the tool's.

    Raises:
        InputError: For a scale that is not positive, or points that do not suit the joints.
    """
    if not (velocity_scale > 0 and acceleration_scale > 0):
        raise InputError('the scales of velocity and acceleration must be positive')
    if not all(len(point) == len(joints) for point in points) or not np.isfinite(points).all():
        raise InputError(f'give {len(joints)} finite positions for each point, one for each joint')
    positions = np.array(points, dtype=float)
    if len(positions) < 2:
        return Trajectory(np.zeros(len(positions)), positions, np.zeros_like(positions))
    limits = np.array([(joint.max_velocity, joint.max_acceleration) for joint in joints])
    top_velocities, top_accelerations = (
        np.minimum(limits, MAX_VALUE) * (velocity_scale, acceleration_scale)
    ).T
    steps = np.diff(positions, axis=0)
    lengths = np.maximum(np.linalg.norm(steps, axis=1), _TINY)
    least = np.maximum((abs(steps) / top_velocities).max(axis=1), _SHORTEST_STEP_S)
    if least_durations is not None:
        least = np.maximum(least, least_durations)

    slopes = steps / lengths[:, None]
    tangents = _tangents(slopes, lengths)
    speeds = _speeds(slopes, tangents, lengths, lengths / least, top_accelerations)
    velocities = tangents * speeds[:, None]
    # The speed changes evenly over a step, unless that is from rest to rest.
    at_rest = np.maximum(1.5 * least, np.sqrt(6 * abs(steps) / top_accelerations).max(axis=1))
    mean_speeds = (speeds[:-1] + speeds[1:]) / 2
    durations = np.where(mean_speeds > 0, lengths / (mean_speeds + _TINY**2), at_rest)

    # All of that is to first order, so the cubics themselves have the last word.
    times = np.concatenate([[0.0], np.cumsum(durations)])
    cubics = _, linear, square = cubic_velocities(Trajectory(times, positions, velocities))
    extremes = np.clip(-linear / np.where(square == 0, inf, 2 * square), 0, 1)
    peak_speeds = np.vstack([abs(polyval(extremes, cubics, tensor=False)), abs(velocities)])
    peak_accelerations = (abs(linear + square) + abs(square)) / durations[:, None]
    stretch = max(
        1.0,
        (peak_speeds / top_velocities).max(),
        np.sqrt((peak_accelerations / top_accelerations).max()),
    )
    times = times * stretch + _ROUNDING_S * np.arange(len(times))
    return Trajectory(times, positions, velocities / stretch)


def cubic_velocities(trajectory: Trajectory) -> Array:
    """Return the joints' velocities between points, as polynomials in the share of each step.

    The coefficients are indexed by the power, the step and the joint.
    """
    times, positions, velocities = trajectory
    start, end = velocities[:-1], velocities[1:]
    bulge = 6 * np.diff(positions, axis=0) / np.diff(times)[:, None] - 3 * (start + end)
    return np.array([start, end - start + bulge, -bulge])


def _tangents(slopes: Array, lengths: Array) -> Array:
    """Return each point's tangent: a parabola's, but none that would overshoot the points.

    So no joint passes a limit between two points. The ends, where the arm rests, get zeros.
    """
    before, after = slopes[:-1], slopes[1:]
    share = (lengths[:-1] / (lengths[:-1] + lengths[1:]))[:, None]
    bound = np.where(before * after > 0, 2 * np.minimum(abs(before), abs(after)), 0.0)
    return np.pad(np.clip(before + share * (after - before), -bound, bound), ((1, 1), (0, 0)))


def _speeds(
    slopes: Array, tangents: Array, lengths: Array, top_speeds: Array, top_accelerations: Array
) -> Array:
    """Return the speed along the path at each point. `top_speeds` are those of the steps."""
    is_moving = abs(tangents).sum(axis=1) > 0
    start = (tangents[:-1] - slopes) * is_moving[:-1, None]
    end = (tangents[1:] - slopes) * is_moving[1:, None]
    # At a steady speed of 1, these are the accelerations at the ends of each step's cubic.
    bends = np.maximum(abs(4 * start + 2 * end), abs(2 * start + 4 * end)) / lengths[:, None]
    in_bends = _SHARE_FOR_BENDS / np.maximum((bends / top_accelerations).max(axis=1), _TINY)
    caps = np.minimum(top_speeds**2, in_bends)
    spare = top_accelerations - bends * caps[:, None]
    gains = (2 * lengths / np.maximum((abs(slopes) / spare).max(axis=1), _TINY)).tolist()

    squares = (np.pad(np.minimum(caps[:-1], caps[1:]), 1) * is_moving).tolist()
    for index, gain in enumerate(gains):
        squares[index + 1] = min(squares[index + 1], squares[index] + gain)
    for index in reversed(range(len(gains))):
        squares[index] = min(squares[index], squares[index + 1] + gains[index])
    return np.sqrt(squares)
