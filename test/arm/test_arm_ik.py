"""Inverse kinematics finds what exists, nearest the seed."""

from itertools import product
from math import cos, dist, hypot, pi, remainder, sin, tau

from hypothesis import given, settings
from hypothesis import strategies as st
import numpy as np
import pytest
from pytest import approx
from random_arms import arms, assert_reaches, numbers, postures

from diffdrive_odometry.arm import Arm, Joint

TWO_LINKS = Arm.from_lengths([0.5, 0.4])
THREE_LINKS = Arm.from_lengths([0.3, 0.25, 0.1], limits=[(-2.0, 2.0)] * 3)


@pytest.mark.parametrize('yaw', [None, 0.0, 2.0])
def test_two_joints_ignore_the_yaw_and_give_both_elbows(yaw):
    first, second = TWO_LINKS.ik(0.5, 0.4, yaw).solutions
    assert first == approx((0, pi / 2))
    assert second == approx((1.349482, -pi / 2))
    assert TWO_LINKS.ik(0.5, 0.4, yaw, seed=[1, -1]).solutions == [approx(second), approx(first)]


def test_a_rounded_target_is_solved_with_its_residual():
    result = TWO_LINKS.ik(0.9004, 0, position_tolerance=1e-3)
    assert result.solutions == [approx((0, 0))]
    assert result.residual == approx(0.0004)
    assert not TWO_LINKS.ik(0.9004, 0, position_tolerance=1e-4)


@pytest.mark.parametrize('count', [2, 3, 5])
def test_a_target_rounded_past_the_limits_is_solved_on_them(count):
    arm = Arm.from_lengths([0.2] * count, [(-0.5, 0.5)] * count)
    x, y, yaw = arm.fk([0.5] * count)
    tolerances = {'position_tolerance': 1e-3, 'orientation_tolerance': 1e-3}
    result = arm.ik(x - 3e-4, y, yaw + 3e-4, **tolerances)
    assert_reaches(arm, result.solutions[0], x - 3e-4, y, yaw + 3e-4, accuracy=1e-3)
    assert result.residual == approx(dist(arm.fk(result.solutions[0])[:2], (x - 3e-4, y)))


@pytest.mark.parametrize(
    ('lengths', 'target', 'seed', 'expected'),
    [
        ([0.5, 0.4], (0.9, 0), [0.3, 0.3], (0, 0)),
        ([0.5, 0.4], (0.9 * cos(1), 0.9 * sin(1)), [0.3, 0.3], (1, 0)),
        ([0.5, 0.4], (0.1, 0), [0.3, 3], (0, pi)),
        ([0.5, 0.4], (0.1, 0), [0.3, -3], (0, -pi)),
        ([0.4, 0.5], (0.1, 0), [3, 3], (pi, pi)),
        ([0.5, 0.5], (0, 0), [0.7, 2], (0.7, pi)),
        ([0.5, 0.5, 0.1], (0.1, 0, 0), [0.4, 3, -pi], (0.2, pi, -pi - 0.2)),
        ([0.5, 0.0], (0, 0.5), [0, 0.7], (pi / 2, 0.7)),
        ([0.0, 0.5], (0.5, 0), [0.4, 0], (0.2, -0.2)),
    ],
)
def test_a_singular_target_gets_the_one_answer_nearest_the_seed(lengths, target, seed, expected):
    result = Arm.from_lengths(lengths).ik(*target, seed=seed)
    assert result.solutions == [approx(expected, abs=1e-9)]


def test_a_redundant_arm_leaves_a_singular_seed_and_reaches_full_stretch():
    arm = Arm.from_lengths([0.2] * 5)
    assert_reaches(arm, arm.ik(0.7, 0, 0).solutions[0], 0.7, 0, 0)
    assert_reaches(arm, arm.ik(0, 1).solutions[0], 0, 1)


