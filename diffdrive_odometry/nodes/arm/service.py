"""A service that can answer later, so that a request that waits holds up nothing else."""

from collections.abc import Callable
from math import inf
from time import monotonic
from typing import Any, NamedTuple

from rclpy.qos import QoSProfile

from diffdrive_odometry.nodes.runtime import ConfiguredNode

MAX_WAITING_REQUESTS = 50

_RETRY_PERIOD_S = 0.02
# ROS's default of 10 silently drops most of a path that is asked for all at once.
_QOS = QoSProfile(depth=1000)

Handler = Callable[[Any, Any, float], None]
"""Takes a request, the response to fill in, and for how many seconds the request has waited."""


class NotYetError(Exception):
    """Raised by a handler that wants to be called again with the same request."""


class _Call(NamedTuple):
    request: Any
    response: Any
    arrived_at: float


class PatientService:
    """Holds a response back for as long as its handler raises NotYetError.

    A coroutine would do, but Jazzy's events executor cannot run one and Kilted's polls it at full
    speed. Every executor hands what the callback returns to `send_response`, so that is wrapped.
    """

    def __init__(self, node: ConfiguredNode, kind: type, name: str, handler: Handler) -> None:
        """Serve `name`. With too many waiting, a request is told that it has waited for ever."""
        self._handler = handler
        self._waiting: list[tuple[_Call, Any]] = []
        self._timer = node.create_timer(_RETRY_PERIOD_S, self._retry, clock=node.steady_clock)
        self._timer.cancel()
        service = node.create_service(kind, name, self._receive, qos_profile=_QOS)
        self._send, service.send_response = service.send_response, self._send_or_hold

    def _receive(self, request: Any, response: Any) -> Any:
        try:
            has_room = len(self._waiting) < MAX_WAITING_REQUESTS
            self._handler(request, response, 0.0 if has_room else inf)
        except NotYetError:
            return _Call(request, response, monotonic())
        return response

    def _send_or_hold(self, outcome: Any, header: Any) -> None:
        if not isinstance(outcome, _Call):
            self._send(outcome, header)
            return
        if not self._waiting:
            self._timer.reset()
        self._waiting.append((outcome, header))

    def _retry(self) -> None:
        calls, self._waiting = self._waiting, []
        for call, header in calls:
            try:
                self._handler(call.request, call.response, monotonic() - call.arrived_at)
            except NotYetError:
                self._waiting.append((call, header))
            else:
                self._send(call.response, header)
        if not self._waiting:
            self._timer.cancel()
