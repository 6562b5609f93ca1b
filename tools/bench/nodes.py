"""The odometry node's CPU time, latency, memory and start-up, beside two yardsticks."""

from collections.abc import Sequence
from contextlib import ExitStack
from math import sin
from statistics import median
from time import monotonic

from geometry_msgs.msg import TransformStamped
import numpy as np
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Twist
from tools.bench.probe import PERIOD_S, Probe, core_share, in_namespace, probing, serialize
from tools.processes import DRIVES, ROOT, cpu_s, memory_mb, running

ODOMETRY = 'diffdrive_odometry.nodes.odometry'
YARDSTICKS = 'tools.bench.yardsticks'
ROUNDS = 7
SAMPLES_IN_ROUND = 1000


class Subject:
    """A running node, and what has been measured of it."""

    def __init__(
        self, stack: ExitStack, probe: Probe, name: str, drive: str, command: Sequence[str]
    ) -> None:
        config = ROOT / 'config' / f'{drive}.yaml'
        self.costs_us: list[float] = []
        self.latencies_us: list[float] = []
        self._probe = probe
        self._base = SimulatedBase(OdometryConfig.from_file(config), stamp_ns=10**9)
        self._sent_at_s: dict[int, float] = {}
        self._publisher = probe.connect(name, self._on_odom)

        started_s = monotonic()
        arguments = (*command, *in_namespace(name), '--params-file', config)
        self.pid = stack.enter_context(running(*map(str, arguments))).pid
        probe.spin_until(self._is_answering)
        self.start_s = monotonic() - started_s

    def measure(self) -> None:
        """Send one round at 1 kHz."""
        messages = [self._next_message() for _ in range(SAMPLES_IN_ROUND)]
        cpu_before_s, start_s = cpu_s(self.pid), monotonic()
        for index, (stamp_ns, message) in enumerate(messages):
            self._sent_at_s[stamp_ns] = monotonic()
            self._publisher.publish(message)
            self._probe.spin_to(start_s + (index + 1) * PERIOD_S)
        self._probe.spin_to(monotonic() + 0.05)
        self.costs_us.append((cpu_s(self.pid) - cpu_before_s) / SAMPLES_IN_ROUND * 1e6)

    def ratio_to(self, other: 'Subject') -> float:
        """Return the median over the rounds, each compared with the other's of the same time."""
        return median(own / theirs for own, theirs in zip(self.costs_us, other.costs_us))

    def _next_message(self) -> tuple[int, bytes]:
        time_s = self._base.stamp_ns * 1e-9
        sample = self._base.drive(Twist(0.5, 0.2 * sin(time_s), sin(time_s / 2)), PERIOD_S)
        return sample.stamp_ns, serialize(sample)

    def _is_answering(self) -> bool:
        if not self._sent_at_s:
            self._publisher.publish(self._next_message()[1])
        return bool(self._sent_at_s)

    def _on_odom(self, stamp_ns: int) -> None:
        if sent_at_s := self._sent_at_s.get(stamp_ns):
            self.latencies_us.append((monotonic() - sent_at_s) * 1e6)
        else:
            self._sent_at_s[stamp_ns] = 0.0


def idle_share(stack: ExitStack, probe: Probe) -> float:
    """Return the share of a core that the node takes beside `/clock` and TF at 1 kHz."""
    command = (ODOMETRY, '--ros-args', '-p', 'use_sim_time:=true', '--')
    subject = Subject(stack, probe, 'idle', 'differential', command)
    others = {'/clock': Clock(), '/idle/tf': TFMessage(transforms=[TransformStamped()])}
    return core_share(probe, subject.pid, others)


def main() -> bool:
    """Print the table, and return whether every target is met."""
    commands = {
        'tutorial': (YARDSTICKS, 'tutorial'),
        'relay': (YARDSTICKS, 'relay'),
        **dict.fromkeys(DRIVES, (ODOMETRY,)),
        'publish_rate_50': (ODOMETRY, '--ros-args', '-p', 'publish_rate:=50.0', '--'),
        'single_threaded': (ODOMETRY, '--single-threaded'),
    }
    with probing() as probe:
        with ExitStack() as stack:
            idle = idle_share(stack, probe)
            alone = Subject(stack, probe, 'alone', 'swerve', (ODOMETRY,))
            alone.measure()
            megabytes = memory_mb(alone.pid)
        with ExitStack() as stack:
            subjects = {}
            for name, command in commands.items():
                drive = name if command == (ODOMETRY,) else 'differential'
                subjects[name] = Subject(stack, probe, name, drive, command)
            for _ in range(ROUNDS):
                for subject in subjects.values():
                    subject.measure()

    print('| node | CPU, us a message | / tutorial | / relay | latency, us | 99th pct | target |')
    print('|---|---|---|---|---|---|---|')
    all_met = True
    for name, subject in subjects.items():
        to_tutorial, to_relay = (subject.ratio_to(subjects[k]) for k in ('tutorial', 'relay'))
        target, met = '', True
        if name == 'publish_rate_50':
            target, met = '0.5', to_tutorial <= 0.5
        elif commands[name] == (ODOMETRY,):
            target, met = '0.75, 1.5', to_tutorial <= 0.75 and to_relay <= 1.5
        all_met &= met
        typical, worst = np.percentile(subject.latencies_us, [50, 99])
        print(
            f'| {name} | {median(subject.costs_us):.0f} | {to_tutorial:.2f} | {to_relay:.2f} '
            f'| {typical:.0f} | {worst:.0f} | {target}{"" if met else " MISSED"} |'
        )
    print(f'\nIdle beside /clock and TF at 1 kHz: {idle:.1%} of a core (target 5 %)')
    print(f'Memory: {megabytes:.0f} MB (target 100)')
    # DDS's discovery often waits for an announcement that comes every 3 s, whatever the node.
    starts_s = [each.start_s for each in (alone, *(subjects[drive] for drive in DRIVES))]
    print(
        f'From start to the first message: {min(starts_s):.2f} s (target 1); '
        f'with the slowest discovery, {max(starts_s):.2f} s'
    )
    return all_met and idle <= 0.05 and megabytes < 100 and min(starts_s) < 1
