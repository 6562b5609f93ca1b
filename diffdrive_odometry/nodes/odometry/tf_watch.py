"""Checks that exactly one node publishes the transform from the odom frame to the base.

Counting the publishers of `/tf` cannot tell, since a drive controller advertises it even with
`enable_odom_tf: false`. Listening all the time would cost more than the odometry on a busy `/tf`.
So the node takes a short sample of `/tf` every few seconds. It listens for longer, and only then
gives a verdict, if that sample looks wrong or the publishers have changed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import dist
from time import monotonic
from typing import Any

from tf2_msgs.msg import TFMessage

from diffdrive_odometry.cdr import Decoder
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.nodes.messages import NANOSECONDS, POLLED_TF_QOS, STATIC_TF_QOS
from diffdrive_odometry.nodes.odometry.diagnostics import Problem
from diffdrive_odometry.nodes.odometry.output import OdometryOutput
from diffdrive_odometry.nodes.odometry.pipeline import Pipeline
from diffdrive_odometry.nodes.polling import PolledSubscription
from diffdrive_odometry.nodes.runtime import ConfiguredNode

# A fault shows within a period and a long listen, which is 9 s with one check a second.
_PERIOD_CHECKS = 6
_LONG_LISTEN_CHECKS = 3
_FIRST_LISTEN_CHECKS = 5  # an EKF that was launched with this node needs time to start
_SHORT_LISTEN_S = 0.2  # enough to hear a source of 10 Hz
_MIN_ADVANCE_S = 0.1  # by the stamps, for a check to count; a simulation may be single-stepped
_IDLE_AFTER_S = 3.0
# Two sources show as a pose that jumps (in m or rad) and at once comes nearly all the way back.
_MIN_JUMP, _MAX_SHARE_NOT_UNDONE = 0.05, 0.1


class TransformWatch:
    """A check for `Diagnostics`.

    Only time in which the odometry advances counts, since an EKF sends nothing without it, and
    nobody sends anything in a paused simulation.
    """

    def __init__(self, node: ConfiguredNode, pipeline: Pipeline) -> None:
        """Watch the frames of the pipeline's configuration."""
        self._node, self._pipeline = node, pipeline
        self._is_sender = pipeline.odometry.config.parameters['enable_odom_tf']
        self._topic = node.resolve_topic_name('/tf')
        self._static_topic = node.resolve_topic_name('/tf_static')
        self._heard = _HeardTransforms(pipeline.odometry.config.odom_frame_id)
        self._tf: PolledSubscription | None = None
        self._tf_static: PolledSubscription | None = None  # only during a long listen
        self._short_listen_timer = node.create_timer(
            _SHORT_LISTEN_S, self._end_short_listen, clock=node.steady_clock
        )
        self._short_listen_timer.cancel()
        self._stamp_ns, self._advanced_s = 0, 0.0  # at the last check that counted
        self._checks = 0  # since the last listen began
        self._long_listen_checks = _LONG_LISTEN_CHECKS if self._is_sender else _FIRST_LISTEN_CHECKS
        self._publisher_counts: list[int] | None = None  # when the last long listen began
        self._problem: Problem | None = None

    def problems(self) -> list[Problem]:
        """Return the last verdict, and get on with the next. Call this once a second."""
        stamp_ns = self._pipeline.used_stamp_ns
        self._stamp_ns = self._stamp_ns or stamp_ns
        if abs(stamp_ns - self._stamp_ns) >= _MIN_ADVANCE_S * NANOSECONDS:
            self._stamp_ns, self._advanced_s = stamp_ns, monotonic()
            self._advance()
        elif self._tf and monotonic() - self._advanced_s > _IDLE_AFTER_S:
            self._stop_listening()
            self._publisher_counts = None
        return [self._problem] if self._problem else []

    def _advance(self) -> None:
        self._checks += 1
        counts = [self._node.count_publishers(each) for each in (self._topic, self._static_topic)]
        if self._is_sender and counts == [1, 0]:  # nobody else could be heard
            self._stop_listening()
            self._problem = self._publisher_counts = None
            return
        if self._tf_static:
            self._take_messages()
            if self._checks < self._long_listen_checks:
                return
            self._problem = self._find_problem()
            self._long_listen_checks = _LONG_LISTEN_CHECKS
            self._stop_listening()
        if self._problem or counts != self._publisher_counts:
            self._publisher_counts = counts
            self._start_listening()
            self._lengthen_listen()
        elif self._checks >= _PERIOD_CHECKS:
            self._start_listening()
            self._short_listen_timer.reset()

    def _start_listening(self) -> None:
        self._stop_listening()
        self._checks = 0
        self._heard.forget_moving()
        self._tf = PolledSubscription(self._node, TFMessage, '/tf', POLLED_TF_QOS)

    def _lengthen_listen(self) -> None:
        self._heard.static_parents.clear()  # their publishers may have gone
        self._tf_static = PolledSubscription(self._node, TFMessage, '/tf_static', STATIC_TF_QOS)

    def _end_short_listen(self) -> None:
        self._short_listen_timer.cancel()
        self._take_messages()
        if self._find_problem():
            self._lengthen_listen()
        else:
            self._stop_listening()

    def _stop_listening(self) -> None:
        self._short_listen_timer.cancel()
        for subscription in filter(None, (self._tf, self._tf_static)):
            subscription.close()
        self._tf = self._tf_static = None

    def _take_messages(self) -> None:
        if self._tf:
            self._heard.add_moving(self._tf.take(), self._pipeline.output)
        if self._tf_static:
            self._heard.add_static(self._tf_static.take())

    def _find_problem(self) -> Problem | None:
        config = self._pipeline.odometry.config
        odom, base = config.odom_frame_id, config.base_frame_id
        link = f'the transform from {odom} to {base}'
        if not self._is_sender:
            poses = self._heard.poses_that_carry(base)
            if not poses:
                return Problem(
                    'nobody publishes the transform',
                    f'nobody publishes {link} on {self._topic}; set enable_odom_tf: true in this '
                    "node's parameters, or start the controller or EKF that should publish it",
                )
            if _alternates(poses):
                return Problem(
                    'two nodes publish the transform',
                    f'two other nodes publish {link}, so the robot jumps between their poses; '
                    f'turn it off in one, as with enable_odom_tf: false{self._name_publishers()}',
                )
            return None

        parent = self._heard.moving_parents.get(base) or self._heard.static_parents.get(base)
        if parent == odom:
            return Problem(
                'two nodes publish the transform',
                f'another node also publishes {link}, so the robot jumps between two poses; set '
                f'enable_odom_tf: false in that node or in this one{self._name_publishers()}',
            )
        if parent:
            return Problem(
                'the base has two parents',
                f'another node also publishes {base}, as a child of {parent}, and a frame can '
                'have only one parent; set base_frame_id to the root of the URDF, or set '
                'enable_odom_tf: false in that node or in this one',
            )
        return None

    def _name_publishers(self) -> str:
        names = [
            f'{each.node_namespace.rstrip("/")}/{each.node_name}'
            for topic in (self._topic, self._static_topic)
            for each in self._node.get_publishers_info_by_topic(topic)
        ]
        with suppress(ValueError):
            names.remove(self._node.get_fully_qualified_name())
        return f' (TF comes from {", ".join(sorted(set(names)))})' if names else ''


