"""Expands a xacro file in a process of its own, which can be stopped if it runs away.

That process runs this module, with the request and the answer as JSON on stdin and stdout.
"""

from collections.abc import Mapping
from contextlib import redirect_stdout, suppress
from importlib.util import find_spec
import json
import os
from pathlib import Path
import re
import subprocess
import sys
from types import SimpleNamespace
from typing import Any, NamedTuple

from diffdrive_odometry.errors import InputError, errors_in, suggest
from diffdrive_odometry.files import read_text
from diffdrive_odometry.urdf.description.elements import MAX_CHARACTERS, parse_xml
from diffdrive_odometry.urdf.description.packages import (
    FIND,
    MissingPackageError,
    Packages,
    missing_package,
)

_MAX_CPU_S = 4
_MAX_BYTES = 2 << 30
_MAX_WAIT_S = 20  # for a process that is blocked, and so uses none of its processor time
_RUNS_AWAY = (
    f'xacro did not finish within the limits ({_MAX_CPU_S} s of processor time, '
    f'{_MAX_BYTES >> 30} GB, {MAX_CHARACTERS} characters); look for a macro or an '
    'include that repeats without end, or expand the file yourself'
)
_FIND_IN_EVAL = re.compile(r"""\bfind\(\s*['"]([\w-]+)['"]\s*\)""")
_MAY_MAKE_THE_DRIVE = re.compile(r'wheel|drive|chassis|steer|axle', re.IGNORECASE)


class Expansion(NamedTuple):
    """A URDF, without whatever the missing packages would have added to it."""

    urdf: str
    missing_packages: list[str]
    arguments: dict[str, str]  # the value that each had, given or by default
    taken_as_empty: list[str]  # the arguments that had no value


def expand(
    path: Path, text: str, arguments: Mapping[str, str], offered: Mapping[str, str]
) -> Expansion:
    """Expand a xacro file.

    Args:
        path: the file, from which its includes and packages are found.
        text: its text.
        arguments: values for its arguments. It is an error if it lacks one.
        offered: further values, for any arguments that it has of those names.

    Raises:
        InputError: if xacro fails. It is a MissingPackageError if a package may be the cause.
    """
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
            [sys.executable, '-m', __name__],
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


class _Arguments(dict):
    """Notes every argument that the description declares or asks for."""

    def __init__(self, given: dict[str, str]) -> None:
        super().__init__(given)
        self.known: set[str] = set()
        self.taken_as_empty: set[str] = set()

    def __contains__(self, name: Any) -> bool:
        self.known.add(name)
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.known.add(name)
        return super().__getitem__(name)

    def __missing__(self, name: str) -> str:
        if not re.search('namespace|prefix', name):  # a launch file gives these, mostly as nothing
            raise KeyError(name)
        self.taken_as_empty.add(name)
        return ''


class _Expander:
    """Runs xacro, and leaves out what comes from missing packages, which is mostly sensors.

    xacro has no options for how it finds and reads files, so its functions are replaced. In a
    process of its own, that disturbs nobody.
    """

    def __init__(self, xacro: Any, path: str, text: str, arguments: dict[str, str]) -> None:
        self.arguments = _Arguments(arguments)
        self.missing: list[str] = []
        self._xacro, self._path, self._text = xacro, path, text
        self._packages = Packages(Path(path))
        self._original = SimpleNamespace(**vars(xacro))
        xacro.eval_extension = self._eval_extension
        xacro.abs_filename_spec = self._abs_filename_spec
        xacro.parse = self._parse
        xacro.handle_macro_call = self._handle_macro_call

    def _eval_extension(self, text: str) -> Any:
        if match := re.fullmatch(FIND, text):
            return str(self._packages.folder(match[1]))
        text = _FIND_IN_EVAL.sub(lambda match: repr(str(self._packages.folder(match[1]))), text)
        return self._original.eval_extension(text)

    def _abs_filename_spec(self, name: str) -> str:
        installed = Path(self._original.abs_filename_spec(name)).absolute()
        return str(self._packages.source_of(installed))

    def _parse(self, source: Any, filename: str | None = None) -> Any:
        if source is None and filename:
            source = self._read(filename).lstrip()
            declared = parse_xml(source).iter('xacro:arg')  # also in branches that are not taken
            self.arguments.known.update(each.get('name', '') for each in declared)
        return self._original.parse(source, filename)

    def _read(self, filename: str) -> str:
        if filename == self._path:
            return self._text
        if package := missing_package(filename):
            self.missing.append(package)
            return '<robot/>'
        try:
            text = read_text(filename, MAX_CHARACTERS)
        except InputError as error:
            self._xacro.filestack.pop()  # as xacro does, for an include that is optional
            raise self._xacro.XacroException(str(error), exc=OSError()) from None
        with errors_in(filename):
            parse_xml(text)
        return text

    def _handle_macro_call(self, node: Any, *scopes: Any) -> bool:
        try:
            return bool(self._original.handle_macro_call(node, *scopes))
        except self._xacro.XacroException as error:
            is_unknown = str(error).strip() == f'unknown macro name: {node.tagName}'
            if not (self.missing and is_unknown) or _MAY_MAKE_THE_DRIVE.search(node.tagName):
                raise
            node.parentNode.removeChild(node)
            return True


def _answer(path: str, text: str, arguments: dict[str, str]) -> dict[str, Any]:
    import xacro

    expander = _Expander(xacro, path, text, arguments)
    try:
        answer = {'urdf': xacro.process_file(path, mappings=expander.arguments).toxml()}
    except Exception as error:  # xacro evaluates the file's Python expressions
        cause = error
        while isinstance(inner := getattr(cause, 'exc', None), Exception):
            cause = inner
        if isinstance(cause, (MemoryError, RecursionError)):
            return {}
        answer = {'problem': ' '.join(str(error).split())}
    return {
        **answer,
        'missing': expander.missing,
        'arguments': sorted(expander.arguments.known),
        'values': {name: str(value) for name, value in expander.arguments.items()},
        'taken_as_empty': sorted(expander.arguments.taken_as_empty),
    }


def _limit_resources() -> None:
    with suppress(ImportError, OSError, ValueError):  # where these fail, the caller's clock serves
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_MAX_CPU_S, _MAX_CPU_S))
        resource.setrlimit(resource.RLIMIT_AS, (_MAX_BYTES, _MAX_BYTES))


if __name__ == '__main__':
    _limit_resources()
    with redirect_stdout(sys.stderr):  # a description may print
        result = _answer(**json.load(sys.stdin))
    json.dump(result, sys.stdout)
