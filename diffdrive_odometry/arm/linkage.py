"""A chain in the form that the solvers use: points are complex numbers, and no joint is reversed.

The revolute joints cut the chain into segments. If segment k has the heading `phi[k]`, the sum of
the revolute positions before it, then

    tip = sum(exp(i phi[k]) (span[k] + sum(axis * position for its sliders)))
    yaw = phi[-1] + yaw_offset
"""

from cmath import rect
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, dist, isfinite, pi, remainder, tau

from diffdrive_odometry.arm.chain import MAX_VALUE, REVOLUTE, Joint

_LIMIT_SLACK = 1e-10  # rounding must not lose a solution that lies on a limit

Positions = Sequence[float]

Link = tuple[bool, float, float, float, float]
"""(turns, angle_offset, length, lower, upper), as a plain tuple since that unpacks fastest."""


@dataclass(frozen=True, slots=True)
class Slider:
    """A prismatic joint, with its unit axis in its segment's frame."""

    joint: int
    axis: complex
    lower: float
    upper: float


@dataclass(frozen=True, slots=True)
class Segment:
    """The links between two revolute joints: their span with every slider at zero."""

    span: complex
    sliders: list[Slider]

    def turned(self, heading: float) -> 'Segment':
        """Return this segment in the base frame."""
        turn = rect(1.0, heading)
        sliders = [Slider(s.joint, s.axis * turn, s.lower, s.upper) for s in self.sliders]
        return Segment(self.span * turn, sliders)


class Linkage:
    """What the solvers need to know of some joints, worked out once."""

    def __init__(self, joints: Sequence[Joint]) -> None:
        """Take joints that are already checked."""
        self.joints = joints
        self.links: list[Link] = [
            (joint.type == REVOLUTE, joint.angle_offset, joint.length, *_forward_limits(joint))
            for joint in joints
        ]
        self.hinges: list[int] = []  # the revolute joints; hinge k starts segment k + 1
        self.segments = [Segment(0j, [])]
        self.yaw_offset = 0.0
        size = 0.0
        for index, (turns, angle_offset, length, lower, upper) in enumerate(self.links):
            self.yaw_offset += angle_offset
            axis = rect(1.0, self.yaw_offset)
            size += length
            if turns:
                self.hinges.append(index)
                self.segments.append(Segment(axis * length, []))
            else:
                last = self.segments.pop()
                slider = Slider(index, axis, max(lower, -MAX_VALUE), min(upper, MAX_VALUE))
                self.segments.append(Segment(last.span + axis * length, [*last.sliders, slider]))
                size += max(map(abs, filter(isfinite, (lower, upper))), default=1.0)
        self.size = max(size, 1e-6)  # a typical length in metres, to scale errors by
        self.scaled_links = [  # each with its index first, and its length in sizes
            (index, turns, angle_offset, length / self.size, lower, upper)
            for index, (turns, angle_offset, length, lower, upper) in enumerate(self.links)
        ]

    def clamp(self, positions: Positions) -> list[float]:
        """Return the nearest positions within the limits."""
        clamped = list(positions)
        for index, _, _, _, lower, upper in self.scaled_links:
            if not lower <= clamped[index] <= upper:
                clamped[index] = lower if clamped[index] < lower else upper
        return clamped

    def fit(self, positions: Positions, seed: Positions) -> tuple[float, ...] | None:
        """Return a posture in the turns nearest the seed that the limits allow, if they do."""
        fitted = list(positions)
        for index, turns, _, _, lower, upper in self.scaled_links:
            position = positions[index]
            if turns and abs(position - seed[index]) > pi:
                position = fitted[index] = seed[index] + remainder(position - seed[index], tau)
            if not lower <= position <= upper:
                if turns and position > upper:
                    position -= tau * ceil((position - upper - _LIMIT_SLACK) / tau)
                elif turns:
                    position += tau * ceil((lower - position - _LIMIT_SLACK) / tau)
                if not lower - _LIMIT_SLACK <= position <= upper + _LIMIT_SLACK:
                    return None
                fitted[index] = min(max(position, lower), upper)
        return tuple(fitted)

    def centred(self, positions: Positions) -> list[float]:
        """Return a posture in the turns that break the limits least."""
        centred = list(positions)
        for index in self.hinges:
            *_, lower, upper = self.links[index]
            middle = min(max(0.0, lower + tau / 2), upper - tau / 2)
            if upper - lower < tau:
                middle = (lower + upper) / 2
            centred[index] = middle + remainder(positions[index] - middle, tau)
        return centred

    def excess(self, positions: Positions) -> float:
        """Return how far a posture is from the limits, in its best turns."""
        centred = self.centred(positions)
        return dist(centred, self.clamp(centred))


def _forward_limits(joint: Joint) -> tuple[float, float]:
    lower, upper = float(joint.lower), float(joint.upper)
    return (lower, upper) if joint.direction > 0 else (-upper, -lower)
