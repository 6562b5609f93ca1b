"""The files beside this were written by each release's `init` and `calibrate`, from examples/.

They are never edited. Every later release must open them whole.
"""

from pathlib import Path
import re
import shutil

import pytest
import yaml

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.cli.main import main
from tools.processes import ROOT

FOLDER = Path(__file__).parent
RELEASES = ['1510042', 'f465405']
LOG = ROOT / 'examples' / 'drive.csv'


def flattened(values, prefix=''):
    for name, value in values.items():
        if isinstance(value, dict):
            yield from flattened(value, f'{prefix}{name}.')
        else:
            yield prefix + name, value


@pytest.mark.parametrize('name', ['init.yaml', 'calibrated.yaml'])
@pytest.mark.parametrize('release', RELEASES)
def test_every_value_is_read_with_no_warning(release, name, caplog):
    path = FOLDER / release / name
    written = dict(flattened(yaml.safe_load(path.read_text())['/**']['ros__parameters']))
    parameters = OdometryConfig.from_file(path).parameters
    for key, value in written.items():
        assert (list(parameters[key]) if isinstance(value, list) else parameters[key]) == value
    assert written['drive'] == 'differential'
    assert not caplog.records


@pytest.mark.parametrize('release', RELEASES)
def test_a_calibrated_file_still_corrects_its_robot(release, tmp_path, capsys):
    for name in ('init.yaml', 'calibrated.yaml'):
        config = str(FOLDER / release / name)
        assert main(['replay', '--config', config, '--output', str(tmp_path), str(LOG)]) == 0
    before, after = map(float, re.findall(r'poses: max (\S+) m', capsys.readouterr().out))
    assert after < 0.03 < 0.3 < before


@pytest.mark.parametrize('release', RELEASES)
def test_a_calibrated_file_is_still_known_as_an_earlier_output(release, tmp_path):
    output = shutil.copy(FOLDER / release / 'calibrated.yaml', tmp_path)
    squares = ['--side', '2', '--clockwise', '0.03', '0.02', '--anticlockwise', '-0.01', '0.02']
    config = str(FOLDER / release / 'init.yaml')
    assert main(['umbmark', '--config', config, '--output', output, *squares]) == 0
    assert Path(output).read_text().startswith('# Written by `umbmark`')
