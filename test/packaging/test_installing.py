"""Each way to install gives a working package, away from the checkout and with no network."""

import csv
from importlib import metadata
import os
from pathlib import Path
import shutil
import signal
import subprocess
import sys
import sysconfig
import venv
from xml.etree import ElementTree

from packaging.requirements import Requirement
import pytest

ROOT = Path(__file__).resolve().parents[2]
NAME = 'diffdrive_odometry'
EXECUTABLES = {'arm', 'calibrate', NAME, 'odometry', 'replay', 'simulator'}
NOT_SOURCE = shutil.ignore_patterns('.*', '__pycache__', '*.egg-info', 'build', 'install', 'log')
BARE_VARIABLES = {'PATH': os.defpath}
# Ten radians on the shipped 0.1 m wheels.
ONE_METRE_LOG = 'time,left_wheel_joint,right_wheel_joint\n0,0,0\n1,5,5\n2,10,10\n'

needs_ros = pytest.mark.skipif('DEV_WITHOUT_ROS' in os.environ, reason='there is no ROS 2 here')


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def lend(requirements, site_packages):
    """Link distributions of this environment, and all that they require, into another."""
    for requirement in map(Requirement, requirements):
        if requirement.marker and not requirement.marker.evaluate({'extra': ''}):
            continue
        try:
            distribution = metadata.distribution(requirement.name)
        except metadata.PackageNotFoundError:
            pytest.skip(f'{requirement.name}, which pip would download, is not installed')
        if not distribution.read_text('RECORD'):
            pytest.skip(f'{requirement.name} is a system package, whose files are not listed')
        entries = {file.parts[0] for file in distribution.files} - {'..', '__pycache__'}
        new_entries = [entry for entry in entries if not (site_packages / entry).exists()]
        for entry in new_entries:
            (site_packages / entry).symlink_to(distribution.locate_file(entry))
        if new_entries:
            lend(distribution.requires or [], site_packages)


def assert_replays(command, share, folder, variables):
    (folder / 'run.csv').write_text(ONE_METRE_LOG)
    arguments = ['--config', share / 'config' / 'differential.yaml', '--output', 'out', 'run.csv']
    run(*command, *arguments, cwd=folder, env=variables)
    with open(folder / 'out' / 'run.csv') as output:
        assert [float(row['x']) for row in csv.DictReader(output)] == pytest.approx([0, 0.5, 1])


def assert_publishes_odometry(ros, command, share, folder, variables):
    from nav_msgs.msg import Odometry
    from sensor_msgs.msg import JointState

    arguments = ['--ros-args', '--params-file', share / 'config' / 'differential.yaml']
    with subprocess.Popen([*command, *arguments], cwd=folder, env=variables) as node:
        try:
            received = ros.collect(Odometry, 'odom')
            publisher = ros.publisher(JointState, 'joint_states')
            for second, angle_rad in ((1, 0.0), (2, 10.0)):
                message = JointState(name=['left_wheel_joint', 'right_wheel_joint'])
                message.header.stamp.sec, message.position = second, [angle_rad] * 2
                publisher.publish(message)
            ros.spin_until(lambda: received and received[-1].header.stamp.sec == 2, 'odometry')
        finally:
            node.send_signal(signal.SIGINT)
    assert received[-1].pose.pose.position.x == pytest.approx(1)
    assert node.returncode == 0


def assert_is_an_ament_package(prefix):
    assert (prefix / 'share/ament_index/resource_index/packages' / NAME).exists()
    shipped = [
        path.relative_to(ROOT)
        for folder in ('config', 'description', 'examples', 'launch')
        for path in (ROOT / folder).rglob('*.*')
        if '__pycache__' not in path.parts
    ]
    missing = [path for path in shipped if not (prefix / 'share' / NAME / path).exists()]
    assert shipped and not missing


@pytest.fixture(scope='module', params=['wheel', 'git'])
def pip_prefix(request, tmp_path_factory):
    """A new virtual environment: this package, and only the libraries that it declares."""
    folder = tmp_path_factory.mktemp(request.param)
    source, prefix = shutil.copytree(ROOT, folder / 'source', ignore=NOT_SOURCE), folder / 'venv'
    venv.create(prefix, symlinks=True)
    site_packages = next(prefix.glob('lib/python*/site-packages'))
    lend(['pip', 'setuptools', 'wheel'], site_packages)

    def pip(verb, *arguments):
        offline = ['--no-index', '--no-build-isolation', '--no-deps', '--no-cache-dir']
        run(prefix / 'bin/python', '-m', 'pip', verb, *offline, *arguments, env=BARE_VARIABLES)

    if request.param == 'wheel':
        pip('wheel', '--wheel-dir', folder, source)
        pip('install', *folder.glob('*.whl'))
    else:
        author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com']
        for arguments in (['init'], ['add', '.'], [*author, 'commit', '-m', 'Source']):
            run('git', *arguments, cwd=source, env=BARE_VARIABLES)
        pip('install', f'git+{source.as_uri()}')
    shutil.rmtree(source)
    (installed,) = metadata.distributions(name=NAME, path=[str(site_packages)])
    lend(installed.requires, site_packages)
    return prefix


