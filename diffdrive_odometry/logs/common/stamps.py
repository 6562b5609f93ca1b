"""Chooses between a topic's stamps and its times of receipt, from its first messages.

The odometry makes this choice too, but only after some samples. A log can be read ahead, so that
all of it, with its gyroscope and its reference, is on one clock from the start.
"""

from collections.abc import Iterable, Sequence
from itertools import islice, pairwise
from pathlib import Path

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.base.sensing.clock import is_wrong_pace
from diffdrive_odometry.errors import LOGGER

MESSAGES_TO_JUDGE_BY = 5000  # so many, since a simulation may start with stamps of 0
_FEWEST_STEPS = 5


def are_usable(log: Path, topic: str, times_ns: Iterable[tuple[int, int]]) -> bool:
    """Tell whether these stamps, each with its time of receipt, can be used. Warn if not."""
    first = list(islice(times_ns, MESSAGES_TO_JUDGE_BY))
    stamped = [(stamp_ns, receive_ns) for stamp_ns, receive_ns in first if stamp_ns]
    if not first or (stamped and not _are_off_pace(stamped)):
        return True
    LOGGER.warning(
        '%s: %s has %s; using its receive times. Set header.stamp in the driver, '
        'in seconds and nanoseconds',
        log,
        topic,
        'stamps that advance far from the pace of time' if stamped else 'no stamps',
    )
    return False


def on_one_clock(sample: JointSample, is_stamped: bool) -> JointSample:
    """Return a sample that was read with its time of receipt, timed as its topic is."""
    if not is_stamped:
        return sample._replace(stamp_ns=sample.arrival_ns or 0)
    return sample if sample.stamp_ns else sample._replace(arrival_ns=None)  # the start of time


def _are_off_pace(times_ns: Sequence[tuple[int, int]]) -> bool:
    """Repeated stamps do not count, since a simulation may have been paused."""
    verdicts = [
        is_wrong_pace(1e-9 * (stamp_ns - last_stamp_ns), 1e-9 * (receive_ns - last_receive_ns))
        for (last_stamp_ns, last_receive_ns), (stamp_ns, receive_ns) in pairwise(times_ns)
        if stamp_ns > last_stamp_ns and receive_ns > last_receive_ns
    ]
    return len(verdicts) >= _FEWEST_STEPS and 2 * sum(verdicts) > len(verdicts)
