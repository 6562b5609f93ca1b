"""Names for logs and for what is made from them."""

from collections.abc import Iterable, Sequence
from itertools import count
import os
from pathlib import Path

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import printable

_WRAPPER_SUFFIXES = ('.zstd', '.active')  # as in run.db3.zstd and run.bag.active


def log_name(path: str | Path) -> str:
    """Return a log's name for the user: a file's stem, or the whole name of a bag's folder.

    Control characters, and bytes that are not UTF-8, become escapes.
    """
    return printable(_stem(path))


def distinct_stems(paths: Sequence[Path]) -> list[str]:
    """Return each log's stem for naming files, numbering any that are alike: run, run-2."""
    stems = [_stem(path) for path in paths]
    # Some file systems ignore case. A log that is itself called run-2 keeps that name.
    own_names = {stem.casefold() for stem in stems}
    given: set[str] = set()
    names = []
    for stem in stems:
        name = stem
        if name.casefold() in given:
            numbered = (f'{stem}-{number}' for number in count(2))
            name = next(each for each in numbered if each.casefold() not in given | own_names)
        given.add(name.casefold())
        names.append(name)
    return names


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Return `distinct_stems`, for showing to the user."""
    return list(map(printable, distinct_stems(paths)))


def check_not_an_input(
    output: str | Path, inputs: Iterable[str | Path], flag: str = '--output'
) -> None:
    """Refuse to write over an input.

    Args:
        output: The file that is about to be written.
        inputs: The files that are read.
        flag: What the error tells the user to change.

    Raises:
        InputError: If the output is one of the inputs, even through a link.
    """
    if not os.path.exists(output):
        return
    for path in inputs:
        if os.path.exists(path) and os.path.samefile(path, output):
            raise InputError(f'writing {output} would overwrite an input; choose another {flag}')


def _stem(path: str | Path) -> str:
    path = Path(os.path.abspath(path))
    if path.name == 'metadata.yaml':
        return path.parent.name
    if path.is_dir():
        return path.name
    return Path(path.stem).stem if path.suffix in _WRAPPER_SUFFIXES else path.stem
