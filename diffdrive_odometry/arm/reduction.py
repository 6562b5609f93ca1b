"""Reduces a target in space to one in the plane, by solving for the turret, lift and roll."""

from cmath import phase, rect
from collections.abc import Sequence
from functools import partial
from math import atan2, cos, dist, hypot, pi, remainder, sin, sqrt, tau

import numpy as np

from diffdrive_odometry.arm import closed_form
from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.layout import EXACT, ArmLayout
from diffdrive_odometry.arm.numerical import CONVERGED, PlanarTask, descend
from diffdrive_odometry.arm.result import IkResult
from diffdrive_odometry.arm.shape import MAX_SKEW_RAD
from diffdrive_odometry.arm.targets import Aim, Cone
from diffdrive_odometry.geometry.spatial import Quaternion, Vector, added, multiply, rotate

_ROUNDED_RAD = 1e-4  # more than a quarter turn that is typed as 1.5708 is out by
_AT_ZERO = 0.0, 0.0, 0.0

View = tuple[Vector, complex, float | None, float, float]
"""A target as the plane sees it at one angle of the turret. A plain tuple is made fastest.

It holds the outer joints' positions, which may break limits; the point and the yaw for the
linkage, or None for any; and the metres beside the plane and the radians out of it that no joint
can make up.
"""

Split = tuple[complex, float]  # a vector's part in the plane, and its part across it

Across = tuple[complex, float, complex]
"""The planar joints change nothing across their plane. So there the turret and the roll alone must
make the tool's place, or its axis, match the target's. That is an equation in these three:

    Re(by_turn exp(-i turn)) = constant + Re(by_roll exp(-i roll))
"""


def solve_directly(
    layout: ArmLayout,
    position: Vector,
    aim: Aim | None,
    seed: Positions,
    tolerance: float,
    elbow: str | None = None,
) -> IkResult:
    """Return the exact solutions that take no search, nearest the seed first, if there are any.

    A direction that a description's rounded angles just miss counts too, within `tolerance` rad.
    """
    if not layout.is_ideal or (layout.tool_offset and aim is None):
        return IkResult([])
    linkage, is_plain, miss = layout.linkage, layout.is_plain, 0.0
    planar_seed, outer_seed = (seed, _AT_ZERO) if is_plain else layout.from_motors(seed)
    solutions: list[tuple[float, ...]] = []
    for outer, point, yaw, aside, tilt in views(layout, position, aim, outer_seed):
        if tilt > EXACT and not (isinstance(aim, Cone) and tilt < min(tolerance, _ROUNDED_RAD)):
            continue
        if abs(aside) > EXACT * layout.size:
            continue
        if layout.has_turret and not layout.outer_limits.fit(outer, outer_seed):
            continue
        if closed := closed_form.solve(linkage, point, yaw, planar_seed):
            postures = closed[1] if closed[0] <= CONVERGED * linkage.size else []
        else:
            error, posture = descend(PlanarTask(linkage, point, yaw), planar_seed)
            if elbow or (error >= CONVERGED and not solutions):
                break  # a search on this side of the turret comes before a swing to the other
            postures = [posture] if error < CONVERGED else []
        for posture in postures:
            motors = posture if is_plain else layout.to_motors(posture, outer, seed)
            solution = layout.limits.fit(motors, seed)
            if solution and (not elbow or layout.elbow(solution) in (elbow, None)):
                solutions.append(solution)
                miss = tilt if tilt > miss else miss
    if len(solutions) > 2:
        solutions.sort(key=partial(dist, seed))
    elif len(solutions) == 2 and dist(solutions[1], seed) < dist(solutions[0], seed):
        solutions.reverse()  # the commonest case, in half the time
    return IkResult(solutions, 0.0, miss if miss > EXACT else 0.0)


def is_complete(layout: ArmLayout, aim: Aim | None) -> bool:
    """Tell whether the views leave out no posture of the ideal geometry that meets an aim."""
    if not layout.is_invertible or (layout.has_turret and layout.shape.lifts):
        return False
    if not isinstance(aim, Cone):
        return aim is not None or not layout.tool_offset
    x, y, z = rotate(layout.wrist_from_tool.rotation, aim.axis)
    if layout.has_roll:
        return not layout.tool_offset and hypot(y, z) < EXACT
    return not EXACT < hypot(x, y) < MAX_SKEW_RAD  # or the yaw would be all but free


def views(layout: ArmLayout, position: Vector, aim: Aim | None, seed: Positions) -> list[View]:
    """Return a target's views, with the turret nearest its seed first.

    The turret brings the position into the plane. An outer joint that is left free keeps its
    position in `seed`.
    """
    if layout.is_level and not isinstance(aim, Cone):
        x, y, z = position
        yaw, tilt = _yaw_and_tilt(aim) if aim else (0.0, 0.0)
        point = complex(x, y) - layout.level_shoulder
        return [(_AT_ZERO, point, yaw - layout.heading if aim else None, z, tilt)]
    tool = layout.plane_from_base.transform_point(position)
    if isinstance(aim, Cone):
        return _cone_views(layout, tool, aim, seed)
    if aim:
        return _pose_views(layout, tool, multiply(layout.plane_from_base.rotation, aim), seed)
    # The wrist stands in for the tool.
    turns = _turns(layout, _across(layout, tool, side=layout.side + seed[1]), None, seed)
    return [_view(layout, _unturned(turn, tool), turn, seed[2], None, 0.0) for turn in turns]


