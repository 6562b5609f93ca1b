"""Describes the selected wheels as a preset drive, or else as a custom one."""

from dataclasses import replace
from itertools import combinations
from math import atan2, hypot, isclose, pi, remainder, sin, tau
import re
from statistics import fmean, mode
from typing import Any

import numpy as np

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.geometry.planar import CORNERS
from diffdrive_odometry.params.controllers.translation import side_named
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, share_an_axle
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE
from diffdrive_odometry.urdf.sources.table import URDF, ParameterTable

_MOST_MISPLACEMENT = 0.1  # of a wheel that is meant to mirror another, relative to their track
_SAME_RADIUS = 0.005  # relative
_RADIUS_TOLERANCE_M = 1e-6  # among the wheels of a preset


def layout_parameters(wheels: list[UrdfWheel], base_link: str) -> ParameterTable:
    """Return a preset's parameters if the layout is one, and else those of a custom drive."""
    sensed = [wheel for wheel in wheels if wheel.joint]
    if not sensed:
        raise InputError(
            'no wheel is left with an encoder; name every wheel joint and steering joint that '
            'joint_states reports with --encoders'
        )
    _warn_of_swapped_sides(wheels)
    _warn_of_asymmetry(wheels)
    wheels = _on_a_virtual_axle(wheels)
    radius = mode(wheel.radius for wheel in sensed)
    if preset := _preset(wheels):
        if preset['drive'] == 'omni':
            wheels = [wheel.facing(_clockwise(wheel)) for wheel in wheels]
        by_name = {wheel.joint or wheel.name: wheel for wheel in wheels}
    else:
        by_name = _by_short_name(wheels)

    sources = {
        'wheel_radius': next(wheel.radius_source for wheel in sensed if wheel.radius == radius),
        'traction_axle': sensed[0].encoder_source,
    }
    if preset and preset['drive'] == 'ackermann':
        sources['wheel_names'] = sensed[0].encoder_source
    for name, wheel in by_name.items():
        sources[f'wheels.{name}.radius'] = wheel.radius_source
        sources[f'wheels.{name}.joint'] = wheel.encoder_source
        if source := wheel.rollers_source:
            sources[f'wheels.{name}.roller_angle'] = source
            sources['drive'] = source.detailed(f'{URDF} and {source}')

    values: dict[str, Any] = {'drive': None, 'base_frame_id': base_link, 'wheel_radius': radius}
    values |= preset or _custom(by_name, radius)
    values |= _tyre_offsets(by_name, is_preset=bool(preset)) | _scales(wheels)
    table = ParameterTable()
    for name, value in values.items():
        table.add({name: value}, sources.get(name, URDF))
    return table


def _tyre_offsets(wheels: dict[str, UrdfWheel], is_preset: bool) -> dict[str, float]:
    """Only a wheel with an encoder is affected by where its tyre is."""
    steered = {name: wheel for name, wheel in wheels.items() if wheel.joint and wheel.swivel}
    outboard = [wheel.tyre_offset * np.sign(wheel.y) for wheel in steered.values()]
    beside = {n: w for n, w in steered.items() if abs(w.tyre_offset) > LENGTH_TOLERANCE}
    if beside and is_preset and len(outboard) > 1 and np.ptp(outboard) < LENGTH_TOLERANCE:
        return {'tyre_offset': fmean(outboard)}
    return {f'wheels.{name}.tyre_offset': wheel.tyre_offset for name, wheel in beside.items()}


def _scales(wheels: list[UrdfWheel]) -> dict[str, float]:
    scales = {
        joint: scale
        for wheel in wheels
        for joint, scale in (
            (wheel.joint, wheel.spin_scale),
            (wheel.steering_joint, wheel.steering_scale),
        )
        if joint and scale != 1
    }
    if scales:
        LOGGER.warning(
            "by the URDF's axes, %s; many drivers ignore those axes, so check the signs on the "
            'robot, and remove any scale that is wrong',
            ', '.join(f'{joint} gets a scale of {scale:g}' for joint, scale in scales.items()),
        )
    return {
        f'joints.{joint}.{kind}_scale': scale
        for joint, scale in scales.items()
        for kind in ('position', 'velocity')
    }


def _warn_of_swapped_sides(wheels: list[UrdfWheel]) -> None:
    left, right = ([w for w in wheels if side_named(w.name) == side] for side in ('left', 'right'))
    for wheel in left if right else ():
        opposite = min(right, key=lambda other: abs(other.x - wheel.x))
        if wheel.y < opposite.y - LENGTH_TOLERANCE:
            LOGGER.warning(
                'the URDF puts %r to the right of %r; if the robot does not, it will turn or '
                'drive the wrong way in odom, so correct the URDF',
                wheel.name,
                opposite.name,
            )
            return


def _warn_of_asymmetry(wheels: list[UrdfWheel]) -> None:
    """Robots are built symmetric, so a difference between the sides is mostly the URDF's fault."""
    faults = []
    for left, right in combinations(sorted(wheels, key=lambda wheel: -wheel.y), 2):
        misplacement = hypot(left.x - right.x, left.y + right.y)
        if left.type != right.type or misplacement >= _MOST_MISPLACEMENT * (left.y - right.y):
            continue
        radii = left.radius or 0.0, right.radius or 0.0
        pair = f'{left.name} and {right.name} have'
        if left.joint and right.joint and not isclose(*radii, rel_tol=_SAME_RADIUS):
            faults.append(f'{pair} radii of {radii[0]:.4g} and {radii[1]:.4g}')
        if left.type == 'steered' and abs(sin(left.heading + right.heading)) > ANGLE_TOLERANCE:
            faults.append(f'{pair} headings of {left.heading:.3f} and {right.heading:.3f} rad')
    if faults:
        LOGGER.warning(
            'in the URDF, %s; if the robot is symmetric, its odometry will curve until you '
            'make them alike',
            '; '.join(faults),
        )


