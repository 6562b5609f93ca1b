"""Names for logs and for what is made from them."""

from collections import Counter
from collections.abc import Iterable, Sequence
import os
from pathlib import Path

from diffdrive_odometry.errors import InputError

_WRAPPER_SUFFIXES = ('.zstd', '.active')  # as in run.db3.zstd and run.bag.active


def log_name(path: str | Path) -> str:
    """Return a log's stem; a bag folder keeps its whole name, dots included."""
    path = Path(os.path.abspath(path))
    if path.name == 'metadata.yaml':
        return path.parent.name
    if path.is_dir():
        return path.name
    return Path(path.stem).stem if path.suffix in _WRAPPER_SUFFIXES else path.stem


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """Return each log's name, numbering those that would share one: run, run-2, run-3."""
    stems = [log_name(path) for path in paths]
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


def check_not_an_input(
    output: str | Path, inputs: Iterable[str | Path], flag: str = '--output'
) -> None:
    """Refuse an output that is one of the inputs, under any of its names."""
    if not os.path.exists(output):
        return
    for path in inputs:
        if os.path.exists(path) and os.path.samefile(path, output):
            raise InputError(f'writing {output} would overwrite an input; choose another {flag}')
