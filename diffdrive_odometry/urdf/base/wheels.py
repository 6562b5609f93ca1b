"""Finds a robot's wheels, and what the URDF says of each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import atan2, cos, hypot, isclose, pi, remainder, sin, tau
import re
from statistics import fmean

import numpy as np

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.urdf.base.tyres import MOST_LEAN, TyreError, find_tyre, has_rollers
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.meshes import Meshes
from diffdrive_odometry.urdf.description.packages import MissingPackageError
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE, Array, Body
from diffdrive_odometry.urdf.sources.table import URDF, ValueSource

_MOST_SUSPENSION_TURN = pi / 2
_SAME_TRACK = 0.1  # the relative difference, in y and in radius, of wheels that roll together
_MESH_ACCURACY = 0.005  # relative, in the radius
_LEAST_TRAIL_M = 0.002
_CASTOR_NAME = re.compile('cast[eo]r', re.IGNORECASE)


@dataclass(frozen=True)
class UrdfWheel:
    """A wheel in the base frame, in metres and radians. One that swivels is at its pivot."""

    name: str  # of the joint that it spins on
    x: float
    y: float
    height: float  # of the axle
    heading: float
    radius: float | None
    spin: Body | None  # None for a tyre that is fixed to its steering knuckle
    swivel: Body | None
    is_castor: bool = False
    trail: float = 0.0
    tyre_offset: float = 0.0  # how far the tyre is to the left of the pivot
    roller_angle: float | None = None
    joint: str | None = None  # the joint that reports the spin, if one does
    steering_joint: str | None = None  # the same for the swivel
    spin_scale: float = 1.0
    steering_scale: float = 1.0
    radius_source: ValueSource = URDF
    rollers_source: ValueSource | None = None
    encoder_source: ValueSource = URDF
    is_mesh: bool = False  # whether the tyre was measured on a mesh
    mesh_problem: str = ''  # why the tyre could not be measured, if it is a mesh

    @property
    def type(self) -> str:
        """Return the odometry's name for this kind of wheel."""
        if self.swivel:
            return 'castor' if self.is_castor and self.trail else 'steered'
        return 'fixed' if self.roller_angle is None else 'swedish'

    @property
    def bodies(self) -> list[Body]:
        """Return the body that spins and the one that swivels, where it has them."""
        return [body for body in (self.spin, self.swivel) if body]

    def facing(self, heading: float) -> UrdfWheel:
        """Return the same wheel, described from whichever side is nearer this heading."""
        if cos(self.heading - heading) > -ANGLE_TOLERANCE:
            return self
        return replace(
            self,
            heading=wrap_angle(self.heading + pi),
            spin_scale=-self.spin_scale,
            trail=-self.trail,
            tyre_offset=-self.tyre_offset,
        )


def find_wheels(base: Body, description: Description) -> list[UrdfWheel]:
    """Return all that is built like a wheel, whether or not it reaches the floor.

    Raises:
        InputError: if one has a shape that is not valid, or mimics a joint that does not exist.
    """
    wheels = list(_wheels(base, Meshes(description.packages)))
    for body in (body for wheel in wheels for body in wheel.bodies):
        if body.motor not in description.joints:
            hint = suggest(body.motor, description.joints)
            raise InputError(f'{body.joint!r} mimics no joint: {body.motor!r}; {hint}')
    # Copies of one tyre may be triangulated differently, and so measure a little apart.
    measured = [w.radius for w in wheels if w.radius and w.is_mesh]
    for index, wheel in enumerate(wheels):
        if wheel.radius in measured:
            alike = (r for r in measured if isclose(r, wheel.radius, rel_tol=_MESH_ACCURACY))
            wheels[index] = replace(wheel, radius=max(alike))
    return wheels


