"""Odometry and, if it has a parameter file, the arm, on a real robot's joint states."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from diffdrive_odometry.nodes.launching import odometry_arguments, robot_arguments, robot_nodes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *odometry_arguments(),
            DeclareLaunchArgument(
                'arm_config',
                default_value='',
                description="The arm's parameter file, if there is one",
            ),
            *robot_arguments(),
            robot_nodes(odometry='config', arm='arm_config'),
        ]
    )
