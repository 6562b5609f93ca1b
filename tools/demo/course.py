"""The figure of eight, and the record of driving it."""

from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from math import cos, dist, tau
from statistics import fmean

from diffdrive_odometry.base import Odometry, OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Pose, Twist

DURATION_S = 8.0
PERIOD_S = 0.02
STRETCH_M = 10.0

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
        return sum(dist(a[:2], b[:2]) for a, b in pairwise(self.truth))

    @property
    def largest_error_mm(self) -> float:
        return 1000 * max(dist(a[:2], b[:2]) for a, b in zip(self.truth, self.poses))

    def errors_over_stretches(self) -> tuple[list[float], list[float]]:
        """Return where each stretch of `STRETCH_M` starts, and the error gathered in it, in m."""
        steps_m = (dist(a[:2], b[:2]) for a, b in pairwise(self.truth))
        driven_m = list(accumulate(steps_m, initial=0.0))
        starts_m = [each for each in driven_m if each + STRETCH_M <= driven_m[-1]]
        errors_m = []
        for start, start_m in enumerate(starts_m):
            end = bisect_left(driven_m, start_m + STRETCH_M)
            true, estimated = (p[start].inverse() @ p[end] for p in (self.truth, self.poses))
            errors_m.append(dist(true[:2], estimated[:2]))
        return starts_m, errors_m

    @property
    def late_error_mm(self) -> float:
        """The mean error over a stretch, in the second half of the run."""
        errors_m = self.errors_over_stretches()[1]
        return 1000 * fmean(errors_m[len(errors_m) // 2 :])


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
