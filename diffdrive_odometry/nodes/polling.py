"""A subscription that is read in batches, for a busy topic of which little is wanted.

Waking the executor for a message costs three times as much as receiving it.
"""

from collections.abc import Iterator
from typing import Any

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
        self._subscription = node.create_subscription(message_type, topic, _polled, qos, raw=True)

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


def _polled(_message: bytes) -> None:
    """Stand in for a callback, and mark a subscription as polled."""
