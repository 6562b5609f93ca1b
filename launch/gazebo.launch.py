"""A robot in Gazebo, with its odometry, its arm and RViz."""

import atexit
from pathlib import Path
import shutil
from tempfile import mkdtemp
from xml.etree import ElementTree

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import get_launch_description_from_python_launch_file
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import SetParameter

from diffdrive_odometry.nodes.launching import (
    ARM_CONFIG,
    PACKAGE,
    gazebo_partition,
    gyro_argument,
    gyro_parameters,
    isolation,
    node,
    require_display,
    require_packages,
    robot_description,
    rviz,
    share,
    state_publisher,
)

DRIVES = ['differential', 'ackermann', 'mecanum']
NEEDED_PACKAGES = ['ros_gz_sim', 'ros_gz_bridge', 'robot_state_publisher', 'xacro']
FIRST_VERSION_NAMED_GZ = 7  # Fortress, version 6, is `ign gazebo`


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
    windows = {'headless:=true': not headless, 'rviz:=false': shows_rviz}
    require_display(*(fix for fix, is_opened in windows.items() if is_opened))

    version = gazebo_version(context)
    world = write_world(drive, robot_description(drive, version).perform(context))
    odometry_parameters = {'reset_on_time_jump': True, **gyro_parameters(context)}
    return [
        gazebo(world, version, headless),
        state_publisher(drive, version),
        bridge('ros_gz_bridge', 'gazebo_bridge.yaml'),
        bridge('ros_gz_bridge_stamped', 'gazebo_bridge_stamped.yaml'),
        node(PACKAGE, 'odometry', share('config', f'{drive}.yaml'), odometry_parameters),
        # The arm's frames have one publisher: robot_state_publisher.
        node(PACKAGE, 'arm', share('config', ARM_CONFIG), {'enable_tf': False}),
        *([rviz()] if shows_rviz else []),
    ]


def bridge(name: str, config: str) -> Action:
    parameters = {'config_file': str(share('config', config))}
    return node('ros_gz_bridge', 'parameter_bridge', parameters, name=name)


def gazebo_version(context: LaunchContext) -> str:
    """Return the major version that ros_gz_sim was built for, unless `gz_version` is given."""
    launcher = Path(get_package_share_directory('ros_gz_sim'), 'launch', 'gz_sim.launch.py')
    for each in get_launch_description_from_python_launch_file(str(launcher)).entities:
        if isinstance(each, DeclareLaunchArgument) and each.name == 'gz_version':
            each.execute(context)
    return LaunchConfiguration('gz_version').perform(context)


def write_world(name: str, urdf: str) -> Path:
    """Write the world with the robot in it, since a reset deletes whatever was spawned later."""
    folder = Path(mkdtemp(prefix=f'{PACKAGE}_'))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    robot, world = folder / 'robot.urdf', folder / 'world.sdf'
    robot.write_text(urdf, encoding='utf-8')
    sdf = ElementTree.parse(share('description', 'world.sdf'))
    include = ElementTree.SubElement(sdf.getroot()[0], 'include')
    ElementTree.SubElement(include, 'name').text = name
    ElementTree.SubElement(include, 'uri').text = str(robot)
    sdf.write(world)
    return world


def gazebo(world: Path, version: str, headless: bool) -> Action:
    """Start the world, running; when Gazebo ends, so does the launch."""
    # ros_gz_sim's launch file would start it in a shell, which dies of Ctrl-C with an error.
    command = ['gz', 'sim'] if int(version) >= FIRST_VERSION_NAMED_GZ else ['ign', 'gazebo']
    flags = ['-r', '-s'] if headless else ['-r']
    return ExecuteProcess(
        cmd=[*command, *flags, str(world), '--force-version', version],
        name='gazebo',
        output='screen',
        on_exit=Shutdown(),
    )
