"""The odometry node."""

from launch import LaunchDescription

from diffdrive_odometry.nodes.launching import odometry_arguments, robot_arguments, robot_nodes


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *odometry_arguments(),
            *robot_arguments(),
            robot_nodes(odometry='config'),
        ]
    )
