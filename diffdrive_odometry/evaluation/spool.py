"""Rows of numbers kept on disk, so that a log's length costs no memory."""

from array import array
from collections.abc import Iterable, Iterator
import os
from typing import IO

import numpy as np

from diffdrive_odometry.evaluation.poses import Floats

_ROWS_PER_BLOCK = 8192


class Spool:
    """A table that is appended to row by row, and then read in blocks."""

    def __init__(self, file: IO[bytes], width: int) -> None:
        """Keep rows of `width` numbers in an empty file."""
        self.row_count = 0
        self._file = file
        self._width = width
        self._unwritten = array('d')

    def append(self, row: Iterable[float]) -> None:
        """Add a row."""
        self._unwritten.extend(row)
        self.row_count += 1
        if not self.row_count % _ROWS_PER_BLOCK:
            self._flush()

    def blocks(self, rows: range | None = None) -> Iterator[Floats]:
        """Yield these rows, or all, some thousands at a time."""
        rows = range(self.row_count) if rows is None else rows
        row_bytes = self._width * self._unwritten.itemsize
        self._flush()
        for start in rows[::_ROWS_PER_BLOCK]:
            self._file.seek(start * row_bytes)
            data = self._file.read(min(_ROWS_PER_BLOCK, rows.stop - start) * row_bytes)
            yield np.frombuffer(data).reshape(-1, self._width)

    def thinned(self, most_rows: int, rows: range | None = None) -> Floats:
        """Return at most this many of the rows, evenly spaced, with the first and the last."""
        count = self.row_count if rows is None else len(rows)
        kept = np.linspace(0, count - 1, min(most_rows, count)).astype(int)
        parts = [np.empty((0, self._width))]
        for index, block in enumerate(self.blocks(rows)):
            parts.append(block[kept[kept // _ROWS_PER_BLOCK == index] % _ROWS_PER_BLOCK])
        return np.concatenate(parts)

    def _flush(self) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(self._unwritten)
        del self._unwritten[:]
