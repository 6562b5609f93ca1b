"""The checked configuration that the node, `replay` and `calibrate` share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

from diffdrive_odometry.base.config.declarations import CUSTOM_WHEELS, DRIVER_GEOMETRY, PARAMETERS
from diffdrive_odometry.base.config.driver import check_input
from diffdrive_odometry.base.config.gyro import GyroModel
from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.config.unused import warn_of_unused
from diffdrive_odometry.base.model.drives import build_wheels
from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.model.kinematics import Kinematics
from diffdrive_odometry.base.model.scrub import Scrub
from diffdrive_odometry.errors import InputError, errors_in, suggest
from diffdrive_odometry.params.controllers.equivalents import without_controller_names
from diffdrive_odometry.params.controllers.reading import odometry_values
from diffdrive_odometry.params.declaration import NAME, Parameter, prefixed_frame, resolve
from diffdrive_odometry.params.yaml_file import read_sections

_EVERY_DEFAULT = {each.name for each in PARAMETERS if NAME not in each.name}


@dataclass(frozen=True)
class OdometryConfig:
    """Build one with `from_file` or `from_parameters`."""

    parameters: Mapping[str, Any]  # flat, with dotted names and the defaults filled in
    kinematics: Kinematics
    scrub: Scrub
    noise: NoiseModel
    wheel_encoders: Sequence[Encoder]
    steering_encoders: Sequence[Encoder]

    @cached_property
    def gyro(self) -> GyroModel:
        """The `gyro.*` parameters."""
        return GyroModel.from_parameters(self.parameters)

    @classmethod
    def from_file(cls, path: str | Path) -> OdometryConfig:
        """Read our parameter file or a drive controller's, or raise InputError."""
        values = odometry_values(path, read_sections(path))
        with errors_in(path):
            return cls.from_parameters(values)

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> OdometryConfig:
        """Check parameters with dotted names, such as 'noise.roll', or raise InputError."""
        parameters = resolve(PARAMETERS, without_controller_names(values))
        if parameters['drive'] == 'custom':  # before a misspelt wheel's values are missed
            _check_subjects(parameters, 'wheels', parameters['wheel_names'] or [])
        kinematics = Kinematics(build_wheels(parameters))
        config = cls(
            MappingProxyType(parameters),
            kinematics,
            Scrub.from_parameters(parameters, kinematics.wheels),
            NoiseModel.from_parameters(parameters),
            [Encoder.of_wheel(joint, parameters) for joint in kinematics.wheel_joints],
            [Encoder.of_steering(joint, parameters) for joint in kinematics.steering_joints],
        )
        _check_subjects(parameters, 'wheels', [wheel.name for wheel in kinematics.wheels])
        _check_subjects(parameters, 'joints', config.joint_names)
        _check_custom_only(parameters)
        check_input(parameters, kinematics)
        GyroModel.from_parameters(parameters)  # for its checks
        if config.odom_frame_id == config.base_frame_id:
            raise InputError("parameters 'odom_frame_id' and 'base_frame_id' must differ")
        if not values.keys() >= _EVERY_DEFAULT:  # else a config's own, already warned of
            warn_of_unused(parameters, kinematics)
        return config

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The wheel joints, then the steering joints."""
        return self.kinematics.wheel_joints + self.kinematics.steering_joints

    @property
    def odom_frame_id(self) -> str:
        """With its prefix."""
        return prefixed_frame(self.parameters['tf_frame_prefix'], self.parameters['odom_frame_id'])

    @property
    def base_frame_id(self) -> str:
        """With its prefix."""
        return prefixed_frame(self.parameters['tf_frame_prefix'], self.parameters['base_frame_id'])


def declarations_for(config: OdometryConfig) -> Iterator[Parameter]:
    """Yield every parameter of this robot, those of each wheel and joint by name."""
    wheel_names = [wheel.name for wheel in config.kinematics.wheels]
    for each in PARAMETERS:
        if NAME not in each.name:
            yield each
        elif each is DRIVER_GEOMETRY:
            yield from (replace(each, name=n) for n in config.parameters if each.matches(n))
        elif each.name.startswith('joints.'):
            yield from map(each.named, config.joint_names)
        elif each not in CUSTOM_WHEELS or config.parameters['drive'] == 'custom':
            yield from map(each.named, wheel_names)


def _check_subjects(parameters: Mapping[str, Any], group: str, subjects: Sequence[str]) -> None:
    for name in parameters:
        prefix, _, rest = name.partition('.')
        subject = rest.rpartition('.')[0]
        if prefix == group and subjects and subject not in subjects:
            raise InputError(
                f"parameter {name!r} is for {subject!r}, which is not among this robot's {group}; "
                + suggest(subject, subjects)
            )


def _check_custom_only(parameters: Mapping[str, Any]) -> None:
    if parameters['drive'] == 'custom':
        return
    for name in parameters:
        if name.startswith('wheels.') and any(each.matches(name) for each in CUSTOM_WHEELS):
            raise InputError(
                f'parameter {name!r} needs drive: custom; to adjust a preset, use '
                "'radius_multiplier', 'x_offset', 'y_offset' or 'heading_offset' there"
            )
