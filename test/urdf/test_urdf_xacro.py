"""xacro, from a source tree that has not been built."""

import pytest
from urdf_builder import differential, run_init

from diffdrive_odometry.base import OdometryConfig

BASE = differential().text()


def xacro(content):
    return f'<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">{content}</robot>'


def include(filename, attributes=''):
    return f'<xacro:include filename="{filename}" {attributes}/>'


@pytest.fixture
def package(tmp_path):
    def package(place, files=()):
        folder = tmp_path / 'workspace' / place
        manifest = f'<package><name>{folder.name}</name></package>'
        for name, text in {'package.xml': manifest, **dict(files)}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text)
        return folder

    return package


def track(folder):
    return OdometryConfig.from_file(folder / 'robot.yaml').parameters['wheel_separation']


def test_find_through_a_property_in_a_sibling_repository(package):
    package('theirs/common/rover_parts', {'base.xacro': BASE})
    own = package('mine/group/own')
    model = '<xacro:property name="model" value="rover"/>'
    assert run_init(own, xacro(model + include('$(find ${model}_parts)/base.xacro'))) == 0
    assert track(own) == 0.5


@pytest.mark.parametrize(
    ('rules', 'installed'),
    [
        ('install(DIRECTORY src/model/ DESTINATION share/${PROJECT_NAME}/urdf)', 'urdf'),
        ('set(TO share/own)\nINSTALL(FILES "src/model/base.xacro"\n DESTINATION ${TO}/a)', 'a'),
        ('# as a setup.py might', 'model'),
    ],
)
def test_folders_that_are_installed_elsewhere(rules, installed, package):
    own = package('own', {'CMakeLists.txt': rules, 'src/model/base.xacro': BASE})
    assert run_init(own, xacro(include(f'$(find own)/{installed}/base.xacro'))) == 0
    assert track(own) == 0.5


def test_a_sensor_from_a_missing_package_is_left_out(package, caplog):
    own = package('own', {'base.xacro': BASE})
    parts = [
        include('base.xacro'),
        include('extras.xacro', 'optional="true"'),
        include('$(find lidar_maker)/lidar.xacro'),
        '<xacro:lidar parent="base_link"/><link name="beam"/>',
        '<joint name="j" type="fixed"><parent link="lidar"/><child link="beam"/></joint>',
        '<gazebo><namespace>$(arg robot_namespace)</namespace></gazebo>',
    ]
    assert run_init(own, xacro(''.join(parts))) == 0
    assert track(own) == 0.5
    assert "from 'lidar_maker' are left out" in caplog.text
    assert "taking 'robot_namespace' to be empty" in caplog.text


def test_wheels_from_a_missing_package_are_not(package, capsys):
    own = package('own', {'base.xacro': BASE})
    parts = include('base.xacro') + include('$(find maker)/a.xacro') + '<xacro:rear_wheels/>'
    assert run_init(own, xacro(parts)) == 1
    assert "it needs the package 'maker'" in capsys.readouterr().err


def test_an_unknown_argument_is_an_error(package, capsys):
    own = package('own', {'base.xacro': BASE.replace('"0.1"', '"$(arg radius)"')})
    top = xacro('<xacro:arg name="radius" default="0.1"/>' + include('base.xacro'))
    assert run_init(own, top, '--xacro-arg', 'radius_m:=0.2') == 1
    assert "no argument 'radius_m'; did you mean 'radius'" in capsys.readouterr().err


@pytest.mark.parametrize(
    'content',
    [
        '<xacro:macro name="again"><xacro:again/></xacro:macro><xacro:again/>',
        """<link name="${'a' * 10**11}"/>""",
        '<link name="${9**9**9}"/>',
    ],
    ids=['depth', 'memory', 'time'],
)
def test_an_expansion_that_runs_away_is_refused(content, tmp_path, capsys):
    assert run_init(tmp_path, xacro(content)) == 1
    assert 'within the limits (4 s' in capsys.readouterr().err
