"""Recognises the drive presets among wheel layouts."""

from collections.abc import Sequence
from math import atan2, hypot, pi, remainder, tau
from statistics import fmean
from typing import Any, NamedTuple

from diffdrive_odometry.geometry.planar import CORNERS
from diffdrive_odometry.urdf.base.wheels import UrdfWheel
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE

_RADIUS_TOLERANCE = 1e-6


class MatchedDrive(NamedTuple):
    """A drive's parameters, and its wheels, each facing the way that they take as positive."""

    parameters: dict[str, Any]
    wheels: Sequence[UrdfWheel]

    @property
    def wheel_names(self) -> list[str]:
        """What `wheels.<name>` calls each of the wheels."""
        if self.parameters['drive'] == 'custom':
            return list(self.parameters['wheel_names'])
        return [wheel.joint or wheel.steering_joint or '' for wheel in self.wheels]


def match_preset(wheels: list[UrdfWheel]) -> MatchedDrive | None:
    """Return the preset that has exactly this geometry, if one does."""
    radii = [wheel.radius or 0.0 for wheel in wheels if wheel.joint]
    if max(radii) - min(radii) > _RADIUS_TOLERANCE:
        return None
    if not all(_is_angle(wheel.heading, 0) for wheel in wheels):
        return _omni(wheels)
    return _differential(wheels) or _ackermann(wheels) or _four_corners(wheels)


def _differential(wheels: list[UrdfWheel]) -> MatchedDrive | None:
    """Match wherever the axle is, so that the usual multipliers serve every such robot."""
    sensed = [wheel for wheel in wheels if wheel.joint]
    x = fmean(wheel.x for wheel in sensed)
    if not all(wheel.type == 'fixed' and _is_length(wheel.x, x) for wheel in wheels):
        return None
    y = (min(wheel.y for wheel in sensed) + max(wheel.y for wheel in sensed)) / 2
    left, right = [w for w in sensed if w.y > y], [w for w in sensed if w.y <= y]
    half_track = fmean(abs(wheel.y - y) for wheel in sensed)
    if not (left and right and all(_is_length(abs(w.y - y), half_track) for w in sensed)):
        return None
    parameters: dict[str, Any] = {
        'drive': 'differential',
        'wheel_separation': 2 * half_track,
        'left_wheel_names': [wheel.joint for wheel in left],
        'right_wheel_names': [wheel.joint for wheel in right],
    }
    for key, offset in (('x_offset', x), ('y_offset', y)):
        if not _is_length(offset, 0):
            parameters |= {f'wheels.{wheel.joint}.{key}': offset for wheel in sensed}
    return MatchedDrive(parameters, wheels)


def _ackermann(wheels: list[UrdfWheel]) -> MatchedDrive | None:
    from_left = sorted(wheels, key=lambda wheel: -wheel.y)
    rear = [wheel for wheel in from_left if wheel.type == 'fixed' and _is_length(wheel.x, 0)]
    front = [wheel for wheel in from_left if wheel.type == 'steered' and wheel.x > 0]
    if not (rear and front and len(rear) + len(front) == len(wheels)):
        return None
    driven = [wheel for wheel in from_left if wheel.joint]
    wheelbase = fmean(wheel.x for wheel in front)
    half_track = max(wheel.y for wheel in front + driven)
    if not (
        len({wheel.type for wheel in driven}) == 1
        and all(_is_length(wheel.x, wheelbase) for wheel in front)
        and all(_is_pair_or_central(axle, half_track) for axle in (front, driven))
    ):
        return None
    parameters = {
        'drive': 'ackermann',
        'wheelbase': wheelbase,
        'wheel_separation': 2 * half_track if max(len(front), len(driven)) == 2 else None,
        'traction_axle': 'front' if driven[0].swivel else 'rear',
        'wheel_names': [wheel.joint for wheel in driven],
        'steering_names': [wheel.steering_joint for wheel in front],
    }
    return MatchedDrive(parameters, wheels)


def _is_pair_or_central(axle: list[UrdfWheel], half_track: float) -> bool:
    places = [half_track, -half_track] if len(axle) == 2 else [0.0]
    return len(axle) <= 2 and all(_is_length(wheel.y, y) for wheel, y in zip(axle, places))


def _four_corners(wheels: list[UrdfWheel]) -> MatchedDrive | None:
    """Match mecanum or swerve."""
    wheels = sorted(wheels, key=lambda wheel: (wheel.x < 0, wheel.y < 0))
    x, y = fmean(abs(wheel.x) for wheel in wheels), fmean(abs(wheel.y) for wheel in wheels)
    if len(wheels) != len(CORNERS) or not all(
        wheel.joint and _is_length(wheel.x, ahead * x) and _is_length(wheel.y, left * y)
        for wheel, (ahead, left) in zip(wheels, CORNERS)
    ):
        return None
    shared = {
        'wheelbase': 2 * x,
        'wheel_separation': 2 * y,
        'wheel_names': [wheel.joint for wheel in wheels],
    }
    if all(wheel.type == 'steered' for wheel in wheels):
        steering_names = [wheel.steering_joint for wheel in wheels]
        return MatchedDrive(
            {'drive': 'swerve', **shared, 'steering_names': steering_names}, wheels
        )
    if all(
        _is_angle(wheel.roller_angle, -ahead * left * pi / 4)
        for wheel, (ahead, left) in zip(wheels, CORNERS)
    ):
        return MatchedDrive({'drive': 'mecanum', **shared}, wheels)
    return None


def _omni(wheels: list[UrdfWheel]) -> MatchedDrive | None:
    angles = [atan2(wheel.y, wheel.x) for wheel in wheels]
    robot_radius = fmean(hypot(wheel.x, wheel.y) for wheel in wheels)
    wheels = [wheel.facing(angle - pi / 2) for wheel, angle in zip(wheels, angles)]
    if len(wheels) < 3 or not all(
        _is_angle(wheel.roller_angle, 0)
        and _is_angle(wheel.heading, angle - pi / 2)
        and _is_length(hypot(wheel.x, wheel.y), robot_radius)
        for wheel, angle in zip(wheels, angles)
    ):
        return None
    parameters = {
        'drive': 'omni',
        'robot_radius': robot_radius,
        'wheel_names': [wheel.joint for wheel in wheels],
        'wheel_angles': angles,
    }
    return MatchedDrive(parameters, wheels)


def _is_length(length: float, expected: float) -> bool:
    return abs(length - expected) < LENGTH_TOLERANCE


def _is_angle(angle: float | None, expected: float) -> bool:
    return angle is not None and abs(remainder(angle - expected, tau)) < ANGLE_TOLERANCE
