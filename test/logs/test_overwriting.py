"""One rule, for every flag that names an output, on which files may be replaced."""

import argparse
import errno
import importlib
from math import cos, sin
import os
from pathlib import Path
import shutil

import pytest
import yaml

from diffdrive_odometry.cli.main import VERBS, main
from diffdrive_odometry.evaluation.trajectory import FORMATS
from diffdrive_odometry.geometry import Pose, Twist
from tools.processes import ROOT

ROBOT = f'--config {ROOT}/config/differential.yaml'
ARM = f'--config {ROOT}/config/arm_two_link.yaml'
SQUARES = '--side 2 --clockwise 0.03 0.02 --anticlockwise -0.01 0.02'
# A command, and the name of the file that it writes in the folder {out}.
COMMANDS = {
    'replay --output': (f'replay {ROBOT} --output {{out}} run.csv', 'run.csv'),
    'replay --output tum': (f'replay {ROBOT} --output {{out}} --format tum run.csv', 'run.tum'),
    'replay --output png': (f'replay {ROBOT} --output {{out}} --plot run.csv', 'run.png'),
    'calibrate --output': (f'calibrate {ROBOT} --output {{file}} run.csv', 'new.yaml'),
    'calibrate --report': (
        f'calibrate {ROBOT} --output a.yaml --report {{file}} run.csv',
        'a.html',
    ),
    'umbmark --output': (f'umbmark {ROBOT} {SQUARES} --output {{file}}', 'new.yaml'),
    'init --output': ('init --urdf robot.urdf --output {file}', 'robot.yaml'),
    'arm fk --plot': (f'arm fk {ARM} 0 1 --plot {{file}}', 'arm.png'),
    'arm ik --plot': (f'arm ik {ARM} 0.5 0.4 --plot {{file}}', 'arm.svg'),
    'arm path --plot': (f'arm path {ARM} --start 0 1 --to 0.7 0.3 --plot {{file}}', 'arm.png'),
    'arm reach --plot': (f'arm reach {ARM} --tolerance 0.01 --plot {{file}}', 'arm.pdf'),
}
INPUTS = {'logs', 'config', 'urdf', 'controllers'}
METADATA = 'rosbag2_bagfile_information:\n  relative_file_paths: [out_0.mcap]\n'
LOGS = {
    'CSV': b'time,l,r\n0,0,0\n0.1,1,1\n',
    'UTF-16 with a title': 'Run 3\nmillis;l;r\n0;0;0\n20;1,5;1,5\n'.encode('utf-16'),
    'ros2 topic echo': b'1717164000,0,,l,r,1.0,2.0,,\n',
    'Serial Plotter': b'millis:2013,l:0.00,r:0.00\nmillis:2033,l:0.10,r:0.10\n',
    'Serial Plotter with no time': b'l=0 r=0\nl=1 r=1\n',
    'parameters above the header': b'# Written by `calibrate`\n# ros__parameters\nt,l\n0,0\n',
    'markup above the header': b'<boot ok>\ntime,l\n2024-05-31 14:00:00,1\n',
    'below a trajectory': f'{FORMATS["csv"].header}0.0{",0" * 12}\nt,l,r\n0,0,0\n'.encode(),
    'Foxglove': b'elapsed time,receive time,header.stamp,topic,value\n',
    'MCAP': b'\x89MCAP0\r\n',
    'SQLite': b'SQLite format 3\0',
    'ROS 1': b'#ROSBAG V2.0\n',
    "a bag's metadata": METADATA.encode(),
}
WHEEL = """
  <link name="{0}"><collision><geometry><cylinder radius="0.1" length="0.04"/></geometry>
  </collision></link>
  <joint name="{0}" type="continuous"><parent link="base_link"/><child link="{0}"/>
    <origin xyz="0 {1} 0" rpy="-1.5707963 0 0"/><axis xyz="0 0 1"/></joint>"""


@pytest.fixture(scope='module')
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp('inputs')
    wheels = WHEEL.format('left_wheel', 0.25) + WHEEL.format('right_wheel', -0.25)
    (folder / 'robot.urdf').write_text(f'<robot name="r"><link name="base_link"/>{wheels}</robot>')
    rows, pose, left, right = ['time,left_wheel_joint,right_wheel_joint,x,y,yaw'], Pose(), 0, 0
    for step in range(400):
        rows.append(','.join(map(str, (step / 10, left, right, *pose))))
        turns = 0.4 + 0.3 * sin(step / 15), 0.4 + 0.3 * cos(step / 23)
        pose @= Pose.exp(Twist(0.052 * sum(turns), 0, 0.2 * (turns[1] - turns[0])))
        left, right = left + turns[0], right + turns[1]
    (folder / 'run.csv').write_text('\n'.join([*rows, '']))
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_inputs(inputs, tmp_path, monkeypatch):
    shutil.copytree(inputs, tmp_path, dirs_exist_ok=True)
    (tmp_path / 'out').mkdir()
    monkeypatch.chdir(tmp_path)


def run(command, *flags):
    return main([*command.split(), *flags])


def command_and_target(flag):
    command, name = COMMANDS[flag]
    return command.format(out='out', file=f'out/{name}'), Path('out', name)


def files():
    return {path: path.read_bytes() for path in Path().rglob('*') if path.is_file()}


def assert_refused(command, reason, capsys, *flags):
    before = files()
    assert run(command, *flags) == 1
    assert reason in capsys.readouterr().err
    assert files() == before


