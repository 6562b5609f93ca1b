"""The shipped robots and the world: valid, sound, and built from the nodes' parameter files."""

import shutil
from xml.etree import ElementTree

import pytest
import xacro

from gazebo.debian_gazebo import ign_sdf, to_sdf
from gazebo.shipped_robots import (
    ARM_CONFIG,
    DRIVES,
    FORTRESS,
    HARMONIC,
    ROOT,
    WORLD,
    base_config,
    drive_system,
    moving_joints,
    systems,
    urdf,
    urdf_text,
    vector,
)

each_drive = pytest.mark.parametrize('drive', DRIVES)


@pytest.fixture
def copy(tmp_path):
    for folder in ('config', 'description'):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def test_every_description_is_tested():
    files = (ROOT / 'description').glob('*.urdf.xacro')
    assert {file.name.partition('.')[0] for file in files} == set(DRIVES)


@each_drive
@pytest.mark.parametrize('gz_version', ['none', FORTRESS, HARMONIC])
def test_gazebo_accepts_the_robot(drive, gz_version):
    assert ign_sdf('-k', urdf_text(drive, gz_version)).strip() == 'Valid.'


def test_gazebo_accepts_the_world():
    assert ign_sdf('-k', WORLD.read_text()).strip() == 'Valid.'


def test_gazebo_refuses_a_broken_robot():
    broken = urdf_text('differential').replace('<child link="castor"', '<child link="nowhere"')
    with pytest.raises(ValueError, match='nowhere'):
        ign_sdf('-k', broken)


@each_drive
def test_conversion_to_sdf_keeps_every_moving_joint_and_plugin(drive):
    """The converter drops a link that has no mass, and its joint, without complaint."""
    robot, model = urdf(drive), ElementTree.fromstring(to_sdf(urdf_text(drive)))[0]

    assert {joint.get('name') for joint in model.findall('joint')} == moving_joints(robot).keys()
    assert systems(model).keys() == systems(robot).keys()
    assert model.findtext('link/sensor[@type="imu"]/topic') == '/imu'


@each_drive
@pytest.mark.parametrize(
    ('gz_version', 'library', 'namespace'),
    [
        ('6', 'ignition-gazebo', 'ignition::gazebo'),
        ('8', 'gz-sim', 'gz::sim'),
        ('10', 'gz-sim', 'gz::sim'),
    ],
)
def test_plugins_have_the_names_that_the_version_loads(drive, gz_version, library, namespace):
    plugins = systems(urdf(drive, gz_version))

    assert len(plugins) == 5
    for name, plugin in plugins.items():
        words = ''.join(f'-{letter.lower()}' if letter.isupper() else letter for letter in name)
        assert plugin.get('filename') == f'{library}{words}-system'
        assert plugin.get('name') == f'{namespace}::systems::{name}'


@each_drive
def test_a_plain_urdf_has_nothing_of_gazebo(drive):
    assert urdf(drive, 'none').find('gazebo') is None


@each_drive
def test_every_inertia_could_be_a_real_body(drive):
    for link in urdf(drive).findall('link[visual]'):
        moments = sorted(float(link.find('inertial/inertia').get(f'i{x}{x}')) for x in 'xyz')
        assert float(link.find('inertial/mass').get('value')) > 0
        assert 0 < moments[2] <= moments[0] + moments[1], link.get('name')


def test_nothing_is_loaded_from_elsewhere():
    for document in [ElementTree.parse(WORLD), *map(urdf, DRIVES)]:
        assert not {element.tag for element in document.iter()} & {'mesh', 'uri', 'texture'}


@each_drive
def test_a_wheel_radius_is_written_once(drive, copy):
    config = base_config(drive, copy)
    config.write_text(config.read_text().replace('wheel_radius: 0.1\n', 'wheel_radius: 0.123\n'))

    robot = urdf(drive, root=copy)

    plugin = drive_system(robot)
    assert float(plugin.findtext('wheel_radius')) == 0.123
    wheel = robot.find(f'joint[@name="{plugin[0].text}"]')
    link = robot.find(f'link[@name="{wheel.find("child").get("link")}"]')
    assert float(link.find('collision/geometry/sphere').get('radius')) == 0.123
    assert vector(wheel.find('origin').get('xyz'))[2] == 0.123


def test_an_arm_that_the_description_would_get_wrong_is_refused(copy):
    config = copy / ARM_CONFIG.relative_to(ROOT)
    config.write_text(config.read_text() + '    angle_offsets: [0.0, 0.5, 0.0]\n')

    with pytest.raises(xacro.XacroException, match='does not model angle_offsets'):
        urdf('differential', root=copy)
