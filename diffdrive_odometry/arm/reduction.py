"""Reduces a target in space to one in the plane, by solving for the turret, lift and roll."""

from cmath import phase, rect
from collections.abc import Sequence
from functools import partial
from math import atan2, cos, dist, hypot, pi, remainder, sin, sqrt, tau

import numpy as np

from diffdrive_odometry.arm import closed_form
from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.layout import EXACT, ArmLayout
from diffdrive_odometry.arm.numerical import CONVERGED, descend
from diffdrive_odometry.arm.result import IkResult
from diffdrive_odometry.arm.shape import MAX_SKEW_RAD
from diffdrive_odometry.arm.targets import Aim, Cone
from diffdrive_odometry.arm.tasks import PlanarTask
from diffdrive_odometry.geometry.spatial import Quaternion, Vector, added, multiply, rotate, scaled

_ROUNDED_RAD = 1e-4  # more than a quarter turn that is typed as 1.5708 is out by

View = tuple[Positions, complex, float | None, float, float]
"""A target as the plane sees it at one angle of the turret. A plain tuple is made fastest.

It holds the seed with the turret, lift and roll solved but not limited; the point from the
shoulder; the yaw, or None for any; and the metres beside the plane and the radians out of it that
no joint can make up.
"""


def solve_directly(
    layout: ArmLayout, position: Vector, aim: Aim | None, seed: Positions, tolerance: float
) -> IkResult:
    """Return the exact solutions that take no search, nearest the seed first, if there are any.

    A direction that a description's rounded angles just miss counts too, within `tolerance` rad.
    """
    if not layout.is_ideal or (layout.tool_offset and aim is None):
        return IkResult([])
    planar, fit, miss = layout.planar, layout.limits.fit, 0.0
    solutions: list[tuple[float, ...]] = []
    linkage, planar_seed = planar.linkage, planar.from_motors(seed)
    for others, point, yaw, aside, tilt in views(layout, position, aim, seed):
        if tilt > EXACT and not (isinstance(aim, Cone) and tilt < min(tolerance, _ROUNDED_RAD)):
            continue
        if abs(aside) > EXACT * layout.size or (layout.turret and not fit(others, seed)):
            continue
        if closed := closed_form.solve(linkage, point, yaw, planar_seed):
            postures = closed[0] if closed[1] <= CONVERGED * linkage.size else []
        else:
            error, posture = descend(PlanarTask(linkage, point, yaw), planar_seed)
            if error >= CONVERGED and not solutions:
                break  # a search on this side of the turret comes before a swing to the other
            postures = [posture] if error < CONVERGED else []
        for posture in postures:
            if solution := fit(planar.to_motors(posture, others), seed):
                solutions.append(solution)
                miss = tilt if tilt > miss else miss
    if len(solutions) > 2:
        solutions.sort(key=partial(dist, seed))
    elif len(solutions) == 2 and dist(solutions[1], seed) < dist(solutions[0], seed):
        solutions.reverse()  # the commonest case, in half the time
    return IkResult(solutions, 0.0, miss if miss > EXACT else 0.0)


def is_complete(layout: ArmLayout, aim: Aim | None) -> bool:
    """Tell whether the views leave out no posture of the ideal geometry that meets an aim."""
    if not layout.is_separable or (layout.turret and layout.lift):
        return False
    if not isinstance(aim, Cone):
        return aim is not None or not layout.tool_offset
    x, y, z = rotate(layout.wrist_from_tool.rotation, aim.axis)
    if layout.roll:
        return not layout.tool_offset and hypot(y, z) < EXACT
    return not EXACT < hypot(x, y) < MAX_SKEW_RAD  # or the yaw would be all but free


def views(layout: ArmLayout, position: Vector, aim: Aim | None, seed: Positions) -> list[View]:
    """Return a target's views, with the turret nearest its seed first.

    The turret brings the position into the plane. A joint that is left free keeps its seed.
    """
    if layout.is_level and not isinstance(aim, Cone):
        x, y, z = position
        yaw, tilt = _twist_and_swing(aim) if aim else (None, 0.0)
        return [(seed, complex(x, y) - layout.level_shoulder, yaw, z, tilt)]
    seed = layout.limits.clamp(seed)
    if isinstance(aim, Cone):
        return _cone_views(layout, layout.plane_from_base.transform_point(position), aim, seed)
    if aim is None:  # the wrist stands in for the tool
        wrist = layout.plane_from_base.transform_point(position)
        turns = _turret_angles(layout, wrist, 0.0, [], seed)
        return [_view(layout, wrist, turn, seed, None, 0.0) for turn in turns]

    offset, tool_from_wrist = layout.tool_from_wrist
    if layout.tool_offset:
        position = added(position, rotate(aim, offset))
    wrist = layout.plane_from_base.transform_point(position)
    rotation = multiply(layout.plane_from_base.rotation, multiply(aim, tool_from_wrist))
    facing = []
    if layout.shape.turret is not None:
        has_roll = layout.shape.roll is not None
        x, _, z = rotate(rotation, (1.0, 0.0, 0.0) if has_roll else (0.0, 0.0, 1.0))
        facing = _angles(complex(z, x), -sin(layout.lean)) if has_roll else [atan2(x, z)]
    turns = _turret_angles(layout, wrist, 0.0, facing, seed)
    return [_pose_view(layout, wrist, rotation, turn, seed) for turn in turns]


