"""The odometry node: the wheels and `imu` in; `odom`, TF and diagnostics out."""

from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Trigger

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.config import NODE_NAME, declarations_for
from diffdrive_odometry.base.state_keeper import StateKeeper
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.nodes.executors import StreamExecutor
from diffdrive_odometry.nodes.messages import to_planar_covariance, to_yaw
from diffdrive_odometry.nodes.odometry.description import wait_for_description
from diffdrive_odometry.nodes.odometry.diagnostics import Diagnostics
from diffdrive_odometry.nodes.odometry.input_watch import InputWatch
from diffdrive_odometry.nodes.odometry.inputs import GyroInput, WheelInput
from diffdrive_odometry.nodes.odometry.localiser import follow_localiser
from diffdrive_odometry.nodes.odometry.pipeline import Pipeline
from diffdrive_odometry.nodes.odometry.restarts import keep_state
from diffdrive_odometry.nodes.odometry.summary import summarise
from diffdrive_odometry.nodes.odometry.tf_watch import TransformWatch
from diffdrive_odometry.nodes.runtime import ConfiguredNode, run
from diffdrive_odometry.params.controllers.reading import with_controller
from diffdrive_odometry.params.yaml_file import Sections


class OdometryNode(ConfiguredNode[OdometryConfig]):
    """Joins the parts: inputs feed the pipeline, and checks feed the diagnostics."""

    def __init__(self) -> None:
        """Raise InputError for a bad configuration."""
        self._state_keeper: StateKeeper | None = None
        super().__init__(NODE_NAME, OdometryConfig.from_parameters)
        config = self.config
        self.declare(declarations_for(config))
        self._pipeline = pipeline = Pipeline(self, config)
        diagnostics = Diagnostics(self, config.parameters['hardware_id'], pipeline.clock.latest_ns)
        diagnostics.watch(pipeline.problems)
        diagnostics.show(pipeline.values)
        if config.parameters['state_file']:
            self._state_keeper = keep_state(self, pipeline.odometry, diagnostics)

        self._wheels = WheelInput(self, pipeline, config)
        self._gyro = GyroInput(self, pipeline, config) if config.gyro.enabled else None
        if config.parameters['online_calibration.enabled']:
            follow_localiser(self, pipeline, diagnostics, config)
        diagnostics.watch(self._wheels.problems)
        diagnostics.watch(InputWatch(self, pipeline, self._wheels.topics).problems)
        if config.parameters['check_odom_tf']:
            diagnostics.watch(TransformWatch(self, pipeline).problems)

        self.create_service(Trigger, '~/reset', self._on_reset)
        self.create_subscription(PoseWithCovarianceStamped, '~/set_pose', self._on_set_pose, 10)
        for line in summarise(self, self._wheels.topics):
            self.get_logger().info(line)

    def complete(self, values: dict[str, Any], sections: Sections) -> dict[str, Any]:
        """Take what is not set from a drive controller's section, and then from the URDF."""
        namespace = self.get_namespace().rstrip('/')
        shares_tf = self.resolve_topic_name('/tf') == '/tf'
        values = with_controller(values, sections, namespace, shares_tf)
        if values.get('use_robot_description') is True:
            return wait_for_description(self, values)
        return values

    def destroy_node(self) -> None:
        """Save the state a last time."""
        if self._state_keeper:
            self._state_keeper.close()
        super().destroy_node()

    def reconfigure(self, config: OdometryConfig) -> None:
        """Adopt changed geometry, scales or noise; the pose stays."""
        self._wheels.configure(config)
        self._pipeline.configure(config)
        if self._gyro:
            self._gyro.configure(config)

    def _on_reset(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._pipeline.odometry.set_pose(Pose())
        response.success = True
        response.message = 'the pose is zero'
        return response

    def _on_set_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame_id, odom_frame_id = message.header.frame_id.lstrip('/'), self.config.odom_frame_id
        position, rotation = message.pose.pose.position, message.pose.pose.orientation
        try:
            if frame_id not in ('', odom_frame_id):
                raise InputError(f'it is in frame {frame_id!r}; give it in {odom_frame_id!r}')
            self._pipeline.odometry.set_pose(
                Pose(position.x, position.y, to_yaw(rotation)),
                to_planar_covariance(message.pose.covariance),
            )
        except InputError as error:
            self.get_logger().warning(f'ignored set_pose: {error}', throttle_duration_sec=1.0)


def main() -> int:
    """Run the node until it is stopped."""
    return run(OdometryNode, StreamExecutor)
