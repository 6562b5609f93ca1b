"""The arm node: TF, the reachable region, and services for IK, FK and straight paths."""

from collections.abc import Callable, Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import Constraints, MoveItErrorCodes, RobotState
from moveit_msgs.srv import GetCartesianPath, GetPositionFK, GetPositionIK
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from diffdrive_odometry.arm import (
    ArmConfig,
    Direction,
    Failure,
    OrientationBand,
    Pitch,
    SpatialArm,
    Transform,
)
from diffdrive_odometry.arm.declarations import MAX_WAIT_S, NODE_NAME, PARAMETERS
from diffdrive_odometry.arm.result import residual_note
from diffdrive_odometry.arm.tracing import StartError
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Quaternion
from diffdrive_odometry.nodes.arm import paths, requests
from diffdrive_odometry.nodes.arm.listener import FrameListener, Lookup
from diffdrive_odometry.nodes.arm.messages import region_marker, set_transform
from diffdrive_odometry.nodes.arm.requests import RequestError
from diffdrive_odometry.nodes.arm.service import PatientService
from diffdrive_odometry.nodes.arm.state import ArmState
from diffdrive_odometry.nodes.messages import LATCHED_QOS, NANOSECONDS, to_nanoseconds
from diffdrive_odometry.nodes.runtime import ConfiguredNode, run

_NO_COLLISION_CHECK = 'collisions were not checked'

Answer = Callable[[Any, Any, float], Sequence[str]]
"""Fills in a response and returns notes for its caller, or raises RequestError."""


