"""An arm's ideal geometry, in which every axis is exactly parallel or square to its plane.

In the plane's frame, the planar joints move in xy, a lift slides along z, and a turret turns about
the y axis. The wrist is a frame on the tool whose x axis is that of the roll, so that

    plane_from_wrist = Ry(turret) Translation(x, y, side + lift) Rz(yaw) Ry(lean) Rx(roll)

where the planar joints give x, y and the yaw, and `side` and `lean` are constant. The turret, the
lift and the roll are the outer joints, and one that the arm lacks stays at zero. Each joint of
this geometry moves by a weighted sum of the motors' positions.
"""

from cmath import rect
from math import atan2, copysign, hypot, isfinite

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import Gains, Positions, SerialChain, Skeleton
from diffdrive_odometry.arm.limits import JointLimits, driven_by
from diffdrive_odometry.arm.linkage import Linkage, PlanarJoint, is_one_to_one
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
        self.has_turret, self.has_roll = shape.turret is not None, shape.roll is not None
        self.is_planar = not (self.has_turret or shape.lifts or self.has_roll)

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
        self.linkage = Linkage(joints, complex(*wrist[:2]), heading, motors)

        self.side = wrist[2]
        self.heading = heading if self.has_roll else self.linkage.headings[-1]  # the yaw at zero
        plane_from_wrist = Transform.from_xyz_rpy(wrist, (0.0, self.lean, self.heading))
        self.tool_from_wrist = tool.inverse() @ plane_from_wrist
        self.wrist_from_tool = self.tool_from_wrist.inverse()
        offset = hypot(*self.tool_from_wrist.translation)  # from a roll's axis
        self.tool_offset = offset if offset > ROUNDING * self.linkage.size else 0.0

        outer = np.zeros((3, len(motors)))
        if shape.turret is not None:
            outer[0] = np.sign(axes[shape.turret][1]) * chain.gains[shape.turret]
        outer[1] = np.sign([axes[index][2] for index in shape.lifts]) @ chain.gains[shape.lifts]
        outer[2] = 0.0 if shape.roll is None else chain.gains[shape.roll]
        _, lift, _ = ranges = [driven_by(motors, row) for row in outer]
        stroke = sum(abs(end) for end in (lift.lower, lift.upper) if isfinite(end))
        self.size = self.linkage.size + self.tool_offset + stroke  # metres, to scale errors by
        self.outer_limits = JointLimits(ranges, [False, True, False], self.size)
        self.limits = JointLimits(motors, skeleton.slides, self.size, skeleton.periodic)

        gains = np.vstack([*(joint.gains for joint in self.linkage.joints), outer])
        # Whether the motors can put each of these joints anywhere, limits aside.
        self.is_invertible = is_one_to_one([*gains[:-3], *outer[outer.any(axis=1)]])
        self.is_ideal = self.is_invertible and shape.skew < ROUNDING
        # A plain arm's motors are its planar joints, which saves converting them.
        self.is_plain = self.is_planar and np.array_equal(gains[:-3], np.eye(len(motors)))
        self._from_motors, self._to_motors = _terms(gains), _terms(np.linalg.pinv(gains).round())

        # A level arm moves in its base's xy plane, so that a target's z and yaw are the plane's.
        x, y, z = self.base_from_plane.translation
        misfit = abs(z) + self.base_from_plane.tilt + hypot(*self.tool_from_wrist.rotation[:3])
        self.is_level = self.is_planar and self.linkage.turns_tip and misfit < ROUNDING
        self.level_shoulder = complex(x, y) + self.linkage.shoulder
        self._up = rotate(self.plane_from_base.rotation, (0.0, 0.0, 1.0))  # the base's z
        self.elbow_sides = ('left', 'right') if abs(self._up[2]) > 0.7 else ('up', 'down')

    def from_motors(self, positions: Positions) -> tuple[Positions, Positions]:
        """Return the planar joints' positions, and those of the outer ones within their limits."""
        joints = _summed(self._from_motors, positions, [0.0] * (len(self.linkage.joints) + 3))
        return joints[:-3], self.outer_limits.clamp(joints[-3:])

    def to_motors(self, planar: Positions, outer: Positions, seed: Positions) -> Positions:
        """Return the motors' positions. One that does not move the tip keeps its seed."""
        return _summed(self._to_motors, [*planar, *outer], list(seed))

    def outward(self, position: Vector) -> Vector:
        """Return the way from the turret's axis, or else from the first joint, to a point."""
        (x, y, z), (start_x, start_y, start_z) = position, self.base_from_plane.translation
        return x - start_x, y - start_y, z - start_z

    def turns_about(self, tool_axis: Vector) -> bool:
        """Tell whether a spare joint can turn the tool on the spot, about one of its axes."""
        x, y, z = rotate(self.wrist_from_tool.rotation, tool_axis)
        if not self.has_roll:
            return hypot(x, y) < MAX_SKEW_RAD and len(self.linkage.joints) > 2
        return hypot(y, z) < MAX_SKEW_RAD and not self.tool_offset

    def bend(self, positions: Positions) -> float:
        """Return 1 if the elbow is bent anticlockwise in the plane, -1 if clockwise, or else 0."""
        upper_arm, forearm = self._upper_arm_and_forearm(positions)
        area = (upper_arm.conjugate() * forearm).imag
        return copysign(1.0, area) if abs(area) > _STRAIGHT_RAD * abs(upper_arm * forearm) else 0.0

    def elbow(self, positions: Positions) -> str | None:
        """Return which of `elbow_sides` the elbow is on, or None if it is straight."""
        if not (bend := self.bend(positions)):
            return None
        # An elbow that is bent anticlockwise is to the right of the chord that it spans.
        bulge = -1j * bend * sum(self._upper_arm_and_forearm(positions))
        x, y, z = self._up
        is_first = (
            bend * z < 0 if 'left' in self.elbow_sides else x * bulge.real + y * bulge.imag > 0
        )
        return self.elbow_sides[not is_first]

    def _upper_arm_and_forearm(self, positions: Positions) -> tuple[complex, complex]:
        """Return the links before and after the elbow, which are zero if there is none."""
        if self.linkage.hinges[:2] != [0, 1]:
            return 0j, 0j
        (shoulder, elbow, *_), spans = self.from_motors(positions)[0], self.linkage.spans
        return spans[0] * rect(1.0, shoulder), spans[1] * rect(1.0, shoulder + elbow)


def _terms(matrix: NDArray[np.float64]) -> dict[int, Gains]:
    """Return what is not zero in a matrix, by row. For so few terms, numpy is the slower."""
    rows = (tuple((i, gain) for i, gain in enumerate(row) if gain) for row in matrix.tolist())
    return {index: row for index, row in enumerate(rows) if row}


def _summed(rows: dict[int, Gains], values: Positions, sums: list[float]) -> list[float]:
    """Write each row's weighted sum of the values into `sums`."""
    for index, row in rows.items():
        sums[index] = 0.0
        for column, gain in row:
            sums[index] += gain * values[column]
    return sums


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
