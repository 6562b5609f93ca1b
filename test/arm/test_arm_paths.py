"""Straight paths, and their times."""

from math import dist, inf, nan, pi

import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import CubicHermiteSpline
from spatial_arms import ARMS, SCARA, THREE_LINK, TOLERANCES, TURRET, shipped, turn
from urdf_oracle import misses

from diffdrive_odometry.arm import ArmConfig, OrientationBand, time_path, trace_path
from diffdrive_odometry.arm.tracing import MAX_JOINT_STEP
from diffdrive_odometry.errors import InputError

DOWN = turn(pitch=pi / 2)
TWO_LINK, FOUR_JOINTS = shipped('two_link'), ARMS['turret with no roll']
FIVE_LINK = ArmConfig.from_parameters({'link_lengths': [0.15] * 5}).spatial_arm


def tool_positions(arm, path):
    return np.array([arm.fk(each).translation for each in path.points])


def stray(points, start, end):
    """Return the greatest distance of any point from a line."""
    way = np.subtract(end, start) / dist(end, start)
    return np.linalg.norm(np.cross(points - start, way), axis=1).max()


@pytest.mark.parametrize(
    ('arm', 'first', 'last', 'orientation'),
    [
        (TWO_LINK, (0.4, -0.5, 0), (0.4, 0.5, 0), None),
        (THREE_LINK, (0.3, -0.5, 0), (0.3, 0.5, 0), turn()),
        (FIVE_LINK, (0.3, -0.5, 0), (0.3, 0.5, 0), turn()),
        (SCARA, (0.35, -0.5, 0.2), (0.35, 0.5, 0.1), turn(yaw=0.5)),
        (TURRET, (0.25, -0.3, 0.05), (0.25, 0.3, 0.1), DOWN),
        (TURRET, (0.3, -0.5, 0.1), (0.3, 0.5, 0.2), None),
        (ARMS['turret with a linkage'], (0.25, -0.1, 0.05), (0.25, 0.1, 0.1), DOWN),
        (ARMS['turret with rounded angles'], (0.3, -0.1, 0.1), (0.3, 0.1, 0.2), None),
    ],
)
def test_a_path_keeps_to_its_line_in_short_steps(arm, first, last, orientation):
    start = arm.ik(first, orientation).solutions[0]
    path = trace_path(arm, start, [(last, orientation)], 0.002)
    points = tool_positions(arm, path)
    assert (path.fraction, path.reason, path.points[0]) == (1, '', start)
    assert points[-1] == approx(last, abs=1e-6)
    assert stray(points, first, last) < 1e-6
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 0.002 + 1e-6
    assert abs(np.diff(path.points, axis=0)).max() < 0.05
    if orientation:
        assert max(misses(arm.fk(each), (last, orientation))[1] for each in path.points) < 1e-6


@pytest.mark.parametrize('elbow', [1.5, -1.5])
def test_the_elbow_keeps_its_side_even_through_full_stretch(elbow):
    waypoints = [((0.9, 0, 0), None), ((0.5, 0.3, 0), None), ((0.5, -0.3, 0), None)]
    path = trace_path(TWO_LINK, [0, elbow], waypoints, 0.01)
    assert path.fraction == 1
    assert (np.array(path.points)[:, 1] * elbow > -1e-6).all()
    assert abs(np.diff(path.points, axis=0)).max() <= MAX_JOINT_STEP
    points = tool_positions(TWO_LINK, path)
    assert all(np.linalg.norm(points - each, axis=1).min() < 1e-6 for each, _ in waypoints)


def test_the_fraction_is_the_share_of_the_length_that_is_covered():
    start = TWO_LINK.ik((0.5, 0.2, 0)).solutions[0]
    path = trace_path(TWO_LINK, start, [((0.5, 0, 0), None), ((1.3, 0, 0), None)], 0.001)
    assert path.fraction == approx(0.6, abs=0.0011)
    assert tool_positions(TWO_LINK, path)[-1][0] == approx(0.3 + path.fraction)
    assert 'waypoint 2: too far' in path.reason


def test_close_waypoints_do_not_lead_a_path_out_of_reach_by_degrees():
    waypoints = [((x, 0, 0), None) for x in np.arange(0.899, 0.91, 4e-5)]
    path = trace_path(
        TWO_LINK, [-0.04, 0.09], waypoints, 0.005, **TOLERANCES, count_waypoints=True
    )
    assert 0.899 + 0.011 * path.fraction == approx(0.901, abs=2e-4)


