"""Puts a bag's other topics on the wheels' clock, using the times of receipt as a witness."""

from collections import deque
from collections.abc import Sequence
from statistics import median_low

from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.logs.common import stamps
from diffdrive_odometry.logs.storage import Bag

Times = Sequence[tuple[int, int]]
"""The stamp and the time of receipt of each of a topic's first messages, in ns."""

_MAX_LATENCY_NS = 1_000_000_000  # a stamp that is further out is not merely early or late


class WheelClock:
    """Tells what the wheels' clock read when the recorder received a message."""

    def __init__(self, times: Times, has_stamps: bool, uses_stamps: bool) -> None:
        """Take the first times, whether the wheels' type has stamps, and whether they serve."""
        self.has_stamps, self.uses_stamps = has_stamps, uses_stamps
        # Two are kept and the later clock believed, so that one bad stamp does not move it.
        self._offsets_ns = deque([_usual_offset_ns(times[:3]) if uses_stamps else 0], maxlen=2)

    def update(self, stamp_ns: int, receive_ns: int) -> None:
        """Note a message of the wheels."""
        self._offsets_ns.append(stamp_ns - receive_ns)

    def at(self, receive_ns: int) -> int:
        """Return the time on the wheels' clock, which in a simulation is not the recorder's."""
        offset_ns = max(self._offsets_ns)
        is_latency = -_MAX_LATENCY_NS < offset_ns < 0
        return receive_ns if is_latency else receive_ns + offset_ns


class TopicClock:
    """Times the messages of one topic of the gyroscope or the reference."""

    def __init__(self, bag: Bag, topic: str, times: Times, wheels: WheelClock) -> None:
        """Choose between the topic's stamps and its times of receipt, by its first `times`."""
        self._bag, self._topic, self._wheels = bag, topic, wheels
        self._offset_ns = _usual_offset_ns(times)
        self._last_stamp_ns = self._outlier_count = 0
        is_recorders_clock = not wheels.has_stamps and abs(self._offset_ns) < _MAX_LATENCY_NS
        may_use_stamps = wheels.uses_stamps or is_recorders_clock
        self._uses_stamps = may_use_stamps and stamps.are_usable(bag.path, topic, times)

    def time_of(self, stamp_ns: int, receive_ns: int) -> int | None:
        """Return a message's time, or None if its stamp contradicts its topic and the wheels.

        So a node that is relaunched and stamps near zero loses those messages, while a reset of
        the whole simulation, or a topic that is always on another clock, loses none.
        """
        now_ns = self._wheels.at(receive_ns)
        if not self._uses_stamps:
            return now_ns
        earliest_ns = min(self._last_stamp_ns, now_ns) - _MAX_LATENCY_NS
        latest_ns = max(receive_ns + self._offset_ns, now_ns) + _MAX_LATENCY_NS
        if not earliest_ns <= stamp_ns <= latest_ns:
            self._outlier_count += 1
            return None
        self._last_stamp_ns, self._offset_ns = stamp_ns, stamp_ns - receive_ns
        return stamp_ns

    def warn_of_outliers(self) -> None:
        """Say how many messages were left out, if any."""
        if self._outlier_count:
            message = '%s: left out %d messages on %s, whose stamps jump in time'
            LOGGER.warning(message, self._bag.path, self._outlier_count, self._topic)


def _usual_offset_ns(times: Times) -> int:
    return median_low([stamp_ns - receive_ns for stamp_ns, receive_ns in times] or [0])
