"""The odometry node's CPU time, latency, memory and start-up, beside three yardsticks."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from math import sin
from pathlib import Path
from random import Random
from statistics import median
import sys
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any, NamedTuple

from geometry_msgs.msg import TransformStamped
import numpy as np
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Twist
from diffdrive_odometry.nodes.messages import set_stamp
from tools.bench.compiled import build_yardstick
from tools.bench.probe import Probe, core_share, in_namespace, probing, serialize
from tools.processes import DRIVES, ROOT, cpu_s, memory_mb, running_command

ODOMETRY = (sys.executable, '-m', 'diffdrive_odometry.nodes.odometry')
YARDSTICKS = (sys.executable, '-m', 'tools.bench.yardsticks')
SAMPLES_IN_ROUND = 1000
GYRO_RATE_HZ = 200
LOCALISER_RATE_HZ = 10


class Row(NamedTuple):
    """A node to measure, and the most that it may cost as a multiple of other rows."""

    command: Sequence[str]
    limits: dict[str, float]
    drive: str = 'differential'
    has_gyro: bool = False
    has_localiser: bool = False


def _with(parameter: str) -> tuple[str, ...]:
    return (*ODOMETRY, '--ros-args', '-p', parameter, '--')


ROWS = {
    'cpp': Row((), {}),  # its command is known once it is built
    'tutorial': Row((*YARDSTICKS, 'tutorial'), {}),
    'relay': Row((*YARDSTICKS, 'relay'), {}),
    **{drive: Row(ODOMETRY, {'tutorial': 0.75, 'cpp': 3.0}, drive) for drive in DRIVES},
    'gyro': Row(_with('gyro.enabled:=true'), {'differential': 1.0}, has_gyro=True),
    'online_calibration': Row(
        _with('online_calibration.enabled:=true'), {'differential': 1.25}, has_localiser=True
    ),
    'publish_rate_50': Row(_with('publish_rate:=50.0'), {'tutorial': 0.5}),
}
ROWS['differential'].limits['cpp'] = 2.3


class Subject:
    """A running node, and what has been measured of it."""

    def __init__(self, stack: ExitStack, probe: Probe, name: str, row: Row, rate_hz: int) -> None:
        config = ROOT / 'config' / f'{row.drive}.yaml'
        self.costs_us: list[float] = []
        self.latencies_us: list[float] = []
        self._probe = probe
        self._period_s = 1 / rate_hz
        self._base = SimulatedBase(OdometryConfig.from_file(config), stamp_ns=10**9)
        self._sent_at_s: dict[int, float] = {}
        self._joints = probe.connect(name, self._on_odom)
        self._imu = probe.node.create_publisher(Imu, f'/{name}/imu', 100) if row.has_gyro else None
        self._localiser = None
        if row.has_localiser:
            self._localiser = probe.node.create_publisher(TFMessage, f'/{name}/tf', 100)
        self._gyro_due_ns = self._localiser_due_ns = self._base.stamp_ns
        self._random = Random(0)

        started_s = monotonic()
        command = (*row.command, *in_namespace(name), '--params-file', config)
        self.pid = stack.enter_context(running_command(*command)).pid
        probe.spin_until(self._is_answering)
        self.start_s = monotonic() - started_s
        if self._imu:
            probe.spin_until(self._imu.get_subscription_count)
        if localiser := self._localiser:  # which the probe hears too
            probe.spin_until(lambda: localiser.get_subscription_count() > 1)

    def measure(self) -> None:
        """Send one round, and note the CPU time for each message of the wheels or the IMU."""
        ticks = [self._next_tick() for _ in range(SAMPLES_IN_ROUND)]
        cpu_before_s, start_s = cpu_s(self.pid), monotonic()
        for index, (stamp_ns, messages) in enumerate(ticks):
            self._sent_at_s[stamp_ns] = monotonic()
            for publisher, message in messages:
                publisher.publish(message)
            self._probe.spin_to(start_s + (index + 1) * self._period_s)
        self._probe.spin_to(monotonic() + 0.05)
        count = sum(each is not self._localiser for _, messages in ticks for each, _ in messages)
        self.costs_us.append((cpu_s(self.pid) - cpu_before_s) / count * 1e6)

    def ratio_to(self, other: 'Subject') -> float:
        """Return the median over the rounds, each compared with the other's of the same time."""
        return median(own / theirs for own, theirs in zip(self.costs_us, other.costs_us))

    def _next_tick(self) -> tuple[int, list[tuple[Any, bytes]]]:
        """Drive for one period, and return its stamp and what each publisher then sends."""
        time_s = self._base.stamp_ns * 1e-9
        sample = self._base.drive(Twist(0.5, 0.2 * sin(time_s), sin(time_s / 2)), self._period_s)
        messages = [(self._joints, serialize(sample))]
        if self._imu and sample.stamp_ns >= self._gyro_due_ns:
            self._gyro_due_ns += 10**9 // GYRO_RATE_HZ
            imu = Imu()
            set_stamp(imu.header.stamp, sample.stamp_ns)
            imu.angular_velocity.z = self._base.twist.wz
            messages.insert(0, (self._imu, serialize_message(imu)))
        if self._localiser and sample.stamp_ns >= self._localiser_due_ns:
            self._localiser_due_ns += 10**9 // LOCALISER_RATE_HZ
            messages.append((self._localiser, self._map_to_odom(sample.stamp_ns)))
        return sample.stamp_ns, messages

    def _map_to_odom(self, stamp_ns: int) -> bytes:
        """Return the transform of a localiser that agrees with the odometry, to a centimetre."""
        stamped = TransformStamped(child_frame_id='odom')
        stamped.header.frame_id = 'map'
        set_stamp(stamped.header.stamp, stamp_ns)
        shift = stamped.transform.translation
        shift.x, shift.y = self._random.gauss(0, 0.01), self._random.gauss(0, 0.01)
        return bytes(serialize_message(TFMessage(transforms=[stamped])))

    def _is_answering(self) -> bool:
        if not self._sent_at_s:
            for publisher, message in self._next_tick()[1]:
                publisher.publish(message)
        return bool(self._sent_at_s)

    def _on_odom(self, stamp_ns: int) -> None:
        if sent_at_s := self._sent_at_s.get(stamp_ns):
            self.latencies_us.append((monotonic() - sent_at_s) * 1e6)
        else:
            self._sent_at_s[stamp_ns] = 0.0


