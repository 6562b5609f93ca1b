"""TF with no tf2: a tree of frames, what their names say, and an IMU's mount in the tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import hypot
import re
from typing import Any, NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.gyro import GyroSample
from diffdrive_odometry.geometry.spatial import Transform, Vector, rotate

_USUAL_BASE_FRAMES = ('base_link', 'base_footprint')  # REP 105 and REP 120
_WORLD_WORDS = {'map', 'world', 'earth', 'utm', 'mocap', 'optitrack', 'qualisys', 'vicon'}


def is_world_frame(frame: str) -> bool:
    """Tell whether a frame's name says that it is fixed to the world, and does not drift."""
    words = re.findall('[a-z]+', frame.rpartition('/')[2].lower())
    return 'odom' not in words and not _WORLD_WORDS.isdisjoint(words)


def is_odometry_frame(frame: str, config: OdometryConfig | None) -> bool:
    """Tell whether a frame is one that dead reckoning starts from, by its name."""
    is_ours = config is not None and frame.lstrip('/') == config.odom_frame_id
    return 'odom' in frame.rpartition('/')[2].lower() or (is_ours and not is_world_frame(frame))


def to_transform(message: Any) -> Transform:
    """Convert a geometry_msgs/Transform, whose quaternion may have been rounded or left unset."""
    t, q = message.translation, message.rotation
    length = hypot(q.x, q.y, q.z, q.w)
    if not length:
        return Transform((t.x, t.y, t.z))
    return Transform((t.x, t.y, t.z), (q.x / length, q.y / length, q.z / length, q.w / length))


class FrameTree:
    """Each frame has one parent, so an edge of the tree goes by the name of its child."""

    def __init__(self) -> None:
        """Start with no frames."""
        self._parents: dict[str, str] = {}
        self._transforms: dict[str, Transform] = {}

    @property
    def frames(self) -> set[str]:
        """The names of all frames."""
        return {*self._parents, *self._parents.values()}

    def update(self, transforms: Iterable[Any]) -> list[str]:
        """Take geometry_msgs/TransformStamped messages, and return the edges that have moved."""
        moved = []
        for stamped in transforms:
            child, transform = stamped.child_frame_id.lstrip('/'), to_transform(stamped.transform)
            if self._transforms.get(child, transform) != transform:
                moved.append(child)
            self._parents[child] = stamped.header.frame_id.lstrip('/')
            self._transforms[child] = transform
        return moved

    def lineage(self, frame: str) -> list[str]:
        """Return a frame and its ancestors, stopping short of any loop."""
        lineage = [frame]
        while (parent := self._parents.get(lineage[-1])) is not None and parent not in lineage:
            lineage.append(parent)
        return lineage

    def edges_between(self, parent: str, child: str) -> list[str]:
        """Return the edges on the way from `child` to `parent`; none if they are not connected."""
        up, down = self._branches(parent, child) or ([], [])
        return up + down[::-1]

    def lookup(self, parent: str, child: str) -> Transform | None:
        """Return `parent_from_child`, through any frames between them, if they are connected."""
        branches = self._branches(parent, child)
        if branches is None:
            return None
        return self._compose(branches[1]).inverse() @ self._compose(branches[0])

    def _branches(self, parent: str, child: str) -> tuple[list[str], list[str]] | None:
        """Return the edges from `child`, and from `parent`, up to their common ancestor."""
        above_child, above_parent = self.lineage(child), self.lineage(parent)
        if above_child[-1] != above_parent[-1]:
            return None
        return (
            [frame for frame in above_child if frame not in above_parent],
            [frame for frame in above_parent if frame not in above_child],
        )

    def _compose(self, edges_upwards: list[str]) -> Transform:
        top_from_frame = Transform()
        for edge in reversed(edges_upwards):
            top_from_frame = top_from_frame @ self._transforms[edge]
        return top_from_frame


class Chain(NamedTuple):
    """The way from the robot's frame up to the nearest world frame, or else to the tree's root."""

    frames: list[str]  # as in base_link, base_footprint, odom, map; empty if there is no way
    odom_frame: str | None

    @classmethod
    def find(cls, tree: FrameTree, config: OdometryConfig | None) -> Chain:
        """Return the chain for a robot, or without one for the usual names of frames."""
        lineages = (tree.lineage(frame) for frame in _base_frames(tree, config))
        frames = next((lineage for lineage in lineages if len(lineage) > 1), [])
        ends = [index for index, frame in enumerate(frames) if index and is_world_frame(frame)]
        frames = frames[: ends[0] + 1] if ends else frames
        return cls(frames, next((f for f in frames[1:] if is_odometry_frame(f, config)), None))

    @property
    def edges(self) -> list[str]:
        """Those that locate the robot: the odometry's and any above it, or without that all."""
        start = self.frames.index(self.odom_frame) - 1 if self.odom_frame else 0
        return self.frames[start:-1]


def vertical_in_imu(tree: FrameTree, imu_frame: str, config: OdometryConfig) -> Vector | None:
    """Return the robot's z axis in an IMU's frame, from the static transforms in `tree`.

    It is None if TF does not say, or if the parameters give the mount themselves.
    """
    found = (tree.lookup(imu_frame.lstrip('/'), frame) for frame in _base_frames(tree, config))
    imu_from_base = next(filter(None, found), None)
    if config.parameters['gyro.rotation'] is not None or imu_from_base is None:
        return None
    vertical = rotate(imu_from_base.rotation, (0.0, 0.0, 1.0))
    # A negative scale is the other way to say that an IMU is upside down; do not flip it twice.
    is_flipped_already = config.parameters['gyro.scale'] < 0 and vertical[2] < -0.5
    return vertical if hypot(*vertical) > 0 and not is_flipped_already else None  # NaN is not


def about_vertical(sample: GyroSample, vertical: Vector) -> GyroSample:
    """Return an Imu's sample with its three rates reduced to the one about the robot's z axis."""
    stamp_ns, rates, is_absent, arrival_ns = sample
    if not isinstance(rates, tuple):
        return sample
    yaw_rate = rates[0] * vertical[0] + rates[1] * vertical[1] + rates[2] * vertical[2]
    return GyroSample(stamp_ns, yaw_rate, is_absent, arrival_ns)


def _base_frames(tree: FrameTree, config: OdometryConfig | None) -> Iterator[str]:
    """Yield what may be the robot's frame: the configured one, then those with a usual name."""
    frames = tree.frames
    configured = (config.base_frame_id, config.parameters['base_frame_id']) if config else ()
    for name in (*configured, *_USUAL_BASE_FRAMES):
        prefixed = [frame for frame in frames if frame.endswith(f'/{name}')]
        if name in frames:
            yield name
        elif len(prefixed) == 1:
            yield prefixed[0]