@pytest.mark.parametrize(
    ('limits', 'seed', 'expected'),
    [
        ((-10, 10), 6, tau),
        ((-10, 10), -7, -tau),
        ((-10, 6), 6, 0),
        ((5, 8), 0, tau),
        ((-14, -11), 0, -2 * tau),
        (None, 100, 16 * tau),
    ],
)
def test_the_turn_is_the_nearest_to_the_seed_within_the_limits(limits, seed, expected):
    arm = Arm.from_lengths([0.5, 0.4], [limits, (0, 3)])
    assert arm.ik(0.5, 0.4, seed=[seed, 1]).solutions == [approx((expected, pi / 2), abs=1e-9)]


@pytest.mark.parametrize('count', [2, 3, 6])
def test_a_seed_outside_the_limits_is_solved_within_them(count):
    arm = Arm.from_lengths([0.3] * count, [(-2.5, 2.5)] * count)
    target = arm.fk([2.4] * count)
    assert_reaches(arm, arm.ik(*target, seed=[2.6] * count).solutions[0], *target)


def test_the_same_request_gets_the_same_answer():
    arm = Arm.from_lengths([0.3, 0.2, 0.2, 0.1], [(-2.5, 2.0)] * 4)
    pairs = np.random.default_rng(0).uniform(-2.5, 2.0, (100, 2, 4))
    answers = [arm.ik(*arm.fk(goal), seed=seed) for goal, seed in pairs]
    assert [arm.ik(*arm.fk(goal), seed=seed) for goal, seed in pairs[::-1]] == answers[::-1]


@pytest.mark.parametrize(
    ('arm', 'seed', 'holds_yaw'),
    [
        (TWO_LINKS, [0, 1.5], False),
        (TWO_LINKS, [0, -1.5], False),
        (THREE_LINKS, [0, 1.5, -0.5], True),
        (THREE_LINKS, [0, 1.5, -0.5], False),
        (Arm.from_lengths([0.15] * 6, [(-0.6, 1.0)] * 6), [0, 0.9, 0.9, 0, 0.5, -0.5], True),
    ],
)
def test_a_path_in_millimetre_steps_has_no_jumps(arm, seed, holds_yaw):
    x, y, yaw = arm.fk(seed)
    elbow = np.sign(seed[1])
    for angle in np.arange(0, 2 * tau, 0.001 / 0.04):
        target = x + 0.04 * sin(angle), y + 0.04 * (1 - cos(angle)), yaw if holds_yaw else None
        solution = arm.ik(*target, seed=seed).solutions[0]
        assert_reaches(arm, solution, *target)
        assert dist(solution, seed) < 0.03
        assert np.sign(solution[1]) == elbow
        seed = solution


def test_a_redundant_arm_moves_little_more_than_it_must():
    arm = Arm.from_lengths([0.3, 0.25, 0.2, 0.15, 0.1])
    for seed in np.random.default_rng(0).uniform(0.3, 1.5, (20, 5)):
        step = np.array([1e-3, -1e-3, 1e-3])
        solution = arm.ik(*(arm.fk(seed) + step), seed=seed).solutions[0]
        assert solution - seed == approx(np.linalg.pinv(arm.jacobian(seed)) @ step, abs=2e-4)


@pytest.mark.parametrize(
    'kinds', [''.join(k) for n in (1, 2, 3) for k in product('RP', repeat=n) if k != ('P',) * 3]
)
def test_closed_forms_list_the_posture_that_made_the_target(kinds):
    generator = np.random.default_rng(0)
    for _ in range(50):
        arm = Arm(
            Joint(f'j{index}', generator.uniform(0.1, 0.5), name, -3, 3, generator.uniform(-3, 3))
            for index, name in enumerate('revolute' if k == 'R' else 'prismatic' for k in kinds)
        )
        goal, seed = generator.uniform(-3, 3, (2, len(kinds)))
        solutions = arm.ik(*arm.fk(goal), seed=seed).solutions
        assert approx(goal.tolist(), abs=1e-6) in [list(each) for each in solutions]
        assert solutions == sorted(solutions, key=lambda solution: dist(solution, seed))
        for solution in solutions:
            assert_reaches(arm, solution, *arm.fk(goal), accuracy=1e-9)


