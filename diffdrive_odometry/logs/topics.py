"""Chooses the topics to read from a bag."""

from collections.abc import Collection

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.logs.common.selection import LogSelection, only_topic
from diffdrive_odometry.logs.storage import Bag
from diffdrive_odometry.logs.storage.formats import IMU, JOINT_STATE, TF_MESSAGE

FIX = 'sensor_msgs/msg/NavSatFix'
POSE = 'geometry_msgs/msg/PoseStamped'
POINT = 'geometry_msgs/msg/PointStamped'
TRANSFORM = 'geometry_msgs/msg/TransformStamped'
POSE_TYPES = (POSE, 'geometry_msgs/msg/PoseWithCovarianceStamped', 'nav_msgs/msg/Odometry')


def choose_joints_topic(bag: Bag, selection: LogSelection) -> str:
    """Return the named JointState topic, or the only one."""
    if selection.joints_topic:
        return _named(bag, selection.joints_topic, [JOINT_STATE])
    candidates = _of_type(bag, [JOINT_STATE])
    if not candidates:
        raise InputError('it holds no JointState messages; record /joint_states too')
    return only_topic(None, candidates, 'JointState', '--joints-topic')[0]


def choose_imu_topics(bag: Bag, selection: LogSelection, required: bool) -> list[str]:
    """Return the named Imu topic, or the only one, if any."""
    if selection.imu_topic:
        return [_named(bag, selection.imu_topic, [IMU])]
    return only_topic(None if required else bag.path, _of_type(bag, [IMU]), 'Imu', '--imu-topic')


def choose_reference_topics(bag: Bag, selection: LogSelection, required: bool) -> list[str]:
    """Return the TF topics, the named topic, or the only pose topic, or else GNSS topic."""
    if selection.reference_frames:
        return _tf_topics(bag, selection.reference_topic)
    if selection.reference_topic:
        return [_named(bag, selection.reference_topic, [*POSE_TYPES, TRANSFORM, POINT, FIX])]
    poses, fixes = _of_type(bag, POSE_TYPES), _of_type(bag, [FIX])
    if len(poses) == 1 and fixes:  # the one pose topic is then often the robot's own odometry
        message = '%s: the reference is %s; to use GNSS instead, add --reference-topic %s'
        LOGGER.warning(message, bag.path, poses[0], fixes[0])
        return poses
    return only_topic(
        None if required else bag.path, poses + fixes, 'reference', '--reference-topic'
    )


def _tf_topics(bag: Bag, name: str | None) -> list[str]:
    topics = _of_type(bag, [TF_MESSAGE])
    if not topics:
        raise InputError('it holds no TF for --reference-frames; record /tf and /tf_static')
    if name:
        name = _named(bag, name, [TF_MESSAGE])
        return [topic for topic in topics if topic in (name, f'{name}_static')]
    moving = [topic for topic in topics if not topic.endswith('_static')]
    only_topic(None, moving, 'TF', '--reference-topic')  # robots in namespaces share frames' names
    return topics


def _of_type(bag: Bag, types: Collection[str]) -> list[str]:
    return sorted(topic for topic, type_name in bag.topics.items() if type_name in types)


def _named(bag: Bag, name: str, types: Collection[str]) -> str:
    topic = next((topic for topic in bag.topics if topic.strip('/') == name.strip('/')), None)
    if topic is None:
        raise InputError(
            f'it holds no messages on {name!r}; {suggest(name, _of_type(bag, types))}'
        )
    if bag.topics[topic] not in types:
        if bag.topics[topic] == TF_MESSAGE and POSE in types:
            raise InputError(f'{topic!r} holds TF; name two frames with --reference-frames')
        raise InputError(
            f'{topic!r} holds {bag.topics[topic]}, not {" or ".join(types)}; '
            f'{suggest(name, _of_type(bag, types))}'
        )
    return topic
