"""Turns the messages of the wheels, of a gyroscope and of a pose or GNSS topic into records.

A source may be read more than once: `start`, then `read` for each message, then `finish`.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from math import isfinite, nan
from typing import Any, Protocol

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.base.inputs.adapters import (
    create_adapter,
    has_stamp,
    stamp_ns_of,
    with_names,
)
from diffdrive_odometry.base.inputs.frames import FrameTree, about_vertical, vertical_in_imu
from diffdrive_odometry.base.inputs.poses import planar_pose
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.logs.bags.clocks import TopicClock, WheelClock
from diffdrive_odometry.logs.bags.topics import JOINT_STATE, is_static, tf_topics_beside
from diffdrive_odometry.logs.common import stamps
from diffdrive_odometry.logs.common.gnss import GnssFixes
from diffdrive_odometry.logs.common.records import (
    Needs,
    Record,
    ReferencePose,
    check_joints,
    ignore_progress,
)
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.storage import Bag

FIX = 'sensor_msgs/msg/NavSatFix'
POINT = 'geometry_msgs/msg/PointStamped'
TRANSFORM = 'geometry_msgs/msg/TransformStamped'

_STAMPED_MESSAGES_PREVIEWED = 500


class RecordSource(Protocol):
    """A gyroscope or a reference."""

    topics: Sequence[str]
    description: str  # for the user, as in 'reference: /amcl_pose'

    def start(self, wheel_clock: WheelClock) -> None:
        """Prepare for the bag's first message."""

    def read(self, topic: str, receive_ns: int, message: Any) -> Record | None:
        """Return a message's record, if it gives one."""

    def finish(self) -> None:
        """Warn of anything that was left out, or raise InputError."""


class WheelSource:
    """The topics of the configured `input`, whose clock all other sources are put on."""

    def __init__(self, bag: Bag, topics: list[str], needs: Needs, selection: LogSelection) -> None:
        """Look ahead at the stamps, and warn if they cannot be used."""
        self.topics, self.description = topics, f'wheels: {", ".join(topics)}'
        self._bag, self._joint_names = bag, needs.joint_names
        parameters = needs.config.parameters if needs.config else {}
        self._order = selection.joint_order or parameters.get('joint_order')
        type_name = bag.topics[topics[0]]
        self._config = needs.config if type_name != JOINT_STATE else None  # for an adapter
        self._has_stamps = has_stamp(type_name)
        self._times = list(islice(self._first_times(), stamps.MESSAGES_TO_JUDGE_BY))
        may_use_stamps = self._has_stamps and not parameters.get('stamp_by_arrival')
        self._uses_stamps = may_use_stamps and stamps.are_usable(bag.path, topics[0], self._times)

    def start(self) -> WheelClock:
        """Prepare for the bag's first message, and return the clock that `read` keeps."""
        self._clock = WheelClock(self._times, self._has_stamps, self._uses_stamps)
        self._names_seen: set[str] = set()
        self._adapters = {
            topic: create_adapter(self._config, self._bag.topics[topic], index, self._order)
            for index, topic in enumerate(self.topics)
            if self._config
        }
        self._misfit: InputError | None = None
        self._misfit_count = 0
        return self._clock

    def read(self, topic: str, receive_ns: int, message: Any) -> JointSample | None:
        """Return a message's sample, unless it does not fit the joints."""
        if self._adapters or not message.names:
            try:
                with errors_in(topic):
                    message = self._convert(topic, receive_ns, message)
            except InputError as error:
                self._misfit, self._misfit_count = error, self._misfit_count + 1
                return None
        self._names_seen.update(message.names)
        sample = stamps.on_one_clock(message, self._uses_stamps)
        self._clock.update(sample.stamp_ns, receive_ns)
        return sample

    def finish(self) -> None:
        """Raise InputError if a joint was never read."""
        if self._misfit:
            if not self._names_seen.issuperset(self._joint_names):
                raise self._misfit
            message = '%s: left out %d messages such as this on %s'
            LOGGER.warning(message, self._bag.path, self._misfit_count, self._misfit)
        check_joints(self._joint_names, self._names_seen, f'on {", ".join(self.topics)}')

    def _convert(self, topic: str, receive_ns: int, message: Any) -> JointSample:
        if self._adapters:
            return self._adapters[topic].convert(message, receive_ns)
        return with_names(message, self._order, '--joint-order')

    def _first_times(self) -> Iterator[tuple[int, int]]:
        if self._config is None:  # other joints may share the topic, with stamps of their own
            for _, receive_ns, each in self._bag.messages(self.topics, ignore_progress, False):
                if not each.names or not set(each.names).isdisjoint(self._joint_names):
                    yield each.stamp_ns, receive_ns
        elif self._has_stamps:
            yield from _times(_preview(self._bag, self.topics[0]))


