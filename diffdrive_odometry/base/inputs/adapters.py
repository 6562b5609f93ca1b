"""One adapter for each `input`, which turns the driver's messages into joint samples.

A message is any object with the attributes that ROS gives it. An adapter judges nothing: late,
repeated and wild values pass through to `base.sensing`, as those of a JointState do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
import re
from typing import Any, Protocol

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.driver import driver_parameters
from diffdrive_odometry.base.inputs.poses import MAX_COORDINATE
from diffdrive_odometry.base.inputs.virtual_joints import VirtualJoints
from diffdrive_odometry.base.sensing.gatherer import JointSample
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.geometry.planar import quaternion_heading

_COMMAND_WORDS = {'cmd', 'command', 'commands', 'goal', 'initialpose', 'setpoint', 'waypoint'}
_MOST_TOPICS_ADVISED = 4
_BITS = {f'{kind}{bits}': bits for kind in ('Int', 'UInt') for bits in (8, 16, 32, 64)}

MESSAGE_TYPES = {
    'joint_states': ('sensor_msgs/msg/JointState',),
    'ticks': tuple(
        f'std_msgs/msg/{number}{suffix}'
        for number in (*_BITS, 'Float32', 'Float64')
        for suffix in ('', 'MultiArray')
    ),
    'odometry': ('nav_msgs/msg/Odometry',),
    'twist': (
        'geometry_msgs/msg/Twist',
        'geometry_msgs/msg/TwistStamped',
        'geometry_msgs/msg/TwistWithCovarianceStamped',
    ),
}
"""The types that each `input` reads."""

DRIVER_TOPICS = {
    'joint_states': 'joint_states',
    'odometry': 'driver/odom',
    'twist': 'driver/twist',
}
"""Where the node looks for each, unless it is remapped. Ticks are on `tick_topics`."""


def advice_for(type_name: str) -> str:
    """Return the setting that reads a type such as 'nav_msgs/msg/Odometry', for a message."""
    for kind, types in MESSAGE_TYPES.items():
        if type_name in types:
            return f'set input: {kind}' + (" and 'tick_topics'" if kind == 'ticks' else '')
    return "no 'input' reads that type, so choose another topic"


def other_inputs(
    types: Mapping[str, str], remapping: Callable[[str, str], str] = lambda _type, _topic: ''
) -> str:
    """Say which `input` would read each of the topics that may be the driver's, if there are any.

    Args:
        types: The type of each topic that has messages.
        remapping: Takes a type and a topic, and returns any more advice.

    """
    advice = []
    for readable in MESSAGE_TYPES.values():
        # Floats are seldom ticks, and mostly voltages.
        topics = [t for t in sorted(types) if types[t] in readable and 'Float' not in types[t]]
        if topics := [topic for topic in topics if not is_command(topic)][:_MOST_TOPICS_ADVISED]:
            setting = advice_for(readable[0]) + remapping(readable[0], topics[0])
            advice.append(f'for {", ".join(topics)}, {setting}')
    return '; '.join(advice)


def is_command(topic: str) -> bool:
    """Tell whether a topic's name says that it holds what the robot should do, not what it did."""
    return not _COMMAND_WORDS.isdisjoint(re.findall('[a-z]+', topic.lower()))


def has_stamp(type_name: str) -> bool:
    """Tell whether one of `MESSAGE_TYPES` has a header."""
    return not (type_name.startswith('std_msgs/') or type_name.endswith('/Twist'))


def stamp_ns_of(header: Any) -> int:
    """Return the stamp of a std_msgs/Header in nanoseconds."""
    return int(header.stamp.sec * 1_000_000_000 + header.stamp.nanosec)


class Adapter(Protocol):
    """Converts the messages of one topic."""

    def convert(self, message: Any, arrival_ns: int | None) -> JointSample:
        """Return a message's sample, which is stamped by its arrival if the type has no stamp.

        Raises:
            InputError: If the message does not fit the parameters.

        """

    def configure(self, config: OdometryConfig) -> None:
        """Adopt changed geometry for the same joints, or raise InputError."""


def create_adapter(
    config: OdometryConfig,
    type_name: str,
    topic_index: int = 0,
    order: Sequence[str] | None = None,
) -> Adapter:
    """Return the adapter for one topic of ticks, odometry or twists.

    Args:
        config: The robot.
        type_name: The topic's type, one of `MESSAGE_TYPES` for the configured `input`.
        topic_index: For ticks, the topic's place in `tick_topics`.
        order: For ticks, the joints' names in order, in place of `joint_order`.

    """
    kind = config.parameters['input']
    if kind == 'ticks':
        names = list(order or config.parameters['joint_order'] or config.joint_names)
        is_one_of_several = len(config.parameters['tick_topics']) > 1
        own_names = names[topic_index : topic_index + 1] if is_one_of_several else names
        return TickAdapter(config, type_name, own_names)
    return OdometryAdapter(config) if kind == 'odometry' else TwistAdapter(config)


