"""Expands a xacro file, in a sourced workspace or straight from its source tree."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
import re
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from diffdrive_odometry.errors import InputError

_FIND = re.compile(r'(?<!\$)\$\(\s*find\s+([\w-]+)\s*\)')
# Most packages are named only for meshes and plugins, so one is missed only if it is read from.
_NOT_FOUND = '/package-not-found/'


def expand(path: Path, arguments: Mapping[str, str], read: Callable[[Path], str]) -> str:
    """Return the URDF. `read` gives the text of this file and of each that it includes."""
    try:
        import xacro
    except ImportError:
        raise InputError('reading xacro needs xacro: pip install xacro') from None

    sources = _source_packages(path)

    def find(match: re.Match[str]) -> str:
        try:
            folder = xacro.eval_extension(f'$(find {match[1]})')
        except xacro.XacroException:
            folder = sources.get(match[1], _NOT_FOUND + match[1])
        return escape(str(folder), {'"': '&quot;', "'": '&apos;'})

    def parse(source: Any, filename: str | None = None) -> Any:
        if source is None and filename:
            source = _FIND.sub(find, read(Path(filename)))
        return own_parse(source, filename)

    # xacro opens files in the locale's encoding, and has no option for how they are read.
    own_parse, xacro.parse = xacro.parse, parse
    try:
        return str(xacro.process_file(str(path), mappings=dict(arguments)).toxml())
    except Exception as error:  # xacro evaluates the file's Python expressions
        raise InputError(_explain(' '.join(str(error).split()))) from None
    finally:
        xacro.parse = own_parse


def _explain(problem: str) -> str:
    if missing := re.search(rf'{_NOT_FOUND}([\w-]+)', problem):
        return (
            f'it needs the package {missing[1]!r}; source a workspace that has it, '
            "or put its folder beside this file's package"
        )
    return (
        f'xacro cannot expand it ({problem}); source its workspace, '
        'give its arguments with --xacro-arg, or expand it yourself'
    )


def _source_packages(path: Path) -> dict[str, Path]:
    """Return the folder of each package near a file, by name; the nearest wins."""
    folders: dict[str, Path] = {}
    for manifest in _manifests(path.resolve()):
        try:
            name = ElementTree.parse(manifest).findtext('name', '')
        except (OSError, ElementTree.ParseError):
            continue
        folders.setdefault(name.strip(), manifest.parent)
    return folders


def _manifests(path: Path) -> Iterator[Path]:
    """Yield that of the file's own package, its neighbours', and the rest of the workspace's."""
    own = next((folder for folder in path.parents if (folder / 'package.xml').is_file()), None)
    if own is None:
        return
    yield own / 'package.xml'
    yield from sorted(own.parent.glob('*/package.xml'))
    if workspace := next((folder for folder in own.parents if folder.name == 'src'), None):
        for depth in (1, 2, 3):
            yield from sorted(workspace.glob('*/' * depth + 'package.xml'))
