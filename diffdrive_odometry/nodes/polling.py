"""Cheap ways to listen to a busy topic of which little is wanted: in batches, or briefly.

A message that wakes the executor costs over three times as much as one that is read in a batch.
"""

from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile


class PollingNode(Node):
    """A node that can have polled subscriptions."""

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that an executor should serve."""
        return (each for each in super().subscriptions if each.callback is not _polled)


class PolledSubscription:
    """Its messages wait in the middleware's queue, as deep as the QoS says, until `take`."""

    def __init__(self, node: PollingNode, message_type: type, topic: str, qos: QoSProfile) -> None:
        """Subscribe."""
        self._node = node
        self._subscription = subscribe_briefly(node, message_type, topic, _polled, qos)

    def take(self) -> Iterator[bytes]:
        """Yield the serialised messages that have come since the last call, oldest first."""
        subscription = self._subscription
        take, message_type = subscription.handle.take_message, subscription.msg_type
        for _ in range(subscription.qos_profile.depth):  # so that a flood cannot hold the node
            if not (taken := take(message_type, True)):
                return
            yield taken[0]

    def close(self) -> None:
        """Unsubscribe."""
        self._node.destroy_subscription(self._subscription)


def subscribe_briefly(
    node: Node, message_type: type, topic: str, callback: Callable[[bytes], None], qos: QoSProfile
) -> Any:
    """Create a raw subscription that leaves no memory behind when it is destroyed."""
    group = MutuallyExclusiveCallbackGroup()  # the node's own would keep a reference for ever
    return node.create_subscription(
        message_type, topic, callback, qos, callback_group=group, raw=True
    )


def _polled(_message: bytes) -> None:
    """Stand in for a callback, and mark a subscription as polled."""
