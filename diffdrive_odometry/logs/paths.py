"""Names for logs and for what is made from them."""

from collections import Counter
from collections.abc import Iterable, Sequence
import os
from pathlib import Path

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import printable

_WRAPPER_SUFFIXES = ('.zstd', '.active')  # as in run.db3.zstd and run.bag.active


def log_name(path: str | Path) -> str:
    """Return a log's stem, as `files.printable` shows it. A bag's folder keeps its whole name."""
    return printable(_stem(path))


def distinct_stems(paths: Sequence[Path]) -> list[str]:
    """Return each log's stem for naming files, numbering any that are alike: run, run-2."""
    stems = [_stem(path) for path in paths]
    taken = {stem.casefold() for stem in stems}  # some file systems ignore case
    uses: Counter[str] = Counter()
    names = []
    for stem in stems:
        uses[stem.casefold()] += 1
        number, name = uses[stem.casefold()], stem
        while number > 1 and name.casefold() in taken:
            name, number = f'{stem}-{number}', number + 1
        taken.add(name.casefold())
        names.append(name)
    return names


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Return `distinct_stems`, for showing to the user."""
    return list(map(printable, distinct_stems(paths)))


def check_not_an_input(
    output: str | Path, inputs: Iterable[str | Path], flag: str = '--output'
) -> None:
    """Raise InputError, which names `flag`, if the output is an input under any of its names."""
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
