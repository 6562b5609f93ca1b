"""A failure says which it is, and by how much."""

from math import acos, hypot, pi

from hypothesis import given, settings
from hypothesis import strategies as st
import pytest
from pytest import approx
from random_arms import arms, assert_reaches, numbers, postures

from diffdrive_odometry.arm import Arm, Failure, Joint

BOOM = Arm.from_lengths([0.2, 0.1], [None, (0, 0.3)], ['revolute', 'prismatic'])
GANTRY = Arm([Joint('x', 0, 'prismatic', 0, 1), Joint('y', 0, 'prismatic', 0, 1, pi / 2)])


@pytest.mark.parametrize(
    ('arm', 'target', 'failure', 'metres'),
    [
        (Arm.from_lengths([0.5, 0.4]), (2, 0), Failure.TOO_FAR, 1.1),
        (Arm.from_lengths([0.5, 0.4]), (0.05, 0), Failure.TOO_NEAR, 0.05),
        (Arm.from_lengths([0.1, 0.9, 0.2, 0.1]), (0, 2, 1), Failure.TOO_FAR, 0.7),
        (Arm.from_lengths([0.1, 0.9, 0.2, 0.1]), (0, 0.2), Failure.TOO_NEAR, 0.3),
        (BOOM, (0, 1), Failure.TOO_FAR, 0.4),
        (BOOM, (0, 0.1), Failure.TOO_NEAR, 0.2),
        (GANTRY, (1.3, -0.4), Failure.TOO_FAR, 0.5),
    ],
)
def test_out_of_reach(arm, target, failure, metres):
    result = arm.ik(*target)
    assert not result
    assert (result.solutions, result.failure, result.residual) == ([], failure, approx(metres))
    assert result.reason.startswith(failure.value)
    assert f' {metres} m ' in result.reason


@pytest.mark.parametrize(('direction', 'side'), [(1, 'upper'), (-1, 'lower')])
def test_a_closed_form_names_the_joint_and_its_excess(direction, side):
    lower, upper = sorted((-0.5 * direction, 1.0 * direction))
    arm = Arm(
        [Joint('shoulder', 0.5), Joint('elbow', 0.4, 'revolute', lower, upper, 0, direction)]
    )
    x, y, _ = arm.fk([0, 1.25 * direction])
    result = arm.ik(x, y)
    assert (result.failure, result.limiting_joints) == (Failure.OUTSIDE_LIMITS, ('elbow',))
    assert f'elbow would be 0.25 rad beyond its {side} limit' in result.reason
    assert result.residual == approx(hypot(*arm.fk([0, direction])[:2]) - hypot(x, y))


def test_a_redundant_arm_names_the_joints_that_stop_it():
    arm = Arm.from_lengths([0.5, 0.1, 0.1, 0.1], [(-0.1, 0.0), None, None, None])
    result = arm.ik(0.5 - 0.3, 0.4)
    assert (result.failure, result.limiting_joints) == (Failure.OUTSIDE_LIMITS, ('joint_1',))
    assert result.residual == approx(0.2)
    assert 'joint_1 stops at its upper limit' in result.reason


@pytest.mark.parametrize('lengths', [[0.3, 0.2, 0.1], [0.2, 0.2, 0.1, 0.1]])
def test_an_impossible_yaw_is_measured_from_the_nearest_possible(lengths):
    arm = Arm.from_lengths(lengths)
    greatest_yaw = acos((0.55**2 + 0.1**2 - 0.5**2) / (2 * 0.55 * 0.1))
    result = arm.ik(0.55, 0, 2.0)
    assert result.failure is Failure.ORIENTATION
    assert result.yaw_residual == approx(2.0 - greatest_yaw, abs=1e-4)
    assert not arm.ik(0.55, 0, 2.0, yaw_band=result.yaw_residual - 0.01)
    assert arm.ik(0.55, 0, 2.0, yaw_band=result.yaw_residual + 0.01)


def test_off_the_plane():
    arm = Arm.from_lengths([0.3, 0.2, 0.1])
    above, tilted = arm.ik(0.4, 0, z=-0.02), arm.ik(0.4, 0, 0, tilt=0.1)
    assert (above.failure, above.residual) == (Failure.OFF_PLANE, 0.02)
    assert (tilted.failure, tilted.yaw_residual) == (Failure.OFF_PLANE, 0.1)
    assert arm.ik(0.4, 0, tilt=0.1)  # with no yaw, no orientation is asked for
    assert arm.ik(0.4, 0, z=5e-4, position_tolerance=1e-3).residual == approx(5e-4)


def test_one_tolerance_covers_the_miss_in_the_plane_and_off_it():
    arm = Arm.from_lengths([0.5, 0.4])
    assert arm.ik(0.9006, 0, z=6e-4, position_tolerance=1e-3).residual == approx(hypot(6e-4, 6e-4))
    assert arm.ik(0.9009, 0, z=9e-4, position_tolerance=1e-3).failure is Failure.TOO_FAR
    assert arm.ik(0.5, 0.4, z=1e-3, position_tolerance=1e-3).residual == approx(1e-3)


def test_a_search_stops_at_the_timeout():
    arm = Arm.from_lengths([0.1] * 10, [(-0.1, 0.1)] * 10)
    assert arm.ik(-0.5, 0, timeout=0).failure is Failure.TIMED_OUT
    assert arm.ik(-0.5, 0).failure is Failure.OUTSIDE_LIMITS


@settings(max_examples=200)
@given(arms(most=5), numbers(-1, 1), numbers(-1, 1), st.none() | numbers(-4, 4), st.data())
def test_any_target_gets_solutions_or_a_reason_with_a_size(arm, x, y, yaw, data):
    result = arm.ik(x, y, yaw, data.draw(postures(arm)))
    for solution in result.solutions:
        assert_reaches(arm, solution, x, y, yaw)
    assert bool(result.solutions) == (result.failure is None) == (not result.reason)
    if result.failure:
        assert max(result.residual, result.yaw_residual) > 1e-6
    if result.failure is Failure.OUTSIDE_LIMITS:
        assert result.limiting_joints
