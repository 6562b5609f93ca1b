"""The node's sensors: the wheels, in whichever form `input` names, and the gyroscope."""

from collections.abc import Callable, Iterator
from functools import partial
from time import monotonic

from sensor_msgs.msg import Imu

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.inputs.adapters import (
    DRIVER_TOPICS,
    MESSAGE_TYPES,
    Adapter,
    advice_for,
    create_adapter,
    driver_config,
    has_stamp,
    other_inputs,
    with_names,
)
from diffdrive_odometry.base.inputs.frames import FrameTree, about_vertical, vertical_in_imu
from diffdrive_odometry.cdr import Decoder, ImuReader, JointStateReader
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Vector
from diffdrive_odometry.nodes.messages import DISCOVERY_S, IMU_QOS
from diffdrive_odometry.nodes.odometry.diagnostics import Problem
from diffdrive_odometry.nodes.odometry.pipeline import Pipeline
from diffdrive_odometry.nodes.odometry.subscriptions import (
    MatchingSubscription,
    follow_static_tf,
    refuse_own_output,
)
from diffdrive_odometry.nodes.runtime import ConfiguredNode


class WheelInput:
    """Subscribes to the driver's topics, and hands their samples to the pipeline.

    Attributes:
        topics: Their names, before any remapping.

    """

    def __init__(self, node: ConfiguredNode, pipeline: Pipeline, config: OdometryConfig) -> None:
        """Raise InputError if the node would feed on its own output."""
        self._node, self._pipeline, self._config = node, pipeline, config
        self._kind = kind = config.parameters['input']
        self.topics = (
            config.parameters['tick_topics'] if kind == 'ticks' else [DRIVER_TOPICS[kind]]
        )
        if kind == 'odometry':
            fix = "remap the output too, as in odom:=odom_calibrated, or move the driver's"
            refuse_own_output(node, self.topics[0], fix)
        self._adapters: dict[int, Adapter] = {}  # by the topic's place
        self.configure(config)
        self._started_s = monotonic()
        self._checked_use_s = pipeline.used_at_s
        self._misfit = ''  # why the last message gave no sample
        self._subscriptions = [
            MatchingSubscription(
                node,
                topic,
                MESSAGE_TYPES[kind],
                partial(self._create_callback, index),
                must_not_lose=config.parameters['feedback'] == 'increment',
            )
            for index, topic in enumerate(self.topics)
        ]

    def configure(self, config: OdometryConfig) -> None:
        """Adopt changed geometry, or raise InputError and change nothing."""
        driver_config(config)  # for its checks
        self._config = config
        for adapter in self._adapters.values():
            adapter.configure(config)

    def problems(self) -> Iterator[Problem]:
        """Yield why the topics give no samples, if they do not. Call this about once a second."""
        misfit, self._misfit = self._misfit, ''
        is_flowing = self._pipeline.used_at_s != self._checked_use_s
        self._checked_use_s = self._pipeline.used_at_s
        if is_flowing and len(self.topics) == 1:
            return  # asking for the publishers costs CPU
        if misfit and not is_flowing:
            yield Problem('messages do not fit', misfit, is_error=True, needs_logging=False)
        silent = []
        for subscription in self._subscriptions:
            types = subscription.match()
            if not types:
                silent.append(subscription.name)
            elif set(types).isdisjoint(MESSAGE_TYPES[self._kind]):
                yield Problem(
                    f'wrong type on {subscription.name}',
                    f'{subscription.name} holds {types[0]}, which input: {self._kind} does not '
                    f'read; {advice_for(types[0])}{_remapping(types[0], subscription.name)}',
                    is_error=True,
                )
        if silent and monotonic() - self._started_s > DISCOVERY_S:
            yield from self._advise(silent)

    def _advise(self, silent: list[str]) -> Iterator[Problem]:
        """Name the topics that nobody publishes, and any others that may be the driver's."""
        text = f'nobody publishes {", ".join(silent)}'
        if len(silent) < len(self.topics):
            yield Problem('no publisher', f"{text}; check 'tick_topics'", is_error=True)
            return
        node = self._node
        namespace, output = node.get_namespace().rstrip('/'), node.resolve_topic_name('odom')
        published = {
            topic: types[0]
            for topic, types in node.get_topic_names_and_types()
            if topic.startswith(f'{namespace}/')
            and node.count_publishers(topic) > (1 if topic == output else 0)  # beside this node
        }
        if self._pipeline.used_at_s is None and (advice := other_inputs(published, _remapping)):
            yield Problem('no publisher', f'{text}; {advice}')

    def _create_callback(self, index: int, type_name: str) -> Callable[[bytes], None]:
        if self._kind == 'joint_states':
            self._read_joint_state = JointStateReader().read
            return self._on_joint_state
        if not has_stamp(type_name):
            self._pipeline.clock.follow()
        self._adapters[index] = create_adapter(self._config, type_name, index)
        return partial(self._on_message, index, Decoder(type_name))

    def _on_joint_state(self, data: bytes) -> None:
        pipeline = self._pipeline
        try:
            sample = self._read_joint_state(data, pipeline.clock.now_ns())
            if not sample.names:
                order = self._config.parameters['joint_order']
                sample = with_names(sample, order, "the parameter 'joint_order'")
        except InputError as error:
            self._reject('a joint state', error)
            return
        pipeline.add_joints(sample)

    def _on_message(self, index: int, decoder: Decoder, data: bytes) -> None:
        pipeline = self._pipeline
        try:
            sample = self._adapters[index].convert(decoder.decode(data), pipeline.clock.now_ns())
        except InputError as error:
            self._reject(f'a message on {self._subscriptions[index].name}', error)
            return
        if sample.stamp_ns or self._kind == 'odometry' or sample.arrival_ns is not None:
            pipeline.add_joints(sample)  # otherwise it has no time until `/clock` is heard

    def _reject(self, what: str, error: InputError) -> None:
        self._misfit = f'ignored {what}: {error}'
        self._pipeline.add_unreadable(what, error)