def _pose_view(
    layout: ArmLayout, wrist: Vector, rotation: Quaternion, turn: float, seed: Positions
) -> View:
    if turn:
        rotation = multiply((0.0, -sin(turn / 2), 0.0, cos(turn / 2)), rotation)
    if layout.shape.roll is None:
        return _view(layout, wrist, turn, seed, *_twist_and_swing(rotation))
    # Yaw, lean and roll are the wrist's Euler angles about z, y and x.
    x, y, z, w = rotation
    ahead_x, ahead_y = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    lean = atan2(2 * (w * y - x * z), hypot(ahead_x, ahead_y))
    roll = atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    return _view(layout, wrist, turn, seed, atan2(ahead_y, ahead_x), abs(lean - layout.lean), roll)


def _cone_views(layout: ArmLayout, tool: Vector, cone: Cone, seed: Positions) -> list[View]:
    """Return the views in which the tool's axis is on a cone, or as near to it as it can be."""
    to_plane, (offset, wrist_from_tool) = layout.plane_from_base.rotation, layout.wrist_from_tool
    centre, axis = rotate(to_plane, cone.centre), rotate(wrist_from_tool, cone.axis)
    angle = cone.angle
    found = []
    for turn, roll in _turns_and_rolls(layout, tool, centre, axis, angle, seed):
        x, y, lean = _past_roll(layout, axis, roll)
        pointer, (x, y, z) = complex(x, y), _unturned(centre, turn)
        across = complex(x, y) * pointer.conjugate()
        yaws: Sequence[float | None] = [0.0 if layout.tool_offset else None]
        if not layout.planar.turns_tip:
            yaws = [layout.planar.linkage.yaw_offset - layout.yaw_shift]
        elif min(abs(pointer), hypot(x, y)) > EXACT:
            yaws = _angles(across, cos(angle) - lean * z) if angle else [phase(across)]
        if any(cone.side) and len(yaws) > 1:  # a pitch leans outwards or inwards, not either way
            side = complex(*_unturned(rotate(to_plane, cone.side), turn)[:2]).conjugate()
            yaws = [max(yaws, key=lambda yaw: (rect(1.0, yaw or 0.0) * pointer * side).real)]
        for yaw in yaws or [None]:
            heading = rect(1.0, yaw or 0.0)
            seen, wrist = complex(x, y) / heading, tool
            chord = hypot(abs(seen - pointer), z - lean)
            tilt = abs(2 * atan2(chord, hypot(abs(seen + pointer), z + lean)) - angle)
            if layout.tool_offset:
                ahead, left, up = _past_roll(layout, offset, roll)
                lever = complex(ahead, left) * heading
                wrist = added(tool, _unturned((-lever.real, -lever.imag, -up), -turn))
            found.append(_view(layout, wrist, turn, seed, yaw, tilt, roll))
    return found


def _turns_and_rolls(
    layout: ArmLayout, tool: Vector, centre: Vector, axis: Vector, angle: float, seed: Positions
) -> list[tuple[float, float]]:
    """Return the turret's and the roll's angles for a tool whose `axis` is `angle` from `centre`.

    The planar joints change nothing across their plane. So these two alone must take the tool as
    far out of the plane as its target is, and lean its axis out of the plane as the target does.
    """
    offset = layout.wrist_from_tool.translation
    roll = layout.roll[1] * seed[layout.roll[0]] if layout.roll else 0.0
    swings_axis = bool(layout.roll) and hypot(*axis[1:]) > MAX_SKEW_RAD
    lean, beside = _past_roll(layout, axis, roll)[2], _past_roll(layout, offset, roll)[2]
    facing = [] if angle else _angles(complex(centre[2], centre[0]), lean)
    if angle or not swings_axis:
        choices = [(turn, roll) for turn in _turret_angles(layout, tool, beside, facing, seed)]
        # Where the direction settles the turret, the roll must swing the tool's offset to suit.
        for turn in facing if layout.tool_offset and layout.turret else ():
            aside = _unturned(tool, turn)[2] - layout.side
            choices += [(turn, each) for each in _rolls(layout, offset, aside)]
        return choices

    # Any point on the tool's axis will do, so take the one that is nearest to the roll's axis.
    back = -(offset[1] * axis[1] + offset[2] * axis[2]) / (axis[1] ** 2 + axis[2] ** 2)
    tool, offset = added(tool, scaled(centre, back)), added(offset, scaled(axis, back))
    is_skew = hypot(*offset[1:]) > EXACT and layout.turret and not layout.lift
    turns = _skew_turns(layout, tool, offset, centre, axis) if is_skew else []
    choices, beside = [], _past_roll(layout, offset, roll)[2]
    for turn in turns or _turret_angles(layout, tool, beside, facing, seed):
        rolls = _rolls(layout, axis, _unturned(centre, turn)[2])
        if turns:  # only one of the two puts the offset on the target's side
            aside = _unturned(tool, turn)[2] - layout.side
            rolls = [min(rolls, key=lambda each: abs(_past_roll(layout, offset, each)[2] - aside))]
        choices += [(turn, each) for each in rolls]
    return choices


