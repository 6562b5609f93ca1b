"""Calibrated geometry as a controller or a firmware takes it, so that its commands gain too."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.model.wheels import Wheel
from diffdrive_odometry.params.controllers.reading import JOINT_LISTS, find_controllers
from diffdrive_odometry.params.controllers.translation import Translation
from diffdrive_odometry.params.yaml_file import format_parameters, read_sections

_SIGNIFICANT_DIGITS = 6


def corrected_controller(path: str | Path, corrected: OdometryConfig) -> str:
    """Return the YAML to change in the file's drive controller, or '' if the file has none.

    A controller has fewer parameters than the odometry, so this is the nearest that it can come.
    """
    chosen = corrected.parameters['controller']
    for controller in find_controllers(read_sections(path)):
        if chosen and not f'/{controller.name}'.endswith(f'/{chosen.strip("/")}'):
            continue
        settings = controller.translate()
        if all(
            settings.parameters.get(name) == corrected.parameters[name]
            for name in ('drive', *JOINT_LISTS)
        ):
            values = _corrected_values(settings, corrected)
            rounded = {name: float(f'{v:.{_SIGNIFICANT_DIGITS}g}') for name, v in values.items()}
            return format_parameters(rounded, node=controller.pattern)
    return ''


def firmware_figures(config: OdometryConfig) -> dict[str, float]:
    """Return the few figures with which a driver's own odometry comes nearest to a geometry.

    Lengths are in metres, with every multiplier taken in. Steering offsets are in radians.
    """
    parameters, wheels = config.parameters, config.kinematics.encoded_wheels
    figures = {'wheel_radius': fmean(abs(wheel.radius) for wheel in wheels)}
    if parameters['drive'] == 'differential':
        left, right = _sides(parameters, wheels)
        figures['left wheel radius'] = fmean(abs(wheel.radius) for wheel in left)
        figures['right wheel radius'] = fmean(abs(wheel.radius) for wheel in right)
        figures['wheel_separation'] = _track(left, right)
    elif parameters['drive'] == 'omni':
        figures['robot_radius'] = _lever(wheels)
    else:
        names = ('wheelbase', 'wheel_separation')
        figures |= {name: parameters[name] for name in names if parameters[name]}
    for encoder in config.steering_encoders:
        figures[f'{encoder.joint} offset'] = encoder.offset
        figures[f'{encoder.joint} gain'] = encoder.position_scale
    return figures


def _corrected_values(settings: Translation, corrected: OdometryConfig) -> dict[str, float]:
    # The controller takes its joints to be in radians, so any scale belongs in the radius.
    wheels = [
        replace(wheel, radius=wheel.radius * encoder.position_scale)
        for wheel, encoder in zip(corrected.kinematics.encoded_wheels, corrected.wheel_encoders)
    ]
    drive = settings.parameters['drive']
    if drive == 'differential':
        return _multipliers({**corrected.parameters, **settings.parameters}, wheels)
    lengths = {'wheel_radius': fmean(wheel.radius for wheel in wheels)}
    if drive == 'ackermann':
        lengths |= _car_lengths(corrected.kinematics.wheels, wheels)
    elif drive == 'omni':
        lengths['robot_radius'] = _lever(wheels)
    else:
        sides = {name: corrected.parameters[name] for name in ('wheelbase', 'wheel_separation')}
        if settings.origins.get('wheelbase') == settings.origins.get('wheel_separation'):
            sides = dict.fromkeys(sides, 1.0)  # one parameter stands for both
        stretch = 2 * _lever(wheels) / sum(sides.values())
        lengths |= {name: stretch * side for name, side in sides.items()}
    # Each of the controller's values changes in proportion, which keeps any multiplier on it.
    return {
        theirs: settings.values[theirs] * length / settings.parameters[ours]
        for ours, length in lengths.items()
        if (theirs := settings.origins.get(ours))
    }


def _multipliers(nominal: Mapping[str, Any], wheels: Sequence[Wheel]) -> dict[str, float]:
    left, right = _sides(nominal, wheels)
    radius = nominal['wheel_radius']
    return {
        'wheel_separation_multiplier': _track(left, right) / nominal['wheel_separation'],
        'left_wheel_radius_multiplier': fmean(wheel.radius for wheel in left) / radius,
        'right_wheel_radius_multiplier': fmean(wheel.radius for wheel in right) / radius,
    }


def _sides(parameters: Mapping[str, Any], wheels: Sequence[Wheel]) -> list[list[Wheel]]:
    return [
        [wheel for wheel in wheels if wheel.joint in parameters[f'{side}_wheel_names']]
        for side in ('left', 'right')
    ]


def _track(left: Sequence[Wheel], right: Sequence[Wheel]) -> float:
    return fmean(wheel.y for wheel in left) - fmean(wheel.y for wheel in right)


def _car_lengths(wheels: Sequence[Wheel], driven: Sequence[Wheel]) -> dict[str, float]:
    front = fmean(wheel.x for wheel in wheels if wheel.steering_joint)
    rear = fmean(wheel.x for wheel in wheels if not wheel.steering_joint)
    track = {'wheel_separation': driven[0].y - driven[1].y} if len(driven) == 2 else {}
    return {'wheelbase': front - rear, **track}


def _lever(wheels: Sequence[Wheel]) -> float:
    """Return how far a rim travels while the robot spins one radian about the wheels' centre."""
    x, y = fmean(wheel.x for wheel in wheels), fmean(wheel.y for wheel in wheels)
    return fmean(abs(replace(w, x=w.x - x, y=w.y - y).rows()[0][2]) for w in wheels)
