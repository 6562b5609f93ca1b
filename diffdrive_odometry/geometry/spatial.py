"""Poses in space. scipy has these, but is slow to import and to call."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, copysign, cos, hypot, sin
from typing import NamedTuple

from diffdrive_odometry.geometry.planar import Pose, sinc

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w, of unit length

UNIT_VECTORS: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Transform(NamedTuple):
    """A frame's pose in another. As in the plane, `a_from_b @ b_from_c` is `a_from_c`."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_xyz_rpy(cls, xyz: Sequence[float], rpy: Sequence[float]) -> Transform:
        """Return a URDF origin: roll, pitch and yaw about the parent's fixed axes."""
        roll, pitch, yaw = (angle / 2 for angle in rpy)
        rotation = multiply((0.0, sin(pitch), 0.0, cos(pitch)), (sin(roll), 0.0, 0.0, cos(roll)))
        return cls((xyz[0], xyz[1], xyz[2]), multiply((0.0, 0.0, sin(yaw), cos(yaw)), rotation))

    @classmethod
    def from_pose(cls, pose: Pose) -> Transform:
        """Return a pose in the plane z = 0."""
        return cls((pose.x, pose.y, 0.0), (0.0, 0.0, sin(pose.yaw / 2), cos(pose.yaw / 2)))

    @classmethod
    def from_rotation_vector(cls, vector: Sequence[float]) -> Transform:
        """Return a turn about a vector, by its length in radians."""
        x, y, z = vector
        half_angle = hypot(x, y, z) / 2
        scale = sinc(half_angle) / 2
        return cls(rotation=(x * scale, y * scale, z * scale, cos(half_angle)))

    def __matmul__(self, other: Transform) -> Transform:
        """Compose: `other` is given in this frame."""
        (x, y, z), rotation = self
        dx, dy, dz = rotate(rotation, other[0])
        return Transform((x + dx, y + dy, z + dz), multiply(rotation, other[1]))

    def inverse(self) -> Transform:
        """Return `b_from_a` for `a_from_b`."""
        rotation = conjugate(self.rotation)
        x, y, z = rotate(rotation, self.translation)
        return Transform((-x, -y, -z), rotation)

    def transform_point(self, point: Vector) -> Vector:
        """Express a point given in this frame in its parent."""
        (x, y, z), rotation = self
        dx, dy, dz = rotate(rotation, point)
        return x + dx, y + dy, z + dz

    def turn_to(self, other: Transform) -> Vector:
        """Return the shortest turn to another orientation, as a rotation vector in the parent."""
        return rotation_vector(multiply(other.rotation, conjugate(self.rotation)))

    def turned(self, vector: Sequence[float]) -> Transform:
        """Return this frame turned on the spot, by a rotation vector in the parent."""
        turn = Transform.from_rotation_vector(vector).rotation
        return Transform(self.translation, multiply(turn, self.rotation))

    @property
    def rpy(self) -> Vector:
        """Roll, pitch and yaw as in URDF, which give the rotation back even near gimbal lock."""
        ahead_x, ahead_y, ahead_z = rotate(self.rotation, (1.0, 0.0, 0.0))
        level = hypot(ahead_x, ahead_y)
        pitch, yaw = atan2(-ahead_z, level), atan2(ahead_y, ahead_x) if level > 1e-12 else 0.0
        unrolled = Transform.from_xyz_rpy(self.translation, (0.0, pitch, yaw)).rotation
        return rotation_vector(multiply(conjugate(unrolled), self.rotation))[0], pitch, yaw

    @property
    def yaw(self) -> float:
        """The turn about z that is nearest to the rotation."""
        _, _, z, w = self.rotation
        return atan2(2 * w * z, w * w - z * z)

    @property
    def tilt(self) -> float:
        """The angle between this frame's z axis and its parent's."""
        x, y, z, w = self.rotation
        return 2 * atan2(hypot(x, y), hypot(z, w))


def multiply(left: Quaternion, right: Quaternion) -> Quaternion:
    """Return the rotation `right`, followed by `left`."""
    ax, ay, az, aw = left
    bx, by, bz, bw = right
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def rotate(rotation: Quaternion, vector: Vector) -> Vector:
    """Return v + 2 w (u x v) + 2 u x (u x v), for the quaternion (u, w)."""
    x, y, z, w = rotation
    vx, vy, vz = vector
    cx, cy, cz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return (
        vx + w * cx + y * cz - z * cy,
        vy + w * cy + z * cx - x * cz,
        vz + w * cz + x * cy - y * cx,
    )


def rotation_vector(rotation: Quaternion) -> Vector:
    """Return a rotation's axis times its angle, which is at most pi."""
    x, y, z, w = rotation
    sine = hypot(x, y, z)
    scale = copysign(2 * atan2(sine, abs(w)) / sine, w) if sine else 0.0
    return x * scale, y * scale, z * scale


def conjugate(rotation: Quaternion) -> Quaternion:
    """Return the opposite rotation."""
    x, y, z, w = rotation
    return -x, -y, -z, w


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    """Return the scalar product of two vectors in space."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    """Return the vector product a x b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def added(a: Sequence[float], b: Sequence[float]) -> Vector:
    """Return the sum of two vectors in space."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def scaled(vector: Sequence[float], factor: float) -> Vector:
    """Return a vector in space times a number."""
    return vector[0] * factor, vector[1] * factor, vector[2] * factor
