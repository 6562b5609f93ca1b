"""Tells whether a file is a recording, of any robot, so that nothing is written over it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
import re

from diffdrive_odometry.files import open_text
from diffdrive_odometry.logs.storage.folder import (
    METADATA,
    METADATA_KEY,
    TIME_IN_NAME,
    StorageName,
    parse_storage_name,
)
from diffdrive_odometry.logs.storage.formats import detect_format
from diffdrive_odometry.logs.text.dialects import MAX_TITLE_CHARACTERS, is_csv_log

_BAG_FILE_NAME = re.compile(r'.*\.(bag|mcap|db3)(\.zstd|\.active|-wal|-shm|-journal)?', re.I)
_ARCHIVE_NAME = re.compile(r'.*\.(xlsx?|ods|(csv|tsv|bag|mcap|db3)\.(gz|xz|bz2|zip))', re.I)
_NUMBER_OR_DATE = re.compile(r'[-+]?\.?\d[-+\d.:eETZ]*|nan', re.I)
_ROWS_OF_A_LOG = 10


def is_log(path: Path) -> bool:
    """Tell whether the readers would take a file for a bag, a part of one, or a CSV log."""
    if detect_format(path) or _BAG_FILE_NAME.fullmatch(path.name):
        return True
    return METADATA_KEY in _start_of(path) or is_csv_log(path)


def may_hold_a_log(path: Path) -> bool:
    """Tell whether a file is an archive or a table of numbers, which a user could make a log."""
    if _ARCHIVE_NAME.fullmatch(path.name):
        return True
    text = _start_of(path)
    if 'ros__parameters' in text or re.match(r'\s*<[?!a-z]|.PNG|%PDF', text):
        return False
    lines = [line for line in text.splitlines() if line.strip() and not line.startswith('#')]
    row_count = sum(map(_is_row, lines))
    return row_count > 0 and row_count >= min(_ROWS_OF_A_LOG, len(lines) / 3)


def is_named_as_bag_file(path: Path) -> bool:
    """Tell whether a reader would take a file of this name for part of the bag around it."""
    return path.name == METADATA or bool(_BAG_FILE_NAME.fullmatch(path.name))


def enclosing_bag(path: Path, logs: Iterable[Path] = ()) -> Path | None:
    """Return the bag folder that an absolute path lies in, if any. `logs` may name such."""
    named = {log.resolve() for log in logs if log.is_dir()}
    for folder in path.parents:
        is_metadata = path == folder / METADATA
        with suppress(OSError):  # the folder is yet to be made, or may not be listed
            if folder in named or _is_bag_folder(folder, any_name=is_metadata):
                return folder
    return None


def _is_bag_folder(folder: Path, any_name: bool) -> bool:
    """Without its metadata, a bag differs from a folder of loose files in their names alone."""
    if (folder / METADATA).is_file() and METADATA_KEY in _start_of(folder / METADATA):
        return True
    parts = filter(None, (parse_storage_name(path.name) for path in folder.iterdir()))
    return any(any_name or _is_named_after(part, folder) for part in parts)


def _is_named_after(part: StorageName, folder: Path) -> bool:
    """Newer rosbag2 leaves the time in a folder's name out of its files' names."""
    pattern = rf'{re.escape(part.bag)}(_{TIME_IN_NAME})?'
    return part.number >= 0 and bool(re.fullmatch(pattern, folder.name))


def _start_of(path: Path) -> str:
    with open_text(path) as file:
        return file.read(2 * MAX_TITLE_CHARACTERS)


def _is_row(line: str) -> bool:
    cells = re.split(r'[,;|\s"\[\]]+', line)
    return sum(bool(_NUMBER_OR_DATE.fullmatch(cell)) for cell in cells) >= 2
