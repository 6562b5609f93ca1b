"""Calls the arm node from another node, and waits for the answer."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from math import cos, dist, hypot, inf, isfinite, nan, pi, sin
from threading import Lock
from time import monotonic
from typing import Any, NamedTuple, TypeAlias
from uuid import uuid4

from geometry_msgs.msg import Pose, PoseStamped
from moveit_msgs.msg import Constraints, MoveItErrorCodes, OrientationConstraint, RobotState
from moveit_msgs.srv import GetCartesianPath, GetPositionFK, GetPositionIK
import numpy as np
from rclpy.client import Client
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory

from diffdrive_odometry.arm import Direction, Pitch, Transform
from diffdrive_odometry.arm.line import lines_through
from diffdrive_odometry.geometry.spatial import Quaternion, Vector, multiply
from diffdrive_odometry.nodes.messages import NANOSECONDS, set_yaw, to_nanoseconds

__all__ = ['ArmClient', 'ArmError', 'CartesianPath']

_LONGEST_WAIT_S = 1e6  # rclpy cannot wait for an infinite time
_FIRST_ANSWER_S = 2.0
_PROBE_S = 1e-4  # over which a point's joint velocities give the tool's speed

Pointing = Sequence[float] | Direction | Pitch | None
Waypoint: TypeAlias = Pose | PoseStamped | Iterable[float]


class ArmError(RuntimeError):
    """The arm node refused a request or did not answer. `code` is a MoveItErrorCodes value."""

    def __init__(self, code: int, reason: str) -> None:
        """Keep the code beside the reason."""
        super().__init__(reason)
        self.code = code


class CartesianPath(NamedTuple):
    """A timed path, the share of the wanted one that it covers, and what the node said of it."""

    trajectory: JointTrajectory
    fraction: float
    reason: str


class ArmClient:
    """Blocking calls that are safe inside a callback, whatever executor runs the caller.

    Answers arrive on a hidden node with its own executor, so none waits for the caller's. Units
    are metres, radians and seconds. Joint positions are dicts by joint name. A call raises
    ArmError if the node refuses it or is silent, and TypeError or ValueError for a bad argument.
    """

    def __init__(self, node: Node, namespace: str = '', timeout: float = 5.0) -> None:
        """Find the arm beside `node`, or in `namespace`. A call may take `timeout` seconds."""
        self._timeout = min(timeout, _LONGEST_WAIT_S)
        self._lock = Lock()
        self._answered: set[Client] = set()
        self._tip = ''  # asked for when it is first needed
        self._node = Node(
            f'_arm_client_{uuid4().hex[:8]}',
            context=node.context,
            namespace=node.get_namespace(),
            use_global_arguments=False,  # they could give it the caller's name
            enable_rosout=False,
            start_parameter_services=False,
        )
        prefix = f'{namespace.rstrip("/")}/' if namespace else ''
        self._ik, self._fk, self._path = (
            self._node.create_client(kind, node.resolve_service_name(prefix + name))
            for kind, name in (
                (GetPositionIK, 'compute_ik'),
                (GetPositionFK, 'compute_fk'),
                (GetCartesianPath, 'compute_cartesian_path'),
            )
        )
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._node)

    def ik(
        self,
        x: float,
        y: float,
        yaw: float | None = None,
        *,
        z: float = 0.0,
        frame_id: str = '',
        seed: Mapping[str, float] | None = None,
        direction: Pointing = None,
        elbow: str | None = None,
    ) -> dict[str, float]:
        """Return the joint positions that reach a point, with any yaw if None.

        The other arguments are those of `ik_pose`. The frame defaults to the arm's base.
        """
        if yaw is not None and direction is not None:
            raise ValueError('give either a yaw or a direction')
        target = PoseStamped()
        target.header.frame_id = frame_id
        point = target.pose.position
        point.x, point.y, point.z = float(x), float(y), float(z)
        if yaw is None:
            target.pose.orientation.w = 0.0
        else:
            set_yaw(target.pose.orientation, yaw if isfinite(yaw) else nan)
        return self.ik_pose(target, seed, direction=direction, elbow=elbow)

    def ik_pose(
        self,
        target: Pose | PoseStamped,
        seed: Mapping[str, float] | None = None,
        *,
        direction: Pointing = None,
        elbow: str | None = None,
    ) -> dict[str, float]:
        """Return the joint positions that reach a pose.

        Args:
            target: A PoseStamped in any frame, or a Pose in the arm's base frame.
            seed: The answer is the one nearest to this, which defaults to the latest joint state.
            direction: Takes the place of the target's orientation, in its frame: a vector for the
                tool's x axis, a `Direction` or a `Pitch`.
            elbow: 'up' or 'down'; or 'left' or 'right' for an arm that moves in a level plane.
        """
        if not isinstance(target, (Pose, PoseStamped)):
            raise TypeError(
                f'the target is a {type(target).__name__}; give a PoseStamped or a Pose'
            )
        if elbow not in (None, 'up', 'down', 'left', 'right'):
            raise ValueError(f"elbow is {elbow!r}; give 'up', 'down', 'left' or 'right'")
        request = GetPositionIK.Request()
        request.ik_request.pose_stamped = PoseStamped(
            header=_header([target], ''), pose=_pose(*_numbers(target))
        )
        constraints = request.ik_request.constraints
        _set_direction(constraints, direction)
        constraints.name += f' elbow_{elbow}' if elbow else ''
        _set_positions(request.ik_request.robot_state, seed)
        solution = self._call(self._ik, request).solution.joint_state
        return dict(zip(solution.name, solution.position))

    def fk(
        self, positions: Mapping[str, float] | None = None, *, link: str = '', frame_id: str = ''
    ) -> PoseStamped:
        """Return the pose of the tip or of `link`, by default as it is now; or raise ArmError."""
        request = GetPositionFK.Request(fk_link_names=[link] if link else [])
        request.header.frame_id = frame_id
        _set_positions(request.robot_state, positions)
        return self._call(self._fk, request).pose_stamped[0]

    def cartesian_path(
        self,
        waypoints: Iterable[Waypoint],
        max_step: float = 0.005,
        *,
        frame_id: str = '',
        link: str = '',
        start: Mapping[str, float] | None = None,
        velocity_scale: float = 1.0,
        min_fraction: float = 1.0,
        direction: Pointing = None,
        max_speed: float = inf,
    ) -> CartesianPath:
        """Return a timed path along straight lines.

        Args:
            waypoints: Poses, PoseStampeds, or points (x, y, z) at any orientation.
            max_step: The most metres between the path's points.
            frame_id: The one frame of all the waypoints. It defaults to that of any PoseStamped,
                and else to the arm's base. One of the arm's frames is taken as it is at the start.
            link: The link that follows the lines, if not the tip.
            start: The positions to start from, by default the latest joint state.
            velocity_scale: The share of the joints' top speeds to use.
            min_fraction: Raise ArmError if the arm can follow less than this share of the length.
            direction: As for `ik_pose`. The tool turns to it on the first line, and then holds it.
            max_speed: The top speed of the link, in m/s.
        """
        if not 0 < velocity_scale <= 1:
            raise ValueError(f'velocity_scale is {velocity_scale}; give above 0 and at most 1')
        if not max_speed > 0:
            raise ValueError(f'max_speed is {max_speed}; give a positive number of m/s')
        waypoints = list(waypoints)
        targets = list(map(_numbers, waypoints))
        request = GetCartesianPath.Request(link_name=link, max_step=float(max_step))
        request.header = _header(waypoints, frame_id)
        frame_id = request.header.frame_id
        is_own_frame = frame_id and frame_id.lstrip('/') == (link.lstrip('/') or self._tip_name())
        request.waypoints = [
            _pose(*each) for each in (_chained(targets) if is_own_frame else targets)
        ]
        _set_positions(request.start_state, start)
        _set_direction(request.path_constraints, direction)
        takes_speed = hasattr(request, 'max_cartesian_speed')  # not in every distribution
        if takes_speed and max_speed < inf:
            request.max_cartesian_speed = max_speed / velocity_scale

        response = self._call(self._path, request)
        fraction, reason = response.fraction, _reason(response)
        if 0 < fraction < 1:
            state = response.start_state.joint_state
            first = self.fk(dict(zip(state.name, state.position)), link=link, frame_id=frame_id)
            fraction = _share_of_length(fraction, _numbers(first), targets)
        if fraction < min_fraction:
            reason = reason or f"stopped at {fraction:.1%}; the arm node's log says why"
            raise ArmError(MoveItErrorCodes.NO_IK_SOLUTION, reason)
        trajectory = response.solution.joint_trajectory
        if not takes_speed and max_speed < inf:
            velocity_scale = max_speed / max(
                self._top_speed(trajectory, link), max_speed / velocity_scale
            )
        _slow_down(trajectory, velocity_scale)  # here, since Humble's request may lack the field
        return CartesianPath(trajectory, fraction, reason)

    def destroy(self) -> None:
        """Release the hidden node."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _tip_name(self) -> str:
        self._tip = self._tip or self._call(self._fk, GetPositionFK.Request()).fk_link_names[0]
        return self._tip

    def _top_speed(self, trajectory: JointTrajectory, link: str) -> float:
        """Return the most m/s of a link, at the points and half way along the cubics between."""

        def place(positions: Iterable[float]) -> Vector:
            return _numbers(self.fk(dict(zip(trajectory.joint_names, positions)), link=link))[0]

        samples = []
        for point in trajectory.points:
            here = place(point.positions)
            soon = place(np.add(point.positions, _PROBE_S * np.array(point.velocities)))
            seconds = to_nanoseconds(point.time_from_start) / NANOSECONDS
            samples.append((seconds, here, dist(here, soon) / _PROBE_S))
        speeds = [0.0]
        for (then, start, before), (now, end, after) in pairwise(samples):
            speeds += [after, 1.5 * dist(start, end) / (now - then) - (before + after) / 4]
        return max(speeds)

    def _call(self, client: Client, request: Any) -> Any:
        with self._lock:
            deadline = monotonic() + self._timeout
            if not client.wait_for_service(self._timeout):
                raise ArmError(
                    MoveItErrorCodes.TIMED_OUT,
                    f'nothing serves {client.srv_name}; start the arm node, or give its namespace',
                )
            future = self._send(client, request, deadline)
            if not future.done():
                raise ArmError(
                    MoveItErrorCodes.TIMED_OUT,
                    f'{client.srv_name} gave no answer in {self._timeout:g} s; allow it longer',
                )
        response = future.result()
        code = response.error_code.val
        if code != MoveItErrorCodes.SUCCESS:
            raise ArmError(
                code, _reason(response) or f"error {code}; the arm node's log has the reason"
            )
        return response

    def _send(self, client: Client, request: Any, deadline: float) -> Future:
        """Wait for an answer, and ask once more if the very first one is slow to come.

        Fast DDS drops an answer to a client that the server has not yet discovered.
        """
        retry_at = deadline if client in self._answered else monotonic() + _FIRST_ANSWER_S
        futures: list[Future] = []
        for until in (retry_at, deadline) if retry_at < deadline else (deadline,):
            futures.append(client.call_async(request))
            while not any(each.done() for each in futures) and monotonic() < until:
                self._executor.spin_once(max(until - monotonic(), 0.0))
            if any(each.done() for each in futures):
                self._answered.add(client)
                break
        for each in futures:
            if not each.done():
                client.remove_pending_request(each)
        return max(futures, key=Future.done)