def measure(probe: Probe, names: list[str], rounds: int, rate_hz: int) -> dict[str, Subject]:
    """Start these rows' nodes together, and let them take turns."""
    subjects = {}
    with ExitStack() as stack:
        for name in names:
            row = ROWS[name]
            if name == 'cpp':
                folder = Path(stack.enter_context(TemporaryDirectory()))
                row = row._replace(command=[str(build_yardstick(folder))])
            subjects[name] = Subject(stack, probe, name, row, rate_hz)
        for _ in range(rounds):
            for subject in subjects.values():
                subject.measure()
    return subjects


def print_table(subjects: dict[str, Subject]) -> bool:
    """Print a line for each node, and return whether all are within their limits."""
    yardsticks = [name for name in ('relay', 'tutorial', 'cpp') if name in subjects]
    titles = ['node', 'CPU, us a message', *(f'/ {name}' for name in yardsticks)]
    titles += ['latency, us', '99th pct', 'limits']
    print('|', ' | '.join(titles), '|\n' + '|---' * len(titles) + '|')
    all_met = True
    for name, subject in subjects.items():
        verdicts = []
        for other, limit in ROWS[name].limits.items():
            if other in subjects:
                ratio = subject.ratio_to(subjects[other])
                all_met &= ratio <= limit
                verdict = 'is within' if ratio <= limit else 'MISSED'
                verdicts.append(f'{ratio:.2f} x {other} {verdict} {limit}')
        cells = [name, f'{median(subject.costs_us):.0f}']
        cells += [f'{subject.ratio_to(subjects[other]):.2f}' for other in yardsticks]
        cells += [f'{each:.0f}' for each in np.percentile(subject.latencies_us, [50, 99])]
        print('|', ' | '.join([*cells, '; '.join(verdicts)]), '|')
    return all_met


def print_footprint(probe: Probe, subjects: dict[str, Subject], rate_hz: int) -> bool:
    """Print the idle load, memory and start-up time, and return whether all are within limits."""
    with ExitStack() as stack:
        resting = Subject(stack, probe, 'idle', Row(_with('use_sim_time:=true'), {}), rate_hz)
        others = {'/clock': Clock(), '/idle/tf': TFMessage(transforms=[TransformStamped()])}
        idle = core_share(probe, resting.pid, others)
        alone = Subject(stack, probe, 'alone', ROWS['swerve'], rate_hz)
        alone.measure()
        megabytes = memory_mb(alone.pid)
    print(f'\nIdle beside /clock and TF at 1 kHz: {idle:.1%} of a core (limit 5 %)')
    print(f'Memory: {megabytes:.0f} MB (limit 100)')
    # DDS's discovery often waits for an announcement that comes every 3 s, whatever the node.
    starts_s = [each.start_s for each in (alone, *(subjects[drive] for drive in DRIVES))]
    print(
        f'From start to the first message: {min(starts_s):.2f} s (limit 1); '
        f'with the slowest discovery, {max(starts_s):.2f} s'
    )
    return idle <= 0.05 and megabytes < 100 and min(starts_s) < 1


def main() -> bool:
    """Print the figures, and return whether every limit is kept."""
    parser = argparse.ArgumentParser(prog='./dev bench nodes', description=__doc__)
    parser.add_argument(
        '--rows', nargs='+', choices=ROWS, help='only these, beside the relay and C++'
    )
    parser.add_argument('--rounds', type=int, default=7, help='of 1000 samples each (default: 7)')
    parser.add_argument('--rate', type=int, default=1000, help='in Hz (default: 1000)')
    args = parser.parse_args()
    names = [name for name in ROWS if name in ('cpp', 'relay', *(args.rows or ROWS))]
    with probing() as probe:
        subjects = measure(probe, names, args.rounds, args.rate)
        all_met = print_table(subjects)
        if not args.rows:
            all_met &= print_footprint(probe, subjects, args.rate)
    return all_met
