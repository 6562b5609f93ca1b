"""A robot that is not quite what its parameter file says: calibrated from a log, and online."""

from collections.abc import Iterator
from math import sin

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.logs import ReferencePose
from tools.bench.localiser import spoilt
from tools.demo.course import Run, drive_without_ros

_LOG_S = 120.0
_LEARNING_S = 200.0
_PERIOD_S = 0.05


def before_and_after(nominal: OdometryConfig) -> tuple[Run, Run]:
    """Calibrate on one drive, and compare on another: the figure of eight."""
    robot = _as_built(nominal)
    outcome = calibrate(nominal, record('wander', _wander(robot, _LOG_S), nominal))
    calibrated = OdometryConfig.from_parameters({**nominal.parameters, **outcome.parameters})
    return drive_without_ros(robot, nominal), drive_without_ros(robot, calibrated)


def without_and_with_learning(nominal: OdometryConfig) -> tuple[Run, Run]:
    """Drive beside a localiser that is noisy and jumps, with online calibration off and on."""
    records = list(_wander(_as_built(nominal), _LEARNING_S))
    truth = {each.stamp_ns: Pose(*each[1:]) for each in records if isinstance(each, ReferencePose)}

    def drive(is_learning: bool) -> Run:
        parameters = {**nominal.parameters, 'online_calibration.enabled': is_learning}
        odometry, run = Odometry(OdometryConfig.from_parameters(parameters)), Run()
        for each in spoilt(records):
            if isinstance(each, ReferencePose):
                odometry.add_localiser_pose(each.stamp_ns, Pose(each.x, each.y, each.yaw))
            elif isinstance(each, JointSample) and (estimate := odometry.update(each)):
                run.add(truth[each.stamp_ns], estimate.pose, estimate.pose_covariance)
        return run

    return drive(is_learning=False), drive(is_learning=True)


def _as_built(nominal: OdometryConfig) -> OdometryConfig:
    """Return the robot with all wheels 4 % larger, and the first 2 % larger again."""
    first_wheel = nominal.kinematics.encoded_wheels[0].name
    errors = {
        'wheel_radius': 1.04 * nominal.parameters['wheel_radius'],
        f'wheels.{first_wheel}.radius_multiplier': 1.02,
    }
    return OdometryConfig.from_parameters({**nominal.parameters, **errors})


def _wander(robot: OdometryConfig, duration_s: float) -> Iterator[JointSample | ReferencePose]:
    base = SimulatedBase(robot, seed=1)
    for index in range(round(duration_s / _PERIOD_S)):
        time_s = index * _PERIOD_S
        command = Twist(0.6 + 0.3 * sin(time_s / 3), 0.4 * sin(time_s / 2), sin(time_s / 1.3))
        yield base.drive(command, _PERIOD_S)
        yield ReferencePose(base.stamp_ns, *base.pose)
