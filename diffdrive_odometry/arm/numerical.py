"""The numerical solver: Levenberg-Marquardt steps within the joint limits.

Each step is the smallest joint motion that removes the error to first order, so the result stays
near its start. The damping grows with the error, as in Chan's method in the Robotics Toolbox's
`IK_LM` (https://petercorke.github.io/robotics-toolbox-python/IK/ik_lm.html), and so fades near a
solution, which keeps Newton's speed.
"""

from cmath import rect
from collections.abc import Sequence
from math import cos, dist, hypot, inf, remainder, sin, tau
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.closed_form import two_hinges
from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.limits import JointLimits
from diffdrive_odometry.arm.linkage import Linkage
from diffdrive_odometry.arm.targets import Goal, turn_errors
from diffdrive_odometry.geometry.spatial import Vector

CONVERGED = 1e-10  # arm sizes of error
TURN_WEIGHT = 0.3  # arm sizes of position error that count as much as a radian

_FIRST_DAMPING = 0.25  # times the error
_LEAST_DAMPING = 1e-13  # keeps the normal equations solvable at a singularity
_STATIONARY = 1 + 1e-9  # a step that leaves this share of the error has found a minimum
# The longest that the closed form's step may be, in lengths of the way so far. With more spare
# joints it is that many times less, since three joints then move far more than all would need to.
_LAST_STEP = 10.0

Errors = Sequence[float]  # in arm sizes
Columns = list[Sequence[float]]  # the Jacobian's: how each joint's motion removes the errors
Attempt = tuple[float, list[float]]  # the norm of the errors, and the posture that has them


class PlanarTask:
    """A point, and a yaw unless that is None, for a linkage with joints to spare."""

    def __init__(self, linkage: Linkage, point: complex, yaw: float | None) -> None:
        """The point is in metres from the linkage's first joint."""
        self.limits, self._linkage = linkage.limits, linkage
        self._point, self._yaw = point / linkage.size, yaw or 0.0
        self._weight = 0.0 if yaw is None else TURN_WEIGHT

    def linearise(self, positions: Positions) -> tuple[Errors, Columns]:
        """Return the errors in x, y and yaw, and their columns."""
        x, y, weight, yaw = self._point.real, self._point.imag, self._weight, 0.0
        columns: Columns = []
        # Levers end at the target, not the tip. The gradient is the same, and one pass gives all.
        for index, turns, heading, length in self._linkage.links:
            if turns:
                yaw += positions[index]
                heading += yaw
                columns.append((-y, x, weight))
            else:
                heading += yaw
                length += positions[index] / self._linkage.size
                columns.append((cos(heading), sin(heading), 0.0))
            x -= length * cos(heading)
            y -= length * sin(heading)
        return (x, y, weight * remainder(self._yaw - yaw, tau)), columns

    def finish(
        self, positions: Positions, errors: Errors, columns: Columns, start: Positions
    ) -> list[float] | None:
        """Close the last gap exactly with a shoulder, an elbow and any wrist among the hinges.

        That step is not the smallest, so it is not taken where it would be a jump.
        """
        hinges = [
            i for i, turns, low, high in self.limits.ranges if turns and low < positions[i] < high
        ]
        if len(hinges) < 3 and len(hinges := list(self._linkage.hinges)) < 3:
            return None
        # A hinge's column is its lever to the target turned by a right angle, which bends nothing.
        shoulder, wrist = hinges[0], hinges[-1]
        shoulder_x, shoulder_y, _ = columns[shoulder]
        lever, gap = complex(shoulder_x, shoulder_y), complex(-errors[1], errors[0])
        goal, chord, turn = lever, lever - gap, 0.0
        if self._weight:
            x, y, _ = columns[hinges.pop()]
            hand, turn = complex(x, y) - gap, errors[2] / self._weight
            goal, chord = lever - hand * rect(1.0, turn), chord - hand

        # The best elbow is the hinge that is farthest from the chord between the two ends.
        elbow, area, upper_arm = shoulder, 0.0, 0j
        for index in hinges[1:]:
            x, y, _ = columns[index]
            its_area = (shoulder_x - x) * chord.imag - (shoulder_y - y) * chord.real
            if abs(its_area) > abs(area):
                elbow, area, upper_arm = index, its_area, complex(shoulder_x - x, shoulder_y - y)
        if len(roots := two_hinges(upper_arm, chord - upper_arm, goal, 0.0)) < 2:
            return None
        most_motion = _LAST_STEP / max(len(positions) - 3, 1) * dist(positions, start)
        for swing, flex in roots if area > 0 else reversed(roots):
            moved = list(positions)
            moved[shoulder] += swing
            moved[elbow] += flex
            moved[wrist] += turn - swing - flex if self._weight else 0.0
            fitted = self.limits.fit(moved, start)
            if fitted and dist(fitted, positions) < most_motion:
                return list(fitted)
        return None


class ChainTask(NamedTuple):
    """A position in space, and any wishes for the orientation, on the chain as it is described."""

    layout: ArmLayout
    position: Vector
    goals: Sequence[tuple[Goal, float]]  # each with the arm sizes that a radian off it counts as

    @property
    def limits(self) -> JointLimits:
        """The motors' limits."""
        return self.layout.limits

    def linearise(self, positions: Positions) -> tuple[Errors, Columns]:
        """Return the errors in x, y, z and each constrained angle, and their columns."""
        chain, size = self.layout.chain, self.layout.size
        poses = chain.poses(positions)
        place, rotation = poses[-1]
        errors = [(end - now) / size for end, now in zip(self.position, place)]
        axes = []
        for goal, weight in self.goals:
            for angle, (x, y, z) in turn_errors(goal, rotation):
                errors.append(weight * angle)
                axes.append((weight * x, weight * y, weight * z))
        jacobian = chain.jacobian(poses) * self.limits.scales
        rows = np.vstack([jacobian[:3] / size, np.reshape(axes, (-1, 3)) @ jacobian[3:]])
        return errors, rows.T.tolist()

    def finish(self, *_: object) -> None:
        """Leave every step to the solver, since the exact chain has no closed form."""


Task = PlanarTask | ChainTask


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
