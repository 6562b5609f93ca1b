"""A simulated robot with its arm, both nodes and RViz."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.nodes.launching import (
    ARM_CONFIG,
    PACKAGE,
    gyro_argument,
    gyro_parameters,
    isolation,
    node,
    require_display,
    require_packages,
    rviz,
    share,
    state_publisher,
)

DRIVES = [
    'differential',
    'skid_steer',
    'ackermann',
    'tricycle',
    'omni',
    'mecanum',
    'swerve',
    'custom',
]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                'drive',
                default_value='differential',
                choices=DRIVES,
                description='The simulated base',
            ),
            DeclareLaunchArgument(
                'rviz', default_value='true', description='Whether to start RViz'
            ),
            gyro_argument(),
            *isolation(),
            OpaqueFunction(function=simulated_robot),
        ]
    )


def simulated_robot(context: LaunchContext) -> list[Action]:
    drive = LaunchConfiguration('drive').perform(context)
    shows_rviz = IfCondition(LaunchConfiguration('rviz')).evaluate(context)
    shows_body = shows_rviz and share('description', f'{drive}.urdf.xacro').exists()
    config, arm_config = share('config', f'{drive}.yaml'), share('config', ARM_CONFIG)
    arm_joint_names = list(ArmConfig.from_file(arm_config).joint_names)
    gyro = gyro_parameters(context)

    nodes = [
        node(PACKAGE, 'simulator', config, gyro, {'simulator.arm_joint_names': arm_joint_names}),
        node(PACKAGE, 'odometry', config, gyro),
        # The arm's frames have one publisher: robot_state_publisher, where that runs.
        node(PACKAGE, 'arm', arm_config, {'enable_tf': not shows_body}),
    ]
    if shows_rviz:
        require_packages('rviz2', 'robot_state_publisher', 'xacro')
        require_display('rviz:=false')
        nodes.append(rviz())
    if shows_body:
        nodes.append(state_publisher(drive))
    return nodes
