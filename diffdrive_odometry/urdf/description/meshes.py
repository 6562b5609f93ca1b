"""Reads the vertices of an STL, COLLADA or OBJ mesh."""

from collections.abc import Callable
from io import BytesIO
from pathlib import Path
import warnings

import numpy as np

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.urdf.description.packages import Packages, missing_package
from diffdrive_odometry.urdf.description.tree import Array

MAX_BYTES = 50_000_000
MAX_TEXT_STL_BYTES = 25_000_000  # which is much slower to read


class Meshes:
    """The meshes that one description names. Each is read once, since wheels share them."""

    def __init__(self, packages: Packages) -> None:
        """`packages` finds the files."""
        self._packages = packages
        self._read: dict[str, Array] = {}

    def vertices(self, reference: str) -> Array:
        """Return a row for each vertex, or raise InputError with what is wrong with the mesh."""
        if reference not in self._read:
            self._read[reference] = _read_vertices(self._packages.file(reference))
        return self._read[reference]


def _read_vertices(path: Path) -> Array:
    if package := missing_package(str(path)):
        raise InputError(f'is in the package {package!r}, which was not found')
    if not path.is_file():
        raise InputError(f'is missing (there is no file {path})')
    if not path.stat().st_size:
        raise InputError('is empty')
    _check_size(path, MAX_BYTES)
    if path.suffix.lower() not in _READERS:
        raise InputError('is not an STL, DAE or OBJ file')
    try:
        with path.open('rb') as file:
            is_placeholder = file.read(23) == b'version https://git-lfs'
        with warnings.catch_warnings():
            warnings.simplefilter('ignore')
            parts = [] if is_placeholder else _READERS[path.suffix.lower()](path)
        vertices = np.concatenate([np.empty((0, 3)), *(part.reshape(-1, 3) for part in parts)])
    except ImportError:
        raise InputError(
            'cannot be read until you run `sudo apt install python3-stl python3-collada`, '
            'or `pip install numpy-stl pycollada`'
        ) from None
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever a damaged file leads them into
        raise InputError(f'cannot be read ({" ".join(str(error).split()):.80})') from None
    if is_placeholder:
        raise InputError('is a placeholder that `git lfs pull` would replace')
    if not len(vertices):
        raise InputError('is empty')
    if not np.isfinite(vertices).all():
        raise InputError('is damaged')
    return vertices


def _check_size(path: Path, limit: int) -> None:
    if (size := path.stat().st_size) > limit:
        raise InputError(f'is {size / 1e6:.0f} MB, over the limit of {limit / 1e6:.0f} MB')


def _stl(path: Path) -> list[Array]:
    from stl import Mode, mesh

    # Many binary files start with 'solid' as text files do, but only they state their own size.
    with path.open('rb') as file:
        triangles = int.from_bytes(file.read(84)[80:], 'little')
    if 0 <= path.stat().st_size - (84 + 50 * triangles) < 50:
        return [mesh.Mesh.from_file(str(path), calculate_normals=False, mode=Mode.BINARY).vectors]
    _check_size(path, MAX_TEXT_STL_BYTES)
    # The library stops at blank lines after the last solid, and knows only one line ending.
    text = BytesIO(b''.join(line + b'\n' for line in path.read_bytes().strip().splitlines()))
    solids = mesh.Mesh.from_multi_file('', calculate_normals=False, fh=text, speedups=False)
    return [solid.vectors for solid in solids]


def _collada(path: Path) -> list[Array]:
    """As in RViz and Gazebo, the file's unit applies, and its up axis does not."""
    import collada

    document = collada.Collada(str(path), ignore=[collada.DaeError])  # such as a lost texture
    if document.scene is None:
        raise ValueError(document.errors[0] if document.errors else 'it has no scene')
    metres = document.assetInfo.unitmeter or 1.0
    return [
        metres * primitive.vertex[np.unique(primitive.vertex_index)]
        for geometry in document.scene.objects('geometry')
        for primitive in geometry.primitives()
        if primitive.vertex is not None
    ]


def _wavefront(path: Path) -> list[Array]:
    with path.open(encoding='utf-8-sig', errors='replace') as file:
        lines = [line for line in file if line.lstrip().startswith(('v ', 'v\t'))]
    return [np.loadtxt(lines, usecols=(1, 2, 3))] if lines else []


_READERS: dict[str, Callable[[Path], list[Array]]] = {
    '.stl': _stl,
    '.dae': _collada,
    '.obj': _wavefront,
}
