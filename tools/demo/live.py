"""The simulator, the odometry and the arm as real processes, driven over DDS."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from time import monotonic

from geometry_msgs.msg import Twist as TwistMessage
from nav_msgs.msg import Odometry
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.nodes.arm_client import ArmClient
from diffdrive_odometry.nodes.messages import to_nanoseconds, to_planar_covariance, to_yaw
from tools.demo.course import DURATION_S, Run, figure_of_eight
from tools.processes import isolate, running

_NODES = 'diffdrive_odometry.nodes'
_START_TIMEOUT_S = 60.0


def drive_over_dds(config: Path, arm_config: Path, target: Pose) -> tuple[Run, list[float]]:
    """Drive the figure of eight and ask the arm for a target. Return the run and the answer."""
    isolate()
    arm_joints = f'simulator.arm_joint_names:={list(ArmConfig.from_file(arm_config).joint_names)}'
    arguments = {
        'simulator': ('--params-file', config, '-p', arm_joints),
        'odometry': ('--params-file', config, '--log-level', 'warn'),
        'arm': ('--params-file', arm_config),
    }
    with ExitStack() as stack:
        processes = {
            name: stack.enter_context(running(f'{_NODES}.{name}', '--ros-args', *each))
            for name, each in arguments.items()
        }
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.shutdown)
        driver = _Driver()
        stack.callback(driver.destroy_node)
        run = driver.drive(lambda: all(each.poll() is None for each in processes.values()))
        client = ArmClient(driver, timeout=_START_TIMEOUT_S)
        stack.callback(client.destroy)
        positions = list(client.ik(*target).values())
    if failed := [name for name, process in processes.items() if process.returncode]:
        raise RuntimeError(f'the {failed[0]} node did not exit cleanly')
    return run, positions


class _Driver(Node):
    def __init__(self) -> None:
        super().__init__('demo')
        self._commands = self.create_publisher(TwistMessage, 'cmd_vel', 10)
        self._odoms: list[Odometry] = []
        self._truths: list[Odometry] = []
        self.create_subscription(Odometry, 'odom', self._odoms.append, 100)
        self.create_subscription(Odometry, 'ground_truth', self._truths.append, 100)

    def drive(self, nodes_are_running: Callable[[], bool]) -> Run:
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        deadline_s = monotonic() + _START_TIMEOUT_S
        while not (self._odoms and self._truths and self._commands.get_subscription_count()):
            if monotonic() > deadline_s or not nodes_are_running():
                raise RuntimeError('the nodes did not start')
            executor.spin_once(timeout_sec=0.05)
        start_s = monotonic()
        while (time_s := monotonic() - start_s) < DURATION_S:
            self._command(figure_of_eight(time_s))
            executor.spin_once(timeout_sec=0.02)
        self._command(Twist())
        executor.shutdown()

        truth_at = {to_nanoseconds(each.header.stamp): _pose_of(each) for each in self._truths}
        run = Run()
        for odom in self._odoms:
            if truth := truth_at.get(to_nanoseconds(odom.header.stamp)):
                run.add(truth, _pose_of(odom), to_planar_covariance(odom.pose.covariance))
        return run

    def _command(self, twist: Twist) -> None:
        message = TwistMessage()
        message.linear.x, message.linear.y, message.angular.z = twist
        self._commands.publish(message)


def _pose_of(odom: Odometry) -> Pose:
    pose = odom.pose.pose
    return Pose(pose.position.x, pose.position.y, to_yaw(pose.orientation))
