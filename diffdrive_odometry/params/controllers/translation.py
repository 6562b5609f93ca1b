"""What each drive controller's parameters mean, as its source has it from Humble to Rolling."""

from collections.abc import Callable, Mapping
from math import tau
import re
from typing import Any

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.geometry.planar import CORNERS
from diffdrive_odometry.params.controllers.settings import Settings

MECANUM_SUM = 'kinematics.sum_of_robot_center_projection_on_X_Y_axis'
_CORNER_NAMES = ('front_left', 'front_right', 'rear_left', 'rear_right')
_SIDE_WORDS = {
    'left': re.compile(r'left|(?<![a-z])(l|[frb]l|l[fb])(?![a-z])', re.IGNORECASE),
    'right': re.compile(r'right|(?<![a-z])(r|[frb]r|r[fb])(?![a-z])', re.IGNORECASE),
}


def side_named(joint: str) -> str:
    """Return 'left' or 'right' if a joint's name says which it is, and else ''."""
    sides = [side for side in _SIDE_WORDS if side in joint.lower()] or [
        side for side, words in _SIDE_WORDS.items() if words.search(joint)
    ]
    return sides[0] if len(sides) == 1 else ''


def translator_for(values: Mapping[str, Any]) -> Callable[[Settings], None] | None:
    """Recognise a drive controller by the parameters that name its joints."""
    if 'drive' in values:
        return None
    if values.keys() & {'left_wheel_names', 'left_wheel'}:
        return _differential
    if values.keys() & {'traction_joints_names', 'rear_wheels_names', 'front_wheels_names'}:
        return _steering
    if 'traction_joint_name' in values:
        return _tricycle
    if 'wheel_names' in values and values.keys() & {'wheel_offset', 'robot_radius'}:
        return None if 'wheel_angles' in values else _omni
    steers = any(re.search('steer|axle', name) for name in values)
    if values.keys() & set(_corner_joint_names('front_left')) and not steers:
        return _mecanum
    return None


def _differential(settings: Settings) -> None:
    """diff_drive_controller. `left_wheel` and `wheel_radius_multiplier` are its ROS 1 names."""
    settings.set('drive', 'differential', '')
    settings.length('wheel_radius', 'wheel_radius')
    settings.length('wheel_separation', 'wheel_separation')
    settings.copy('wheel_separation_multiplier')
    for side in ('left', 'right'):
        settings.joints(f'{side}_wheel_names', f'{side}_wheel_names', f'{side}_wheel')
    for side in ('left', 'right'):
        settings.length(f'{side}_wheel_radius_multiplier', 'wheel_radius_multiplier')
        settings.copy(f'{side}_wheel_radius_multiplier')
    _output(settings, prefixes_namespace='left_wheel_names' in settings.values)


def _steering(settings: Settings) -> None:
    """The Ackermann, bicycle and tricycle steering controllers.

    They put the base frame on the driven axle, which does not steer, and a positive angle turns
    left. So a car that steers at the rear has the same equations as one that steers in front.
    """
    front_steers = settings.get('front_steering', bool, True)
    driven, steered = ('rear', 'front') if front_steers else ('front', 'rear')
    settings.set('drive', 'ackermann', '')
    # Where a file has both, Jazzy lets the older name win.
    radii = (f'{driven}_wheel', 'traction_wheel', f'{steered}_wheel')
    settings.length('wheel_radius', *(f'{each}{s}_radius' for each in radii for s in ('s', '')))
    settings.length('wheelbase', 'wheelbase')
    for ours, axle, role in (
        ('wheel_names', driven, 'traction'),
        ('steering_names', steered, 'steering'),
    ):
        groups = f'{axle}_wheels', f'{role}_joints'
        settings.joints(ours, *(f'{g}_{end}' for end in ('state_names', 'names') for g in groups))
        _put_left_first(settings, ours)
    steering = settings.parameters.get('steering_names', ())
    if len(settings.parameters.get('wheel_names', ())) == 2 or len(steering) == 2:
        tracks = f'{driven}_wheel_track', 'wheel_track', 'traction_track_width'
        settings.length('wheel_separation', *tracks)
    track = settings.parameters.get('wheel_separation')
    name = settings.find(f'{steered}_wheel_track', 'steering_track_width')
    if name and track and len(steering) == 2 and (wider := settings.get(name, float) - track):
        for joint, left in zip(steering, (1, -1)):
            settings.set(f'wheels.{joint}.y_offset', left * wider / 2, name)
    _output(settings, prefixes_namespace=False)


def _put_left_first(settings: Settings, ours: str) -> None:
    """The controllers list the right joint first, which many files overlook."""
    joints = settings.parameters.get(ours, [])
    if list(map(side_named, joints)) == ['left', 'right']:
        settings.doubts.append(
            f'the controller takes the first of {settings.origins[ours]!r} for the right-hand '
            f'joint, but that is {joints[0]!r}; the odometry goes by the names, so swap them there'
        )
    else:
        joints.reverse()


