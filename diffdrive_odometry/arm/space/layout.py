"""An arm's ideal geometry, in which every axis is exactly parallel or square to its plane.

In the plane's frame, the planar joints move in xy, a lift slides along z, and a turret turns about
the y axis. The wrist is a frame on the tool whose x axis is that of the roll, so that

    plane_from_wrist = Ry(turret) Translation(x, y, side + lift) Rz(yaw) Ry(lean) Rx(roll)

where the planar joints give x, y and the yaw, and `side` and `lean` are constant.
"""

from math import atan2, hypot, isfinite

import numpy as np

from diffdrive_odometry.arm.shape import RULE, JointRoles, find_shape
from diffdrive_odometry.arm.space.planar_part import PlanarJoint, PlanarPart, sole_motor
from diffdrive_odometry.arm.space.skeleton import SerialChain, Skeleton
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Transform, Vector, rotate

ROUNDING = 1e-9  # radians, or arm sizes: geometry as near to the ideal as this needs no correction


class Layout:
    """The plane, the wrist and the joints' parts, for one tip of a skeleton."""

    def __init__(self, skeleton: Skeleton, chain: SerialChain) -> None:
        """Raise InputError for a chain of any other shape."""
        self.limits = skeleton.limits
        home = chain.poses([0.0] * len(skeleton.motors))
        shape = find_shape(chain.axes(home), [link.turns for link in chain.links])
        if shape is None:
            names = ', '.join(link.joint for link in chain.links)
            raise InputError(f'cannot solve an arm of the joints {names}: {RULE}')
        self.shape = shape

        plane_from_base = _plane(shape, chain.axes(home), home).inverse()
        home = [plane_from_base @ pose for pose in home]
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
        self.planar = PlanarPart(joints, complex(*wrist[:2]), heading, skeleton.motors)
        linkage = self.planar.linkage
        if shape.roll is None:
            heading = linkage.yaw_offset

        self.plane_from_base, self.base_from_plane = plane_from_base, plane_from_base.inverse()
        self.side = wrist[2]
        self.yaw_shift = linkage.yaw_offset - heading  # from the wrist's yaw to the last link's
        plane_from_wrist = Transform.from_xyz_rpy(wrist, (0.0, self.lean, heading))
        self.tool_from_wrist = tool.inverse() @ plane_from_wrist
        offset = hypot(*self.tool_from_wrist.translation)
        self.tool_offset = (
            offset if offset > ROUNDING * linkage.size else 0.0
        )  # from a roll's axis

        # Each is (motor, direction), or None if there is no such joint or it is coupled.
        self.turret = None if shape.turret is None else sole_motor(chain.gains[shape.turret])
        self.roll = None if shape.roll is None else sole_motor(chain.gains[shape.roll])
        self.lift_gains = (
            np.sign([axes[index][2] for index in shape.lifts]) @ chain.gains[shape.lifts]
        )
        self.lift = sole_motor(self.lift_gains)
        extras = [each[0] for each in (self.turret, self.lift, self.roll) if each]
        count = (shape.turret is not None) + bool(shape.lifts) + (shape.roll is not None)
        self.is_planar = not count
        self.is_separable = (  # so that each part can be solved by itself
            self.planar.is_one_to_one and len(set(extras) - set(self.planar.motors)) == count
        )
        self.is_ideal = shape.skew < ROUNDING
        stroke = sum(filter(isfinite, np.abs(self.lift_range())))
        self.size = float(linkage.size + self.tool_offset + stroke)  # to scale errors by

    def lift_range(self) -> tuple[float, float]:
        """Return the least and the greatest travel of the lifts along the plane's normal."""
        ends = [
            sorted((gain * joint.lower, gain * joint.upper))
            for gain, joint in zip(self.lift_gains.tolist(), self.limits.joints)
            if gain
        ]
        return sum((low for low, _ in ends), 0.0), sum((high for _, high in ends), 0.0)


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
