"""Checks MoveIt's requests, and turns them into the library's terms."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from math import hypot
from typing import NamedTuple

from geometry_msgs.msg import PoseStamped, Quaternion
from moveit_msgs.msg import JointConstraint, MoveItErrorCodes, PositionIKRequest
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from diffdrive_odometry.arm import Arm, ArmConfig, Joint
from diffdrive_odometry.arm.chain import MAX_VALUE
from diffdrive_odometry.arm.spatial import Transform
from diffdrive_odometry.errors import suggest

_NORM_TOLERANCE = 0.01  # passes a quaternion that was typed with two decimals


class RequestError(Exception):
    """A request that cannot be served, with MoveIt's code for the cause."""

    def __init__(self, code: int, reason: str) -> None:
        """`reason` is one line that names the cause and the fix."""
        super().__init__(reason)
        self.code = code


class Goal(NamedTuple):
    """Where an IK request wants a link."""

    arm: Arm  # as far as that link, with the request's limits
    idle_joints: Sequence[Joint]  # those beyond it
    header: Header
    pose: Transform
    has_orientation: bool
    yaw_band: float = 0.0
    tilt_band: float = 0.0


def read_positions(
    state: JointState, latest: Mapping[str, float], robot_joints: Container[str]
) -> list[float]:
    """Return the arm's positions from a request, with the `latest` for any that it leaves out.

    Clients often pass the whole robot's state. So a name is only an error where it could be a
    misspelling: `joint_states` has never had it, and one of the arm's is missing.
    """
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


def read_link(name: str, choices: Sequence[str]) -> str:
    """Return a link's name without the leading slash of ROS 1, if it is one of `choices`."""
    if name.lstrip('/') not in choices:
        raise RequestError(
            MoveItErrorCodes.INVALID_LINK_NAME,
            f'cannot solve for the link {name!r:.80}; {suggest(name, choices)}',
        )
    return name.lstrip('/')


def read_goal(request: PositionIKRequest, config: ArmConfig) -> Goal:
    """Return what an IK request asks for, or raise RequestError."""
    group = config.parameters['group_name']
    if request.group_name not in ('', group):
        raise RequestError(
            MoveItErrorCodes.INVALID_GROUP_NAME,
            f'unknown group {request.group_name!r:.80}; give {group!r}, or leave it empty',
        )
    link, target = _read_target(request)
    link = read_link(link or config.tip_frame_id, (*config.link_names, config.tip_frame_id))
    constraints = request.constraints
    if constraints.position_constraints or constraints.visibility_constraints:
        raise _bad_goal('position and visibility constraints are not supported; leave them out')

    arm = config.arm
    if constraints.joint_constraints:
        arm = _narrow(arm, constraints.joint_constraints)
    idle_joints: Sequence[Joint] = ()
    if link != config.tip_frame_id:
        index = config.link_names.index(link)
        arm, idle_joints = arm.up_to_link(index), arm.joints[index + 1 :]

    point, rotation = target.pose.position, _read_rotation(target.pose.orientation)
    position = point.x, point.y, point.z
    if not hypot(*position) <= MAX_VALUE:
        raise _bad_goal(f'the target is at {position}; give finite metres below {MAX_VALUE:g}')
    if rotation is None or config.parameters['position_only_ik']:
        return Goal(arm, idle_joints, target.header, Transform(position), has_orientation=False)
    goal = Goal(
        arm, idle_joints, target.header, Transform(position, rotation), has_orientation=True
    )
    if constraints.orientation_constraints:
        return _widen(goal, link, config.base_frame_id, request)
    return goal


def _read_target(request: PositionIKRequest) -> tuple[str, PoseStamped]:
    """Return the link and its target, from whichever of the two pairs of fields holds them."""
    names, targets = request.ik_link_names, request.pose_stamped_vector
    if names and len(names) != len(targets):
        raise RequestError(
            MoveItErrorCodes.INVALID_LINK_NAME,
            f'got {len(names)} ik_link_names and {len(targets)} poses in pose_stamped_vector; '
            'give one of each',
        )
    if len(targets) > 1:
        raise _bad_goal(f'got {len(targets)} targets; give one in each request')
    return (
        names[0] if names else request.ik_link_name,
        targets[0] if targets else request.pose_stamped,
    )


def _read_rotation(message: Quaternion) -> tuple[float, float, float, float] | None:
    """Return a unit quaternion, or None for one that is all zeros."""
    x, y, z, w = message.x, message.y, message.z, message.w
    norm = hypot(x, y, z, w)
    if norm == 0:
        return None
    if not abs(norm - 1) <= _NORM_TOLERANCE:
        raise _bad_goal(
            f'the quaternion ({x}, {y}, {z}, {w}) has the norm {norm:.6g}; normalise it, or '
            'make it all zeros to leave the orientation free'
        )
    return x / norm, y / norm, z / norm, w / norm


def _narrow(arm: Arm, constraints: Sequence[JointConstraint]) -> Arm:
    joints = dict(zip(arm.joint_names, arm.joints))
    for constraint in constraints:
        name, position = constraint.joint_name, constraint.position
        below, above = constraint.tolerance_below, constraint.tolerance_above
        if name not in joints:
            raise _bad_goal(
                f'a constraint names the unknown joint {name!r:.80}; {suggest(name, joints)}'
            )
        if not (abs(position) <= MAX_VALUE and below >= 0 and above >= 0):
            raise _bad_goal(
                f'the constraint on {name} is {position} -{below} +{above}; give a finite '
                'position, and tolerances of zero or more'
            )
        joint = joints[name]
        lower, upper = max(joint.lower, position - below), min(joint.upper, position + above)
        if lower > upper:
            raise _bad_goal(
                f'the constraint on {name}, {position - below:g} to {position + above:g}, is '
                f'outside its limits, {joint.lower:g} to {joint.upper:g}; make them overlap'
            )
        joints[name] = replace(joint, lower=lower, upper=upper)
    return Arm(joints.values())


def _widen(goal: Goal, link: str, base_frame: str, request: PositionIKRequest) -> Goal:
    """Apply the orientation constraint: around its own orientation if set, else the target's."""
    constraint, *others = request.constraints.orientation_constraints
    if others or constraint.link_name.lstrip('/') not in ('', link):
        raise _bad_goal(f'give at most one orientation constraint, for the link {link!r}')
    about_x, about_y = constraint.absolute_x_axis_tolerance, constraint.absolute_y_axis_tolerance
    about_z = constraint.absolute_z_axis_tolerance
    if not (about_x >= 0 and about_y >= 0 and about_z >= 0):
        raise _bad_goal("the orientation constraint's tolerances must be zero or more")
    rotation = _read_rotation(constraint.orientation)
    if rotation is not None and rotation != Transform().rotation:
        target_frame = goal.header.frame_id.lstrip('/') or base_frame
        if constraint.header.frame_id.lstrip('/') not in ('', target_frame):
            raise _bad_goal("give the orientation constraint in the target's frame")
        goal = goal._replace(pose=goal.pose._replace(rotation=rotation))
    return goal._replace(yaw_band=about_z, tilt_band=min(about_x, about_y))


def _bad_state(problem: str) -> RequestError:
    return RequestError(MoveItErrorCodes.INVALID_ROBOT_STATE, f'robot_state {problem}')


def _bad_goal(reason: str) -> RequestError:
    return RequestError(MoveItErrorCodes.INVALID_GOAL_CONSTRAINTS, reason)
