"""Conversions between the arm's geometry and ROS messages."""

from itertools import pairwise
from math import cos, sin

from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from visualization_msgs.msg import Marker

from diffdrive_odometry.arm import ArmConfig, Joint
from diffdrive_odometry.arm.chain import REVOLUTE
from diffdrive_odometry.arm.spatial import Transform
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.nodes.messages import set_yaw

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


class JointTransform:
    """The transform across one joint, in a message that is reused."""

    def __init__(self, joint: Joint, parent: str, parent_length: float, child: str) -> None:
        """Place the joint at the end of the link `parent`."""
        self._joint = joint
        self._parent_length = parent_length
        self._message = _stamped(parent, child, Transform((parent_length, 0.0, 0.0)))
        set_yaw(self._message.transform.rotation, joint.angle_offset)

    def at(self, position: float) -> TransformStamped:
        """Return the transform for a joint position; the caller stamps it."""
        joint, transform = self._joint, self._message.transform
        motion = joint.direction * position
        if joint.type == REVOLUTE:
            set_yaw(transform.rotation, joint.angle_offset + motion)
        else:
            transform.translation.x = self._parent_length + motion * cos(joint.angle_offset)
            transform.translation.y = motion * sin(joint.angle_offset)
        return self._message


def joint_transforms(config: ArmConfig) -> dict[str, JointTransform]:
    """Return the moving transforms, by joint name."""
    parents = config.base_frame_id, *config.link_names
    lengths = 0.0, *(joint.length for joint in config.arm.joints)
    transforms = map(JointTransform, config.arm.joints, parents, lengths, config.link_names)
    return dict(zip(config.joint_names, transforms))


def static_transforms(config: ArmConfig) -> list[TransformStamped]:
    """Return the tip on the last link, and the base on its mount."""
    link_from_tip = Transform((config.arm.joints[-1].length, 0.0, 0.0))
    transforms = [_stamped(config.link_names[-1], config.tip_frame_id, link_from_tip)]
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
        region = arm.reachable_region(_MARKER_TOLERANCE * arm.size * len(arm.joints))
    except InputError as error:
        LOGGER.warning('not showing the reachable region: %s', error)
        marker.action = Marker.DELETE
        return marker
    marker.scale.x = _MARKER_WIDTH * region.outer_radius
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = 0.2, 0.6, 1.0, 1.0
    for ring in (region.outline, *region.holes):
        points = [Point(x=x, y=y) for x, y in ring.tolist()]
        marker.points.extend(point for line in pairwise(points) for point in line)
    return marker


def _stamped(parent: str, child: str, parent_from_child: Transform) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id = parent
    set_transform(message.transform.translation, message.transform.rotation, parent_from_child)
    return message
