"""A reference in recorded TF: one frame's pose in another, through any frames between them."""

from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any

from diffdrive_odometry.base.inputs.adapters import stamp_ns_of
from diffdrive_odometry.base.inputs.frames import FrameTree
from diffdrive_odometry.base.inputs.poses import flatten
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.logs.bags.clocks import TopicClock, WheelClock
from diffdrive_odometry.logs.bags.sources import look_ahead
from diffdrive_odometry.logs.bags.topics import is_static
from diffdrive_odometry.logs.common.records import ReferencePose
from diffdrive_odometry.logs.storage import Bag

_MAX_LEAD_NS = 400_000_000  # a transform that is dated further ahead is timed by its receipt
_FEWEST_SECONDS_CORRECTED = 3  # of driving, in which a localiser that is at work changes its edge


class TfSurvey:
    """A first reading of TF, to learn its tree and when each edge moves.

    Args:
        bag: The bag.
        topics: Its TF topics, static ones included.
        edges_of_interest: Returns a chain of edges, from the robot's end. Reading stops early
            once more of it cannot change how that chain is followed.

    """

    def __init__(
        self, bag: Bag, topics: Sequence[str], edges_of_interest: Callable[[FrameTree], list[str]]
    ) -> None:
        """Read as much of TF as is needed."""
        self.topics, self.tree = topics, FrameTree()
        # For each edge on /tf, where some nodes repeat a fixed transform too.
        self._seconds_moving: dict[str, set[int]] = {}
        checked_second = None
        for topic, receive_ns, message in look_ahead(bag, topics):
            moved, second = self.tree.update(message.transforms), receive_ns // 1_000_000_000
            if is_static(topic):
                continue
            for stamped in message.transforms:
                self._seconds_moving.setdefault(stamped.child_frame_id.lstrip('/'), set())
            for edge in moved:
                self._seconds_moving[edge].add(second)
            if second != checked_second:
                checked_second = second
                edges = [e for e in edges_of_interest(self.tree) if e in self._seconds_moving]
                if self.corrections(edges) and self.timing_edge(edges) == edges[0]:
                    break

    def timing_edge(self, edges: Sequence[str]) -> str | None:
        """Return the edge whose stamps time a chain: the moving one nearest the robot."""
        published = [edge for edge in edges if edge in self._seconds_moving]
        moving = [edge for edge in published if self._seconds_moving[edge]]
        return next(iter(moving or published), None)

    def corrections(self, edges: Sequence[str]) -> set[str]:
        """Return the other edges that change while the robot drives, as a localiser's does."""
        timing_edge = self.timing_edge(edges)
        driving = self._seconds_moving.get(timing_edge or '', set())
        return {
            edge
            for edge in set(edges) - {timing_edge}
            if len(driving & self._seconds_moving.get(edge, set())) >= _FEWEST_SECONDS_CORRECTED
        }


class TfSource:
    """The pose of `child` in `parent`.

    With map -> odom -> base_link, a pose has the stamp of odom -> base_link, since a localiser
    dates map -> odom ahead. If a localiser is at work, a pose is given only when map -> odom
    changes: in between, the chain is the robot's own odometry, and no measurement.
    """

    def __init__(self, bag: Bag, survey: TfSurvey, parent: str, child: str) -> None:
        """Raise InputError unless moving transforms connect the two frames."""
        frames = sorted(survey.tree.frames)
        for frame in (parent, child):
            if frame not in frames:
                raise InputError(f'TF has no frame {frame!r}; {suggest(frame, frames)}')
        edges = survey.tree.edges_between(parent, child)
        self._timing_edge = survey.timing_edge(edges)
        if self._timing_edge is None:
            raise InputError(
                f'no moving transforms connect {parent!r} to {child!r}; '
                'record both /tf and /tf_static, or choose other --reference-frames'
            )
        self._corrections = survey.corrections(edges)
        self.topics = survey.topics
        self._topic = next(topic for topic in survey.topics if not is_static(topic))
        self.description = f'reference: {parent} to {child} in {self._topic}'
        self._bag, self._parent, self._child = bag, parent, child

    def start(self, wheel_clock: WheelClock) -> None:
        """Prepare for the bag's first message."""
        self._wheel_clock = wheel_clock
        self._clock: TopicClock | None = None
        self._tree = FrameTree()
        self._unused_times: tuple[int, int] | None = None  # the timing edge's stamp and receipt

    def read(self, topic: str, receive_ns: int, message: Any) -> ReferencePose | None:
        """Take a TFMessage, and return a pose if it makes a new one."""
        moved = self._tree.update(message.transforms)
        if is_static(topic):
            return None
        for stamped in message.transforms:
            if stamped.child_frame_id.lstrip('/') == self._timing_edge:
                self._unused_times = stamp_ns_of(stamped.header), receive_ns
        if not self._unused_times or (self._corrections and self._corrections.isdisjoint(moved)):
            return None
        parent_from_child = self._tree.lookup(self._parent, self._child)
        if parent_from_child is None:
            return None
        times, self._unused_times = self._unused_times, None
        time_ns, pose = self._time_of(*times), flatten(parent_from_child)
        if time_ns is None or not (isfinite(pose.x) and isfinite(pose.y)):
            return None
        return ReferencePose(time_ns, *pose)

    def finish(self) -> None:
        """Warn of any transforms that were left out."""
        if self._clock:
            self._clock.warn_of_outliers()

    def _time_of(self, stamp_ns: int, receive_ns: int) -> int | None:
        now_ns = self._wheel_clock.at(receive_ns)
        if stamp_ns > now_ns + _MAX_LEAD_NS:
            stamp_ns = now_ns
        if self._clock is None:  # a first stamp of zero says nothing of those to come
            times = [(stamp_ns or now_ns, receive_ns)]
            self._clock = TopicClock(self._bag, self._topic, times, self._wheel_clock)
        return self._clock.time_of(stamp_ns, receive_ns)
