"""URDF 1.0 to 1.2, and what else urdfdom accepts."""

import re

import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from urdf_arms import ARMS, with_arm
from urdf_builder import Robot, differential, run_init

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.base import OdometryConfig


def of_version(version, text):
    return text.replace('<robot name="r"', f'<robot name="r" version="{version}"')


def with_quaternions(text):
    def quaternion(match):
        rotation = Rotation.from_euler('xyz', list(map(float, match[1].split())))
        unnormalised = (2 * rotation.as_quat()).tolist()
        return f'quat_xyzw="{" ".join(map(repr, unnormalised))}"'

    return re.sub('rpy="([^"]*)"', quaternion, text)


@pytest.mark.parametrize('version', ['1.1', '1.2'])
def test_origins_may_be_quaternions(version, tmp_path, caplog):
    robot = with_arm(differential(seed=4), ARMS['upright'])
    robot.joint('imu', 'fixed', (0, 0, 0.1))
    results = []
    for text in (robot.text(), of_version(version, with_quaternions(robot.text()))):
        assert run_init(tmp_path, text) == 0
        odometry = OdometryConfig.from_file(tmp_path / 'robot.yaml')
        robot.check_odometry(odometry)
        tip = ArmConfig.from_file(tmp_path / 'robot_arm.yaml').spatial_arm.fk([0.3, 0.6])
        results.append([*odometry.parameters['gyro.rotation'], *tip.translation])
    assert results[1] == approx(results[0])
    assert 'ignoring' not in caplog.text


@pytest.mark.parametrize('attribute', ['quat_xyzw="0 0 1 0"', 'acceleration="2"'])
def test_what_the_version_lacks_is_ignored_aloud(attribute, tmp_path, caplog):
    text = with_arm(differential(), ARMS['flat']).text()
    tag = '<origin' if 'quat' in attribute else '<limit'
    assert run_init(tmp_path, text.replace(tag, f'{tag} {attribute}')) == 0
    written = ''.join(path.read_text() for path in tmp_path.glob('*.yaml'))
    assert not re.search('scale|acceleration', written)
    [message] = caplog.messages
    assert message.startswith(f'ignoring {attribute.partition("=")[0]}')


@pytest.mark.parametrize(
    ('first', 'second', 'limits', 'source'),
    [
        ('acceleration="3"', 'acceleration="3" deceleration="2"', [3, 2], 'from the URDF'),
        ('acceleration="3"', '', [3, 4], 'the default for j1'),
    ],
)
def test_acceleration_limits(first, second, limits, source, tmp_path):
    start, middle, end = with_arm(Robot(), ARMS['flat']).text().split('<limit')
    text = f'{start}<limit {first}{middle}<limit {second}{end}'
    assert run_init(tmp_path, of_version('1.2', text)) == 0
    path = tmp_path / 'robot.yaml'
    assert ArmConfig.from_file(path).parameters['acceleration_limits'] == limits
    assert source in re.search('acceleration_limits.*', path.read_text())[0]


@pytest.mark.parametrize('axis', ['<axis xzy="0 0 1"/>', '<axis/>', '<axis xyz="up"/>'])
def test_a_fixed_joints_axis_is_not_read(axis, tmp_path):
    robot = differential()
    robot.parts.append(
        '<link name="lid"/><joint name="lid" type="fixed">'
        f'<parent link="base_link"/><child link="lid"/>{axis}</joint>'
    )
    assert run_init(tmp_path, robot) == 0


def lid(shape='', kind='fixed', inside=''):
    return (
        f'<link name="lid"><visual>{shape}</visual></link><joint name="lid" type="{kind}">'
        f'<parent link="base_link"/><child link="lid"/>{inside}</joint></robot>'
    )


@pytest.mark.parametrize(
    ('old', 'new', 'warning'),
    [
        ('cylinder', 'capsule', ''),
        (' length="0.02"', '', ''),
        ('<?xml', '<!-- a licence -->\n<?xml', ''),
        ('</robot>', '<!-- left -- right ---></robot>', ''),
        ('</robot>', '<gazebo name="R&D"><![CDATA[<!--]]></gazebo></robot><!-- -->', ''),
        ('</robot>', lid('<origin xyz="0 0"/><geometry><sphere/></geometry>'), ''),
        ('</robot>', lid(kind='planar', inside='<axis/><mimic joint="gone"/>'), ''),
        ('</robot>', lid(inside='<origin ryp="1 0 0"/>'), "did you mean 'rpy'"),
        ('</robot>', lid(inside='<orgin/>'), "did you mean 'origin'"),
        ('</robot>', '</robot></robot>', 'after </robot>'),
    ],
)
def test_what_urdfdom_accepts_is_read(old, new, warning, tmp_path, caplog):
    robot = differential()
    assert run_init(tmp_path, of_version('1.1', robot.text().replace(old, new))) == 0
    robot.check_odometry(OdometryConfig.from_file(tmp_path / 'robot.yaml'))
    assert warning in caplog.text
    assert len(caplog.records) == bool(warning)


def test_a_jerk_limit_is_not_dropped_in_silence(tmp_path, caplog):
    text = with_arm(Robot(), ARMS['flat']).text().replace('<limit', '<limit jerk="5"', 1)
    assert run_init(tmp_path, of_version('1.2', text)) == 0
    assert 'the jerk limits of j0;' in caplog.text


@pytest.mark.parametrize(
    ('old', 'new', 'message'),
    [
        ('<axis xyz', '<axis xzy', 'its <axis> has no xyz'),
        ('<origin', '<origin quat_xyzw="0 0 0 1"', 'both rpy and quat_xyzw'),
        ('rpy=', 'quat_xyzw=', 'is not four numbers'),
        ('rpy=', 'quat_xyzw="0 0 0 0" old=', 'that give a rotation'),
        ('</joint>', '<limit acceleration="fast"/></joint>', "'fast'"),
    ],
)
def test_a_fault_is_named(old, new, message, tmp_path, capsys):
    assert run_init(tmp_path, of_version('1.2', differential().text().replace(old, new))) == 1
    assert message in capsys.readouterr().err
