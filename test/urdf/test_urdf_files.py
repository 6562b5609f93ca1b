"""The files that `init` reads and writes."""

import io

import pytest
from urdf_builder import differential, run_init
import xacro

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.cli.main import main

CLEAN = differential().text()
END = '</robot>'
XACRO = CLEAN.replace(
    '<robot name="r">',
    '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    '<xacro:property name="unused" value="1"/>',
).replace('radius="0.1"', 'radius="$(arg radius)"')
SAME_AS_CLEAN = {
    'byte-order mark': CLEAN.encode('utf-8-sig'),
    'UTF-16': CLEAN.replace('"1.0"?', '"1.0" encoding="utf-8"?').encode('utf-16'),
    'Latin-1 comment': CLEAN.replace(END, f'<!-- côté -->{END}').encode('latin-1'),
    'declared as UTF-16, and not': CLEAN.replace('"1.0"?', '"1.0" encoding="utf-16"?'),
    'expressions and no xacro tags': CLEAN.replace('radius="0.1"', 'radius="${0.2 / 2}"'),
    'CRLF': CLEAN.replace('\n', '\r\n'),
    'blank first lines': f'\n\n  {CLEAN}',
    'default namespace': CLEAN.replace('<robot ', '<robot xmlns="http://www.ros.org" '),
    'extensions': CLEAN.replace(END, f'<transmission/><sensor name="s"/>{END}')
    .replace('</joint>', '<limit velocity="3"/><dynamics spring="1"/></joint>')
    .replace('</link>', '<visual><geometry><capsule/></geometry></visual><inertial/></link>'),
}


def including(filename):
    namespace = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
    return f'<robot name="r" {namespace}><xacro:include filename="{filename}"/>{END}'


def joint(parent, child):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="extra" type="fixed">{ends}</joint>'


@pytest.mark.parametrize('gazebo', ['none', '8'])
@pytest.mark.parametrize('drive', ['differential', 'ackermann', 'mecanum'])
def test_the_shipped_robots_give_back_their_own_parameters(drive, gazebo, config_folder, tmp_path):
    source = config_folder.parent / 'description' / f'{drive}.urdf.xacro'
    expanded = xacro.process_file(str(source), mappings={'gz_version': gazebo}).toxml()
    assert run_init(tmp_path, expanded, *['--rollers', 'mecanum'] * (drive == 'mecanum')) == 0
    written, shipped = tmp_path / 'robot.yaml', config_folder / f'{drive}.yaml'
    assert (
        OdometryConfig.from_file(written).parameters
        == OdometryConfig.from_file(shipped).parameters
    )
    written, shipped = tmp_path / 'robot_arm.yaml', config_folder / 'arm_three_link.yaml'
    expected = {**ArmConfig.from_file(shipped).parameters, 'enable_tf': False}
    assert ArmConfig.from_file(written).parameters.items() >= expected.items()


def test_what_is_printed_is_one_file_for_both_nodes(config_folder, tmp_path, capsys, caplog):
    source = config_folder.parent / 'description' / 'differential.urdf.xacro'
    assert main(['init', '--urdf', str(source)]) == 0
    path = tmp_path / 'both.yaml'
    path.write_text(capsys.readouterr().out)
    assert OdometryConfig.from_file(path).parameters['base_frame_id'] == 'base_link'
    assert ArmConfig.from_file(path).base_frame_id == 'arm_base'
    assert '  # the full track' in path.read_text()
    assert not caplog.records


def test_xacro_takes_arguments(tmp_path):
    assert run_init(tmp_path, XACRO, '--xacro-arg', 'radius:=0.08') == 0
    assert OdometryConfig.from_file(tmp_path / 'robot.yaml').parameters['wheel_radius'] == 0.08


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-8-sig', 'utf-16', 'windows-1252'])
@pytest.mark.parametrize('included', [False, True])
def test_names_in_any_declared_encoding(included, encoding, tmp_path):
    text = CLEAN.replace('"left"', '"côté"').replace('"1.0"?', f'"1.0" encoding="{encoding}"?')
    (tmp_path / 'part.xacro').write_bytes(text.encode(encoding))
    assert run_init(tmp_path, including('part.xacro') if included else text.encode(encoding)) == 0
    assert OdometryConfig.from_file(tmp_path / 'robot.yaml').joint_names[0] == 'côté'


def test_names_are_printed_in_an_ascii_locale(tmp_path, monkeypatch):
    (tmp_path / 'robot.urdf').write_bytes(CLEAN.replace('"left"', '"côté"').encode())
    with io.TextIOWrapper((tmp_path / 'robot.yaml').open('wb'), 'ascii') as stdout:
        monkeypatch.setattr('sys.stdout', stdout)
        assert main(['init', '--urdf', str(tmp_path / 'robot.urdf')]) == 0
    assert OdometryConfig.from_file(tmp_path / 'robot.yaml').joint_names[0] == 'côté'