def path_flags(parser, name):
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for choice, subparser in action.choices.items():
                if isinstance(subparser, argparse.ArgumentParser):
                    yield from path_flags(subparser, f'{name} {choice}')
        elif action.type is Path and action.dest not in INPUTS:
            yield f'{name} {action.option_strings[0]}'


@pytest.mark.parametrize('verb', VERBS)
def test_every_flag_that_names_an_output_is_tried_here(verb):
    parser = argparse.ArgumentParser()
    importlib.import_module(f'diffdrive_odometry.cli.{verb}').add_arguments(parser)
    flags = set(path_flags(parser, verb))
    assert flags and flags <= set(COMMANDS)


@pytest.mark.parametrize('flag', COMMANDS)
def test_a_log_is_never_replaced(flag, capsys):
    command, target = command_and_target(flag)
    for content in LOGS.values():
        target.write_bytes(content)
        assert_refused(command, 'a log is never replaced', capsys, '--force')


@pytest.mark.parametrize(
    'marker', ['metadata.yaml', 'out_0.db3', '0_out_2026_01_31-14_00_00.mcap']
)
@pytest.mark.parametrize('flag', COMMANDS)
def test_nothing_inside_a_bag_is_replaced(flag, marker, capsys):
    command, target = command_and_target(flag)
    Path('out', marker).write_text(METADATA)
    target.write_text('notes')
    assert_refused(command, 'inside the bag', capsys, '--force')


@pytest.mark.parametrize('flag', COMMANDS)
def test_another_file_needs_force_and_an_earlier_output_does_not(flag, capsys):
    command, target = command_and_target(flag)
    target.write_text('my notes\nthe time is short\n')
    assert_refused(command, '--force', capsys)
    assert run(command, '--force') == 0
    assert b'my notes' not in target.read_bytes()
    if flag.startswith('init'):  # its file is there to be edited
        assert_refused(command, '--force', capsys)
    else:
        assert run(command) == 0


@pytest.mark.parametrize(
    ('command', 'reason'),
    [
        (f'calibrate {ROBOT} --output new.yaml --report run.csv out/run.csv', 'a log'),
        (f'calibrate {ROBOT} --output run.csv out/run.csv', 'a log'),
        (f'calibrate {ROBOT} --output link.yaml out/run.csv', 'a log'),
        (f'calibrate {ROBOT} --output run.csv run.csv', 'an input'),
        (f'calibrate {ROBOT} --output same --report ./same run.csv', 'the same file'),
        (f'calibrate {ROBOT} --output bag/metadata.yaml bag', 'inside the bag'),
        (f'replay {ROBOT} --output . out/run.csv', 'a log'),
        ('init --urdf robot.urdf --output robot.urdf', 'an input'),
    ],
    ids=lambda text: text.replace(ROBOT, ''),
)
def test_slips_of_the_hand_lose_nothing(command, reason, capsys):
    shutil.copy('run.csv', 'out')
    Path('link.yaml').symlink_to('run.csv')
    Path('bag').mkdir()
    Path('bag/other_0.mcap').write_bytes(LOGS['MCAP'])
    assert_refused(command, reason, capsys, '--force')


def test_the_starting_file_is_updated_only_with_force(capsys):
    assert run(f'umbmark {ROBOT} {SQUARES} --output mine.yaml') == 0
    command = f'umbmark --config mine.yaml {SQUARES} --output mine.yaml'
    assert_refused(command, '--force', capsys)
    assert run(command, '--force') == 0


def test_a_folder_of_loose_bag_files_is_no_bag():
    Path('out/ou_1.mcap').write_bytes(LOGS['MCAP'])
    command, _ = command_and_target('replay --output')
    assert run(command) == run(command) == 0


@pytest.mark.parametrize('name', [b'caf\xe9', b'a\nb: [\x1b\x07\x7f\xc2\x85'], ids=repr)
@pytest.mark.parametrize('flag', COMMANDS)
def test_names_that_cannot_be_printed(flag, name):
    odd = os.fsdecode(name)
    command, output = COMMANDS[flag]
    arguments = []
    for word in command.format(out='out', file=output).split():
        if Path(word).is_file():
            arguments.append(shutil.copy(word, odd + Path(word).suffix))
        else:
            arguments.append(f'{odd}/{odd}{word}' if word in ('out', output, 'a.yaml') else word)
    assert main(arguments) == 0
    written = [path for path in Path(odd).rglob('*') if path.is_file()]
    assert written and all(path.name.startswith(odd) for path in written)
    for path in written:
        if path.suffix == '.yaml':
            sections = yaml.safe_load(path.read_text()).values()
            assert sections and all('ros__parameters' in each for each in sections)


def test_an_updated_config_is_on_the_disk_before_it_replaces_the_old_one(monkeypatch):
    config = Path(shutil.copy(ROOT / 'config/differential.yaml', 'robot.yaml'))
    old, was_old_at_sync = config.read_text(), []
    monkeypatch.setattr(os, 'fsync', lambda _: was_old_at_sync.append(config.read_text() == old))
    assert run(f'umbmark --config {config} {SQUARES} --output {config} --force') == 0
    assert was_old_at_sync == [True, False]  # the file, and then its folder


def test_a_file_system_that_cannot_sync_is_still_written_to(monkeypatch):
    def fsync(_descriptor):
        raise OSError(errno.EINVAL, 'Invalid argument')

    monkeypatch.setattr(os, 'fsync', fsync)
    command, target = command_and_target('umbmark --output')
    assert run(command) == 0
    assert 'wheel_separation' in target.read_text()