class _HeardTransforms:
    """The TF tree as the other nodes publish it. Both dictionaries give each frame's parent."""

    def __init__(self, odom_frame: str) -> None:
        self.moving_parents: dict[str, str] = {}
        self.static_parents: dict[str, str] = {}
        self._odom_frame = odom_frame
        self._poses: dict[str, list[tuple[float, ...]]] = defaultdict(list)  # of odom's children
        self._decoder = Decoder('TFMessage')

    def forget_moving(self) -> None:
        self.moving_parents.clear()
        self._poses.clear()

    def add_static(self, messages: Iterable[bytes]) -> None:
        for parent, child, _, _ in self._transforms(messages):
            self.static_parents[child] = parent

    def add_moving(self, messages: Iterable[bytes], own: OdometryOutput) -> None:
        # Each transform that this node sent comes back once. A drive controller may use the very
        # same stamp, and then that stamp comes twice.
        own_stamps_ns = Counter(own.tf_stamps_ns)
        for parent, child, template, numbers in self._transforms(messages):
            if parent == self._odom_frame:
                stamp = template.header.stamp
                stamp_ns = numbers[stamp.sec] * NANOSECONDS + numbers[stamp.nanosec]
                if child == own.base_frame and own_stamps_ns[stamp_ns]:
                    own_stamps_ns[stamp_ns] -= 1
                    continue
                self._poses[child].append(_planar_pose(template.transform, numbers))
            self.moving_parents[child] = parent

    def poses_that_carry(self, frame: str) -> list[tuple[float, ...]]:
        """Return the poses in the odom frame of `frame`, or of the ancestor that it hangs from."""
        parents = {**self.static_parents, **self.moving_parents}
        while frame not in self._poses and frame in parents:
            frame = parents.pop(frame)  # so that a loop ends
        return self._poses.get(frame, [])

    def _transforms(self, messages: Iterable[bytes]) -> Iterator[tuple[str, str, Any, Any]]:
        """Yield each transform's parent, child and template, and its message's numbers."""
        for data in messages:
            try:
                template, numbers = self._decoder.unpack(data)
            except InputError:
                continue
            for each in template.transforms:
                parent, child = each.header.frame_id.lstrip('/'), each.child_frame_id.lstrip('/')
                yield parent, child, each, numbers


def _planar_pose(transform: Any, numbers: Any) -> tuple[float, ...]:
    """Return x, y, and the cosine and sine of the yaw, which do not wrap."""
    z, w = numbers[transform.rotation.z], numbers[transform.rotation.w]
    position = transform.translation
    return numbers[position.x], numbers[position.y], w * w - z * z, 2 * w * z


def _alternates(poses: list[tuple[float, ...]]) -> bool:
    for before, pose, after in zip(poses, poses[1:], poses[2:]):
        jump = dist(before, pose)
        if jump > _MIN_JUMP and dist(before, after) < _MAX_SHARE_NOT_UNDONE * jump:
            return True
    return False
