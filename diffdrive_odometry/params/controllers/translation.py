"""What each drive controller's parameters mean, as its source has it from Humble to Rolling."""

from collections.abc import Callable, Mapping
from math import tau
import re
from typing import Any

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.geometry.planar import CORNERS
from diffdrive_odometry.params.declaration import Parameter, not_empty

_MECANUM_SUM = 'kinematics.sum_of_robot_center_projection_on_X_Y_axis'
_CORNER_NAMES = ('front_left', 'front_right', 'rear_left', 'rear_right')

# The output settings that only some controllers have, from each one's parameter declarations.
_PREFIX_SETTINGS = {'tf_frame_prefix', 'tf_frame_prefix_enable'}
_FEEDBACK_SETTINGS = {'open_loop', 'position_feedback'}
_OPTIONAL_SETTINGS = _PREFIX_SETTINGS | _FEEDBACK_SETTINGS | {'publish_rate'}

_SIDE_WORDS = {
    'left': re.compile(r'left|(?<![a-z])(l|[frb]l|l[fb])(?![a-z])', re.IGNORECASE),
    'right': re.compile(r'right|(?<![a-z])(r|[frb]r|r[fb])(?![a-z])', re.IGNORECASE),
}


class Translation:
    """One controller's settings, and the odometry's parameters that are made of them.

    Attributes:
        values: the controller's settings, flat, under its own names.
        parameters: the odometry's parameters that mean the same.
        origins: for each of `parameters`, the controller's name for it.
        warnings: what the user should be told if this controller is the one that is used.
        read: the names that were looked up, whether or not they were set.
        unsupported: the settings in `values` that only other kinds of controller have.
        prefixes_namespace: whether the controller puts its namespace before its frames unasked.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        """Start with nothing translated."""
        self.values = values
        self.parameters: dict[str, Any] = {}
        self.origins: dict[str, str] = {}
        self.warnings: list[str] = []
        self.read: set[str] = set()
        self.unsupported: set[str] = set()
        self.prefixes_namespace = False

    def find(self, *names: str) -> str:
        """Return the first of these names that is set, or ''. ROS leaves 0 and [] for unset."""
        self.read.update(names)
        return next((name for name in names if self.values.get(name)), '')

    def get(self, name: str, kind: Any, default: Any = None) -> Any:
        """Return one value, checked."""
        self.read.add(name)
        value = self.values.get(name)
        return default if value is None else Parameter(name, kind, None, '').convert(value)

    def set(self, ours: str, value: Any, origin: str) -> None:
        """Set one of our parameters."""
        self.parameters[ours], self.origins[ours] = value, origin

    def copy(self, ours: str, kind: Any = float) -> None:
        """Take a value that has the same name and meaning here."""
        if (value := self.get(ours, kind)) is not None:
            self.set(ours, value, ours)

    def length(self, ours: str, *names: str) -> None:
        """Take a length from the first of these names that is set."""
        if name := self.find(*names):
            self.set(ours, self.get(name, float), name)

    def joints(self, ours: str, *names: str) -> None:
        """Take a joint, or a list of them, from the first of these names that is set."""
        if name := self.find(*names):
            value = self.values[name]
            declaration = Parameter(name, list[str], None, '', not_empty)
            self.set(ours, declaration.convert([value] if isinstance(value, str) else value), name)


def side_named(joint: str) -> str:
    """Return 'left' or 'right' if a joint's name says which it is, and else ''."""
    sides = [side for side in _SIDE_WORDS if side in joint.lower()] or [
        side for side, words in _SIDE_WORDS.items() if words.search(joint)
    ]
    return sides[0] if len(sides) == 1 else ''


def translator_for(values: Mapping[str, Any]) -> Callable[[Translation], None] | None:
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


