"""Follows the arm's joints on `joint_states`, and publishes their transforms."""

from collections.abc import Callable

from builtin_interfaces.msg import Time
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.arm.chain import MAX_VALUE
from diffdrive_odometry.errors import nearest
from diffdrive_odometry.nodes.arm.messages import moving_transforms, static_transforms
from diffdrive_odometry.nodes.messages import JOINT_STATES_QOS, LATCHED_QOS, TF_QOS
from diffdrive_odometry.nodes.runtime import ConfiguredNode

MAX_ROBOT_JOINTS = 1000

_WARNING_PERIOD_S = 10.0
_NAME_CHECK_PERIOD_S = 3.0


class ArmState:
    """The latest position of each joint, which is zero until one arrives."""

    def __init__(self, node: ConfiguredNode[ArmConfig], on_time_jump: Callable[[], None]) -> None:
        """Subscribe. `on_time_jump` is called when stamps go back, as a simulator resets."""
        self.positions = dict.fromkeys(node.config.joint_names, 0.0)
        self.stamp = Time()
        links = node.config.spatial_arm.skeleton.links.values()
        self.known_joints = {link.joint for link in links if link.joint}  # mimic joints too
        self._heard: set[str] = set()  # every name that joint_states has had
        self._node = node
        self._motors = {name: index for index, name in enumerate(self.positions)}
        self._on_time_jump = on_time_jump
        self.unheard = set(self.positions)  # the arm's joints that have had no position yet
        self._tf_message = TFMessage()
        self._tf = self._tf_static = None
        if node.config.parameters['enable_tf']:
            self._tf = node.create_publisher(TFMessage, '/tf', TF_QOS)
        if static_transforms(node.config):
            self._tf_static = node.create_publisher(TFMessage, '/tf_static', LATCHED_QOS)
        self.reconfigure(node.config)
        node.create_subscription(JointState, 'joint_states', self._update, JOINT_STATES_QOS)
        self._name_check = node.create_timer(
            _NAME_CHECK_PERIOD_S, self._check_names, clock=node.steady_clock
        )

    def reconfigure(self, config: ArmConfig) -> None:
        """Adopt new geometry for the same joints."""
        self._transforms = moving_transforms(config)
        if self._tf_static:
            self._tf_static.publish(TFMessage(transforms=static_transforms(config)))

    def _update(self, message: JointState) -> None:
        names, stamp = message.name, message.header.stamp
        if len(self._heard) < MAX_ROBOT_JOINTS:
            self._heard.update(names)
            self.known_joints.update(names)
        if len(names) != len(message.position):
            if not self.positions.keys().isdisjoint(names):
                self._warn(f'{len(names)} names came with {len(message.position)} positions')
            return
        moved = []
        for name, position in zip(names, message.position):
            if name not in self.positions:
                continue
            if abs(position) <= MAX_VALUE / len(self.positions):
                self.positions[name] = position
                moved.append(name)
            else:
                self._warn(f'{name} is at {position}')
        if not moved:
            return

        self.unheard.difference_update(moved)
        if not stamp.sec and not stamp.nanosec and not self._node.uses_sim_time:
            stamp = self._node.get_clock().now().to_msg()
        if stamp.sec < self.stamp.sec - 1:
            self._on_time_jump()
        self.stamp = stamp
        if self._tf:
            positions, motors = list(self.positions.values()), [self._motors[n] for n in moved]
            transforms = [
                each.at(positions)
                for each in self._transforms
                if not each.motors.isdisjoint(motors)
            ]
            for transform in transforms:
                transform.header.stamp = stamp
            self._tf_message.transforms = transforms
            self._tf.publish(self._tf_message)

    def _check_names(self) -> None:
        """Once joint states flow, say which of the arm's joints they lack."""
        if not self._heard:
            return
        self._name_check.cancel()
        others = self._heard - self.positions.keys()
        for name in sorted(self.unheard):
            hint = f'; the nearest name there is {nearest(name, others)!r}' if others else ''
            self._node.get_logger().warning(
                f"joint_states has had no position for {name!r}{hint}; check 'joint_names'"
            )

    def _warn(self, problem: str) -> None:
        self._node.get_logger().warning(
            f'ignoring joint_states: {problem}; check its publisher',
            throttle_duration_sec=_WARNING_PERIOD_S,
            throttle_time_source_type=self._node.steady_clock,
        )
