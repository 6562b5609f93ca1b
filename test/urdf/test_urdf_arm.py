"""What `init` writes for an arm must put the tip where ikpy's reading of the URDF does."""

from math import inf

from ikpy.chain import Chain
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from urdf_builder import UP, Robot, differential, limit, run_init

from diffdrive_odometry.arm import ArmConfig

X, Y, _ = np.eye(3)
ARMS = {
    'flat': [('revolute', (0.1, 0, 0.2), UP), ('revolute', (0.4, 0, 0.2), UP), (0.6, 0, 0.2)],
    'upright': [('revolute', (0, 0, 0.3), Y), ('revolute', (0, 0, 0.7), Y), (0, 0, 1.0)],
    'bent and stacked': [
        ('revolute', (0.1, 0.1, 0.2), UP),
        ('revolute', (0.2, 0.4, 0.25), UP),
        ('revolute', (0.5, 0.3, 0.3), UP),
        (0.5, 0.2, 0.1),
    ],
    'opposed axes': [('revolute', (0, 0, 0.3), -Y), ('revolute', (0.3, 0, 0.5), Y), (0.6, 0, 0.5)],
    'offset slide': [
        ('revolute', (0, 0, 0.3), Y),
        ('prismatic', (0.2, 0, 0.35), (0.6, 0, 0.8)),
        ('revolute', (0.5, 0.02, 0.4), Y),
        (0.6, 0, 0.4),
    ],
    'slide first': [('prismatic', (0, 0, 0.3), -X), ('revolute', (0.1, 0.2, 0.3), UP), (1, 0, 0)],
    'gantry': [('prismatic', (0, 0, 0.3), X), ('prismatic', (0.1, 0, 0.3), UP), (0.2, 0.1, 0.5)],
    'telescope': [('prismatic', (0, 0, 0), UP), ('prismatic', (0, 0, 0.3), UP), (0, 0, 0.5)],
}


def with_arm(robot, description, name='j', parent=None):
    *joints, tip = description
    for index, (kind, place, axis) in enumerate(joints):
        parent = robot.joint(f'{name}{index}', kind, place, axis, parent, limit(-1, 2))
    if tip:
        robot.joint(f'{name}_tip', 'fixed', tip, parent=parent)
    return robot


def tip_in_parent(config, positions):
    x, y, _ = config.arm.fk(positions)
    mount = Rotation.from_euler('xyz', config.parameters['mount.rpy'])
    return mount.apply([x, y, 0]) + config.parameters['mount.xyz']


@pytest.fixture
def init(tmp_path):
    def init(robot, *flags):
        assert run_init(tmp_path, robot, *flags) == 0
        beside_odometry = tmp_path / 'robot_arm.yaml'
        path = beside_odometry if beside_odometry.exists() else tmp_path / 'robot.yaml'
        return ArmConfig.from_file(path)

    return init


@pytest.mark.filterwarnings('ignore::UserWarning:ikpy')
@pytest.mark.parametrize('seed', [None, 1, 2])
@pytest.mark.parametrize('name', ARMS)
def test_the_tip_agrees_with_ikpy(name, seed, init, tmp_path):
    config = init(with_arm(Robot(seed), ARMS[name]))
    chain = Chain.from_urdf_file(str(tmp_path / 'robot.urdf'), symbolic=False)
    count = len(ARMS[name]) - 1
    assert config.joint_names == tuple(f'j{index}' for index in range(count))
    assert config.parameters['lower_limits'] == [-1] * count
    assert config.parameters['upper_limits'] == [2] * count
    for positions in np.random.default_rng(0).uniform(-1, 2, (5, count)):
        by_name = dict(zip(config.joint_names, positions))
        expected = chain.forward_kinematics([by_name.get(link.name, 0) for link in chain.links])
        assert tip_in_parent(config, positions) == pytest.approx(expected[:3, 3], abs=1e-8)


