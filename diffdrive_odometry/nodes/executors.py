"""The cheapest way to spin a node on each ROS 2.

rclpy's stock executor builds a wait set, a timer and a task for every message, which costs more
than the odometry does. Its events executor avoids that, but Humble has none, and for a fast stream
of messages a small wait set is cheaper still.
"""

from collections.abc import Callable, Iterator
from functools import partial
from time import monotonic
from typing import Any

from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.utilities import remove_ros_args, timeout_sec_to_nsec

from diffdrive_odometry.nodes.scripts import SINGLE_THREADED_FLAG

_STOCK_PASS_PERIOD_S = 1.0
_STREAM_TURN_S, _STREAM_TIMEOUT_NS = 0.02, 50_000_000

_Work = Callable[[], object]


def create_executor() -> Executor:
    """Return the events executor, unless rclpy has none or the command line declines it."""
    if SINGLE_THREADED_FLAG not in remove_ros_args():
        try:
            from rclpy.experimental import EventsExecutor

            return EventsExecutor()
        except ImportError:
            pass
    return WaitSetExecutor()


class WaitSetExecutor(SingleThreadedExecutor):
    """Serves subscriptions, timers and services from one wait set, which it reuses.

    Their callbacks must be plain functions, and only the spinning thread may change the node.
    Whatever else a node has, such as the warning of a QoS mismatch, is left to the stock executor,
    which gets a turn each second. It takes over for good if rclpy's internals have changed.
    """

    def __init__(self, **options: Any) -> None:
        self._wait_set: _WaitSet | None = None
        self._knows_rclpy = True
        self._has_taken_a_message = False  # which also shows rclpy's internals to be as expected
        self._stock_pass_due_s = 0.0
        super().__init__(**options)

    def add_node(self, node: Any) -> bool:
        self.wake()
        return bool(super().add_node(node))

    def remove_node(self, node: Any) -> None:
        self.wake()
        super().remove_node(node)

    def wake(self) -> None:
        """Forget the wait set. A node calls this whenever it gains or loses an entity."""
        self._wait_set = None
        super().wake()

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Wait until there is work, and do one piece for each entity that has some."""
        if not self._knows_rclpy:
            super().spin_once(timeout_sec)
            return
        for work in self._take_work(timeout_sec):
            work()
        if monotonic() >= self._stock_pass_due_s:
            self._stock_pass_due_s = monotonic() + _STOCK_PASS_PERIOD_S
            super().spin_once(0.0)

    def _take_work(self, timeout_s: float | None) -> Iterator[_Work]:
        # The caller runs the callbacks, so their errors are never taken for rclpy's.
        try:
            if self._wait_set is None:
                self._wait_set = _WaitSet(self.get_nodes(), self.context)
            for take, entity in self._wait_set.wait(timeout_s):
                if self._wait_set is None:  # a callback may have destroyed this entity
                    return
                if work := take(entity):
                    self._has_taken_a_message |= take is _take_message
                    yield work
        except (ImportError, AttributeError, TypeError) as error:
            self._knows_rclpy, self._wait_set = False, None
            get_logger('diffdrive_odometry').warning(
                f'using the stock executor, which needs more CPU: this rclpy differs ({error})'
            )


class StreamExecutor(WaitSetExecutor):
    """For a node that lives on a fast stream of messages, which it takes as bytes.

    Each entity in a wait set adds to the cost of every message. So the raw subscriptions get turns
    of 20 ms on a wait set of their own, and the rest of the node is served between those turns.
    """

    def spin_once(self, timeout_sec: float | None = None) -> None:
        """Serve everything once, and if that included a message, give the stream its turn."""
        self._has_taken_a_message = False
        super().spin_once(timeout_sec)
        if self._has_taken_a_message and (wait_set := self._wait_set):
            self._serve_stream(wait_set)

    def _serve_stream(self, wait_set: '_WaitSet') -> None:
        stream, subscriptions = wait_set.stream_handle, wait_set.stream
        ends_s = monotonic() + _STREAM_TURN_S
        while subscriptions and monotonic() < ends_s:
            stream.clear_entities()
            for handle, _, _ in subscriptions:
                stream.add_subscription(handle)
            stream.wait(_STREAM_TIMEOUT_NS)
            for handle, message_type, callback in subscriptions:
                if taken := handle.take_message(message_type, True):
                    callback(taken[0])
                    if self._wait_set is not wait_set:  # the callback has changed the node
                        return


class _WaitSet:
    """An rcl wait set, for the entities that some nodes have now, and one for their stream."""

    def __init__(self, nodes: list[Any], context: Any) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        timers = [each for node in nodes for each in node.timers]
        subscriptions = [each for node in nodes for each in node.subscriptions]
        services = [each for node in nodes for each in node.services]
        # The zeros are for guard conditions, clients and events.
        self._handle = rclpy_implementation.WaitSet(
            len(subscriptions), 0, len(timers), 0, len(services), 0, context.handle
        )
        self.stream = [(s.handle, s.msg_type, s.callback) for s in subscriptions if s.raw]
        self.stream_handle = rclpy_implementation.WaitSet(
            len(self.stream), 0, 0, 0, 0, 0, context.handle
        )
        self._additions = []
        self._slots = []
        for kind, entities, take in (
            ('timer', timers, _take_tick),
            ('subscription', subscriptions, _take_message),
            ('service', services, _take_request),
        ):
            add = getattr(self._handle, f'add_{kind}')
            for index, entity in enumerate(entities):
                self._additions.append(partial(add, entity.handle))
                self._slots.append((kind, index, (take, entity)))

    def wait(self, timeout_s: float | None) -> list[tuple[Callable[[Any], _Work | None], Any]]:
        """Return the entities that are ready, each after the function that takes its work."""
        self._handle.clear_entities()  # a wait leaves only the ready ones in the set
        for add in self._additions:
            add()
        self._handle.wait(timeout_sec_to_nsec(timeout_s))
        is_ready = self._handle.is_ready
        return [ready for kind, index, ready in self._slots if is_ready(kind, index)]


def _take_tick(timer: Any) -> _Work | None:
    if not timer.handle.is_timer_ready():  # an earlier callback has cancelled or reset it
        return None
    timer.handle.call_timer()
    return timer.callback


def _take_message(subscription: Any) -> _Work | None:
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return taken and partial(subscription.callback, taken[0])


def _take_request(service: Any) -> _Work | None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is None:
        return None
    response = service.srv_type.Response()
    return lambda: service.send_response(service.callback(request, response), header)
