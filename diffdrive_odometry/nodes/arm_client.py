"""Calls the arm node from another node, and waits for the answer."""

from collections.abc import Mapping
from math import isfinite, nan
from threading import Lock
from time import monotonic
from typing import Any
from uuid import uuid4

from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import MoveItErrorCodes, RobotState
from moveit_msgs.srv import GetPositionFK, GetPositionIK
from rclpy.client import Client
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from diffdrive_odometry.nodes.messages import set_yaw

__all__ = ['ArmClient', 'ArmError']

_LONGEST_WAIT_S = 1e6  # rclpy cannot wait for an infinite time


class ArmError(RuntimeError):
    """The arm node refused a request or did not answer. `code` is a MoveItErrorCodes value."""

    def __init__(self, code: int, reason: str) -> None:
        """Keep the code beside the reason."""
        super().__init__(reason)
        self.code = code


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
        ik_name = node.resolve_service_name(f'{prefix}compute_ik')
        fk_name = node.resolve_service_name(f'{prefix}compute_fk')
        self._ik = self._node.create_client(GetPositionIK, ik_name)
        self._fk = self._node.create_client(GetPositionFK, fk_name)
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
        sent = request.ik_request.pose_stamped
        sent.header = target.header
        # rclpy may accept an int in a float's field, and then sends nonsense for it.
        for part, axes in (('position', 'xyz'), ('orientation', 'xyzw')):
            source, copy = getattr(target.pose, part), getattr(sent.pose, part)
            for axis in axes:
                setattr(copy, axis, float(getattr(source, axis)))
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
            reason = getattr(response.error_code, 'message', '')  # Humble's has only the number
            raise ArmError(code, reason or f"error {code}; the arm node's log has the reason")
        return response


def _set_positions(state: RobotState, positions: Mapping[str, float] | None) -> None:
    if positions is None:
        return
    if not isinstance(positions, Mapping):
        raise TypeError("give positions by joint name, as in {'joint_1': 0.5}")
    state.joint_state.name = list(positions)
    state.joint_state.position = [float(position) for position in positions.values()]
