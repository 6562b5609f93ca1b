"""The joints that move in an arm's plane, where points are complex numbers.

Each joint is given as it stands with all of them at zero, so the tip is found by letting each in
turn move it, from the last to the first. A `yaw` here is the sum of the hinges' positions.
"""

from cmath import phase, rect
from collections.abc import Sequence
from itertools import pairwise
from math import e, isfinite, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.chain import MAX_VALUE, Motor
from diffdrive_odometry.arm.limits import JointLimits, driven_by

PARALLEL = 1e-9  # the sine of the angle between two slides that move the same way
NO_LENGTH_M = 1e-10

_MOST_YAW_STEPS = 500
_LEAST_YAW_STEP = 1e-7

Stroke = tuple[complex, float, float]  # a slide's unit axis, and its limits


class PlanarJoint(NamedTuple):
    """A joint as it is seen in the plane."""

    name: str
    place: complex
    slide: complex  # its unit axis, or zero for a hinge
    gains: NDArray[np.float64]  # its motion, anticlockwise or forwards, for each motor's

    def moved(self, point: Any, position: Any) -> Any:
        """Return where the joint takes a point. Either argument may be an array."""
        if self.slide:
            return point + self.slide * position
        return self.place + (point - self.place) * e ** (1j * position)


class Linkage:
    """Planar joints and the tip that they carry, measured from the first joint, the `shoulder`."""

    def __init__(
        self, joints: Sequence[PlanarJoint], tip: complex, heading: float, motors: Sequence[Motor]
    ) -> None:
        """Take the joints from the base outwards. A last link of no length points at `heading`."""
        self.turns_tip = bool(np.any(sum(joint.gains for joint in joints if not joint.slide)))
        rows = [joint.gains for joint in joints]
        if not (any(joint.slide for joint in joints) or is_one_to_one(rows)):
            merged = _merge_parallel_links(joints, tip)
            if is_one_to_one([joint.gains for joint in merged]):
                joints, rows = merged, [joint.gains for joint in merged]
        self.is_coupled = not is_one_to_one(rows) or np.count_nonzero(rows) > len(rows)

        places, self.headings = _lay_out(joints, tip, heading)
        self.shoulder, self.tip = places[0], tip - places[0]
        self.joints = [j._replace(place=at - places[0]) for j, at in zip(joints, places)]
        self.spans = [end - start for start, end in pairwise(places)]  # of each joint's link
        self.hinges = [index for index, joint in enumerate(joints) if not joint.slide]
        # Such a hinge, like a SCARA's wrist, plays no part in reaching a point.
        self.ends_in_pivot = (
            len(joints) > 2 and not joints[-1].slide and abs(self.spans[-1]) < NO_LENGTH_M
        )

        ranges = [driven_by(motors, joint.gains) for joint in joints]
        strokes = [(j.slide, r.lower, r.upper) for j, r in zip(joints, ranges)]
        travel = sum(
            max(map(abs, filter(isfinite, ends)), default=1.0) for axis, *ends in strokes if axis
        )
        self.size = max(sum(map(abs, self.spans)) + travel, 1e-6)  # metres, to scale errors by
        self.limits = JointLimits(ranges, [bool(joint.slide) for joint in joints], self.size)
        self.links = [  # (index, turns, heading at zero, length in sizes)
            (index, index in self.hinges, self.headings[index], abs(span) / self.size)
            for index, span in enumerate(self.spans)
        ]
        strokes = [(axis, max(a, -MAX_VALUE), min(b, MAX_VALUE)) for axis, a, b in strokes]
        self._segments = [  # the hinges cut the chain into these
            (places[end] - places[start], [each for each in strokes[start:end] if each[0]])
            for start, end in pairwise([0, *self.hinges, len(joints)])
        ]
        self._length_ranges = [_length_range(*segment) for segment in self._segments[1:]]

    def shortfall(self, point: complex, yaw: float | None = None) -> tuple[float, float]:
        """Return by how many metres a target is too far, and too near; negative where it is not.

        The hinges are taken to have no limits. The segments and the line back from the target
        then form a polygon, which exists unless one side must be longer than all the others
        together. With a yaw, the distances are those of the last hinge from its place.
        """
        (span, strokes), ranges = self._segments[0], self._length_ranges
        if yaw is not None:
            (hand, its_strokes), turn, ranges = self._segments[-1], rect(1.0, yaw), ranges[:-1]
            span += hand * turn
            strokes = strokes + [(axis * turn, low, high) for axis, low, high in its_strokes]
        nearest, farthest = _length_range(span - point, strokes)
        outer = sum(longest for _, longest in ranges)
        inner = max((shortest - (outer - longest) for shortest, longest in ranges), default=0.0)
        return nearest - outer, inner - farthest

    def turn_to_allowed_yaw(self, point: complex, yaw: float, tolerance: float) -> float:
        """Return the least turn from `yaw` to one that the links allow at a point within reach."""
        # A radian changes the shortfall by no more than this, so no step can pass an allowed yaw.
        span, strokes = self._segments[0]
        lever = min(self._length_ranges[-1][1], _length_range(span - point, strokes)[1]) + 1e-12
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