def _pose_views(layout: ArmLayout, tool: Vector, aim: Quaternion, seed: Positions) -> list[View]:
    """Return the views of a whole pose, which tells where the wrist is."""
    offset, tool_from_wrist = layout.tool_from_wrist
    wrist = added(tool, rotate(aim, offset)) if layout.tool_offset else tool
    aim, turns, found = multiply(aim, tool_from_wrist), [0.0], []
    if layout.has_turret:
        axis = (1.0, 0.0, 0.0) if layout.has_roll else (0.0, 0.0, 1.0)
        place = _across(layout, wrist, side=layout.side + seed[1])
        turns = _turns(layout, place, _across(layout, rotate(aim, axis), axis), seed)
    for turn in turns:
        x, y, z, w = rotation = multiply((0.0, -sin(turn / 2), 0.0, cos(turn / 2)), aim)
        if layout.has_roll:  # yaw, lean and roll are the wrist's Euler angles about z, y and x
            ahead = complex(w * w + x * x - y * y - z * z, 2 * (w * z + x * y))
            yaw, tilt = phase(ahead), abs(atan2(2 * (w * y - x * z), abs(ahead)) - layout.lean)
            roll = atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
        else:
            (yaw, tilt), roll = _yaw_and_tilt(rotation), 0.0
        found.append(_view(layout, _unturned(turn, wrist), turn, roll, yaw, tilt))
    return found


def _cone_views(layout: ArmLayout, tool: Vector, cone: Cone, seed: Positions) -> list[View]:
    """Return the views in which the tool's axis is on a cone, or as near to it as it can be."""
    to_plane, (offset, wrist_from_tool) = layout.plane_from_base.rotation, layout.wrist_from_tool
    centre, axis = rotate(to_plane, cone.centre), rotate(wrist_from_tool, cone.axis)
    place = _across(layout, tool, offset, layout.side + seed[1])
    pointing = None if cone.angle else _across(layout, centre, axis)
    choices = pointing and layout.has_roll and _turns_and_rolls(layout, place, pointing, seed[2])
    found = []
    for turn, roll in choices or [(t, seed[2]) for t in _turns(layout, place, pointing, seed)]:
        pointer, lean = _past_roll(layout, roll, axis)
        lever, beside = _past_roll(layout, roll, offset) if layout.tool_offset else (0j, 0.0)
        (wanted, rise), (point, aside) = _unturned(turn, centre), _unturned(turn, tool)
        yaws: Sequence[float | None] = [None]
        if layout.linkage.turns_tip and abs(pointer) > EXACT < abs(wanted):
            bearing = wanted * pointer.conjugate()
            cosine = cos(cone.angle) - lean * rise
            yaws = _angles(bearing, cosine) if cone.angle else [phase(bearing)]
        elif layout.tool_offset or not layout.linkage.turns_tip:
            yaws = [layout.heading]
        if len(yaws) > 1 and any(cone.side):  # a pitch leans outwards or inwards, not either way
            side = _unturned(turn, rotate(to_plane, cone.side))[0].conjugate()
            yaws = [max(yaws, key=lambda yaw: (rect(1.0, yaw or 0.0) * pointer * side).real)]
        for yaw in yaws or [None]:
            heading = rect(1.0, yaw or 0.0)
            chord = hypot(abs(wanted - pointer * heading), rise - lean)
            tilt = 2 * atan2(chord, hypot(abs(wanted + pointer * heading), rise + lean))
            wrist = point - lever * heading, aside - beside
            found.append(_view(layout, wrist, turn, roll, yaw, abs(tilt - cone.angle)))
    return found


def _across(
    layout: ArmLayout, target: Vector, own: Vector = _AT_ZERO, side: float = 0.0
) -> Across:
    """Return the equation for a vector of the wrist's, which starts `side` beside the plane."""
    (x, y, z), lean = own, layout.lean
    return complex(target[2], target[0]), side - sin(lean) * x, cos(lean) * complex(z, y)


def _turns(layout: ArmLayout, place: Across, axis: Across | None, seed: Positions) -> list[float]:
    """Return the turret's angles with the roll at its seed, nearest its own seed first.

    The tool's place settles them, unless that is on the turret's axis or a lift can make it up.
    """
    now, _, roll = seed
    equations = (axis, place) if layout.shape.lifts else (place, axis)
    for by_turn, constant, by_roll in filter(None, equations if layout.has_turret else ()):
        if turns := _angles(by_turn, constant + (by_roll * rect(1.0, -roll)).real):
            return turns[::-1] if cos(turns[-1] - now) > cos(turns[0] - now) else turns
    return [now]


