"""How long `replay` takes over an hour at 100 Hz, and how time and memory grow with the log.

The growth is measured from six minutes to an hour, with start-up taken off.
`python -m tools.bench.replay --ten-hours` measures it from an hour to ten.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import cos, sin
import os
from pathlib import Path
import subprocess
import sys
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from diffdrive_odometry.geometry import Pose, Twist

CONFIG = Path(__file__).resolve().parents[2] / 'config' / 'differential.yaml'
JOINTS = ['left_wheel_joint', 'right_wheel_joint']
START_NS, PERIOD_NS = 1_700_000_000 * 10**9, 10**7
SAMPLES_IN_AN_HOUR = 360_000
SAMPLES_PER_REFERENCE = 10
MOST_TIME_RATIO, MOST_MEMORY_RATIO = 11.0, 1.1

# A child starts with its parent's peak memory, so the child reports its own since exec.
_MEASURED_REPLAY = """
import re, sys
from diffdrive_odometry.cli.main import replay
status = replay()
print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])
sys.exit(status)
"""


class Cost(NamedTuple):
    """What one run of `replay` took."""

    cpu_s: float
    peak_mb: float


def drive(count: int) -> Iterator[tuple[int, list[float], Pose | None]]:
    """Yield a stamp, the wheels' positions, and now and then the true pose, around a circle."""
    for index in range(count):
        time = index * PERIOD_NS / 1e9
        has_reference = not index % SAMPLES_PER_REFERENCE
        truth = Pose.exp(Twist(0.5, 0.0, 0.2).scaled(time)) if has_reference else None
        yield START_NS + index * PERIOD_NS, [4.5 * time, 5.5 * time], truth


def write_csv(path: Path, count: int) -> None:
    """Write the drive as CSV."""
    with path.open('w') as file:
        print('time', *JOINTS, 'x,y,yaw', sep=',', file=file)
        for stamp_ns, positions, truth in drive(count):
            cells = [f'{stamp_ns / 1e9:.2f}', *positions, *(truth or [''] * 3)]
            print(*cells, sep=',', file=file)


def write_bag(storage: str, path: Path, count: int) -> None:
    """Write the drive as a bag: 'ROS1', or a ROS 2 storage plugin's name."""
    is_ros1 = storage == 'ROS1'
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    serialise = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    writer: Any = (
        rosbag1.Writer(path)
        if is_ros1
        else rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    )

    def make(name: str, *fields: Any) -> Any:
        return store.types[name.replace('/', '/msg/')](*fields)

    with writer:
        joints, poses = (
            writer.add_connection(topic, kind, typestore=store)
            for topic, kind in (
                ('/joint_states', 'sensor_msgs/msg/JointState'),
                ('/truth', 'geometry_msgs/msg/PoseStamped'),
            )
        )
        rates, efforts = np.array([4.5, 5.5]), np.zeros(0)
        for stamp_ns, positions, truth in drive(count):
            stamp = make('builtin_interfaces/Time', *divmod(stamp_ns, 10**9))
            header = make('std_msgs/Header', *[0] * is_ros1, stamp, '')
            state = make(
                'sensor_msgs/JointState', header, JOINTS, np.array(positions), rates, efforts
            )
            writer.write(joints, stamp_ns, serialise(state, joints.msgtype))
            if truth:
                x, y, yaw = truth
                rotation = make('geometry_msgs/Quaternion', 0, 0, sin(yaw / 2), cos(yaw / 2))
                pose = make('geometry_msgs/Pose', make('geometry_msgs/Point', x, y, 0), rotation)
                message = make('geometry_msgs/PoseStamped', header, pose)
                writer.write(poses, stamp_ns, serialise(message, poses.msgtype))


WRITERS: dict[str, Callable[[Path, int], None]] = {
    'CSV': write_csv,
    'MCAP': partial(write_bag, 'MCAP'),
    'SQLite': partial(write_bag, 'SQLITE3'),
    'ROS 1': partial(write_bag, 'ROS1'),
}


def measure(write: Callable[[Path, int], None], count: int) -> Cost:
    """Replay a log of this many samples in a process of its own."""
    with TemporaryDirectory() as folder:
        log = Path(folder) / 'run'
        write(log, count)
        arguments = ['--config', str(CONFIG), '--output', folder, str(log)]
        if write is not write_csv:  # an exact reference would pass for the wheels' own odometry
            arguments += ['--reference-topic', '/truth']
        before = os.times()
        printed = subprocess.run(
            [sys.executable, '-c', _MEASURED_REPLAY, *arguments],
            capture_output=True,
            check=True,
            text=True,
        ).stdout
        after = os.times()
    if f' {count} poses' not in printed or 'max 0.000000 m' not in printed:
        raise RuntimeError(f'replay did not follow the drive:\n{printed}')
    cpu_s = sum(after[2:4]) - sum(before[2:4])  # the children's user and system time
    return Cost(cpu_s, int(printed.split()[-1]) / 1024)


def main(ten_hours: bool = False) -> bool:
    """Print the table, and tell whether every target is met."""
    short_count = SAMPLES_IN_AN_HOUR if ten_hours else SAMPLES_IN_AN_HOUR // 10
    growth = '10 h over 1 h' if ten_hours else '1 h over 6 min'
    print(f'| log | CPU time for 1 h | memory | time, {growth} | memory, {growth} | met |')
    print('|---' * 6 + '|')
    all_met = True
    for name, write in WRITERS.items():
        start_up, before, long, after = (
            measure(write, count) for count in (20, short_count, 10 * short_count, short_count)
        )
        # The machine's speed drifts, so the short log is timed on both sides of the long one.
        short = Cost((before.cpu_s + after.cpu_s) / 2, before.peak_mb)
        hour = short if ten_hours else long
        time_ratio = (long.cpu_s - start_up.cpu_s) / (short.cpu_s - start_up.cpu_s)
        memory_ratio = long.peak_mb / short.peak_mb
        met = time_ratio <= MOST_TIME_RATIO and memory_ratio <= MOST_MEMORY_RATIO
        all_met &= met
        print(
            f'| {name} | {hour.cpu_s:.1f} s | {hour.peak_mb:.0f} MB | {time_ratio:.1f} '
            f'| {memory_ratio:.2f} | {"yes" if met else "NO"} |',
            flush=True,
        )
    print(f'| target | | | {MOST_TIME_RATIO:g} | {MOST_MEMORY_RATIO:g} | |')
    return all_met


if __name__ == '__main__':
    raise SystemExit(not main(ten_hours='--ten-hours' in sys.argv))
