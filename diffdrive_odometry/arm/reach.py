"""What the links could reach if every revolute joint turned freely. Sliders keep their limits.

The segments and the line back from the target form a closed polygon, which exists exactly when
no side must be longer than all the others together.
"""

from math import pi, remainder, tau

from diffdrive_odometry.arm.linkage import Linkage, Segment

_MOST_YAW_STEPS = 500
_LEAST_YAW_STEP = 1e-7


def shortfall(linkage: Linkage, point: complex, yaw: float | None = None) -> tuple[float, float]:
    """Return by how many metres a target is too far, and too near; negative where it is not.

    With a yaw, these are distances of the last revolute joint from where it would have to be.
    """
    first, *turning = linkage.segments
    span, sliders = first.span, first.sliders
    if yaw is not None and turning:
        last = turning.pop().turned(yaw - linkage.yaw_offset)
        span, sliders = span + last.span, sliders + last.sliders
    nearest, farthest = length_range(Segment(span - point, sliders))
    ranges = [length_range(segment) for segment in turning]
    outer = sum(longest for _, longest in ranges)
    inner = max((shortest - (outer - longest) for shortest, longest in ranges), default=0.0)
    return nearest - outer, inner - farthest


def turn_to_allowed_yaw(linkage: Linkage, point: complex, yaw: float, tolerance: float) -> float:
    """Return the least turn from `yaw` to one that the links allow at a point within reach."""
    if not linkage.hinges:
        return remainder(linkage.yaw_offset - yaw, tau)
    first, *_, last = linkage.segments
    # A radian changes the shortfall by no more than this, so no step can pass an allowed yaw.
    to_target = Segment(first.span - point, first.sliders)
    lever = min(length_range(last)[1], length_range(to_target)[1]) + 1e-12
    turns = []
    for direction in (1, -1):
        turn = 0.0
        for _ in range(_MOST_YAW_STEPS):
            step = (max(shortfall(linkage, point, yaw + direction * turn)) - tolerance) / lever
            if step < _LEAST_YAW_STEP or turn > pi:
                break
            turn += step
        turns.append(direction * turn)
    return min(turns, key=abs)


def length_range(segment: Segment) -> tuple[float, float]:
    """Return the least and the greatest distance between a segment's ends."""
    span, sliders = segment.span, segment.sliders
    if not sliders:
        return abs(span), abs(span)
    # The end moves within a convex polygon, each of whose edges is one slider's whole stroke.
    shortest, longest, is_inside = abs(span + sum(s.axis * s.lower for s in sliders)), 0.0, True
    for moving in sliders:
        for side in (1, -1):
            start, lower, upper = span / moving.axis, 0.0, 0.0
            for slider in sliders:
                axis = slider.axis / moving.axis
                if abs(axis.imag) < 1e-9:
                    ends = sorted((axis.real * slider.lower, axis.real * slider.upper))
                    lower, upper = lower + ends[0], upper + ends[1]
                else:
                    start += axis * (slider.upper if side * axis.imag > 0 else slider.lower)
            shortest = min(shortest, abs(start + min(max(-start.real, lower), upper)))
            longest = max(longest, abs(start + lower), abs(start + upper))
            is_inside = is_inside and side * start.imag > 0
    return 0.0 if is_inside else shortest, longest
