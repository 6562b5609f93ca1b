"""The process in which xacro runs: a request comes as JSON on stdin, and the answer on stdout.

xacro has no options for how it finds and reads files, so its functions are replaced here, where
that disturbs nobody else.
"""

from contextlib import redirect_stdout, suppress
import json
from pathlib import Path
import re
import sys
from typing import Any

from diffdrive_odometry.errors import InputError, errors_in
from diffdrive_odometry.files import read_text
from diffdrive_odometry.urdf.description.elements import MAX_CHARACTERS, parse_xml
from diffdrive_odometry.urdf.description.packages import Packages, missing_package

MAX_CPU_S = 4
MAX_BYTES = 2 << 30

_FIND = re.compile(r'\$\(\s*find(?:-pkg-share)?\s+([\w-]+)\s*\)')
_FIND_IN_EVAL = re.compile(r"""\bfind\(\s*['"]([\w-]+)['"]\s*\)""")
_MAY_MAKE_THE_DRIVE = re.compile(r'wheel|drive|chassis|steer|axle', re.IGNORECASE)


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
    """Runs xacro, and leaves out what comes from missing packages, which is mostly sensors."""

    def __init__(self, xacro: Any, path: str, text: str, arguments: dict[str, str]) -> None:
        self.arguments = _Arguments(arguments)
        self.missing: list[str] = []
        self._xacro, self._path, self._text = xacro, path, text
        self._packages = Packages(Path(path))
        self._own = {}
        for name in ('eval_extension', 'abs_filename_spec', 'parse', 'handle_macro_call'):
            self._own[name] = getattr(xacro, name)
            setattr(xacro, name, getattr(self, f'_{name}'))

    def expand(self) -> str:
        return str(self._xacro.process_file(self._path, mappings=self.arguments).toxml())

    def _eval_extension(self, text: str) -> Any:
        if match := _FIND.fullmatch(text):
            return str(self._packages.folder(match[1]))
        text = _FIND_IN_EVAL.sub(lambda match: repr(str(self._packages.folder(match[1]))), text)
        return self._own['eval_extension'](text)

    def _abs_filename_spec(self, name: str) -> str:
        return str(self._packages.source_of(Path(self._own['abs_filename_spec'](name)).absolute()))

    def _parse(self, source: Any, filename: str | None = None) -> Any:
        if source is None and filename:
            source = self._read(filename).lstrip()
            declared = parse_xml(source).iter('xacro:arg')  # also in branches that are not taken
            self.arguments.known.update(each.get('name', '') for each in declared)
        return self._own['parse'](source, filename)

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
            return bool(self._own['handle_macro_call'](node, *scopes))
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
        answer: dict[str, Any] = {'urdf': expander.expand()}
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
        resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_S, MAX_CPU_S))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_BYTES, MAX_BYTES))


if __name__ == '__main__':
    _limit_resources()
    with redirect_stdout(sys.stderr):  # a description may print
        result = _answer(**json.load(sys.stdin))
    json.dump(result, sys.stdout)