def _wheels(base: Body, meshes: Meshes) -> Iterator[UrdfWheel]:
    waiting: list[tuple[Body, Body | None]] = [(child, None) for child in base.children]
    for body, swivel in waiting:
        if _is_axle(body):
            yield _wheel(body, body.axis, swivel, meshes)
        elif _is_suspension(body):
            waiting += [(child, swivel) for child in body.children]
        elif body.turns and abs(body.axis[2]) > cos(MOST_LEAN) and not swivel:
            waiting += [(child, body) for child in body.children]
            # A wheel with no encoder is often fixed to its knuckle, with no joint of its own.
            if not body.children and 'wheel' in body.link.lower():
                axes = (shape.axis for shape in body.shapes if shape.kind == 'cylinder')
                if (axle := next(filter(_is_level, axes), None)) is not None:
                    yield _wheel(body, axle, body, meshes)


def no_wheels_error(description: Description, base: Body, is_arm_sought: bool) -> InputError:
    """Return the error for a description in which no wheel was found, with the likely cause."""
    if description.missing_packages:
        return MissingPackageError(description.missing_packages)
    fixed = [
        joint.name
        for joint in description.joints.values()
        if joint.type == 'fixed' and 'wheel' in f'{joint.name} {joint.child}'.lower()
    ]
    if fixed:
        return InputError(
            f'the joints of its wheels are fixed ({", ".join(fixed)}), so joint_states has no '
            "angles for them; make them continuous, or give the robot's --controllers FILE"
        )
    if upright := [b.joint for b in base.walk() if 'wheel' in b.joint.lower() and not b.children]:
        return InputError(
            f'the axes of {", ".join(upright)} are not level in {base.link!r}, so these are no '
            'wheels; correct the axes, or name an upright frame with --base-frame'
        )
    lacking = 'no planar arm, and no wheel' if is_arm_sought else 'no wheel'
    return InputError(
        f'it has {lacking}: a continuous joint whose axis is level in '
        f'{base.link!r}; if that frame is not upright, name one that is with --base-frame'
    )


def measure_sizes(driven: Sequence[UrdfWheel], every: Sequence[UrdfWheel]) -> dict[str, float]:
    """Return the radius, track, wheelbase and `robot_radius` of the driven wheels, in metres.

    A car's wheelbase is measured among `every` wheel. A size that is zero is left out.
    """
    x, y = fmean(wheel.x for wheel in driven), fmean(wheel.y for wheel in driven)
    sizes = {
        'wheel_radius': fmean([wheel.radius for wheel in driven if wheel.radius] or [0.0]),
        'wheel_separation': 2 * fmean(abs(wheel.y - y) for wheel in driven),
        'wheelbase': 2 * fmean(abs(wheel.x - x) for wheel in driven),
        'robot_radius': fmean(hypot(wheel.x - x, wheel.y - y) for wheel in driven),
    }
    steered = [wheel.x for wheel in every if wheel.swivel]
    fixed = [wheel.x for wheel in every if not wheel.swivel]
    if steered and fixed:
        sizes['wheelbase'] = abs(fmean(steered) - fmean(fixed))
    return {name: size for name, size in sizes.items() if size > LENGTH_TOLERANCE}


def share_an_axle(wheels: Sequence[UrdfWheel]) -> bool:
    """Tell whether these wheels are all on one line, square to the way that they roll."""
    frames = [Pose(wheel.x, wheel.y, wheel.heading) for wheel in wheels]
    return all(
        abs(sin(pose.yaw)) < ANGLE_TOLERANCE
        and abs(pose.x) < LENGTH_TOLERANCE + ANGLE_TOLERANCE * abs(pose.y)
        for pose in (frames[0].inverse() @ frame for frame in frames)
    )


