"""What a gyroscope sends, and the parameters that turn it into the base's yaw rate."""

from __future__ import annotations

from collections.abc import Mapping
from math import cos, sin, tau
from typing import Any, NamedTuple

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.params.declaration import Check, Parameter, between, non_zero


def _number(name: str, default: float, description: str, check: Check) -> Parameter:
    return Parameter(f'gyro.{name}', float, default, description, check, live=True)


GYRO_PARAMETERS = (
    Parameter(
        'gyro.enabled',
        bool,
        False,
        'Set it, and the yaw comes from the gyroscope on `imu` and the wheels together',
    ),
    Parameter(
        'gyro.rotation',
        list[float],
        None,
        "The roll, pitch and yaw of the IMU's frame in the robot's, in rad, as in a URDF. Unset, "
        'it comes from /tf_static, and failing that the IMU is taken to be level',
        between(-2 * tau, 2 * tau),
        live=True,
    ),
    _number(
        'scale',
        1.0,
        'The true rad/s for one reported unit. Every turn scales with it; negative flips',
        non_zero,
    ),
    _number(
        'lag',
        0.0,
        'How much later the gyroscope stamps a motion than the wheels do, in s. Raise it, and '
        'the yaw comes from later samples',
        between(-1.0, 1.0),
    ),
    _number(
        'noise',
        0.0005,
        "The least angle random walk, in rad after 1 s. More widens the yaw's covariance",
        between(1e-9, 1.0),
    ),
    _number(
        'bias',
        0.05,
        'The bias before any rest, in rad/s. More lets the wheels correct a larger one',
        between(0.0, 10.0),
    ),
    _number(
        'bias_drift',
        0.00005,
        "The bias's random walk, in rad/s after 1 s. More favours the latest rest",
        between(0.0, 1.0),
    ),
    _number(
        'scale_error',
        0.01,
        "The scale factor's error: 0.01 is 1 %. More widens the covariance in turns",
        between(0.0, 1.0),
    ),
)


class GyroSample(NamedTuple):
    """What an Imu message says of rotation.

    `rate` is either the angular velocity (x, y, z) in the IMU's own frame, or one number: the
    rate about the robot's vertical, anticlockwise, to which `gyro.rotation` does not apply.
    """

    stamp_ns: int
    rate: float | tuple[float, float, float]
    is_absent: bool = False  # the message's angular_velocity_covariance[0] is -1
    arrival_ns: int | None = None  # stands in for stamps that were never set


class GyroModel(NamedTuple):
    """The `gyro.*` parameters. The last four are standard deviations."""

    enabled: bool
    up: tuple[float, float, float]  # the robot's vertical, in the IMU's frame
    scale: float
    lag_s: float
    noise: float
    bias: float
    bias_drift: float
    scale_error: float

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> GyroModel:
        """Read checked parameters, or raise InputError."""
        rotation = parameters['gyro.rotation']
        if rotation is not None and len(rotation) != 3:
            raise InputError("parameter 'gyro.rotation' must be three angles: roll, pitch and yaw")
        roll, pitch, _ = rotation or (0.0, 0.0, 0.0)
        names = 'scale', 'lag', 'noise', 'bias', 'bias_drift', 'scale_error'
        return cls(
            parameters['gyro.enabled'],
            (-sin(pitch), cos(pitch) * sin(roll), cos(pitch) * cos(roll)),
            *(parameters[f'gyro.{name}'] for name in names),
        )

    def yaw_rate(self, sample: GyroSample) -> float:
        """Return a sample's rate about the robot's vertical, in rad/s, with its bias still in."""
        if isinstance(sample.rate, (int, float)):
            return self.scale * sample.rate
        (x, y, z), (up_x, up_y, up_z) = sample.rate, self.up
        return self.scale * (x * up_x + y * up_y + z * up_z)
