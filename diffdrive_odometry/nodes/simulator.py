"""The simulator node: `cmd_vel` in; joint states, an IMU and the ground truth out."""

from collections.abc import Mapping
from contextlib import suppress
from math import hypot, isfinite
import sys
from time import monotonic_ns, time_ns
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist as TwistMessage
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, JointState

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.simulation import SIMULATOR_PARAMETERS, SimulatedBase
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Twist
from diffdrive_odometry.nodes.messages import set_stamp, set_yaw
from diffdrive_odometry.nodes.runtime import ConfiguredNode, run
from diffdrive_odometry.params.declaration import prefixed_frame, resolve

_PREFIX = 'simulator.'
_MAX_COMMAND = 100.0  # m/s and rad/s
_MAX_STEP_S = 0.1  # a pause of the process is no reason for the robot to leap
_TYPE_CHECK_PERIOD_S = 0.1
_COMMAND_TYPES = {
    'geometry_msgs/msg/Twist': TwistMessage,
    'geometry_msgs/msg/TwistStamped': TwistStamped,
}


class SimulatorConfig(NamedTuple):
    """The robot, and the `simulator.*` parameters."""

    base: OdometryConfig
    options: Mapping[str, Any]

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> 'SimulatorConfig':
        """Check the parameters, or raise InputError."""
        own = {name: value for name, value in values.items() if name.startswith(_PREFIX)}
        config = cls(OdometryConfig.from_parameters(values), resolve(SIMULATOR_PARAMETERS, own))
        for joint in config.options['simulator.arm_joint_names'] or ():
            if joint in config.base.joint_names:
                raise InputError(f"joint {joint!r} is the base's; give the arm's another name")
        return config


class SimulatorNode(ConfiguredNode[SimulatorConfig]):
    """Follows the last command until there is another, as a teleoperated robot should."""

    def __init__(self) -> None:
        """Raise InputError for a bad configuration."""
        super().__init__('simulator', SimulatorConfig.from_parameters)
        self.declare(SIMULATOR_PARAMETERS)
        base, options = self.config
        self._base = SimulatedBase(
            base, options['simulator.seed'], time_ns(), options['simulator.slip']
        )
        self._arm_positions = dict.fromkeys(options['simulator.arm_joint_names'] or (), 0.0)
        self._command = Twist()
        self._last_step_ns = monotonic_ns()

        self._joints_publisher = self.create_publisher(JointState, 'joint_states', 100)
        self._truth_publisher = self.create_publisher(Odometry, 'ground_truth', 100)
        self._imu_publisher = self.create_publisher(Imu, 'imu', 100) if base.gyro.enabled else None
        self._command_type, self._commanders = TwistMessage, set[bytes]()
        self._commands = self.create_subscription(TwistMessage, 'cmd_vel', self._on_cmd_vel, 10)
        self.create_timer(_TYPE_CHECK_PERIOD_S, self._match_command_type, clock=self.steady_clock)
        self.create_subscription(JointState, 'arm_command', self._on_arm_command, 10)
        self.create_timer(1 / options['simulator.rate'], self._on_timer, clock=self.steady_clock)

    def _match_command_type(self) -> None:
        """Listen to the newest publisher's type: Fast DDS allows a process only one on a topic."""
        if self._commands is None:
            with suppress(RuntimeError):  # until the executor has let go of the other type
                self._commands = self.create_subscription(
                    self._command_type, 'cmd_vel', self._on_cmd_vel, 10
                )
            return
        types = {
            bytes(each.endpoint_gid): _COMMAND_TYPES[each.topic_type]
            for each in self.get_publishers_info_by_topic(self._commands.topic_name)
            if each.topic_type in _COMMAND_TYPES
        }
        newest = [kind for gid, kind in types.items() if gid not in self._commanders]
        wanted, self._commanders = newest or list(types.values()), set(types)
        if wanted and self._command_type not in wanted:
            self.destroy_subscription(self._commands)
            self._commands, self._command_type = None, wanted[0]

    def _on_cmd_vel(self, message: TwistMessage | TwistStamped) -> None:
        if isinstance(message, TwistStamped):
            message = message.twist
        command = Twist(message.linear.x, message.linear.y, message.angular.z)
        if hypot(*command) <= _MAX_COMMAND:
            self._command = command
        else:
            self._warn(f'ignored cmd_vel: it must be finite and at most {_MAX_COMMAND:g}')

    def _on_arm_command(self, message: JointState) -> None:
        positions = dict(zip(message.name, message.position))
        known = {name: value for name, value in positions.items() if name in self._arm_positions}
        if len(message.name) != len(message.position) or not all(map(isfinite, known.values())):
            self._warn('ignored arm_command: it needs a finite position for each name')
        elif not known:
            self._warn(f'ignored arm_command: it names none of {list(self._arm_positions)}')
        else:
            self._arm_positions.update(known)

    def _on_timer(self) -> None:
        now_ns = monotonic_ns()
        elapsed_s, self._last_step_ns = (now_ns - self._last_step_ns) * 1e-9, now_ns
        if elapsed_s > _MAX_STEP_S:
            self._base.drive(Twist(), elapsed_s - _MAX_STEP_S)
        sample = self._base.drive(self._command, min(elapsed_s, _MAX_STEP_S))

        joints = JointState(
            name=[*sample.names, *self._arm_positions],
            position=[*sample.positions, *self._arm_positions.values()],
            velocity=[*sample.velocities, *[0.0] * len(self._arm_positions)],
        )
        set_stamp(joints.header.stamp, sample.stamp_ns)
        if self._imu_publisher:
            self._imu_publisher.publish(self._imu())
        self._joints_publisher.publish(joints)
        self._truth_publisher.publish(self._ground_truth())

    def _imu(self) -> Imu:
        imu, sample = Imu(), self._base.gyro_sample()
        imu.header.frame_id = prefixed_frame(
            self.config.base.parameters['tf_frame_prefix'], 'imu_link'
        )
        set_stamp(imu.header.stamp, sample.stamp_ns)
        assert isinstance(sample.rate, tuple)
        imu.angular_velocity.x, imu.angular_velocity.y, imu.angular_velocity.z = sample.rate
        imu.orientation_covariance[0] = imu.linear_acceleration_covariance[0] = -1.0  # absent
        return imu

    def _ground_truth(self) -> Odometry:
        truth = Odometry(child_frame_id=self.config.base.base_frame_id)
        truth.header.frame_id = self.config.base.odom_frame_id
        set_stamp(truth.header.stamp, self._base.stamp_ns)
        pose, twist = truth.pose.pose, truth.twist.twist
        pose.position.x, pose.position.y, yaw = self._base.pose
        set_yaw(pose.orientation, yaw)
        twist.linear.x, twist.linear.y, twist.angular.z = self._base.twist
        return truth

    def _warn(self, warning: str) -> None:
        self.get_logger().warning(warning, throttle_duration_sec=1.0)


def main() -> int:
    """Run the node until it is stopped."""
    return run(SimulatorNode)


if __name__ == '__main__':
    sys.exit(main())
