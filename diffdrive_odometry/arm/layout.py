"""An arm's ideal geometry, in which every axis is exactly parallel or square to its plane.

In the plane's frame, the planar joints move in xy, a lift slides along z, and a turret turns about
the y axis. The wrist is a frame on the tool whose x axis is that of the roll, so that

    plane_from_wrist = Ry(turret) Translation(x, y, side + lift) Rz(yaw) Ry(lean) Rx(roll)

where the planar joints give x, y and the yaw, and `side` and `lean` are constant.
"""

from math import atan2, copysign, hypot, isfinite

import numpy as np

from diffdrive_odometry.arm.chain import Positions, SerialChain, Skeleton
from diffdrive_odometry.arm.limits import JointLimits
from diffdrive_odometry.arm.planar_part import PlanarJoint, PlanarPart, sole_motor
from diffdrive_odometry.arm.shape import MAX_SKEW_RAD, RULE, JointRoles, find_shape
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Transform, Vector, rotate

ROUNDING = 1e-9  # radians, or arm sizes: geometry as near to the ideal as this needs no correction
EXACT = 10 * ROUNDING  # a posture that misses by less is an exact solution

_STRAIGHT_RAD = 1e-6  # an elbow that is bent by less is on neither side


class ArmLayout:
    """The plane, the wrist and the joints' parts, for one tip of a skeleton."""

    def __init__(self, skeleton: Skeleton, chain: SerialChain) -> None:
        """Raise InputError for a chain of any other shape."""
        motors = skeleton.motors
        home = chain.poses([0.0] * len(motors))
        shape = find_shape(chain.axes(home), [link.turns for link in chain.links])
        if shape is None:
            names = ', '.join(link.joint for link in chain.links)
            raise InputError(f'cannot solve an arm of the joints {names}: {RULE}')
        self.chain, self.shape = chain, shape

        self.base_from_plane = _plane(shape, chain.axes(home), home)
        self.plane_from_base = self.base_from_plane.inverse()
        home = [self.plane_from_base @ pose for pose in home]
        axes, tool = chain.axes(home), home[-1]
        wrist, self.lean, heading = tool.translation, 0.0, _heading(tool)
        if shape.roll is not None:
            axis, start = np.array(axes[shape.roll]), np.array(home[shape.roll].translation)
            wrist = tuple((start + axis * (axis @ (wrist - start))).tolist())
            self.lean, heading = _pitch_and_yaw(axes[shape.roll])

        joints = []
        for index in shape.planar:
            link, (x, y, z), gains = chain.links[index], axes[index], chain.gains[index]
            slide = 0j if link.turns else complex(x, y) / hypot(x, y)
            sign = -1 if link.turns and z < 0 else 1
            place = complex(*home[index].translation[:2])
            joints.append(PlanarJoint(link.joint, place, slide, sign * gains))
        self.planar = PlanarPart(joints, complex(*wrist[:2]), heading, motors)
        linkage = self.planar.linkage
        if shape.roll is None:
            heading = linkage.yaw_offset

        self.side = wrist[2]
        self.yaw_shift = linkage.yaw_offset - heading  # from the wrist's yaw to the last link's
        plane_from_wrist = Transform.from_xyz_rpy(wrist, (0.0, self.lean, heading))
        self.tool_from_wrist = tool.inverse() @ plane_from_wrist
        self.wrist_from_tool = self.tool_from_wrist.inverse()
        offset = hypot(*self.tool_from_wrist.translation)  # from a roll's axis
        self.tool_offset = offset if offset > ROUNDING * linkage.size else 0.0

        # Each is (motor, direction), or None if there is no such joint or it is coupled.
        self.turret = None
        if shape.turret is not None:
            self.turret = sole_motor(round(axes[shape.turret][1]) * chain.gains[shape.turret])
        self.roll = None if shape.roll is None else sole_motor(chain.gains[shape.roll])
        self.lift_gains = np.sign([axes[i][2] for i in shape.lifts]) @ chain.gains[shape.lifts]
        self.lift = sole_motor(self.lift_gains)
        ends = [
            sorted((gain * motor.lower, gain * motor.upper))
            for gain, motor in zip(self.lift_gains.tolist(), motors)
            if gain
        ]
        self.lift_range = sum((low for low, _ in ends), 0.0), sum((high for _, high in ends), 0.0)

        extras = [each[0] for each in (self.turret, self.lift, self.roll) if each]
        count = (shape.turret is not None) + bool(shape.lifts) + (shape.roll is not None)
        self.is_planar = not count
        self.is_separable = (  # so that each part can be solved by itself
            self.planar.is_one_to_one and len(set(extras) - set(self.planar.motors)) == count
        )
        self.is_ideal = self.is_separable and shape.skew < ROUNDING
        # A level arm moves in its base's xy plane, so that a target's z and yaw are the plane's.
        x, y, z = self.base_from_plane.translation
        misfit = abs(z) + self.base_from_plane.tilt + hypot(*self.tool_from_wrist.rotation[:3])
        self.is_level = self.is_planar and self.planar.turns_tip and misfit < ROUNDING
        self.level_shoulder = complex(x, y) + self.planar.shoulder

        stroke = sum(filter(isfinite, map(abs, self.lift_range)))
        self.size = float(linkage.size + self.tool_offset + stroke)  # to scale errors by
        indices = range(len(motors))
        periodic, slides = map(skeleton.is_periodic, indices), map(skeleton.slides, indices)
        self.limits = JointLimits(motors, list(periodic), list(slides), self.size)
        self._up = rotate(self.plane_from_base.rotation, (0.0, 0.0, 1.0))  # the base's z
        self.elbow_sides = ('left', 'right') if abs(self._up[2]) > 0.7 else ('up', 'down')

    def outward(self, position: Vector) -> Vector:
        """Return the way from the turret's axis, or else from the first joint, to a point."""
        (x, y, z), (start_x, start_y, start_z) = position, self.base_from_plane.translation
        return x - start_x, y - start_y, z - start_z

    def turns_about(self, tool_axis: Vector) -> bool:
        """Tell whether a spare joint can turn the tool on the spot, about one of its axes."""
        x, y, z = rotate(self.wrist_from_tool.rotation, tool_axis)
        if self.shape.roll is None:
            return hypot(x, y) < MAX_SKEW_RAD and len(self.planar.motors) > 2
        return hypot(y, z) < MAX_SKEW_RAD and not self.tool_offset

    def bend(self, positions: Positions) -> float:
        """Return 1 if the elbow is bent anticlockwise in the plane, -1 if clockwise, or else 0."""
        upper_arm, forearm = self.planar.upper_and_forearm(positions)
        area = (upper_arm.conjugate() * forearm).imag
        return copysign(1.0, area) if abs(area) > _STRAIGHT_RAD * abs(upper_arm * forearm) else 0.0

    def elbow(self, positions: Positions) -> str | None:
        """Return which of `elbow_sides` the elbow is on, or None if it is straight."""
        if not (bend := self.bend(positions)):
            return None
        # An elbow that is bent anticlockwise is to the right of the chord that it spans.
        bulge = -1j * bend * sum(self.planar.upper_and_forearm(positions))
        x, y, z = self._up
        is_first = (
            bend * z < 0 if 'left' in self.elbow_sides else x * bulge.real + y * bulge.imag > 0
        )
        return self.elbow_sides[not is_first]