def _on_a_virtual_axle(wheels: list[UrdfWheel]) -> list[UrdfWheel]:
    """Move fixed wheels on several axles to one midway, since they could not otherwise turn."""
    fixed = [wheel for wheel in wheels if wheel.type == 'fixed']
    if not fixed:
        return wheels
    if any(abs(sin(wheel.heading - fixed[0].heading)) > ANGLE_TOLERANCE for wheel in fixed):
        raise InputError(
            'its wheels point different ways, so without rollers it cannot drive; '
            'give --rollers omni, or --roller-angle'
        )
    along = Pose(yaw=fixed[0].heading)
    ahead = {w.name: along.inverse().transform_vector(w.x, w.y)[0] for w in fixed}
    if max(ahead.values()) - min(ahead.values()) < LENGTH_TOLERANCE:
        return wheels
    if not share_an_axle(fixed):  # else only a rounded angle sets them apart
        LOGGER.warning(
            'the fixed wheels skid in turns, and are taken to be on one axle midway; '
            "the yaw will be too large until you calibrate, or give the robot's --controllers FILE"
        )

    def moved(wheel: UrdfWheel) -> UrdfWheel:
        x, y = along.transform_vector(fmean(ahead.values()) - ahead[wheel.name], 0)
        return replace(wheel, x=wheel.x + x, y=wheel.y + y)

    return [moved(wheel) if wheel in fixed else wheel for wheel in wheels]


def _by_short_name(wheels: list[UrdfWheel]) -> dict[str, UrdfWheel]:
    names = [re.sub(r'\W', '_', wheel.name.removesuffix('_joint')) for wheel in wheels]
    if len(set(names)) < len(names):
        names = [f'{name}_{number}' for number, name in enumerate(names, 1)]
    return dict(zip(names, wheels))


def _custom(wheels: dict[str, UrdfWheel], usual_radius: float | None) -> dict[str, Any]:
    parameters: dict[str, Any] = {'drive': 'custom', 'wheel_names': list(wheels)}
    for name, wheel in wheels.items():
        values = {
            'type': wheel.type,
            'x': wheel.x,
            'y': wheel.y,
            'heading': wheel.heading or None,
            'radius': wheel.radius if wheel.joint and wheel.radius != usual_radius else None,
            'roller_angle': wheel.roller_angle,
            'trail': wheel.trail if wheel.type == 'castor' else None,
            'joint': wheel.joint,
            'steering_joint': wheel.steering_joint,
        }
        parameters.update({f'wheels.{name}.{key}': value for key, value in values.items()})
    return parameters


def _preset(wheels: list[UrdfWheel]) -> dict[str, Any] | None:
    """Return the preset that has exactly this geometry, if one does."""
    radii = [wheel.radius or 0.0 for wheel in wheels if wheel.joint]
    if max(radii) - min(radii) > _RADIUS_TOLERANCE_M:
        return None
    if not all(_is_angle(wheel.heading, 0) for wheel in wheels):
        return _omni(wheels)
    return _differential(wheels) or _ackermann(wheels) or _four_corners(wheels)


def _differential(wheels: list[UrdfWheel]) -> dict[str, Any] | None:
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
    return parameters


def _ackermann(wheels: list[UrdfWheel]) -> dict[str, Any] | None:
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
    return {
        'drive': 'ackermann',
        'wheelbase': wheelbase,
        'wheel_separation': 2 * half_track if max(len(front), len(driven)) == 2 else None,
        'traction_axle': 'front' if driven[0].swivel else 'rear',
        'wheel_names': [wheel.joint for wheel in driven],
        'steering_names': [wheel.steering_joint for wheel in front],
    }


def _is_pair_or_central(axle: list[UrdfWheel], half_track: float) -> bool:
    places = [half_track, -half_track] if len(axle) == 2 else [0.0]
    return len(axle) <= 2 and all(_is_length(wheel.y, y) for wheel, y in zip(axle, places))


def _four_corners(wheels: list[UrdfWheel]) -> dict[str, Any] | None:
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
        return {'drive': 'swerve', **shared, 'steering_names': steering_names}
    if all(
        _is_angle(wheel.roller_angle, -ahead * left * pi / 4)
        for wheel, (ahead, left) in zip(wheels, CORNERS)
    ):
        return {'drive': 'mecanum', **shared}
    return None


def _omni(wheels: list[UrdfWheel]) -> dict[str, Any] | None:
    robot_radius = fmean(hypot(wheel.x, wheel.y) for wheel in wheels)
    if len(wheels) < 3 or not all(
        _is_angle(wheel.roller_angle, 0)
        and _is_angle(wheel.facing(_clockwise(wheel)).heading, _clockwise(wheel))
        and _is_length(hypot(wheel.x, wheel.y), robot_radius)
        for wheel in wheels
    ):
        return None
    return {
        'drive': 'omni',
        'robot_radius': robot_radius,
        'wheel_names': [wheel.joint for wheel in wheels],
        'wheel_angles': [atan2(wheel.y, wheel.x) for wheel in wheels],
    }


def _clockwise(wheel: UrdfWheel) -> float:
    """Return the heading that the omni preset takes as positive at a wheel's place."""
    return atan2(wheel.y, wheel.x) - pi / 2


def _is_length(length: float, expected: float) -> bool:
    return abs(length - expected) < LENGTH_TOLERANCE


def _is_angle(angle: float | None, expected: float) -> bool:
    return angle is not None and abs(remainder(angle - expected, tau)) < ANGLE_TOLERANCE
