"""Inverse kinematics in closed form: up to two joints for a point, and three for a pose.

A yaw fixes the heading of the last segment, which leaves two unknowns for the point. They meet
as two circles, a circle and a line, or two lines. Limits are left to the caller.
"""

from cmath import phase, rect
from math import atan2, dist, inf, pi, sqrt

from diffdrive_odometry.arm.linkage import Linkage, Positions, Slider

_ROUNDING = 1e-14  # of the arm's size: nearer than this to a tangent, two roots are one
_SINGULAR = 1e-11  # of the arm's size: a lever as short as this has no direction

Root = tuple[list[float], tuple[tuple[int, float], ...]]
"""The headings of the unknown segments, and (joint, position) for each slider."""

Roots = tuple[list[Root], float, range]
"""The roots, by how many metres they miss, and the segments that may turn together at will."""

_NONE_FREE = range(0)


def solve(
    linkage: Linkage, point: complex, yaw: float | None, seed: Positions
) -> tuple[list[list[float]], float] | None:
    """Return the postures that come nearest the target, and by how many metres they miss it.

    Return None where the joints are redundant, so that there is no finite list.
    """
    count, hinges = len(seed), linkage.hinges
    if count > (2 if yaw is None else 3) or (yaw is not None and not hinges):
        return None
    turning = linkage.segments[1:]
    sliders = linkage.segments[0].sliders
    point -= linkage.segments[0].span
    known_headings = []
    if yaw is not None:
        known_headings.append(yaw - linkage.yaw_offset)
        last = turning.pop()
        point -= last.span * rect(1.0, known_headings[0])
        if last.sliders:
            sliders = sliders + last.turned(known_headings[0]).sliders

    if len(turning) == 2:
        found = _two_circles(turning[0].span, turning[1].span, point, linkage.size)
    elif turning and turning[0].sliders:
        found = _turn_then_slide(turning[0].span, turning[0].sliders[0], point, linkage.size)
    elif turning and sliders:
        found = _slide_then_turn(sliders[0], turning[0].span, point, linkage.size)
    elif turning:
        found = _one_circle(turning[0].span, point, linkage.size)
    elif len(sliders) == 2 and abs((sliders[0].axis / sliders[1].axis).imag) < 1e-9:
        return None
    else:
        found = _lines(sliders, point)

    roots, miss, free = found
    postures = []
    for headings, slides in roots:
        posture = [0.0] * count
        headings += known_headings
        previous = 0.0
        for order, index in enumerate(hinges):
            posture[index] = headings[order] - previous
            previous = headings[order]
        for index, position in slides:
            posture[index] = position
        postures.append(_spend_freedom(linkage, posture, free, seed) if free else posture)
    return postures, miss


def _one_circle(lever: complex, point: complex, size: float) -> Roots:
    free = range(1) if min(abs(lever), abs(point)) < _SINGULAR * size else _NONE_FREE
    return [([phase(point) - phase(lever)], ())], abs(abs(point) - abs(lever)), free


def _two_circles(first: complex, second: complex, point: complex, size: float) -> Roots:
    """Solve exp(i a) first + exp(i b) second = point."""
    first_length, second_length, radius = abs(first), abs(second), abs(point)
    outer, inner = first_length + second_length, abs(first_length - second_length)
    rounding, singular = _ROUNDING * size, _SINGULAR * size
    miss = 0.0
    if outer - radius < rounding:
        bends, miss = [0.0], abs(radius - outer)
    elif radius - inner < rounding or radius < singular:
        bends, miss = [pi], abs(inner - radius)
    else:
        # The law of cosines by half angles, which stays accurate at full stretch and fully folded.
        bend = 2 * atan2(
            sqrt((outer - radius) * (outer + radius)), sqrt((radius - inner) * (radius + inner))
        )
        bends = [bend, -bend]

    free = _NONE_FREE
    if first_length < singular or second_length < singular:
        bends, free = bends[:1], range(1) if first_length < singular else range(1, 2)
    elif radius < singular:
        free = range(2)
    roots: list[Root] = []
    bearing, first_angle, second_angle = phase(point), phase(first), phase(second)
    for bend in bends:
        direction = bearing - phase(first_length + rect(second_length, bend))
        roots.append(([direction - first_angle, direction + bend - second_angle], ()))
    return roots, miss, free


def _turn_then_slide(span: complex, slider: Slider, point: complex, size: float) -> Roots:
    """Solve exp(i a) (span + axis d) = point."""
    slides, miss = _line_meets_circle(span, slider.axis, abs(point), size)
    roots: list[Root] = []
    for slide in slides:
        heading = phase(point) - phase(span + slider.axis * slide)
        roots.append(([heading], ((slider.joint, slide),)))
    return roots, miss, range(1) if abs(point) < _SINGULAR * size else _NONE_FREE


def _slide_then_turn(slider: Slider, lever: complex, point: complex, size: float) -> Roots:
    """Solve axis d + exp(i a) lever = point."""
    slides, miss = _line_meets_circle(-point, slider.axis, abs(lever), size)
    roots: list[Root] = []
    for slide in slides:
        heading = phase(point - slider.axis * slide) - phase(lever)
        roots.append(([heading], ((slider.joint, slide),)))
    return roots, miss, range(1) if abs(lever) < _SINGULAR * size else _NONE_FREE


def _line_meets_circle(
    start: complex, axis: complex, radius: float, size: float
) -> tuple[list[float], float]:
    """Solve |start + axis d| = radius for d."""
    start /= axis
    foot, aside = -start.real, abs(start.imag)
    if radius - aside < _ROUNDING * size:
        return [foot], abs(aside - radius)
    half_chord = sqrt((radius - aside) * (radius + aside))
    return [foot + half_chord, foot - half_chord], 0.0


def _lines(sliders: list[Slider], point: complex) -> Roots:
    """Solve sum(axis d) = point, for up to two sliders that are not parallel."""
    if not sliders:
        return [([], ())], abs(point), _NONE_FREE
    first, last = sliders[0], sliders[-1]
    along_first = point / first.axis
    if len(sliders) == 1:
        return [([], ((first.joint, along_first.real),))], abs(along_first.imag), _NONE_FREE
    axis = last.axis / first.axis
    slide = along_first.imag / axis.imag
    slides = (first.joint, along_first.real - slide * axis.real), (last.joint, slide)
    return [([], slides)], 0.0, _NONE_FREE


def _spend_freedom(
    linkage: Linkage, posture: list[float], free: range, seed: Positions
) -> list[float]:
    """Turn segments whose heading does not matter, to bring the posture nearest the seed."""
    # The hinge before them turns one way, and any hinge after them turns back.
    signs = {linkage.hinges[free.start]: 1.0}
    if free.stop < len(linkage.hinges):
        signs[linkage.hinges[free.stop]] = -1.0
    # The best turn shares the distance to the seed evenly, or else stops at a limit.
    even = sum(sign * (seed[index] - posture[index]) for index, sign in signs.items()) / len(signs)
    turns = [even, even + pi] + [
        sign * (limit - posture[index])
        for index, sign in signs.items()
        for limit in linkage.links[index][3:]
        if abs(limit) < inf
    ]
    choices = [
        [position + signs.get(index, 0.0) * turn for index, position in enumerate(posture)]
        for turn in turns
    ]

    def rank(choice: list[float]) -> tuple[float, float]:
        fitted = linkage.fit(choice, seed)
        return (0.0, dist(fitted, seed)) if fitted else (linkage.excess(choice), inf)

    return min(choices, key=rank)
