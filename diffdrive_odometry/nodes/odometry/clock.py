"""The node's time: the computer's, or under `use_sim_time` that of `/clock`."""

from time import time_ns
from typing import NamedTuple

from rosgraph_msgs.msg import Clock

from diffdrive_odometry.cdr import Decoder
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.nodes.messages import JOINT_STATES_QOS, to_nanoseconds
from diffdrive_odometry.nodes.polling import subscribe_briefly
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_MAX_MESSAGES_IN_A_SAMPLE = 32  # each joint may come in its own, with the same stamp


class ClockReading(NamedTuple):
    """One message of `/clock`."""

    time_ns: int
    stamp_ns: int  # of the wheels' last sample before it


class NodeClock:
    """Follows `/clock` only while the stamps tell no time, since at 1 kHz that is costly.

    Attributes:
        is_simulated: Whether `use_sim_time` is set.
        stamp_ns: The stamp of the wheels' last sample, under `use_sim_time`.
    """

    def __init__(self, node: ConfiguredNode) -> None:
        """Start without `/clock`."""
        self.is_simulated = node.uses_sim_time
        self.stamp_ns = 0
        self._node = node
        self._always_follows = self._is_following = False
        self._stamp_repeats = 0
        self._now_ns: int | None = None
        self._reading: ClockReading | None = None
        self._subscription = None
        self._decoder = Decoder('Clock')

    def follow(self) -> None:
        """Know the time from now on, for an input whose stamps are missing or of no use."""
        self._always_follows = self._is_following = True
        if self.is_simulated:
            self._subscribe()

    def now_ns(self) -> int | None:
        """Return the time, or None while `/clock` is not followed."""
        return self._now_ns if self.is_simulated else time_ns()

    def latest_ns(self) -> int:
        """Return the time, or in its place the last stamp."""
        return self.now_ns() or self.stamp_ns

    def note_stamp(self, stamp_ns: int) -> None:
        """Under `use_sim_time`, take each sample's stamp, to see whether `/clock` is needed."""
        self._stamp_repeats = self._stamp_repeats + 1 if stamp_ns == self.stamp_ns else 0
        self.stamp_ns = stamp_ns
        if not self._do_stamps_run():
            self._is_following = True
            self._subscribe()

    def is_published(self) -> bool:
        """Tell whether `/clock` has a publisher."""
        return bool(self._node.count_publishers(self._node.resolve_topic_name('/clock')))

    def poll(self, wants_reading: bool) -> ClockReading | None:
        """Return what `/clock` has said since the last poll, and stop listening if that is safe.

        Call this about once a second. With `wants_reading`, a later poll returns a reading.
        """
        reading, self._reading = self._reading, None
        if self._do_stamps_run() and not self._always_follows:
            self._is_following, self._now_ns = False, None
        if self._subscription and not self._is_following:
            self._unsubscribe()
        elif wants_reading:
            self._subscribe()
        return reading

    def _do_stamps_run(self) -> bool:
        return bool(self.stamp_ns) and self._stamp_repeats < _MAX_MESSAGES_IN_A_SAMPLE

    def _subscribe(self) -> None:
        if self._subscription is None:
            self._subscription = subscribe_briefly(
                self._node, Clock, '/clock', self._on_clock, JOINT_STATES_QOS
            )

    def _unsubscribe(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _on_clock(self, data: bytes) -> None:
        try:
            now_ns = to_nanoseconds(self._decoder.decode(data).clock)
        except InputError:
            return
        self._reading = ClockReading(now_ns, self.stamp_ns)
        if self._is_following:
            self._now_ns = now_ns
        else:
            self._unsubscribe()
