"""`compute_ik` and `compute_fk`, called over DDS from another process."""

from contextlib import suppress
from math import cos, inf, nan, pi, sin
import os

import numpy as np
import pytest
from pytest import approx

from diffdrive_odometry.arm import Arm

ARM = Arm.from_lengths([0.3, 0.25, 0.1])
JOINTS = ['joint_1', 'joint_2', 'joint_3']
UPRIGHT = {  # the arm's y axis points up
    'link_lengths': [0.3, 0.25, 0.1],
    'lower_limits': [-2.5] * 3,
    'upper_limits': [2.5] * 3,
    'mount.xyz': [0.1, 0.0, 0.2],
    'mount.rpy': [pi / 2, 0.0, 0.0],
}
SUCCESS, TIMED_OUT, BAD_GROUP, BAD_GOAL, BAD_STATE, BAD_LINK = 1, -6, -15, -16, -17, -18
BAD_FRAME, NO_SOLUTION = -21, -31


@pytest.fixture(scope='module')
def arm(executor_args, tmp_path_factory):
    """One node for all the tests, which therefore also show that no request stops it."""
    if os.environ.get('DEV_WITHOUT_ROS'):
        pytest.skip('this environment has no ROS 2')
    from arm_probe import ArmProbe

    from ros_harness import Ros

    ros = Ros(tmp_path_factory.mktemp('arm'), executor_args)
    try:
        probe = ArmProbe(ros, {**UPRIGHT, 'transform_timeout': 0.1})
        yield probe
        assert probe.process.stop() == 0
        assert 'Traceback' not in probe.process.log
    finally:
        ros.close()


def joint_constraint(name, position, below, above):
    constraint = {'joint_name': name, 'position': position}
    constraint.update(tolerance_below=below, tolerance_above=above)
    return {'constraints.joint_constraints': [constraint]}


def reason_or_log(reason):
    """Return what the client says, which on Humble can only be where to find the reason."""
    from moveit_msgs.msg import MoveItErrorCodes

    return reason if hasattr(MoveItErrorCodes(), 'message') else "the arm node's log"


def test_the_answer_is_the_solution_nearest_the_seed(arm):
    for seed in ([0.0, 1.0, 0.0], [1.0, -1.0, 0.0]):
        response = arm.ik(
            0.4, 0.2, 0.3, seed=dict(zip(JOINTS[::-1], seed[::-1])), group_name='arm'
        )
        assert response.error_code.val == SUCCESS
        assert list(response.solution.joint_state.name) == JOINTS
        assert arm.positions(response) == approx(ARM.ik(0.4, 0.2, 0.3, seed).solutions[0])


def test_a_seed_may_hold_the_whole_robot_or_part_of_the_arm(arm):
    whole = {'wheel': nan, 'joint_1': 0.0, 'joint_2': -1.0, 'joint_3': 0.0}
    for seed in (whole, {'joint_1': 1.0, 'joint_2': -1.0}):
        assert arm.positions(arm.ik(0.4, 0.2, 0.3, seed=seed))[1] < 0


def test_a_joint_constraint_picks_the_elbow_for_one_request(arm):
    seed = {'joint_2': 1.5}
    elbow_down = joint_constraint('joint_2', 0.0, inf, 0.0)
    assert arm.positions(arm.ik(0.4, 0.2, 0.3, seed=seed, **elbow_down))[1] < 0
    assert arm.positions(arm.ik(0.4, 0.2, 0.3, seed=seed))[1] > 0


def test_a_zero_quaternion_frees_the_yaw_and_a_constraint_widens_it(arm):
    assert arm.ik(0.64, 0.0, 1.0).error_code.val == NO_SOLUTION
    assert ARM.fk(arm.positions(arm.ik(0.64, 0.0, None)))[:2] == approx((0.64, 0))
    band = {'constraints.orientation_constraints': [{'absolute_z_axis_tolerance': 0.7}]}
    x, y, yaw = ARM.fk(arm.positions(arm.ik(0.64, 0.0, 1.0, **band)))
    assert (x, y) == approx((0.64, 0))
    assert abs(yaw - 1.0) <= 0.7 + 1e-9


