"""What `init` writes for an arm must put every frame where ikpy's reading of the URDF does."""

from math import inf

import pytest
from urdf_arms import ARMS, MIMIC_ARMS, Y, mimic, with_arm
from urdf_builder import UP, Robot, differential, limit, run_init
from urdf_oracle import Oracle, misses, random_postures

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.base import OdometryConfig


@pytest.fixture
def init(tmp_path):
    def init(robot, *flags):
        assert run_init(tmp_path, robot, *flags) == 0
        beside_odometry = tmp_path / 'robot_arm.yaml'
        path = beside_odometry if beside_odometry.exists() else tmp_path / 'robot.yaml'
        return ArmConfig.from_file(path)

    return init


@pytest.mark.parametrize('seed', [None, 1])
@pytest.mark.parametrize('name', [*ARMS, *MIMIC_ARMS])
def test_every_frame_agrees_with_ikpy_and_its_poses_are_solved(name, seed, init, tmp_path):
    config = init(with_arm(Robot(seed), {**ARMS, **MIMIC_ARMS}[name]))
    arm, oracle = config.spatial_arm, Oracle(tmp_path / 'robot.urdf')
    assert (config.tip_frame_id, config.parameters['enable_tf']) == ('j_tip_link', False)
    assert {(joint.lower, joint.upper, joint.max_velocity) for joint in arm.joints} == {(-1, 2, 1)}

    def pose(link, positions):
        return oracle.pose(link, dict(zip(arm.joint_names, positions)), config.base_frame_id)

    goals, seeds = random_postures(arm.joints, 8), random_postures(arm.joints, 8, seed=1)
    poses = arm.link_poses(goals[0])
    assert len(poses) == (tmp_path / 'robot.urdf').read_text().count('<link ')
    for link, own in poses.items():
        assert max(misses(own, pose(link, goals[0]))) < 1e-9
    for goal, start in zip(goals, seeds):
        target = pose(arm.tip, goal)
        for orientation in (target[1], None):
            result = arm.ik(target[0], orientation, start)
            assert result, result.reason
            metres, radians = misses(target, pose(arm.tip, result.solutions[0]))
            assert metres < 1e-7
            assert radians < 1e-7 or not (orientation and arm.takes_orientation)


def test_the_short_description_is_used_only_where_it_gives_the_urdfs_frames(init):
    robot = differential()
    mount = robot.joint('mount', 'fixed', (0.1, 0, 0.2))
    same = init(with_arm(robot, ARMS['flat'], parent=mount))
    assert (same.base_frame_id, *same.link_names) == ('mount_link', 'j0_link', 'j1_link')
    assert same.arm.fk([0, 0]) == pytest.approx((0.5, 0, 0))
    other = init(with_arm(differential(), ARMS['upright']))
    assert (other.base_frame_id, *other.link_names) == ('base_link', 'j0_link', 'j1_link')
    assert other.parameters['link_lengths'] is None


@pytest.mark.parametrize('place', [(0, 0, 0), (0.5, 0, 0.7)])
@pytest.mark.parametrize('name', ['flat', 'turret'])
def test_the_world_that_an_arm_is_bolted_to_is_one_of_its_frames(init, name, place):
    robot = Robot(root='world')
    config = init(with_arm(robot, ARMS[name], parent=robot.joint('base', 'fixed', place)))
    poses = config.spatial_arm.link_poses([0] * len(config.joint_names))
    assert (poses['world'].inverse() @ poses['j_tip_link']).translation == pytest.approx(
        ARMS[name][-1]
    )


def test_a_motor_beside_the_chain_drives_it_through_mimic_joints(init, tmp_path):
    robot = Robot()
    upper_arm = robot.joint('shoulder', 'revolute', (0, 0, 0), UP, None, limit(-2, 2))
    robot.joint('crank', 'revolute', (0, 0, 0), UP, None, limit(-1, 2.5))
    robot.joint('rod', 'continuous', (0.02, 0, 0), UP, 'crank_link', mimic('crank', -1))
    level = robot.joint('back', 'continuous', (0.08, 0, 0), UP, upper_arm, mimic('shoulder', -1))
    forearm = robot.joint('elbow', 'continuous', (0.08, 0, 0), UP, level, mimic('rod', -1))
    robot.joint('tool', 'fixed', (0.16, 0, 0), parent=forearm)
    arm = init(robot).spatial_arm
    assert [(joint.name, joint.upper) for joint in arm.joints] == [('shoulder', 2), ('crank', 2.5)]
    assert arm.ik((0.1, 0.05, 0), seed=[0, 1]).solutions[0] == pytest.approx(
        (-0.3335, 1.2608), abs=1e-4
    )


