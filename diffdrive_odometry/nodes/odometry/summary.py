"""The few lines in which the node says, as it starts, what it is going to do."""

from collections.abc import Sequence

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_SIZES = ('wheel_separation', 'wheelbase', 'robot_radius')


def summarise(node: ConfiguredNode[OdometryConfig], wheel_topics: Sequence[str]) -> list[str]:
    """Return a line each for the drive, the topics and the frames."""
    config, parameters, resolve = node.config, node.config.parameters, node.resolve_topic_name
    radii = dict.fromkeys(f'{abs(each.radius):.4g}' for each in config.kinematics.encoded_wheels)
    sizes = [f'wheel radius {" and ".join(radii)} m']
    sizes += [f'{name} {parameters[name]:g} m' for name in _SIZES if parameters[name]]
    if (multiplier := parameters['wheel_separation_multiplier']) != 1:
        sizes.append(f'wheel_separation_multiplier {multiplier:g}')
    joints = ', '.join(config.joint_names)

    inputs = [f'the wheels from {", ".join(map(resolve, wheel_topics))}']
    if config.gyro.enabled:
        inputs.append(f'the gyroscope from {resolve("imu")}')
    if parameters['online_calibration.enabled']:
        topic = parameters['online_calibration.pose_topic'] or '/tf'
        inputs.append(f'a localiser from {resolve(topic)}')

    transform = f'publishes the transform on {resolve("/tf")}'
    if not parameters['enable_odom_tf']:
        transform = 'does not publish the transform, since enable_odom_tf is false'
    return [
        f'{parameters["drive"]} drive: {", ".join(sizes)}; joints {joints}',
        f'reads {" and ".join(inputs)}; publishes {resolve("odom")}',
        f'frames {config.odom_frame_id} -> {config.base_frame_id}; {transform}',
    ]