def test_pip_installs_every_file(pip_prefix):
    assert_is_an_ament_package(pip_prefix)
    assert {path.name for path in (pip_prefix / 'bin').iterdir()} >= EXECUTABLES
    installed = next(pip_prefix.glob(f'lib/python*/site-packages/{NAME}'))
    assert {path.relative_to(installed) for path in installed.rglob('*.py')} == {
        path.relative_to(ROOT / NAME) for path in (ROOT / NAME).rglob('*.py')
    }


def test_pip_install_replays_without_ros(pip_prefix, tmp_path):
    python = pip_prefix / 'bin/python'
    probe = 'from importlib.util import find_spec; print(find_spec("rclpy"))'
    assert run(python, '-c', probe, env=BARE_VARIABLES) == 'None\n'
    share = pip_prefix / 'share' / NAME
    assert_replays([python, '-m', NAME, 'replay'], share, tmp_path, BARE_VARIABLES)
    assert_replays([pip_prefix / 'bin/replay'], share, tmp_path, BARE_VARIABLES)


@pytest.mark.parametrize('node', ['odometry', 'arm', 'simulator'])
def test_without_ros_a_node_says_that_it_needs_it(pip_prefix, node):
    script = pip_prefix / 'bin' / node
    result = subprocess.run([script], capture_output=True, text=True, env=BARE_VARIABLES)
    assert result.returncode == 1
    assert result.stderr.startswith(f'error: the {node} node needs ROS 2')
    assert result.stderr.count('\n') == 1
    version = ElementTree.parse(ROOT / 'package.xml').findtext('version')
    assert run(script, '--version', env=BARE_VARIABLES) == f'{NAME} {version}\n'


def test_pip_shows_the_readme_as_the_description(pip_prefix):
    (record,) = pip_prefix.glob(f'lib/python*/site-packages/{NAME}-*.dist-info/METADATA')
    assert (ROOT / 'README.md').read_text('utf-8') in record.read_text('utf-8')


@needs_ros
def test_pip_install_runs_the_node_with_ros(pip_prefix, ros, tmp_path):
    # Like a sourced ROS 2. A folder on PYTHONPATH has no .pth file read, so no checkout comes in.
    folders = [sysconfig.get_path('purelib'), os.environ.get('PYTHONPATH')]
    variables = os.environ | {'PYTHONPATH': os.pathsep.join(filter(None, folders))}
    command = [pip_prefix / 'bin/odometry']
    assert_publishes_odometry(ros, command, pip_prefix / 'share' / NAME, tmp_path, variables)


@pytest.fixture(scope='module', params=[[], ['--symlink-install']], ids=['copied', 'symlinked'])
def workspace(request, tmp_path_factory):
    """A colcon workspace, built."""
    folder = tmp_path_factory.mktemp('workspace')
    shutil.copytree(ROOT, folder / 'src' / NAME, ignore=NOT_SOURCE)
    run(sys.executable, '-m', 'colcon', 'build', *request.param, cwd=folder)
    return folder


def sourced(workspace, *command):
    return ['sh', '-c', '. "$0" && exec "$@"', workspace / 'install/local_setup.sh', *command]


def test_colcon_installs_what_ros2_run_and_launch_look_for(workspace, tmp_path):
    prefix = workspace / 'install' / NAME
    assert_is_an_ament_package(prefix)
    assert {path.name for path in (prefix / 'lib' / NAME).iterdir()} == EXECUTABLES

    probe = f'import {NAME}; print({NAME}.__file__)'
    origin = run(*sourced(workspace, sys.executable, '-c', probe), cwd=tmp_path)
    assert Path(origin).is_relative_to(workspace)
    command = sourced(workspace, prefix / 'lib' / NAME / 'replay')
    assert_replays(command, prefix / 'share' / NAME, tmp_path, os.environ)


@needs_ros
def test_colcon_install_runs_the_node(workspace, ros, tmp_path):
    prefix = workspace / 'install' / NAME
    command = sourced(workspace, prefix / 'lib' / NAME / 'odometry')
    assert_publishes_odometry(ros, command, prefix / 'share' / NAME, tmp_path, os.environ)
