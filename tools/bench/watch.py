"""What it costs the odometry node to watch a busy `/tf`, beside a node that does not watch."""

import argparse
from contextlib import ExitStack
from time import monotonic, time_ns

from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Twist
from tools.bench.probe import Probe, in_namespace, probing, serialize
from tools.processes import ROOT, cpu_s, running

CONFIG = ROOT / 'config' / 'differential.yaml'
TF_RATE_HZ = 1000
SETTLING_S = 8  # the node listens for longer at its start
MEASURED_S = 30  # a whole number of the watch's periods
LIMIT = 1.05


def watching_ratio(probe: Probe, rate_hz: int) -> float:
    """Feed both nodes at once, and return the watcher's CPU time over the other's."""
    base = SimulatedBase(OdometryConfig.from_file(CONFIG), stamp_ns=time_ns())
    wheel = TransformStamped(child_frame_id='left_wheel')
    wheel.header.frame_id = 'base_link'
    transforms = serialize_message(TFMessage(transforms=[wheel]))
    joints, tfs, process_ids = [], [], []
    with ExitStack() as stack:
        for is_watching in (True, False):
            name = f'watching_{is_watching}_{rate_hz}'.lower()
            joints.append(probe.connect(name, lambda _stamp_ns: None))
            tfs.append(probe.node.create_publisher(TFMessage, f'/{name}/tf', 100))
            arguments = ('--params-file', CONFIG, '-p', f'check_odom_tf:={is_watching}')
            node = running('diffdrive_odometry.nodes.odometry', *in_namespace(name), *arguments)
            process_ids.append(stack.enter_context(node).pid)
        probe.spin_until(lambda: all(each.get_subscription_count() for each in joints))

        start_s = monotonic()
        for index in range((SETTLING_S + MEASURED_S) * TF_RATE_HZ):
            if index == SETTLING_S * TF_RATE_HZ:
                before_s = [*map(cpu_s, process_ids)]
            if index % (TF_RATE_HZ // rate_hz) == 0:
                sample = serialize(base.drive(Twist(0.5, 0.0, 0.3), 1 / rate_hz))
                joints.reverse()  # the node that is served first finds the colder caches
                for publisher in joints:
                    publisher.publish(sample)
            for publisher in tfs:
                publisher.publish(transforms)
            probe.spin_to(start_s + (index + 1) / TF_RATE_HZ)
        watching_s, other_s = (cpu_s(each) - was for each, was in zip(process_ids, before_s))
    return watching_s / other_s


def main() -> bool:
    """Print the ratio at each rate, and return whether all are within the limit."""
    parser = argparse.ArgumentParser(prog='./dev bench watch', description=__doc__)
    parser.add_argument('--rates', type=int, nargs='+', default=[50, 200], help='of the joints')
    args = parser.parse_args()
    with probing() as probe:
        ratios = {rate_hz: watching_ratio(probe, rate_hz) for rate_hz in args.rates}
    for rate_hz, ratio in ratios.items():
        print(f'Joints at {rate_hz} Hz, TF at 1 kHz: {ratio:.3f} times the CPU (limit {LIMIT})')
    return max(ratios.values()) <= LIMIT
