"""IK for SCARA and turret arms, coupled joints, and orientation constraints."""

from math import atan2, dist, hypot, pi

import numpy as np
import pytest
from pytest import approx
from shapely.geometry import Point
from spatial_arms import (
    ARMS,
    ASIDE,
    NO_ROLL,
    SCARA,
    THREE_LINK,
    TOLERANCES,
    TURRET,
    UNLIMITED,
    shipped,
    turn,
)
from urdf_oracle import misses, random_postures

from diffdrive_odometry.arm import ArmConfig, Failure, OrientationBand, Transform
from diffdrive_odometry.errors import InputError

DOWN = turn(pitch=pi / 2)
each_arm = pytest.mark.parametrize('arm', ARMS.values(), ids=ARMS)


def is_within_limits(arm, positions):
    return all(joint.lower <= q <= joint.upper for joint, q in zip(arm.joints, positions))


@each_arm
def test_every_posture_is_among_the_solutions_for_its_pose_nearest_the_seed_first(arm):
    for goal, seed in zip(random_postures(arm.joints, 100), random_postures(arm.joints, 100, 1)):
        target = arm.fk(goal)
        solutions = arm.ik(*target, seed).solutions
        assert min(dist(goal, each) for each in solutions) < 1e-5
        assert solutions == sorted(solutions, key=lambda each: dist(each, seed))
        for each in solutions:
            assert is_within_limits(arm, each)
            assert max(misses(arm.fk(each), target)) < 1e-7


@each_arm
def test_a_point_alone_and_a_rounded_pose_are_solved(arm):
    for goal, seed in zip(random_postures(arm.joints, 30), random_postures(arm.joints, 30, 1)):
        target = arm.fk(goal)
        point = arm.ik(target.translation, seed=seed).solutions[0]
        assert dist(arm.fk(point).translation, target.translation) < 1e-7
        typed = [np.round(part, 4).tolist() for part in target]
        pose = arm.ik(*typed, seed, **TOLERANCES).solutions[0]
        assert max(misses(arm.fk(pose), typed)) < 1e-3
        assert is_within_limits(arm, point) and is_within_limits(arm, pose)


def test_a_turret_arm_has_two_elbows_forwards_and_two_backwards():
    solutions = shipped('turret', UNLIMITED).ik((0.2, 0.1, 0.1), DOWN).solutions
    bearing = atan2(0.1, 0.2)
    assert sorted(each[0] for each in solutions) == approx([bearing - pi] * 2 + [bearing] * 2)


@pytest.mark.parametrize('orientation', [None, turn(pitch=-pi / 2)])
@pytest.mark.parametrize('waist', [-2.0, 0.7])
def test_a_target_on_the_turrets_axis_keeps_the_seeds_angle(waist, orientation):
    result = TURRET.ik((0, 0, 0.65), orientation, [waist, 0, 0, 0, 0])
    assert result.solutions[0][0] == approx(waist)


def test_on_the_turrets_axis_an_orientation_can_still_decide_the_angle():
    result = TURRET.ik((0, 0, 0.6), turn(pitch=-1.0, yaw=0.5), [0.4, 0, 0, 0, 0])
    assert result.solutions[0][0] == approx(0.5)


@pytest.mark.parametrize(
    ('arm', 'target', 'failure', 'reason'),
    [
        (SCARA, [(0.75, 0, 0.2)], Failure.TOO_FAR, '0.1 m'),
        (SCARA, [(0.02, 0, 0.2)], Failure.TOO_NEAR, '0.03 m'),
        (SCARA, [(0.4, 0.2, 0.3), turn()], Failure.OUTSIDE_LIMITS, 'lift would be 0.05 m'),
        (SCARA, [(0.4, 0.2, 0.2), turn(roll=0.25)], Failure.ORIENTATION, '0.25 rad'),
        (TURRET, [(0.3, 0, 0.2), turn(yaw=0.2)], Failure.ORIENTATION, 'position is within reach'),
        (TURRET, [(0.02 + hypot(0.05, 0.25) + 0.49, 0, 0.11)], Failure.TOO_FAR, '0.1 m'),
        (shipped('turret', ASIDE), [(0.01, 0, 0.5)], Failure.TOO_NEAR, '0.04 m nearer'),
        (shipped('turret', NO_ROLL), [(0.3, 0, 0.2), turn(0.4)], Failure.ORIENTATION, '0.4 rad'),
    ],
)
def test_a_refusal_says_which_part_is_impossible_and_by_how_much(arm, target, failure, reason):
    result = arm.ik(*target)
    assert (result.solutions, result.failure) == ([], failure)
    assert reason in result.reason


@pytest.mark.parametrize(
    'arguments',
    [
        [(0.3, np.nan, 0.1)],
        [(0.3, 0.1)],
        [(0.3, 0, 0.1), (0, 0, 0, 0)],
        [(0.3, 0, 0.1), (0, 0, np.inf, 1)],
        [(0.3, 0, 0.1), None, [0.0]],
    ],
)
def test_bad_input_says_what_to_give(arguments):
    with pytest.raises(InputError, match='give'):
        TURRET.ik(*arguments)


