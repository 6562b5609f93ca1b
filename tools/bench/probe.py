"""Feeds a node ready-made joint states and hears its answers, as cheaply as rclpy allows."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
import struct
from time import monotonic
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
import rclpy
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.nodes.executors import create_executor
from diffdrive_odometry.nodes.messages import NANOSECONDS, set_stamp
from tools.processes import cpu_s, isolate

PERIOD_S = 0.001
_TIMEOUT_S = 30.0


def serialize(sample: JointSample) -> bytes:
    """Return a sample as it goes over the wire."""
    message = JointState(name=sample.names, position=sample.positions, velocity=sample.velocities)
    set_stamp(message.header.stamp, sample.stamp_ns)
    return bytes(serialize_message(message))


def in_namespace(namespace: str) -> list[str]:
    """Return the arguments that give a node topics of its own.

    They silence it too, since it would rightly warn of made-up stamps and of the pauses.
    """
    return ['--ros-args', '-r', f'__ns:=/{namespace}', '-r', '/tf:=tf', '--log-level', 'fatal']


class Probe:
    """One node and its executor."""

    def __init__(self) -> None:
        self.node = Node('probe')
        self.executor = create_executor()
        self.executor.add_node(self.node)
        self.counts: dict[str, dict[str, str]] = {}  # each namespace's latest diagnostics
        self.node.create_subscription(DiagnosticArray, '/diagnostics', self._on_diagnostics, 100)

    def connect(self, namespace: str, on_odom: Callable[[int], None]) -> Any:
        """Return a publisher of serialised joint states. `on_odom` gets each answer's stamp."""

        def on_bytes(message: bytes) -> None:
            seconds, nanoseconds = struct.unpack_from('<iI', message, 4)
            on_odom(seconds * NANOSECONDS + nanoseconds)

        self.node.create_subscription(Odometry, f'/{namespace}/odom', on_bytes, 1000, raw=True)
        self.node.create_subscription(TFMessage, f'/{namespace}/tf', len, 1000, raw=True)
        return self.node.create_publisher(JointState, f'/{namespace}/joint_states', 100)

    def spin_until(self, condition: Callable[[], object]) -> None:
        """Spin until a condition holds, or raise TimeoutError."""
        deadline = monotonic() + _TIMEOUT_S
        while not condition():
            if monotonic() > deadline:
                raise TimeoutError('a node did not answer')
            self.executor.spin_once(timeout_sec=0.01)

    def spin_to(self, time_s: float) -> None:
        """Spin until this monotonic time."""
        while (left_s := time_s - monotonic()) > 0:
            self.executor.spin_once(timeout_sec=left_s)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            self.counts[status.name.split('/')[0]] = {kv.key: kv.value for kv in status.values}


def core_share(probe: Probe, process_id: int, topics: dict[str, object]) -> float:
    """Return the share of a core that a process takes while these topics flow at 1 kHz."""
    feeds = [
        (probe.node.create_publisher(type(message), topic, 10), serialize_message(message))
        for topic, message in topics.items()
    ]
    probe.spin_to(monotonic() + 1)
    cpu_before_s, start_s = cpu_s(process_id), monotonic()
    for index in range(3000):
        for publisher, message in feeds:
            publisher.publish(message)
        probe.spin_to(start_s + index * PERIOD_S)
    return (cpu_s(process_id) - cpu_before_s) / (monotonic() - start_s)


@contextmanager
def probing() -> Iterator[Probe]:
    """Start ROS, away from any robot."""
    isolate()
    rclpy.init(args=[])
    probe = Probe()
    try:
        yield probe
    finally:
        probe.executor.shutdown()
        probe.node.destroy_node()
        rclpy.try_shutdown()
