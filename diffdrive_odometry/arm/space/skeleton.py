"""An arm's frames exactly as they are described, and their forward kinematics."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import cos, inf, sin

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import PRISMATIC, REVOLUTE, Joint, require_distinct
from diffdrive_odometry.arm.linkage import Linkage, Positions
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry.spatial import Transform, Vector, multiply, rotate

Gains = tuple[tuple[int, float], ...]
"""A weighted sum of the motors' positions, as (index of the motor, weight)."""


@dataclass(frozen=True)
class Motor:
    """A joint that is driven: one that `joint_states` reports and IK answers for."""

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
        self.base, self.motors = base, tuple(motors)
        waiting = list(links)
        require_distinct('frame', [base, *(link.name for link in waiting)])
        require_distinct('joint', [motor.name for motor in self.motors])
        self.links: dict[str, Link] = {}  # each after its parent
        while waiting:
            count = len(self.links)
            for link in waiting:
                if link.parent == base or link.parent in self.links:
                    self.links[link.name] = link
            waiting = [link for link in waiting if link.name not in self.links]
            if len(self.links) == count:
                raise InputError(_unattached(waiting, [base, *self.links]))
        self.moving_frames = [n for n in self.links if any(link.gains for link in self.lineage(n))]
        self.limits = Linkage([self._as_joint(index) for index in range(len(self.motors))])

    def poses(self, positions: Positions) -> dict[str, Transform]:
        """Return every frame's pose in the base frame."""
        poses = {self.base: Transform()}
        for name, link in self.links.items():
            poses[name] = poses[link.parent] @ link.pose(positions)
        return poses

    def pose(self, name: str, positions: Positions) -> Transform:
        """Return one frame's pose in the base frame."""
        pose = Transform()
        for link in self.lineage(name):
            pose @= link.pose(positions)
        return pose

    def lineage(self, name: str) -> list[Link]:
        """Return the links that lead from the base to a frame."""
        links = []
        while name != self.base:
            links.append(self.links[name])
            name = links[-1].parent
        return links[::-1]

    def slides(self, motor: int) -> bool:
        """Tell whether a motor's position is in metres."""
        return not any(link.turns for link, _ in self._moved_by(motor))

    def _moved_by(self, motor: int) -> list[tuple[Link, float]]:
        links = self.links.values()
        return [(link, gain) for link in links for index, gain in link.gains if index == motor]

    def _as_joint(self, index: int) -> Joint:
        """Return a motor's limits, as a revolute joint's only if a whole turn changes nothing."""
        motor = self.motors[index]
        repeats = all(link.turns and gain == round(gain) for link, gain in self._moved_by(index))
        return Joint(motor.name, 0.0, REVOLUTE if repeats else PRISMATIC, motor.lower, motor.upper)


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


def _unattached(links: Sequence[Link], attached: Sequence[str]) -> str:
    names = {link.name for link in links}
    for link in links:
        if link.parent not in names:
            return (
                f'the parent of {link.name!r}, {link.parent!r}, is neither the base frame nor a '
                f'link; {suggest(link.parent, attached)}'
            )
    return f'the parents of {links[0].name!r} form a loop; lead them to {attached[0]!r}'