@settings(max_examples=500)
@given(arms(), st.booleans(), st.data())
def test_every_reachable_target_is_solved_by_every_solution(arm, holds_yaw, data):
    x, y, yaw = arm.fk(data.draw(postures(arm)))
    yaw = yaw if holds_yaw else None
    result = arm.ik(x, y, yaw, data.draw(postures(arm)))
    assert result.solutions, result.reason
    for solution in result.solutions:
        assert_reaches(arm, solution, x, y, yaw)


@settings(max_examples=150)
@given(arms(most=5), st.data())
def test_a_target_typed_to_three_decimals_is_solved(arm, data):
    target = [round(value, 3) for value in arm.fk(data.draw(postures(arm)))]
    result = arm.ik(*target, position_tolerance=1e-3, orientation_tolerance=1e-3)
    assert result.solutions, result.reason
    assert_reaches(arm, result.solutions[0], *target, accuracy=1e-3)


@settings(max_examples=150)
@given(arms(fewest=3), numbers(-1, 1), numbers(0.001, 1), st.data())
def test_a_yaw_anywhere_in_the_band_is_found(arm, share, band, data):
    x, y, yaw = arm.fk(data.draw(postures(arm)))
    yaw += share * band
    result = arm.ik(x, y, yaw, data.draw(postures(arm)), yaw_band=band)
    assert result.solutions, result.reason
    assert_reaches(arm, result.solutions[0], x, y)
    assert abs(remainder(arm.fk(result.solutions[0]).yaw - yaw, tau)) <= band + 1e-6


@settings(max_examples=300)
@given(arms(fewest=3, most=4), st.integers(0, 2), st.sampled_from([0, 0.2]), st.data())
def test_an_inner_link_reaches_its_pose_or_says_why_not(arm, index, band, data):
    inner, seed = arm.up_to_link(index), data.draw(postures(arm))[: index + 1]
    x, y, yaw = arm.link_poses(data.draw(postures(arm)))[index]
    result = inner.ik(x, y, yaw, seed, yaw_band=band)
    assert result.solutions, result.reason
    other = inner.ik(x, y, yaw + 1, seed, yaw_band=band)
    assert bool(other.solutions) != bool(other.reason)
    for wanted, solutions in ((yaw, result.solutions), (yaw + 1, other.solutions)):
        for solution in solutions:
            assert_reaches(inner, solution, x, y)
            assert abs(remainder(inner.fk(solution).yaw - wanted, tau)) <= band + 1e-6


def test_a_band_is_spent_on_staying_near_the_seed():
    seed = [0.2, 1.0, -0.5]
    x, y, yaw = THREE_LINKS.fk(seed)
    assert THREE_LINKS.ik(x, y, yaw + 0.2, seed, yaw_band=0.3).solutions == [approx(seed)]
    (solution,) = THREE_LINKS.ik(x, y, yaw + 0.5, seed, yaw_band=0.3).solutions
    assert THREE_LINKS.fk(solution).yaw == approx(yaw + 0.2)


@pytest.mark.parametrize('scale', [1e-3, 1e3])
def test_the_size_of_the_arm_does_not_matter(scale):
    arm = Arm.from_lengths([scale * length for length in (0.3, 0.2, 0.2, 0.1)], [(-2, 2)] * 4)
    for goal, seed in np.random.default_rng(0).uniform(-2, 2, (50, 2, 4)):
        target = arm.fk(goal)
        tip = arm.fk(arm.ik(*target, seed=seed).solutions[0])
        assert hypot(tip.x - target.x, tip.y - target.y) < 1e-9 * scale


def test_a_slider_needs_no_limits():
    arm = Arm.from_lengths(
        [0.2, 0.1, 0.1, 0.1], None, ['revolute', 'prismatic'] + ['revolute'] * 2
    )
    assert_reaches(arm, arm.ik(-30, 40, 1).solutions[0], -30, 40, 1)
