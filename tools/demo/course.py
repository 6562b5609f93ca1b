"""The figure of eight, and the record of driving it."""

from dataclasses import dataclass, field
from math import cos, dist, tau

from diffdrive_odometry.base import Odometry, OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Pose, Twist

DURATION_S = 8.0
PERIOD_S = 0.02

_REST_S = 2.0
_SLIP = 0.2
_SWING = 2.4048  # rad; a heading that swings by the first zero of J0 closes the figure
_SPEED = 1.25  # m/s
_CRAB = 0.5  # m/s, for the drives that can move sideways


def figure_of_eight(time_s: float) -> Twist:
    """Return the command at a time."""
    frequency = tau / DURATION_S
    return Twist(_SPEED, _CRAB, _SWING * frequency * cos(frequency * time_s))


@dataclass
class Run:
    """The truth and the odometry at the same moments."""

    truth: list[Pose] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)
    covariances: list[tuple[float, ...]] = field(default_factory=list)

    def add(self, truth: Pose, pose: Pose, covariance: tuple[float, ...]) -> None:
        self.truth.append(truth)
        self.poses.append(pose)
        self.covariances.append(covariance)

    @property
    def distance_m(self) -> float:
        return sum(dist(a[:2], b[:2]) for a, b in zip(self.truth, self.truth[1:]))

    @property
    def largest_error_mm(self) -> float:
        return 1000 * max(dist(a[:2], b[:2]) for a, b in zip(self.truth, self.poses))


def drive_without_ros(robot: OdometryConfig, believed: OdometryConfig, slip: float = 0.0) -> Run:
    """Drive one robot, with odometry that believes it to be another. It starts from rest."""
    base, odometry, run = SimulatedBase(robot, slip=slip), Odometry(believed), Run()
    odometry.update(base.sample())
    for index in range(-round(_REST_S / PERIOD_S), round(DURATION_S / PERIOD_S)):
        wanted = figure_of_eight(index * PERIOD_S) if index >= 0 else Twist()
        joints = base.drive(wanted._replace(wz=wanted.wz / (1 - slip)), PERIOD_S)
        odometry.add_gyro(base.gyro_sample())
        if estimate := odometry.update(joints):
            run.add(base.pose, estimate.pose, estimate.pose_covariance)
    return run


def without_and_with_gyro(robot: OdometryConfig) -> tuple[Run, Run]:
    """Drive a robot that slips in every turn, as on a wet floor."""
    changes = {'gyro.enabled': True, 'slip.enabled': False}  # the slip is meant, so no warning
    with_gyro = OdometryConfig.from_parameters({**robot.parameters, **changes})
    return drive_without_ros(robot, robot, _SLIP), drive_without_ros(robot, with_gyro, _SLIP)
