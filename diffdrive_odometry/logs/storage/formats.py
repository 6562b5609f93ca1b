"""What the storage formats share: their interface, and how to tell a file's format and end."""

from collections.abc import Collection, Iterator
import os
from pathlib import Path
from typing import BinaryIO, Protocol

from diffdrive_odometry.logs.common.records import Progress

MAGIC = {
    'ros1': b'#ROSBAG V',
    'mcap': b'\x89MCAP',
    'db3': b'SQLite format 3\0',
    'zstd': b'\x28\xb5\x2f\xfd',
}

_BLOCK_BYTES = 1 << 16
_SECTOR_BYTES = 512

RawMessage = tuple[str, int, bytes]
"""A topic, the time of receipt in nanoseconds, and the serialised message."""


class Storage(Protocol):
    """One file of a bag."""

    topics: dict[str, str]
    """The type of each topic that has messages."""
    is_damaged: bool

    def messages(self, topics: Collection[str], progress: Progress) -> Iterator[RawMessage]:
        """Yield the messages on these topics."""


def detect_format(path: Path) -> str | None:
    """Return a key of MAGIC by a file's content, whatever its name."""
    with path.open('rb') as file:
        head = file.read(16)
    return next((name for name, magic in MAGIC.items() if head.startswith(magic)), None)


def written_size(file: BinaryIO) -> int:
    """Return a file's size without the zeros of sectors that were allotted but never written."""
    size = end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(0, end - _BLOCK_BYTES))
        end = start + len(file.read(end - start).rstrip(b'\0'))
        if end > start:
            break
    return end if size - end >= _SECTOR_BYTES else size