def _differential(translation: Translation) -> None:
    """diff_drive_controller. `left_wheel` and `wheel_radius_multiplier` are its ROS 1 names."""
    translation.set('drive', 'differential', '')
    translation.length('wheel_radius', 'wheel_radius')
    translation.length('wheel_separation', 'wheel_separation')
    translation.copy('wheel_separation_multiplier')
    for side in ('left', 'right'):
        translation.joints(f'{side}_wheel_names', f'{side}_wheel_names', f'{side}_wheel')
    for side in ('left', 'right'):
        translation.length(f'{side}_wheel_radius_multiplier', 'wheel_radius_multiplier')
        translation.copy(f'{side}_wheel_radius_multiplier')
    is_ros_1 = 'left_wheel_names' not in translation.values
    _output(translation, _OPTIONAL_SETTINGS - _PREFIX_SETTINGS if is_ros_1 else _OPTIONAL_SETTINGS)


def _steering(translation: Translation) -> None:
    """The Ackermann, bicycle and tricycle steering controllers.

    They put the base frame on the driven axle, which does not steer, and a positive angle turns
    left. So a car that steers at the rear has the same equations as one that steers in front.
    """
    front_steers = translation.get('front_steering', bool, True)
    driven, steered = ('rear', 'front') if front_steers else ('front', 'rear')
    translation.set('drive', 'ackermann', '')
    # Where a file has both, Jazzy lets the older name win.
    wheels = driven, 'traction', steered
    radii = (f'{each}_{end}' for each in wheels for end in ('wheels_radius', 'wheel_radius'))
    translation.length('wheel_radius', *radii)
    translation.length('wheelbase', 'wheelbase')
    for ours, axle, role in (
        ('wheel_names', driven, 'traction'),
        ('steering_names', steered, 'steering'),
    ):
        groups = f'{axle}_wheels', f'{role}_joints'
        lists = (f'{group}_{end}' for end in ('state_names', 'names') for group in groups)
        translation.joints(ours, *lists)
        _put_left_first(translation, ours)
    steering = translation.parameters.get('steering_names', ())
    if len(translation.parameters.get('wheel_names', ())) == 2 or len(steering) == 2:
        tracks = f'{driven}_wheel_track', 'wheel_track', 'traction_track_width'
        translation.length('wheel_separation', *tracks)
    track = translation.parameters.get('wheel_separation')
    name = translation.find(f'{steered}_wheel_track', 'steering_track_width')
    if name and track and len(steering) == 2 and (wider := translation.get(name, float) - track):
        for joint, left in zip(steering, (1, -1)):
            translation.set(f'wheels.{joint}.y_offset', left * wider / 2, name)
    _output(translation, _FEEDBACK_SETTINGS | {'tf_frame_prefix'})


def _put_left_first(translation: Translation, ours: str) -> None:
    """The controllers list the right joint first, which many files overlook."""
    joints = translation.parameters.get(ours, [])
    if list(map(side_named, joints)) == ['left', 'right']:
        translation.warnings.append(
            f'the controller takes the first of {translation.origins[ours]!r} for the right-hand '
            f'joint, but that is {joints[0]!r}; the odometry goes by the names, so swap them there'
        )
    else:
        joints.reverse()


def _tricycle(translation: Translation) -> None:
    """tricycle_controller, whose one wheel both steers and drives."""
    translation.set('drive', 'ackermann', '')
    translation.length('wheel_radius', 'wheel_radius')
    translation.length('wheelbase', 'wheelbase')
    translation.set('traction_axle', 'front', 'traction_joint_name')
    translation.joints('wheel_names', 'traction_joint_name')
    translation.joints('steering_names', 'steering_joint_name')
    translation.set('enable_odom_tf', False, 'enable_odom_tf')  # this controller's default
    _output(translation, {'open_loop'})


def _omni(translation: Translation) -> None:
    """omni_wheel_drive_controller, whose wheels are evenly spaced, anticlockwise."""
    translation.set('drive', 'omni', '')
    translation.length('wheel_radius', 'wheel_radius')
    translation.length('robot_radius', 'robot_radius')
    translation.joints('wheel_names', 'wheel_names')
    count = len(translation.parameters.get('wheel_names', ()))
    first = translation.get('wheel_offset', float, 0.0)
    angles = [wrap_angle(first + tau * index / count) for index in range(count)]
    translation.set('wheel_angles', angles, 'wheel_offset')
    _output(translation, _PREFIX_SETTINGS | _FEEDBACK_SETTINGS)


