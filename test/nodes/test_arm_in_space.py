"""Arms from a URDF, through `init`, to the real node: their poses and their straight paths."""

from math import inf, nan
import os

import numpy as np
import pytest
from pytest import approx
from urdf.urdf_builder import Robot, run_init
from urdf_arms import ARMS, MIMIC_ARMS, with_arm
from urdf_oracle import Oracle, misses, random_postures

from diffdrive_odometry.arm import ArmConfig

SUCCESS, BAD_GROUP, BAD_GOAL, BAD_STATE, BAD_LINK, BAD_FRAME = 1, -15, -16, -17, -18, -21
START = {'shoulder': -0.5, 'elbow': 1.5, 'lift': 0.05, 'wrist': 0.0}
AHEAD = [((0.4, 0.2, 0.1), (0, 0, 0, 1))]


@pytest.mark.parametrize('name', ['offset slide', 'scara', 'turret', 'level tool'])
def test_an_arm_solves_its_own_poses_in_the_urdfs_frames(ros, tmp_path, name):
    from arm_probe import ArmProbe, as_pair

    assert run_init(tmp_path, with_arm(Robot(seed=2), {**ARMS, **MIMIC_ARMS}[name])) == 0
    oracle, config = Oracle(tmp_path / 'robot.urdf'), ArmConfig.from_file(tmp_path / 'robot.yaml')
    arm, frame, tool = (
        ArmProbe(ros, {}, config=tmp_path / 'robot.yaml'),
        'j0_bracket_link',
        'j_tip_link',
    )
    for goal in random_postures(config.spatial_arm.joints, 25):
        positions = dict(zip(config.joint_names, goal))
        target = oracle.pose(tool, positions, frame)
        (answer,) = arm.fk(
            positions, fk_link_names=[tool], **{'header.frame_id': frame}
        ).pose_stamped
        assert max(misses(as_pair(answer.pose), target)) < 1e-9
        fields = {'ik_link_name': tool, 'pose_stamped.header.frame_id': frame}
        response = arm.ik_pose(*target, seed={'j3': 0.1} if name == 'level tool' else {}, **fields)
        solution = dict(zip(response.solution.joint_state.name, arm.positions(response)))
        assert max(misses(oracle.pose(tool, solution, frame), target)) < 1e-7


@pytest.fixture(scope='module')
def scara(executor_args, tmp_path_factory, config_folder):
    """One node for all the paths, which therefore also show that no request stops it."""
    if os.environ.get('DEV_WITHOUT_ROS'):
        pytest.skip('this environment has no ROS 2')
    from arm_probe import ArmProbe

    from ros_harness import Ros

    ros, path = (
        Ros(tmp_path_factory.mktemp('arm'), executor_args),
        config_folder / 'arm_scara.yaml',
    )
    try:
        probe = ArmProbe(ros, {'transform_timeout': 0.1}, config=path)
        probe.model = ArmConfig.from_file(path).spatial_arm
        yield probe
        assert probe.process.stop() == 0
        assert 'Traceback' not in probe.process.log
    finally:
        ros.close()


def times_and_positions(response):
    points = response.solution.joint_trajectory.points
    times = [point.time_from_start.sec + point.time_from_start.nanosec / 1e9 for point in points]
    return np.array(times), np.array([point.positions for point in points])


def test_a_path_is_ready_for_a_trajectory_controller(scara):
    response = scara.path(START, AHEAD)
    assert (response.error_code.val, response.fraction) == (SUCCESS, 1)
    trajectory = response.solution.joint_trajectory
    assert (
        list(trajectory.joint_names) == list(response.start_state.joint_state.name) == list(START)
    )
    times, positions = times_and_positions(response)
    assert positions[0] == approx(list(START.values()))
    assert max(misses(scara.model.fk(positions[-1]), AHEAD[0])) < 1e-9
    assert times[0] == 0 and np.diff(times).min() > 0
    assert (abs(np.diff(positions, axis=0)) / np.diff(times)[:, None] <= [3, 4, 0.5, 6]).all()
    assert not any(trajectory.points[-1].velocities)


def test_waypoints_may_be_in_the_tools_own_frame(scara):
    response = scara.path(START, [((0, 0, -0.1), (0, 0, 0, 1))], **{'header.frame_id': 'tool'})
    assert times_and_positions(response)[1][-1] == approx([-0.5, 1.5, 0.15, 0])


