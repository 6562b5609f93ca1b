"""Poses and twists in the plane: the group SE(2).

Units are metres, radians and seconds; x is forward, y left, yaw anticlockwise. A pose named
`a_from_b` is frame b as seen in frame a, so `a_from_b @ b_from_c` is `a_from_c`.
docs/kinematics.md has the formulas.
"""

from __future__ import annotations

from math import atan2, cos, remainder, sin, tau
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The signs of x and y at the front left, front right, rear left and rear right of a rectangle.
CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


def wrap_angle(angle: float) -> float:
    """Return the same direction within [-pi, pi]."""
    return remainder(angle, tau)


def quaternion_heading(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a rotation's x axis. The quaternion need not be normalised."""
    return atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def rotation_matrix(angle: float) -> NDArray[np.float64]:
    """Return the 2x2 matrix that turns vectors anticlockwise."""
    return np.array([[cos(angle), -sin(angle)], [sin(angle), cos(angle)]])


def sinc(angle: float) -> float:
    """Return sin(angle) / angle: the chord of an arc over its length, at half its turn."""
    return sin(angle) / angle if angle else 1.0


class Twist(NamedTuple):
    """A velocity in m/s and rad/s; or, held for unit time, a step in metres and radians."""

    vx: float = 0.0
    vy: float = 0.0
    wz: float = 0.0

    def scaled(self, factor: float) -> Twist:
        """Return this twist times a number: times a duration, it is the step made."""
        return Twist(self.vx * factor, self.vy * factor, self.wz * factor)

    def rotated(self, angle: float) -> Twist:
        """Return the twist with its linear part turned; by the yaw, that is body to world."""
        return Twist(*Pose(yaw=angle).transform_vector(self.vx, self.vy), self.wz)


class Pose(NamedTuple):
    """A frame's position and heading in another frame."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @classmethod
    def exp(cls, step: Twist) -> Pose:
        """Return where the arc `step` ends."""
        half_turn = step.wz / 2
        chord = step.rotated(half_turn).scaled(sinc(half_turn))
        return cls(chord.vx, chord.vy, wrap_angle(step.wz))

    def log(self) -> Twist:
        """Return the shortest arc that ends at this pose."""
        turn = wrap_angle(self.yaw)
        arc = Twist(self.x, self.y).rotated(-turn / 2).scaled(1 / sinc(turn / 2))
        return Twist(arc.vx, arc.vy, turn)

    def __matmul__(self, other: Pose) -> Pose:
        """Compose: `other` is given in this pose's frame."""
        return Pose(*self.transform_point(other.x, other.y), wrap_angle(self.yaw + other.yaw))

    def inverse(self) -> Pose:
        """Return `b_from_a` for `a_from_b`."""
        return Pose(*Pose(yaw=-self.yaw).transform_vector(-self.x, -self.y), -self.yaw)

    def transform_vector(self, x: float, y: float) -> tuple[float, float]:
        """Express a direction or velocity given in this pose's frame in its parent's."""
        cosine, sine = cos(self.yaw), sin(self.yaw)
        return cosine * x - sine * y, sine * x + cosine * y

    def transform_point(self, x: float, y: float) -> tuple[float, float]:
        """Express a point given in this pose's frame in its parent's."""
        offset_x, offset_y = self.transform_vector(x, y)
        return self.x + offset_x, self.y + offset_y

    def as_matrix(self) -> NDArray[np.float64]:
        """Return the 3x3 homogeneous matrix."""
        matrix = np.eye(3)
        matrix[:2, :2] = rotation_matrix(self.yaw)
        matrix[:2, 2] = self.x, self.y
        return matrix

    @classmethod
    def from_matrix(cls, matrix: ArrayLike) -> Pose:
        """Return the pose of a 3x3 homogeneous matrix."""
        (cosine, _, x), (sine, _, y), _ = np.asarray(matrix, dtype=float).tolist()
        return cls(x, y, atan2(sine, cosine))
