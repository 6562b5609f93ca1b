"""Gives a path its times: from rest to rest, within the joints' limits.

Each step has a least duration, that of its slowest joint. The pace is the share of that top speed
at which the arm passes a point. A pass forwards and one backwards limit how fast the pace changes.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.space.skeleton import Motor

_SHORTEST_STEP_S = 1e-6  # so that times still increase when they are rounded to nanoseconds
_ROUNDING_S = 2e-9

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
    """Return a trajectory through the points. `least_durations` can slow each step further."""
    positions = np.array(points, dtype=float)
    velocities = np.zeros_like(positions)
    if len(positions) < 2:
        return Trajectory(np.zeros(len(positions)), positions, velocities)
    top_velocities = velocity_scale * np.array([joint.max_velocity for joint in joints])
    accelerations = acceleration_scale * np.array([joint.max_acceleration for joint in joints])
    steps = np.diff(positions, axis=0)
    least = np.maximum((abs(steps) / top_velocities).max(axis=1), _SHORTEST_STEP_S)
    if least_durations is not None:
        least = np.maximum(least, least_durations)
    slopes = steps / least[:, None]

    # Half of each joint's acceleration is for the path's bends, and half for changes of pace.
    bends = abs(np.diff(slopes, axis=0)) / ((least[:-1] + least[1:]) / 2)[:, None]
    squares = [0.0, *(1 / np.maximum((2 * bends / accelerations).max(axis=1), 1)).tolist(), 0.0]
    gains = least / np.maximum((abs(slopes) / accelerations).max(axis=1), 1e-12)
    paces = _reachable_paces(squares, gains.tolist())
    mean_paces = (paces[:-1] + paces[1:]) / 2
    if len(steps) == 1:  # it speeds up for half of the step, and slows for the rest
        mean_paces += min(sqrt(gains[0] / 2), 1.0) / 2
    durations = least / mean_paces

    # The gentler of the slopes beside a point, and none where a joint turns back.
    gentler = np.minimum(abs(slopes[:-1]), abs(slopes[1:])) * np.sign(slopes[1:])
    velocities[1:-1] = np.where(slopes[:-1] * slopes[1:] > 0, gentler, 0) * paces[1:-1, None]
    stretch = max((_peak_velocities(steps, velocities, durations) / top_velocities).max(), 1.0)
    times = np.concatenate([[0.0], np.cumsum(durations * stretch + _ROUNDING_S)])
    return Trajectory(times, positions, velocities / stretch)


def _reachable_paces(squares: list[float], gains: list[float]) -> Array:
    """Lower squared paces until none differs from the next by more than that step's gain."""
    for index, gain in enumerate(gains):
        squares[index + 1] = min(squares[index + 1], squares[index] + gain)
    for index in reversed(range(len(gains))):
        squares[index] = min(squares[index], squares[index + 1] + gains[index])
    return np.sqrt(squares)


def _peak_velocities(steps: Array, velocities: Array, durations: Array) -> Array:
    """Return the top speeds on the cubics that a trajectory controller puts between the points."""
    start, end = velocities[:-1], velocities[1:]
    # v(s) = start + (end - start) s + bulge s (1 - s), for s from 0 to 1
    bulge = 6 * steps / durations[:, None] - 3 * (start + end)
    share = np.clip(0.5 + (end - start) / np.where(bulge == 0, inf, 2 * bulge), 0, 1)
    return np.asarray(abs(start + (end - start) * share + bulge * share * (1 - share)))