def test_mimic_joints_that_follow_each_other_are_refused(tmp_path, capsys):
    joints = [('revolute', (0, 0, 0), UP, mimic('j1')), ('revolute', (1, 0, 0), UP, mimic('j0'))]
    assert run_init(tmp_path, with_arm(Robot(), [*joints, (2, 0, 0)])) == 1
    assert 'which no motor drives' in capsys.readouterr().err


def test_continuous_joints_have_no_limits(init):
    description = [('continuous', (0, 0, 0.3), Y), ARMS['upright'][1], (0, 0, 1)]
    config = init(with_arm(differential(), description))
    assert config.parameters['lower_limits'] == [-inf, -1]


def test_a_missing_tip_is_asked_for(init, tmp_path, capsys):
    robot = with_arm(Robot(), [*ARMS['upright'][:2], None])
    assert run_init(tmp_path, robot) == 1
    assert "no frame at the end of 'j1_link'; give --tip-offset" in capsys.readouterr().err
    config = init(robot, '--tip-offset', '0', '0', '0.25')
    assert config.spatial_arm.fk([0, 0]).translation == pytest.approx((0, 0, 0.95))
    assert config.parameters['links.arm_tip.always_publish']


def test_an_unfinished_arm_does_not_hold_up_the_odometry(tmp_path, caplog):
    assert run_init(tmp_path, with_arm(differential(), [*ARMS['upright'][:2], None])) == 0
    assert 'give --tip-offset' in caplog.text
    assert [path.name for path in tmp_path.glob('*.yaml')] == ['robot.yaml']


def test_a_gripper_ends_the_arm(init, caplog):
    robot = with_arm(Robot(), [*ARMS['flat'][:2], None])
    for name, y in (('finger', 0.02), ('thumb', -0.02)):
        robot.joint(name, 'prismatic', (0.5, y, 0.2), Y, 'j1_link', limit(0, 0.02))
    assert [joint.length for joint in init(robot).arm.joints] == pytest.approx([0.3, 0.1])
    assert 'at finger, thumb' in caplog.text


@pytest.mark.parametrize(('jaw', 'has_tool'), [('gripper', False), ('joint_6', True)])
def test_a_single_jaw_is_no_joint_of_the_arm(init, jaw, has_tool):
    robot = with_arm(Robot(), [*ARMS['turret'][:4], (0.6, 0, 0.4) if has_tool else None])
    robot.joint(jaw, 'revolute', (0.55, 0, 0.4), Y, 'j3_link', limit(0, 1))
    assert init(robot).joint_names == ('j0', 'j1', 'j2', 'j3')


def test_a_camera_that_pans_and_tilts_on_a_mast_is_no_arm(tmp_path):
    head = [
        ('prismatic', (0, 0, 0.3), UP),
        ('revolute', (0, 0, 0.5), UP),
        ('revolute', (0, 0, 0.6), Y),
    ]
    assert run_init(tmp_path, with_arm(differential(), [*head, (0.1, 0, 0.6)])) == 0
    assert not (tmp_path / 'robot_arm.yaml').exists()


def test_a_part_of_an_arm_that_cannot_be_solved_whole(init, tmp_path, caplog, capsys):
    sixth = ('revolute', (0.7, 0, 0.4), Y)
    robot = with_arm(differential(), [*ARMS['turret'][:5], sixth, (0.8, 0, 0.4)])
    assert run_init(tmp_path, robot) == 0
    assert "is cut short after 'j4'" in caplog.text
    assert run_init(tmp_path, robot, '--arm-tip', 'j_tip_link') == 1
    assert 'j4, j5 make no arm that can be solved' in capsys.readouterr().err
    config = init(robot, '--arm-base', 'j0_link', '--arm-tip', 'j3_link')
    assert (config.base_frame_id, config.joint_names) == ('j0_link', ('j1', 'j2', 'j3'))


