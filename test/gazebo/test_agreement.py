"""The descriptions, their plugins, the bridge, RViz and the nodes' parameters agree.

`ign sdf -k` checks none of this: a plugin with a wrong joint or topic just does nothing.
"""

import pytest
import yaml

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.base import OdometryConfig
from gazebo.shipped_robots import (
    ARM_CONFIG,
    DRIVES,
    FORTRESS,
    HARMONIC,
    ROOT,
    base_config,
    base_parameters,
    drive_system,
    moving_joints,
    systems,
    urdf,
    vector,
)

# Each joint setting of a drive plugin, and the signs of x and y where that joint must be.
PLUGIN_JOINTS = {
    'differential': {'left_joint': (0, 1), 'right_joint': (0, -1)},
    'ackermann': {
        'left_joint': (0, 1),
        'right_joint': (0, -1),
        'left_steering_joint': (1, 1),
        'right_steering_joint': (1, -1),
    },
    'mecanum': {
        'front_left_joint': (1, 1),
        'front_right_joint': (1, -1),
        'back_left_joint': (-1, 1),
        'back_right_joint': (-1, -1),
    },
}
PARAMETER_OF_SETTING = {
    'wheel_radius': 'wheel_radius',
    'wheel_separation': 'wheel_separation',
    'kingpin_width': 'wheel_separation',
    'wheelbase': 'wheelbase',
    'wheel_base': 'wheelbase',
}
BRIDGE = {
    entry['topic_name']: entry
    for entry in yaml.safe_load((ROOT / 'config' / 'gazebo_bridge.yaml').read_text())
}


@pytest.fixture(params=DRIVES)
def drive(request):
    return request.param


@pytest.fixture(params=[FORTRESS, HARMONIC])
def robot(request, drive):
    return urdf(drive, request.param)


def test_the_plugin_drives_the_joints_that_the_node_reads(drive, robot):
    plugin = drive_system(robot)
    driven = {each.tag: each.text for each in plugin if each.tag.endswith('_joint')}

    assert set(driven.values()) == set(OdometryConfig.from_file(base_config(drive)).joint_names)
    assert driven.keys() == PLUGIN_JOINTS[drive].keys()
    for setting, name in driven.items():
        x, y, _ = vector(moving_joints(robot)[name].find('origin').get('xyz'))
        assert ((x > 0) - (x < 0), (y > 0) - (y < 0)) == PLUGIN_JOINTS[drive][setting]


def test_the_plugin_has_the_dimensions_of_the_node(drive, robot):
    parameters = base_parameters(drive)
    settings = [each for each in drive_system(robot) if each.tag in PARAMETER_OF_SETTING]

    given = {(PARAMETER_OF_SETTING[each.tag], float(each.text)) for each in settings}
    assert given == {item for item in parameters.items() if item[0] in PARAMETER_OF_SETTING}


def test_the_wheels_stand_where_the_node_has_them(drive, robot):
    joints = moving_joints(robot)
    for wheel in OdometryConfig.from_file(base_config(drive)).kinematics.wheels:
        origin = joints[wheel.steering_joint or wheel.joint].find('origin')
        assert vector(origin.get('xyz'))[:2] == pytest.approx([wheel.x, wheel.y])


def test_the_arm_has_the_frames_and_limits_of_the_node(robot):
    config = ArmConfig.from_file(ARM_CONFIG)
    joint_to = {joint.find('child').get('link'): joint for joint in robot.findall('joint')}
    mount = joint_to[config.base_frame_id]

    assert mount.find('parent').get('link') == config.parent_frame_id
    assert vector(mount.find('origin').get('xyz')) == list(config.parameters['mount.xyz'])
    assert vector(mount.find('origin').get('rpy')) == list(config.parameters['mount.rpy'])
    frames = [config.base_frame_id, *config.link_names, config.tip_frame_id]
    for parent, child, x in zip(frames, frames[1:], [0, *config.parameters['link_lengths']]):
        assert joint_to[child].find('parent').get('link') == parent
        assert vector(joint_to[child].find('origin').get('xyz')) == [x, 0, 0]
    assert tuple(joint_to[link].get('name') for link in config.link_names) == config.joint_names
    for end in ('lower', 'upper'):
        limits = [float(joint_to[link].find('limit').get(end)) for link in config.link_names]
        assert limits == list(config.parameters[f'{end}_limits'])


def test_every_joint_of_the_arm_has_a_servo(robot):
    controller = systems(robot)['JointTrajectoryController']
    names = tuple(each.text for each in controller.findall('joint_name'))

    assert names == ArmConfig.from_file(ARM_CONFIG).joint_names
    assert len(controller.findall('position_p_gain')) == len(names)


def test_the_bridge_carries_the_plugins_topics_and_no_other(robot):
    """So Gazebo's own wheel odometry and TF stay out of ROS."""
    plugins = systems(robot)
    expected = {
        '/clock': ('GZ_TO_ROS', 'Clock', 'rosgraph_msgs/msg/Clock'),
        plugins['JointStatePublisher'].findtext('topic'): (
            'GZ_TO_ROS', 'Model', 'sensor_msgs/msg/JointState'),
        robot.findtext('gazebo/sensor/topic'): ('GZ_TO_ROS', 'IMU', 'sensor_msgs/msg/Imu'),
        plugins['OdometryPublisher'].findtext('odom_topic'): (
            'GZ_TO_ROS', 'Odometry', 'nav_msgs/msg/Odometry'),
        drive_system(robot).findtext('topic'): ('ROS_TO_GZ', 'Twist', 'geometry_msgs/msg/Twist'),
        plugins['JointTrajectoryController'].findtext('topic'): (
            'ROS_TO_GZ', 'JointTrajectory', 'trajectory_msgs/msg/JointTrajectory'),
    }  # fmt: skip

    assert expected == {
        topic: (
            entry['direction'],
            entry['gz_type_name'].removeprefix('gz.msgs.'),
            entry['ros_type_name'],
        )
        for topic, entry in BRIDGE.items()
    }
    assert '/joint_states' in BRIDGE
    assert not {'/odom', '/tf', '/tf_static'} & BRIDGE.keys()


def test_the_true_pose_and_rviz_use_the_frames_of_the_node(drive, robot):
    parameters = OdometryConfig.from_file(base_config(drive)).parameters
    truth = systems(robot)['OdometryPublisher']
    layout = yaml.safe_load((ROOT / 'config' / 'robot.rviz').read_text())['Visualization Manager']
    children = {joint.find('child').get('link') for joint in robot.findall('joint')}

    assert {link.get('name') for link in robot.findall('link')} - children == {
        parameters['base_frame_id']
    }
    assert truth.findtext('robot_base_frame') == parameters['base_frame_id']
    assert truth.findtext('odom_frame') == parameters['odom_frame_id']
    assert layout['Global Options']['Fixed Frame'] == parameters['odom_frame_id']