class GyroSource:
    """An Imu topic. Where TF gives its mount, its samples are rates about the robot's vertical."""

    def __init__(self, bag: Bag, topic: str, needs: Needs) -> None:
        """Look for the mount in /tf_static."""
        self.topics: Sequence[str] = [topic]
        self.description = f'gyroscope: {topic}'
        self._bag, self._vertical = bag, None
        static_topics = list(filter(is_static, tf_topics_beside(bag, topic)))
        if needs.config and static_topics:
            tree, frame = FrameTree(), bag.frame_of(topic)
            for message in look_ahead(bag, static_topics):
                tree.update(message[2].transforms)
            self._vertical = vertical_in_imu(tree, frame, needs.config)
            if self._vertical:
                self.description += f', mounted as {static_topics[0]} says of {frame}'

    def start(self, wheel_clock: WheelClock) -> None:
        """Prepare for the bag's first message."""
        times = _times(_preview(self._bag, self.topics[0]))
        self._clock = TopicClock(self._bag, self.topics[0], times, wheel_clock)

    def read(self, topic: str, receive_ns: int, message: Any) -> GyroSample | None:
        """Return a message's sample, unless its stamp is wild."""
        sample: GyroSample = message
        time_ns = self._clock.time_of(sample.stamp_ns, receive_ns)
        if time_ns is None:
            return None
        if time_ns != sample.stamp_ns:
            sample = sample._replace(stamp_ns=time_ns)
        return about_vertical(sample, self._vertical) if self._vertical else sample

    def finish(self) -> None:
        """Warn of any messages that were left out."""
        self._clock.warn_of_outliers()


class PoseSource:
    """A reference on a topic: poses, points, transforms or GNSS fixes."""

    def __init__(self, bag: Bag, topic: str) -> None:
        """Read nothing yet."""
        self.topics: Sequence[str] = [topic]
        self.description = f'reference: {topic}'
        self._bag, self._topic, self._type_name = bag, topic, bag.topics[topic]

    @cached_property
    def preview(self) -> list[tuple[int, Any]]:
        """The first messages, each after its time of receipt."""
        return _preview(self._bag, self._topic)

    def start(self, wheel_clock: WheelClock) -> None:
        """Prepare for the bag's first message."""
        self._clock = TopicClock(self._bag, self._topic, _times(self.preview), wheel_clock)
        fixes = self.preview if self._type_name == FIX else []
        self._fixes = GnssFixes(fix.status.status for _, fix in fixes)
        self._has_given_a_pose = False

    def read(self, topic: str, receive_ns: int, message: Any) -> ReferencePose | None:
        """Return a message's pose, unless tracking is lost or its stamp is wild."""
        x, y, yaw = self._locate(message) if self._type_name == FIX else planar_pose(message)
        if not (isfinite(x) and isfinite(y)):
            return None
        time_ns = self._clock.time_of(stamp_ns_of(message.header), receive_ns)
        self._has_given_a_pose = True
        return None if time_ns is None else ReferencePose(time_ns, x, y, yaw)

    def finish(self) -> None:
        """Warn of what was left out, or taken on trust."""
        self._clock.warn_of_outliers()
        if not self._has_given_a_pose:
            message = '%s: no message on %s holds a position, so there is no reference'
            LOGGER.warning(message, self._bag.path, self._topic)
        else:
            self._fixes.warn_of_unknown_status(self._bag.path, f'the fixes on {self._topic}')

    def _locate(self, fix: Any) -> tuple[float, float, float]:
        x, y = self._fixes.locate(fix.latitude, fix.longitude, fix.status.status, fix.altitude)
        return x, y, nan


def look_ahead(bag: Bag, topics: Sequence[str]) -> Iterator[tuple[str, int, Any]]:
    """Yield messages as `Bag.messages` does, but say nothing of damage: the real reading will."""
    try:
        yield from bag.messages(topics, ignore_progress, warn=False)
    except InputError:
        return


def _preview(bag: Bag, topic: str) -> list[tuple[int, Any]]:
    """Return a topic's first messages. A simulation may start with many that are stamped zero."""
    preview, stamped_count = [], 0
    for _, receive_ns, message in islice(look_ahead(bag, [topic]), stamps.MESSAGES_TO_JUDGE_BY):
        preview.append((receive_ns, message))
        stamped_count += bool(_stamp_ns(message))
        if stamped_count == _STAMPED_MESSAGES_PREVIEWED:
            break
    return preview


def _times(preview: Sequence[tuple[int, Any]]) -> list[tuple[int, int]]:
    return [(_stamp_ns(message), receive_ns) for receive_ns, message in preview]


def _stamp_ns(message: Any) -> int:
    return message.stamp_ns if isinstance(message, GyroSample) else stamp_ns_of(message.header)
