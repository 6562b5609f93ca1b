"""Fixtures for every test folder."""

import os
from pathlib import Path
import sys

from hypothesis import HealthCheck, settings
import pytest

from diffdrive_odometry.errors import LOGGER
from tools.processes import isolate

TEST_FOLDER = Path(__file__).resolve().parent
sys.path.insert(0, str(TEST_FOLDER))

settings.register_profile(
    'seeded',
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile('seeded')

# Tests must never reach a real robot, however they are started.
if worker := os.environ.get('PYTEST_XDIST_WORKER'):
    isolate(os.getppid() + int(worker.removeprefix('gw')))
else:
    isolate()


@pytest.fixture(scope='session')
def config_folder():
    """The shipped parameter files."""
    return TEST_FOLDER.parent / 'config'


@pytest.fixture(scope='session')
def optiodom():
    """The folder of real runs, which is kept beside the repository."""
    folder = TEST_FOLDER.parent.parent / 'shared' / 'data' / 'optiodom'
    if not folder.is_dir():
        pytest.skip('the OptiOdom runs are not in ../shared/data/optiodom')
    return folder


@pytest.fixture(autouse=True)
def _warnings_reach_caplog(monkeypatch):
    """Undo what ROS's `launch` does to every logger that is made after its import."""
    monkeypatch.setattr(LOGGER, 'propagate', True)


@pytest.fixture(scope='module')
def executor_args():
    """What chooses the nodes' executor. In test/nodes it takes each choice in turn."""
    return ()


@pytest.fixture
def ros(tmp_path, executor_args):
    """Real ROS 2: see ros_harness.py."""
    if os.environ.get('DEV_WITHOUT_ROS'):
        pytest.skip('this environment has no ROS 2')
    from ros_harness import Ros

    harness = Ros(tmp_path, executor_args)
    yield harness
    harness.close()
