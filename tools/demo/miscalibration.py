"""A robot that is not quite what its parameter file says, before and after calibration."""

from collections.abc import Iterator
from math import sin

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.geometry import Twist
from diffdrive_odometry.logs.common.records import Record, ReferencePose
from tools.demo.course import Run, drive_without_ros

_WANDER_S = 120.0
_PERIOD_S = 0.05


def before_and_after(nominal: OdometryConfig) -> tuple[Run, Run]:
    """Calibrate on one drive, and compare on another: the figure of eight."""
    first_wheel = nominal.kinematics.encoded_wheels[0].name
    errors = {
        'wheel_radius': 1.04 * nominal.parameters['wheel_radius'],
        f'wheels.{first_wheel}.radius_multiplier': 1.02,
    }
    robot = OdometryConfig.from_parameters({**nominal.parameters, **errors})
    outcome = calibrate(nominal, record('wander', _wander(robot), nominal))
    calibrated = OdometryConfig.from_parameters({**nominal.parameters, **outcome.parameters})
    return drive_without_ros(robot, nominal), drive_without_ros(robot, calibrated)


def _wander(robot: OdometryConfig) -> Iterator[Record]:
    base = SimulatedBase(robot, seed=1)
    for index in range(round(_WANDER_S / _PERIOD_S)):
        time_s = index * _PERIOD_S
        command = Twist(0.6 + 0.3 * sin(time_s / 3), 0.4 * sin(time_s / 2), sin(time_s / 1.3))
        yield base.drive(command, _PERIOD_S)
        yield ReferencePose(base.stamp_ns, *base.pose)