@pytest.mark.parametrize('place', ['src/repo/own', 'src/repo/beside', 'src/R&D/deep/parts'])
def test_packages_are_found_in_a_source_tree(place, tmp_path):
    own, parts = tmp_path / 'src/repo/own', tmp_path / place
    for folder, name in ((own, 'my_robot'), (parts, 'my_parts')):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / 'package.xml').write_text(f'<package><name>{name}</name></package>')
    plugin = '<gazebo><parameters>$(find absent)/controllers.yaml</parameters></gazebo>'
    (parts / 'base.xacro').write_text(CLEAN.replace(END, plugin + END))
    assert run_init(own, including('$(find my_parts)/base.xacro')) == 0
    assert OdometryConfig.from_file(own / 'robot.yaml').parameters['wheel_separation'] == 0.5


def test_a_fault_in_an_included_file_names_that_file(tmp_path, capsys):
    (tmp_path / 'part.xacro').write_text(CLEAN.replace('</link>', '', 1))
    assert run_init(tmp_path, including('part.xacro')) == 1
    assert 'part.xacro: line 8: mismatched tag' in capsys.readouterr().err


@pytest.mark.parametrize('variant', SAME_AS_CLEAN)
def test_a_variant_gives_the_same_file(variant, tmp_path, capsys):
    texts = []
    for content in (CLEAN, SAME_AS_CLEAN[variant]):
        assert run_init(tmp_path, content) == 0
        texts.append((tmp_path / 'robot.yaml').read_text())
    assert texts[0] == texts[1]
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        ('', 'line 1: no element found'),
        ('\n' + CLEAN.replace('</link>', '', 1), 'line 9: mismatched tag'),
        ('<sdf><model/></sdf>', 'starts with <sdf>'),
        ('<robot name="r"/>', 'no links'),
        (XACRO, 'xacro cannot expand it (Undefined substitution argument radius'),
        (including('$(find absent)/base.xacro'), "it needs the package 'absent'"),
        (including('absent.xacro'), 'absent.xacro: No such file'),
        (CLEAN.replace('radius="0.1"', 'radius="0,1"'), "link 'left_link' is not valid URDF"),
        (CLEAN.replace('radius="0.1"', 'radius="nan"'), "'left_link' has a number out of range"),
        (CLEAN.replace('continuous', 'spinning'), "joint 'left' is not valid URDF"),
        (CLEAN.replace('<axis xyz="', '<axis xyz="0 0 0" old="'), "axis of joint 'left' is zero"),
        (CLEAN.replace('"right"', '"left"'), "two joints are named 'left'"),
        (CLEAN.replace('"left"', '"côté"').encode('latin-1'), 'save the file as UTF-8'),
        (CLEAN.replace('t link="base_link', 't link="baselink'), "did you mean 'base_link'"),
        (CLEAN.replace('</joint>', '<mimic joint="lift"/></joint>'), 'mimics no joint'),
        (CLEAN.replace(END, f'<link name="loose"/>{END}'), 'are not connected'),
        (CLEAN.replace(END, joint('left_link', 'right_link') + END), 'has two parents'),
        (CLEAN.replace(END, joint('left_link', 'base_link') + END), 'form a loop'),
        (CLEAN.replace(END, '<link name="l"/>' * 2001 + END), 'limit of 2000 links'),
    ],
    ids=range(19),
)
def test_a_bad_file_gets_one_line(content, message, tmp_path, capsys):
    assert run_init(tmp_path, content) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith(f'error: {tmp_path / "robot.urdf"}: ')
    assert message in line


def test_nothing_is_overwritten_unasked(config_folder, tmp_path, capsys):
    source = config_folder.parent / 'description' / 'differential.urdf.xacro'
    (tmp_path / 'robot_arm.yaml').write_text('tuned')
    assert main(['init', '--urdf', str(source), '--output', str(tmp_path / 'robot.yaml')]) == 1
    assert '--force' in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ['tuned']
    assert run_init(tmp_path, CLEAN, '--output', str(tmp_path / 'robot.urdf')) == 1
    assert (tmp_path / 'robot.urdf').read_text() == CLEAN


@pytest.mark.parametrize('flag', ['--wheel-radius=0', '--wheel-radius=5cm', '--roller-angle=45'])
def test_numbers_in_the_wrong_unit_are_refused(flag, tmp_path, capsys):
    with pytest.raises(SystemExit):
        run_init(tmp_path, CLEAN, flag)
    assert 'between' in capsys.readouterr().err
