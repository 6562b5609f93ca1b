"""What gazebo.launch.py says before it starts anything."""

from importlib.util import find_spec
import subprocess

import pytest

from gazebo.shipped_robots import DRIVES, ROOT

pytestmark = pytest.mark.skipif(
    not find_spec('ros2launch'), reason="ROS 2's launch packages are not installed"
)


def launch(*arguments):
    command = ['ros2', 'launch', ROOT / 'launch' / 'gazebo.launch.py', *arguments]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert 'process started' not in result.stdout
    return result.returncode, result.stdout + result.stderr


def test_every_argument_is_described():
    status, output = launch('--show-args')

    assert status == 0
    assert all(f"'{name}':" in output for name in ('drive', 'headless', 'rviz', 'domain_id'))
    assert 'no description given' not in output


def test_a_drive_without_a_robot_is_refused_with_the_choices():
    status, output = launch('drive:=omni')

    assert status != 0
    assert str(list(DRIVES)) in output


def test_a_missing_package_is_named_with_the_command_that_installs_it():
    from ament_index_python.packages import get_packages_with_prefixes

    if 'ros_gz_sim' in get_packages_with_prefixes():
        pytest.skip('ros_gz_sim is installed')

    status, output = launch('rviz:=false')

    assert status != 0
    assert 'sudo apt install' in output and '-ros-gz-sim' in output
    assert 'rviz2' not in output
