"""The odometry node: `joint_states` and `imu` in; `odom`, TF and diagnostics out."""

from time import time_ns
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState
from std_srvs.srv import Trigger

from diffdrive_odometry.base import Odometry, OdometryConfig
from diffdrive_odometry.base.config import NODE_NAME, declarations_for
from diffdrive_odometry.cdr import ImuReader, JointStateReader
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.nodes.messages import (
    IMU_QOS,
    JOINT_STATES_QOS,
    to_nanoseconds,
    to_planar_covariance,
    to_yaw,
)
from diffdrive_odometry.nodes.odometry.diagnostics import DIAGNOSTICS_PERIOD_S, Diagnostics
from diffdrive_odometry.nodes.odometry.output import OdometryOutput
from diffdrive_odometry.nodes.runtime import ConfiguredNode, run
from diffdrive_odometry.params.controllers.reading import with_controller
from diffdrive_odometry.params.yaml_file import Sections

_MOST_MESSAGES_IN_A_SAMPLE = 32  # each joint may come in its own, with the same stamp


class OdometryNode(ConfiguredNode[OdometryConfig]):
    """Converts and publishes; `base.Odometry` does the rest."""

    def __init__(self) -> None:
        """Raise InputError for a bad configuration."""
        super().__init__(NODE_NAME, OdometryConfig.from_parameters)
        self.declare(declarations_for(self.config))
        self._odometry = Odometry(self.config)
        self._output = OdometryOutput(self, self.config)
        self._joints_reader, self._imu_reader = JointStateReader(), ImuReader()
        self._diagnostics = Diagnostics(self.get_fully_qualified_name())
        self._diagnostics_publisher = self.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._clock_subscription = None
        self._sim_time_ns: int | None = None
        self._stamp_ns = self._stamp_repeats = 0

        self.create_timer(DIAGNOSTICS_PERIOD_S, self._on_timer, clock=self.steady_clock)
        self.create_service(Trigger, '~/reset', self._on_reset)
        self.create_subscription(PoseWithCovarianceStamped, '~/set_pose', self._on_set_pose, 10)
        self.create_subscription(
            JointState, 'joint_states', self._on_joints, JOINT_STATES_QOS, raw=True
        )
        if self.config.gyro.enabled:
            self.create_subscription(Imu, 'imu', self._on_imu, IMU_QOS, raw=True)

    def complete(self, values: dict[str, Any], sections: Sections) -> dict[str, Any]:
        """With no `drive`, take the robot from a drive controller's section."""
        return with_controller(values, sections, self.get_namespace().rstrip('/'))

    def reconfigure(self, config: OdometryConfig) -> None:
        """Adopt changed geometry, scales or noise; the pose stays."""
        self._odometry.configure(config)
        self._output.configure(config)

    def _on_joints(self, data: bytes) -> None:
        self._diagnostics.count_sample()
        try:
            sample = self._joints_reader.read(data, self._now_ns())
        except InputError as error:
            self._diagnostics.count_unreadable()
            self._ignore('a joint state', error)
            return
        self._stamp_repeats = self._stamp_repeats + 1 if sample.stamp_ns == self._stamp_ns else 0
        self._stamp_ns = sample.stamp_ns
        if self.uses_sim_time:
            self._follow_clock_if_needed()
        used_stamp_ns = self._odometry.integrate(sample)
        if used_stamp_ns is not None and self._output.is_due(used_stamp_ns):
            self._output.publish(self._odometry.estimate())

    def _on_imu(self, data: bytes) -> None:
        try:
            sample = self._imu_reader.read(data, self._now_ns() or self._stamp_ns)
        except InputError as error:
            self._ignore("an IMU's message", error)
            return
        self._odometry.add_gyro(sample)

    def _ignore(self, what: str, error: InputError) -> None:
        self.get_logger().warning(f'ignored {what}: {error}', throttle_duration_sec=1.0)

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._odometry.set_pose(Pose())
        response.success = True
        response.message = 'the pose is zero'
        return response

    def _on_set_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame_id, odom_frame_id = message.header.frame_id.lstrip('/'), self.config.odom_frame_id
        position, rotation = message.pose.pose.position, message.pose.pose.orientation
        try:
            if frame_id not in ('', odom_frame_id):
                raise InputError(f'it is in frame {frame_id!r}; give it in {odom_frame_id!r}')
            self._odometry.set_pose(
                Pose(position.x, position.y, to_yaw(rotation)),
                to_planar_covariance(message.pose.covariance),
            )
        except InputError as error:
            self._ignore('set_pose', error)

    def _on_timer(self) -> None:
        if self._clock_subscription and self._do_stamps_run():
            self.destroy_subscription(self._clock_subscription)
            self._clock_subscription = self._sim_time_ns = None
        now_ns = self._stamp_ns if self.uses_sim_time else time_ns()
        self._diagnostics_publisher.publish(self._diagnostics.report(self._odometry, now_ns))

    def _now_ns(self) -> int | None:
        """Return what the node's clock reads, at a fraction of the cost."""
        return self._sim_time_ns if self.uses_sim_time else time_ns()

    def _follow_clock_if_needed(self) -> None:
        """Subscribe to `/clock` only if the stamps tell no time, since that costs CPU."""
        if self._clock_subscription is None and not self._do_stamps_run():
            self._clock_subscription = self.create_subscription(
                Clock, '/clock', self._on_clock, JOINT_STATES_QOS
            )

    def _do_stamps_run(self) -> bool:
        return bool(self._stamp_ns) and self._stamp_repeats < _MOST_MESSAGES_IN_A_SAMPLE

    def _on_clock(self, message: Clock) -> None:
        self._sim_time_ns = to_nanoseconds(message.clock)


def main() -> int:
    """Run the node until it is stopped."""
    return run(OdometryNode)
