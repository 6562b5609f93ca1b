"""A planar arm's joints, and the linkage that the closed form sees in them.

There, points are complex numbers and no joint is reversed. The hinges cut the chain into segments.
If segment k has the heading `phi[k]`, the sum of the hinges' positions before it, then

    tip = sum(exp(i phi[k]) (span[k] + sum(axis * position for its sliders)))
    yaw = phi[-1] + yaw_offset
"""

from cmath import rect
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite, pi, remainder, tau

from diffdrive_odometry.arm.chain import MAX_VALUE, Link, Motor, check_limits
from diffdrive_odometry.arm.limits import JointLimits
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry import Pose, Transform

REVOLUTE, PRISMATIC = JOINT_TYPES = ('revolute', 'prismatic')
MAX_JOINTS = 64
PARALLEL = 1e-9  # the sine of the angle between two sliders that move the same way

_MOST_YAW_STEPS = 500
_LEAST_YAW_STEP = 1e-7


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


@dataclass(frozen=True, slots=True)
class Slider:
    """A prismatic joint, with its unit axis in its segment's frame."""

    axis: complex
    lower: float
    upper: float


@dataclass(frozen=True, slots=True)
class Segment:
    """The links between two hinges: their span with every slider at zero."""

    span: complex
    sliders: list[Slider]

    def turned(self, heading: float) -> 'Segment':
        """Return this segment in the base frame."""
        turn = rect(1.0, heading)
        sliders = [Slider(each.axis * turn, each.lower, each.upper) for each in self.sliders]
        return Segment(self.span * turn, sliders)

    def length_range(self) -> tuple[float, float]:
        """Return the least and the greatest distance between the segment's ends."""
        corner = abs(self.span + sum(each.axis * each.lower for each in self.sliders))
        shortest, longest, is_inside = corner, corner, bool(self.sliders)
        # The end moves within a convex polygon, each of whose edges is one slider's whole stroke.
        for moving in self.sliders:
            for side in (1, -1):
                start, lower, upper = self.span / moving.axis, 0.0, 0.0
                for slider in self.sliders:
                    axis = slider.axis / moving.axis
                    if abs(axis.imag) < PARALLEL:
                        ends = sorted((axis.real * slider.lower, axis.real * slider.upper))
                        lower, upper = lower + ends[0], upper + ends[1]
                    else:
                        start += axis * (slider.upper if side * axis.imag > 0 else slider.lower)
                shortest = min(shortest, abs(start + min(max(-start.real, lower), upper)))
                longest = max(longest, abs(start + lower), abs(start + upper))
                is_inside = is_inside and side * start.imag > 0
        return 0.0 if is_inside else shortest, longest


class Linkage:
    """What the solvers need to know of some planar joints, worked out once."""

    def __init__(self, joints: Sequence[Joint]) -> None:
        """Take the joints from the base outwards."""
        self.joints = joints
        self.hinges: list[int] = []  # hinge k starts segment k + 1
        self.segments = [Segment(0j, [])]
        self.yaw_offset = 0.0
        size, motors, headings = 0.0, [], []
        for index, joint in enumerate(joints):
            lower, upper = sorted((joint.direction * joint.lower, joint.direction * joint.upper))
            motors.append(Motor(joint.name, lower, upper))
            self.yaw_offset += joint.angle_offset
            headings.append(self.yaw_offset)
            axis = rect(1.0, self.yaw_offset)
            size += joint.length
            if joint.type == REVOLUTE:
                self.hinges.append(index)
                self.segments.append(Segment(axis * joint.length, []))
            else:
                last = self.segments.pop()
                sliders = [
                    *last.sliders,
                    Slider(axis, max(lower, -MAX_VALUE), min(upper, MAX_VALUE)),
                ]
                self.segments.append(Segment(last.span + axis * joint.length, sliders))
                size += max(map(abs, filter(isfinite, (lower, upper))), default=1.0)
        self.size = max(size, 1e-6)  # a typical length in metres, to scale errors by
        turns = [joint.type == REVOLUTE for joint in joints]
        self.limits = JointLimits(motors, turns, [not each for each in turns], self.size)
        self.links = [  # (index, turns, heading at zero, length in sizes)
            (index, turns[index], headings[index], joint.length / self.size)
            for index, joint in enumerate(joints)
        ]
        # Such a hinge, like a SCARA's wrist, plays no part in reaching a point.
        self.ends_in_pivot = len(joints) > 2 and turns[-1] and not joints[-1].length
        self._length_ranges = [segment.length_range() for segment in self.segments[1:]]

    def shortfall(self, point: complex, yaw: float | None = None) -> tuple[float, float]:
        """Return by how many metres a target is too far, and too near; negative where it is not.

        The hinges are taken to have no limits. The segments and the line back from the target
        then form a polygon, which exists unless one side must be longer than all the others
        together. With a yaw, the distances are those of the last hinge from its place.
        """
        first, ranges = self.segments[0], self._length_ranges
        span, sliders = first.span - point, first.sliders
        if yaw is not None and ranges:
            last, ranges = self.segments[-1].turned(yaw - self.yaw_offset), ranges[:-1]
            span, sliders = span + last.span, sliders + last.sliders
        nearest, farthest = Segment(span, sliders).length_range()
        outer = sum(longest for _, longest in ranges)
        inner = max((shortest - (outer - longest) for shortest, longest in ranges), default=0.0)
        return nearest - outer, inner - farthest

    def turn_to_allowed_yaw(self, point: complex, yaw: float, tolerance: float) -> float:
        """Return the least turn from `yaw` to one that the links allow at a point within reach."""
        if not self.hinges:
            return remainder(self.yaw_offset - yaw, tau)
        # A radian changes the shortfall by no more than this, so no step can pass an allowed yaw.
        to_target = Segment(self.segments[0].span - point, self.segments[0].sliders)
        lever = min(self._length_ranges[-1][1], to_target.length_range()[1]) + 1e-12
        turns = []
        for direction in (1, -1):
            turn = 0.0
            for _ in range(_MOST_YAW_STEPS):
                step = (max(self.shortfall(point, yaw + direction * turn)) - tolerance) / lever
                if step < _LEAST_YAW_STEP or turn > pi:
                    break
                turn += step
            turns.append(direction * turn)
        return min(turns, key=abs)
