"""The Jacobian of an arm in space, and joint velocities for a velocity of the tool."""

from math import nan

import numpy as np
import pytest
from pytest import approx
from spatial_arms import ARMS, SCARA, TURRET, shipped
from urdf_oracle import random_postures

from diffdrive_odometry.arm import Direction, joint_velocities
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import rotate

each_arm = pytest.mark.parametrize('arm', ARMS.values(), ids=ARMS)


def jog(arm, positions, steps, *velocities, **options):
    """Return the postures that come of holding each answer for its period."""
    postures = [np.array(positions, dtype=float)]
    for _ in range(steps):
        rates = joint_velocities(arm, postures[-1], *velocities, period=0.02, **options)
        assert (abs(rates) <= [joint.max_velocity + 1e-12 for joint in arm.joints]).all()
        postures.append(postures[-1] + 0.02 * rates)
    lower, upper = np.transpose([(joint.lower, joint.upper) for joint in arm.joints])
    assert (lower - 1e-12 <= postures).all() and (postures <= upper + 1e-12).all()
    return np.array(postures)


@each_arm
def test_the_jacobian_matches_finite_differences(arm):
    for positions in np.array(random_postures(arm.joints, 3)):
        for column, step in zip(arm.jacobian(positions).T, 1e-6 * np.eye(len(positions))):
            before, after = arm.fk(positions - step), arm.fk(positions + step)
            motion = [*np.subtract(after[0], before[0]), *before.turn_to(after)]
            assert column == approx(np.array(motion) / 2e-6, abs=1e-7)


def test_a_gentle_velocity_is_met_exactly_and_a_fast_one_keeps_its_course():
    positions, twist = [0.3, 1.2, 0.1, 0.0], np.array([0.05, -0.02, 0.03, 0, 0, 0.2])
    gentle = joint_velocities(SCARA, positions, twist[:3], twist[3:])
    assert SCARA.jacobian(positions) @ gentle == approx(twist)
    fast = joint_velocities(SCARA, positions, 100 * twist[:3], 100 * twist[3:])
    assert fast == approx(gentle * 0.5 / abs(gentle[2]))


@each_arm
def test_no_velocity_from_any_posture_breaks_a_limit(arm):
    generator = np.random.default_rng(0)
    for positions in random_postures(arm.joints, 4):
        jog(arm, positions, 40, *generator.normal(0, 1, (2, 3)))


def test_the_arm_comes_to_rest_at_full_stretch():
    arm = shipped('two_link')
    postures = jog(arm, [-0.3, 0.7], 150, (0.1, 0, 0))
    assert arm.fk(postures[-1]).translation == approx((0.9, 0.01, 0), abs=0.01)
    assert abs(postures[-1] - postures[-2]).max() < 1e-3
    assert not joint_velocities(arm, [0, 0], (0.1, 0, 0)).any()


@pytest.mark.parametrize('name', ['turret', 'turret with no roll'])
def test_at_the_edge_of_its_reach_the_tool_stops_without_tilting_and_can_come_back(name):
    arm, down = ARMS[name], Direction((0, 0, -1))
    start, still = arm.ik((0.45, 0, 0.05), down).solutions[0], {'free_axis': (0, 0, 1)}
    edge = jog(arm, start, 100, (0.1, 0, 0), (0, 0, 0), **still)[-1]
    (x, y, z), rotation = arm.fk(edge)
    assert (y, z) == approx((0, 0.05), abs=2e-3)
    assert rotate(rotation, (1, 0, 0)) == approx((0, 0, -1), abs=2e-3)
    assert not arm.ik((x + 0.01, y, z), down)
    back = jog(arm, edge, 25, (-0.1, 0, 0), (0, 0, 0), **still)[-1]
    assert arm.fk(back).translation[0] < x - 0.02


def test_the_tool_stops_at_a_limit_unless_other_joints_can_stand_in():
    postures = jog(SCARA, [0.3, 1.2, 0.19, 0.0], 30, (0.05, 0, -0.1))
    assert postures[-1][2] == approx(0.2)
    assert postures[-1] == approx(postures[-10])
    assert joint_velocities(SCARA, postures[-1], (0, 0, 0.1))[2] == approx(-0.1)
    at_limit = [0.0, 0.2, 0.3, 2.0, 0.0]
    for velocity in ((0.02, 0, 0), (-0.02, 0, 0)):
        rates = joint_velocities(TURRET, at_limit, velocity)
        assert rates[3] <= 0
        assert TURRET.jacobian(at_limit)[:3] @ rates == approx(velocity, abs=1e-9)


def test_four_joints_jog_sideways_with_the_tool_down_if_its_yaw_is_free():
    arm = ARMS['turret with no roll']
    start = arm.ik((0.3, 0, 0.05), Direction((0, 0, -1))).solutions[0]
    position, rotation = arm.fk(
        jog(arm, start, 50, (0, 0.1, 0), (0, 0, 0), free_axis=(0, 0, 1))[-1]
    )
    assert position == approx((0.3, 0.1, 0.05), abs=1e-3)
    assert rotate(rotation, (1, 0, 0)) == approx((0, 0, -1), abs=1e-9)


@pytest.mark.parametrize(
    'changes',
    [
        {'linear': (0, nan, 0)},
        {'linear': (0, 0)},
        {'angular': (0,)},
        {'free_axis': (0, 0, 0)},
        {'period': 0},
        {'positions': [0, 0]},
    ],
)
def test_bad_input_says_what_to_give(changes):
    with pytest.raises(InputError, match='give'):
        joint_velocities(SCARA, **{'positions': [0, 1, 0.1, 0], 'linear': (0, 0, 0), **changes})
