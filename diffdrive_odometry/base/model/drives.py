"""Presets: each turns a drive's parameters into a list of wheels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import copysign, cos, pi, sin
from typing import Any

from diffdrive_odometry.base.model.wheels import Wheel
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.planar import CORNERS

_CORNER_ORDER = 'front left, front right, rear left, rear right'
_AXLE_ORDER = 'left then right, or one on the centre line'


class _Values:
    """A drive's parameters, with errors that say what is missing."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.get = values.get

    def __getitem__(self, name: str) -> Any:
        value = self.get(name)
        if value is None or value == []:
            raise InputError(
                f'parameter {name!r} is missing, and drive {self.get("drive")!r} needs it; '
                'add it to the parameter file'
            )
        return value

    def names(self, name: str, counts: Sequence[int], order: str) -> Any:
        if len(self[name]) not in counts:
            raise InputError(
                f'parameter {name!r} holds {len(self[name])} names; '
                f'give {" or ".join(map(str, counts))}: {order}'
            )
        return self[name]


def _differential(values: _Values) -> list[Wheel]:
    # All on one axle: the real wheels of a skid-steer robot must slide for it to turn.
    half_track = values['wheel_separation'] * values['wheel_separation_multiplier'] / 2
    wheels = []
    for side, y in (('left', half_track), ('right', -half_track)):
        radius = values['wheel_radius'] * values[f'{side}_wheel_radius_multiplier']
        names = values[f'{side}_wheel_names']
        wheels += [Wheel(name, 'fixed', 0.0, y, radius, joint=name) for name in names]
    return wheels


def _ackermann(values: _Values) -> list[Wheel]:
    radius, wheelbase = values['wheel_radius'], values['wheelbase']

    def axle(parameter: str) -> list[tuple[str, float]]:
        names = values.names(parameter, (1, 2), _AXLE_ORDER)
        if len(names) == 1:
            return [(names[0], 0.0)]
        half_track = values['wheel_separation'] / 2
        return [(names[0], half_track), (names[1], -half_track)]

    driven = axle('wheel_names')
    front = [
        Wheel(joint, 'steered', wheelbase, y, radius, steering_joint=joint)
        for joint, y in axle('steering_names')
    ]
    if values['traction_axle'] == 'rear':
        return [Wheel(name, 'fixed', 0.0, y, radius, joint=name) for name, y in driven] + front
    if len(driven) == len(front):
        front = [replace(wheel, name=name, joint=name) for wheel, (name, _) in zip(front, driven)]
    else:
        leader = front[0]
        front += [replace(leader, name=n, joint=n, y=y, linked_at_y=leader.y) for n, y in driven]
    return [*front, Wheel('rear_axle', 'fixed', 0.0, 0.0, radius)]


def _omni(values: _Values) -> list[Wheel]:
    names, angles = values['wheel_names'], values['wheel_angles']
    if len(names) < 3 or len(angles) != len(names):
        raise InputError(
            f"parameter 'wheel_names' holds {len(names)} names and 'wheel_angles' {len(angles)} "
            'angles; give three or more wheels, with an angle for each'
        )
    reach, radius = values['robot_radius'], values['wheel_radius']
    return [
        Wheel(name, 'swedish', reach * cos(at), reach * sin(at), radius, at - pi / 2, joint=name)
        for name, at in zip(names, angles)
    ]


def _corner_wheels(values: _Values) -> list[Wheel]:
    names = values.names('wheel_names', (4,), _CORNER_ORDER)
    x, y = values['wheelbase'] / 2, values['wheel_separation'] / 2
    return [
        Wheel(name, 'fixed', front * x, left * y, values['wheel_radius'], joint=name)
        for name, (front, left) in zip(names, CORNERS)
    ]


def _mecanum(values: _Values) -> list[Wheel]:
    return [
        replace(wheel, type='swedish', roller_angle=-front * left * pi / 4)
        for wheel, (front, left) in zip(_corner_wheels(values), CORNERS)
    ]


def _swerve(values: _Values) -> list[Wheel]:
    joints = values.names('steering_names', (4,), _CORNER_ORDER)
    return [
        replace(wheel, type='steered', steering_joint=joint)
        for wheel, joint in zip(_corner_wheels(values), joints)
    ]


def _custom(values: _Values) -> list[Wheel]:
    names = values['wheel_names']
    names_are_joints = not any(values.get(f'wheels.{name}.joint') for name in names)
    wheels = []
    for name in names:
        prefix = f'wheels.{name}.'
        kind, steering_joint = values[prefix + 'type'], values.get(prefix + 'steering_joint', '')
        is_passive = kind == 'castor' and not steering_joint
        default_joint = name if names_are_joints and not is_passive else ''
        joint = values.get(prefix + 'joint', default_joint)
        # With no encoder the radius plays no part.
        radius = values.get(prefix + 'radius') or (values['wheel_radius'] if joint else 1.0)
        x, y = values[prefix + 'x'], values[prefix + 'y']
        heading, roller_angle, trail = (
            values.get(prefix + key, 0.0) for key in ('heading', 'roller_angle', 'trail')
        )
        wheels.append(
            Wheel(name, kind, x, y, radius, heading, roller_angle, trail, joint, steering_joint)
        )
    return wheels


DRIVES: dict[str, Callable[[_Values], list[Wheel]]] = {
    'differential': _differential,
    'ackermann': _ackermann,
    'omni': _omni,
    'mecanum': _mecanum,
    'swerve': _swerve,
    'custom': _custom,
}


def build_wheels(parameters: Mapping[str, Any]) -> list[Wheel]:
    """Return the wheels that resolved parameters describe, each with its corrections."""
    if parameters['drive'] is None:
        raise InputError(
            "parameter 'drive' is missing; give a parameter file that sets it to one of "
            + ', '.join(DRIVES)
        )
    wheels = DRIVES[parameters['drive']](_Values(parameters))
    return [_corrected(wheel, parameters) for wheel in wheels]


def _corrected(wheel: Wheel, parameters: Mapping[str, Any]) -> Wheel:
    prefix = f'wheels.{wheel.name}.'
    offset = {
        key: getattr(wheel, key) + parameters.get(f'{prefix}{key}_offset', 0.0)
        for key in ('x', 'y', 'heading', 'roller_angle')
    }
    radius = wheel.radius * parameters.get(prefix + 'radius_multiplier', 1.0)
    for key, for_all in (
        ('tyre_offset', parameters['tyre_offset'] * copysign(bool(wheel.y), wheel.y)),
        ('steering_coupling', parameters['steering_coupling']),
    ):
        offset[key] = parameters.get(prefix + key, for_all if wheel.type == 'steered' else 0.0)
    return replace(wheel, radius=radius, **offset)