def _turns_and_rolls(
    layout: ArmLayout, place: Across, axis: Across, roll: float
) -> list[tuple[float, float]]:
    """Return the turret's and the roll's angles that meet both equations, if the roll matters."""
    first, second = axis, place
    if is_along := abs(axis[2]) <= MAX_SKEW_RAD:  # the roll can shift the tool, but not point it
        if not layout.tool_offset or layout.shape.lifts:
            return []
        first, second = place, (axis[0], axis[1] + (axis[2] * rect(1.0, -roll)).real, 0j)
    # With u + i v for the first one's by_roll exp(-i roll), that equation gives u from the turn.
    # Taking a share of it from the second leaves one that gives v, times `skew`.
    (by_turn, constant, by_roll), ratio = first, second[2] / first[2]
    rest = second[0] - ratio.real * by_turn, second[1] - ratio.real * constant
    skew, choices = -ratio.imag if layout.has_turret else 0.0, []
    if abs(skew * by_roll) > EXACT:
        u, v = (by_turn, constant), (rest[0] / skew, rest[1] / skew)
        for turn in _on_circle(u, v, abs(by_roll)):
            rolled = complex(*((a * rect(1.0, -turn)).real - b for a, b in (u, v)))
            choices.append((turn, phase(by_roll) - phase(rolled)))
    # With no skew, the rest settles the turret, unless any angle of it is as good.
    elif abs(rest[0]) > _ROUNDED_RAD or not layout.has_turret:
        for turn in _angles(*rest) if layout.has_turret else [0.0]:
            rolls = _angles(by_roll, (by_turn * rect(1.0, -turn)).real - constant)
            choices += [(turn, each) for each in rolls if len(rolls) == 2 or not is_along]
    return choices


def _on_circle(u: tuple[complex, float], v: tuple[complex, float], radius: float) -> list[float]:
    """Solve u^2 + v^2 = radius^2, with each as Re(a exp(-i turn)) - b. That is a quartic."""
    second = (u[0] ** 2 + v[0] ** 2) / 2
    first = -2 * (u[0] * u[1] + v[0] * v[1])
    constant = (abs(u[0]) ** 2 + abs(v[0]) ** 2) / 2 + u[1] ** 2 + v[1] ** 2 - radius**2
    if abs(first) <= EXACT * abs(second):  # with no offset at the shoulder, it is a quadratic
        return [each / 2 + half for each in _angles(second, -constant) for half in (0.0, pi)]
    roots = np.roots([second.conjugate(), first.conjugate(), 2 * constant, first, second])
    return [phase(root) for root in roots.tolist()]


def _view(
    layout: ArmLayout, wrist: Split, turn: float, roll: float, yaw: float | None, tilt: float
) -> View:
    """Return what is left for the planar joints to do, for a wrist as the plane sees it."""
    (point, z), linkage = wrist, layout.linkage
    lift, aside = (z - layout.side, 0.0) if layout.shape.lifts else (0.0, z - layout.side)
    if yaw is not None:
        yaw -= layout.heading
        if not linkage.turns_tip:
            tilt, yaw = hypot(tilt, remainder(yaw, tau)), None
    return (turn, lift, roll), point - linkage.shoulder, yaw, aside, tilt


def _angles(vector: complex, projection: float) -> list[float]:
    """Solve Re(vector exp(-i a)) = projection, or come as near as possible; none if any a does."""
    radius = abs(vector)
    if radius < EXACT:
        return []
    across_squared = (radius - projection) * (radius + projection)
    if across_squared < EXACT * EXACT:
        return [phase(vector) - atan2(0.0, projection)]
    bearing, spread = phase(vector), atan2(sqrt(across_squared), projection)
    return [bearing - spread, bearing + spread]


def _unturned(turn: float, vector: Vector) -> Split:
    """Return a vector as the plane sees it, once the turret has turned."""
    (x, y, z), cosine, sine = vector, cos(turn), sin(turn)
    return complex(cosine * x - sine * z, y), sine * x + cosine * z


def _past_roll(layout: ArmLayout, roll: float, vector: Vector) -> Split:
    """Return a vector of the wrist's as the last planar link sees it: Ry(lean) Rx(roll) vector."""
    x, y, z = vector
    rolled = complex(z, y) * rect(1.0, -roll)
    leaned = complex(rolled.real, x) * rect(1.0, layout.lean)
    return complex(leaned.imag, rolled.imag), leaned.real


def _yaw_and_tilt(rotation: Quaternion) -> tuple[float, float]:
    """Return a rotation's turn about z, and the angle by which it tilts z."""
    x, y, z, w = rotation
    return 2 * atan2(z, w), 2 * atan2(hypot(x, y), hypot(z, w))
