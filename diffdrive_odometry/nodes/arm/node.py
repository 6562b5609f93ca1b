"""The planar arm node: TF, `compute_ik`, `compute_fk` and the reachable region."""

from collections.abc import Sequence

from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import MoveItErrorCodes, PositionIKRequest, RobotState
from moveit_msgs.srv import GetPositionFK, GetPositionIK
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from diffdrive_odometry.arm import ArmConfig, Failure
from diffdrive_odometry.arm.config import MAX_WAIT_S, NODE_NAME, PARAMETERS
from diffdrive_odometry.arm.result import residual_note
from diffdrive_odometry.arm.spatial import Transform
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.nodes.arm.listener import FrameListener, Lookup
from diffdrive_odometry.nodes.arm.messages import region_marker, set_transform
from diffdrive_odometry.nodes.arm.requests import (
    RequestError,
    read_goal,
    read_link,
    read_positions,
)
from diffdrive_odometry.nodes.arm.service import PatientService
from diffdrive_odometry.nodes.arm.state import ArmState
from diffdrive_odometry.nodes.messages import LATCHED_QOS, NANOSECONDS, to_nanoseconds
from diffdrive_odometry.nodes.runtime import ConfiguredNode, run


class ArmNode(ConfiguredNode[ArmConfig]):
    """Serves a planar arm's kinematics. It checks for no collisions."""

    def __init__(self) -> None:
        """Raise InputError for bad parameters."""
        super().__init__(NODE_NAME, ArmConfig.from_parameters)
        self._listener = FrameListener(self, self.config.parameters['tf_listen_duration'])
        self._state = ArmState(self, on_time_jump=self._listener.forget)
        self._region = self.create_publisher(Marker, '~/reachable_region', LATCHED_QOS)
        self._region.publish(region_marker(self.config))
        PatientService(self, GetPositionIK, 'compute_ik', self._compute_ik)
        PatientService(self, GetPositionFK, 'compute_fk', self._compute_fk)
        self.declare(PARAMETERS)

    def reconfigure(self, config: ArmConfig) -> None:
        """Adopt new geometry or tolerances."""
        if config.joint_names != self.config.joint_names:
            raise InputError('the number of links cannot change while running; restart the node')
        self._state.reconfigure(config)
        if config.arm.joints != self.config.arm.joints:
            self._region.publish(region_marker(config))

    def _compute_ik(
        self, request: GetPositionIK.Request, response: GetPositionIK.Response, waited_s: float
    ) -> None:
        try:
            positions, notes = self._solve(request.ik_request, waited_s)
        except RequestError as error:
            self._refuse('compute_ik', response.error_code, error)
            return
        solution = response.solution.joint_state
        solution.name = list(self.config.joint_names)
        solution.position.extend(positions)
        _set_code(response.error_code, MoveItErrorCodes.SUCCESS, '; '.join(filter(None, notes)))

    def _solve(self, request: PositionIKRequest, waited_s: float) -> tuple[list[float], list[str]]:
        """Return the solution nearest the seed, and what the caller should know of it."""
        parameters = self.config.parameters
        timeout_s = max(to_nanoseconds(request.timeout) / NANOSECONDS, 0.0)
        goal = read_goal(request, self.config)
        seed = self._read_positions(request.robot_state)
        target, frame_note = goal.pose, ''
        if goal.header.frame_id not in ('', self.config.base_frame_id):
            base_from_frame, frame_note = self._locate(goal.header, seed, waited_s, timeout_s)
            target = base_from_frame @ target

        x, y, z = target.translation
        count = len(goal.arm.joints)
        try:
            result = goal.arm.ik(
                x,
                y,
                target.yaw if goal.has_orientation else None,
                seed[:count],
                z=z,
                tilt=max(target.tilt - goal.tilt_band, 0.0) if goal.has_orientation else 0.0,
                yaw_band=goal.yaw_band,
                position_tolerance=parameters['position_tolerance'],
                orientation_tolerance=parameters['orientation_tolerance'],
                timeout=timeout_s or None,
            )
        except InputError as error:  # the transform has carried the target out of range
            raise RequestError(MoveItErrorCodes.INVALID_GOAL_CONSTRAINTS, str(error)) from None
        if result.failure is Failure.TIMED_OUT:
            raise RequestError(MoveItErrorCodes.TIMED_OUT, result.reason)
        if result.failure is not None:
            raise RequestError(MoveItErrorCodes.NO_IK_SOLUTION, result.reason)

        positions = list(result.solutions[0])
        for joint, position in zip(goal.idle_joints, seed[count:]):
            positions.append(min(max(position, joint.lower), joint.upper))
        collision_note = 'collisions were not checked' if request.avoid_collisions else ''
        return positions, [frame_note, residual_note(result), collision_note]

    def _compute_fk(
        self, request: GetPositionFK.Request, response: GetPositionFK.Response, waited_s: float
    ) -> None:
        try:
            positions = self._read_positions(request.robot_state)
            base_from = self._own_frames(positions)
            names = request.fk_link_names or [self.config.tip_frame_id]
            links = [read_link(name, list(base_from)) for name in names]
            base_from_frame, note = self._locate(request.header, positions, waited_s)
        except RequestError as error:
            self._refuse('compute_fk', response.error_code, error)
            return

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
        _set_code(response.error_code, MoveItErrorCodes.SUCCESS, note)

    def _read_positions(self, state: RobotState) -> list[float]:
        return read_positions(state.joint_state, self._state.positions, self._state.robot_joints)

    def _own_frames(self, positions: Sequence[float]) -> dict[str, Transform]:
        """Return the poses in the base frame of every frame that needs no tf2."""
        config = self.config
        poses = map(Transform.from_pose, config.arm.link_poses(positions))
        frames = dict(zip((*config.link_names, config.tip_frame_id), poses))
        frames[config.base_frame_id] = Transform()
        # Where another node publishes the mount, a default says nothing about it.
        is_mount_known = config.parameters['enable_tf'] or config.parent_from_base != Transform()
        if config.parent_frame_id and is_mount_known:
            frames[config.parent_frame_id] = config.parent_from_base.inverse()
        return frames

    def _locate(
        self, header: Header, positions: Sequence[float], waited_s: float, timeout_s: float = 0.0
    ) -> Lookup:
        """Return the pose of a request's frame in the base frame."""
        base = self.config.base_frame_id
        frame = header.frame_id.lstrip('/') or base
        own_frames = self._own_frames(positions)
        if frame in own_frames:
            return Lookup(own_frames[frame])
        timeout_s = min(max(timeout_s, self.config.parameters['transform_timeout']), MAX_WAIT_S)
        return self._listener.look_up(
            base, frame, to_nanoseconds(header.stamp), waited_s < timeout_s
        )

    def _refuse(self, service: str, error_code: MoveItErrorCodes, error: RequestError) -> None:
        _set_code(error_code, error.code, str(error))
        self.get_logger().warning(f'{service}: {error}')


def _set_code(error_code: MoveItErrorCodes, code: int, message: str) -> None:
    error_code.val = code
    if message and hasattr(error_code, 'message'):  # Humble's has only the number
        error_code.message, error_code.source = message, NODE_NAME


def main() -> int:
    """Run the node."""
    return run(ArmNode)
