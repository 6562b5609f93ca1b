"""Conversions between the arm's geometry and ROS messages."""

from collections.abc import Sequence
from itertools import pairwise

from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from trajectory_msgs.msg import JointTrajectoryPoint
from visualization_msgs.msg import Marker

from diffdrive_odometry.arm import ArmConfig, Trajectory
from diffdrive_odometry.arm.chain import Link
from diffdrive_odometry.arm.config import link_groups
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry.spatial import Transform
from diffdrive_odometry.nodes.messages import NANOSECONDS

_MARKER_TOLERANCE = 5e-4  # of the arm's size, for each joint: long arms must start quickly too
_MARKER_WIDTH = 0.008  # of the outer radius


def to_transform(position: Point | Vector3, rotation: Quaternion) -> Transform:
    """Return a pose or a transform whose quaternion is of unit length."""
    return Transform(
        (position.x, position.y, position.z), (rotation.x, rotation.y, rotation.z, rotation.w)
    )


def set_transform(position: Point | Vector3, rotation: Quaternion, transform: Transform) -> None:
    """Write into the two halves of a pose or a transform."""
    position.x, position.y, position.z = transform.translation
    rotation.x, rotation.y, rotation.z, rotation.w = transform.rotation


class MovingTransform:
    """The transform across one joint, in a message that is reused."""

    def __init__(self, link: Link) -> None:
        """Take a link that some motor moves."""
        self.motors = frozenset(motor for motor, _ in link.gains)
        self._link = link
        self._message = _stamped(link.parent, link.name, link.origin)

    def at(self, positions: Sequence[float]) -> TransformStamped:
        """Return the transform for the motors' positions; the caller stamps it."""
        transform, pose = self._message.transform, self._link.pose(positions)
        if self._link.turns:
            turn = transform.rotation
            turn.x, turn.y, turn.z, turn.w = pose.rotation
        else:
            place = transform.translation
            place.x, place.y, place.z = pose.translation
        return self._message


def moving_transforms(config: ArmConfig) -> list[MovingTransform]:
    """Return a transform for each joint, driven or not."""
    links = config.spatial_arm.skeleton.links.values()
    return [MovingTransform(link) for link in links if link.gains]


def static_transforms(config: ArmConfig) -> list[TransformStamped]:
    """Return the fixed frames that this node publishes."""
    parameters = config.parameters
    transforms = [
        _stamped(link.parent, link.name, link.origin)
        for link in config.spatial_arm.skeleton.links.values()
        if not link.gains and link.name != config.parent_frame_id
    ]
    if not parameters['enable_tf']:
        wanted = [
            name for name, group in link_groups(parameters).items() if group['always_publish']
        ]
        return [each for each in transforms if each.child_frame_id in map(config.frame_id, wanted)]
    if config.parent_frame_id:
        transforms.append(
            _stamped(config.parent_frame_id, config.base_frame_id, config.parent_from_base)
        )
    return transforms


def region_marker(config: ArmConfig) -> Marker:
    """Return the boundary of the reachable region, as lines that move with the arm's base."""
    arm = config.arm
    marker = Marker(ns='reachable_region', type=Marker.LINE_LIST, frame_locked=True)
    marker.header.frame_id = config.base_frame_id
    try:
        workspace = config.spatial_arm.workspace(_MARKER_TOLERANCE * arm.size * len(arm.joints))
    except InputError as error:
        LOGGER.warning('not showing the reachable region: %s', error)
        marker.action = Marker.DELETE
        return marker
    marker.scale.x = _MARKER_WIDTH * workspace.region.outer_radius
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.2, 0.6, 1.0, 1.0
    for ring in workspace.outlines():
        points = [Point(x=x, y=y, z=z) for x, y, z in ring.tolist()]
        marker.points.extend(point for line in pairwise(points) for point in line)
    return marker


def trajectory_points(trajectory: Trajectory) -> list[JointTrajectoryPoint]:
    """Return the points of a JointTrajectory."""
    points = []
    for seconds, positions, velocities in zip(*(each.tolist() for each in trajectory)):
        point = JointTrajectoryPoint()
        point.positions.extend(positions)  # which skips the setter's slow check of each item
        point.velocities.extend(velocities)
        time = point.time_from_start
        time.sec, time.nanosec = divmod(round(seconds * NANOSECONDS), NANOSECONDS)
        points.append(point)
    return points


def _stamped(parent: str, child: str, parent_from_child: Transform) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    set_transform(message.transform.translation, message.transform.rotation, parent_from_child)
    return message
