"""Poses in space, which place the arm's plane. scipy has these, but is slow to import and call."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, hypot, sin
from typing import NamedTuple

from diffdrive_odometry.geometry import Pose

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w, of unit length


class Transform(NamedTuple):
    """A frame's pose in another. As in the plane, `a_from_b @ b_from_c` is `a_from_c`."""

    translation: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def from_xyz_rpy(cls, xyz: Sequence[float], rpy: Sequence[float]) -> Transform:
        """Return a URDF origin: roll, pitch and yaw about the parent's fixed axes."""
        roll, pitch, yaw = (angle / 2 for angle in rpy)
        rotation = _multiply((0.0, sin(pitch), 0.0, cos(pitch)), (sin(roll), 0.0, 0.0, cos(roll)))
        return cls((xyz[0], xyz[1], xyz[2]), _multiply((0.0, 0.0, sin(yaw), cos(yaw)), rotation))

    @classmethod
    def from_pose(cls, pose: Pose) -> Transform:
        """Return a pose in the plane z = 0."""
        return cls((pose.x, pose.y, 0.0), (0.0, 0.0, sin(pose.yaw / 2), cos(pose.yaw / 2)))

    def __matmul__(self, other: Transform) -> Transform:
        """Compose: `other` is given in this frame."""
        x, y, z = self.translation
        dx, dy, dz = _rotate(self.rotation, other.translation)
        return Transform((x + dx, y + dy, z + dz), _multiply(self.rotation, other.rotation))

    def inverse(self) -> Transform:
        """Return `b_from_a` for `a_from_b`."""
        rotation = _conjugate(self.rotation)
        x, y, z = _rotate(rotation, self.translation)
        return Transform((-x, -y, -z), rotation)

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


def _multiply(left: Quaternion, right: Quaternion) -> Quaternion:
    ax, ay, az, aw = left
    bx, by, bz, bw = right
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def _conjugate(rotation: Quaternion) -> Quaternion:
    x, y, z, w = rotation
    return -x, -y, -z, w


def _rotate(rotation: Quaternion, vector: Vector) -> Vector:
    return _multiply(_multiply(rotation, (*vector, 0.0)), _conjugate(rotation))[:3]
