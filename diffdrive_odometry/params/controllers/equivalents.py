"""The controllers' own parameter names, for when they turn up among ours."""

from collections.abc import Mapping
from functools import lru_cache
import re
from typing import Any

from diffdrive_odometry.errors import LOGGER

_ONLY_FOR_COMMANDS = re.compile(
    r'(linear|angular|traction|steering)\..*|(cmd_vel|reference)_timeout|use_stamped_vel'
    r'|publish_(limited_velocity|ackermann_command|cmd)|reduce_wheel_speed_until_steering_reached'
)
_EQUIVALENTS = {
    r'(front_wheels|steering_joints)(_state)?_names|steering_joint_name': (
        "'steering_names', with the left joint first"
    ),
    r'(rear_wheels|traction_joints)(_state)?_names|traction_joint_name': (
        "'wheel_names', with the left joint first"
    ),
    r'(front|rear)_(left|right)_wheel_(command|state)_joint_name': (
        "'wheel_names': front left, front right, rear left, rear right"
    ),
    r'(front|rear|traction)_wheels?_radius|kinematics\.wheels_radius': "'wheel_radius'",
    r'(rear_)?wheel_track|traction_track_width': "'wheel_separation'",
    r'front_wheel_track|steering_track_width': (
        "'wheel_separation', or 'wheels.<name>.y_offset' where the two tracks differ"
    ),
    r'kinematics\.sum_of_robot_center.*': "half the sum of 'wheelbase' and 'wheel_separation'",
    r'kinematics\.base_frame_offset\..*': (
        "'wheels.<name>.x_offset', 'y_offset' and 'heading_offset'"
    ),
    r'wheel_offset': "'wheel_angles'",
    r'front_steering': "'steering_names', which serves for either axle",
    r'wheels_per_side': "the length of 'left_wheel_names'",
    r'position_feedback': "'feedback'",
    r'tf_frame_prefix_enable': "'tf_frame_prefix': '~' for the namespace, or empty for none",
    r'(pose|twist)_covariance_diagonal|diagonal_covariance\..*': "the 'noise.*' parameters",
    r'odom_only_twist': "'enable_odom_tf: false'",
    r'open_loop': 'none, since the joints are always read',
    r'velocity_rolling_window_size': 'none, since the twist is smoothed as the encoders need',
}


def is_controllers_own(name: str) -> bool:
    """Tell whether a drive controller has this parameter, and the odometry has not."""
    return bool(name == 'type' or _ONLY_FOR_COMMANDS.fullmatch(name) or _equivalent(name))


def without_controller_names(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the other values, with a warning for each of these that has a counterpart here."""
    for name in values:
        if equivalent := _equivalent(name):
            LOGGER.warning(
                "ignoring %r, which is ros2_controllers' name; its equivalent here is %s",
                name,
                equivalent,
            )
    return {name: value for name, value in values.items() if not is_controllers_own(name)}


@lru_cache(maxsize=1024)  # a calibration checks the same names hundreds of times
def _equivalent(name: str) -> str:
    return next((ours for theirs, ours in _EQUIVALENTS.items() if re.fullmatch(theirs, name)), '')
