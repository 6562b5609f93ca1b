"""Checks MoveIt's requests, and turns them into the library's terms."""

from collections.abc import Collection, Container, Mapping, Sequence, Sized
from dataclasses import replace
from functools import lru_cache
from math import atan2, copysign, hypot
from operator import attrgetter

from geometry_msgs.msg import Pose, PoseStamped, Quaternion
from moveit_msgs.msg import (
    Constraints,
    JointConstraint,
    MoveItErrorCodes,
    PositionIKRequest,
    RobotState,
)

from diffdrive_odometry.arm import (
    ArmConfig,
    Direction,
    OrientationBand,
    Pitch,
    SpatialArm,
    Transform,
)
from diffdrive_odometry.arm.chain import MAX_VALUE, Motor
from diffdrive_odometry.arm.line import MAX_POINTS
from diffdrive_odometry.arm.targets import FREE_RAD
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry import spatial

Target = tuple[spatial.Vector, spatial.Quaternion | None]
"""A position, and an orientation unless that is free."""

MAX_LIST_ITEMS = 1000  # in any list of a request but its waypoints

_STATE_LISTS = (
    'joint_state.name',
    'joint_state.position',
    'joint_state.velocity',
    'joint_state.effort',
    'multi_dof_joint_state.joint_names',
    'multi_dof_joint_state.transforms',
    'multi_dof_joint_state.twist',
    'multi_dof_joint_state.wrench',
    'attached_collision_objects',
)
_BAD_GOAL = MoveItErrorCodes.INVALID_GOAL_CONSTRAINTS
_read_state_lists = attrgetter(*_STATE_LISTS)
_ROTATION_VECTOR = 1  # OrientationConstraint.parameterization
_NORM_TOLERANCE = 0.01  # passes a quaternion that was typed with two decimals


class RequestError(Exception):
    """A request that cannot be served, with MoveIt's code for the cause."""

    def __init__(self, code: int, reason: str) -> None:
        """`reason` is one line that names the cause and the fix."""
        super().__init__(reason)
        self.code = code


def check_length(name: str, items: Sized, code: int, most: int = MAX_LIST_ITEMS) -> None:
    """Refuse a list that is too long, before any time is spent on its items."""
    if len(items) > most:
        raise RequestError(code, f'{name} has {len(items)} items; the limit is {most}')


def read_positions(
    robot_state: RobotState, latest: Mapping[str, float], robot_joints: Container[str]
) -> list[float]:
    """Return the arm's positions from a request, with the `latest` for any that it leaves out.

    Clients often pass the whole robot's state. So a name is only an error where it could be a
    misspelling: `joint_states` has never had it, and one of the arm's is missing.
    """
    state = robot_state.joint_state
    for field, items in zip(_STATE_LISTS, _read_state_lists(robot_state)):
        if len(items) > MAX_LIST_ITEMS:
            raise _bad_state(f'has {len(items)} items in {field}; the limit is {MAX_LIST_ITEMS}')
    if len(state.name) != len(state.position):
        raise _bad_state(
            f'has {len(state.name)} names and {len(state.position)} positions; give one of each'
        )
    for values in (state.velocity, state.effort):
        if len(values) not in (0, len(state.name)):
            raise _bad_state('has velocities or efforts for some of its joints; give all or none')
    given = dict(zip(state.name, state.position))
    if len(given) != len(state.name):
        raise _bad_state('names a joint twice; keep one')
    if not given.keys() >= latest.keys():
        for name in given:
            if name not in latest and name not in robot_joints:
                raise _bad_state(f'has the unknown joint {name!r:.80}; {suggest(name, latest)}')
    positions = [given.get(name, position) for name, position in latest.items()]
    if not hypot(*positions) <= MAX_VALUE:
        raise _bad_state(f'has the positions {positions}; give finite ones below {MAX_VALUE:g}')
    return positions


def read_link(name: str, choices: Collection[str]) -> str:
    """Return a link's name without the leading slash of ROS 1, if it is one of `choices`."""
    if name.lstrip('/') not in choices:
        raise RequestError(
            MoveItErrorCodes.INVALID_LINK_NAME,
            f'cannot solve for the link {name!r:.80}; {suggest(name, choices)}',
        )
    return name.lstrip('/')


