"""Reads a pose in the plane from any of the messages that a localiser or a reference sends."""

from math import nan
from typing import Any

from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.geometry.planar import quaternion_heading
from diffdrive_odometry.geometry.spatial import Transform

POSE_TYPES = (
    'geometry_msgs/msg/PoseStamped',
    'geometry_msgs/msg/PoseWithCovarianceStamped',
    'nav_msgs/msg/Odometry',
)

MAX_COORDINATE = 1e8  # m; nothing on Earth is further, and a sum with more would lose its digits

_UNKNOWN_YAW_VARIANCE = 100.0  # rad^2; a source with no heading says so with a huge variance


def yaw_of(x: float, y: float, z: float, w: float) -> float:
    """Return the heading of a quaternion of any length; NaN if it is all zeros."""
    return quaternion_heading(x, y, z, w) if x or y or z or w else nan


def flatten(transform: Transform) -> Pose:
    """Return a transform as seen from above."""
    (x, y, _), rotation = transform
    return Pose(x, y, yaw_of(*rotation))


def planar_pose(message: Any) -> Pose:
    """Return the pose in one of `POSE_TYPES`, a TransformStamped or a PointStamped.

    The yaw is NaN if the message has none.
    """
    if hasattr(message, 'point'):
        return Pose(message.point.x, message.point.y, nan)
    if hasattr(message, 'transform'):
        return _pose_of(message.transform.translation, message.transform.rotation)
    pose = message.pose
    if hasattr(pose, 'covariance'):
        if pose.covariance[35] >= _UNKNOWN_YAW_VARIANCE:
            return Pose(pose.pose.position.x, pose.pose.position.y, nan)
        pose = pose.pose
    return _pose_of(pose.position, pose.orientation)


def _pose_of(position: Any, rotation: Any) -> Pose:
    return Pose(position.x, position.y, yaw_of(rotation.x, rotation.y, rotation.z, rotation.w))