def rolling_with(driven: Sequence[UrdfWheel], wheels: Sequence[UrdfWheel]) -> list[UrdfWheel]:
    """Return the driven wheels, and those like them in the same tracks, as a belt would link."""

    def is_like(wheel: UrdfWheel, leader: UrdfWheel) -> bool:
        sizes = (wheel.y, leader.y), (wheel.radius or 0.0, leader.radius or 0.0)
        are_alike = all(isclose(*pair, rel_tol=_SAME_TRACK) for pair in sizes)
        return are_alike and not wheel.swivel and not leader.swivel and not wheel.is_castor

    return [w for w in wheels if w in driven or any(is_like(w, leader) for leader in driven)]


def _is_level(axis: Array) -> bool:
    return bool(abs(axis[2]) < sin(MOST_LEAN))


def _is_axle(body: Body) -> bool:
    # CAD exporters leave both limits at 0.
    spins = body.turns and (body.travel > 2 * tau or 'wheel' in body.joint.lower())
    return spins and _is_level(body.axis) and (not body.children or has_rollers(body))


def _is_suspension(body: Body) -> bool:
    if body.kind == 'prismatic':
        return not _is_level(body.axis)
    return body.turns and _is_level(body.axis) and body.travel <= _MOST_SUSPENSION_TURN


def _wheel(body: Body, axle: Array, swivel: Body | None, meshes: Meshes) -> UrdfWheel:
    tyre, problem = None, ''
    try:
        tyre = find_tyre(body, axle, meshes)
    except TyreError as error:
        problem = str(error) if any(shape.kind == 'mesh' for shape in body.shapes) else ''
    centre = body.origin
    if tyre:  # the joint may be at the motor, with the tyre further out on its axis
        centre = tyre.centre if body is swivel else centre + axle * (axle @ (tyre.centre - centre))
    x, y, height = centre.tolist()
    heading = atan2(-axle[0], axle[1])
    if abs(off_square := remainder(heading, pi / 2)) < ANGLE_TOLERANCE:
        heading -= off_square
    wheel = UrdfWheel(
        name=body.joint,
        x=x,
        y=y,
        height=height,
        heading=heading,
        radius=tyre.radius if tyre else None,
        spin=None if body is swivel else body,
        swivel=swivel,
        is_castor=bool(_CASTOR_NAME.search(body.joint + (swivel.joint if swivel else ''))),
        roller_angle=_roller_angle(body) if has_rollers(body) else None,
        radius_source=URDF.detailed(tyre.shape) if tyre else URDF,
        is_mesh=bool(tyre and tyre.is_mesh),
        mesh_problem=problem,
    )
    return _at_pivot(wheel, swivel) if swivel else wheel.facing(0.0)


def _at_pivot(wheel: UrdfWheel, swivel: Body) -> UrdfWheel:
    x, y, _ = (
        swivel.origin + swivel.axis * (wheel.height - swivel.origin[2]) / swivel.axis[2]
    ).tolist()
    trail, right = Pose(wheel.x, wheel.y, wheel.heading).inverse().transform_point(x, y)
    trails = abs(trail) > _LEAST_TRAIL_M
    is_free = swivel.travel > tau - ANGLE_TOLERANCE
    if np.hypot(*swivel.axis[:2]) > ANGLE_TOLERANCE:
        LOGGER.warning('the axis of %r leans; it is taken as upright', swivel.joint)
    wheel = replace(
        wheel,
        x=x,
        y=y,
        is_castor=is_free and (trails or wheel.is_castor),
        trail=trail if trails else 0.0,
        tyre_offset=-right,
        steering_scale=float(np.sign(swivel.axis[2])),
    )
    towards_pivot = wheel.heading + (pi if trail < 0 else 0.0)
    return wheel.facing(towards_pivot if wheel.type == 'castor' else 0.0)


def _roller_angle(body: Body) -> float:
    """Return the angle from the heading to a roller's axis, once that roller is on the floor."""
    roller = body.children[0]
    ahead = np.cross(roller.origin - body.origin, body.axis)
    leftward = roller.axis @ body.axis * np.linalg.norm(ahead)
    return remainder(atan2(leftward, roller.axis @ ahead), pi)
