"""Turns a bag's messages into joint samples, gyroscope samples and reference poses."""

from collections.abc import Iterator, Sequence
from math import isfinite, nan
from typing import Any

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.logs import topics
from diffdrive_odometry.logs.common import stamps
from diffdrive_odometry.logs.common.gnss import LocalPlane
from diffdrive_odometry.logs.common.records import (
    Needs,
    Progress,
    Record,
    ReferencePose,
    check_joints,
    ignore_progress,
    yaw_of,
)
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.storage import Bag
from diffdrive_odometry.logs.storage.formats import TF_MESSAGE
from diffdrive_odometry.logs.transforms import FramePair

# Sources with no heading, such as GNSS, say so with a huge variance (rad^2).
_UNKNOWN_YAW_VARIANCE = 100.0


def read_bag(
    bag: Bag, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    """Yield the records of the selected topics, in the order of recording."""
    joints_topic = topics.choose_joints_topic(bag, selection)
    others = topics.choose_reference_topics(bag, selection, needs.requires_reference)
    if needs.takes_gyro:
        others += topics.choose_imu_topics(bag, selection, needs.expects_gyro)
    frames = FramePair(*selection.reference_frames) if selection.reference_frames else None
    joints_are_stamped = _is_stamped(bag, joints_topic, needs.joint_names)
    # Everything must be on the joints' clock, which without stamps is the time of receipt.
    stamped = {topic for topic in others if joints_are_stamped and _is_stamped(bag, topic)}
    plane = LocalPlane()
    names_seen: set[str] = set()
    for topic, receive_ns, message in bag.messages([joints_topic, *others], progress):
        if topic == joints_topic:
            names_seen.update(message.names)
            yield stamps.on_one_clock(message, joints_are_stamped)
            continue
        if isinstance(message, GyroSample):
            yield message if topic in stamped else message._replace(stamp_ns=receive_ns)
            continue
        if frames is None:
            header, (x, y, yaw) = message.header, _planar_pose(message, bag.topics[topic], plane)
        elif found := frames.update(message.transforms, topic.endswith('_static')):
            header, ((x, y, _), rotation) = found
            yaw = yaw_of(*rotation)
        else:
            continue
        if isfinite(x) and isfinite(y):
            yield ReferencePose(_stamp_ns(header) if topic in stamped else receive_ns, x, y, yaw)
    check_joints(needs.joint_names, names_seen, f'on {joints_topic}')
    if frames:
        frames.check_found()


def _stamp_ns(header: Any) -> int:
    stamp_ns: int = header.stamp.sec * 1_000_000_000 + header.stamp.nanosec
    return stamp_ns


def _message_stamp_ns(message: Any) -> int:
    is_sample = isinstance(message, (JointSample, GyroSample))
    return int(message.stamp_ns) if is_sample else _stamp_ns(message.header)


def _is_stamped(bag: Bag, topic: str, joint_names: Sequence[str] = ()) -> bool:
    """Look ahead at a topic's stamps, on the messages about these joints if any."""
    if bag.topics[topic] == TF_MESSAGE:
        return True
    times_ns = (
        (_message_stamp_ns(each), receive_ns)
        for _, receive_ns, each in bag.messages([topic], ignore_progress, warn=False)
        if not joint_names or not set(each.names).isdisjoint(joint_names)
    )
    return stamps.keep_time(bag.path, topic, times_ns)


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
