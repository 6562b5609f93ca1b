"""How the shipped robots behave on Gazebo's physics engine."""

from contextlib import closing
from math import atan2, cos, pi, radians

import numpy as np
import pytest

from diffdrive_odometry.geometry import Twist
from gazebo.debian_gazebo import Physics
from gazebo.figure_of_eight import COMMANDS, distance_driven, record
from gazebo.shipped_robots import DRIVES, WORLD, drive_system, urdf, urdf_text

UPRIGHT = cos(radians(1))


@pytest.mark.parametrize('drive', DRIVES)
def test_the_robot_drives_a_figure_of_eight_upright(drive):
    samples = record(drive)
    yaws = np.unwrap([sample.world_from_base.yaw for sample in samples])

    assert distance_driven(samples) == pytest.approx(19, abs=1.5)
    assert yaws.max() == pytest.approx(2 * pi, abs=0.3)
    assert yaws[-1] == pytest.approx(0, abs=0.3)
    assert min(sample.uprightness for sample in samples) > UPRIGHT


@pytest.mark.parametrize('drive', DRIVES)
def test_braking_with_the_arm_stretched_out_does_not_tip_the_robot(drive):
    robot = urdf(drive)
    plugin = drive_system(robot)
    wheels = [each.text for each in plugin if each.tag.endswith(('left_joint', 'right_joint'))]
    held = [each.get('name') for each in robot.findall('joint[@type="revolute"]')]
    radius, braking = (float(plugin.findtext(key)) for key in ('wheel_radius', 'max_acceleration'))

    with closing(Physics(WORLD.read_text(), urdf_text(drive))) as physics:
        while (time_s := physics.time_ns / 1e9) < 3:
            speed = braking * max(0, 1 - abs(time_s - 1))
            physics.step(dict.fromkeys(wheels, speed / radius) | dict.fromkeys(held, 0.0))
            assert physics.world_from('base_link')[2, 2] > UPRIGHT
        assert physics.world_from('base_link')[0, 3] == pytest.approx(braking, rel=0.02)


def test_the_car_does_not_skid_while_its_steering_catches_up():
    """Fortress's plugin steers with a lag of 1 s, but sets the rear wheels' speeds at once."""
    plugin = drive_system(urdf('ackermann'))
    speeds, angles = COMMANDS['ackermann'](plugin, Twist(vx=0.5, wz=0.5))
    radius, track = (float(plugin.findtext(key)) for key in ('wheel_radius', 'wheel_separation'))

    with closing(Physics(WORLD.read_text(), urdf_text('ackermann'))) as physics:
        while physics.time_ns < 3e9:
            steering = {joint: angle - physics.position(joint) for joint, angle in angles.items()}
            physics.step(speeds | steering)
        left, right = map(physics.position, speeds)
        matrix = physics.world_from('base_link')

    yaw = atan2(matrix[1, 0], matrix[0, 0])
    assert yaw > 0.8
    assert radius * (right - left) / track == pytest.approx(yaw, abs=0.02)
