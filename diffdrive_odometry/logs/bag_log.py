"""Turns a bag's messages into joint samples, gyroscope samples and reference poses."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import isfinite, nan
from typing import Any

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.logs import topics
from diffdrive_odometry.logs.gnss import LocalPlane
from diffdrive_odometry.logs.records import (
    Needs,
    Progress,
    Record,
    ReferencePose,
    check_joints,
    ignore_progress,
)
from diffdrive_odometry.logs.selection import LogSelection
from diffdrive_odometry.logs.storage import Bag
from diffdrive_odometry.logs.transforms import FramePair, yaw_of

# A simulation may start with a few stamps of 0. After this many, they are never set.
_MOST_ZERO_STAMPS = 5000
# Sources with no heading, such as GNSS, say so with a huge variance (rad^2).
_UNKNOWN_YAW_VARIANCE = 100.0


def read_bag(
    bag: Bag, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    """Yield the records of the selected topics, in the order of recording."""
    joints_topic = topics.choose_joints_topic(bag, selection)
    reference_topics = topics.choose_reference_topics(bag, selection, needs.requires_reference)
    imu_topics = []
    if needs.takes_gyro:
        imu_topics = topics.choose_imu_topics(bag, selection, needs.expects_gyro)
    frames = FramePair(*selection.reference_frames) if selection.reference_frames else None
    # All must be on the joints' clock.
    joints_are_stamped = _is_stamped(bag, joints_topic, needs.joint_names)
    others = [*imu_topics, *reference_topics]
    stamped = {topic for topic in others if joints_are_stamped and _has_stamps(bag, topic)}
    plane = LocalPlane()
    names_seen: set[str] = set()
    for topic, receive_ns, message in bag.messages([joints_topic, *others], progress):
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
        type_name = bag.topics[topic]
        if frames is None or type_name != topics.TF_MESSAGE:
            stamp_ns = _stamp_ns(message.header) if topic in stamped else receive_ns
            if type_name == topics.IMU:
                yield _gyro_sample(message, stamp_ns, receive_ns)
                continue
            x, y, yaw = _planar_pose(message, type_name, plane)
        elif found := frames.update(message.transforms, topic.endswith('_static')):
            header, ((x, y, _), rotation) = found
            stamp_ns = _stamp_ns(header) if topic in stamped else receive_ns
            yaw = yaw_of(*rotation)
        else:
            continue
        if isfinite(x) and isfinite(y):
            yield ReferencePose(stamp_ns, x, y, yaw)
    check_joints(needs.joint_names, names_seen, f'on {joints_topic}')
    if frames:
        frames.check_found()


def _has_stamps(bag: Bag, topic: str) -> bool:
    if bag.topics[topic] == topics.TF_MESSAGE or _is_stamped(bag, topic):
        return True
    LOGGER.warning('%s: %s has no stamps; using its receive times', bag.path, topic)
    return False


def _gyro_sample(message: Any, stamp_ns: int, receive_ns: int) -> GyroSample:
    rate = message.angular_velocity
    is_absent = bool(message.angular_velocity_covariance[0] == -1)
    return GyroSample(stamp_ns, (rate.x, rate.y, rate.z), is_absent, receive_ns)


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


def _planar_pose(message: Any, type_name: str, plane: LocalPlane) -> tuple[float, float, float]:
    if type_name == topics.FIX:
        if message.status.status < 0:  # no fix
            return nan, nan, nan
        return *plane.locate(message.latitude, message.longitude, message.altitude), nan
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
