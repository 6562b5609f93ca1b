"""Warns of parameters that are set, and that the chosen drive does not use."""

from collections import UserDict
from collections.abc import Iterator, Mapping
from typing import Any

from diffdrive_odometry.base.config.declarations import GEOMETRY
from diffdrive_odometry.base.model.drives import build_wheels
from diffdrive_odometry.base.model.kinematics import Kinematics
from diffdrive_odometry.errors import LOGGER

_INSTEAD = {
    'wheel_separation_multiplier': "change the track itself, or 'wheels.<name>.y_offset'",
    'left_wheel_radius_multiplier': "use 'wheels.<name>.radius_multiplier'",
    'right_wheel_radius_multiplier': "use 'wheels.<name>.radius_multiplier'",
}


class _Watched(UserDict):
    """Parameters that note which of them are read."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        super().__init__(parameters)
        self.read = {'controller'}  # read before there are any parameters

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


def warn_of_unused(parameters: Mapping[str, Any], kinematics: Kinematics) -> None:
    """Take checked parameters, and the wheels that they make."""
    for name in _unused(parameters, kinematics):
        LOGGER.warning(
            'parameter %r has no effect on this %s drive; %s',
            name,
            parameters['drive'],
            _INSTEAD.get(name, 'remove it'),
        )


def _unused(parameters: Mapping[str, Any], kinematics: Kinematics) -> Iterator[str]:
    watched = _Watched(parameters)
    build_wheels(watched)
    if not any(wheel.steering_joint for wheel in kinematics.encoded_wheels):
        watched.read -= {'tyre_offset', 'steering_coupling'}
    for each in GEOMETRY:
        if each.name not in watched.read and parameters[each.name] not in (each.default, []):
            yield each.name
    for joint in kinematics.wheel_joints:
        if parameters.get(name := f'joints.{joint}.position_offset'):
            yield name
    for wheel in kinematics.wheels:
        name = f'wheels.{wheel.name}.radius_multiplier'
        if not wheel.joint and parameters.get(name, 1) != 1:
            yield name