def test_a_path_stops_at_a_hole_although_its_end_is_within_reach():
    start = TWO_LINK.ik((0.5, 0, 0)).solutions[0]
    path = trace_path(TWO_LINK, start, [((-0.5, 0, 0), None)], 0.005)
    assert path.fraction == approx(0.4, abs=0.006)
    assert 'too near' in path.reason


def test_a_path_stops_at_a_limit_that_only_the_other_elbow_would_pass():
    arm = shipped('two_link', {'lower_limits': [-1.0, -3.0], 'upper_limits': [2.0, 3.0]})
    start = arm.ik((0.6, 0.2, 0), seed=[0, 1]).solutions[0]
    assert arm.ik((0.6, -0.5, 0))
    path = trace_path(arm, start, [((0.6, -0.5, 0), None)], 0.002)
    assert 0 < path.fraction < 1
    assert 'the elbow would have to flip, since joint_1 is at its limit of -1' in path.reason


def test_the_turret_does_not_swing_round_in_one_step():
    start = TURRET.ik((-0.3, 0.1, 0.1), DOWN, [2.8, 0, 0, 0, 0]).solutions[0]
    path = trace_path(TURRET, start, [((-0.3, -0.1, 0.1), None)], 0.002)
    assert path.fraction == approx(0.43, abs=0.01)
    assert abs(np.diff(path.points, axis=0)).max() <= MAX_JOINT_STEP
    assert 'waist' in path.reason


def test_a_turn_on_the_spot_is_a_path_and_so_is_staying_still():
    start = SCARA.ik((0.4, 0.2, 0.1), turn()).solutions[0]
    path = trace_path(SCARA, start, [((0.4, 0.2, 0.1), turn(yaw=1.0))], 0.01)
    assert [SCARA.fk(each).yaw for each in path.points] == approx(np.linspace(0, 1, 21))
    still = trace_path(SCARA, start, [SCARA.fk(start)], 0.01)
    assert (still.fraction, still.points) == (1, [start])
    assert time_path(SCARA.joints, still.points).times.tolist() == [0]


@pytest.mark.parametrize(('y', 'fraction'), [(0.3, 1), (1.0, 0.58)])
def test_an_arm_of_four_joints_faces_along_its_plane_on_the_way(y, fraction):
    start = FOUR_JOINTS.ik((0.3, 0, 0.2), turn()).solutions[0]
    waypoint = (0.3, y, 0.2), turn(yaw=np.arctan2(y, 0.3))
    path = trace_path(FOUR_JOINTS, start, [waypoint], 0.005, **TOLERANCES)
    assert path.fraction == approx(fraction, abs=0.005)
    assert stray(tool_positions(FOUR_JOINTS, path), (0.3, 0, 0.2), waypoint[0]) < 1e-4
    assert 'the orientation is the nearest that the arm can take' in path.reason
    assert ('stopped' in path.reason) == (fraction < 1)


def test_a_tool_that_would_arrive_facing_the_other_way_has_not_all_but_arrived():
    # The waypoint is reached backwards over the turret, but the line leads round it.
    start, end = [-0.3, 0.0, -1.0, 0.0], [0.3, -0.9, -1.2, 0.0]
    assert FOUR_JOINTS.fk(start).translation[0] > 0 > FOUR_JOINTS.fk(end).translation[0]
    path = trace_path(FOUR_JOINTS, start, [FOUR_JOINTS.fk(end)], 0.002, **TOLERANCES)
    whole, left = (
        misses(FOUR_JOINTS.fk(each), FOUR_JOINTS.fk(end))[1] for each in (start, path.points[-1])
    )
    assert path.fraction < 0.9
    assert left <= 2 * (1 - path.fraction) * whole + 1e-3
    assert 'would stray from its orientation' in path.reason


@pytest.mark.parametrize('x', [0.5, 1.0])
def test_a_waypoint_that_leans_as_the_arm_cannot_is_not_approached(x):
    start = SCARA.ik((0.4, 0.2, 0.1), turn()).solutions[0]
    path = trace_path(SCARA, start, [((x, 0.2, 0.1), turn(roll=0.5))], 0.005, **TOLERANCES)
    assert (path.fraction, path.points) == (0, [start])
    assert 'orientation impossible' in path.reason


def test_a_path_ends_at_the_edge_of_its_band():
    start = SCARA.ik((0.4, 0.2, 0.1), turn()).solutions[0]
    band = OrientationBand(turn(), (0, 0, 0.25))
    path = trace_path(SCARA, start, [((0.4, -0.2, 0.1), turn(yaw=1.0))], 0.002, band=band)
    assert path.fraction == approx(0.25, abs=0.006)


