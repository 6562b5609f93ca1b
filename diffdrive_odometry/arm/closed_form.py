"""Planar inverse kinematics in closed form: up to two joints for a point, and three for a pose.

A yaw fixes all that lies beyond the last hinge, which leaves two unknowns for the point. They meet
as two circles, a circle and a line, or two lines. Limits are left to the caller.
"""

from cmath import phase, rect
from collections.abc import Sequence
from math import atan2, cos, dist, inf, pi, sin, sqrt

from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.limits import JointLimits
from diffdrive_odometry.arm.linkage import PARALLEL, Linkage, PlanarJoint

_ROUNDING = 1e-13  # of the arm's size: nearer than this, two roots are one and a lever is none

Postures = list[list[float]]


def solve(
    linkage: Linkage, point: complex, yaw: float | None, seed: Positions
) -> tuple[float, Postures] | None:
    """Return the least metres by which a target can be missed, and the postures that do so.

    Return None where the joints are redundant, so that there is no finite list.
    """
    # The last hinge may be settled apart: by the yaw, or because it does not move the tip.
    has_wrist = yaw is not None or linkage.ends_in_pivot
    if len(seed) - has_wrist > 2:
        return None
    joints, tip, rounding = linkage.joints, linkage.tip, _ROUNDING * linkage.size
    if has_wrist:
        hinges, turn = linkage.hinges, rect(1.0, yaw) if yaw else 1.0
        wrist, others = hinges[-1], len(hinges) - 1  # which are at most two
        joints, beyond, place = joints[:wrist], joints[wrist + 1 :], joints[wrist].place
        point, tip = point - (tip - place) * turn, place
        if beyond:  # with the yaw fixed, such slides might as well come first
            joints = (joints + [each._replace(slide=each.slide * turn) for each in beyond])[::-1]
    if not (postures := _reach(joints, tip, point, rounding)):
        return None
    miss, free = 0.0, None
    if len(postures) == 1:
        miss, free = _miss_and_free_motion(joints, postures[0], tip, point, rounding)

    for posture in postures if has_wrist else ():
        if beyond:
            posture.reverse()
        if yaw is None:
            posture.append(linkage.limits.clamp(seed)[wrist])
        else:  # the wrist turns by what the other hinges leave of the yaw
            turned = posture[0] + posture[1] if others == 2 else others and posture[hinges[0]]
            posture.insert(wrist, yaw - turned)
    if free and has_wrist:
        free = free[::-1] if beyond else free
        free.insert(wrist, 0.0 if yaw is None else -sum(free))
    return miss, [_nearest_seed(linkage.limits, postures[0], free, seed)] if free else postures


def two_hinges(first: complex, second: complex, point: complex, rounding: float) -> Postures:
    """Solve exp(i a) (first + exp(i b) second) = point, or come as near as possible."""
    upper_arm, forearm, radius = abs(first), abs(second), abs(point)
    outer, inner, offset = upper_arm + forearm, abs(upper_arm - forearm), phase(first)
    shoulder, elbow = phase(point) - offset, offset - phase(second)
    if outer - radius <= rounding:
        return [[shoulder, elbow]]
    if radius - inner <= rounding:
        return [[shoulder - pi * (upper_arm < forearm), elbow + pi]]
    # The law of cosines by half angles, which stays accurate near full stretch and fully folded.
    bend = 2 * atan2(
        sqrt((outer - radius) * (outer + radius)), sqrt((radius - inner) * (radius + inner))
    )
    lag = atan2(forearm * sin(bend), upper_arm + forearm * cos(bend))
    return [[shoulder - lag, elbow + bend], [shoulder + lag, elbow - bend]]


def _reach(
    joints: Sequence[PlanarJoint], tip: complex, point: complex, rounding: float
) -> Postures:
    """Return the nearest that up to two joints come to a point; nothing for parallel slides."""
    if len(joints) < 2:
        return [[_travel(joint, tip, point) for joint in joints]]
    first, second = joints
    place, slide, next_slide = first.place, first.slide, second.slide
    if not (slide or next_slide):
        return two_hinges(second.place - place, tip - second.place, point - place, rounding)
    if slide and next_slide:
        axis, gap = next_slide / slide, (point - tip) / slide
        if abs(axis.imag) < PARALLEL:
            return []
        return [[gap.real - gap.imag / axis.imag * axis.real, gap.imag / axis.imag]]
    if slide:  # the same motions, backwards, take the point to the tip
        return [[-b, -a] for a, b in _reach(joints[::-1], point, tip, rounding)]
    # The tip slides along a line, to the circle on which the hinge can turn it to the point.
    start, point = (tip - place) / next_slide, (point - place) / next_slide
    radius, aside = abs(point), start.imag
    if radius - abs(aside) <= rounding:
        return [[phase(point) - atan2(aside, 0.0), -start.real]]
    ahead = sqrt((radius - aside) * (radius + aside))
    bearing, lead = phase(point), atan2(aside, ahead)
    return [[bearing - lead, ahead - start.real], [bearing + lead - pi, -ahead - start.real]]


def _travel(joint: PlanarJoint, start: complex, end: complex) -> float:
    """Return the position of a joint that takes one point nearest to another."""
    _, place, slide, _ = joint
    return ((end - start) / slide).real if slide else phase(end - place) - phase(start - place)


def _miss_and_free_motion(
    joints: Sequence[PlanarJoint], posture: Positions, tip: complex, goal: complex, rounding: float
) -> tuple[float, list[float] | None]:
    """Return a posture's miss, and at a singularity a motion that leaves the tip where it is."""
    hinges = [joint.place for joint in joints if not joint.slide]
    free = [1.0, -1.0] if len(hinges) == 2 and abs(hinges[1] - hinges[0]) < rounding else None
    for joint, position in zip(joints[::-1], posture[::-1]):
        if not (free or joint.slide) and abs(tip - joint.place) < rounding:
            free = [float(other is joint) for other in joints]
        tip = joint.moved(tip, position)
    return abs(goal - tip), free


def _nearest_seed(
    limits: JointLimits, posture: list[float], free: list[float], seed: Positions
) -> list[float]:
    """Move a singular posture along its free motion, of 1s, -1s and 0s, to be nearest the seed."""
    # The best turn shares the distance to the seed evenly, or else stops at a limit.
    even = sum(way * (near - at) for way, near, at in zip(free, seed, posture)) / sum(
        map(abs, free)
    )
    turns = [even, even + pi] + [
        free[index] * (limit - posture[index])
        for index, _, *ends in limits.ranges
        for limit in ends
        if free[index] and abs(limit) < inf
    ]

    def rank(choice: list[float]) -> tuple[float, float]:
        fitted = limits.fit(choice, seed)
        return (0.0, dist(fitted, seed)) if fitted else (limits.excess(choice), inf)

    return min(([at + way * turn for at, way in zip(posture, free)] for turn in turns), key=rank)
