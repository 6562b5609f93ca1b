"""Says what to install when a module turns out to be missing."""

from collections.abc import Iterator
from contextlib import contextmanager
import shlex
import sys

from diffdrive_odometry.errors import InputError

ROSBAGS = 'rosbags>=0.11.9,<0.12'

_APT_PACKAGES = {
    'pyyaml': 'python3-yaml',
    **{n: f'python3-{n}' for n in ('matplotlib', 'numpy', 'scipy', 'shapely', 'sympy', 'tqdm')},
}
_OWN_ENVIRONMENT = '~/.venvs/odometry'


@contextmanager
def importing(requirement: str | None, purpose: str) -> Iterator[None]:
    """Turn an ImportError in the block into an InputError that says how to get `requirement`.

    With None, the requirement is whichever of this package's own is missing.
    """
    try:
        yield
    except ImportError as error:
        if requirement is None:
            requirement = 'pyyaml' if error.name == 'yaml' else error.name
            if requirement is None or requirement not in _APT_PACKAGES:
                raise
        problem = f'a module that cannot be imported ({" ".join(str(error).split())})'
        if isinstance(error, ModuleNotFoundError) and error.name:
            problem = f'the Python module {error.name!r}, which is missing'
        raise InputError(f'{purpose} needs {problem}; {_how_to_install(requirement)}') from None


def _how_to_install(requirement: str) -> str:
    """Installing the requirement also brings whichever of its own dependencies is missing."""
    pip_install = f'-m pip install {shlex.quote(requirement)}'
    if sys.executable.rpartition('/')[0] not in ('/usr/bin', '/bin'):
        return f'run: {shlex.quote(sys.executable)} {pip_install}'
    if requirement in _APT_PACKAGES:
        return f'run: sudo apt install {_APT_PACKAGES[requirement]}'
    # The system's Python is ROS's too, so pip must not change it.
    python = f'{_OWN_ENVIRONMENT}/bin/python'
    return (
        'run: sudo apt install python3-venv && '
        f'python3 -m venv --system-site-packages {_OWN_ENVIRONMENT} && {python} {pip_install}; '
        f'and then start this command with {python} -m diffdrive_odometry'
    )
