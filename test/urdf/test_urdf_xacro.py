"""xacro, from a source tree that has not been built."""

import pytest
from urdf_builder import Robot, differential, run_init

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


@pytest.mark.parametrize(
    ('sizes', 'status'), [('wheel_radius: 0.1, wheel_separation: 0.4', 0), ('', 1)]
)
def test_a_whole_controller_stands_in_for_a_missing_package(
    sizes, status, package, capsys, caplog
):
    values = f'left_wheel_names: [left], right_wheel_names: [right], {sizes}'
    own = package('own', {'c.yaml': f'base: {{ros__parameters: {{{values}}}}}'})
    top = xacro(include('$(find maker)/base.xacro'))
    assert run_init(own, top, '--controllers', str(own / 'c.yaml')) == status
    assert "it needs the package 'maker'" in (capsys.readouterr().err if status else caplog.text)
    assert status or track(own) == 0.4


@pytest.mark.parametrize(('value', 'drive'), [('True', 'mecanum'), ('false', 'differential')])
def test_an_argument_for_mecanum_wheels_tells_the_rollers(value, drive, package, caplog):
    robot = Robot()
    for index, place in enumerate([(0.3, 0.2), (0.3, -0.2), (-0.3, 0.2), (-0.3, -0.2)]):
        robot.wheel(f'wheel_{index}', *place)
    own = package('own', {'base.xacro': robot.text()})
    top = xacro(f'<xacro:arg name="use_mecanum" default="{value}"/>' + include('base.xacro'))
    assert run_init(own, top) == 0
    assert OdometryConfig.from_file(own / 'robot.yaml').parameters['drive'] == drive
    assert f'from the argument use_mecanum:={value}' in caplog.text


def test_other_values_for_the_arguments_are_pointed_out(package, caplog):
    files = {
        'base.xacro': BASE.replace('"0.1"', '"$(arg tyre)"'),
        'config/sizes.yaml': '/**: {ros__parameters: {tyre: 0.04, rate: 5}}',
    }
    own = package('own', files)
    top = xacro('<xacro:arg name="tyre" default="0.1"/>' + include('base.xacro'))
    assert run_init(own, top, '--xacro-arg', 'tyre:=0.040') == 0
    assert not caplog.records
    assert run_init(own, top) == 0
    [message] = caplog.messages
    assert 'sizes.yaml' in message and message.endswith('give --xacro-arg tyre:=0.04')


def test_the_given_file_sets_the_arguments_that_it_names(package, caplog):
    files = {
        'base.xacro': BASE.replace('"0.1"', '"$(arg tyre)"'),
        'sizes.yaml': '/**: {ros__parameters: {tyre: 0.04, rate: 5}}',
    }
    own = package('own', files)
    top = xacro('<xacro:arg name="tyre" default="0.1"/>' + include('base.xacro'))
    for flags, radius in (((), 0.04), (('--xacro-arg', 'tyre:=0.2'), 0.2)):
        assert run_init(own, top, '--controllers', str(own / 'sizes.yaml'), *flags) == 0
        assert OdometryConfig.from_file(own / 'robot.yaml').parameters['wheel_radius'] == radius
    assert caplog.text.count('taking the xacro arguments tyre from sizes.yaml') == 1


@pytest.mark.parametrize(
    ('extra', 'flags', 'expected'),
    [('', (), 0.52), ('', ('--xacro-arg', 'use_sim:=false'), 0.5), ('${lost}', (), 0.5)],
)
def test_a_plugin_behind_a_simulation_switch_is_read(extra, flags, expected, package):
    own = package('own', {'base.xacro': BASE})
    top = xacro(
        f'<xacro:arg name="use_sim" default="false"/>{include("base.xacro")}'
        '<xacro:if value="$(arg use_sim)"><gazebo><plugin filename="gz-sim-diff-drive-system">'
        f'<wheel_separation>0.52</wheel_separation>{extra}</plugin></gazebo></xacro:if>'
    )
    assert run_init(own, top, *flags) == 0
    assert track(own) == expected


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
