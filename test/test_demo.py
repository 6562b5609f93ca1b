import re
import subprocess
import sys

import pytest
from robots import CONFIG_FOLDER, DRIVES, shipped

from tools.demo.course import without_and_with_gyro
from tools.demo.miscalibration import before_and_after, without_and_with_learning
from tools.processes import own_output


def test_the_demo_runs_and_draws(tmp_path):
    command = [sys.executable, '-m', 'tools.demo', '--output', tmp_path / 'demo.png']
    done = subprocess.run(command, cwd=CONFIG_FOLDER.parent, capture_output=True, text=True)
    assert (done.returncode, own_output(done.stderr)) == (0, '')
    error_mm, distance_m = re.search(r'error (\S+) mm over (\S+) m', done.stdout).groups()
    assert float(distance_m) > 8
    assert 0 < float(error_mm) < 250
    assert 'with its gyroscope' in done.stdout
    assert 'with online calibration' in done.stdout
    assert 'gives joints' in done.stdout
    assert (tmp_path / 'demo.png').read_bytes().startswith(b'\x89PNG')


@pytest.mark.parametrize('drive', DRIVES)
def test_calibration_mends_the_demos_robot(drive):
    before, after = before_and_after(shipped(drive))
    assert after.largest_error_mm < before.largest_error_mm / 3


@pytest.mark.parametrize('drive', DRIVES)
def test_the_error_falls_as_the_demos_robot_learns(drive):
    fixed, learning = without_and_with_learning(shipped(drive))
    assert learning.late_error_mm < fixed.late_error_mm / 3


@pytest.mark.parametrize('drive', DRIVES)
def test_the_gyroscope_mends_the_slipping_robot(drive):
    by_wheels, with_gyro = without_and_with_gyro(shipped(drive))
    assert with_gyro.largest_error_mm < min(by_wheels.largest_error_mm / 10, 100)
