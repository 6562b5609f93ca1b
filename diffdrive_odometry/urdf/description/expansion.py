"""Expands a xacro file in a process of its own, which can be stopped if it runs away."""

from collections.abc import Mapping
from importlib.util import find_spec
import json
import os
from pathlib import Path
import subprocess
import sys
from typing import Any, NamedTuple

from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.urdf.description import xacro_process
from diffdrive_odometry.urdf.description.elements import MAX_CHARACTERS
from diffdrive_odometry.urdf.description.packages import MissingPackageError, missing_package

_MAX_WAIT_S = 20  # for a process that is blocked, and so uses none of its processor time
_RUNS_AWAY = (
    f'xacro did not finish within the limits ({xacro_process.MAX_CPU_S} s of processor time, '
    f'{xacro_process.MAX_BYTES >> 30} GB, {MAX_CHARACTERS} characters); look for a macro or an '
    'include that repeats without end, or expand the file yourself'
)


class Expansion(NamedTuple):
    """A URDF, without whatever the missing packages would have added to it."""

    urdf: str
    missing_packages: list[str]
    arguments: dict[str, str]  # the value that each had, given or by default
    taken_as_empty: list[str]  # the arguments that had no value


def expand(
    path: Path, text: str, arguments: Mapping[str, str], offered: Mapping[str, str]
) -> Expansion:
    """Expand `text`, which is that of the file at `path`. It need not take what is `offered`."""
    if not find_spec('xacro'):
        raise InputError('reading xacro needs xacro: pip install xacro')
    answer = _run({'path': str(path), 'text': text, 'arguments': {**offered, **arguments}})
    missing, problem = list(dict.fromkeys(answer['missing'])), answer.get('problem', '')
    if package := missing_package(problem):
        raise MissingPackageError([package])
    if problem and missing:
        raise MissingPackageError(missing, problem)
    # After a failure, an argument may belong to a file that xacro did not reach.
    if not problem or 'Undefined substitution argument' in problem:
        for name in sorted(arguments.keys() - set(answer['arguments'])):
            hint = suggest(name, answer['arguments'])
            raise InputError(f'--xacro-arg: it has no argument {name!r}; {hint}')
    if problem:
        raise InputError(
            f'xacro cannot expand it ({problem}); source its workspace, '
            'give its arguments with --xacro-arg, or expand it yourself'
        )
    values = {n: value for n, value in answer['values'].items() if n in answer['arguments']}
    return Expansion(answer['urdf'], missing, values, answer['taken_as_empty'])


def _run(request: Mapping[str, Any]) -> dict[str, Any]:
    try:
        process = subprocess.run(
            [sys.executable, '-m', xacro_process.__name__],
            input=json.dumps(request).encode(),
            capture_output=True,
            timeout=_MAX_WAIT_S,
            env={**os.environ, 'PYTHONPATH': os.pathsep.join(sys.path), 'PYTHONUTF8': '1'},
        )
    except subprocess.TimeoutExpired:
        raise InputError(_RUNS_AWAY) from None
    if process.returncode > 0 and b'MemoryError' not in process.stderr:
        last_line = process.stderr.decode(errors='replace').strip().rpartition('\n')[2]
        raise InputError(f'xacro could not run ({last_line}); expand the file yourself')
    answer: dict[str, Any] = {} if process.returncode else json.loads(process.stdout)
    if not answer or len(answer.get('urdf', '')) > MAX_CHARACTERS:
        raise InputError(_RUNS_AWAY)
    return answer
