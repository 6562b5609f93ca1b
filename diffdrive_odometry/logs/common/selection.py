"""Which of a log's topics to read, and the flags that say so."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

from diffdrive_odometry.errors import LOGGER, InputError

# Why a topic is passed over as the reference.
HOLDS_COMMANDS = 'which holds commands and not measurements'
FOLLOWS_THE_WHEELS = 'which follows the wheels more closely than any measurement could'


@dataclass(frozen=True)
class LogSelection:
    """What to read from a log. Whatever is None is chosen as docs/inputs.md says.

    Attributes:
        joints_topic: The topic of the configured `input`.
        reference_topic: A topic of poses, odometry, transforms, points or GNSS fixes.
        reference_frames: A fixed frame and the robot's frame, for a reference on TF.
        imu_topic: The gyroscope's topic.
        joint_order: The joints' names, for a log that only numbers them.
    """

    joints_topic: str | None = None
    reference_topic: str | None = None
    reference_frames: tuple[str, str] | None = None
    imu_topic: str | None = None
    joint_order: tuple[str, ...] | None = None

    @classmethod
    def from_arguments(cls, args: argparse.Namespace) -> LogSelection:
        """Return the selection made with the flags of `add_log_arguments`."""
        return cls(
            args.joints_topic,
            args.reference_topic,
            args.reference_frames and tuple(args.reference_frames),
            getattr(args, 'imu_topic', None),  # a caller's own parser may lack these two
            getattr(args, 'joint_order', None),
        )


def only_topic(log: Path | None, candidates: list[str], kind: str, flag: str) -> list[str]:
    """Return the one candidate, if any. Several are an error, or a warning about `log`."""
    if len(candidates) <= 1:
        return candidates
    problem = f'it has several {kind} topics ({", ".join(candidates)}); choose one with {flag}'
    if log is None:
        raise InputError(problem)
    LOGGER.warning('%s: %s', log, problem)
    return []


def add_log_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the positional `logs`, and the flags that `LogSelection.from_arguments` reads."""
    parser.add_argument(
        'logs',
        nargs='+',
        type=Path,
        metavar='LOG',
        help='a ROS 2 bag (a folder, .mcap or .db3), a ROS 1 bag, or CSV',
    )
    parser.add_argument(
        '--joints-topic',
        metavar='TOPIC',
        help="the driver's topic, of the type that `input` says, if a bag has several",
    )
    parser.add_argument(
        '--joint-order',
        type=lambda text: tuple(name.strip(' []\'"') for name in text.split(',')),
        metavar='NAME,NAME',
        help='the names of position[0], position[1] and so on, if the log has none',
    )
    parser.add_argument('--imu-topic', metavar='TOPIC', help='the Imu topic, if a bag has several')
    parser.add_argument(
        '--reference-topic',
        metavar='TOPIC',
        help='the pose, odometry or GNSS topic that holds the true path, if not the one chosen',
    )
    parser.add_argument(
        '--reference-frames',
        nargs=2,
        metavar=('PARENT', 'CHILD'),
        help='take the true path from TF, for example: map base_link',
    )
