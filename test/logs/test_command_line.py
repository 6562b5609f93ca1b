"""What every verb shares: the version, missing modules and the progress bar."""

import io
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from diffdrive_odometry import dependencies
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.cli.progress import progress_bar
from diffdrive_odometry.errors import InputError
from tools.processes import ROOT


@pytest.mark.parametrize('verb', [[], ['replay'], ['calibrate']])
def test_the_version(verb, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*verb, '--version'])
    version = ElementTree.parse(ROOT / 'package.xml').findtext('version')
    assert (stop.value.code, capsys.readouterr().out) == (0, f'diffdrive_odometry {version}\n')


@pytest.mark.parametrize(
    ('module', 'log', 'flags', 'requirement'),
    [
        ('rosbags', 'run.bag', [], 'rosbags'),
        ('numpy', 'run.csv', [], 'numpy'),
        ('lz4', 'run.bag', [], 'rosbags'),
        ('matplotlib', 'run.csv', ['--plot'], 'matplotlib'),
    ],
)
def test_the_module_that_is_really_missing_is_named(module, log, flags, requirement, tmp_path):
    pytest.importorskip(requirement)
    (tmp_path / log).touch()
    program = f"""
import sys
class Absent:
    def find_spec(self, name, *_):
        if name == {module!r}:
            raise ModuleNotFoundError(name=name)
sys.meta_path.insert(0, Absent())
from diffdrive_odometry.cli.main import replay
sys.exit(replay())
"""
    arguments = ['--config', 'config/differential.yaml', '--output', tmp_path / 'out', *flags]
    command = [sys.executable, '-c', program, *arguments, tmp_path / log]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    [line] = result.stderr.splitlines()
    assert result.returncode == 1
    assert f'needs the Python module {module!r}' in line
    assert requirement in line.partition('run: ')[2]


@pytest.mark.parametrize(
    ('python', 'requirement', 'advice'),
    [
        ('/usr/bin/python3', 'matplotlib', 'run: sudo apt install python3-matplotlib$'),
        ('/usr/bin/python3', dependencies.ROSBAGS, "venv --system-site-packages .* 'rosbags>="),
        (
            '/opt/env/bin/python',
            'matplotlib',
            'run: /opt/env/bin/python -m pip install matplotlib',
        ),
    ],
)
def test_the_advice_suits_the_python(python, requirement, advice, monkeypatch):
    monkeypatch.setattr(sys, 'executable', python)
    with pytest.raises(InputError, match=advice), dependencies.importing(requirement, 'this'):
        raise ModuleNotFoundError(name='anything')


@pytest.mark.parametrize('is_terminal', [False, True])
def test_progress_shows_only_on_a_terminal(is_terminal, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return is_terminal

    clock = iter(range(0, 10_000, 10))
    monkeypatch.setattr('tqdm.std.time', lambda: next(clock))
    monkeypatch.setattr(sys, 'stderr', stream := Stream())
    with progress_bar('run') as progress:
        progress(0.5)
    assert ('50%' in stream.getvalue()) if is_terminal else not stream.getvalue()
