"""Spoils a good reference, so that it is as a localiser would have given it."""

from collections.abc import Iterable, Iterator
from math import exp, inf, sqrt
from random import Random
from typing import NamedTuple

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.logs import ReferencePose
from diffdrive_odometry.logs.common.records import Record


class LocaliserFaults(NamedTuple):
    """The noises and jumps are standard deviations."""

    rate_hz: float = 5.0
    position_noise_m: float = 0.03
    yaw_noise_rad: float = 0.015
    jump_period_s: float = 120.0
    jump_m: float = 0.5
    jump_rad: float = 0.1
    correlation_s: float = 0.0  # how long the noise lasts; at zero it is white


USUAL_FAULTS = LocaliserFaults()


def spoilt(
    records: Iterable[Record],
    faults: LocaliserFaults = USUAL_FAULTS,
    seed: int = 0,
    following: OdometryConfig | None = None,
) -> Iterator[Record]:
    """Yield the records with fewer reference poses, which are noisy and now and then jump.

    With `following`, each joint sample is followed by a pose, which that robot's odometry has
    carried on from the last update. That is map to base_link as TF gives it.
    """
    random = Random(seed)
    odometry = Odometry(following) if following else None
    map_from_truth, map_from_odom = Pose(), None
    next_pose_s, next_jump_s = -inf, inf
    kept = exp(-1 / (faults.rate_hz * faults.correlation_s)) if faults.correlation_s else 0.0
    noise = Pose()
    for record in records:
        if not isinstance(record, ReferencePose):
            yield record
            estimate = odometry and isinstance(record, JointSample) and odometry.update(record)
            if estimate and map_from_odom:
                yield ReferencePose(estimate.stamp_ns, *(map_from_odom @ estimate.pose))
            continue
        time_s = record.stamp_ns * 1e-9
        if time_s < next_pose_s:
            continue
        if next_pose_s == -inf:
            next_jump_s = time_s + faults.jump_period_s * random.random()
        next_pose_s = time_s + 0.999 / faults.rate_hz
        if time_s >= next_jump_s:  # about the robot, not about the map's origin
            next_jump_s = time_s + faults.jump_period_s
            here = Pose(*map_from_truth.transform_point(record.x, record.y))
            jump = _noise(random, faults.jump_m, faults.jump_rad)
            map_from_truth = here @ jump @ here.inverse() @ map_from_truth
        x, y = map_from_truth.transform_point(record.x, record.y)
        fresh = _noise(random, faults.position_noise_m, faults.yaw_noise_rad)
        noise = Pose(*(kept * old + sqrt(1 - kept**2) * new for old, new in zip(noise, fresh)))
        yaw = wrap_angle(record.yaw + map_from_truth.yaw + noise.yaw)
        pose = Pose(x + noise.x, y + noise.y, yaw)
        if odometry:
            map_from_odom = pose @ odometry.pose.inverse()
        else:
            yield ReferencePose(record.stamp_ns, *pose)


def _noise(random: Random, position_m: float, yaw_rad: float) -> Pose:
    return Pose(random.gauss(0, position_m), random.gauss(0, position_m), random.gauss(0, yaw_rad))