def _reason(response: Any) -> str:
    return getattr(response.error_code, 'message', '')  # Humble's has only the number


def _numbers(target: Waypoint) -> tuple[Vector, Quaternion | None]:
    """Return floats: rclpy may accept an int in their place, and then sends nonsense."""
    pose = target.pose if isinstance(target, PoseStamped) else target
    if isinstance(pose, Pose):
        point, turn = pose.position, pose.orientation
        numbers = [point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w]
    else:
        numbers = [*pose, 0, 0, 0, 0] if isinstance(pose, Iterable) else []
    if len(numbers) != 7:
        raise TypeError(f'a waypoint is {pose!r:.80}; give a Pose, a PoseStamped or (x, y, z)')
    x, y, z, qx, qy, qz, qw = map(float, numbers)
    return (x, y, z), (qx, qy, qz, qw) if any((qx, qy, qz, qw)) else None


def _pose(position: Vector, rotation: Quaternion | None) -> Pose:
    pose = Pose()
    point, turn = pose.position, pose.orientation
    point.x, point.y, point.z = position
    turn.x, turn.y, turn.z, turn.w = rotation or (0.0, 0.0, 0.0, 0.0)
    return pose


def _header(targets: Sequence[Waypoint], frame_id: str) -> Header:
    """Return the header that targets share."""
    headers = [each.header for each in targets if isinstance(each, PoseStamped)]
    frames = {frame_id.lstrip('/'), *(each.frame_id.lstrip('/') for each in headers)} - {''}
    if len(frames) > 1:
        raise ValueError(f'the waypoints are in {" and ".join(sorted(frames))}; give one frame')
    header = Header(frame_id=frames.pop() if frames else '')
    if headers:
        header.stamp = headers[0].stamp
    return header


