"""Targets that leave a turn free, rounded targets, and the choice of elbow."""

from math import asin, atan2, copysign, dist, hypot, nan, pi

import numpy as np
import pytest
from pytest import approx
from spatial_arms import ARMS, SCARA, THREE_LINK, TURRET, UNLIMITED, parameters_of, shipped, turn
from urdf_oracle import misses, random_postures

from diffdrive_odometry.arm import (
    ArmConfig,
    Direction,
    Failure,
    OrientationBand,
    Pitch,
    search,
    trace_path,
)
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import rotate

DOWN = Direction((0, 0, -1))
ANY_YAW = OrientationBand((0, 0.7071, 0, 0.7071), (pi, 0.01, 0.01))
FOUR_JOINTS = ARMS['turret with no roll']
CLOSED_FORM = {
    'four joints': FOUR_JOINTS,
    'five joints': TURRET,
    'a linkage': ARMS['turret with a linkage'],
    'a tool beside the roll': shipped('turret', {'links.tool.xyz': [0.08, 0.01, -0.02]}),
    'a tool across the roll': shipped('turret', {'links.tool.rpy': [0.0, 1.1, 0.0]}),
    'a pen across the roll': shipped(
        'turret', {'links.tool.xyz': [0.08, 0.05, 0.0], 'links.tool.rpy': [0.0, 0.0, 1.0]}
    ),
    'a pen skew to the roll': shipped(
        'turret', {'links.tool.xyz': [0.08, 0.03, 0.0], 'links.tool.rpy': [0.0, pi / 2, 0.0]}
    ),
    'a skew tool and a shoulder aside': ARMS['turret with offsets'],
    'a planar arm': THREE_LINK,
}
DEFAULTS = ArmConfig.from_parameters(parameters_of('turret')).parameters
TOLERANCES = {name: DEFAULTS[name] for name in ('position_tolerance', 'orientation_tolerance')}


def pointing(arm, positions):
    return rotate(arm.fk(positions).rotation, (1, 0, 0))


@pytest.mark.parametrize('name', [*CLOSED_FORM, 'turret with rounded angles'])
def test_every_postures_direction_is_solved_and_with_no_search_where_the_arm_allows(
    name, monkeypatch
):
    arm = {**ARMS, **CLOSED_FORM}[name]
    if name in CLOSED_FORM:
        monkeypatch.delattr(search.Search, 'solve')
    for goal, seed in zip(random_postures(arm.joints, 30), random_postures(arm.joints, 30, 1)):
        position, direction = arm.fk(goal).translation, pointing(arm, goal)
        result = arm.ik(position, Direction(direction), seed)
        assert result, result.reason
        for each in result.solutions:
            assert dist(arm.fk(each).translation, position) < 1e-6
            assert dist(pointing(arm, each), direction) < 1e-6


@pytest.mark.parametrize('name', ['turret', 'turret with no roll', 'turret with offsets'])
def test_every_postures_pitch_is_solved_on_its_side_of_the_vertical(name):
    arm = ARMS[name]

    def pitch(positions):
        (x, y, z), (at_x, at_y, _) = pointing(arm, positions), arm.fk(positions).translation
        return atan2(-z, copysign(hypot(x, y), x * at_x + y * at_y))

    for goal, seed in zip(random_postures(arm.joints, 20), random_postures(arm.joints, 20, 1)):
        position = arm.fk(goal).translation
        solution = arm.ik(position, Pitch(pitch(goal)), seed).solutions[0]
        assert dist(arm.fk(solution).translation, position) < 1e-6
        assert pitch(solution) == approx(pitch(goal), abs=1e-6)


def test_a_joint_that_the_direction_leaves_free_keeps_its_seed():
    assert TURRET.ik((0.3, 0.1, 0.05), DOWN, [0, 0, 0, 0, 0.7]).solutions[0][4] == 0.7
    result = SCARA.ik((0.4, 0.2, 0.1), Direction((0, 0, -1), '-z'), [0, 1, 0, 0.7])
    assert [each[3] for each in result.solutions] == [0.7, 0.7]


def test_a_tool_beside_the_roll_keeps_the_roll_for_a_direction_that_is_all_but_vertical():
    arm, seed = CLOSED_FORM['a tool beside the roll'], [0, 0, 0, 0, 0.7]
    for lean in (0.0, 1e-5):
        result = arm.ik((0.3, 0.1, 0.05), Direction((0, lean, -1)), seed, **TOLERANCES)
        assert result.solutions[0][4] == 0.7
        assert dist(pointing(arm, result.solutions[0]), (0, lean, -1)) < 2e-5


@pytest.mark.parametrize('name', ['a tool beside the roll', 'a pen skew to the roll'])
def test_a_direction_typed_to_three_decimals_is_solved_on_the_limits_too(name):
    arm = CLOSED_FORM[name]
    for index, goal in enumerate(random_postures(arm.joints, 10)):
        goal[index % 5] = arm.joints[index % 5].upper
        position, direction = np.round([arm.fk(goal).translation, pointing(arm, goal)], 3)
        (solution, *_) = arm.ik(position, Direction(direction), **TOLERANCES).solutions
        assert dist(arm.fk(solution).translation, position) <= 1e-3
        assert dist(pointing(arm, solution), direction) < 3e-3


def test_above_the_turrets_axis_a_pitch_may_lean_either_way():
    for noise in (1e-16, -1e-16):
        solutions = TURRET.ik((noise, 0, 0.6), Pitch(-1.0)).solutions
        assert {copysign(1, pointing(TURRET, each)[0]) for each in solutions} == {1, -1}