def test_one_of_two_arms(init, caplog):
    robot = with_arm(with_arm(Robot(), ARMS['flat'], 'a'), ARMS['bent and stacked'], 'b')
    assert init(robot).joint_names == ('b0', 'b1', 'b2')
    assert 'another arm (a0, a1)' in caplog.text
    assert init(robot, '--arm-tip', 'a_tip_link').joint_names == ('a0', 'a1')


def test_an_arm_hinged_to_the_world_keeps_its_first_joint(init):
    assert init(with_arm(Robot(root='world'), ARMS['flat'])).joint_names == ('j0', 'j1')


def test_only_the_chain_and_its_tools_are_listed(init):
    robot = differential()
    plate = robot.joint('plate', 'fixed', (0.1, 0, 0.1))
    with_arm(robot, ARMS['upright'], parent=plate)
    for name, parent in (('lidar', plate), ('cover', 'j0_link'), ('camera', 'j1_link')):
        robot.joint(name, 'fixed', (0, 0.1, 0.5), parent=parent)
    frames = init(robot).spatial_arm.link_poses([0, 0])
    on_the_way = {'base_link', plate, 'j0_link', 'j1_link'}
    assert frames.keys() == on_the_way | {'j_tip_link', 'camera_link'}


@pytest.mark.parametrize('count', [1, 2])
def test_speed_limits_that_are_made_up_are_called_that(count, init, tmp_path, caplog):
    text = with_arm(Robot(), ARMS['flat']).text().replace('velocity="1"', 'velocity="0"', count)
    limits = init(text.replace('velocity="1"', 'velocity="3"')).parameters['velocity_limits']
    assert limits == [1, 3 if count == 1 else 1]
    assert f'no speed limit for {"j0" if count == 1 else "j0, j1"}, so' in caplog.text
    assert 'from the URDF' not in line_of('velocity_limits', tmp_path / 'robot.yaml')


def test_a_tip_that_the_urdf_lacks_is_not_credited_to_it(init, tmp_path):
    init(with_arm(Robot(), [*ARMS['upright'][:2], None]), '--tip-offset', '0', '0', '0.25')
    for name in ('tip_frame_id', 'enable_tf', 'always_publish', '0.25]'):
        assert 'from the URDF' not in line_of(name, tmp_path / 'robot.yaml')


def line_of(word, path):
    [line] = [line for line in path.read_text().splitlines() if word in line]
    return line


def test_wheels_that_cannot_be_measured_do_not_hold_up_the_arm(init, tmp_path, caplog):
    robot = with_arm(differential(mesh=True), ARMS['flat'])
    assert init(robot).joint_names == ('j0', 'j1')
    assert 'only the arm is configured' in caplog.text
    assert run_init(tmp_path, robot, '--encoders', 'left', 'right') == 1


@pytest.mark.parametrize('has_tip', [True, False])
def test_a_wrist_that_looks_like_a_wheel_is_the_arms(has_tip, init, caplog):
    robot, link = Robot(), None
    for name, x in (('shoulder', 0), ('elbow', 0.2)):  # with as little travel as a suspension
        link = robot.joint(name, 'revolute', (x, 0, 0.1), Y, link, limit(-0.6, 0.6))
    link = robot.joint('wrist', 'continuous', (0.4, 0, 0.1), Y, link)
    if has_tip:
        robot.joint('end', 'fixed', (0.5, 0, 0.1), parent=link)
    config = init(robot, *([] if has_tip else ['--tip-offset', '0.1', '0', '0']))
    assert config.joint_names == ('shoulder', 'elbow', 'wrist')
    assert '--wheel-radius' not in caplog.text


def test_naming_an_arm_whose_wrist_looks_like_a_wheel_keeps_the_odometry(init, tmp_path):
    robot, link = differential(), None
    for name, x in (('shoulder', 0), ('elbow', 0.2)):
        link = robot.joint(name, 'revolute', (x, 0, 0.4), Y, link, limit(-0.6, 0.6))
    robot.joint('wrist', 'continuous', (0.4, 0, 0.4), Y, link)
    assert init(robot, '--tip-offset', '0.1', '0', '0').joint_names[-1] == 'wrist'
    robot.check_odometry(OdometryConfig.from_file(tmp_path / 'robot.yaml'))


def test_no_arm_on_request(tmp_path):
    assert run_init(tmp_path, with_arm(differential(), ARMS['flat']), '--no-arm') == 0
    assert not (tmp_path / 'robot_arm.yaml').exists()