def _tricycle(settings: Settings) -> None:
    """tricycle_controller, whose one wheel both steers and drives."""
    settings.set('drive', 'ackermann', '')
    settings.length('wheel_radius', 'wheel_radius')
    settings.length('wheelbase', 'wheelbase')
    settings.set('traction_axle', 'front', 'traction_joint_name')
    settings.joints('wheel_names', 'traction_joint_name')
    settings.joints('steering_names', 'steering_joint_name')
    settings.set('enable_odom_tf', False, 'enable_odom_tf')  # this controller's default
    _output(settings, prefixes_namespace=False)


def _omni(settings: Settings) -> None:
    """omni_wheel_drive_controller, whose wheels are evenly spaced, anticlockwise."""
    settings.set('drive', 'omni', '')
    settings.length('wheel_radius', 'wheel_radius')
    settings.length('robot_radius', 'robot_radius')
    settings.joints('wheel_names', 'wheel_names')
    count = len(settings.parameters.get('wheel_names', ()))
    first = settings.get('wheel_offset', float, 0.0)
    angles = [wrap_angle(first + tau * index / count) for index in range(count)]
    settings.set('wheel_angles', angles, 'wheel_offset')
    _output(settings, prefixes_namespace=True)


def _corner_joint_names(corner: str) -> list[str]:
    """Return upstream's names for a mecanum wheel's joint, then those of makers' own versions."""
    ends = 'wheel_state_joint_name', 'wheel_command_joint_name', 'wheel_name', 'wheel_joint'
    corners = corner, corner.replace('rear', 'back')
    return [f'{each}_{end}' for end in (*ends, 'joint_name') for each in corners]


def _mecanum(settings: Settings) -> None:
    """mecanum_drive_controller."""
    settings.set('drive', 'mecanum', '')
    settings.length('wheel_radius', 'kinematics.wheels_radius', 'wheel_radius')
    # Only the sum of the two matters to a mecanum base, and upstream gives half of that sum.
    settings.length('wheelbase', MECANUM_SUM, 'wheel_separation_x', 'wheel_base')
    settings.length('wheel_separation', MECANUM_SUM, 'wheel_separation_y', 'wheel_separation')
    for ours in settings.parameters.keys() - {'drive'}:
        theirs = settings.origins[ours]
        multiplier = settings.find(
            f'{theirs}_multiplier', f'{re.sub("_[xy]$", "", theirs)}_multiplier'
        )
        settings.parameters[ours] *= settings.get(multiplier, float, 1.0)
    joints = []
    for corner in _CORNER_NAMES:
        if not (name := settings.find(*_corner_joint_names(corner))):
            raise InputError(f"'{corner}_wheel_command_joint_name' is missing; name that joint")
        joints.append(settings.get(name, str))
    settings.set('wheel_names', joints, 'joint names')
    _move_base_frame(settings, joints)
    is_ros_1 = 'front_left_wheel_joint' in settings.values
    _output(settings, prefixes_namespace=not is_ros_1)


def _move_base_frame(settings: Settings, joints: list[str]) -> None:
    """The offset is the base frame's pose, seen from the centre of the wheels."""
    origin = 'kinematics.base_frame_offset'
    base = Pose(*(settings.get(f'{origin}.{key}', float, 0.0) for key in ('x', 'y', 'theta')))
    x, y = (settings.parameters.get(name, 0.0) / 2 for name in ('wheelbase', 'wheel_separation'))
    for joint, (ahead, left) in zip(joints, CORNERS):
        usual = Pose(ahead * x, left * y)
        for key, moved, was in zip(('x', 'y', 'heading'), base.inverse() @ usual, usual):
            if abs(moved - was) > 1e-12:
                settings.set(f'wheels.{joint}.{key}_offset', moved - was, origin)


def _output(settings: Settings, prefixes_namespace: bool) -> None:
    for name in ('base_frame_id', 'odom_frame_id'):
        settings.copy(name, str)
    prefix = settings.get('tf_frame_prefix', str) or ('~' if prefixes_namespace else '')
    if settings.get('tf_frame_prefix_enable', bool, True) and prefix:
        settings.set('tf_frame_prefix', prefix, 'tf_frame_prefix')
    settings.copy('enable_odom_tf', bool)
    settings.copy('publish_rate')
    reads_positions = settings.get('position_feedback', bool)
    if settings.get('open_loop', bool):
        settings.doubts.append(
            "'open_loop' is true, so the controller's odometry repeats its commands; this one "
            'reads the joints, so check that they report real encoders'
        )
    elif reads_positions is not None:
        settings.set(
            'feedback', 'position' if reads_positions else 'velocity', 'position_feedback'
        )
