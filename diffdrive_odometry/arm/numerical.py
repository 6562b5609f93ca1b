"""The numerical solver: Levenberg-Marquardt steps within the joint limits.

Each step is the smallest joint motion that removes the error to first order, so the result stays
near its start. The damping grows with the error, as in Chan's method in the Robotics Toolbox's
`IK_LM` (https://petercorke.github.io/robotics-toolbox-python/IK/ik_lm.html), and so fades near a
solution, which keeps Newton's speed.
"""

from collections.abc import Sequence
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.limits import JointLimits

CONVERGED = 1e-10  # arm sizes of error

_FIRST_DAMPING = 0.25  # times the error
_LEAST_DAMPING = 1e-13  # keeps the normal equations solvable at a singularity
_STATIONARY = 1 + 1e-9  # a step that leaves this share of the error has found a minimum

Errors = Sequence[float]
Columns = list[Sequence[float]]
Attempt = tuple[float, list[float]]  # the norm of the errors, and the posture that has them


class Task:
    """A target, as errors in arm sizes that the solver drives to zero."""

    limits: JointLimits

    def linearise(self, positions: Positions) -> tuple[Errors, Columns]:
        """Return the errors, and how each joint's motion removes them: the Jacobian's columns."""
        raise NotImplementedError

    def finish(
        self, positions: Positions, errors: Errors, columns: Columns, start: Positions
    ) -> list[float] | None:
        """Return an exact solution close by, if a closed form can take the last steps' place."""
        return None


class Effort(NamedTuple):
    """When to give up: after so many steps, or so many that leave this share of the error."""

    steps: int
    slow_steps: int
    slow_ratio: float


QUICK = Effort(steps=40, slow_steps=2, slow_ratio=0.95)
THOROUGH = Effort(steps=300, slow_steps=8, slow_ratio=1 - 1e-5)


def descend(task: Task, start: Positions, effort: Effort = QUICK) -> Attempt:
    """Move from `start` until the task is met, or no posture close by comes nearer."""
    limits = task.limits
    steps_left, slow_steps_left, slow_ratio = effort
    trial = start = limits.clamp(start)
    damping, least_error = _FIRST_DAMPING, inf
    while True:
        trial_errors, trial_columns = task.linearise(trial)
        error = hypot(*trial_errors)
        if error < least_error:
            slow_steps_left -= error > slow_ratio * least_error
            positions, least_error, errors, columns = trial, error, trial_errors, trial_columns
            if error < CONVERGED or not slow_steps_left:
                break
            if trial is not start and (solution := task.finish(trial, errors, columns, start)):
                return 0.0, solution
            damping *= 0.5
        elif error < _STATIONARY * least_error:
            break
        else:
            damping *= 8
        if not (steps_left := steps_left - 1):
            break
        trial = _step(limits, positions, errors, columns, damping * least_error + _LEAST_DAMPING)
    return least_error, positions


def _step(
    limits: JointLimits, positions: Positions, errors: Errors, columns: Columns, damping: float
) -> list[float]:
    """Take one damped step. A joint that meets a limit stops there, and the rest make up."""
    scales = limits.scales
    while True:
        moved = _damped_least_squares(columns, errors, damping)
        stopped = []
        for index, _, lower, upper in limits.ranges:
            moved[index] = position = positions[index] + moved[index] * scales[index]
            if not lower <= position <= upper:
                stopped.append((index, lower if position < lower else upper))
        if not stopped:
            return moved
        positions, columns = list(positions), list(columns)
        for index, limit in stopped:
            motion = (limit - positions[index]) / scales[index]
            errors = [error - rate * motion for error, rate in zip(errors, columns[index])]
            positions[index], columns[index] = limit, (0.0,) * len(errors)


def _damped_least_squares(columns: Columns, errors: Errors, damping: float) -> list[float]:
    """Return J'(J J' + damping I)^-1 e."""
    if len(errors) != 3:
        transposed = np.array(columns)
        normal = transposed.T @ transposed + damping * np.eye(len(errors))
        return list((transposed @ np.linalg.solve(normal, errors)).tolist())
    # A point in space or a pose in the plane, for which plain floats are several times faster.
    xx = yy = zz = damping
    xy = xz = yz = 0.0
    for x, y, z in columns:
        xx += x * x
        xy += x * y
        yy += y * y
        xz += x * z
        yz += y * z
        zz += z * z
    # Gaussian elimination, which a positive definite matrix needs no pivoting for.
    error_x, error_y, error_z = errors
    y_by_x, z_by_x = xy / xx, xz / xx
    yy, yz = yy - y_by_x * xy, yz - y_by_x * xz
    yy = yy if yy > damping else damping  # only rounding can make it less
    z_by_y, error_y = yz / yy, error_y - y_by_x * error_x
    zz -= z_by_x * xz + z_by_y * yz
    pull_z = (error_z - z_by_x * error_x - z_by_y * error_y) / (zz if zz > damping else damping)
    pull_y = error_y / yy - z_by_y * pull_z
    pull_x = error_x / xx - y_by_x * pull_y - z_by_x * pull_z
    return [x * pull_x + y * pull_y + z * pull_z for x, y, z in columns]