def test_a_request_can_slow_the_path(scara):
    from moveit_msgs.srv import GetCartesianPath

    if not hasattr(GetCartesianPath.Request(), 'max_cartesian_speed'):
        pytest.skip("this distribution's request has no such fields")
    times, positions = times_and_positions(
        scara.path(START, AHEAD, max_velocity_scaling_factor=0.1)
    )
    assert (
        0.095
        < (abs(np.diff(positions, axis=0)) / np.diff(times)[:, None] / [3, 4, 0.5, 6]).max()
        <= 0.1
    )
    times, positions = times_and_positions(scara.path(START, AHEAD, max_cartesian_speed=0.02))
    steps = np.diff([scara.model.fk(each).translation for each in positions], axis=0)
    assert 0.019 < (np.linalg.norm(steps, axis=1) / np.diff(times)).max() <= 0.02
    crawl = scara.path(
        START, [((0.4, 0.2, 0.1), None), ((0.4, -0.3, 0.1), None)] * 3, max_cartesian_speed=1e-300
    )
    assert crawl.error_code.val == BAD_GOAL


ELBOW_AS_IT_IS = {'joint_name': 'elbow', 'position': 1.5, 'tolerance_above': 0.05}
YAW_AS_IT_IS = {'orientation.z': 0.479, 'orientation.w': 0.878, 'absolute_z_axis_tolerance': 0.5}


@pytest.mark.parametrize(
    ('fields', 'reason'),
    [
        ({'waypoints': [((1.0, 0.0, 0.2), None)]}, 'too far'),
        ({'waypoints': [((0.4, 0.2, 0.0), None)]}, 'lift would be'),
        (
            {
                'waypoints': [((0.6, 0, 0.2), None), ((0.649, 0, 0.2), None)],
                'revolute_jump_threshold': 0.05,
            },
            'jump thresholds',
        ),
        ({'path_constraints.joint_constraints': [ELBOW_AS_IT_IS]}, 'elbow would be'),
        ({'path_constraints.orientation_constraints': [YAW_AS_IT_IS]}, 'outside its constraint'),
    ],
)
def test_a_path_that_ends_early_says_how_far_it_got_and_why(scara, fields, reason):
    response = scara.path(START, **{'waypoints': AHEAD, **fields})
    assert response.error_code.val == SUCCESS
    assert 0 < response.fraction < 1
    assert reason in scara.reason(response)


@pytest.mark.parametrize(
    ('fields', 'code', 'reason'),
    [
        ({'waypoints': []}, BAD_GOAL, 'got 0 waypoints'),
        ({'waypoints': [((nan, 0, 0), None)]}, BAD_GOAL, 'finite'),
        ({'waypoints': [((0.4, 0, 0.2), (0, 0, nan, 1))]}, BAD_GOAL, 'norm nan'),
        ({'waypoints': [((1e8, 0, 0), None)]}, BAD_GOAL, 'limit of 10000 points'),
        *(
            ({'max_step': step}, BAD_GOAL, 'give a positive number')
            for step in (0.0, -1.0, nan, inf)
        ),
        *(({'max_step': step}, BAD_GOAL, 'limit of 10000 points') for step in (1e-9, 5e-324)),
        ({'jump_threshold': nan}, BAD_GOAL, 'jump_threshold is nan'),
        ({'header.frame_id': 'nowhere'}, BAD_FRAME, "'nowhere'"),
        ({'link_name': 'base_link'}, BAD_LINK, "'base_link'"),
        ({'group_name': 'leg'}, BAD_GROUP, "give 'arm'"),
        ({'start': {**START, 'lift': nan}}, BAD_STATE, 'finite'),
        ({'start': {**START, 'elbow': 2.8}}, BAD_STATE, 'elbow would be 0.3 rad beyond'),
    ],
)
def test_a_bad_path_request_gets_its_code_and_reason(scara, fields, code, reason):
    response = scara.path(**{'start': START, 'waypoints': AHEAD, **fields})
    assert (response.error_code.val, response.fraction) == (code, 0)
    assert reason in scara.reason(response)
    assert not response.solution.joint_trajectory.points