def test_a_parallel_linkages_motor_sets_its_links_angle_to_the_base():
    parameters = {'link_lengths': [0.08, 0.08], 'parallel_linkages': ['joint_2']}
    arm = ArmConfig.from_parameters(parameters).spatial_arm
    assert np.array(arm.ik((0.1, 0.05, 0), seed=[0, 1]).solutions) == approx(
        np.array([(-0.3335, 1.2608), (1.2608, -0.3335)]), abs=1e-4
    )
    assert [arm.fk([shoulder, 0.3]).yaw for shoulder in (-1, 2)] == approx([0.3, 0.3])

    limited = ArmConfig.from_parameters({**parameters, 'upper_limits': [2, 1]}).spatial_arm
    assert limited.ik((0.1, 0.05, 0), seed=[0, 1]).solutions[0][0] == approx(1.2608, abs=1e-4)


def test_a_reachable_orientation_wins_over_a_loose_band():
    band = OrientationBand(turn(), (0, 0, 3.14))
    result = THREE_LINK.ik((0.4, 0.2, 0), turn(yaw=0.3), band=band)
    assert (THREE_LINK.fk(result.solutions[0]).yaw, result.reason) == (approx(0.3), '')


@pytest.mark.parametrize(('arm', 'z'), [(THREE_LINK, 0), (SCARA, 0.1)])
@pytest.mark.parametrize('yaw', [1.0, -2.0])
def test_a_target_outside_the_band_gets_its_nearest_edge_and_a_note(arm, z, yaw):
    result = arm.ik((0.4, 0.2, z), turn(yaw=yaw), band=OrientationBand(turn(), (0, 0, 0.2)))
    assert [arm.fk(each).yaw for each in result.solutions] == approx(
        [0.2 * np.sign(yaw)] * len(result.solutions)
    )
    assert f'the answer is {abs(yaw) - 0.2:.4g} rad' in result.reason


def test_an_unreachable_orientation_falls_back_to_the_nearest_in_the_band():
    target = (0.64, 0, 0), turn(yaw=1.0)
    result = THREE_LINK.ik(*target, band=OrientationBand(target[1], (0, 0, 0.9)))
    stretched = np.arccos((0.64**2 + 0.1**2 - 0.55**2) / (2 * 0.64 * 0.1))
    assert THREE_LINK.fk(result.solutions[0]).yaw == approx(stretched, abs=1e-4)
    assert 'tolerance band' in result.reason
    narrow = THREE_LINK.ik(*target, band=OrientationBand(target[1], (0, 0, 0.1)))
    assert narrow.failure is Failure.ORIENTATION


@each_arm
@pytest.mark.parametrize('uses_rotation_vector', [False, True])
def test_a_band_that_holds_some_posture_is_always_met(arm, uses_rotation_vector):
    generator = np.random.default_rng(0)
    for goal in random_postures(arm.joints, 4):
        pose = arm.fk(goal)
        centre, wanted = (pose.turned(generator.uniform(-s, s, 3)) for s in (0.1, 1.0))
        band = OrientationBand(centre.rotation, (0.2, 0.2, 0.2), uses_rotation_vector)
        answer = arm.fk(arm.ik(*wanted, band=band).solutions[0])
        assert dist(answer.translation, pose.translation) < 1e-6
        assert band.violation(answer.rotation) < 1e-6
        assert misses(answer, wanted)[1] <= misses(pose, wanted)[1] + 1e-3


@pytest.mark.parametrize('name', ['scara', 'turret', 'turret with a linkage'])
def test_the_workspace_holds_every_posture(name):
    arm = ARMS[name]
    workspace = arm.workspace()
    polygon = workspace.region.polygon.buffer(workspace.region.tolerance)
    plane_from_base = workspace.sections[0].inverse()
    for posture in random_postures(arm.joints, 200):
        if workspace.turret_range:
            posture[0] = arm.joints[0].lower
        assert polygon.contains(Point(plane_from_base.transform_point(arm.fk(posture)[0])[:2]))


def test_the_workspace_knows_how_far_the_turret_and_the_lift_go():
    scara, turret = SCARA.workspace(), TURRET.workspace()
    assert (scara.turret_range, np.ptp(scara.lift_range)) == (None, approx(0.2))
    assert sorted(each.translation[2] for each in scara.sections) == approx([0.05, 0.25])
    assert (turret.turret_range, turret.lift_range) == ((-3.1, 3.1), None)


@pytest.mark.parametrize('pitch', [0.4, pi / 2, -pi / 2, pi / 2 - 1e-9])
def test_roll_pitch_and_yaw_give_the_rotation_back(pitch):
    pose = Transform.from_xyz_rpy((1, 2, 3), (0.3, pitch, -2.0))
    assert max(misses(Transform.from_xyz_rpy(pose.translation, pose.rpy), pose)) < 1e-12
