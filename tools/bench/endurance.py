"""A million samples through the real node, and ten million through the library."""

from concurrent.futures import ProcessPoolExecutor
from math import nan
from multiprocessing import get_context
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.base import JointSample
from tools.bench.circles import drive_circles
from tools.bench.probe import Probe, in_namespace, probing, serialize
from tools.processes import ROOT, memory_mb, running

NODE_SAMPLES = 1_000_000
LIBRARY_SAMPLES = 10_000_000
MOST_GROWTH_MB = 1.0

_NAMES = ['left_wheel_joint', 'right_wheel_joint']
_MOST_IN_FLIGHT = 50  # within the node's queue, so that DDS has no reason to drop any
_BAD_SAMPLE_EVERY = 1000


class Account(NamedTuple):
    """What became of the samples."""

    sent: int
    received: int
    dropped: int
    published: int
    growth_mb: float  # after the first tenth


def feed_node(probe: Probe, sample_count: int) -> Account:
    """Send samples as fast as the node takes them, with a NaN now and then."""
    published = answered_index = 0

    def on_odom(stamp_ns: int) -> None:
        nonlocal published, answered_index
        published, answered_index = published + 1, stamp_ns // 1_000_000

    publisher = probe.connect('long', on_odom)
    arguments = (*in_namespace('long'), '--params-file', ROOT / 'config' / 'differential.yaml')
    with running('diffdrive_odometry.nodes.odometry', *arguments) as node:
        probe.spin_until(lambda: publisher.get_subscription_count() and 'long' in probe.counts)
        probe.spin_to(monotonic() + 0.5)
        for index in range(1, sample_count + 1):
            left = nan if index % _BAD_SAMPLE_EVERY == 2 else index * 0.004
            sample = JointSample(index * 1_000_000, _NAMES, [left, index * 0.006], [])
            publisher.publish(serialize(sample))
            oldest = index - _MOST_IN_FLIGHT
            probe.spin_until(lambda: answered_index > oldest)  # noqa: B023
            if index == sample_count // 10:
                early_mb = memory_mb(node.pid)
        probe.spin_until(lambda: answered_index == sample_count)
        del probe.counts['long']
        probe.spin_to(monotonic() + 1.5)
        probe.spin_until(lambda: 'long' in probe.counts)
        counts, growth_mb = probe.counts['long'], memory_mb(node.pid) - early_mb
    received, dropped = int(counts['received']), int(counts['dropped'])
    return Account(sample_count, received, dropped, published, growth_mb)


def main() -> bool:
    """Print the results, and return whether every target is met."""
    with ProcessPoolExecutor(1, get_context('spawn')) as pool, probing() as probe:
        circles = pool.submit(drive_circles, LIBRARY_SAMPLES)
        account = feed_node(probe, NODE_SAMPLES)
        closing_error_m, is_positive_definite = circles.result()
    print(
        f'Node: {account.sent} sent, {account.received} received, {account.published} published, '
        f'{account.dropped} dropped as NaN; memory grew by {account.growth_mb:.2f} MB'
    )
    print(
        f'Library: {LIBRARY_SAMPLES} samples; circles close to {closing_error_m:.1e} m (target '
        f'1e-6); the covariance {"stays" if is_positive_definite else "IS NOT"} positive definite'
    )
    return (
        account.sent == account.received == account.published + account.dropped
        and account.growth_mb < MOST_GROWTH_MB
        and closing_error_m < 1e-6
        and is_positive_definite
    )
