"""What a target may ask of the tool's orientation: all of it, a direction, a pitch or a band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import asin, atan2, copysign, cos, dist, hypot, inf, isfinite, pi, remainder, tau
from typing import NamedTuple

from diffdrive_odometry.arm.chain import MAX_VALUE
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry import spatial
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector, cross, dot, scaled

TOOL_AXES = dict(zip('xyz', spatial.UNIT_VECTORS))
TOOL_AXES |= {f'-{name}': scaled(axis, -1.0) for name, axis in TOOL_AXES.items()}
FREE_RAD = 3.14  # a tolerance of at least this, which is pi as people type it, allows any angle

_NARROW_RAD = 0.1  # a band that frees one angle and holds the others within this is a direction
_NEGLIGIBLE = 1e-9  # radians or metres
_PROBE_RAD = 1e-7  # the step of a finite difference
_PROBES = [scaled(axis, _PROBE_RAD) for axis in spatial.UNIT_VECTORS]


class Cone(NamedTuple):
    """The tool's unit `axis` is to make `angle` with the unit `centre`, in the base frame.

    This is how the solvers see a direction, whose angle is zero, and a pitch.
    """

    axis: Vector
    centre: Vector
    angle: float = 0.0
    side: Vector = (0.0, 0.0, 0.0)  # which way the axis is to lean, if that matters

    def swing(self, rotation: Quaternion) -> tuple[float, Vector]:
        """Return the least turn that puts the tool's axis on the cone: its angle and its axis."""
        pointing = spatial.rotate(rotation, self.axis)
        normal = cross(pointing, self.centre)
        sine = hypot(*normal)
        angle = atan2(sine, dot(pointing, self.centre)) - self.angle
        if sine < _NEGLIGIBLE**2:  # on the cone's own axis, any way is as good
            normal = cross(pointing, TOOL_AXES['x' if abs(pointing[0]) < 0.5 else 'y'])
        return angle, scaled(normal, 1 / hypot(*normal))

    def nearest(self, rotation: Quaternion) -> Quaternion:
        """Return an orientation after that turn."""
        angle, normal = self.swing(rotation)
        return Transform(rotation=rotation).turned(scaled(normal, angle)).rotation


Aim = Quaternion | Cone
"""A target's orientation, once it is checked."""


@dataclass(frozen=True)
class Direction:
    """Point one of the tool's axes along a vector, with any turn about it.

    Args:
        vector: Where to point, at any length. (0, 0, -1) is down.
        axis: The tool frame's own axis that points: 'x', 'y', 'z', '-x', '-y' or '-z'.

    Raises:
        InputError: For an unknown axis, or a vector that is zero or not finite.
    """

    vector: Sequence[float]
    axis: str = 'x'

    def __post_init__(self) -> None:
        """Check the fields, and scale the vector to unit length."""
        _check_axis(self.axis)
        object.__setattr__(self, 'vector', unit_vector(self.vector, 'direction'))

    def cone(self, outward: Vector) -> Cone:
        """Return this target for the solvers. It does not depend on `outward`."""
        x, y, z = self.vector
        return Cone(TOOL_AXES[self.axis], (x, y, z))


