"""Drives a shipped robot on Gazebo's physics engine, and records its joints and its true pose.

The joint commands come from the settings of the description's drive plugin, by textbook formulas.
None of the package's kinematics takes part.
"""

from contextlib import closing
from functools import cache
from math import atan, atan2, dist, pi, sin, tanh
from typing import NamedTuple

from diffdrive_odometry.geometry import Pose, Twist
from gazebo.debian_gazebo import Physics
from gazebo.shipped_robots import WORLD, drive_system, moving_joints, urdf, urdf_text

DURATION_S = 40.0
RAMP_S = 2.0
SPEED = 0.5  # m/s
TURN_RATE = 2 * pi / (DURATION_S / 2 - RAMP_S)  # rad/s, for about one turn in each half
STEPS_PER_SAMPLE = 5
SERVO_GAIN = 10.0  # 1/s


class Sample(NamedTuple):
    stamp_ns: int
    positions: dict
    velocities: dict
    world_from_base: Pose
    uprightness: float  # the cosine of the tilt


@cache
def record(drive):
    """Return the samples of one figure of eight."""
    robot = urdf(drive)
    plugin, joints = drive_system(robot), moving_joints(robot)
    arm_joints = [name.text for name in robot.iter('joint_name')]
    samples = []
    with closing(Physics(WORLD.read_text(), urdf_text(drive))) as physics:
        while physics.time_ns < DURATION_S * 1e9:
            speeds, angles = COMMANDS[drive](plugin, twist_at(physics.time_ns / 1e9))
            for joint, angle in (dict.fromkeys(arm_joints, 0.0) | angles).items():
                speeds[joint] = SERVO_GAIN * (angle - physics.position(joint))
            for _ in range(STEPS_PER_SAMPLE):
                physics.step(speeds)
            samples.append(_sample(physics, joints))
    return samples


def distance_driven(samples):
    points = [sample.world_from_base[:2] for sample in samples]
    return sum(map(dist, points, points[1:]))


def twist_at(time_s):
    """Loop left and then right, from rest to rest, weaving sideways if the base can."""
    ramp = min(1.0, time_s / RAMP_S, (DURATION_S - time_s) / RAMP_S)
    side = tanh(2 * (DURATION_S / 2 - time_s) / RAMP_S)
    return Twist(SPEED, 0.4 * SPEED * sin(time_s), side * TURN_RATE).scaled(ramp)


def _sample(physics, joints):
    matrix = physics.world_from('base_link')
    return Sample(
        physics.time_ns,
        {joint: physics.position(joint) for joint in joints},
        {joint: physics.velocity(joint) for joint in joints},
        Pose(matrix[0, 3], matrix[1, 3], atan2(matrix[1, 0], matrix[0, 0])),
        matrix[2, 2],
    )


def _differential(plugin, twist):
    turn = twist.wz * float(plugin.findtext('wheel_separation')) / 2
    return _wheel_rates(plugin, left_joint=twist.vx - turn, right_joint=twist.vx + turn), {}


def _ackermann(plugin, twist):
    curvature = twist.wz / twist.vx if twist.vx else 0.0
    wheelbase, width = (float(plugin.findtext(key)) for key in ('wheel_base', 'kingpin_width'))
    angles = {
        plugin.findtext(key): atan(wheelbase * curvature / (1 - y * curvature))
        for key, y in (('left_steering_joint', width / 2), ('right_steering_joint', -width / 2))
    }
    return _differential(plugin, twist)[0], angles


def _mecanum(plugin, twist):
    lever = sum(float(plugin.findtext(key)) for key in ('wheelbase', 'wheel_separation')) / 2
    rates = _wheel_rates(
        plugin,
        front_left_joint=twist.vx - twist.vy - lever * twist.wz,
        front_right_joint=twist.vx + twist.vy + lever * twist.wz,
        back_left_joint=twist.vx + twist.vy - lever * twist.wz,
        back_right_joint=twist.vx - twist.vy + lever * twist.wz,
    )
    return rates, {}


def _wheel_rates(plugin, **rim_speeds):
    radius = float(plugin.findtext('wheel_radius'))
    return {plugin.findtext(key): speed / radius for key, speed in rim_speeds.items()}


COMMANDS = {'differential': _differential, 'ackermann': _ackermann, 'mecanum': _mecanum}