def _chained(
    targets: Sequence[tuple[Vector, Quaternion | None]],
) -> list[tuple[Vector, Quaternion | None]]:
    """Return each target relative to the one before, as the service takes a link's own frame."""
    chained, before = [], Transform()
    for position, rotation in targets:
        back = before.inverse()
        chained.append(
            (back.transform_point(position), rotation and multiply(back.rotation, rotation))
        )
        x, y, z, w = (
            np.divide(rotation, hypot(*rotation)).tolist() if rotation else before.rotation
        )
        before = Transform(position, (x, y, z, w))
    return chained


def _share_of_length(
    fraction: float,
    start: tuple[Vector, Quaternion | None],
    targets: Sequence[tuple[Vector, Quaternion | None]],
) -> float:
    """Convert the service's fraction, which gives each waypoint an equal share."""
    lines = lines_through(Transform(start[0], start[1] or Transform().rotation), targets)
    lengths = np.cumsum([0.0, *(line.length for line in lines)])
    covered = np.interp(fraction, np.linspace(0, 1, len(lengths)), lengths)
    return min(float(covered / (lengths[-1] or 1.0)), 1 - 1e-9)


def _set_direction(constraints: Constraints, direction: Pointing) -> None:
    """Write a direction or a pitch as an orientation constraint that frees one axis."""
    if direction is None:
        return
    if isinstance(direction, Pitch):
        if direction.up != (0, 0, 1):
            raise ValueError('the pitch has its own `up`; give a frame whose z is up instead')
        constraints.name = 'tool_pitch'
        direction = Direction((cos(direction.angle), 0.0, -sin(direction.angle)), direction.axis)
    else:
        constraints.name = 'tool_direction'
        direction = direction if isinstance(direction, Direction) else Direction(direction)
    cone = direction.cone((0.0, 0.0, 0.0))
    constraint = OrientationConstraint(weight=1.0)
    constraint.orientation = _pose(cone.centre, cone.nearest(Transform().rotation)).orientation
    setattr(constraint, f'absolute_{direction.axis[-1]}_axis_tolerance', pi)
    constraints.orientation_constraints = [constraint]


def _slow_down(trajectory: JointTrajectory, scale: float) -> None:
    for point in trajectory.points if scale < 1 else ():
        time = point.time_from_start
        time.sec, time.nanosec = divmod(round(to_nanoseconds(time) / scale), NANOSECONDS)
        point.velocities = [scale * velocity for velocity in point.velocities]


def _set_positions(state: RobotState, positions: Mapping[str, float] | None) -> None:
    if positions is None:
        return
    if not isinstance(positions, Mapping):
        raise TypeError("give positions by joint name, as in {'joint_1': 0.5}")
    state.joint_state.name = list(positions)
    state.joint_state.position = [float(position) for position in positions.values()]
