"""Planar inverse kinematics in closed form: up to two joints for a point, and three for a pose.

A yaw fixes the heading of the last segment, which leaves two unknowns for the point. They meet
as two circles, a circle and a line, or two lines. Limits are left to the caller.
"""

from cmath import phase, rect
from math import atan2, cos, dist, inf, pi, sin, sqrt

from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.limits import JointLimits
from diffdrive_odometry.arm.linkage import PARALLEL, Linkage

_ROUNDING = 1e-14  # of the lengths: nearer than this to a tangent, two roots are one
_SINGULAR = 1e-11  # of the arm's size: a lever as short as this has no direction

Roots = tuple[list[list[float]], float, list[float] | None]
"""The joints' positions at each root, the metres by which they miss, and at a singularity a motion
of the joints that leaves the point where it is."""


def solve(
    linkage: Linkage, point: complex, yaw: float | None, seed: Positions
) -> tuple[list[list[float]], float] | None:
    """Return the postures that come nearest the target, and by how many metres they miss it.

    Return None where the joints are redundant, so that there is no finite list.
    """
    hinges, segments = linkage.hinges, linkage.segments
    # One hinge may be settled apart: the last, by the yaw or because it does not move the tip.
    has_wrist = bool(hinges) if yaw is not None else linkage.ends_in_pivot
    if len(seed) - has_wrist > 2:
        return None
    singular, turning = _SINGULAR * linkage.size, len(hinges) - has_wrist
    point -= segments[0].span
    sliders = segments[0].sliders
    if yaw is not None and has_wrist:
        yaw -= linkage.yaw_offset
        point -= segments[-1].span * rect(1.0, yaw)
        if segments[-1].sliders:
            sliders = sliders + segments[-1].turned(yaw).sliders

    if turning == 2:
        postures, miss, free = _two_circles(segments[1].span, segments[2].span, point, singular)
    elif turning and segments[1].sliders:
        axis = segments[1].sliders[0].axis
        postures, miss, free = _turn_then_slide(segments[1].span, axis, point, singular)
    elif turning and sliders:
        postures, miss, free = _turn_and_shift(
            segments[1].span, sliders[0].axis, point, hinges[0], singular
        )
    elif turning:
        lever = segments[1].span
        postures, miss = [[phase(point) - phase(lever)]], abs(abs(point) - abs(lever))
        free = [1.0] if min(abs(lever), abs(point)) < singular else None
    elif len(sliders) == 2 and abs((sliders[0].axis / sliders[1].axis).imag) < PARALLEL:
        return None
    else:
        postures, miss, free = _lines([slider.axis for slider in sliders], point)

    if has_wrist:
        wrist = hinges[-1]
        for posture in postures:
            if yaw is None:
                posture.append(linkage.limits.clamp(seed)[wrist])
                continue
            turned = posture[0] + posture[1] if turning == 2 else turning and posture[hinges[0]]
            posture.insert(wrist, yaw - turned)
        if free:
            free.insert(wrist, 0.0 if yaw is None else -sum(free))
    if free:
        postures = [_nearest_seed(linkage.limits, each, free, seed) for each in postures]
    return postures, miss


def triangle(first: float, second: float, radius: float) -> tuple[float, float]:
    """Return the elbow's bend, and the shoulder's angle from the chord, for two links.

    Their ends come as near to `radius` apart as they can.
    """
    outer, inner = first + second, abs(first - second)
    if outer - radius <= _ROUNDING * outer:
        return 0.0, 0.0
    if radius - inner <= _ROUNDING * outer:
        return pi, 0.0 if first >= second else pi
    # The law of cosines by half angles, which stays accurate near full stretch and fully folded.
    bend = 2 * atan2(
        sqrt((outer - radius) * (outer + radius)), sqrt((radius - inner) * (radius + inner))
    )
    return bend, atan2(second * sin(bend), first + second * cos(bend))


def _two_circles(first: complex, second: complex, point: complex, singular: float) -> Roots:
    """Solve exp(i a) (first + exp(i b) second) = point."""
    first_length, second_length, radius = abs(first), abs(second), abs(point)
    bend, lag = triangle(first_length, second_length, radius)
    offset = phase(first)
    shoulder, elbow = phase(point) - offset, offset - phase(second)
    postures = [[shoulder - lag, elbow + bend], [shoulder + lag, elbow - bend]]
    if 0 < bend < pi and first_length > singular < second_length and radius > singular:
        return postures, 0.0, None
    miss = abs(abs(first_length + rect(second_length, bend)) - radius)
    free = None
    if first_length < singular:
        free = [1.0, -1.0]
    elif second_length < singular:
        free = [0.0, 1.0]
    elif radius < singular:
        free = [1.0, 0.0]
    return postures[:1], miss, free


def _turn_then_slide(span: complex, axis: complex, point: complex, singular: float) -> Roots:
    """Solve exp(i a) (span + axis d) = point."""
    slides, miss = _line_meets_circle(span, axis, abs(point))
    postures = []
    for slide in slides:
        postures.append([phase(point) - phase(span + axis * slide), slide])
    return postures, miss, [1.0, 0.0] if abs(point) < singular else None


def _turn_and_shift(
    lever: complex, axis: complex, point: complex, hinge: int, singular: float
) -> Roots:
    """Solve exp(i a) lever + axis d = point. The hinge is joint 0 or joint 1."""
    slides, miss = _line_meets_circle(-point, axis, abs(lever))
    order = -1 if hinge else 1
    postures = [[phase(point - axis * slide) - phase(lever), slide][::order] for slide in slides]
    return postures, miss, [1.0, 0.0][::order] if abs(lever) < singular else None


def _line_meets_circle(start: complex, axis: complex, radius: float) -> tuple[list[float], float]:
    """Solve |start + axis d| = radius for d."""
    start /= axis
    foot, aside = -start.real, abs(start.imag)
    if radius - aside <= _ROUNDING * abs(start):
        return [foot], abs(aside - radius)
    half_chord = sqrt((radius - aside) * (radius + aside))
    return [foot + half_chord, foot - half_chord], 0.0


def _lines(axes: list[complex], point: complex) -> Roots:
    """Solve sum(axis d) = point, for up to two sliders that are not parallel."""
    if not axes:
        return [[]], abs(point), None
    along_first = point / axes[0]
    if len(axes) == 1:
        return [[along_first.real]], abs(along_first.imag), None
    axis = axes[1] / axes[0]
    slide = along_first.imag / axis.imag
    return [[along_first.real - slide * axis.real, slide]], 0.0, None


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