class GyroInput:
    """Subscribes to `imu`. With no `gyro.rotation`, its mount comes from /tf_static."""

    def __init__(self, node: ConfiguredNode, pipeline: Pipeline, config: OdometryConfig) -> None:
        """Subscribe."""
        self._pipeline, self._config, self._logger = pipeline, config, node.get_logger()
        self._reader, self._static_tree = ImuReader(), FrameTree()
        self._frame = ''
        self._vertical: Vector | None = None
        follow_static_tf(node, self._static_tree, self._find_mount)
        node.create_subscription(Imu, 'imu', self._on_imu, IMU_QOS, raw=True)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt a changed `gyro.rotation`."""
        self._config = config
        self._find_mount()

    def _on_imu(self, data: bytes) -> None:
        try:
            sample = self._reader.read(data, self._pipeline.clock.latest_ns())
        except InputError as error:
            self._logger.warning(f"ignored an IMU's message: {error}", throttle_duration_sec=1.0)
            return
        if self._reader.frame_id != self._frame:
            self._frame = self._reader.frame_id
            self._find_mount()
        if self._vertical:
            sample = about_vertical(sample, self._vertical)
        self._pipeline.add_gyro(sample)

    def _find_mount(self) -> None:
        vertical = vertical_in_imu(self._static_tree, self._frame, self._config)
        if vertical and vertical != self._vertical:
            axis = ', '.join(f'{round(each, 3) + 0:g}' for each in vertical)
            self._logger.info(
                f"by /tf_static, the robot's z axis is ({axis}) in the IMU's frame {self._frame}",
                throttle_duration_sec=1.0,
            )
        self._vertical = vertical


def _remapping(type_name: str, topic: str) -> str:
    """Return the remapping that a topic of this type needs too, as the end of some advice."""
    for kind, ours in DRIVER_TOPICS.items():
        if type_name in MESSAGE_TYPES[kind] and not topic.endswith(f'/{ours}'):
            moved = ' and odom:=odom_calibrated' if topic.endswith('/odom') else ''
            return f', and remap {ours}:={topic}{moved}'
    return ''
