"""Chooses the topics of the wheels, the gyroscope and TF. A choice notes what it passes over."""

from collections.abc import Collection

from diffdrive_odometry.base.inputs.adapters import (
    DRIVER_TOPICS,
    MESSAGE_TYPES,
    advice_for,
    is_command,
    other_inputs,
)
from diffdrive_odometry.base.inputs.frames import is_world_frame
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.logs.common.records import Needs
from diffdrive_odometry.logs.common.selection import LogSelection, only_topic
from diffdrive_odometry.logs.storage import Bag

JOINT_STATE = 'sensor_msgs/msg/JointState'
IMU = 'sensor_msgs/msg/Imu'
TF_MESSAGE = 'tf2_msgs/msg/TFMessage'


def wheel_topics(
    bag: Bag, needs: Needs, selection: LogSelection, passed_over: dict[str, str]
) -> list[str]:
    """Return the topics of the configured `input`: those that are named, or the only one."""
    parameters = needs.config.parameters if needs.config else {}
    kind = parameters.get('input', 'joint_states')
    names = [selection.joints_topic] if selection.joints_topic else []
    if kind == 'ticks':
        if names and len(parameters['tick_topics']) > 1:
            raise InputError("with a topic for each joint, change 'tick_topics', not the flag")
        names = names or parameters['tick_topics']
    elif kind != 'joint_states' and find(bag, DRIVER_TOPICS[kind]):
        names = names or [DRIVER_TOPICS[kind]]
    if names:
        return [_named_input(bag, name, kind) for name in names]

    candidates = of_type(bag, MESSAGE_TYPES[kind])
    if kind == 'twist':
        for topic in filter(is_command, list(candidates)):
            passed_over[topic] = 'which holds commands and not measurements'
            candidates.remove(topic)
    if kind == 'odometry' and len(candidates) > 1:
        candidates = [t for t in candidates if _may_be_drivers(bag, t, selection)] or candidates
    type_name = MESSAGE_TYPES[kind][0].rpartition('/')[2]
    if not candidates:
        raise InputError(f'it holds no {type_name} messages of the wheels; {_other_inputs(bag)}')
    return only_topic(None, candidates, type_name, '--joints-topic')


def imu_topic(
    bag: Bag, needs: Needs, selection: LogSelection, passed_over: dict[str, str]
) -> str | None:
    """Return the named Imu topic, or the only one, if a gyroscope is wanted."""
    candidates = of_type(bag, [IMU])
    if not needs.takes_gyro:
        passed_over |= dict.fromkeys(candidates, "since 'gyro.enabled' is not set")
        return None
    if selection.imu_topic:
        return named(bag, selection.imu_topic, [IMU])
    if only_topic(None if needs.expects_gyro else bag.path, candidates, 'Imu', '--imu-topic'):
        return candidates[0]
    passed_over |= dict.fromkeys(candidates, 'one of several gyroscopes; name it in --imu-topic')
    return None


def tf_topics_beside(bag: Bag, topic: str) -> list[str]:
    """Return the TF topics for a robot's topic. Robots in namespaces may each have their own."""
    everything = of_type(bag, [TF_MESSAGE])
    by_namespace: dict[str, list[str]] = {}
    for each in everything:
        by_namespace.setdefault(each.rpartition('/')[0], []).append(each)
    enclosing = [namespace for namespace in by_namespace if topic.startswith(f'{namespace}/')]
    if enclosing:
        return by_namespace[max(enclosing, key=len)]
    return everything if len(by_namespace) == 1 else []


def named_tf_topics(bag: Bag, name: str | None) -> list[str]:
    """Return the TF topics for --reference-frames: the named or the only one, and its static."""
    topics = of_type(bag, [TF_MESSAGE])
    if not topics:
        raise InputError('it holds no TF for --reference-frames; record /tf and /tf_static')
    if name:
        name = named(bag, name, [TF_MESSAGE])
        return [topic for topic in topics if topic in (name, f'{name}_static')]
    moving = [topic for topic in topics if not is_static(topic)]
    only_topic(None, moving, 'TF', '--reference-topic')  # robots in namespaces share frames' names
    return topics


def is_static(tf_topic: str) -> bool:
    """Tell /tf_static from /tf."""
    return tf_topic.endswith('_static')


def of_type(bag: Bag, types: Collection[str]) -> list[str]:
    """Return the topics that have one of these types."""
    return sorted(topic for topic, type_name in bag.topics.items() if type_name in types)


def named(bag: Bag, name: str, types: Collection[str]) -> str:
    """Return the topic of this name, or raise InputError if it has none of these types."""
    topic = find(bag, name)
    if topic is None:
        raise InputError(f'it holds no messages on {name!r}; {suggest(name, of_type(bag, types))}')
    if bag.topics[topic] not in types:
        raise InputError(
            f'{topic!r} holds {bag.topics[topic]}, not {" or ".join(types)}; '
            f'{suggest(name, of_type(bag, types))}'
        )
    return topic


def find(bag: Bag, name: str) -> str | None:
    """Return the topic of this name. A relative name may be in a namespace, as in a node."""
    exact = [topic for topic in bag.topics if topic.strip('/') == name.strip('/')]
    found = exact or [topic for topic in bag.topics if topic.endswith(f'/{name}')]
    return found[0] if len(found) == 1 or exact else None


def _named_input(bag: Bag, name: str, kind: str) -> str:
    topic, types = find(bag, name), MESSAGE_TYPES[kind]
    if topic and bag.topics[topic] not in types:
        expected = 'a std_msgs number or array' if kind == 'ticks' else types[0]
        raise InputError(
            f'{topic!r} holds {bag.topics[topic]}, not {expected}; {advice_for(bag.topics[topic])}'
        )
    if topic is None and not of_type(bag, types):
        raise InputError(f'it holds no messages on {name!r}; {_other_inputs(bag)}')
    return named(bag, name, types)


def _may_be_drivers(bag: Bag, topic: str, selection: LogSelection) -> bool:
    """Tell a driver's Odometry from a reference, and from robot_localization's output."""
    is_named = selection.reference_topic and find(bag, selection.reference_topic) == topic
    return not (is_named or topic.endswith('/filtered') or is_world_frame(bag.frame_of(topic)))


def _other_inputs(bag: Bag) -> str:
    """Say which `input` would read what the bag does hold."""
    return other_inputs(bag.topics) or "record the driver's topic too, such as /joint_states"
