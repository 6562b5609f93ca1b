"""Finds ROS packages and their files, in a sourced workspace or in an unbuilt source tree."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
import os
from pathlib import Path
import re
from xml.etree import ElementTree

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import read_text

FIND = r'\$\(\s*find(?:-pkg-share)?\s+([\w-]+)\s*\)'
_NOT_FOUND = Path('/package-not-found')
"""Stands for the folder above a missing package, which matters only if a file is read from it."""

_LEVELS_UP = 3  # from a package, past a group of packages and its repository, to their neighbours
_LEVELS_DOWN = 5
_MOST_FOLDERS = 5000  # looked into from each starting point
_NOT_SOURCES = ('build', 'install', 'log', 'node_modules', '__pycache__')
_PACKAGE_PREFIX = re.compile(rf'(?:package|model)://([^/]+)/|(?:file://)?{FIND}/')


class MissingPackageError(InputError):
    """A description cannot do without a package that was not found."""

    def __init__(self, names: Sequence[str], problem: str = '') -> None:
        """`names` are the packages that may be the cause of xacro's `problem`."""
        super().__init__(
            f'it needs the package {" or ".join(map(repr, names))}{problem and f" ({problem})"}; '
            "source a workspace that has it, or put its folder beside this file's repository"
        )


class Packages:
    """The packages that one description can reach. Among sources, the nearest of a name wins."""

    def __init__(self, description: Path | None) -> None:
        """Search around this file, once asked. With no file, only installed packages are found."""
        self._parents = list(description.resolve().parents) if description else []
        self._own_package = next(filter(_is_package, self._parents), None)
        self._sources: dict[str, Path] = {}
        self._unvisited = self._source_folders() if description else iter(())

    def folder(self, name: str) -> Path:
        """Return what `$(find name)` stands for."""
        for prefix in filter(None, os.environ.get('AMENT_PREFIX_PATH', '').split(os.pathsep)):
            if Path(prefix, 'share/ament_index/resource_index/packages', name).is_file():
                return Path(prefix, 'share', name)
        while name not in self._sources and (folder := next(self._unvisited, None)):
            self._sources.setdefault(_package_name(folder), folder)
        # A folder that was copied out of its repository may have no manifest.
        same_name = (each for each in self._parents if each.name == name)
        return self._sources.get(name) or next(same_name, _NOT_FOUND / name)

    def file(self, reference: str) -> Path:
        """Return the file that a `package://` or `file://` address, or a plain path, names."""
        if match := _PACKAGE_PREFIX.match(reference):
            folder, rest = self.folder(match[1] or match[2]), reference[match.end() :]
            own = self._own_package
            if folder.parent == _NOT_FOUND and own and (own / rest).is_file():
                folder = own  # a package that a CAD tool wrote is often renamed afterwards
            return self.source_of(folder / rest)
        beside = self._parents[0] if self._parents else Path()
        return self.source_of(beside / reference.removeprefix('file://'))

    def source_of(self, path: Path) -> Path:
        """Return where a file is, given where it would be in its package once installed."""
        if os.path.exists(path) or not (package := _enclosing_package(path)):
            return path
        installed = Path(os.path.normpath(path.relative_to(package)))
        for source, destination in _install_rules(package):
            if installed.is_relative_to(destination):
                moved = package / source / installed.relative_to(destination)
                if moved.exists() or any(moved.parent.glob(moved.name)):
                    return moved
        # Rules that are computed, as in a setup.py, mostly keep the end of the path.
        alike = [each / installed for each in _folders(package) if (each / installed).is_file()]
        alike = [each for each in alike if self._is_beside(each, installed)] or alike
        return alike[0] if len(alike) == 1 else path

    def _is_beside(self, path: Path, installed: Path) -> bool:
        """Tell whether a file is in the description's folder, where each model has its own."""
        return path.parents[len(installed.parts) - 1] in self._parents

    def neighbours(self, pattern: str) -> Iterator[Path]:
        """Yield matching files in the description's package, and in the packages beside it."""
        if own := self._own_package:
            beside = [each.parent for each in sorted(own.parent.glob('*/package.xml'))]
            for package in {_package_name(each): each for each in (*beside, own)}.values():
                for folder in _folders(package):
                    yield from sorted(folder.glob(pattern))

    def _source_folders(self) -> Iterator[Path]:
        """Yield each package, in ever wider circles up to the workspace's `src`."""
        own = self._own_package or self._parents[0]
        above = list(own.parents)[:-1]
        workspaces = [level for level, each in enumerate(above, 1) if each.name == 'src']
        for top in (own, *above[: max([_LEVELS_UP, *workspaces[:2]])]):
            yield from filter(_is_package, _folders(top, into_packages=False))


def missing_package(text: str) -> str | None:
    """Return the package that a path or a message shows to be missing."""
    match = re.search(rf'{_NOT_FOUND.name}[/\\]([\w-]+)', text)
    return match[1] if match else None


def _is_package(folder: Path) -> bool:
    return os.path.isfile(folder / 'package.xml')


def _enclosing_package(path: Path) -> Path | None:
    return next(filter(_is_package, path.parents), None)


def _package_name(folder: Path) -> str:
    try:
        return ElementTree.parse(folder / 'package.xml').findtext('name', '').strip()
    except (OSError, ElementTree.ParseError):
        return folder.name


def _folders(top: Path, into_packages: bool = True) -> Iterator[Path]:
    """Yield a folder and those in it, the shallowest first, within the limits."""
    waiting = [(top, 0)]
    for folder, depth in islice(waiting, _MOST_FOLDERS):
        yield folder
        if depth < _LEVELS_DOWN and (into_packages or not _is_package(folder)):
            with suppress(OSError), os.scandir(folder) as entries:
                names = sorted(entry.name for entry in entries if entry.is_dir())
                sources = (n for n in names if not n.startswith('.') and n not in _NOT_SOURCES)
                waiting += [(folder / name, depth + 1) for name in sources]


def _install_rules(package: Path) -> Iterator[tuple[Path, Path]]:
    """Yield each source that CMake installs in the package's share folder, and its place there."""
    try:
        text = re.sub(r'#.*', '', read_text(package / 'CMakeLists.txt'))
    except InputError:
        return
    name = _package_name(package)
    variables = {'PROJECT_NAME': name, 'CMAKE_INSTALL_DATADIR': 'share'}
    variables |= dict.fromkeys(('CMAKE_CURRENT_SOURCE_DIR', 'PROJECT_SOURCE_DIR'), '.')
    variables['CATKIN_PACKAGE_SHARE_DESTINATION'] = share = f'share/{name}'
    for command, arguments in re.findall(r'\b(set|install)\s*\(([^)]*)\)', text, re.IGNORECASE):
        expanded = re.sub(r'\$\{(\w+)\}', lambda match: variables.get(match[1], ''), arguments)
        words = expanded.replace('"', ' ').split()
        if command.lower() == 'set' and words:
            variables[words[0]] = ' '.join(words[1:])
        elif 'DESTINATION' in words[:-1] and words[0] in ('DIRECTORY', 'FILES'):
            end = words.index('DESTINATION')
            if (destination := Path(words[end + 1])).is_relative_to(share):
                renamed = words[words.index('RENAME') + 1] if 'RENAME' in words[:-1] else None
                for source in words[1:end]:  # with a slash at its end, only the contents go
                    kept_name = renamed or source.rpartition('/')[2]
                    yield Path(source), destination.relative_to(share) / kept_name