def test_the_urdfs_frames_are_used_only_where_they_are_the_nodes(init):
    robot = differential()
    mount = robot.joint('mount', 'fixed', (0.1, 0, 0.2))
    same = init(with_arm(robot, ARMS['flat'], parent=mount))
    assert (same.base_frame_id, *same.link_names) == ('mount_link', 'j0_link', 'j1_link')
    assert (same.tip_frame_id, same.parameters['enable_tf']) == ('j_tip_link', False)
    robot = with_arm(differential(), ARMS['upright'])
    other = init(robot)
    assert other.parameters['enable_tf']
    for frame in (other.base_frame_id, *other.link_names, other.tip_frame_id):
        assert f'"{frame}"' not in robot.text()


def test_continuous_joints_have_no_limits(init):
    description = [('continuous', (0, 0, 0.3), Y), ARMS['upright'][1], (0, 0, 1)]
    config = init(with_arm(differential(), description))
    assert config.parameters['lower_limits'] == [-inf, -1]


def test_a_missing_tip_is_asked_for(init, tmp_path, capsys):
    robot = with_arm(Robot(), [*ARMS['upright'][:2], None])
    assert run_init(tmp_path, robot) == 1
    assert "no frame at the end of 'j1_link'; give --tip-offset" in capsys.readouterr().err
    config = init(robot, '--tip-offset', '0', '0', '0.25')
    assert config.parameters['link_lengths'] == [0.4, 0.25]


def test_an_unfinished_arm_does_not_hold_up_the_odometry(tmp_path, caplog):
    assert run_init(tmp_path, with_arm(differential(), [*ARMS['upright'][:2], None])) == 0
    assert 'give --tip-offset' in caplog.text
    assert [path.name for path in tmp_path.glob('*.yaml')] == ['robot.yaml']


def test_a_gripper_ends_the_arm(init, caplog):
    robot = with_arm(Robot(), [*ARMS['flat'][:2], None])
    for name, y in (('finger', 0.02), ('thumb', -0.02)):
        robot.joint(name, 'prismatic', (0.5, y, 0.2), Y, 'j1_link', limit(0, 0.02))
    assert init(robot).parameters['link_lengths'] == [0.3, 0.1]
    assert 'at finger, thumb' in caplog.text


def test_the_planar_part_of_an_arm_on_a_turret(init, tmp_path, caplog, capsys):
    robot = differential()
    turret = robot.joint('turret', 'continuous', (0, 0, 0.2))
    with_arm(robot, ARMS['upright'], parent=turret)
    assert run_init(tmp_path, robot) == 0
    assert "'j0' leaves the plane" in caplog.text
    assert run_init(tmp_path, robot, '--arm-tip', 'j_tip_link') == 1
    assert 'turret, j0, j1 make no planar arm' in capsys.readouterr().err
    config = init(robot, '--arm-base', 'turret_link')
    assert (config.parent_frame_id, config.joint_names) == ('turret_link', ('j0', 'j1'))
    assert tip_in_parent(config, [0, 0]) == pytest.approx([0, 0, 0.8], abs=1e-9)


def test_one_of_two_arms(init, caplog):
    robot = with_arm(with_arm(Robot(), ARMS['flat'], 'a'), ARMS['bent and stacked'], 'b')
    assert init(robot).joint_names == ('b0', 'b1', 'b2')
    assert 'another arm (a0, a1)' in caplog.text
    assert init(robot, '--arm-tip', 'a_tip_link').joint_names == ('a0', 'a1')


def test_an_arm_hinged_to_the_world_keeps_its_first_joint(init):
    assert init(with_arm(Robot(root='world'), ARMS['flat'])).joint_names == ('j0', 'j1')


def test_no_arm_on_request(tmp_path):
    assert run_init(tmp_path, with_arm(differential(), ARMS['flat']), '--no-arm') == 0
    assert not (tmp_path / 'robot_arm.yaml').exists()