def read_arm(config: ArmConfig, group: str, link: str, constraints: Constraints) -> SpatialArm:
    """Return the arm as far as the request's link, with the request's limits."""
    own_group, arm = config.parameters['group_name'], config.spatial_arm
    if group not in ('', own_group):
        raise RequestError(
            MoveItErrorCodes.INVALID_GROUP_NAME,
            f'unknown group {group!r:.80}; give {own_group!r}, or leave it empty',
        )
    link = read_link(link or arm.tip, arm.skeleton.moving_frames)
    if constraints.position_constraints or constraints.visibility_constraints:
        raise bad_goal('position and visibility constraints are not supported; leave them out')
    check_length('joint_constraints', constraints.joint_constraints, _BAD_GOAL)
    if link == arm.tip and not constraints.joint_constraints:
        return arm
    try:
        return _variant(arm, link, _narrow(arm.joints, constraints.joint_constraints))
    except InputError as error:
        raise RequestError(MoveItErrorCodes.INVALID_LINK_NAME, str(error)) from None


def read_pose(pose: Pose) -> Target:
    """Return a target in its own frame."""
    point, rotation = pose.position, _read_rotation(pose.orientation)
    position = point.x, point.y, point.z
    if not hypot(*position) <= MAX_VALUE:
        raise bad_goal(f'the target is at {position}; give finite metres below {MAX_VALUE:g}')
    return position, rotation


def read_waypoints(poses: Sequence[Pose], are_relative: bool) -> list[Target]:
    """Return waypoints in the request's frame.

    If that is the moved link's own, each is relative to the one before, as in MoveIt's
    `CartesianInterpolator::computeCartesianPath`.
    """
    check_length('waypoints', poses, _BAD_GOAL, MAX_POINTS - 1)
    targets, before = list(map(read_pose, poses)), Transform()
    for index, target in enumerate(targets if are_relative else ()):
        position, rotation = targets[index] = in_frame(before, target)
        before = Transform(position, rotation or before.rotation)
    return targets


def in_frame(
    parent_from_frame: Transform, target: Target, is_position_only: bool = False
) -> Target:
    """Return a target in the parent of the frame that it was given in."""
    position, rotation = target
    turned = rotation and spatial.multiply(parent_from_frame.rotation, rotation)
    return parent_from_frame.transform_point(position), None if is_position_only else turned


def read_elbow(constraints: Constraints) -> str | None:
    """Return the side that the constraints' name asks for, as in 'elbow_up'."""
    words = constraints.name.split()
    sides = [side for side in ('up', 'down', 'left', 'right') if f'elbow_{side}' in words]
    if len(sides) > 1:
        raise bad_goal(f"the constraints' name asks for the elbow {' and '.join(sides)}; keep one")
    return sides[0] if sides else None


def read_orientation_constraint(
    constraints: Constraints,
    arm: SpatialArm,
    frames: Mapping[str, Transform],
    target: spatial.Quaternion | None,
) -> OrientationBand | Direction | Pitch | None:
    """Return the orientation constraint in the base frame, which `target` is in too.

    `frames` has the pose of each frame that the constraint may name, and the target's under ''.
    The constraints' name may make it a 'tool_direction' or a 'tool_pitch' in place of a band.
    """
    constraint = constraints.orientation_constraints[0]
    is_one = len(constraints.orientation_constraints) == 1
    if not is_one or constraint.link_name.lstrip('/') not in ('', arm.tip):
        raise bad_goal(f'give at most one orientation constraint, for the link {arm.tip!r}')
    tolerances = (
        constraint.absolute_x_axis_tolerance,
        constraint.absolute_y_axis_tolerance,
        constraint.absolute_z_axis_tolerance,
    )
    if not all(tolerance >= 0 for tolerance in tolerances):
        raise bad_goal("the orientation constraint's tolerances must be zero or more")

    # A message's default is the identity, so that is only meant if something more is named too.
    kinds = {'tool_direction', 'tool_pitch'}.intersection(constraints.name.split())
    rotation, frame = (
        _read_rotation(constraint.orientation),
        constraint.header.frame_id.lstrip('/'),
    )
    uses_rotation_vector = constraint.parameterization == _ROTATION_VECTOR
    is_unset = rotation == Transform().rotation and not constraint.link_name
    if not kinds and (rotation is None or is_unset):
        if target and arm.takes_orientation:
            return OrientationBand(target, tolerances, uses_rotation_vector)
        return None
    if frame not in frames:
        raise bad_goal(
            "give the orientation constraint in the target's frame, or one of the arm's"
        )
    to_base = frames[frame].rotation
    if rotation and not kinds:
        return OrientationBand(
            spatial.multiply(to_base, rotation), tolerances, uses_rotation_vector
        )

    free = [index for index, tolerance in enumerate(tolerances) if tolerance >= FREE_RAD]
    if rotation is None or len(kinds) != 1 or len(free) != 1:
        raise bad_goal(
            'a tool_direction or a tool_pitch needs an orientation, and a tolerance of pi about '
            'the one axis of the tool that points'
        )
    x, y, z = pointing = spatial.rotate(rotation, spatial.UNIT_VECTORS[free[0]])
    if 'tool_direction' in kinds:
        return Direction(spatial.rotate(to_base, pointing), 'xyz'[free[0]])
    up = spatial.rotate(to_base, spatial.UNIT_VECTORS[2])
    return Pitch(atan2(-z, copysign(hypot(x, y), x)), 'xyz'[free[0]], up)


