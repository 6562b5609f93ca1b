"""Describes the selected wheels as a preset drive, or else as a custom one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import atan2, hypot, isclose, sin
import re
from statistics import fmean, mode
from typing import Any

import numpy as np

from diffdrive_odometry.base.config.declarations import PARAMETERS
from diffdrive_odometry.base.model.drives import build_wheels
from diffdrive_odometry.base.model.wheels import Wheel
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.params.controllers.translation import side_named
from diffdrive_odometry.params.declaration import resolve
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, share_an_axle
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE
from diffdrive_odometry.urdf.sources.table import URDF, ParameterTable

_MOST_MISPLACEMENT = 0.1  # of a wheel that is meant to mirror another, relative to their track
_SAME_RADIUS = 0.005  # relative
_RADIUS_TOLERANCE_M = 1e-6  # among the wheels of a preset

_Drive = tuple[dict[str, Any], dict[str, UrdfWheel]]  # parameters, and wheels by their name there


def layout_parameters(wheels: list[UrdfWheel], base_link: str) -> ParameterTable:
    """Return a preset's parameters if the layout is one, and else those of a custom drive."""
    encoded = [wheel for wheel in wheels if wheel.joint]
    if not encoded:
        raise InputError(
            'no wheel is left with an encoder; name every wheel joint and steering joint that '
            'joint_states reports with --encoders'
        )
    _warn_of_swapped_sides(wheels)
    _warn_of_asymmetry(wheels)
    wheels = _on_a_virtual_axle(wheels)
    radius = mode(wheel.radius for wheel in encoded)
    drive, by_name = _preset(wheels) or _custom(wheels, radius)

    sources = {
        'wheel_radius': next(wheel.radius_source for wheel in encoded if wheel.radius == radius),
        'traction_axle': encoded[0].encoder_source,
    }
    if drive['drive'] == 'ackermann':
        sources['wheel_names'] = encoded[0].encoder_source
    for name, wheel in by_name.items():
        sources[f'wheels.{name}.radius'] = wheel.radius_source
        sources[f'wheels.{name}.joint'] = wheel.encoder_source
        if source := wheel.rollers_source:
            sources[f'wheels.{name}.roller_angle'] = source
            sources['drive'] = source.detailed(f'{URDF} and {source}')

    values: dict[str, Any] = {'drive': None, 'base_frame_id': base_link, 'wheel_radius': radius}
    values |= drive | _tyre_offsets(by_name, drive['drive'] != 'custom') | _scales(by_name)
    table = ParameterTable()
    for name, value in values.items():
        table.add({name: value}, sources.get(name, URDF))
    return table


def _preset(wheels: list[UrdfWheel]) -> _Drive | None:
    """Return the first preset from which the odometry builds just these wheels, if any."""
    if np.ptp([wheel.radius or 0.0 for wheel in wheels if wheel.joint]) > _RADIUS_TOLERANCE_M:
        return None
    for parameters in _fitted_presets(wheels):
        try:
            model = build_wheels(resolve(PARAMETERS, {'wheel_radius': 1.0, **parameters}))
        except InputError:  # such as for the wrong number of wheels
            continue
        matched = {
            wheel.joint or wheel.name: wheel.facing(each.heading)
            for wheel in wheels
            for each in model
            if _matches(wheel, each)
        }
        if len(matched) == len(wheels):
            offsets = (name for name in parameters if name.endswith('_offset'))
            negligible = [name for name in offsets if abs(parameters[name]) < LENGTH_TOLERANCE]
            return parameters | dict.fromkeys(negligible), matched
    return None


