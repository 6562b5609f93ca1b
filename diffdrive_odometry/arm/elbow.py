"""The commonest closed form, two hinged links, in as few steps as Python can take it.

It serves an arm of two hinges, one of three whose yaw is given, and the last step of a descent on
any longer arm. Each leaves a straight or folded elbow to the general solvers.
"""

from cmath import phase, rect
from collections.abc import Sequence
from math import atan2, cos, dist, hypot, remainder, sin, sqrt, tau

from diffdrive_odometry.arm.linkage import Linkage, Positions

_CLEARANCE = 1e-6  # of the two links' length, from where they are straight or folded

Column = tuple[int, float, float, float]
"""A joint's index and its column of the Jacobian."""


def triangle(first: float, second: float, radius: float) -> tuple[float, float] | None:
    """Return the elbow's bend and the shoulder's angle, for two links that span `radius`."""
    outer, inner = first + second, abs(first - second)
    if not inner + _CLEARANCE * outer < radius < outer - _CLEARANCE * outer:
        return None
    # The law of cosines by half angles, which stays accurate near full stretch and fully folded.
    bend = 2 * atan2(
        sqrt((outer - radius) * (outer + radius)), sqrt((radius - inner) * (radius + inner))
    )
    return bend, atan2(second * sin(bend), first + second * cos(bend))


def solve_hinges(
    linkage: Linkage, point: complex, yaw: float | None, seed: Positions
) -> list[tuple[float, ...]] | None:
    """Solve two hinges for a point, or three for a pose. The nearest the seed is first."""
    links = linkage.links
    _, first_offset, first, _, _ = links[0]
    _, second_offset, second, _, _ = links[1]
    if yaw is not None:
        point -= rect(links[2][2], yaw)
    angles = triangle(first, second, abs(point))
    if angles is None:
        return None
    bend, lag = angles
    bearing = phase(point) - first_offset
    solutions = []
    for shoulder, elbow in (
        (bearing - lag, bend - second_offset),
        (bearing + lag, -bend - second_offset),
    ):
        posture = (
            (shoulder, elbow)
            if yaw is None
            else (shoulder, elbow, yaw - linkage.yaw_offset - shoulder - elbow)
        )
        if fitted := linkage.fit(posture, seed):
            solutions.append(fitted)
    if len(solutions) == 2 and dist(solutions[1], seed) < dist(solutions[0], seed):
        solutions.reverse()
    return solutions


def close_gap(
    linkage: Linkage,
    positions: Positions,
    hinges: Sequence[Column],
    gap: complex,
    turn: float | None,
    most_motion: float,
) -> list[float] | None:
    """Return a posture whose tip has moved by exactly `gap` and `turn`, by two or three `hinges`.

    A hinge's column is its lever to the target, turned by a right angle, which changes no shape.
    """
    first, shoulder_x, shoulder_y, _ = hinges[0]
    last, x, y, _ = hinges[-1]
    goal, wrist = complex(shoulder_x, shoulder_y), 1j * gap
    if turn is None:
        x, y = wrist.real, wrist.imag
    else:
        goal -= (complex(x, y) - wrist) * rect(1.0, turn)

    # The best elbow is the hinge that is farthest from the line between the two ends.
    chord_x, chord_y, middle, area, upper = shoulder_x - x, shoulder_y - y, first, 0.0, 0j
    for index, x, y, _ in hinges[1 : None if turn is None else -1]:
        x, y = shoulder_x - x, shoulder_y - y
        its_area = x * chord_y - y * chord_x
        if its_area * its_area > area * area:
            middle, area, upper = index, its_area, complex(x, y)
    fore = complex(chord_x, chord_y) - upper
    angles = triangle(abs(upper), abs(fore), abs(goal))
    if angles is None:
        return None
    bend, lag = angles if area > 0 else (-angles[0], -angles[1])
    swing, flex = remainder(phase(goal / upper) - lag, tau), bend - phase(fore / upper)
    twist = 0.0 if turn is None else turn - swing - flex
    if hypot(swing, flex, twist) > most_motion:
        return None

    moved, links = list(positions), linkage.links
    for index, motion in (first, swing), (middle, flex), (last, twist):
        position = moved[index] = moved[index] + motion
        _, _, _, lower, upper_limit = links[index]
        if not lower <= position <= upper_limit:
            return None
    return moved
