"""Writes parameters as YAML, each with its meaning and its source."""

from diffdrive_odometry.arm.declarations import NODE_NAME as ARM_NODE_NAME
from diffdrive_odometry.base.config import NODE_NAME as ODOMETRY_NODE_NAME
from diffdrive_odometry.params.yaml_file import ANY_NODE, format_parameters
from diffdrive_odometry.urdf.convert import Conversion
from diffdrive_odometry.urdf.sources.table import DEFAULT, ValueSource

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
    'enable_odom_tf': 'turn it off in the controller, and here if a filter publishes it',
    'enabled': 'set this to true to fuse the topic `imu`',
    'rotation': "the IMU's roll, pitch and yaw",
    'link_lengths': 'from each joint to the next, and from the last to the tip',
    'joint_names': 'as in joint_states',
    'joint_directions': "-1 where a joint's axis points the other way",
    'angle_offsets': 'from the link before to each link, with its joint at zero',
    'enable_tf': 'off where robot_state_publisher publishes these frames',
    'velocity_limits': 'straight paths keep to these',
    'acceleration_limits': 'straight paths keep to these',
    'always_publish': 'the URDF has no such frame',
}


def node_sections(conversion: Conversion, in_one_file: bool) -> list[tuple[str, str]]:
    """Return a summary and the YAML of each node that the robot needs, the odometry's first.

    Sections that share a file are keyed by their node's name. One alone serves any node.
    """
    odometry, arm, inputs = conversion
    nodes = []
    if odometry:
        summary = f'odometry for a drive of kind {odometry["drive"]}'
        nodes.append((ODOMETRY_NODE_NAME, odometry, summary))
    if arm:
        summary = f'an arm of {", ".join(arm["joint_names"])}'
        nodes.append((ARM_NODE_NAME, arm, summary))

    files = ' and '.join(path.name for path in inputs)
    sections = []
    for node, table, summary in nodes:
        text = format_parameters(
            table,
            comments={name: _comment(name, source) for name, source in table.sources.items()},
            header=f'From {files}: {summary}.\nUnits are metres and radians.',
            node=f'{ANY_NODE}/{node}' if in_one_file and len(nodes) > 1 else ANY_NODE,
        )
        sections.append((summary, text))
    return sections


def _comment(parameter: str, source: ValueSource) -> str:
    origin = str(source) if source == DEFAULT else f'from {source}'
    meaning = _MEANINGS.get(parameter.split('.')[-1])
    return f'{meaning}; {origin}' if meaning else origin
