"""Reduces a target in space to one in the plane, by solving for the turret, lift and roll."""

from cmath import phase
from math import atan2, cos, hypot, remainder, sin, sqrt, tau
from typing import NamedTuple

from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.solver import solve_directly
from diffdrive_odometry.arm.space.layout import ROUNDING, Layout
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector, multiply, rotate

EXACT = 10 * ROUNDING  # radians, or arm sizes


Wrist = tuple[Vector, Quaternion | None]
"""Where a target puts the wrist, in the plane's frame with the turret at zero."""


class View(NamedTuple):
    """A target as the plane sees it at one angle of the turret."""

    positions: list[float]  # the seed, with the turret, lift and roll solved but not limited
    point: complex  # from the shoulder
    yaw: float | None
    aside: float  # metres from the plane, which no joint can make up
    tilt: float  # radians out of the plane, which no joint can make up


def locate_wrist(layout: Layout, position: Vector, rotation: Quaternion | None) -> Wrist:
    """Return a target for the wrist. With no rotation, the wrist stands in for the tool."""
    plane_from_base = layout.plane_from_base
    if rotation is None:
        return plane_from_base.transform_point(position), None
    offset, tool_from_wrist = layout.tool_from_wrist
    if layout.tool_offset:
        position = Transform(position, rotation).transform_point(offset)
    rotation = multiply(plane_from_base.rotation, multiply(rotation, tool_from_wrist))
    return plane_from_base.transform_point(position), rotation


def turns_for_position(layout: Layout, wrist: Wrist, seed: Positions) -> list[float]:
    """Return the turret's angles that put the wrist in the plane; none if any angle will do."""
    (x, _, z), _ = wrist
    side = layout.side + (layout.lift[1] * seed[layout.lift[0]] if layout.lift else 0.0)
    return _turns(complex(z, x), side, EXACT * layout.size)


def turns_for_rotation(layout: Layout, wrist: Wrist) -> list[float]:
    """Return the turret's angles that leave no tilt; none if any angle will do."""
    _, rotation = wrist
    if rotation is None:
        return []
    if layout.shape.roll is None:
        x, _, z = rotate(rotation, (0.0, 0.0, 1.0))
        return [atan2(x, z)]
    x, _, z = rotate(rotation, (1.0, 0.0, 0.0))
    return _turns(complex(z, x), -sin(layout.lean), EXACT)


def seed_turn(layout: Layout, seed: Positions) -> float:
    """Return the turret's angle in a posture."""
    return layout.turret[1] * seed[layout.turret[0]] if layout.turret else 0.0


def view(layout: Layout, wrist: Wrist, turn: float, seed: Positions) -> View:
    """Return what is left for the planar joints to do, with the turret at `turn`."""
    (x, y, z), rotation = wrist
    positions = list(seed)
    if layout.turret:
        positions[layout.turret[0]] = layout.turret[1] * turn
    if turn:
        cosine, sine = cos(turn), sin(turn)
        x, z = cosine * x - sine * z, sine * x + cosine * z
    point, aside = complex(x, y) - layout.planar.shoulder, z - layout.side
    if layout.lift:
        positions[layout.lift[0]], aside = layout.lift[1] * aside, 0.0
    if rotation is None:
        return View(positions, point, None, aside, 0.0)

    x, y, z, w = rotation
    if turn:
        cosine, sine = cos(turn / 2), sin(turn / 2)
        x, z = cosine * x - sine * z, sine * x + cosine * z
        y, w = cosine * y - sine * w, sine * y + cosine * w
    if layout.shape.roll is None:
        return View(positions, point, 2 * atan2(z, w), aside, 2 * atan2(hypot(x, y), hypot(z, w)))
    # Yaw, lean and roll are the wrist's Euler angles about z, y and x.
    ahead_x, ahead_y = w * w + x * x - y * y - z * z, 2 * (w * z + x * y)
    lean = atan2(2 * (w * y - x * z), hypot(ahead_x, ahead_y))
    if layout.roll:
        roll = atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
        positions[layout.roll[0]] = layout.roll[1] * roll
    yaw = atan2(ahead_y, ahead_x) + layout.yaw_shift
    return View(positions, point, yaw, aside, abs(lean - layout.lean))


def facing_views(layout: Layout, wrist: Wrist, seed: Positions) -> list[View]:
    """Return the views in which the wrist's position is in the plane, whatever their tilt."""
    turns = [0.0]
    if layout.turret:
        turns = turns_for_position(layout, wrist, seed) or [seed_turn(layout, seed)]
    return [view(layout, wrist, turn, seed) for turn in turns]


def planar_yaw(layout: Layout, seen: View) -> tuple[float | None, float]:
    """Return the yaw that the planar joints must give, and by how much they cannot."""
    if seen.yaw is None or layout.planar.turns_tip:
        return seen.yaw, 0.0
    return None, abs(remainder(seen.yaw - layout.planar.linkage.yaw_offset, tau))


def solve_ideal(layout: Layout, wrist: Wrist, seed: list[float]) -> list[tuple[float, ...]]:
    """Return the exact solutions that take no search, in no order. `seed` is within the limits."""
    turns = [0.0]
    if layout.turret:
        is_set_by_rotation = layout.lift or not layout.roll
        turns = (
            (is_set_by_rotation and turns_for_rotation(layout, wrist))
            or turns_for_position(layout, wrist, seed)
            or turns_for_rotation(layout, wrist)
            or [seed_turn(layout, seed)]
        )
    planar, fit = layout.planar, layout.limits.fit
    planar_seed = planar.from_motors(seed)
    is_redundant = len(planar_seed) > (2 if wrist[1] is None else 3)
    if is_redundant:
        turns.sort(key=lambda turn: abs(remainder(turn - seed_turn(layout, seed), tau)))

    solutions: list[tuple[float, ...]] = []
    for turn in turns:
        seen = view(layout, wrist, turn, seed)
        yaw, yaw_miss = planar_yaw(layout, seen)
        if seen.tilt + yaw_miss > EXACT or abs(seen.aside) > EXACT * layout.size:
            continue
        if not (others := fit(seen.positions, seed)):
            continue
        for posture in solve_directly(planar.linkage, seen.point, yaw, planar_seed).solutions:
            positions = planar.to_motors(posture, others)
            if solution := fit(positions, seed) if planar.is_coupled else tuple(positions):
                solutions.append(solution)
        if is_redundant and not solutions:
            break  # a search on this side of the turret comes before a swing to the other
    return solutions


def _turns(point: complex, side: float, rounding: float) -> list[float]:
    """Solve Re(point exp(-i a)) = side, or come as near as possible."""
    radius = abs(point)
    if radius < rounding:
        return []
    ahead_squared = (radius - side) * (radius + side)
    if ahead_squared < rounding * rounding:
        return [phase(point) - atan2(0.0, side)]
    bearing, aside = phase(point), atan2(sqrt(ahead_squared), side)
    return [bearing - aside, bearing + aside]
