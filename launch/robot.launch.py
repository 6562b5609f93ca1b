"""Odometry and, if it has a parameter file, the arm, on a real robot's joint states."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.substitutions import LaunchConfiguration

from diffdrive_odometry.nodes.launching import robot_arguments, robot_node


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([
        DeclareLaunchArgument('config', description="The base's parameter file"),
        DeclareLaunchArgument(
            'arm_config', default_value='', description="The arm's parameter file, if there is one"
        ),
        *robot_arguments(),
        robot_node('odometry', LaunchConfiguration('config')),
        OpaqueFunction(function=arm_if_configured),
    ])


def arm_if_configured(context: LaunchContext) -> list[Action]:
    arm_config = LaunchConfiguration('arm_config').perform(context)
    return [robot_node('arm', arm_config)] if arm_config else []
