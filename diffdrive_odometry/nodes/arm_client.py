"""Calls the arm node from another node, and waits for the answer."""

from collections.abc import Iterable, Mapping
from math import isfinite, nan
from threading import Lock
from time import monotonic
from typing import Any, NamedTuple
from uuid import uuid4

from geometry_msgs.msg import Pose, PoseStamped
from moveit_msgs.msg import MoveItErrorCodes, RobotState
from moveit_msgs.srv import GetCartesianPath, GetPositionFK, GetPositionIK
from rclpy.client import Client
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from diffdrive_odometry.nodes.messages import NANOSECONDS, set_yaw, to_nanoseconds

__all__ = ['ArmClient', 'ArmError', 'CartesianPath']

_LONGEST_WAIT_S = 1e6  # rclpy cannot wait for an infinite time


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

    Answers arrive on a hidden node with its own executor, so none waits for the caller's.
    """

    def __init__(self, node: Node, namespace: str = '', timeout: float = 5.0) -> None:
        """Find the arm beside `node`, or in `namespace`. A call may take `timeout` seconds."""
        self._timeout = min(timeout, _LONGEST_WAIT_S)
        self._lock = Lock()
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
    ) -> dict[str, float]:
        """Return the joint positions that reach a point, with any yaw if None; or raise ArmError.

        The frame defaults to the arm's base, and the seed to the arm's latest joint state.
        """
        target = PoseStamped()
        target.header.frame_id = frame_id
        point = target.pose.position
        point.x, point.y, point.z = float(x), float(y), float(z)
        if yaw is None:
            target.pose.orientation.w = 0.0
        else:
            set_yaw(target.pose.orientation, yaw if isfinite(yaw) else nan)
        return self.ik_pose(target, seed)

    def ik_pose(
        self, target: PoseStamped, seed: Mapping[str, float] | None = None
    ) -> dict[str, float]:
        """Return the joint positions that reach a pose in any frame, or raise ArmError."""
        if not isinstance(target, PoseStamped):
            raise TypeError(f'the target is a {type(target).__name__}; give a PoseStamped')
        request = GetPositionIK.Request()
        request.ik_request.pose_stamped = PoseStamped(
            header=target.header, pose=_pose(target.pose)
        )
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
        waypoints: Iterable[Pose | Iterable[float]],
        max_step: float = 0.005,
        *,
        frame_id: str = '',
        link: str = '',
        start: Mapping[str, float] | None = None,
        velocity_scale: float = 1.0,
        min_fraction: float = 1.0,
    ) -> CartesianPath:
        """Return straight lines through poses, or through points (x, y, z) at any orientation.

        Raises ArmError if the arm can follow less than `min_fraction` of them. The path starts
        from the arm's latest joint state by default.
        """
        request = GetCartesianPath.Request(link_name=link, max_step=float(max_step))
        request.header.frame_id = frame_id
        request.waypoints = [_pose(waypoint) for waypoint in waypoints]
        _set_positions(request.start_state, start)
        if not 0 < velocity_scale <= 1:
            raise ValueError(f'velocity_scale is {velocity_scale}; give above 0 and at most 1')
        response = self._call(self._path, request)
        reason = _reason(response)
        if response.fraction < min_fraction:
            reason = reason or f"stopped at {response.fraction:.1%}; the arm node's log says why"
            raise ArmError(MoveItErrorCodes.NO_IK_SOLUTION, reason)
        trajectory = response.solution.joint_trajectory
        _slow_down(trajectory, velocity_scale)  # here, since Humble's request may lack the field
        return CartesianPath(trajectory, response.fraction, reason)

    def destroy(self) -> None:
        """Release the hidden node."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _call(self, client: Client, request: Any) -> Any:
        with self._lock:
            deadline = monotonic() + self._timeout
            if not client.wait_for_service(self._timeout):
                raise ArmError(
                    MoveItErrorCodes.TIMED_OUT,
                    f'nothing serves {client.srv_name}; start the arm node, or give its namespace',
                )
            future = client.call_async(request)
            self._executor.spin_until_future_complete(future, max(deadline - monotonic(), 0.0))
            if not future.done():
                client.remove_pending_request(future)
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


def _reason(response: Any) -> str:
    return getattr(response.error_code, 'message', '')  # Humble's has only the number


def _pose(target: Pose | Iterable[float]) -> Pose:
    """Return a copy in floats: rclpy may accept an int in their place, and then sends nonsense."""
    if isinstance(target, Pose):
        point, turn = target.position, target.orientation
        numbers = [point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w]
    else:
        numbers = [*target, 0, 0, 0, 0] if isinstance(target, Iterable) else []
    if len(numbers) != 7:
        raise TypeError(f'a waypoint is {target!r:.80}; give a Pose, or a point (x, y, z)')
    pose = Pose()
    point, turn = pose.position, pose.orientation
    point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w = map(float, numbers)
    return pose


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