def orientation_constraint(about_z, **fields):
    return {
        'constraints.orientation_constraints': [{'absolute_z_axis_tolerance': about_z, **fields}]
    }


def test_a_reachable_orientation_wins_over_a_loose_constraint(arm):
    for link in ('', 'arm_tip'):
        response = arm.ik(0.4, 0.2, 0.3, **orientation_constraint(3.14, link_name=link))
        assert ARM.fk(arm.positions(response)) == approx((0.4, 0.2, 0.3))
        assert not getattr(response.error_code, 'message', '')


def test_a_constraint_that_names_its_link_is_about_its_own_orientation(arm):
    level = orientation_constraint(0.2, link_name='arm_tip')
    response = arm.ik(0.4, 0.2, 1.0, **level)
    assert ARM.fk(arm.positions(response)) == approx((0.4, 0.2, 0.2))
    assert "tolerance band: the answer is 0.8 rad from the target's" in arm.reason(response)
    assert abs(ARM.fk(arm.positions(arm.ik(0.4, 0.2, None, **level))).yaw) <= 0.2 + 1e-9
    response = arm.ik(0.0, 0.64, pi / 2, **level)
    assert response.error_code.val == NO_SOLUTION
    assert 'outside the constraint' in arm.reason(response)


def test_a_constraint_may_be_in_any_of_the_arms_own_frames(arm):
    upright = {'orientation.x': sin(pi / 4), 'orientation.w': cos(pi / 4)}
    level = orientation_constraint(0.1, **{'header.frame_id': 'base_link'}, **upright)
    assert ARM.fk(arm.positions(arm.ik(0.4, 0.2, -1.0, **level))) == approx((0.4, 0.2, -0.1))


def test_a_rounded_target_reports_its_residual(arm):
    response = arm.ik(0.6504, 0.0, 0.0)
    assert arm.positions(response) == approx([0, 0, 0])
    assert 'the residual is 0.0004 m' in arm.reason(response)


def test_a_target_may_be_for_an_inner_link_or_in_the_list_of_targets(arm):
    positions = arm.positions(arm.ik(0.0, 0.3, seed={'joint_3': 0.5}, ik_link_name='link_2'))
    assert positions == approx([pi / 2, 0, 0.5])
    listed = {'ik_link_names': ['arm_tip'], 'pose_stamped_vector': [{'pose.position.x': 0.65}]}
    assert arm.positions(arm.ik(9.0, 9.0, **listed)) == approx([0, 0, 0])


@pytest.mark.parametrize(
    ('link', 'expected'),
    [('link_1', [0.4, 0, 0]), ('link_2', [0.4, 0.7, 0]), ('link_3', [0.4, 0.7, -0.5])],
)
def test_an_inner_link_gets_its_yaw_too(arm, link, expected):
    (pose,) = arm.fk(dict(zip(JOINTS, [0.4, 0.7, -0.5])), fk_link_names=[link]).pose_stamped
    assert arm.positions(arm.ik(0.0, 0.0, pose_stamped=pose, ik_link_name=link)) == approx(
        expected
    )


@pytest.mark.parametrize(
    ('frame', 'code'), [('arm_base', 1), ('/arm_base', 1), ('odom', BAD_GOAL)]
)
def test_an_orientation_constraint_may_spell_out_the_targets_frame(arm, frame, code):
    constraint = {'header.frame_id': frame, 'orientation.z': 0.6, 'orientation.w': 0.8}
    response = arm.ik(0.4, 0.2, 0.0, **{'constraints.orientation_constraints': [constraint]})
    assert response.error_code.val == code
    if code == SUCCESS:
        assert sin(ARM.fk(arm.positions(response)).yaw / 2) == approx(0.6)


def test_every_request_of_a_burst_is_answered(arm):
    targets = [(0.3 + index / 1000, 0.1) for index in range(300)]
    futures = [arm.start_ik(*target) for target in targets]
    for target, future in zip(targets, futures):
        assert ARM.fk(arm.positions(arm.wait(future)))[:2] == approx(target)


