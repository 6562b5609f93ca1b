"""Follows one frame's pose in another through recorded TF."""

from math import hypot
from typing import Any, NamedTuple

from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry.spatial import Transform

# How lively an edge is. Some nodes repeat a fixed transform on /tf.
_STATIC, _REPEATED, _NEW, _MOVING = range(4)


def to_transform(message: Any) -> Transform:
    """Convert a geometry_msgs/Transform, whose quaternion may have been rounded or left unset."""
    t, q = message.translation, message.rotation
    length = hypot(q.x, q.y, q.z, q.w)
    if not length:
        return Transform((t.x, t.y, t.z))
    return Transform((t.x, t.y, t.z), (q.x / length, q.y / length, q.z / length, q.w / length))


class _Edge(NamedTuple):
    parent: str
    parent_from_child: Transform
    liveliness: int


class FramePair:
    """The pose of `child` in `parent`, through any frames between them.

    A pose is given each time the moving edge nearest the child is updated, with the latest of
    the other edges. With map -> odom -> base_link that is at the odometry's rate and stamps.
    """

    def __init__(self, parent: str, child: str) -> None:
        self._parent, self._child = parent.lstrip('/'), child.lstrip('/')
        if self._parent == self._child:
            raise InputError('--reference-frames needs two different frames, as in map base_link')
        self._edges: dict[str, _Edge] = {}
        self._has_given_a_pose = False

    def update(self, transforms: list[Any], is_static: bool) -> tuple[Any, Transform] | None:
        """Take a TFMessage's transforms; return a header and `parent_from_child` if it is due."""
        headers = {}
        for stamped in transforms:
            frame = stamped.child_frame_id.lstrip('/')
            transform = to_transform(stamped.transform)
            liveliness = _STATIC if is_static else _NEW
            if not is_static and (old := self._edges.get(frame)):
                has_moved = old.liveliness == _MOVING or transform != old.parent_from_child
                liveliness = _MOVING if has_moved else _REPEATED
            self._edges[frame] = _Edge(stamped.header.frame_id.lstrip('/'), transform, liveliness)
            headers[frame] = stamped.header
        above_child, above_parent = self._lineage(self._child), self._lineage(self._parent)
        if is_static or above_child[-1] != above_parent[-1]:
            return None
        from_child = [frame for frame in above_child if frame not in above_parent]
        from_parent = [frame for frame in above_parent if frame not in above_child]
        path = from_child + from_parent[::-1]
        ranks = {frame: min(self._edges[frame].liveliness, _NEW) for frame in path}
        pacemaker = max(path, key=ranks.__getitem__, default=None)
        if pacemaker not in headers:
            return None
        self._has_given_a_pose = True
        return headers[pacemaker], self._compose(from_parent).inverse() @ self._compose(from_child)

    def check_found(self) -> None:
        """Say why no pose was given, if none was."""
        if self._has_given_a_pose:
            return
        frames = sorted({*self._edges, *(edge.parent for edge in self._edges.values())})
        for frame in (self._parent, self._child):
            if frame not in frames:
                raise InputError(f'TF has no frame {frame!r}; {suggest(frame, frames)}')
        raise InputError(
            f'no moving transforms connect {self._parent!r} to {self._child!r}; '
            'record both /tf and /tf_static, or choose other --reference-frames'
        )

    def _lineage(self, frame: str) -> list[str]:
        """Return a frame and its ancestors, stopping short of any loop."""
        lineage = [frame]
        while (edge := self._edges.get(lineage[-1])) and edge.parent not in lineage:
            lineage.append(edge.parent)
        return lineage

    def _compose(self, frames_upwards: list[str]) -> Transform:
        top_from_frame = Transform()
        for frame in reversed(frames_upwards):
            top_from_frame = top_from_frame @ self._edges[frame].parent_from_child
        return top_from_frame