def read_ik_target(request: PositionIKRequest) -> tuple[str, PoseStamped]:
    """Return the link and its target, from whichever of the two pairs of fields holds them."""
    names, targets = request.ik_link_names, request.pose_stamped_vector
    if names and len(names) != len(targets):
        raise RequestError(
            MoveItErrorCodes.INVALID_LINK_NAME,
            f'got {len(names)} ik_link_names and {len(targets)} poses in pose_stamped_vector; '
            'give one of each',
        )
    if len(targets) > 1:
        raise bad_goal(f'got {len(targets)} targets; give one in each request')
    return (
        names[0] if names else request.ik_link_name,
        targets[0] if targets else request.pose_stamped,
    )


def bad_goal(reason: str) -> RequestError:
    """Return the refusal of a target or a constraint."""
    return RequestError(_BAD_GOAL, reason)


def _read_rotation(message: Quaternion) -> spatial.Quaternion | None:
    """Return a unit quaternion, or None for one that is all zeros."""
    x, y, z, w = message.x, message.y, message.z, message.w
    norm = hypot(x, y, z, w)
    if norm == 0:
        return None
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        raise bad_goal(
            f'the quaternion ({x}, {y}, {z}, {w}) has the norm {norm:.6g}; normalise it, or '
            'make it all zeros to leave the orientation free'
        )
    return x / norm, y / norm, z / norm, w / norm


@lru_cache(maxsize=32)
def _variant(arm: SpatialArm, link: str, joints: tuple[Motor, ...]) -> SpatialArm:
    """Working out an arm's layout takes longer than solving it, and clients repeat themselves."""
    return arm.up_to(link, joints)


def _narrow(motors: Sequence[Motor], constraints: Sequence[JointConstraint]) -> tuple[Motor, ...]:
    joints = {motor.name: motor for motor in motors}
    for constraint in constraints:
        name, position = constraint.joint_name, constraint.position
        below, above = constraint.tolerance_below, constraint.tolerance_above
        if name not in joints:
            raise bad_goal(
                f'a constraint names the unknown joint {name!r:.80}; {suggest(name, joints)}'
            )
        if not (abs(position) <= MAX_VALUE and below >= 0 and above >= 0):
            raise bad_goal(
                f'the constraint on {name} is {position} -{below} +{above}; give a finite '
                'position, and tolerances of zero or more'
            )
        joint = joints[name]
        lower, upper = max(joint.lower, position - below), min(joint.upper, position + above)
        if lower > upper:
            raise bad_goal(
                f'the constraint on {name}, {position - below:g} to {position + above:g}, is '
                f'outside its limits, {joint.lower:g} to {joint.upper:g}; make them overlap'
            )
        joints[name] = replace(joint, lower=lower, upper=upper)
    return tuple(joints.values())


def _bad_state(problem: str) -> RequestError:
    return RequestError(MoveItErrorCodes.INVALID_ROBOT_STATE, f'robot_state {problem}')