def _plane(shape: JointRoles, axes: list[Vector], home: list[Transform]) -> Transform:
    """Return the plane's frame: on the turret's axis, or else level with the tool."""
    normal, tool = shape.normal, np.array(home[-1].translation)
    if shape.turret is None:
        normal = -normal if normal[2] < -0.9 else normal
        origin = np.array(home[shape.planar[0]].translation)
        origin += normal * (normal @ (tool - origin))
        up = np.cross(normal, np.eye(3)[0 if abs(normal[0]) < 0.9 else 1])
    else:
        origin, up = np.array(home[shape.turret].translation), np.array(axes[shape.turret])
        up *= -1 if up[2] < -0.9 else 1
        origin -= up * (up @ origin)  # so that heights are the base frame's
        if np.cross(up, normal) @ (tool - origin) < -ROUNDING:  # x is to point at the tool
            normal = -normal
    unrolled = Transform.from_xyz_rpy(
        origin.tolist(), (0.0, *_pitch_and_yaw(np.cross(up, normal).tolist()))
    )
    _, up_y, up_z = rotate(unrolled.inverse().rotation, tuple(up.tolist()))
    return unrolled @ Transform.from_rotation_vector((atan2(up_z, up_y), 0.0, 0.0))


def _pitch_and_yaw(x_axis: Vector) -> tuple[float, float]:
    x, y, z = x_axis
    return atan2(-z, hypot(x, y)), atan2(y, x)


def _heading(frame: Transform) -> float:
    """Return the direction in the plane of a frame's x axis, or of y if x is near the normal."""
    x, y, z = rotate(frame.rotation, (1.0, 0.0, 0.0))
    if abs(z) > 0.9:
        x, y, _ = rotate(frame.rotation, (0.0, 1.0, 0.0))
    return atan2(y, x)