@pytest.mark.parametrize('max_step', [0.002, 0.05, 1.0])
@pytest.mark.parametrize('scale', [1.0, 0.2])
def test_a_controllers_splines_keep_within_the_speed_limits(max_step, scale):
    waypoints = [((0.4, 0.3, 0.1), None), ((0.649, 0, 0.1), None), ((0.3, -0.4, 0.2), turn())]
    path = trace_path(SCARA, [-0.5, 1.5, 0.05, 0], waypoints, max_step)
    times, positions, velocities = time_path(SCARA.joints, path.points, scale)
    assert (path.fraction, times[0]) == (1, 0)
    assert np.diff(times).min() > 1e-9
    assert not velocities[[0, -1]].any()
    speeds = CubicHermiteSpline(times, positions, velocities)(np.linspace(0, times[-1], 20_000), 1)
    shares = abs(speeds) / [scale * joint.max_velocity for joint in SCARA.joints]
    assert 0.5 < shares.max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'waypoints': []}, 'got 0 waypoints'),
        ({'waypoints': [((nan, 0, 0), None)]}, 'finite'),
        *(({'max_step': step}, 'give a positive number') for step in (0, -1, nan, inf)),
        ({'max_step': 1e-300}, 'limit of 10000 points'),
        ({'start': [0, 1]}, 'one for each'),
        ({'start': [0, 1, 0.5, 0]}, 'at the start, lift would be 0.3 m'),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, message):
    good = {'start': [0, 1, 0.1, 0], 'waypoints': [((0.4, 0.2, 0.1), None)], 'max_step': 0.01}
    with pytest.raises(InputError, match=message):
        trace_path(SCARA, **{**good, **changes})


def test_a_start_just_beyond_a_limit_is_taken_to_be_on_it():
    path = trace_path(SCARA, [0, 1, -0.001, 0], [((0.4, 0.2, 0.1), None)], 0.01)
    assert (path.fraction, path.points[0]) == (1, (0, 1, 0, 0))


def test_each_line_may_count_alike():
    waypoints = [((0.5, 0, 0), None), ((1.3, 0, 0), None)]
    start = TWO_LINK.ik((0.5, 0.2, 0)).solutions[0]
    path = trace_path(TWO_LINK, start, waypoints, 0.001, count_waypoints=True)
    assert path.fraction == approx(0.75, abs=0.001)


@pytest.mark.parametrize('arm', [SCARA, TURRET, FOUR_JOINTS])
@pytest.mark.parametrize('max_step', [0.001, 0.005, 1.0])
def test_a_controllers_splines_keep_every_limit_at_corners_and_reversals(arm, max_step):
    corners = np.random.default_rng(0).uniform((0.3, -0.1, 0.08), (0.45, 0.1, 0.2), (4, 3))
    corners = corners[[0, 1, 2, 2, 1, 3]]
    start = arm.ik(corners[0]).solutions[0]
    path = trace_path(arm, start, [(each, None) for each in corners[1:]], max_step)
    times, positions, velocities = time_path(arm.joints, path.points, 1.0, 0.5)
    spline = CubicHermiteSpline(times.round(9), positions, velocities)
    samples = (times[:-1, None] + np.diff(times)[:, None] * [1e-4, 0.5, 1 - 1e-4]).ravel()
    assert path.fraction == 1
    assert (abs(spline(samples, 1)) <= [1.001 * joint.max_velocity for joint in arm.joints]).all()
    shares = abs(spline(samples, 2)) / [0.5 * joint.max_acceleration for joint in arm.joints]
    assert 0.9 < shares.max() < 1.01
    assert (spline(samples) <= positions.max(axis=0) + 1e-12).all()
    assert (spline(samples) >= positions.min(axis=0) - 1e-12).all()


def test_a_straight_move_of_one_joint_takes_the_least_time_that_its_limits_allow():
    points = [[0, 0, lift, 0] for lift in np.linspace(0, 0.2, 201)]
    assert time_path(SCARA.joints, points).times[-1] == approx(0.2 / 0.5 + 0.25, rel=0.01)
    assert time_path(SCARA.joints, points[::200]).times[-1] == approx((6 * 0.2 / 2) ** 0.5)
    assert np.diff(time_path(SCARA.joints, [points[0]] * 2 + points[:3]).times).min() > 0
    for bad in ([[0, 0, 0]] * 2, [[0, 0, 0, nan]] * 2):
        with pytest.raises(InputError, match='give 4 finite positions'):
            time_path(SCARA.joints, bad)
