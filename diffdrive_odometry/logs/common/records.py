"""What a log yields."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from diffdrive_odometry.base import GyroSample, JointSample, OdometryConfig
from diffdrive_odometry.errors import InputError, suggest


class ReferencePose(NamedTuple):
    """Where the robot really was, in the reference's own frame.

    Attributes:
        stamp_ns: The time, on the joints' clock.
        x, y: The position, in metres.
        yaw: In radians, anticlockwise; NaN if the reference gives only a position.
    """

    stamp_ns: int
    x: float
    y: float
    yaw: float


Record = JointSample | GyroSample | ReferencePose

Report = Callable[[str], None]
"""Is given a line for each input of a log that is used, and for each that is passed over."""


def ignore_report(line: str) -> None:
    """Report nothing."""


class Needs(NamedTuple):
    """What a caller wants of a log.

    Attributes:
        joint_names: The joints that it must hold.
        requires_reference: Whether it is an error if it has no reference.
        takes_gyro: Whether to read any gyroscope.
        expects_gyro: Whether to warn if it has none.
        takes_reference: Whether to read any reference.
        config: The robot, for its `input` and its frames.
        report: Is told which inputs are used, before any record.
        is_wheel_odometry: Tells from some records whether their reference is merely the wheels'
            own odometry, which is then passed over.
    """

    joint_names: Sequence[str]
    requires_reference: bool = False
    takes_gyro: bool = False
    expects_gyro: bool = False
    takes_reference: bool = True
    config: OdometryConfig | None = None
    report: Report = ignore_report
    is_wheel_odometry: Callable[[Iterator[Record]], bool] | None = None


Progress = Callable[[float], None]
"""Is told now and then what fraction of a log has been read."""


def ignore_progress(fraction: float) -> None:
    """Show no progress."""


def check_joints(joint_names: Sequence[str], names_seen: set[str], where: str) -> None:
    """Refuse a log whose messages never named one of the joints."""
    for name in joint_names:
        if name not in names_seen:
            hint = suggest(name, sorted(names_seen.difference(joint_names) or names_seen))
            raise InputError(f'the configured joint {name!r} is never {where}; {hint}')
