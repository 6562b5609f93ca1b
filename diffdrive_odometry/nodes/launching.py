"""What the launch files share."""

import os
from pathlib import Path
import shlex
import socket
import sys
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch.action import Action  # not from `launch` itself, which mypy takes for our folder
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    UnsetEnvironmentVariable,
)
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch.some_substitutions_type import SomeSubstitutionsType
from launch.substitutions import Command, LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = 'diffdrive_odometry'
ARM_CONFIG = 'arm_three_link.yaml'  # the arm that the simulated robots carry
ZENOH_WARNING = (
    'Zenoh ignores the discovery range: only domain_id keeps this simulation from the robots that '
    'your router reaches'
)
# For each launch argument, the odometry's topic that it remaps, and its description.
_ODOMETRY_TOPICS = {
    'odom_topic': ('odom', 'Where to publish the odometry'),
    'imu_topic': ('imu', 'Where the robot publishes sensor_msgs/Imu'),
    'driver_odom_topic': ('driver/odom', "With input: odometry, the driver's own odometry"),
    'driver_twist_topic': ('driver/twist', "With input: twist, the driver's measured twist"),
}


def robot_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments that `robot_nodes` reads."""
    return [
        DeclareLaunchArgument('namespace', default_value='', description="The robot's namespace"),
        DeclareLaunchArgument(
            'joint_states_topic',
            default_value='joint_states',
            description='Where the robot publishes sensor_msgs/JointState',
        ),
        DeclareLaunchArgument(
            'tf_topic',
            default_value='tf',
            description="'tf' gives each namespace its own tree, as Nav2 does; '/tf' shares one",
        ),
        DeclareLaunchArgument(
            'use_sim_time',
            default_value='false',
            description='Whether stamps come from a simulator or a bag',
        ),
    ]


def odometry_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments that `robot_nodes` reads for the odometry alone."""
    return [
        DeclareLaunchArgument(
            'config',
            default_value='',
            description="The base's parameter file; without one, robot_description is used",
        ),
        *(
            DeclareLaunchArgument(argument, default_value=topic, description=description)
            for argument, (topic, description) in _ODOMETRY_TOPICS.items()
        ),
        gyro_argument(),
        DeclareLaunchArgument(
            'online_calibration',
            default_value='',
            description='Whether to learn while driving; left empty, the parameter file decides',
        ),
        DeclareLaunchArgument(
            'state_file',
            default_value='',
            description='Where to keep the pose and what was learnt, across restarts',
        ),
    ]


def robot_nodes(**config_arguments: str) -> Action:
    """Start each of these executables on the parameter file that its launch argument names.

    With an empty `config`, the odometry starts from the robot's description. Any other argument
    that is empty leaves its node out.
    """
    # One action for them all: a node that started before a bad path was found would live on.
    return OpaqueFunction(function=_robot_nodes, args=[config_arguments])


def _robot_nodes(context: LaunchContext, config_arguments: dict[str, str]) -> list[Node]:
    nodes = []
    for executable, argument in config_arguments.items():
        config = _config_file(context, argument)
        if executable == 'odometry':
            nodes.append(_odometry_node(context, config))
        elif config:
            nodes.append(_robot_node(context, executable, config, {}, []))
        elif argument == 'config':
            raise RuntimeError(f'config: give a parameter file. Examples are in {share("config")}')
    return nodes


def _odometry_node(context: LaunchContext, config: Path | None) -> Node:
    parameters: dict[str, Any] = {
        **gyro_parameters(context),
        **_switch(context, 'online_calibration', 'online_calibration.enabled'),
    }
    if not config:
        parameters['use_robot_description'] = True
    if state_file := _path(context, 'state_file'):
        parameters['state_file'] = ParameterValue(state_file, value_type=str)
    remappings = [
        (topic, chosen)
        for argument, (topic, _) in _ODOMETRY_TOPICS.items()
        if (chosen := context.launch_configurations.get(argument, topic)) != topic
    ]
    return _robot_node(context, 'odometry', config, parameters, remappings)


def _robot_node(
    context: LaunchContext,
    executable: str,
    config: Path | None,
    parameters: dict[str, Any],
    remappings: list[tuple[str, str]],
) -> Node:
    tf_topic = LaunchConfiguration('tf_topic')
    return node(
        PACKAGE,
        executable,
        config,
        parameters | _switch(context, 'use_sim_time', 'use_sim_time'),
        namespace=LaunchConfiguration('namespace'),
        remappings=[
            ('joint_states', LaunchConfiguration('joint_states_topic')),
            ('/tf', tf_topic),
            ('/tf_static', [tf_topic, '_static']),
            *remappings,
        ],
    )


def _switch(context: LaunchContext, argument: str, parameter: str) -> dict[str, bool]:
    """Set a parameter from a true-or-false argument. An empty one leaves it to the file."""
    if not context.launch_configurations.get(argument):
        return {}
    # Read as launch reads a flag: passed on as it is, 1 would be a number, which ROS ignores.
    return {parameter: IfCondition(LaunchConfiguration(argument)).evaluate(context)}


