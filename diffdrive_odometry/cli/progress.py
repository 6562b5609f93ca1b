"""A progress bar for verbs that take a while."""

from collections.abc import Iterator
from contextlib import contextmanager
import sys

from diffdrive_odometry.logs.common.records import Progress, ignore_progress


@contextmanager
def progress_bar(name: str) -> Iterator[Progress]:
    """Show a bar on a terminal, once the work has taken a second."""
    if not sys.stderr.isatty():
        yield ignore_progress
        return
    from tqdm import tqdm

    with tqdm(
        desc=name,
        total=1.0,
        delay=1.0,
        mininterval=0.2,
        miniters=0,
        leave=False,
        bar_format='{l_bar}{bar}| {elapsed}<{remaining}',
    ) as bar:
        yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)