def _corner_joint_names(corner: str) -> list[str]:
    """Return upstream's names for a mecanum wheel's joint, then those of makers' own versions."""
    ends = 'wheel_state_joint_name', 'wheel_command_joint_name', 'wheel_name', 'wheel_joint'
    corners = corner, corner.replace('rear', 'back')
    return [f'{each}_{end}' for end in (*ends, 'joint_name') for each in corners]


def _mecanum(translation: Translation) -> None:
    """mecanum_drive_controller."""
    translation.set('drive', 'mecanum', '')
    translation.length('wheel_radius', 'kinematics.wheels_radius', 'wheel_radius')
    # Only the sum of the two matters to a mecanum base, and upstream gives half of that sum.
    translation.length('wheelbase', _MECANUM_SUM, 'wheel_separation_x', 'wheel_base')
    translation.length('wheel_separation', _MECANUM_SUM, 'wheel_separation_y', 'wheel_separation')
    # Makers' versions have a multiplier for each size, or one for both separations.
    for ours in translation.parameters.keys() - {'drive'}:
        theirs = translation.origins[ours]
        multiplier = translation.find(
            f'{theirs}_multiplier', f'{re.sub("_[xy]$", "", theirs)}_multiplier'
        )
        translation.parameters[ours] *= translation.get(multiplier, float, 1.0)
    joints = []
    for corner in _CORNER_NAMES:
        if not (name := translation.find(*_corner_joint_names(corner))):
            raise InputError(f"'{corner}_wheel_command_joint_name' is missing; name that joint")
        joints.append(translation.get(name, str))
    translation.set('wheel_names', joints, 'joint names')
    _move_base_frame(translation, joints)
    if 'front_left_wheel_command_joint_name' in translation.values:
        _output(translation, _PREFIX_SETTINGS)
    elif 'front_left_wheel_joint' in translation.values:  # Clearpath's, for ROS 1
        _output(translation, _OPTIONAL_SETTINGS - _PREFIX_SETTINGS)
    else:  # a maker's own, such as Husarion's, which has diff_drive_controller's settings
        _output(translation, _OPTIONAL_SETTINGS)


def _move_base_frame(translation: Translation, joints: list[str]) -> None:
    """The offset is the base frame's pose, seen from the centre of the wheels."""
    origin = 'kinematics.base_frame_offset'
    base = Pose(*(translation.get(f'{origin}.{key}', float, 0.0) for key in ('x', 'y', 'theta')))
    x, y = (
        translation.parameters.get(name, 0.0) / 2 for name in ('wheelbase', 'wheel_separation')
    )
    for joint, (ahead, left) in zip(joints, CORNERS):
        usual = Pose(ahead * x, left * y)
        for key, moved, was in zip(('x', 'y', 'heading'), base.inverse() @ usual, usual):
            if abs(moved - was) > 1e-12:
                translation.set(f'wheels.{joint}.{key}_offset', moved - was, origin)


def _output(translation: Translation, supported: set[str]) -> None:
    """Translate the frames, the rate and the feedback. `supported` are those of this kind."""

    def optional(name: str, kind: type, default: Any = None) -> Any:
        return translation.get(name, kind, default) if name in supported else default

    translation.unsupported = translation.values.keys() & (_OPTIONAL_SETTINGS - supported)
    translation.copy('base_frame_id', str)
    translation.copy('odom_frame_id', str)
    translation.copy('enable_odom_tf', bool)
    if 'publish_rate' in supported:
        translation.copy('publish_rate')

    prefix = optional('tf_frame_prefix', str)
    if optional('tf_frame_prefix_enable', bool, True):
        translation.prefixes_namespace = not prefix and 'tf_frame_prefix_enable' in supported
        if prefix:
            translation.set('tf_frame_prefix', prefix, 'tf_frame_prefix')

    reads_positions = optional('position_feedback', bool)
    if optional('open_loop', bool):
        translation.warnings.append(
            "'open_loop' is true, so the controller's odometry integrates its commands; this one "
            'reads the joints, so check that they report real encoders'
        )
    elif reads_positions is not None:
        feedback = 'position' if reads_positions else 'velocity'
        translation.set('feedback', feedback, 'position_feedback')