def _fitted_presets(wheels: list[UrdfWheel]) -> Iterator[dict[str, Any]]:
    """Yield the parameters that each preset would have, if these were its wheels."""
    encoded = [wheel for wheel in wheels if wheel.joint]
    # A differential base's frame may be anywhere, so that its multipliers serve every such robot.
    x = fmean(wheel.x for wheel in encoded)
    y = (min(wheel.y for wheel in encoded) + max(wheel.y for wheel in encoded)) / 2
    yield {
        'drive': 'differential',
        'wheel_separation': 2 * fmean(abs(wheel.y - y) for wheel in encoded),
        'left_wheel_names': [wheel.joint for wheel in encoded if wheel.y > y],
        'right_wheel_names': [wheel.joint for wheel in encoded if wheel.y <= y],
        **{f'wheels.{wheel.joint}.x_offset': x for wheel in encoded},
        **{f'wheels.{wheel.joint}.y_offset': y for wheel in encoded},
    }

    driven = sorted(encoded, key=lambda wheel: -wheel.y)
    front = sorted((wheel for wheel in wheels if wheel.swivel), key=lambda wheel: -wheel.y)
    if 0 < len(front) < len(wheels):
        has_track = max(len(front), len(driven)) == 2
        yield {
            'drive': 'ackermann',
            'wheelbase': fmean(wheel.x for wheel in front),
            'wheel_separation': 2 * max(front[0].y, driven[0].y) if has_track else None,
            'traction_axle': 'front' if driven[0].swivel else 'rear',
            'wheel_names': [wheel.joint for wheel in driven],
            'steering_names': [wheel.steering_joint for wheel in front],
        }

    corners = sorted(encoded, key=lambda wheel: (wheel.x < 0, wheel.y < 0))
    yield {
        'drive': 'swerve' if front else 'mecanum',
        'wheelbase': 2 * fmean(abs(wheel.x) for wheel in corners),
        'wheel_separation': 2 * fmean(abs(wheel.y) for wheel in corners),
        'wheel_names': [wheel.joint for wheel in corners],
        'steering_names': [wheel.steering_joint for wheel in corners] if front else None,
    }

    yield {
        'drive': 'omni',
        'robot_radius': fmean(hypot(wheel.x, wheel.y) for wheel in encoded),
        'wheel_names': [wheel.joint for wheel in encoded],
        'wheel_angles': [atan2(wheel.y, wheel.x) for wheel in encoded],
    }


def _matches(wheel: UrdfWheel, model: Wheel) -> bool:
    joints = wheel.joint or '', wheel.steering_joint or ''
    is_idle = not any(joints)  # a fixed wheel with no encoder tells only where its axle is
    if wheel.type != model.type or not (is_idle or joints == (model.joint, model.steering_joint)):
        return False
    error = Pose(model.x, model.y, model.heading).inverse() @ Pose(wheel.x, wheel.y, wheel.heading)
    roller_error = (wheel.roller_angle or 0.0) - model.roller_angle
    return (
        abs(error.x) < LENGTH_TOLERANCE
        and (is_idle or abs(error.y) < LENGTH_TOLERANCE)
        and abs(sin(error.yaw)) < ANGLE_TOLERANCE
        and (model.type != 'swedish' or abs(roller_error) < ANGLE_TOLERANCE)
    )


def _custom(wheels: list[UrdfWheel], usual_radius: float | None) -> _Drive:
    names = [re.sub(r'\W', '_', wheel.name.removesuffix('_joint')) for wheel in wheels]
    if len(set(names)) < len(names):
        names = [f'{name}_{number}' for number, name in enumerate(names, 1)]
    parameters: dict[str, Any] = {'drive': 'custom', 'wheel_names': names}
    for name, wheel in zip(names, wheels):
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
    return parameters, dict(zip(names, wheels))


def _tyre_offsets(wheels: dict[str, UrdfWheel], is_preset: bool) -> dict[str, float]:
    """Only a wheel with an encoder is affected by where its tyre is."""
    steered = {name: wheel for name, wheel in wheels.items() if wheel.joint and wheel.swivel}
    outboard = [wheel.tyre_offset * np.sign(wheel.y) for wheel in steered.values()]
    beside = {n: w for n, w in steered.items() if abs(w.tyre_offset) > LENGTH_TOLERANCE}
    if beside and is_preset and len(outboard) > 1 and np.ptp(outboard) < LENGTH_TOLERANCE:
        return {'tyre_offset': fmean(outboard)}
    return {f'wheels.{name}.tyre_offset': wheel.tyre_offset for name, wheel in beside.items()}


def _scales(wheels: dict[str, UrdfWheel]) -> dict[str, float]:
    scales = {
        joint: scale
        for wheel in wheels.values()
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
    if not right:
        return
    for wheel in left:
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
