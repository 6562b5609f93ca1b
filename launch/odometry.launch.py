"""The odometry node."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument

from diffdrive_odometry.nodes.launching import robot_arguments, robot_nodes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument('config', description="The base's parameter file"),
            *robot_arguments(),
            robot_nodes(odometry='config'),
        ]
    )
