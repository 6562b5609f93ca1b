"""Which of a bag's topics to read, and the flags that say so."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class LogSelection:
    """Topics and frames to read from a bag. None chooses the only topic that fits."""

    joints_topic: str | None = None
    reference_topic: str | None = None
    reference_frames: tuple[str, str] | None = None
    """A fixed frame and the robot's frame, for a reference on TF."""
    imu_topic: str | None = None

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> LogSelection:
        """Return the selection made with the flags of `add_log_arguments`."""
        frames = args.reference_frames
        imu_topic = getattr(args, 'imu_topic', None)
        return cls(args.joints_topic, args.reference_topic, frames and tuple(frames), imu_topic)


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the logs, and the flags that choose among a bag's topics."""
    parser.add_argument(
        'logs',
        nargs='+',
        type=Path,
        metavar='LOG',
        help='a ROS 2 bag (a folder, .mcap or .db3), a ROS 1 bag, or CSV',
    )
    parser.add_argument(
        '--joints-topic', metavar='TOPIC', help='the JointState topic, if a bag has several'
    )
    parser.add_argument('--imu-topic', metavar='TOPIC', help='the Imu topic, if a bag has several')
    parser.add_argument(
        '--reference-topic',
        metavar='TOPIC',
        help='the pose, odometry or GNSS topic that holds the true path, if a bag has several',
    )
    parser.add_argument(
        '--reference-frames',
        nargs=2,
        metavar=('PARENT', 'CHILD'),
        help='take the true path from TF, for example: map base_link',
    )
