"""Writes parameters as YAML, each with its meaning and its source."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from diffdrive_odometry.params.yaml_file import format_parameters

DRAWING = 'the URDF'

_DECIMALS = 12  # enough for any robot, and few enough to hide rounding errors
_MEANINGS = {
    'base_frame_id': 'positions are in this frame',
    'wheel_separation': 'the full track',
    'wheelbase': 'between the axles',
    'robot_radius': 'the distance of each wheel from the centre',
    'traction_axle': 'the axle that has the encoders',
    'left_wheel_names': 'as in joint_states',
    'steering_names': 'in the same order as the wheels',
    'wheel_angles': 'where each wheel sits, anticlockwise of x',
    'heading': 'the direction in which it rolls, anticlockwise of x',
    'roller_angle': 'between the heading and the axis of the roller on the floor',
    'trail': 'how far the axle is behind the pivot',
    'tyre_offset': 'how far the tyre is beside its steering axis',
    'x_offset': 'moves this wheel forward',
    'y_offset': 'moves this wheel to the left',
    'position_scale': 'this joint counts the other way; multiply by any ticks or gearing',
    'tf_frame_prefix': "~ is the node's namespace",
    'enable_odom_tf': 'only one node may publish this transform',
    'enabled': 'set this to true to fuse the topic `imu`',
    'rotation': "the IMU's roll, pitch and yaw",
    'link_lengths': 'from each joint to the next, and from the last to the tip',
    'joint_names': 'as in joint_states',
    'joint_directions': "-1 where a joint's axis points the other way",
    'angle_offsets': 'from the link before to each link, with its joint at zero',
    'enable_tf': 'off where robot_state_publisher publishes these frames',
    'velocity_limits': 'straight paths keep to these',
    'always_publish': 'the URDF has no such frame',
}


@dataclass
class Draft:
    """A node's parameters, and where each came from."""

    values: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)

    @classmethod
    def drawn(cls, values: Mapping[str, Any]) -> 'Draft':
        """Return values that all come from the URDF."""
        values = tidy(values)
        return cls(dict(values), dict.fromkeys(values, DRAWING))

    def set(self, name: str, value: Any, source: str) -> None:
        """Add or replace a value. A default has no source."""
        self.values[name], self.sources[name] = tidy(value), source

    def update(self, other: 'Draft') -> None:
        """Add or replace several."""
        self.values |= other.values
        self.sources |= other.sources

    def drop(self, *names: str) -> None:
        """Remove any of these."""
        for name in names:
            self.values.pop(name, None)

    def yaml(self, header: str, node: str) -> str:
        """Return one section of a parameter file."""
        comments = {}
        for name in self.values:
            source = f'from {self.sources[name]}' if self.sources[name] else 'the default'
            comments[name] = '; '.join(filter(None, (_MEANINGS.get(name.split('.')[-1]), source)))
        return format_parameters(self.values, comments, header, node)


def tidy(value: Any) -> Any:
    """Return parameters without the unset ones, and without the noise of rotated frames."""
    if isinstance(value, Mapping):
        return {name: tidy(item) for name, item in value.items() if item is not None}
    if isinstance(value, list):
        return [tidy(item) for item in value]
    return round(float(value), _DECIMALS) + 0.0 if isinstance(value, float) else value
