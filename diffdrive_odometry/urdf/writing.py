"""Writes parameters as commented YAML."""

from collections.abc import Mapping
from typing import Any

from diffdrive_odometry.parameter_file import format_parameters

_DECIMALS = 12  # enough for any robot, and few enough to hide rounding errors
_COMMENTS = {
    'base_frame_id': 'positions are in this frame',
    'wheel_separation': 'the full track',
    'wheelbase': 'from the rear axle to the front one',
    'robot_radius': 'from the centre to each wheel',
    'traction_axle': 'the axle that has the encoders',
    'left_wheel_names': 'as in joint_states',
    'steering_names': 'in the same order as the wheels',
    'wheel_angles': 'where each wheel sits, from x',
    'heading': 'the direction in which it rolls, from x',
    'roller_angle': 'from the heading to the axis of the roller on the floor',
    'trail': 'from the pivot back to the axle',
    'position_scale': 'this joint counts the other way; multiply by any ticks or gearing',
    'link_lengths': 'from each joint to the next, and from the last to the tip',
    'joint_names': 'as in joint_states',
    'joint_directions': "-1 where a joint's axis points the other way",
    'angle_offsets': 'from the link before to each link, with its joint at zero',
    'enable_tf': 'off where robot_state_publisher publishes these frames from the URDF',
    'xyz': "the arm's plane passes through its tip",
}


def tidy(value: Any) -> Any:
    """Return parameters without the unset ones, and without the noise of rotated frames."""
    if isinstance(value, Mapping):
        return {name: tidy(item) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [tidy(item) for item in value]
    return round(float(value), _DECIMALS) + 0.0 if isinstance(value, float) else value


def commented_yaml(parameters: Mapping[str, Any], header: str, node: str) -> str:
    """Return one section of a parameter file."""
    comments = {name: _COMMENTS.get(name.rpartition('.')[2], '') for name in parameters}
    return format_parameters(parameters, comments, header, node)
