import re

import pytest

from diffdrive_odometry.base import OdometryConfig
import readme
from tools.example_log import TRUE_ROBOT


@pytest.fixture(scope='module')
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp('clone')


@pytest.fixture(scope='module', autouse=True)
def outputs(folder):
    return readme.run_command_line_examples(folder)


def test_the_commands_find_the_robot_that_made_the_log(folder):
    found = OdometryConfig.from_file(folder / 'calibrated.yaml').kinematics.wheels
    true = OdometryConfig.from_parameters(TRUE_ROBOT).kinematics.wheels
    for wheel, true_wheel in zip(found, true, strict=True):
        assert wheel.radius == pytest.approx(true_wheel.radius, rel=2e-3)
        assert wheel.y == pytest.approx(true_wheel.y, rel=2e-3)


def test_replay_shows_the_errors_that_the_readme_states(folder, outputs):
    stated = re.search(r'largest error from (\S+) m down to (\S+) m', readme.TEXT).groups()
    printed = re.findall(r'poses: max (\S+) m', ''.join(outputs))
    assert list(map(float, printed)) == pytest.approx(list(map(float, stated)), abs=0.015)
    assert all((folder / each / 'drive.png').exists() for each in ('before', 'after'))


def test_the_parameter_file_is_the_robot_that_init_finds(folder):
    (text,) = readme.blocks('yaml')
    (folder / 'pasted.yaml').write_text(text, encoding='utf-8')
    pasted, written = (
        OdometryConfig.from_file(folder / name) for name in ('pasted.yaml', 'my_robot.yaml')
    )
    assert pasted.kinematics.wheels == written.kinematics.wheels
