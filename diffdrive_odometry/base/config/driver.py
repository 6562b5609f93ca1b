"""What the parameters say about the robot's driver: its `input`, and the geometry that it uses."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from diffdrive_odometry.base.config import declarations
from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.model.kinematics import Kinematics
from diffdrive_odometry.base.model.scrub import SCRUB_PARAMETERS
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.params.declaration import NAME, Parameter

BODY_INPUTS = ('odometry', 'twist')
"""The inputs that give the body's motion, which the driver worked out with its own geometry."""

_PREFIX = declarations.DRIVER_GEOMETRY.name.removesuffix(NAME)
_GEOMETRIC = tuple(
    each
    for each in (
        *declarations.GEOMETRY,
        *declarations.CUSTOM_WHEELS,
        *declarations.CORRECTIONS,
        *SCRUB_PARAMETERS,
        *(each for each in declarations.ENCODERS if each.name.endswith(('_scale', '_offset'))),
    )
    if each.kind is float
)


def driver_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return checked parameters as the driver has them, with `driver_geometry.*` in place."""
    ours = {name: value for name, value in parameters.items() if not name.startswith(_PREFIX)}
    return ours | _overrides(parameters)


def driver_values(parameters: Mapping[str, Any], changed: Iterable[str]) -> dict[str, float]:
    """Return the `driver_geometry.*` values that a file needs when some of its parameters change.

    The driver goes on using the old geometry, so the file has to remember it.

    Args:
        parameters: The checked parameters before the change.
        changed: The names of those that change. Any that are not geometry are passed over.

    """
    if parameters['input'] not in BODY_INPUTS:
        return {}
    return {
        _PREFIX + name: _present_value(parameters, declaration)
        for name in changed
        if _PREFIX + name not in parameters and (declaration := _declaration_of(name))
    }


def check_input(parameters: Mapping[str, Any], kinematics: Kinematics) -> None:
    """Raise InputError if the input's parameters do not fit one another, or the wheels."""
    joints = kinematics.wheel_joints + kinematics.steering_joints
    order = parameters['joint_order'] or joints
    for joint in joints:
        if order.count(joint) != 1:
            raise InputError(
                f"parameter 'joint_order' must name the joint {joint!r} once; list every value "
                'of the array, with any name for those that are not of the base'
            )
    for name, value in _overrides(parameters).items():
        declaration = _declaration_of(name)
        if declaration is None:
            hint = suggest(name, (each.name for each in _GEOMETRIC))
            raise InputError(f'parameter {_PREFIX + name!r} names no part of the geometry; {hint}')
        replace(declaration, name=_PREFIX + name).convert(value)
    if parameters['input'] == 'ticks':
        _check_ticks(parameters, kinematics, len(order))
    elif parameters['input'] in BODY_INPUTS:
        _check_body_input(parameters, kinematics)


def _check_ticks(parameters: Mapping[str, Any], kinematics: Kinematics, joint_count: int) -> None:
    topics = parameters['tick_topics'] or []
    if len(topics) not in (1, joint_count) or len(set(topics)) < len(topics):
        joints = parameters['joint_order'] or kinematics.wheel_joints + kinematics.steering_joints
        raise InputError(
            "with input: ticks, parameter 'tick_topics' must list one array topic, or a topic for "
            f'each of {", ".join(joints)}, in that order'
        )
    scales = [Encoder.of_wheel(j, parameters).position_scale for j in kinematics.wheel_joints]
    if not parameters['ticks_per_turn'] and all(abs(scale) == 1 for scale in scales):
        raise InputError(
            "with input: ticks, parameter 'ticks_per_turn' is missing; give the count for one "
            'whole turn of a wheel, gearing included'
        )
    if parameters['feedback'] == 'velocity':
        raise InputError("ticks hold no velocities; remove 'feedback', or set it to increment")


def _check_body_input(parameters: Mapping[str, Any], kinematics: Kinematics) -> None:
    kind, feedback = parameters['input'], parameters['feedback']
    if feedback == 'increment' or (kind, feedback) == ('twist', 'position'):
        raise InputError(f"feedback: {feedback} does not suit input: {kind}; remove 'feedback'")
    for wheel in kinematics.wheels:
        if wheel.type == 'castor' and wheel.steering_joint:
            raise InputError(
                f"input: {kind} says nothing of a castor's swivel; remove the joints of "
                f"'wheels.{wheel.name}', or use input: joint_states"
            )


def _overrides(parameters: Mapping[str, Any]) -> dict[str, float]:
    return {n.removeprefix(_PREFIX): v for n, v in parameters.items() if n.startswith(_PREFIX)}


def _declaration_of(name: str) -> Parameter | None:
    found = (replace(each, name=name) for each in _GEOMETRIC if each.matches(name))
    return next(found, None)


def _present_value(parameters: Mapping[str, Any], declaration: Parameter) -> float:
    """Return a parameter's value. One that is unset for a steering joint is a scale of 1."""
    value = parameters.get(declaration.name, declaration.default)
    return 1.0 if value is None else float(value)
