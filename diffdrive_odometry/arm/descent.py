"""Local inverse kinematics for any chain: Levenberg-Marquardt steps within the limits.

Each step is the smallest joint motion that removes the error to first order, so the result stays
near its start. Once the target is close, a closed form takes the place of the last few steps. With
at most three rows, plain floats are several times faster than numpy.
"""

from math import cos, dist, hypot, inf, remainder, sin, tau
from typing import NamedTuple

from diffdrive_odometry.arm.elbow import Column, close_gap
from diffdrive_odometry.arm.linkage import Linkage, Positions

EXACT = 1e-10  # of the arm's size
YAW_WEIGHT = 0.3  # arm sizes of position error that count as much as a radian

_FIRST_DAMPING = 0.15
_LEAST_DAMPING = 1e-13  # keeps the normal equations solvable at a singularity
_MOST_DAMPING = 1e3
_RADIANS_PER_ERROR = 8.0  # about how long the closed form's step will be


class Effort(NamedTuple):
    """When to give up: after so many steps, or so many that leave this share of the error."""

    steps: int
    slow_steps: int
    slow_ratio: float


QUICK = Effort(steps=40, slow_steps=2, slow_ratio=0.95)
THOROUGH = Effort(steps=300, slow_steps=8, slow_ratio=1 - 1e-7)


class Attempt(NamedTuple):
    """Where a descent ended. Attempts sort best first."""

    error: float  # in arm sizes, with the yaw's share
    residual: float  # metres
    yaw_residual: float  # radians
    positions: Positions


def descend(
    linkage: Linkage,
    point: complex,
    yaw: float | None,
    start: Positions,
    effort: Effort = QUICK,
    yaw_weight: float = YAW_WEIGHT,
) -> Attempt:
    """Move from `start`, which is within the limits, until the target is met or none is nearer."""
    scaled_links, size = linkage.scaled_links, linkage.size
    target_x, target_y = point.real / size, point.imag / size
    if yaw is None:
        yaw = yaw_weight = 0.0
    steps_left, slow_steps_left, slow_ratio = effort
    trial, damping, best_error = start, _FIRST_DAMPING, inf
    while True:
        # Levers end at the target, not the tip. The gradient is the same, and one pass gives all.
        x, y, heading, trial_columns, hinges = target_x, target_y, 0.0, [], []
        for index, turns, angle_offset, length, lower, upper in scaled_links:
            position = trial[index]
            if turns:
                heading += angle_offset + position
                trial_columns.append(column := (index, -y, x, yaw_weight))
                if lower < position < upper:
                    hinges.append(column)
            else:
                heading += angle_offset
                trial_columns.append((index, cos(heading), sin(heading), 0.0))
                length += position / size
            x -= length * cos(heading)
            y -= length * sin(heading)
        turn = remainder(yaw - heading, tau)
        error = hypot(x, y, turn * yaw_weight)

        if error < best_error:
            slow_steps_left -= error > slow_ratio * best_error
            positions, best_error, errors = trial, error, (x, y, turn * yaw_weight)
            if error < EXACT or not slow_steps_left:
                break
            # That step is exact but not the smallest, so it must be shorter than the way so far.
            most_motion = dist(trial, start)
            if _RADIANS_PER_ERROR * error < most_motion and len(hinges) > 2:
                gap, wanted_turn = complex(x, y), turn if yaw_weight else None
                if closed := close_gap(linkage, trial, hinges, gap, wanted_turn, most_motion):
                    return Attempt(0.0, 0.0, 0.0, closed)
            columns = trial_columns
            damping *= 0.5
        else:
            damping *= 8
        steps_left -= 1
        if not steps_left or damping > _MOST_DAMPING:
            break
        # Damping in proportion to the error fades near a solution, which keeps Newton's speed.
        trial = _step(linkage, positions, columns, errors, damping * best_error + _LEAST_DAMPING)
    x, y, turn = errors
    return Attempt(best_error, hypot(x, y) * size, abs(turn) / (yaw_weight or 1.0), positions)


def _step(
    linkage: Linkage,
    positions: Positions,
    columns: list[Column],
    errors: tuple[float, float, float],
    damping: float,
) -> list[float]:
    """Add J'(J J' + damping)^-1 e. A joint that meets a limit stops, and the rest make up."""
    links, size = linkage.links, linkage.size
    error_x, error_y, error_w = errors
    moved = list(positions)
    while True:
        xx = yy = ww = damping
        xy = xw = yw = 0.0
        for _, x, y, w in columns:
            xx += x * x
            xy += x * y
            yy += y * y
            xw += x * w
            yw += y * w
            ww += w * w
        # Gaussian elimination, which a positive definite matrix needs no pivoting for.
        y_by_x, w_by_x = xy / xx, xw / xx
        yy, yw = yy - y_by_x * xy, yw - y_by_x * xw
        if yy < damping:  # only rounding can make it so
            yy = damping
        w_by_y, reduced_y = yw / yy, error_y - y_by_x * error_x
        ww -= w_by_x * xw + w_by_y * yw
        if ww < damping:
            ww = damping
        pull_w = (error_w - w_by_x * error_x - w_by_y * reduced_y) / ww
        pull_y = reduced_y / yy - w_by_y * pull_w
        pull_x = error_x / xx - y_by_x * pull_y - w_by_x * pull_w

        free = []
        for column in columns:
            index, x, y, w = column
            turns, _, _, lower, upper = links[index]
            motion = x * pull_x + y * pull_y + w * pull_w
            position = positions[index] + (motion if turns else motion * size)
            if lower <= position <= upper:
                free.append(column)
            else:
                position = lower if position < lower else upper
                motion = (position - positions[index]) / (1.0 if turns else size)
                error_x -= x * motion
                error_y -= y * motion
                error_w -= w * motion
            moved[index] = position
        if not free or len(free) == len(columns):
            return moved
        columns = free
