"""A progress bar for verbs that take a while."""

from collections.abc import Iterator
from contextlib import contextmanager
import sys

from tqdm import tqdm

from diffdrive_odometry.logs.records import Progress


@contextmanager
def progress_bar(name: str) -> Iterator[Progress]:
    """Show a bar once the work has taken a while; seldom, where it goes to a file."""
    is_terminal = sys.stderr.isatty()
    with tqdm(
        desc=name,
        total=1.0,
        delay=1.0 if is_terminal else 3.0,
        mininterval=0.2 if is_terminal else 3.0,
        miniters=0,
        leave=not is_terminal,
        bar_format='{l_bar}{bar}| {elapsed}<{remaining}',
    ) as bar:
        yield lambda fraction: bar.update(min(fraction, 1.0) - bar.n)
        bar.n = bar.total
