"""What a log yields."""

from collections.abc import Callable
from typing import NamedTuple

from diffdrive_odometry.base import JointSample


class ReferencePose(NamedTuple):
    """Where the robot really was, in the reference's own frame. An unknown yaw is NaN."""

    stamp_ns: int
    x: float
    y: float
    yaw: float


Record = JointSample | ReferencePose

Progress = Callable[[float], None]
"""Is told now and then what fraction of a log has been read."""


def ignore_progress(fraction: float) -> None:
    """Show no progress."""
