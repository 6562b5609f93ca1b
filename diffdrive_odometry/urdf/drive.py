"""Turns surveyed wheels into the odometry's parameters."""

from dataclasses import replace
from math import sin
import re
from statistics import fmean, mode
from typing import Any

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.urdf.presets import Drive, match_preset
from diffdrive_odometry.urdf.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE
from diffdrive_odometry.urdf.wheels import Wheel


def drive_parameters(wheels: list[Wheel], base_link: str) -> dict[str, Any]:
    """Return a preset's parameters if the layout is one, and else those of a custom drive."""
    if not any(wheel.joint for wheel in wheels):
        raise InputError(
            'no wheel is left with an encoder; name every wheel joint and steering joint that '
            'joint_states reports with --encoders'
        )
    _warn_of_scrub(wheels)
    _warn_of_swapped_sides(wheels)
    wheels = _on_a_virtual_axle(wheels)
    radius = mode(wheel.radius for wheel in wheels if wheel.joint)
    drive = match_preset(wheels) or _custom(wheels, radius)
    parameters = {
        'drive': drive.parameters['drive'],
        'base_frame_id': base_link,
        'wheel_radius': radius,
        **drive.parameters,
    }
    for wheel in drive.wheels:
        for joint, scale in (
            (wheel.joint, wheel.spin_scale),
            (wheel.steering_joint, wheel.steering_scale),
        ):
            if joint and scale != 1:
                parameters[f'joints.{joint}.position_scale'] = scale
                parameters[f'joints.{joint}.velocity_scale'] = scale
    return parameters


def _warn_of_scrub(wheels: list[Wheel]) -> None:
    for wheel in wheels:
        if wheel.joint and abs(wheel.scrub) > LENGTH_TOLERANCE:
            LOGGER.warning(
                '%r is %.1f mm to the side of its steering axis; it is taken to be on it',
                wheel.name,
                1000 * abs(wheel.scrub),
            )


def _warn_of_swapped_sides(wheels: list[Wheel]) -> None:
    left, right = ([w for w in wheels if side in w.name.lower()] for side in ('left', 'right'))
    if left and right and fmean(w.y for w in left) < fmean(w.y for w in right) - LENGTH_TOLERANCE:
        LOGGER.warning(
            'the URDF puts %r to the right of %r; if the robot does not, it will turn the wrong '
            'way in odom, so correct the URDF',
            left[0].name,
            right[0].name,
        )


def _on_a_virtual_axle(wheels: list[Wheel]) -> list[Wheel]:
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
    LOGGER.warning(
        'the fixed wheels skid in turns, and are taken to be on one axle midway; '
        'the yaw will be too large until you calibrate'
    )

    def moved(wheel: Wheel) -> Wheel:
        x, y = along.transform_vector(fmean(ahead.values()) - ahead[wheel.name], 0)
        return replace(wheel, x=wheel.x + x, y=wheel.y + y)

    return [moved(wheel) if wheel in fixed else wheel for wheel in wheels]


def _custom(wheels: list[Wheel], usual_radius: float | None) -> Drive:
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
    return Drive(parameters, wheels)