@dataclass(frozen=True)
class Pitch:
    """Tilt one of the tool's axes below the horizontal, with any heading and any roll.

    Args:
        angle: Radians. At 0 the tool points away from the arm's base, and at pi / 2 straight down.
            Beyond that it leans back towards the base.
        axis: The tool frame's own axis that points, as for `Direction`.
        up: The vertical, where that is not z.

    Raises:
        InputError: For an unknown axis, an angle that is not finite, or an `up` that is zero.
    """

    angle: float
    axis: str = 'x'
    up: Sequence[float] = (0.0, 0.0, 1.0)

    def __post_init__(self) -> None:
        """Check the fields, and scale `up` to unit length."""
        _check_axis(self.axis)
        if not isfinite(self.angle):
            raise InputError(f'the pitch is {self.angle}; give a finite number of radians')
        object.__setattr__(self, 'up', unit_vector(self.up, 'vertical'))

    def cone(self, outward: Vector) -> Cone:
        """Return this target for the solvers, at a point that is `outward` from the arm's base."""
        axis, down = TOOL_AXES[self.axis], scaled(self.up, -1.0)
        from_down = abs(remainder(pi / 2 - self.angle, tau))
        if not _NEGLIGIBLE < from_down < pi - _NEGLIGIBLE:
            return Cone(axis, scaled(down, copysign(1.0, cos(from_down))))
        level = cross(down, cross(outward, down))
        if hypot(*level) < _NEGLIGIBLE:  # above the base, every heading is outwards
            return Cone(axis, down, from_down)
        return Cone(axis, down, from_down, scaled(level, copysign(1.0, cos(self.angle))))

    def error(self, rotation: Quaternion, outward: Vector) -> float:
        """Return the radians by which a tool `outward` from the arm's base has yet to pitch."""
        pointing = spatial.rotate(rotation, TOOL_AXES[self.axis])
        level = cross(self.up, cross(pointing, self.up))
        pitch = atan2(-dot(pointing, self.up), copysign(hypot(*level), dot(level, outward)))
        return remainder(self.angle - pitch, tau)


PARTIAL = Direction, Pitch

Orientation = Sequence[float] | Direction | Pitch | None
"""A target's orientation as a caller gives it: a quaternion (x, y, z, w), a part, or nothing."""


class OrientationBand(NamedTuple):
    """The orientations within `tolerances` of `centre`, in radians about the centre's own axes.

    A deviation is measured in intrinsic XYZ Euler angles, or else as a rotation vector, as in
    MoveIt's `OrientationConstraint::decide`.
    """

    centre: Quaternion
    tolerances: Vector
    uses_rotation_vector: bool = False

    def violation(self, rotation: Quaternion) -> float:
        """Return by how many radians an orientation is outside the band."""
        x, y, z = self._deviation(rotation)
        return dist((x, y, z), self._clamped(x, y, z))

    def clamp(self, rotation: Quaternion) -> Quaternion:
        """Return an orientation with each of its angles brought within the band."""
        x, y, z = self._clamped(*self._deviation(rotation))
        frame = Transform(rotation=self.centre)
        turns = [(x, y, z)] if self.uses_rotation_vector else [(x, 0, 0), (0, y, 0), (0, 0, z)]
        for turn in turns:
            frame @= Transform.from_rotation_vector(turn)
        return frame.rotation

    def checked(self) -> OrientationBand:
        """Return the band with its centre at unit length, or raise InputError."""
        centre, tolerances, uses_rotation_vector = self
        x, y, z = tolerances
        if not (x >= 0 and y >= 0 and z >= 0):
            raise InputError("the orientation constraint's tolerances must be zero or more")
        return OrientationBand(_unit_quaternion(centre), tolerances, uses_rotation_vector)

    def cone(self) -> Cone | None:
        """Return the direction that the band stands for, if it frees one axis and holds two."""
        _, second, widest = sorted(self.tolerances)
        free = self.tolerances.index(widest)
        # The middle one of three Euler angles ends at a quarter turn, so it cannot be freed.
        is_free = widest >= FREE_RAD and (free != 1 or self.uses_rotation_vector)
        axis = spatial.UNIT_VECTORS[free]
        is_direction = is_free and second <= _NARROW_RAD
        return Cone(axis, spatial.rotate(self.centre, axis)) if is_direction else None

    def errors(self, rotation: Quaternion) -> list[tuple[float, Vector]]:
        """Return the error of each angle that is not inside the band, with its gradient."""
        angles, frame, errors = self._deviation(rotation), Transform(rotation=rotation), []
        probes: list[Vector] = []
        for index, (angle, limit) in enumerate(zip(angles, self.tolerances)):
            if limit < FREE_RAD and abs(angle) > limit - _NEGLIGIBLE:
                probes = probes or [self._deviation(frame.turned(p).rotation) for p in _PROBES]
                x, y, z = (remainder(each[index] - angle, tau) / _PROBE_RAD for each in probes)
                errors.append((min(max(angle, -limit), limit) - angle, (x, y, z)))
        return errors

    def _clamped(self, *angles: float) -> list[float]:
        return [
            angle if abs(angle) <= limit or limit >= FREE_RAD else copysign(limit, angle)
            for angle, limit in zip(angles, self.tolerances)
        ]

    def _deviation(self, rotation: Quaternion) -> Vector:
        turn = spatial.multiply(spatial.conjugate(self.centre), rotation)
        if self.uses_rotation_vector:
            return spatial.rotation_vector(turn)
        x, y, z, w = turn
        sine = 2 * (x * z + w * y)
        if abs(sine) > 1 - 1e-14:  # gimbal lock: x and z are one axis, and x takes the whole turn
            return atan2(2 * w * x, w * w - x * x), asin(round(sine)), 0.0
        return (
            atan2(2 * (w * x - y * z), w * w - x * x - y * y + z * z),
            asin(sine),
            atan2(2 * (w * z - x * y), w * w + x * x - y * y - z * z),
        )


