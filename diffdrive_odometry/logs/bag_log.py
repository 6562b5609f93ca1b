"""Turns a bag's messages into joint samples and reference poses."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import isfinite, nan
from typing import Any

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.logs import topics
from diffdrive_odometry.logs.records import Progress, Record, ReferencePose, ignore_progress
from diffdrive_odometry.logs.selection import LogSelection
from diffdrive_odometry.logs.storage import Bag
from diffdrive_odometry.logs.transforms import FramePair, yaw_of

# A simulation may start with a few stamps of 0. After this many, they are never set.
_MOST_ZERO_STAMPS = 5000
# Sources with no heading, such as GNSS, say so with a huge variance (rad^2).
_UNKNOWN_YAW_VARIANCE = 100.0


def read_bag(
    bag: Bag,
    joint_names: Sequence[str],
    selection: LogSelection,
    require_reference: bool,
    progress: Progress,
) -> Iterator[Record]:
    """Yield the records of the selected topics, in the order of recording."""
    joints_topic = topics.choose_joints_topic(bag, selection)
    reference_topics = topics.choose_reference_topics(bag, selection, require_reference)
    frames = FramePair(*selection.reference_frames) if selection.reference_frames else None
    joints_are_stamped = _is_stamped(bag, joints_topic, joint_names)
    # The reference must be on the joints' clock.
    reference_is_stamped = joints_are_stamped and (
        frames is not None or all(_is_stamped(bag, topic) for topic in reference_topics)
    )
    if joints_are_stamped and not reference_is_stamped:
        LOGGER.warning('%s: the reference has no stamps; using its receive times', bag.path)
    names_seen: set[str] = set()
    for topic, receive_ns, message in bag.messages([joints_topic, *reference_topics], progress):
        if topic == joints_topic:
            names_seen.update(message.name)
            yield JointSample(
                _stamp_ns(message.header),
                message.name,
                message.position.tolist(),
                message.velocity.tolist(),
                None if joints_are_stamped else receive_ns,
            )
            continue
        if frames is None:
            header, (x, y, yaw) = message.header, _planar_pose(message, bag.topics[topic])
        elif found := frames.update(message.transforms, topic.endswith('_static')):
            header, ((x, y, _), rotation) = found
            yaw = yaw_of(*rotation)
        else:
            continue
        if isfinite(x) and isfinite(y):
            stamp_ns = _stamp_ns(header) if reference_is_stamped else receive_ns
            yield ReferencePose(stamp_ns, x, y, yaw)
    _check_joints(joint_names, names_seen, joints_topic)
    if frames:
        frames.check_found()


def _stamp_ns(header: Any) -> int:
    stamp_ns: int = header.stamp.sec * 1_000_000_000 + header.stamp.nanosec
    return stamp_ns


def _is_stamped(bag: Bag, topic: str, joint_names: Sequence[str] = ()) -> bool:
    """Look ahead for a stamp that is not 0, on the messages about these joints if any."""
    messages: Iterable[Any] = (
        message for _, _, message in bag.messages([topic], ignore_progress, warn=False)
    )
    if joint_names:
        messages = (each for each in messages if not set(each.name).isdisjoint(joint_names))
    return any(_stamp_ns(message.header) for message in islice(messages, _MOST_ZERO_STAMPS))


def _planar_pose(message: Any, type_name: str) -> tuple[float, float, float]:
    if type_name == topics.POINT:
        return message.point.x, message.point.y, nan
    if type_name == topics.TRANSFORM:
        return _flatten(message.transform.translation, message.transform.rotation)
    pose = message.pose if type_name == topics.POSE else message.pose.pose
    if type_name != topics.POSE and message.pose.covariance[35] >= _UNKNOWN_YAW_VARIANCE:
        return pose.position.x, pose.position.y, nan
    return _flatten(pose.position, pose.orientation)


def _flatten(position: Any, rotation: Any) -> tuple[float, float, float]:
    return position.x, position.y, yaw_of(rotation.x, rotation.y, rotation.z, rotation.w)


def _check_joints(joint_names: Sequence[str], names_seen: set[str], topic: str) -> None:
    for name in joint_names:
        if name not in names_seen:
            hint = suggest(name, sorted(names_seen.difference(joint_names) or names_seen))
            raise InputError(f'the configured joint {name!r} is never on {topic}; {hint}')
