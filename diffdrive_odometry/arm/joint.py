"""A planar arm's joints as its user lists them, and the way to and from the general model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf

from diffdrive_odometry.arm.chain import MAX_VALUE, Link, Motor, check_limits
from diffdrive_odometry.arm.linkage import NO_LENGTH_M, Linkage, is_one_to_one
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry import Pose, Transform, wrap_angle

REVOLUTE, PRISMATIC = JOINT_TYPES = ('revolute', 'prismatic')
MAX_JOINTS = 64


@dataclass(frozen=True)
class Joint:
    """A planar arm's joint and the link that it moves. Units are metres and radians.

    The joint sits at the end of the link before it, turned by the fixed `angle_offset`. It turns
    about z or slides along x, the other way if `direction` is -1. Its link then runs along x for
    `length`. Raises InputError for a joint that cannot exist.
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
        check_limits(self.name, self.lower, self.upper)


def planar_links(joints: Sequence[Joint], frames: Sequence[str]) -> list[Link]:
    """Return a planar arm's links. `frames` names the base, each joint's link, and the tip."""
    links, length = [], 0.0
    for index, (joint, parent, name) in enumerate(zip(joints, frames, frames[1:])):
        origin = Transform.from_pose(Pose(length, 0.0, joint.angle_offset))
        turns, gains = joint.type == REVOLUTE, ((index, joint.direction),)
        axis = (0.0, 0.0, 1.0) if turns else (1.0, 0.0, 0.0)
        links.append(Link(name, parent, origin, joint.name, turns, axis, gains))
        length = joint.length
    return [*links, Link(frames[-1], frames[-2], Transform((length, 0.0, 0.0)))]


def planar_joints(linkage: Linkage, motors: Sequence[Motor]) -> Iterator[Joint]:
    """Yield the joints in any arm's plane. Coupled ones stand for no motor, and have no limits."""
    is_driven = is_one_to_one([joint.gains for joint in linkage.joints])
    lengths = (abs(span) if abs(span) > NO_LENGTH_M else 0.0 for span in linkage.spans)
    bends = (wrap_angle(after - before) for before, after in pairwise([0.0, *linkage.headings]))
    for (name, _, slide, gains), length, bend in zip(linkage.joints, lengths, bends):
        motor, direction = Motor(f'{name} (coupled)'), 1.0
        if is_driven and abs(gains).sum() == 1:
            motor, direction = motors[int(abs(gains).argmax())], float(gains.sum())
        kind = PRISMATIC if slide else REVOLUTE
        yield Joint(motor.name, length, kind, motor.lower, motor.upper, bend, direction)