class ArmNode(ConfiguredNode[ArmConfig]):
    """Serves an arm's kinematics. It checks for no collisions."""

    def __init__(self) -> None:
        """Raise InputError for bad parameters."""
        super().__init__(NODE_NAME, ArmConfig.from_parameters)
        self._listener = FrameListener(self, self.config.parameters['tf_listen_duration'])
        self._state = ArmState(self, on_time_jump=self._listener.forget)
        self._region = self.create_publisher(Marker, '~/reachable_region', LATCHED_QOS)
        self._region.publish(region_marker(self.config))
        self._serve(GetPositionIK, 'compute_ik', self._compute_ik)
        self._serve(GetPositionFK, 'compute_fk', self._compute_fk)
        self._serve(GetCartesianPath, 'compute_cartesian_path', self._compute_path)
        self.declare(PARAMETERS)

    def reconfigure(self, config: ArmConfig) -> None:
        """Adopt new geometry or tolerances."""
        if config.joint_names != self.config.joint_names:
            raise InputError('the number of links cannot change while running; restart the node')
        self._state.reconfigure(config)
        old, new = self.config, config
        if (old.arm.joints, old.spatial_arm.joints) != (new.arm.joints, new.spatial_arm.joints):
            self._region.publish(region_marker(config))

    def _serve(self, kind: type, name: str, answer: Answer) -> None:
        def handle(request: Any, response: Any, waited_s: float) -> None:
            try:
                code, notes = MoveItErrorCodes.SUCCESS, answer(request, response, waited_s)
            except RequestError as error:
                code, notes = error.code, [str(error)]
            except StartError as error:
                code, notes = MoveItErrorCodes.INVALID_ROBOT_STATE, [str(error)]
            except InputError as error:
                code, notes = MoveItErrorCodes.INVALID_GOAL_CONSTRAINTS, [str(error)]
            self._report(name, response, code, '; '.join(filter(None, notes)))

        PatientService(self, kind, name, handle)

    def _report(self, service: str, response: Any, code: int, message: str) -> None:
        error_code = response.error_code
        error_code.val = code
        has_field = hasattr(error_code, 'message')  # Humble's has only the number
        if message and has_field:
            error_code.message, error_code.source = message, NODE_NAME
        if code != MoveItErrorCodes.SUCCESS or getattr(response, 'fraction', 1.0) < 1:
            self.get_logger().warning(f'{service}: {message}')
        elif not has_field and message not in ('', _NO_COLLISION_CHECK):
            self.get_logger().info(f'{service}: {message}')

    def _compute_ik(
        self, call: GetPositionIK.Request, response: GetPositionIK.Response, waited_s: float
    ) -> list[str]:
        request, config = call.ik_request, self.config
        timeout_s = max(to_nanoseconds(request.timeout) / NANOSECONDS, 0.0)
        link, stamped = requests.read_ik_target(request)
        arm = requests.read_arm(config, request.group_name, link, request.constraints)
        target = requests.read_pose(stamped.pose)
        seed = self._read_positions(request.robot_state)
        base_from_frame, frame_note = self._locate(stamped.header, seed, waited_s, timeout_s)
        position, rotation = requests.in_frame(
            base_from_frame, target, config.parameters['position_only_ik']
        )
        band, direction = self._read_constraint(
            request.constraints, arm, seed, stamped.header, base_from_frame, rotation
        )
        result = arm.ik(
            position,
            direction or rotation,
            seed,
            band=band,
            elbow=requests.read_elbow(request.constraints),
            position_tolerance=config.parameters['position_tolerance'],
            orientation_tolerance=config.parameters['orientation_tolerance'],
            timeout=timeout_s or None,
        )
        if result.failure is Failure.TIMED_OUT:
            raise RequestError(MoveItErrorCodes.TIMED_OUT, result.reason)
        if result.failure is not None:
            raise RequestError(MoveItErrorCodes.NO_IK_SOLUTION, result.reason)
        solution = response.solution.joint_state
        solution.name = list(arm.joint_names)
        solution.position.extend(result.solutions[0])
        return [frame_note, residual_note(result), _NO_COLLISION_CHECK * request.avoid_collisions]

    def _compute_fk(
        self, request: GetPositionFK.Request, response: GetPositionFK.Response, waited_s: float
    ) -> list[str]:
        requests.check_length(
            'fk_link_names', request.fk_link_names, MoveItErrorCodes.INVALID_LINK_NAME
        )
        positions = self._read_positions(request.robot_state)
        base_from = self.config.spatial_arm.skeleton.poses(positions)
        names = request.fk_link_names or [self.config.tip_frame_id]
        links = [requests.read_link(name, base_from) for name in names]
        base_from_frame, note = self._locate(request.header, positions, waited_s)

        header = request.header
        header.frame_id = header.frame_id or self.config.base_frame_id
        if not to_nanoseconds(header.stamp) and not request.robot_state.joint_state.name:
            header.stamp = self._state.stamp
        frame_from_base = base_from_frame.inverse()
        for link in links:
            pose = PoseStamped(header=header)
            set_transform(
                pose.pose.position, pose.pose.orientation, frame_from_base @ base_from[link]
            )
            response.pose_stamped.append(pose)
        response.fk_link_names = names
        return [note]

    def _compute_path(
        self,
        request: GetCartesianPath.Request,
        response: GetCartesianPath.Response,
        waited_s: float,
    ) -> list[str]:
        config, constraints = self.config, request.path_constraints
        arm = requests.read_arm(config, request.group_name, request.link_name, constraints)
        is_own_frame = request.header.frame_id.lstrip('/') == arm.tip
        targets = requests.read_waypoints(request.waypoints, are_relative=is_own_frame)
        start = self._read_positions(request.start_state)
        if unknown := self._state.unheard.difference(request.start_state.joint_state.name):
            raise StartError(
                f'the path has no known start, since joint_states has had no position for '
                f'{", ".join(sorted(unknown))}; publish one, or give it in start_state'
            )
        base_from_frame, frame_note = self._locate(request.header, start, waited_s)
        band, direction = self._read_constraint(
            constraints, arm, start, request.header, base_from_frame, None
        )
        is_position_only = config.parameters['position_only_ik']
        targets = [requests.in_frame(base_from_frame, each, is_position_only) for each in targets]
        waypoints = [(position, direction or rotation) for position, rotation in targets]
        note = paths.plan(request, response, config, arm, start, waypoints, band)
        return [note, frame_note, _NO_COLLISION_CHECK * request.avoid_collisions]

    def _read_positions(self, state: RobotState) -> list[float]:
        return requests.read_positions(state, self._state.positions, self._state.known_joints)

    def _read_constraint(
        self,
        constraints: Constraints,
        arm: SpatialArm,
        positions: Sequence[float],
        header: Header,
        base_from_frame: Transform,
        target: Quaternion | None,
    ) -> tuple[OrientationBand | None, Direction | Pitch | None]:
        """Return any band to keep within, or else what takes the place of a target's rotation."""
        if not constraints.orientation_constraints:
            return None, None
        frames = arm.skeleton.poses(positions)
        frames[''] = frames[header.frame_id.lstrip('/')] = base_from_frame
        found = requests.read_orientation_constraint(constraints, arm, frames, target)
        return (found, None) if isinstance(found, OrientationBand) else (None, found)

    def _locate(
        self, header: Header, positions: Sequence[float], waited_s: float, timeout_s: float = 0.0
    ) -> Lookup:
        """Return the pose of a request's frame in the base frame."""
        skeleton = self.config.spatial_arm.skeleton
        frame = header.frame_id.lstrip('/') or skeleton.base
        if frame == skeleton.base:
            return Lookup(Transform())
        if frame in skeleton.links:
            return Lookup(skeleton.poses(positions)[frame])
        timeout_s = min(max(timeout_s, self.config.parameters['transform_timeout']), MAX_WAIT_S)
        return self._listener.look_up(
            skeleton.base, frame, to_nanoseconds(header.stamp), waited_s < timeout_s
        )


def main() -> int:
    """Run the node."""
    return run(ArmNode)
