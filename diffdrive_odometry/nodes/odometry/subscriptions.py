"""Subscriptions that the inputs share: to a topic of any of several types, and to /tf_static."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base.inputs.frames import FrameTree
from diffdrive_odometry.cdr import Decoder
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.nodes.messages import JOINT_STATES_QOS, STATIC_TF_QOS
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_SEARCH_PERIOD_S = 0.1
_RELIABLE_QOS = QoSProfile(depth=JOINT_STATES_QOS.depth)


class MatchingSubscription:
    """A raw subscription that takes its type from the topic's publisher.

    Args:
        node: The node.
        topic: The topic's name, before any remapping.
        types: The types that can be read, such as 'std_msgs/msg/Int32'.
        create_callback: Takes the type that was found, and returns the callback for its bytes.
        must_not_lose: Whether to ask for reliable delivery, where the publisher offers it.

    Attributes:
        name: The topic's full name.

    """

    def __init__(
        self,
        node: ConfiguredNode,
        topic: str,
        types: Sequence[str],
        create_callback: Callable[[str], Callable[[bytes], None]],
        must_not_lose: bool = False,
    ) -> None:
        """Subscribe now if there is nothing to find out, and otherwise once a publisher shows."""
        self.name = node.resolve_topic_name(topic)
        self._node, self._topic, self._types = node, topic, types
        self._create_callback, self._must_not_lose = create_callback, must_not_lose
        self._subscription: Any = None
        self._matched: tuple[str, bool] | None = None  # the type, and whether it is reliable
        self._timer = None
        if len(types) == 1 and not must_not_lose:
            self._subscribe(types[0], is_reliable=False)
        else:
            self._timer = node.create_timer(_SEARCH_PERIOD_S, self.match, clock=node.steady_clock)

    def match(self) -> list[str]:
        """Fit the subscription to the topic's present publishers, and return their types."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        readable = [each for each in publishers if each.topic_type in self._types]
        if readable:
            is_reliable = self._must_not_lose and all(
                each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in readable
            )
            if self._matched not in [(each.topic_type, is_reliable) for each in readable]:
                self._subscribe(readable[0].topic_type, is_reliable)
        return sorted({each.topic_type for each in publishers})

    def _subscribe(self, type_name: str, is_reliable: bool) -> None:
        if self._timer:
            self._timer.cancel()
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        package, _, class_name = type_name.rpartition('/')
        self._subscription = self._node.create_subscription(
            getattr(import_module(package.replace('/', '.')), class_name),
            self._topic,
            self._create_callback(type_name),
            _RELIABLE_QOS if is_reliable else JOINT_STATES_QOS,
            raw=True,
        )
        self._matched = type_name, is_reliable


def follow_static_tf(
    node: ConfiguredNode, tree: FrameTree, on_change: Callable[[], None] | None = None
) -> None:
    """Keep `tree` up to date with /tf_static, and call `on_change` after each message."""
    decoder = Decoder('TFMessage')

    def on_message(data: bytes) -> None:
        with suppress(InputError):
            tree.update(decoder.decode(data).transforms)
        if on_change:
            on_change()

    node.create_subscription(TFMessage, '/tf_static', on_message, STATIC_TF_QOS, raw=True)


def refuse_own_output(node: ConfiguredNode, topic: str, fix: str) -> None:
    """Raise InputError if a topic that the node is to read is the one that it publishes."""
    if (name := node.resolve_topic_name(topic)) == node.resolve_topic_name('odom'):
        raise InputError(f'the node would read its own output on {name}; {fix}')