def _path(context: LaunchContext, argument: str) -> str:
    # A shell leaves the ~ in config:=~/robot.yaml alone.
    return os.path.expanduser(context.launch_configurations.get(argument, ''))


def _config_file(context: LaunchContext, argument: str) -> Path | None:
    config = _path(context, argument)
    if not config:
        return None
    # launch would only warn, and start the node without its parameters.
    if not os.path.isfile(config):
        raise RuntimeError(
            f'{argument}: there is no file {config!r}. Examples are in {share("config")}'
        )
    return Path(config)


def require_packages(*packages: str) -> None:
    """Stop a launch before anything starts, naming every package that is missing."""
    installed = get_packages_with_prefixes()
    missing = [package for package in packages if package not in installed]
    if missing:
        distro = os.environ.get('ROS_DISTRO', '$ROS_DISTRO')
        debs = ' '.join(f'ros-{distro}-{package.replace("_", "-")}' for package in missing)
        raise RuntimeError(f'this needs {", ".join(missing)}. Run: sudo apt install {debs}')


def require_display(*fixes: str) -> None:
    """Stop a launch that would open a window with no screen, naming the arguments that help."""
    has_screen = any(map(os.environ.get, ('DISPLAY', 'WAYLAND_DISPLAY', 'QT_QPA_PLATFORM')))
    if fixes and sys.platform == 'linux' and not has_screen:
        raise RuntimeError(f'there is no display to open a window on. Add {" ".join(fixes)}')


def isolation() -> list[Action]:
    """Keep a simulation on this machine and in a domain of its own, and say how to join it."""
    domain_id = LaunchConfiguration('domain_id')
    name, value = 'ROS_AUTOMATIC_DISCOVERY_RANGE', 'LOCALHOST'
    if os.environ.get('ROS_DISTRO') == 'humble':
        name, value = 'ROS_LOCALHOST_ONLY', '1'
    uses_zenoh = 'zenoh' in os.environ.get('RMW_IMPLEMENTATION', '')
    return [
        DeclareLaunchArgument(
            'domain_id',
            default_value='87',
            description="The simulation's ROS_DOMAIN_ID, which keeps it apart from real robots",
        ),
        SetEnvironmentVariable('ROS_DOMAIN_ID', domain_id),
        SetEnvironmentVariable(name, value),
        UnsetEnvironmentVariable('ROS_STATIC_PEERS'),
        UnsetEnvironmentVariable('ROS_DISCOVERY_SERVER'),
        LogInfo(
            msg=[
                f'To drive, in another terminal: export {name}={value} ROS_DOMAIN_ID=',
                domain_id,
                '; ros2 run teleop_twist_keyboard teleop_twist_keyboard',
            ]
        ),
        *([LogInfo(msg=ZENOH_WARNING)] if uses_zenoh else []),
    ]


def gazebo_partition() -> list[Action]:
    """Keep Gazebo's own transport, which knows nothing of ROS domains, as apart as ROS is."""
    partition = [f'{socket.gethostname()}:domain_', LaunchConfiguration('domain_id')]
    return [
        SetEnvironmentVariable('GZ_PARTITION', partition),
        SetEnvironmentVariable('IGN_PARTITION', partition),  # as Fortress names it
        LogInfo(msg=["For Gazebo's tools, set GZ_PARTITION and IGN_PARTITION to ", *partition]),
    ]


def gyro_argument() -> DeclareLaunchArgument:
    """Declare the argument that `gyro_parameters` reads."""
    return DeclareLaunchArgument(
        'gyro',
        default_value='',
        description="Whether to use the robot's gyroscope; left empty, the parameter file decides",
    )


def gyro_parameters(context: LaunchContext) -> dict[str, bool]:
    """Turn the gyroscope on or off as asked, and otherwise leave it to the parameter file."""
    return _switch(context, 'gyro', 'gyro.enabled')


def share(*parts: str) -> Path:
    """Return the path of one of this package's installed files."""
    return Path(get_package_share_directory(PACKAGE), *parts)


def node(package: str, executable: str, *parameters: Path | dict | None, **options: Any) -> Node:
    """Start a node that logs to the screen. Empty parameters are left out."""
    return Node(
        package=package,
        executable=executable,
        parameters=[each for each in parameters if each],
        output='screen',
        **options,
    )


def robot_description(drive: str, gz_version: SomeSubstitutionsType = 'none') -> Command:
    """Return a shipped robot's URDF, with the plugins for that version of Gazebo."""
    xacro = shlex.join(['xacro', str(share('description', f'{drive}.urdf.xacro'))])
    return Command([xacro, ' gz_version:=', gz_version])


def state_publisher(drive: str, gz_version: SomeSubstitutionsType = 'none') -> Node:
    """Publish a shipped robot's description, and every frame below base_link, the arm's too."""
    urdf = ParameterValue(robot_description(drive, gz_version), value_type=str)
    return node('robot_state_publisher', 'robot_state_publisher', {'robot_description': urdf})


def rviz() -> Node:
    """Show the robot, its odometry and its arm."""
    return node('rviz2', 'rviz2', arguments=['-d', str(share('config', 'robot.rviz'))])