@pytest.mark.parametrize('rotation', [None, ANY_YAW.centre, turn()])
def test_down_with_any_yaw_is_exact_where_the_centre_itself_is_within_the_tolerance(rotation):
    target = 0.3, 0.0008, 0.05
    result = FOUR_JOINTS.ik(target, rotation, band=ANY_YAW, **TOLERANCES)
    assert FOUR_JOINTS.fk(result.solutions[0]).translation == approx(target, abs=1e-9)
    assert pointing(FOUR_JOINTS, result.solutions[0]) == approx((0, 0, -1), abs=1e-9)


def test_an_impossible_direction_says_by_how_much_and_names_the_axis():
    sideways = FOUR_JOINTS.ik((0.3, 0, 0.1), Direction((0.8, 0.6, 0)))
    assert (sideways.failure, sideways.yaw_residual) == (Failure.ORIENTATION, approx(asin(0.6)))
    assert "the tool's x axis" in SCARA.ik((0.4, 0.2, 0.1), DOWN).reason
    assert TURRET.ik((2, 0, 0), DOWN).failure is Failure.TOO_FAR


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: Direction((0, 0, 0)), 'not zero'),
        (lambda: Direction((0, nan, 1)), 'give a vector'),
        (lambda: Direction((0, 1)), 'give a vector'),
        (lambda: Direction((0, 0, 1), 'w'), "no axis 'w'"),
        (lambda: Pitch(nan), 'finite'),
        (lambda: TURRET.ik((0.3, 0, 0.1), DOWN, band=ANY_YAW), 'give either'),
        (lambda: TURRET.ik((0.3, 0, 0.1), elbow='left'), "give 'up' or 'down'"),
        (lambda: TURRET.ik((0.3, 0, 0.1), band=OrientationBand(turn(), (nan, 0, 0))), 'zero or'),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize('name', ['scara', 'turret', 'turret with no roll'])
def test_a_pose_typed_to_three_decimals_is_solved_with_its_residual(name):
    arm = ARMS[name]
    for goal in random_postures(arm.joints, 100):
        typed = [np.round(part, 3).tolist() for part in arm.fk(goal)]
        result = arm.ik(*typed, **TOLERANCES)
        assert result, result.reason
        residuals = result.residual, result.yaw_residual
        assert residuals == approx(misses(arm.fk(result.solutions[0]), typed), abs=1e-8)


@pytest.mark.parametrize('orientation', [None, DOWN])
@pytest.mark.parametrize('axis', [1.0, -1.0])
def test_an_elbow_that_is_up_is_above_the_line_from_the_shoulder_to_the_wrist(orientation, axis):
    arm = shipped('turret', {**UNLIMITED, 'links.turret.axis': [0.0, 0.0, axis]})
    for side, sign in (('up', 1), ('down', -1)):
        solutions = arm.ik((0.3, 0, 0.05), orientation, elbow=side).solutions
        assert len(solutions) == 2  # with the turret forwards and backwards
        for each in solutions:
            poses = arm.link_poses(each)
            (x0, _, z0), (x1, _, z1), (x2, _, z2) = (
                poses[name].translation for name in ('upper_arm', 'forearm', 'wrist')
            )
            assert sign * (z1 - z0 - (x1 - x0) * (z2 - z0) / (x2 - x0)) > 0


def test_a_level_arms_elbow_is_left_or_right_and_may_be_beyond_a_limit():
    for side, sign in (('left', 1), ('right', -1)):
        (solution,) = SCARA.ik((0.5, 0, 0.1), turn(), elbow=side).solutions
        assert sign * SCARA.link_poses(solution)['forearm'].translation[1] > 0
    result = TURRET.ik((0.3, 0, 0.05), DOWN, elbow='down')
    assert (result.failure, bool(result.limiting_joints)) == (Failure.OUTSIDE_LIMITS, True)


@pytest.mark.parametrize('name', ['turret', 'turret with no roll', 'turret with rounded angles'])
@pytest.mark.parametrize(
    ('orientation', 'band'),
    [
        (DOWN, None),
        (Pitch(pi / 2), None),
        (None, ANY_YAW),
        (ANY_YAW.centre, ANY_YAW),
        (ANY_YAW.centre, ANY_YAW._replace(tolerances=(1.0, 0.002, 0.002))),
    ],
)
def test_a_path_steers_by_a_direction(name, orientation, band):
    arm, end = ARMS[name], (0.33, 0.15, 0.04)
    start = arm.ik((0.25, 0, 0.04), DOWN, **TOLERANCES).solutions[0]
    path = trace_path(arm, start, [(end, orientation)], 0.01, band=band, **TOLERANCES)
    assert path.fraction == 1
    assert arm.fk(path.points[-1]).translation == approx(end, abs=5e-5)
    assert max(dist(pointing(arm, each), (0, 0, -1)) for each in path.points) < 0.004


@pytest.mark.parametrize(('goal', 'pitch'), [(DOWN, pi / 2), (Pitch(0.9), 0.9), (Pitch(1.9), 1.9)])
def test_the_tool_turns_evenly_to_a_direction_on_the_way(goal, pitch):
    start = FOUR_JOINTS.ik((0.35, -0.1, 0.15), Pitch(0.3)).solutions[0]
    path = trace_path(FOUR_JOINTS, start, [((0.3, 0.1, 0.05), goal)], 0.01)
    pitches = [sum(each[1:]) for each in path.points]
    assert pitches == approx(0.3 + (pitch - 0.3) * np.array(path.fractions), abs=1e-7)
    assert path.fraction == 1
