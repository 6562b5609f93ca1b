"""Answers MoveIt's GetCartesianPath, whose later fields Humble's version lacks."""

from collections.abc import Sequence
from itertools import pairwise
from math import dist, inf, isnan

from moveit_msgs.srv import GetCartesianPath
import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from diffdrive_odometry.arm import (
    ArmConfig,
    OrientationBand,
    Path,
    SpatialArm,
    Trajectory,
    time_path,
    trace_path,
)
from diffdrive_odometry.arm.chain import SerialChain
from diffdrive_odometry.arm.targets import Orientation
from diffdrive_odometry.arm.timing import cubic_velocities
from diffdrive_odometry.geometry.spatial import Vector
from diffdrive_odometry.nodes.arm.messages import trajectory_points
from diffdrive_odometry.nodes.arm.requests import bad_goal, read_link

MAX_PLANNING_S = 5.0  # the node serves nothing else meanwhile

_MAX_DURATION_S = 2**31 - 1  # what a Duration holds
_LEAST_SCALE = 1e-9
_MOST_OVERSPEED = 1.01


def plan(
    request: GetCartesianPath.Request,
    response: GetCartesianPath.Response,
    config: ArmConfig,
    arm: SpatialArm,
    start: Sequence[float],
    waypoints: Sequence[tuple[Vector, Orientation]],
    band: OrientationBand | None,
) -> str:
    """Fill in the response, and return why the path ends early or what else to know of it."""
    velocity_scale = _scale(request, 'max_velocity_scaling_factor')
    acceleration_scale = _scale(request, 'max_acceleration_scaling_factor')
    path = trace_path(
        arm,
        start,
        waypoints,
        request.max_step,
        band=band,
        position_tolerance=config.parameters['position_tolerance'],
        orientation_tolerance=config.parameters['orientation_tolerance'],
        timeout=MAX_PLANNING_S,
        count_waypoints=True,
    )
    path = _cut_at_threshold(path, arm, request)
    trajectory = _timed(path, arm, request, (velocity_scale, acceleration_scale))
    if not trajectory.times[-1] < _MAX_DURATION_S:
        raise bad_goal(f'the path would take {trajectory.times[-1]:.3g} s; allow it more speed')

    state, message = response.start_state.joint_state, response.solution.joint_trajectory
    state.name = message.joint_names = list(arm.joint_names)
    state.position.extend(path.points[0])
    message.header.frame_id = config.base_frame_id
    message.points = trajectory_points(trajectory)
    response.fraction = path.fraction
    return path.reason


def _limit(request: GetCartesianPath.Request, field: str) -> float:
    """Return a limit, which is infinite where the field is missing or not positive."""
    value = getattr(request, field, 0.0)
    if isnan(value):
        raise bad_goal(f'{field} is nan; give a positive number, or 0 to leave it unset')
    return max(value, _LEAST_SCALE) if value > 0 else inf


def _scale(request: GetCartesianPath.Request, field: str) -> float:
    return min(_limit(request, field), 1.0)


def _cut_at_threshold(path: Path, arm: SpatialArm, request: GetCartesianPath.Request) -> Path:
    """End the path before the first step that the request counts as a jump."""
    fields = ['revolute_jump_threshold', 'prismatic_jump_threshold']
    limits = [_limit(request, fields[slides]) for slides in arm.skeleton.slides]
    factor = _limit(request, 'jump_threshold')
    if len(path.points) < 2:
        return path
    steps = abs(np.diff(path.points, axis=0))
    lengths = steps.sum(axis=1)
    (jumps,) = np.nonzero((steps > limits).any(axis=1) | (lengths > factor * lengths.mean()))
    if not len(jumps):
        return path
    end = jumps[0] + 1
    reason = (
        f'stopped at point {end}: the joints would move by {lengths[end - 1]:.4g} in one step, '
        "which is over the request's jump thresholds; raise them, or give a shorter max_step"
    )
    return Path(path.points[:end], path.fractions[:end], reason)


def _timed(
    path: Path, arm: SpatialArm, request: GetCartesianPath.Request, scales: tuple[float, float]
) -> Trajectory:
    """Time a path, within the request's top speed for a link if it has one."""
    speed = _limit(request, 'max_cartesian_speed')
    if speed == inf:
        return time_path(arm.joints, path.points, *scales)
    link = read_link(request.cartesian_speed_limited_link or arm.tip, arm.skeleton.moving_frames)
    chain = SerialChain(arm.skeleton.lineage(link), len(arm.joints))
    places = [chain.poses(point)[-1].translation for point in path.points]
    least_durations = np.array([dist(*step) for step in pairwise(places)]) / speed
    trajectory = time_path(arm.joints, path.points, *scales, least_durations.tolist())
    # At a corner the cubics swing a little wide, and so are faster than their steps.
    overspeeds = _top_speeds(chain, trajectory) / speed
    if overspeeds.max(initial=0.0) <= _MOST_OVERSPEED:
        return trajectory
    slowed = np.where(overspeeds > _MOST_OVERSPEED, np.diff(trajectory.times) * overspeeds, 0.0)
    least_durations = np.maximum(least_durations, slowed)
    trajectory = time_path(arm.joints, path.points, *scales, least_durations.tolist())
    stretch = max(_top_speeds(chain, trajectory).max() / speed / _MOST_OVERSPEED, 1.0)
    return Trajectory(
        trajectory.times * stretch, trajectory.positions, trajectory.velocities / stretch
    )


def _top_speeds(chain: SerialChain, trajectory: Trajectory) -> NDArray[np.float64]:
    """Return the top speed of a chain's tip in each step, from points on the step's cubic."""
    points, cubics = trajectory.positions.tolist(), cubic_velocities(trajectory)
    jacobians = np.array([chain.jacobian(chain.poses(point))[:3] for point in points])
    speeds = []
    for share in np.linspace(0, 1, 9):  # a step is short enough for the Jacobian to change evenly
        jacobian = jacobians[:-1] + share * np.diff(jacobians, axis=0)
        rates = polyval(share, cubics)
        speeds.append(np.linalg.norm(np.einsum('sij,sj->si', jacobian, rates), axis=1))
    return np.asarray(np.max(speeds, axis=0))
