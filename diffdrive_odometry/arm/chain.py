"""A serial chain in the plane, and its forward kinematics."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import cos, hypot, inf, sin

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry import Pose, wrap_angle

REVOLUTE, PRISMATIC = JOINT_TYPES = ('revolute', 'prismatic')
MAX_JOINTS = 64
MAX_VALUE = 1e9  # metres or radians; beyond it, a float no longer resolves a micrometre


@dataclass(frozen=True)
class Joint:
    """A joint and the link that it moves. Units are metres and radians.

    The joint sits at the end of the link before it, turned by the fixed `angle_offset`. It turns
    about z or slides along x, the other way if `direction` is -1. Its link then runs along x for
    `length`.
    """

    name: str
    length: float
    type: str = REVOLUTE
    lower: float = -inf
    upper: float = inf
    angle_offset: float = 0.0
    direction: float = 1.0

    def __post_init__(self) -> None:
        """Refuse a joint that cannot exist."""
        if self.type not in JOINT_TYPES:
            raise InputError(
                f'{self.name} cannot be {self.type!r}; {suggest(str(self.type), JOINT_TYPES)}'
            )
        if not 0 <= self.length <= MAX_VALUE:
            raise InputError(
                f'the link of {self.name} is {self.length} m long; give 0 to {MAX_VALUE:g}'
            )
        if not abs(self.angle_offset) <= MAX_VALUE:
            raise InputError(f'{self.name} is offset by {self.angle_offset}; give a finite angle')
        if self.direction not in (1, -1):
            raise InputError(f'the direction of {self.name} is {self.direction}; give 1 or -1')
        if not max(self.lower, -MAX_VALUE) <= min(self.upper, MAX_VALUE):
            raise InputError(
                f'the limits of {self.name}, {self.lower} to {self.upper}, allow no position; '
                'give the lower one first'
            )


class Chain:
    """Joints from the base outwards. Poses are in the base frame, whose origin is the first's."""

    def __init__(self, joints: Iterable[Joint]) -> None:
        """Raise InputError for too few joints or too many, or for a name that is used twice."""
        self.joints = tuple(joints)
        self.joint_names = tuple(joint.name for joint in self.joints)
        if not 1 <= len(self.joints) <= MAX_JOINTS:
            raise InputError(f'an arm has 1 to {MAX_JOINTS} links, not {len(self.joints)}')
        require_distinct('joint', self.joint_names)

    def fk(self, positions: Sequence[float]) -> Pose:
        """Return the tip's pose. Limits are not checked."""
        return self.link_poses(positions)[-1]

    def link_poses(self, positions: Sequence[float]) -> list[Pose]:
        """Return each link's frame, which stands at its joint, and then the tip's."""
        x = y = yaw = 0.0
        poses = []
        for joint, position in zip(self.joints, checked_positions(self.joint_names, positions)):
            motion = joint.direction * position
            turn, slide = (motion, 0.0) if joint.type == REVOLUTE else (0.0, motion)
            yaw = wrap_angle(yaw + joint.angle_offset + turn)
            cosine, sine = cos(yaw), sin(yaw)
            poses.append(Pose(x + slide * cosine, y + slide * sine, yaw))
            x += (slide + joint.length) * cosine
            y += (slide + joint.length) * sine
        return [*poses, Pose(x, y, yaw)]

    def jacobian(self, positions: Sequence[float]) -> NDArray[np.float64]:
        """Return the 3 x n derivative of the tip's (x, y, yaw) by the joint positions."""
        *links, tip = self.link_poses(positions)
        columns = [
            (link.y - tip.y, tip.x - link.x, 1.0)
            if joint.type == REVOLUTE
            else (cos(link.yaw), sin(link.yaw), 0.0)
            for joint, link in zip(self.joints, links)
        ]
        return np.array(columns).T * [joint.direction for joint in self.joints]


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
