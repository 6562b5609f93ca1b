"""Picking and drawing with the real node: the examples, `ArmClient`, and MoveIt's meanings."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from math import dist, pi
import os
import subprocess
import sys

from arm.spatial_arms import NO_ROLL, parameters_of
import numpy as np
import pytest
from pytest import approx
import yaml

from diffdrive_odometry.arm import ArmConfig, Direction, Pitch
from diffdrive_odometry.geometry.spatial import rotate
from tools.processes import ROOT

SUCCESS, BAD_GOAL, BAD_STATE, BAD_LINK = 1, -16, -17, -18
DOWN = (0.0, 0.0, -1.0)
ANY_YAW = {
    'orientation.y': 0.7071,
    'orientation.w': 0.7071,
    'absolute_x_axis_tolerance': pi,
    'absolute_y_axis_tolerance': 0.01,
    'absolute_z_axis_tolerance': 0.01,
}


@pytest.fixture(scope='module', params=['four joints', 'five joints'])
def arm(request, tmp_path_factory):
    """A node that never hears a joint state, with its model, a client and a posture."""
    if os.environ.get('DEV_WITHOUT_ROS'):
        pytest.skip('this environment has no ROS 2')
    from arm_probe import ArmProbe

    from diffdrive_odometry.nodes.arm_client import ArmClient
    from ros_harness import Ros

    folder = tmp_path_factory.mktemp('arm')
    parameters = parameters_of('turret', NO_ROLL if request.param == 'four joints' else {})
    (folder / 'arm.yaml').write_text(yaml.safe_dump({'/**': {'ros__parameters': parameters}}))
    ros = Ros(folder)
    try:
        probe = ArmProbe(ros, {}, config=folder / 'arm.yaml')
        probe.model = ArmConfig.from_parameters(parameters).spatial_arm
        probe.client = ArmClient(ros.node, timeout=60)
        probe.start = probe.client.ik(0.25, 0, z=0.04, direction=DOWN)
        yield probe
        probe.client.destroy()
        assert 'Traceback' not in probe.process.log
    finally:
        ros.close()


def follow(model, trajectory):
    """Check a controller's spline, and return the tool's places, directions and speeds."""
    from tools.arm_picture import spline_of

    spline = spline_of(trajectory)
    times = (spline.x[:-1, None] + np.diff(spline.x)[:, None] * [1e-4, 0.3, 0.7, 1 - 1e-4]).ravel()
    for order, limit in ((1, 'max_velocity'), (2, 'max_acceleration')):
        limits = [getattr(joint, limit) for joint in model.joints]
        assert (abs(spline(times, order)) / limits).max() < 1.01
    poses = [model.fk(each) for each in spline(times)]
    velocities = [model.jacobian(q)[:3] @ v for q, v in zip(spline(times), spline(times, 1))]
    return (
        np.array([pose.translation for pose in poses]),
        np.array([rotate(pose.rotation, (1, 0, 0)) for pose in poses]),
        np.linalg.norm(velocities, axis=1),
    )


def stray(places, corners):
    """Return the greatest distance of any place from the lines through some corners."""
    starts, lines = np.array(corners[:-1]), np.diff(corners, axis=0)
    offsets = places[:, None] - starts
    shares = ((offsets * lines).sum(axis=2) / ((lines**2).sum(axis=1) + 1e-20)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * lines, axis=2).min(axis=1).max()


def run_example(arm, name, count):
    """Run an example as a user does, and return the trajectories that a controller would get."""
    from trajectory_msgs.msg import JointTrajectory

    sent = []
    arm.ros.node.create_subscription(JointTrajectory, name, sent.append, 10)
    command = [sys.executable, ROOT / 'examples' / f'{name}.py', '--send', name]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            arm.ros.spin_until(lambda: len(sent) == count, 'the trajectories')
            assert process.wait(60) == 0
        finally:
            process.kill()
    for before, after in pairwise(sent):
        assert after.points[0].positions == approx(before.points[-1].positions)
    return sent[1:]


def test_the_drawing_example_keeps_its_pen_upright_and_on_its_lines(arm, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / 'examples')
    import draw

    for trajectory, stroke in zip(run_example(arm, 'draw', 3), draw.STROKES.values(), strict=True):
        places, directions, speeds = follow(arm.model, trajectory)
        on_paper = [(*each, draw.PAPER_Z) for each in stroke]
        lifted = (*stroke[0], draw.LIFTED_Z)
        assert stray(places, [lifted, *on_paper]) < 1e-4
        assert max(np.linalg.norm(places - each, axis=1).min() for each in on_paper) < 1e-4
        assert np.linalg.norm(directions - DOWN, axis=1).max() < 0.002
        assert speeds.max() == approx(draw.PEN_SPEED, rel=0.02)


def test_the_pick_and_place_example_goes_straight_down_to_both_places(arm, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / 'examples')
    from pick_and_place import CLEARANCE, PICK, PLACE

    above = np.add([PICK, PLACE], (0, 0, CLEARANCE))
    for trajectory, end in zip(run_example(arm, 'pick_and_place', 4), (PICK, PLACE, above[1])):
        places, directions, _ = follow(arm.model, trajectory)
        assert places[-1] == approx(end, abs=1e-6)
        assert stray(places, [PICK, *above, PLACE]) < 1e-4
        assert np.linalg.norm(directions - DOWN, axis=1).max() < 0.002


@pytest.mark.parametrize('quaternion', [None, (0, 0.7071, 0, 0.7071)])
def test_a_constraint_that_frees_the_yaw_is_solved_and_steers_a_path(arm, quaternion):
    target, constraint = (0.3, 0.0008, 0.04), {'constraints.orientation_constraints': [ANY_YAW]}
    solution = arm.positions(
        arm.ik_pose(target, quaternion and (0.0, 0.7071, 0.0, 0.7071), **constraint)
    )
    assert arm.model.fk(solution).translation == approx(target, abs=1e-9)

    corners = [(0.25, 0, 0.04), (0.3, 0, 0.04), (0.3, 0.1, 0.04)]
    fields = {'path_constraints.orientation_constraints': [ANY_YAW]}
    response = arm.path(arm.start, [(each, quaternion) for each in corners[1:]], **fields)
    places, directions, _ = follow(arm.model, response.solution.joint_trajectory)
    assert response.fraction == 1
    assert stray(places, corners) < 1e-4
    assert np.linalg.norm(directions - DOWN, axis=1).max() < 0.002


def test_a_path_with_no_known_start_is_refused(arm):
    for start in ({}, dict(list(arm.start.items())[1:])):
        response = arm.path(start, [((0.3, 0, 0.1), None)])
        assert (response.error_code.val, response.fraction) == (BAD_STATE, 0)
        assert 'no known start' in arm.reason(response) and 'waist' in arm.reason(response)


def test_the_service_chains_waypoints_in_the_tools_frame_and_the_client_does_not(arm):
    def height(trajectory):
        return arm.model.fk(trajectory.points[-1].positions).translation[2]

    response = arm.path(
        arm.start, [((-0.02, 0, 0), (0, 0, 0, 1))] * 3, **{'header.frame_id': 'tool'}
    )
    assert height(response.solution.joint_trajectory) == approx(0.04 + 0.06)
    points = [(-0.02, 0, 0), (-0.03, 0, 0), (-0.05, 0, 0)]
    path = arm.client.cartesian_path(points, frame_id='tool', start=arm.start)
    assert height(path.trajectory) == approx(0.04 + 0.05)


def test_the_services_fraction_counts_waypoints_and_the_clients_is_of_the_length(arm):
    points = [(0.26, 0, 0.04), (0.27, 0, 0.04), (0.28, 0, 0.04), (4.28, 0, 0.04)]
    response = arm.path(arm.start, [(each, None) for each in points])
    x = arm.model.fk(response.solution.joint_trajectory.points[-1].positions).translation[0]
    assert response.fraction == approx((3 + (x - 0.28) / 4) / 4)
    path = arm.client.cartesian_path(points, start=arm.start, min_fraction=0)
    assert path.fraction == approx((x - 0.25) / 4.03)


def test_the_client_takes_a_pitch_an_axis_an_elbow_and_what_fk_returns(arm):
    from diffdrive_odometry.nodes.arm_client import ArmError

    client = arm.client
    for direction, pitch in (
        (Pitch(0.6), 0.6),
        (Pitch(0.0), 0.0),
        (Pitch(1.9), 1.9),
        (Pitch(0.6 - pi, '-x'), 0.6),
        (Direction((0, 0, 1), '-x'), pi / 2),
    ):
        answer = client.ik(0.3, 0.1, z=0.1, direction=direction, elbow='up')
        assert answer['shoulder'] + answer['elbow'] + answer['wrist_pitch'] == approx(pitch)
    with pytest.raises(ArmError):
        client.ik(0.3, 0.1, z=0.1, direction=DOWN, elbow='down')

    pose = client.fk(answer)
    assert client.ik_pose(pose, answer) == client.ik_pose(pose.pose, answer) == approx(answer)
    path = client.cartesian_path([pose, client.fk(arm.start)], start=arm.start, direction=DOWN)
    assert dist(path.trajectory.points[-1].positions, arm.start.values()) < 1e-6
    with pytest.raises(ValueError, match='give one frame'):
        client.cartesian_path([pose], frame_id='odom')


def test_the_tools_top_speed_holds_with_a_scale_and_can_be_measured_through_fk(arm):
    corners = [(0.28, 0, 0.04), (0.28, 0.03, 0.05), (0.26, 0, 0.09)]
    path = arm.client.cartesian_path(corners, start=arm.start, max_speed=0.02, velocity_scale=0.5)
    top_speed = follow(arm.model, path.trajectory)[2].max()
    assert top_speed == approx(0.02, rel=0.02)
    still = arm.client.cartesian_path([(0.25, 0, 0.04)], start=arm.start, max_speed=0.02)
    assert (still.fraction, len(still.trajectory.points)) == (1, 1)
    # This is how the client holds the speed where the request has no field for it.
    assert arm.client._top_speed(path.trajectory, '') == approx(top_speed, rel=0.03)


def test_every_list_has_a_limit(arm):
    responses = [
        (arm.fk(fk_link_names=['tool'] * 1001), BAD_LINK),
        (arm.fk({f'joint_{index}': 0.0 for index in range(1001)}), BAD_STATE),
        (arm.ik(0.3, 0.0, **{'constraints.joint_constraints': [{}] * 1001}), BAD_GOAL),
    ]
    assert [response.error_code.val for response, _ in responses] == [
        code for _, code in responses
    ]
    assert 'fk_link_names has 1001 items; the limit is 1000' in arm.process.log
    assert len(arm.fk(fk_link_names=['tool'] * 1000).pose_stamped) == 1000


def test_the_client_asks_again_when_its_first_answer_is_lost(ros):
    from moveit_msgs.srv import GetPositionFK
    from rclpy.callback_groups import ReentrantCallbackGroup
    from rclpy.task import Future

    from diffdrive_odometry.nodes.arm_client import ArmClient, ArmError

    requests, never = [], Future()

    async def serve(request, response):
        requests.append(request)
        if len(requests) == 1:
            await never
        response.error_code.val = BAD_LINK
        return response

    group = ReentrantCallbackGroup()
    ros.node.create_service(GetPositionFK, 'lossy/compute_fk', serve, callback_group=group)
    client = ArmClient(ros.node, namespace='lossy', timeout=30.0)
    with ThreadPoolExecutor(1) as pool:
        call = pool.submit(client.fk, {'joint': 0.0}, link='tool')
        ros.spin_until(call.done)
    client.destroy()
    with pytest.raises(ArmError) as error:
        call.result()
    assert (error.value.code, len(requests)) == (BAD_LINK, 2)