Goal = Aim | OrientationBand | None
"""Whatever the numerical solver can be asked of the orientation."""


def turn_errors(goal: Goal, rotation: Quaternion) -> list[tuple[float, Vector]]:
    """Return the radians by which the tool must turn about each axis that a goal constrains."""
    if goal is None:
        return []
    if isinstance(goal, OrientationBand):
        return goal.errors(rotation)
    if not isinstance(goal, Cone):
        turn = spatial.multiply(goal, spatial.conjugate(rotation))
        return list(zip(spatial.rotation_vector(turn), spatial.UNIT_VECTORS))
    angle, normal = goal.swing(rotation)
    if goal.angle:
        return [(angle, normal)]
    return [(angle, normal), (0.0, cross(spatial.rotate(rotation, goal.axis), normal))]


def turn_error(goal: Goal, rotation: Quaternion) -> float:
    """Return the radians by which an orientation misses a goal."""
    if isinstance(goal, OrientationBand):
        return goal.violation(rotation)
    return hypot(*[angle for angle, _ in turn_errors(goal, rotation)])


def checked_target(
    position: Sequence[float], orientation: Orientation
) -> tuple[Vector, Quaternion | Direction | Pitch | None]:
    """Return a finite position and any quaternion at unit length, or raise InputError."""
    if len(position) != 3 or not hypot(*position) <= MAX_VALUE:
        raise InputError(
            f'the target is at {tuple(position)}; give three finite metres below {MAX_VALUE:g}'
        )
    x, y, z = position
    if orientation is not None and not isinstance(orientation, PARTIAL):
        orientation = _unit_quaternion(orientation)
    return (float(x), float(y), float(z)), orientation


def _unit_quaternion(values: Sequence[float]) -> Quaternion:
    norm = hypot(*values)
    if len(values) != 4 or not 0 < norm < inf:
        raise InputError(f'the orientation is {tuple(values)}; give a quaternion (x, y, z, w)')
    x, y, z, w = values
    return x / norm, y / norm, z / norm, w / norm


def unit_vector(values: Sequence[float], what: str) -> Vector:
    """Return a vector at unit length, or raise InputError that calls it `what`."""
    if len(values) != 3 or not 1 / MAX_VALUE < hypot(*values) < inf:
        raise InputError(
            f'the {what} is {tuple(values)}; give a vector (x, y, z) that is not zero'
        )
    return scaled(list(map(float, values)), 1 / hypot(*values))


def _check_axis(axis: str) -> None:
    if not (isinstance(axis, str) and axis in TOOL_AXES):
        raise InputError(f'the tool has no axis {axis!r}; {suggest(str(axis), TOOL_AXES)}')