def test_fk_gives_any_link_in_the_base_or_on_the_mount(arm):
    positions = dict(zip(JOINTS, [0.1, 0.2, 0.3]))
    x, y, yaw = ARM.fk([0.1, 0.2, 0.3])
    response = arm.fk(positions, fk_link_names=['link_2', 'arm_tip'])
    assert list(response.fk_link_names) == ['link_2', 'arm_tip']
    elbow, tip = response.pose_stamped
    assert tip.header.frame_id == 'arm_base'
    assert (elbow.pose.position.x, elbow.pose.position.y) == approx(
        (0.3 * cos(0.1), 0.3 * sin(0.1))
    )
    assert (tip.pose.position.x, tip.pose.orientation.z) == approx((x, sin(yaw / 2)))

    (tip,) = arm.fk(positions, **{'header.frame_id': 'base_link'}).pose_stamped
    point = tip.pose.position
    assert (point.x, point.y, point.z) == approx((0.1 + x, 0, 0.2 + y))
    response = arm.ik(0.0, 0.0, seed={'joint_2': 0.5}, pose_stamped=tip)
    assert arm.positions(response) == approx([0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ('fields', 'code', 'reason'),
    [
        ({'x': 2.0}, NO_SOLUTION, 'too far: the target is 1.35 m'),
        ({'x': -0.6}, NO_SOLUTION, 'outside the limits: joint_1'),
        ({'x': 0.64, 'yaw': 2.0}, NO_SOLUTION, 'orientation impossible'),
        ({'pose_stamped.pose.position.z': 0.1}, NO_SOLUTION, "off the arm's plane"),
        ({'quaternion': (0.6, 0.0, 0.0, 0.8)}, NO_SOLUTION, 'z axis is 1.287 rad'),
        ({'x': -0.6, 'timeout.nanosec': 1}, TIMED_OUT, 'timed out'),
        ({'x': nan}, BAD_GOAL, 'finite'),
        ({'x': 1e300}, BAD_GOAL, 'finite'),
        ({'quaternion': (0.0, 0.0, nan, 1.0)}, BAD_GOAL, 'norm nan'),
        ({'quaternion': (0.0, 0.0, 1.0, 1.0)}, BAD_GOAL, 'norm 1.41421'),
        ({'group_name': 'leg'}, BAD_GROUP, "give 'arm'"),
        ({'ik_link_name': 'armtip'}, BAD_LINK, "did you mean 'arm_tip'"),
        ({'ik_link_names': ['arm_tip']}, BAD_LINK, '1 ik_link_names and 0 poses'),
        ({'pose_stamped_vector': [{}, {}]}, BAD_GOAL, '2 targets'),
        ({'pose_stamped.header.frame_id': 'nowhere'}, BAD_FRAME, "'nowhere'"),
        ({'seed': {'joint1': 0.0}}, BAD_STATE, "did you mean 'joint_1'"),
        ({'seed': {'joint_1': nan}}, BAD_STATE, 'finite'),
        ({'robot_state.joint_state.name': JOINTS}, BAD_STATE, '3 names and 0 positions'),
        (joint_constraint('knee', 0.0, 1.0, 1.0), BAD_GOAL, "unknown joint 'knee'"),
        (joint_constraint('joint_1', nan, 1.0, 1.0), BAD_GOAL, 'give a finite position'),
        (joint_constraint('joint_1', 4.0, 1.0, 1.0), BAD_GOAL, 'outside its limits'),
        ({'constraints.position_constraints': [{}]}, BAD_GOAL, 'not supported'),
        (
            {
                'yaw': 0.0,
                'constraints.orientation_constraints': [{'absolute_z_axis_tolerance': nan}],
            },
            BAD_GOAL,
            'zero or more',
        ),
    ],
)
def test_a_bad_ik_request_gets_its_code_and_reason(arm, fields, code, reason):
    response = arm.ik(**{'x': 0.4, 'y': 0.0, **fields})
    assert response.error_code.val == code
    assert reason in arm.reason(response)
    assert arm.reason(response) in arm.process.log
    assert not response.solution.joint_state.name


@pytest.mark.parametrize(
    ('fields', 'code', 'reason'),
    [
        ({'fk_link_names': ['link_9']}, BAD_LINK, "'link_9'"),
        ({'header.frame_id': 'nowhere'}, BAD_FRAME, "'nowhere'"),
        ({'header.frame_id': 'odom', 'header.stamp.sec': -1}, BAD_FRAME, "'odom'"),
        ({'positions': {'joint_2': inf}}, BAD_STATE, 'finite'),
        ({'robot_state.joint_state.position': [0.0]}, BAD_STATE, '0 names and 1 positions'),
    ],
)
def test_a_bad_fk_request_gets_its_code_and_reason(arm, fields, code, reason):
    response = arm.fk(**fields)
    assert (response.error_code.val, len(response.pose_stamped)) == (code, 0)
    assert reason in arm.reason(response)


def test_the_client_answers_inside_a_callback_of_a_single_threaded_node(arm):
    from diffdrive_odometry.nodes.arm_client import ArmClient, ArmError

    client, answers = ArmClient(arm.ros.node, timeout=60), []
    timer = arm.ros.node.create_timer(0.01, lambda: answers.append(client.ik(0.4, 0.2, 0.3)))
    arm.ros.spin_until(lambda: answers)
    arm.ros.node.destroy_timer(timer)
    assert ARM.fk([answers[0][name] for name in JOINTS]) == approx((0.4, 0.2, 0.3))
    assert client.fk(answers[0]).pose.position.x == approx(0.4)
    assert client.ik(0.1, 0, z=0.7, frame_id='base_link').keys() == set(JOINTS)
    with pytest.raises(ArmError, match=reason_or_log('too far')) as refusal:
        client.ik(2, 0)
    assert refusal.value.code == NO_SOLUTION

    start = answers[0]
    path = client.cartesian_path([(0.5, 0.1, 0)], start=start)
    slow = client.cartesian_path(
        [client.fk(start).pose, (0.5, 0.1, 0)], start=start, velocity_scale=0.01
    )
    assert (path.fraction, list(path.trajectory.joint_names)) == (1, JOINTS)
    assert ARM.fk(slow.trajectory.points[-1].positions)[:2] == approx((0.5, 0.1))
    assert slow.trajectory.points[-1].time_from_start.sec > 10 * (
        path.trajectory.points[-1].time_from_start.sec + 1
    )
    with pytest.raises(ArmError, match='stopped'):
        client.cartesian_path([(1, 0.2, 0)], start=start)
    assert 0.2 < client.cartesian_path([(1, 0.2, 0)], start=start, min_fraction=0).fraction < 0.4
    client.destroy()

    client = ArmClient(arm.ros.node, namespace='absent', timeout=0.1)
    with pytest.raises(ArmError, match='nothing serves /absent/compute_ik'):
        client.ik(0.4, 0.2)
    client.destroy()


def test_the_client_takes_whole_numbers_and_no_time_limit_and_explains_its_types(arm):
    from geometry_msgs.msg import PoseStamped

    from diffdrive_odometry.nodes.arm_client import ArmClient, ArmError

    client, target = ArmClient(arm.ros.node, timeout=inf), PoseStamped()
    with suppress(AssertionError):  # older messages refuse an int themselves
        target.pose.position.x = 1
    target.pose.position.x = target.pose.position.x or 1.0
    with pytest.raises(ArmError, match=reason_or_log(r'too far: the target is 0\.35 m')):
        client.ik_pose(target)
    with pytest.raises(ArmError, match=reason_or_log('norm nan')):
        client.ik(0.4, 0.2, inf)
    with pytest.raises(TypeError, match='give a PoseStamped'):
        client.ik_pose((0.4, 0.2, 0.0))
    for positions in ([0.0, 1.0, 0.0], np.zeros(3)):
        with pytest.raises(TypeError, match='by joint name'):
            client.ik(0.4, 0.2, seed=positions)
        with pytest.raises(TypeError, match='by joint name'):
            client.fk(positions)
    client.destroy()
