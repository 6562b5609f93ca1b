"""Looks up other nodes' frames through tf2_ros, listening only while requests need them.

Following /tf all day would cost a Python node more CPU than all of its real work.
"""

from math import hypot, inf
from time import monotonic
from typing import Any, NamedTuple

from moveit_msgs.msg import MoveItErrorCodes
from rclpy.time import Time

from diffdrive_odometry.geometry.spatial import Transform
from diffdrive_odometry.nodes.arm.messages import to_transform
from diffdrive_odometry.nodes.arm.requests import RequestError
from diffdrive_odometry.nodes.arm.service import NotYetError
from diffdrive_odometry.nodes.messages import NANOSECONDS, to_nanoseconds
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_IDLE_CHECK_PERIOD_S = 0.25
_HISTORY_S = 10.0  # what a tf2 buffer keeps


class Lookup(NamedTuple):
    """A transform, and what the caller should know of it."""

    transform: Transform
    note: str = ''


class FrameListener:
    """A tf2 listener that starts on demand, and never blocks."""

    def __init__(self, node: ConfiguredNode, listen_duration_s: float) -> None:
        """Listen for `listen_duration_s` after each lookup; from now on, if that is infinite."""
        self._node = node
        self._listen_duration_s = max(listen_duration_s, _IDLE_CHECK_PERIOD_S)
        self._tf2: Any = None
        self._listener: Any = None
        self._started_at = self._needed_at = 0.0
        self._idle_timer = node.create_timer(
            _IDLE_CHECK_PERIOD_S, self._stop_if_idle, clock=node.steady_clock
        )
        self._idle_timer.cancel()
        if listen_duration_s == inf:
            self._start()

    def look_up(self, target: str, source: str, stamp_ns: int, may_wait: bool) -> Lookup:
        """Return `target_from_source` at a time, or the latest for 0.

        Where there is none, raise NotYetError if the caller may wait, and RequestError if not.
        """
        if self._listener is None and not self._start():
            raise _failure(source, target, 'tf2_ros is not installed; install tf2_ros_py')
        if stamp_ns < 0:
            raise _failure(source, target, 'the stamp is negative; give 0 for the latest')
        self._needed_at = monotonic()
        try:
            return self._look_up_now(target, source, stamp_ns)
        except self._tf2.TransformException as error:
            if may_wait:
                raise NotYetError from None
            raise _failure(source, target, ' '.join(str(error).split())) from None

    def forget(self) -> None:
        """Drop the history, which would hide newer transforms once time has jumped back."""
        if self._listener is not None:
            self._listener.buffer.clear()

    def _look_up_now(self, target: str, source: str, stamp_ns: int) -> Lookup:
        buffer, note = self._listener.buffer, ''
        try:
            message = buffer.lookup_transform(target, source, Time(nanoseconds=stamp_ns))
        except self._tf2.ExtrapolationException:
            # No wait can bring what was sent before the listener started.
            message = buffer.lookup_transform(target, source, Time())
            late_s = (to_nanoseconds(message.header.stamp) - stamp_ns) / NANOSECONDS
            if not 0 < late_s < _HISTORY_S or monotonic() - self._started_at > _HISTORY_S:
                raise
            note = (
                f'used the transform from {late_s:.3f} s after the stamp, as the node was not '
                'yet listening; see tf_listen_duration'
            )
        transform = to_transform(message.transform.translation, message.transform.rotation)
        if not hypot(*transform.translation, *transform.rotation) < inf:
            raise _failure(source, target, 'the transform is not finite; mend its publisher')
        return Lookup(transform, note)

    def _start(self) -> bool:
        try:
            import tf2_ros  # late, since it is slow to import and most requests do without it
        except ImportError:
            return False
        self._tf2 = tf2_ros
        self._listener = tf2_ros.TransformListener(_lasting_buffer(tf2_ros.Buffer), self._node)
        self._started_at = monotonic()
        if self._listen_duration_s < inf:
            self._idle_timer.reset()
        return True

    def _stop_if_idle(self) -> None:
        if self._listener is not None and monotonic() - self._needed_at > self._listen_duration_s:
            self._idle_timer.cancel()
            self._listener.unregister()
            self._listener = None


def _lasting_buffer(buffer_type: Any) -> Any:
    """Return a buffer that keeps its static transforms when it is cleared.

    From Lyrical on, tf2 drops them with the rest, and nothing sends /tf_static a second time.
    """
    static: dict[str, tuple[Any, str]] = {}

    class LastingBuffer(buffer_type):
        def set_transform_static(self, transform: Any, authority: str) -> None:
            super().set_transform_static(transform, authority)
            static[transform.child_frame_id] = transform, authority

        def clear(self) -> None:
            super().clear()
            for transform, authority in static.values():
                super().set_transform_static(transform, authority)

    return LastingBuffer()


def _failure(source: str, target: str, cause: str) -> RequestError:
    return RequestError(
        MoveItErrorCodes.FRAME_TRANSFORM_FAILURE,
        f'cannot transform between {source!r:.80} and {target!r}: {cause:.500}',
    )
