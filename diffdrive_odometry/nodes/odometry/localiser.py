"""Hands a localiser's poses to online calibration, from TF or from a topic, with no tf2_ros."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from tf2_msgs.msg import TFMessage

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.inputs.frames import Chain, FrameTree, is_world_frame
from diffdrive_odometry.base.inputs.poses import POSE_TYPES, flatten, planar_pose
from diffdrive_odometry.cdr import Decoder
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.nodes.messages import NANOSECONDS, POLLED_TF_QOS, to_nanoseconds
from diffdrive_odometry.nodes.odometry.diagnostics import Diagnostics, Problem
from diffdrive_odometry.nodes.odometry.pipeline import Pipeline
from diffdrive_odometry.nodes.odometry.subscriptions import (
    MatchingSubscription,
    follow_static_tf,
    refuse_own_output,
)
from diffdrive_odometry.nodes.polling import PolledSubscription
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_POSE_TOPIC = 'online_calibration.pose_topic'
_TF_POLL_PERIOD_S = 0.2


def follow_localiser(
    node: ConfiguredNode, pipeline: Pipeline, diagnostics: Diagnostics, config: OdometryConfig
) -> None:
    """Listen to the localiser that the parameters name, or raise InputError."""
    if topic := config.parameters[_POSE_TOPIC]:
        diagnostics.watch(_TopicLocaliser(node, pipeline, config, topic).problems)
    else:
        localiser = _TfLocaliser(node, pipeline, config)
        node.create_timer(_TF_POLL_PERIOD_S, localiser.poll, clock=node.steady_clock)


class _TfLocaliser:
    """Follows map -> odom -> base, whichever node publishes odom -> base.

    /tf is busy, and a localiser's updates are few. So it is read in batches, and only the last
    message from each publisher is looked into.
    """

    def __init__(self, node: ConfiguredNode, pipeline: Pipeline, config: OdometryConfig) -> None:
        self._pipeline, self._config = pipeline, config
        self._subscription = PolledSubscription(node, TFMessage, '/tf', POLLED_TF_QOS)
        self._decoder, self._tree = Decoder('TFMessage'), FrameTree()
        self._is_corrected = False
        follow_static_tf(node, self._tree)

    def poll(self) -> None:
        """Read what has come, and pass on the robot's pose if the localiser has corrected it."""
        config, tree = self._config, self._tree
        wanted = {config.base_frame_id, *Chain.find(tree, config).frames}
        transforms = [
            stamped
            for template, data in self._latest_messages()
            if any(each.child_frame_id.lstrip('/') in wanted for each in template.transforms)
            for stamped in self._decoder.decode(data).transforms
        ]
        moved = tree.update(transforms)
        chain = Chain.find(tree, config)
        if chain.odom_frame:
            timing_edge, *corrections = chain.edges
        elif chain.frames and is_world_frame(chain.frames[-1]):  # the localiser moves the robot
            timing_edge, corrections = chain.edges[-1], chain.edges[-1:]
        else:
            return
        self._is_corrected |= not set(corrections).isdisjoint(moved)
        # A localiser dates its own transform ahead, so the time is that of the odometry's.
        headers = [t.header for t in transforms if t.child_frame_id.lstrip('/') == timing_edge]
        pose = tree.lookup(chain.frames[-1], chain.frames[0])
        if self._is_corrected and headers and pose:
            self._is_corrected = False
            _add_pose(self._pipeline, headers[-1], flatten(pose))

    def _latest_messages(self) -> list[tuple[Any, bytes]]:
        """Return the template and the bytes of the last message with each set of frames."""
        latest, unpack = {}, self._decoder.unpack
        for data in self._subscription.take():
            try:
                template = unpack(data)[0]
            except InputError:
                continue
            latest[id(template)] = template, data
        return list(latest.values())


class _TopicLocaliser:
    """Follows a topic such as AMCL's `amcl_pose` or slam_toolbox's `pose`."""

    def __init__(
        self, node: ConfiguredNode, pipeline: Pipeline, config: OdometryConfig, topic: str
    ) -> None:
        refuse_own_output(node, topic, f"set {_POSE_TOPIC!r} to the localiser's topic")
        self._pipeline, self._config = pipeline, config
        self._frame: str | None = None  # of the last message since the last check
        self._subscription = MatchingSubscription(node, topic, POSE_TYPES, self._create_callback)

    def problems(self) -> Iterator[Problem]:
        """Yield what is wrong with the topic. A localiser that is silent may only be parked."""
        name, frame, self._frame = self._subscription.name, self._frame, None
        if frame is None:
            types = self._subscription.match()
            if types and set(types).isdisjoint(POSE_TYPES):
                yield Problem(
                    'wrong type of localiser',
                    f'{name} holds {types[0]}; set {_POSE_TOPIC!r} to a topic of PoseStamped, '
                    'PoseWithCovarianceStamped or Odometry, or remove it to use TF',
                )
        elif self._is_our_frame(frame):
            yield Problem(
                'localiser is odometry',
                f"{name} is in frame {frame!r}, so it is the robot's own odometry and is not "
                f'learnt from; set {_POSE_TOPIC!r} to a pose in the map, or remove it to use TF',
            )

    def _is_our_frame(self, frame: str) -> bool:
        return frame == self._config.odom_frame_id and not is_world_frame(frame)

    def _create_callback(self, type_name: str) -> Callable[[bytes], None]:
        return partial(self._on_pose, Decoder(type_name))

    def _on_pose(self, decoder: Decoder, data: bytes) -> None:
        with suppress(InputError):
            message = decoder.decode(data)
            self._frame = message.header.frame_id.lstrip('/')
            if not self._is_our_frame(self._frame):
                _add_pose(self._pipeline, message.header, planar_pose(message))


def _add_pose(pipeline: Pipeline, header: Any, map_from_base: Pose) -> None:
    """Pass on a pose, timed by its arrival if its stamp is unset or from the driver's clock."""
    stamp_ns, odometry = to_nanoseconds(header.stamp), pipeline.odometry
    now_ns = pipeline.clock.latest_ns()
    is_far = abs(now_ns - stamp_ns) > NANOSECONDS
    if not stamp_ns or (is_far and odometry.config.parameters['stamp_by_arrival']):
        stamp_ns = now_ns
    odometry.add_localiser_pose(stamp_ns, map_from_base)