def is_one_to_one(rows: Sequence[NDArray[np.float64]]) -> bool:
    """Tell whether some joints' gains give the motors, with whole turns giving whole turns."""
    gains = np.array(rows, ndmin=2)
    gains = gains[:, gains.any(axis=0)]
    if gains.shape != (len(rows), len(rows)) or np.any(gains != gains.round()):
        return False
    return bool(abs(round(np.linalg.det(gains))) == 1)


def _length_range(span: complex, strokes: Sequence[Stroke]) -> tuple[float, float]:
    """Return the least and the greatest length of a span that some slides add to."""
    corner = abs(span + sum(axis * lower for axis, lower, _ in strokes))
    shortest, longest, is_inside = corner, corner, bool(strokes)
    # The end moves within a convex polygon, each of whose edges is one slide's whole stroke.
    for edge in (side * axis for axis, _, _ in strokes for side in (1, -1)):
        start, behind, ahead = span / edge, 0.0, 0.0
        for axis, lower, upper in strokes:
            axis /= edge
            if abs(axis.imag) < PARALLEL:
                ends = axis.real * lower, axis.real * upper
                behind, ahead = behind + min(ends), ahead + max(ends)
            else:
                start += axis * (upper if axis.imag > 0 else lower)
        shortest = min(shortest, abs(start + min(max(-start.real, behind), ahead)))
        longest = max(longest, abs(start + behind), abs(start + ahead))
        is_inside = is_inside and start.imag > 0
    return 0.0 if is_inside else shortest, longest


def _merge_parallel_links(hinges: Sequence[PlanarJoint], tip: complex) -> list[PlanarJoint]:
    """Return hinges that carry the tip as these do, with one link for each distinct heading.

    With coupled hinges, each link's heading is a sum of motor positions. Links with the same sum
    stay parallel, so they add up to one, and those whose sum is zero only shift the shoulder.
    """
    headings = [tuple(each) for each in np.cumsum([hinge.gains for hinge in hinges], axis=0)]
    places = [*(hinge.place for hinge in hinges), tip]
    spans: dict[tuple[float, ...], complex] = {}
    for heading, (start, end) in zip(headings, pairwise(places)):
        # Each goes to the end, so that the last link is the one that the tip is fixed to.
        spans[heading] = spans.pop(heading, 0j) + end - start
    before = (0.0,) * len(headings[0])
    place, merged = places[0] + spans.pop(before, 0j), []
    for heading, span in spans.items():
        if abs(span) > NO_LENGTH_M or heading == headings[-1]:
            name = hinges[headings.index(heading)].name
            merged.append(PlanarJoint(name, place, 0j, np.subtract(heading, before)))
            place, before = place + span, heading
    return merged


def _lay_out(
    joints: Sequence[PlanarJoint], tip: complex, heading: float
) -> tuple[list[complex], list[float]]:
    """Return the place of each joint and of the tip, and the heading of each link."""
    places, headings = [tip], [heading]
    for joint in reversed(joints):
        place, direction = joint.place, places[-1] - joint.place
        if joint.slide:  # which does the same wherever it is, so let it run along its link
            place = places[-1] - joint.slide * max(0.0, (direction / joint.slide).real)
            direction = joint.slide
        places.append(place)
        headings.append(phase(direction) if abs(direction) > NO_LENGTH_M else headings[-1])
    return places[::-1], headings[:0:-1]
