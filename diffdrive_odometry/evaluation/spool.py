"""Rows of numbers kept on disk, so that a log's length costs no memory."""

from array import array
from collections.abc import Iterable, Iterator
import os
from typing import IO

import numpy as np
from numpy.typing import NDArray

_ROWS_PER_BLOCK = 8192


class Spool:
    """A table that is appended to row by row, and then read in blocks."""

    def __init__(self, file: IO[bytes], width: int) -> None:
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

    def blocks(self) -> Iterator[NDArray[np.float64]]:
        """Yield all rows, some thousands at a time."""
        self._flush()
        self._file.seek(0)
        while data := self._file.read(_ROWS_PER_BLOCK * self._width * self._unwritten.itemsize):
            yield np.frombuffer(data).reshape(-1, self._width)

    def thinned(self, most_rows: int) -> NDArray[np.float64]:
        """Return about this many evenly spaced rows at most, with the first and the last."""
        kept = np.unique(np.linspace(0, self.row_count - 1, most_rows).astype(int))
        parts = [np.empty((0, self._width))]
        for index, block in enumerate(self.blocks()):
            parts.append(block[kept[kept // _ROWS_PER_BLOCK == index] % _ROWS_PER_BLOCK])
        return np.concatenate(parts)

    def _flush(self) -> None:
        self._file.seek(0, os.SEEK_END)
        self._file.write(self._unwritten)
        del self._unwritten[:]
