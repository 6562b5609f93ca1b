"""`./dev`, in a copy of the checkout whose one requirement is a small local wheel."""

import os
from pathlib import Path
import platform
import shutil
import signal
import subprocess
import sys
import time
from zipfile import ZipFile

import pytest

from tools.dev import profiles

ROOT = Path(__file__).resolve().parents[2]
PYTHON = Path(sys.base_prefix, 'bin', f'python{profiles.PYTHON_VERSION}')
PRINT_ANSWER = ('run', 'python', '-c', 'import sample; print(sample.ANSWER)')

needs_wheels = pytest.mark.skipif(
    not profiles.platform_has_wheels() or profiles.PYTHON_VERSION not in profiles.WHEEL_PYTHONS,
    reason='ROS 2 has no wheels for this platform',
)


class Checkout:
    def __init__(self, folder):
        self.root = folder / 'a checkout'
        shutil.copytree(ROOT / 'tools/dev', self.root / 'tools/dev')
        shutil.copytree(ROOT / 'tools/requirements', self.root / 'tools/requirements')
        for file in ('dev', 'tools/__init__.py'):
            shutil.copy(ROOT / file, self.root / file)
        self.prefix = self.root / '.dev' / f'no-ros-py{profiles.PYTHON_VERSION}'
        self.requirements = self.root / 'tools/requirements/develop.txt'
        self.require_sample(version=1)

    def require_sample(self, version):
        wheel = self.root.parent / f'sample-{version}-py3-none-any.whl'
        with ZipFile(wheel, 'w') as archive:
            archive.writestr('sample.py', f'ANSWER = {version}\n')
            for name, text in {
                'METADATA': f'Metadata-Version: 2.1\nName: sample\nVersion: {version}\n',
                'WHEEL': 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
                'RECORD': '',
            }.items():
                archive.writestr(f'sample-{version}.dist-info/{name}', text)
        self.requirements.write_text(f'{wheel.as_uri()}\n')

    def start(self, *arguments, **variables):
        return subprocess.Popen(
            [PYTHON, self.root / 'dev', *arguments],
            env={'PATH': os.defpath, 'DEV_PROFILE': 'no-ros', 'PIP_NO_INDEX': '1'} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, **variables):
        return finish(self.start(*arguments, **variables))


def finish(process):
    output = process.communicate(timeout=300)
    return subprocess.CompletedProcess(process.args, process.returncode, *output)


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


@pytest.fixture(scope='module')
def ready(tmp_path_factory):
    """A checkout that two commands have raced to set up."""
    checkout = Checkout(tmp_path_factory.mktemp('ready'))
    results = [finish(each) for each in [checkout.start(*PRINT_ANSWER) for _ in range(2)]]
    assert [result.stdout for result in results] == ['1\n', '1\n']
    assert ''.join(result.stderr for result in results).count('creating') == 1
    return checkout


def test_run_prints_nothing_of_its_own_and_keeps_the_exit_status(ready):
    result = ready.run('run', 'sh', '-c', 'echo "$1"; exit 7', '-', 'two words')
    assert (result.returncode, result.stdout, result.stderr) == (7, 'two words\n', '')


def test_run_names_a_missing_command(ready):
    result = ready.run('run', 'no-such-command')
    assert result.returncode == 127
    assert 'cannot run no-such-command' in result.stderr


def test_without_ros_it_says_what_is_left_out(ready):
    result = ready.run('setup')
    assert result.returncode == 0
    assert 'the nodes, their tests and the launch files are left out' in result.stderr


def test_set_up_recovers_from_a_kill_a_failure_and_a_half_installed_package(checkout):
    process = checkout.start('setup')
    while process.poll() is None and not (checkout.prefix / 'pyvenv.cfg').exists():
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    assert finish(process).returncode == -signal.SIGKILL

    checkout.requirements.write_text('no-such-package\n')
    failure = checkout.run('setup')
    assert failure.returncode == 1
    assert 'no-such-package' in failure.stderr and 'run the command again' in failure.stderr

    # What pip leaves when it is killed between a wheel's metadata and its code.
    record = next(checkout.prefix.glob('lib/*/site-packages')) / 'sample-2.dist-info'
    record.mkdir()
    (record / 'METADATA').write_text('Metadata-Version: 2.1\nName: sample\nVersion: 2\n')
    checkout.require_sample(version=2)
    recovery = checkout.run(*PRINT_ANSWER)
    assert recovery.stdout == '2\n'
    assert 'creating' not in recovery.stderr


@needs_wheels
def test_a_missing_compiler_is_named_before_any_download(checkout):
    result = checkout.run('setup', DEV_PROFILE='kilted', PATH=str(checkout.root))
    assert result.returncode == 1
    assert 'a C++ compiler' in result.stderr and 'sudo apt install g++' in result.stderr
    assert not (checkout.root / '.dev').exists()


def test_an_unknown_profile_gets_the_choices(checkout):
    result = checkout.run('setup', DEV_PROFILE='foxy')
    assert result.returncode == 1
    assert 'kilted, jazzy' in result.stderr


@pytest.mark.parametrize('arguments', [[], ['tset'], ['run']])
def test_bad_usage_sets_nothing_up(checkout, arguments):
    result = checkout.run(*arguments)
    assert (result.returncode, result.stdout) == (2, '')
    assert result.stderr.startswith('usage:')
    assert not (checkout.root / '.dev').exists()


@pytest.mark.parametrize(
    ('system', 'machine', 'is_sourced', 'expected'),
    [
        ('Linux', 'x86_64', False, 'kilted'),
        ('Linux', 'x86_64', True, 'sourced'),
        ('Linux', 'aarch64', True, 'sourced'),
        ('Linux', 'aarch64', False, 'no-ros'),
        ('Darwin', 'x86_64', False, 'no-ros'),
    ],
)
def test_the_profile_suits_the_machine(monkeypatch, system, machine, is_sourced, expected):
    monkeypatch.delenv('DEV_PROFILE', raising=False)
    monkeypatch.setattr(platform, 'system', lambda: system)
    monkeypatch.setattr(platform, 'machine', lambda: machine)
    monkeypatch.setattr(profiles, 'ros_is_sourced', lambda: is_sourced)
    assert profiles.choose_profile().name == expected