def with_names(sample: JointSample, order: Sequence[str] | None, setting: str) -> JointSample:
    """Return a JointState's sample that came with no names, named by `order`.

    Raises:
        InputError: If `order` is missing or does not fit. It asks for `setting`.

    """
    count = max(len(sample.positions), len(sample.velocities))
    if not count:
        return sample
    if not order:
        raise InputError(
            f"the JointState's name array is empty; name its {count} joints in order, "
            f'with {setting}'
        )
    if len(order) != count:
        raise InputError(
            f'the JointState holds {count} joints with no names, and {setting} names '
            f'{len(order)}; name them all'
        )
    return sample._replace(names=list(order))


class TickAdapter:
    """Reads encoder counts, and carries them on past the range of their integer type."""

    def __init__(self, config: OdometryConfig, type_name: str, names: list[str]) -> None:
        """Read a topic of this type, which holds the counts of the joints in `names`."""
        self._names = names
        self._is_array = type_name.endswith('MultiArray')
        self._are_increments = config.parameters['feedback'] == 'increment'
        bits = _BITS.get(type_name.rpartition('/')[2].removesuffix('MultiArray'), 0)
        if self._are_increments and bits == 8:
            bits = 0  # an increment of 200 in a UInt8 is more likely meant than one of -56
        # A wheel with its own `position_wrap` is unwrapped later, and steering does not wrap.
        wrapping = {each.joint for each in config.wheel_encoders if bits and not each.wrap}
        self._periods = [2**bits if name in wrapping else 0 for name in self._names]
        self._counts: list[Any] = [0] * len(self._names)

    def convert(self, message: Any, arrival_ns: int | None) -> JointSample:
        """Return the counts as positions, or raise InputError if there are too many or few."""
        counts = list(message.data) if self._is_array else [message.data]
        if len(counts) != len(self._names):
            raise InputError(
                f'it holds {len(counts)} counts for the joints {", ".join(self._names)}; give '
                "'tick_topics' a topic for each joint, or name all the counts in 'joint_order'"
            )
        for index, period in enumerate(self._periods):
            if period:  # take the value nearest to the last one, or to zero for an increment
                last = 0 if self._are_increments else self._counts[index]
                counts[index] = last + (counts[index] - last + period // 2) % period - period // 2
        self._counts = counts
        return JointSample(arrival_ns or 0, self._names, list(map(float, counts)), (), arrival_ns)

    def configure(self, config: OdometryConfig) -> None:
        """Change nothing: counts do not depend on the geometry."""


class _BodyAdapter:
    """Takes the body's motion back to the joints, by the geometry that the driver used."""

    def __init__(self, config: OdometryConfig) -> None:
        self._names = list(config.joint_names)
        self._joints = VirtualJoints(driver_config(config))

    def configure(self, config: OdometryConfig) -> None:
        """Adopt changed geometry for the same joints, or raise InputError."""
        self._joints.configure(driver_config(config))


class OdometryAdapter(_BodyAdapter):
    """Reads the driver's Odometry. Its pose gives the positions, and its twist the velocities."""

    _last_pose: Pose | None = None

    def convert(self, message: Any, arrival_ns: int | None) -> JointSample:
        """Return the joints that would have given this odometry."""
        stamp_ns, twist = stamp_ns_of(message.header), _planar_twist(message.twist.twist)
        position, q = message.pose.pose.position, message.pose.pose.orientation
        pose = Pose(position.x, position.y, quaternion_heading(q.x, q.y, q.z, q.w))
        step = None
        if _is_usable(pose):
            if pose == Pose():  # the driver has just started or been reset, as an encoder may be
                self._joints.restart()
                self._last_pose = pose
            last_pose, self._last_pose = self._last_pose or pose, pose
            step = Twist() if pose == last_pose else (last_pose.inverse() @ pose).log()
        positions, velocities = self._joints.move(stamp_ns or arrival_ns or 0, step, twist)
        return JointSample(stamp_ns, self._names, positions, velocities, arrival_ns)


class TwistAdapter(_BodyAdapter):
    """Reads the driver's measured twist, which gives the wheels velocities and no positions."""

    def convert(self, message: Any, arrival_ns: int | None) -> JointSample:
        """Return the joints that would have given this twist."""
        is_stamped = hasattr(message, 'header')
        stamp_ns = stamp_ns_of(message.header) if is_stamped else arrival_ns or 0
        while hasattr(message, 'twist'):
            message = message.twist
        time_ns = stamp_ns or arrival_ns or 0
        positions, velocities = self._joints.move(time_ns, None, _planar_twist(message))
        return JointSample(stamp_ns, self._names, positions, velocities, arrival_ns)


def driver_config(config: OdometryConfig) -> OdometryConfig:
    """Return the robot as its driver has it, or raise InputError."""
    try:
        return OdometryConfig.from_parameters(driver_parameters(config.parameters))
    except InputError as error:
        raise InputError(f"with the values under 'driver_geometry': {error}") from None


def _planar_twist(message: Any) -> Twist | None:
    twist = Twist(message.linear.x, message.linear.y, message.angular.z)
    return twist if _is_usable(twist) else None


def _is_usable(values: Sequence[float]) -> bool:
    return all(abs(value) < MAX_COORDINATE for value in values)
