"""The launch files as a user starts them, with the `ros2` command."""

from contextlib import contextmanager
import os
import shutil
import signal

import pytest

pytest.importorskip('ros2launch', reason="ROS 2's launch packages are not installed")

from ament_index_python.packages import get_packages_with_prefixes
from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from launch_probe import ARM_CONFIG, BASE_CONFIG, press_ctrl_c, start
import readme
from tools.example_log import TRUE_ROBOT


@contextmanager
def launched(*arguments, processes, **variables):
    """Run a launch file, then press Ctrl-C and check that everything stops cleanly."""
    process = start(*arguments, **variables)
    try:
        yield
    finally:
        output = press_ctrl_c(process)
    assert (process.returncode, output.count('finished cleanly')) == (0, processes)


def refusal(*arguments):
    process = start(*arguments)
    output = process.communicate(timeout=60)[0]
    with pytest.raises(ProcessLookupError):  # a node can outlive the launch without a word
        os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode != 0 and 'process started' not in output
    return output


def parameter(ros, node, name):
    request = GetParameters.Request(names=[name])
    return ros.call(GetParameters, f'{node}/get_parameters', request).values[0]


@pytest.mark.parametrize(
    ('file', 'config', 'node', 'true'),
    [
        ('odometry.launch.py', BASE_CONFIG, 'wheel_odometry', 'true'),
        ('robot.launch.py', BASE_CONFIG, 'wheel_odometry', '1'),
        ('arm.launch.py', ARM_CONFIG, 'planar_arm', 'True'),
    ],
)
def test_arguments_reach_the_node(ros, tmp_path, file, config, node, true):
    shutil.copy(config, tmp_path / 'my robot.yaml')
    arguments = ['config:=~/my robot.yaml', 'namespace:=one', f'use_sim_time:={true}']
    with launched(file, *arguments, 'tf_topic:=/tf', processes=1, HOME=str(tmp_path)):
        assert parameter(ros, f'/one/{node}', 'use_sim_time').bool_value
        ros.spin_until(lambda: ros.node.count_publishers('/tf'), 'a publisher of /tf')
        ros.spin_until(lambda: ros.node.count_subscribers('/one/joint_states'), 'a subscriber')


@pytest.mark.parametrize('file', ['robot.launch.py', 'odometry.launch.py'])
def test_topics_and_switches_reach_the_odometry(ros, tmp_path, file):
    arguments = [f'config:={BASE_CONFIG}', 'gyro:=true', 'online_calibration:=1']
    arguments += ['imu_topic:=imu/data', 'odom_topic:=wheel/odom', 'state_file:=~/state']
    with launched(file, *arguments, processes=1, HOME=str(tmp_path)):
        assert parameter(ros, '/wheel_odometry', 'online_calibration.enabled').bool_value
        assert parameter(ros, '/wheel_odometry', 'state_file').string_value == f'{tmp_path}/state'
        ros.spin_until(lambda: ros.node.count_subscribers('/imu/data'), 'the gyroscope')
        ros.spin_until(lambda: ros.node.count_publishers('/wheel/odom'), 'the odometry')


@pytest.mark.parametrize(('switch', 'is_on'), [([], True), (['gyro:=false'], False)])
def test_a_switch_wins_over_the_file_only_when_it_is_given(ros, tmp_path, switch, is_on):
    config = tmp_path / 'robot.yaml'
    config.write_text(BASE_CONFIG.read_text() + '    gyro.enabled: true\n')
    with launched('robot.launch.py', f'config:={config}', *switch, processes=1):
        assert parameter(ros, '/wheel_odometry', 'gyro.enabled').bool_value == is_on


def test_with_no_config_the_odometry_starts_from_the_robots_description(ros):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    urdf = (readme.ROOT / 'examples' / 'robot.urdf').read_text()
    ros.node.create_publisher(String, 'robot_description', latched).publish(String(data=urdf))
    with launched('robot.launch.py', processes=1):
        ros.spin_until(lambda: ros.node.count_publishers('/odom'), 'the odometry')
        assert parameter(ros, '/wheel_odometry', 'wheel_separation').double_value == 0.3


def test_the_readme_ends_with_a_node_on_the_calibrated_file(ros, tmp_path, monkeypatch):
    readme.run_command_line_examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    (arguments,) = readme.commands('ros2 launch diffdrive_odometry ')
    with launched(*arguments, processes=1):
        track_m = parameter(ros, '/wheel_odometry', 'wheel_separation').double_value
        assert track_m == pytest.approx(TRUE_ROBOT['wheel_separation'], rel=2e-3)
        assert parameter(ros, '/wheel_odometry', 'enable_odom_tf').bool_value


def test_the_demo_takes_its_own_domain_and_not_the_callers(ros):
    arguments = ['drive:=mecanum', 'rviz:=false', 'gyro:=true']
    arguments.append(f'domain_id:={os.environ["ROS_DOMAIN_ID"]}')
    with launched('demo.launch.py', *arguments, processes=3, ROS_DOMAIN_ID='214'):
        assert parameter(ros, '/wheel_odometry', 'drive').string_value == 'mecanum'
        assert parameter(ros, '/wheel_odometry', 'gyro.enabled').bool_value
        ros.spin_until(lambda: ros.node.count_publishers('/imu'), 'the gyroscope')
        assert parameter(ros, '/planar_arm', 'enable_tf').bool_value
        ros.spin_until(lambda: ros.node.count_publishers('/ground_truth'), 'the simulator')


@pytest.mark.parametrize('argument', ['config', 'arm_config'])
def test_a_mistyped_path_is_named_and_nothing_starts(argument):
    configs = {'config': BASE_CONFIG, 'arm_config': ARM_CONFIG, argument: 'robto.yaml'}
    output = refusal('robot.launch.py', *(f'{key}:={path}' for key, path in configs.items()))
    assert f"{argument}: there is no file 'robto.yaml'" in output


@pytest.mark.skipif('rviz2' in get_packages_with_prefixes(), reason='RViz is installed')
def test_the_demo_says_how_to_install_rviz():
    output = refusal('demo.launch.py')
    assert 'sudo apt install' in output and '-rviz2' in output
