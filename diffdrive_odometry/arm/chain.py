"""The kinematic model: an arm's frames exactly as they are described, and their poses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import cos, hypot, inf, sin

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector, multiply, rotate

MAX_VALUE = 1e9  # metres or radians; beyond it, a float no longer resolves a micrometre

Positions = Sequence[float]

Gains = tuple[tuple[int, float], ...]
"""A weighted sum of the motors' positions, as (index of the motor, weight)."""


@dataclass(frozen=True)
class Motor:
    """A driven joint, which `joint_states` reports and IK answers for.

    Its limits are in radians, or metres for a slide, and those a second and a second squared.
    """

    name: str
    lower: float = -inf
    upper: float = inf
    max_velocity: float = inf
    max_acceleration: float = inf


@dataclass(frozen=True)
class Link:
    """A frame, which turns about `axis` or slides along it by the sum that `gains` gives.

    A plain joint has one gain of 1, a coupled joint has others, and a fixed frame has none.
    """

    name: str
    parent: str
    origin: Transform = field(default_factory=Transform)  # on its parent, with the motors at zero
    joint: str = ''
    turns: bool = True
    axis: Vector = (0.0, 0.0, 1.0)  # of unit length, in its own frame
    gains: Gains = ()

    def pose(self, positions: Positions) -> Transform:
        """Return the frame's pose on its parent."""
        motion = 0.0
        for motor, gain in self.gains:
            motion += gain * positions[motor]
        return self.moved(motion) if motion else self.origin

    def moved(self, motion: float) -> Transform:
        """Return the frame's pose on its parent, after so many radians or metres."""
        (x, y, z), (translation, rotation) = self.axis, self.origin
        if self.turns:
            sine = sin(motion / 2)
            turn = x * sine, y * sine, z * sine, cos(motion / 2)
            return Transform(translation, multiply(rotation, turn))
        slide = x * motion, y * motion, z * motion
        return Transform(self.origin.transform_point(slide), rotation)


class Skeleton:
    """A tree of frames on a base frame, and the motors that move them."""

    def __init__(self, base: str, links: Iterable[Link], motors: Iterable[Motor]) -> None:
        """Take the links in any order. Raise InputError unless they all stand on the base."""
        self.base, self.motors, links = base, tuple(motors), list(links)
        require_distinct('frame', [base, *(link.name for link in links)])
        require_distinct('joint', [motor.name for motor in self.motors])
        for motor in self.motors:
            check_limits(motor.name, motor.lower, motor.upper)
        self.links = {link.name: link for link in links}
        lineages = {name: self.lineage(name) for name in self.links}
        # Each link comes after its parent.
        self.links = {link.name: link for lineage in lineages.values() for link in lineage}
        self.moving_frames = [n for n in self.links if any(link.gains for link in lineages[n])]
        moved = [
            [(link.turns, gain) for link in links for index, gain in link.gains if index == motor]
            for motor in range(len(self.motors))
        ]
        # For each motor: whether it is in metres, and whether its whole turn changes nothing.
        self.slides = [not any(turns for turns, _ in each) for each in moved]
        self.periodic = [all(turns and gain % 1 == 0 for turns, gain in each) for each in moved]

    def poses(self, positions: Positions) -> dict[str, Transform]:
        """Return every frame's pose in the base frame."""
        poses = {self.base: Transform()}
        for name, link in self.links.items():
            poses[name] = poses[link.parent] @ link.pose(positions)
        return poses

    def lineage(self, name: str) -> list[Link]:
        """Return the links that lead from the base to a frame."""
        links = [self.links[name]]
        while (parent := links[-1].parent) != self.base:
            if parent not in self.links:
                raise InputError(
                    f'the parent of {links[-1].name!r}, {parent!r}, is neither the base frame nor '
                    f'a link; {suggest(parent, [self.base, *self.links])}'
                )
            if len(links) > len(self.links):
                raise InputError(
                    f'the parents of {name!r} form a loop; lead them to {self.base!r}'
                )
            links.append(self.links[parent])
        return links[::-1]


class SerialChain:
    """The moving links that lead to one frame, the tip, with the fixed ones folded into them."""

    def __init__(self, lineage: Sequence[Link], motor_count: int) -> None:
        """Take every link from the base to the tip."""
        self.links: list[Link] = []
        self._tail = Transform()
        for link in lineage:
            self._tail @= link.origin
            if link.gains:
                self.links.append(replace(link, origin=self._tail))
                self._tail = Transform()
        self.gains = np.zeros((len(self.links), motor_count))  # a row for each link
        for row, link in zip(self.gains, self.links):
            for motor, gain in link.gains:
                row[motor] += gain

    def poses(self, positions: Positions) -> list[Transform]:
        """Return the pose of each moving link, and then the tip's."""
        pose, poses = Transform(), []
        for link in self.links:
            pose @= link.pose(positions)
            poses.append(pose)
        return [*poses, pose @ self._tail]

    def rotation(self, positions: Positions) -> Quaternion:
        """Return the tip's orientation alone, which takes half as long."""
        rotation = self._tail.rotation
        for link in reversed(self.links):
            rotation = multiply(link.pose(positions).rotation, rotation)
        return rotation

    def axes(self, poses: Sequence[Transform]) -> list[Vector]:
        """Return each joint's axis in the base frame."""
        return [rotate(pose.rotation, link.axis) for link, pose in zip(self.links, poses)]

    def jacobian(self, poses: Sequence[Transform]) -> NDArray[np.float64]:
        """Return the tip's linear and angular velocity for each motor's, as six rows."""
        tip_x, tip_y, tip_z = poses[-1].translation
        columns = []
        for link, pose, (x, y, z) in zip(self.links, poses, self.axes(poses)):
            if link.turns:
                at_x, at_y, at_z = pose.translation
                dx, dy, dz = tip_x - at_x, tip_y - at_y, tip_z - at_z
                columns.append((y * dz - z * dy, z * dx - x * dz, x * dy - y * dx, x, y, z))
            else:
                columns.append((x, y, z, 0.0, 0.0, 0.0))
        return np.array(columns).T @ self.gains


def checked_positions(joint_names: Sequence[str], positions: Iterable[float]) -> list[float]:
    """Return one finite float for each joint, or raise InputError."""
    values = list(map(float, positions))
    if len(values) != len(joint_names):
        raise InputError(
            f'got {len(values)} joint positions; give one for each of {", ".join(joint_names)}'
        )
    if not hypot(*values) <= MAX_VALUE:
        raise InputError(f'joint positions must be finite and below {MAX_VALUE:g}, not {values}')
    return values


def require_distinct(what: str, names: Sequence[str]) -> None:
    """Raise InputError if a name is used twice."""
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f'the {what} name {name!r} is used twice; give each its own')


def check_limits(name: str, lower: float, upper: float) -> None:
    """Raise InputError unless a joint's limits allow some position."""
    if not max(lower, -MAX_VALUE) <= min(upper, MAX_VALUE):
        raise InputError(
            f'the limits of {name}, {lower} to {upper}, allow no position; '
            'give the lower one first'
        )