def _skew_turns(
    layout: ArmLayout, tool: Vector, offset: Vector, direction: Vector, axis: Vector
) -> list[float]:
    """Return the turret's angles for a tool whose axis passes the roll's at a distance.

    Seen along the roll, `axis` and `offset` are square to each other. So their shares across the
    plane are a cosine and a sine of the roll, whose squares add up to 1. Each share is also
    Re(rate exp(-i turn)) - shift, which makes that sum a quartic in exp(i turn).
    """
    second, first, constant = 0j, 0j, -1.0
    for own, target, side in ((axis, direction, 0.0), (offset, tool, layout.side)):
        radius = hypot(*own[1:]) * cos(layout.lean)
        rate = complex(target[2], target[0]) / radius
        shift = (side - sin(layout.lean) * own[0]) / radius
        second, first = second + rate * rate / 2, first - 2 * shift * rate
        constant += abs(rate) ** 2 / 2 + shift * shift
    if abs(first) <= EXACT * abs(second):  # on most arms, and then it is a quadratic
        return [each / 2 + half for each in _angles(second, -constant) for half in (0.0, pi)]
    roots = np.roots([second.conjugate(), first.conjugate(), 2 * constant, first, second])
    return [phase(root) for root in roots.tolist()]


def _rolls(layout: ArmLayout, vector: Vector, aside: float) -> list[float]:
    """Return the roll's angles that take a vector of the wrist's so far across the plane."""
    x, y, z = vector
    return _angles(complex(z, y), (aside + sin(layout.lean) * x) / cos(layout.lean))


def _view(
    layout: ArmLayout,
    wrist: Vector,
    turn: float,
    seed: Positions,
    yaw: float | None,
    tilt: float,
    roll: float | None = None,
) -> View:
    """Return what is left for the planar joints to do, with the turret at `turn`."""
    x, y, z = _unturned(wrist, turn)
    positions, aside, planar = list(seed), z - layout.side, layout.planar
    if layout.turret:
        positions[layout.turret[0]] = layout.turret[1] * turn
    if layout.roll and roll is not None:
        positions[layout.roll[0]] = layout.roll[1] * roll
    if layout.lift:
        positions[layout.lift[0]], aside = layout.lift[1] * aside, 0.0
    elif layout.shape.lifts:
        aside -= min(max(aside, layout.lift_range[0]), layout.lift_range[1])
    if yaw is not None:
        yaw += layout.yaw_shift
        if not planar.turns_tip:
            tilt, yaw = hypot(tilt, remainder(yaw - planar.linkage.yaw_offset, tau)), None
    return positions, complex(x, y) - planar.shoulder, yaw, aside, tilt


def _turret_angles(
    layout: ArmLayout, point: Vector, offset: float, fallback: list[float], seed: Positions
) -> list[float]:
    """Return the angles that put a point `offset` beside the plane; on the axis, `fallback`."""
    if layout.shape.turret is None:
        return [0.0]
    if layout.lift and fallback:  # the lift can then make up any distance from the plane
        return fallback
    side = layout.side + offset + (layout.lift[1] * seed[layout.lift[0]] if layout.lift else 0.0)
    now = layout.turret[1] * seed[layout.turret[0]] if layout.turret else 0.0
    turns = _angles(complex(point[2], point[0]) / layout.size, side / layout.size) or fallback
    if len(turns) == 2 and cos(turns[1] - now) > cos(turns[0] - now):
        return turns[::-1]
    return turns or [now]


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


def _unturned(vector: Vector, turn: float) -> Vector:
    """Return a vector as the plane sees it, once the turret has turned."""
    if not turn:
        return vector
    (x, y, z), cosine, sine = vector, cos(turn), sin(turn)
    return cosine * x - sine * z, y, sine * x + cosine * z


def _past_roll(layout: ArmLayout, vector: Vector, roll: float) -> Vector:
    """Return a vector of the wrist's as the last planar link sees it: Ry(lean) Rx(roll) vector."""
    (x, y, z), cosine, sine = vector, cos(roll), sin(roll)
    return _unturned((x, cosine * y - sine * z, sine * y + cosine * z), -layout.lean)


def _twist_and_swing(rotation: Quaternion) -> tuple[float, float]:
    """Return a rotation's turn about z, and the angle by which it tilts z."""
    x, y, z, w = rotation
    return 2 * atan2(z, w), 2 * atan2(hypot(x, y), hypot(z, w))
