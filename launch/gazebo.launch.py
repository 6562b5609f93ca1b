"""A robot in Gazebo, with its odometry, its arm and RViz."""

import shlex

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import SetParameter
from launch_ros.substitutions import FindPackageShare

from diffdrive_odometry.nodes.launching import (
    ARM_CONFIG,
    PACKAGE,
    gazebo_partition,
    gyro_argument,
    gyro_parameters,
    isolation,
    node,
    require_packages,
    rviz,
    share,
    state_publisher,
)

DRIVES = ['differential', 'ackermann', 'mecanum']
NEEDED_PACKAGES = ['ros_gz_sim', 'ros_gz_bridge', 'robot_state_publisher', 'xacro']


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'drive',
                default_value='differential',
                choices=DRIVES,
                description='The robot to spawn',
            ),
            DeclareLaunchArgument(
                'headless',
                default_value='false',
                description="Whether to leave out Gazebo's window",
            ),
            DeclareLaunchArgument(
                'rviz', default_value='true', description='Whether to start RViz'
            ),
            gyro_argument(),
            *isolation(),
            *gazebo_partition(),
            SetParameter('use_sim_time', True),
            OpaqueFunction(function=robot_in_gazebo),
        ]
    )


def robot_in_gazebo(context: LaunchContext) -> list[Action]:
    drive = LaunchConfiguration('drive').perform(context)
    headless = IfCondition(LaunchConfiguration('headless')).evaluate(context)
    shows_rviz = IfCondition(LaunchConfiguration('rviz')).evaluate(context)
    require_packages(*NEEDED_PACKAGES, *(['rviz2'] if shows_rviz else []))

    return [
        gazebo(headless),
        # Gazebo's launch file, just included, declares the version that it starts.
        state_publisher(drive, LaunchConfiguration('gz_version')),
        node('ros_gz_sim', 'create', arguments=['-topic', 'robot_description', '-name', drive]),
        bridge('ros_gz_bridge', 'gazebo_bridge.yaml'),
        bridge('ros_gz_bridge_stamped', 'gazebo_bridge_stamped.yaml'),
        node(PACKAGE, 'odometry', share('config', f'{drive}.yaml'), gyro_parameters(context)),
        # The arm's frames have one publisher: robot_state_publisher.
        node(PACKAGE, 'arm', share('config', ARM_CONFIG), {'enable_tf': False}),
        *([rviz()] if shows_rviz else []),
    ]


def bridge(name: str, config: str) -> Action:
    parameters = {'config_file': str(share('config', config))}
    return node('ros_gz_bridge', 'parameter_bridge', parameters, name=name)


def gazebo(headless: bool) -> Action:
    """Start the world, running; when Gazebo ends, so does the launch."""
    launcher = PathJoinSubstitution([FindPackageShare('ros_gz_sim'), 'launch', 'gz_sim.launch.py'])
    flags = ['-r', '-s'] if headless else ['-r']
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(launcher),
        launch_arguments=[
            ('gz_args', shlex.join([*flags, str(share('description', 'world.sdf'))])),
            ('on_exit_shutdown', 'true'),
        ],
    )
