"""The files of a ROS 2 bag: read by rosbags where they are whole, and salvaged where not."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from itertools import islice
from pathlib import Path
import re
import shutil
import sqlite3
from tempfile import TemporaryDirectory

from rosbags.rosbag2 import Reader

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.common.records import Progress
from diffdrive_odometry.logs.storage.decompression import decompress_blocks
from diffdrive_odometry.logs.storage.formats import (
    RawMessage,
    Storage,
    detect_format,
    written_size,
)
from diffdrive_odometry.logs.storage.mcap_salvage import SalvagedMcap
from diffdrive_odometry.logs.storage.sqlite_salvage import SalvagedSqlite

_MESSAGES_PER_PROGRESS = 4096
_SQLITE_JOURNALS = ('-wal', '-journal')


def open_ros2_storage(path: Path, stack: ExitStack) -> Storage:
    """Open one MCAP or SQLite file, which stays open as long as `stack`.

    The file is never changed. Raises InputError if it is of another format.
    """
    if detect_format(path) == 'zstd':
        path = _decompressed(path, stack)
    storage_format = detect_format(path)
    if storage_format not in ('mcap', 'db3'):
        raise InputError('it is neither MCAP nor SQLite inside; is it the right file?')
    if any(_has_content(Path(f'{path}{suffix}')) for suffix in _SQLITE_JOURNALS):
        path = _with_journal_applied(path, stack)
    # rosbags goes by the suffix, and passes the path to SQLite as a URI without quoting it.
    is_plain = str(path).isprintable() and not re.search('[?#%]', str(path))
    if path.suffix != f'.{storage_format}' or not is_plain:
        link = _temporary_folder(stack) / f'storage.{storage_format}'
        link.symlink_to(path.resolve())
        path = link
    try:
        return _IntactStorage(path, stack.enter_context(Reader(path)))
    except Exception:  # damage surfaces as whatever the parser or database below raises
        return _salvage(path)


class _IntactStorage:
    def __init__(self, path: Path, reader: Reader) -> None:
        self._path = path
        self._reader = reader
        self.topics = {each.topic: each.msgtype for each in reader.connections if each.msgcount}
        self.is_damaged = False

    def messages(self, topics: Collection[str], progress: Progress) -> Iterator[RawMessage]:
        connections = [each for each in self._reader.connections if each.topic in topics]
        if not connections:  # which to rosbags means all
            return
        total = sum(each.msgcount for each in connections) or 1
        count = 0
        try:
            for connection, receive_ns, data in self._reader.messages(connections):
                count += 1
                if not count % _MESSAGES_PER_PROGRESS:
                    progress(count / total)
                yield connection.topic, receive_ns, data
        except Exception:  # as on opening
            yield from islice(_salvage(self._path).messages(topics, progress), count, None)
            self.is_damaged = True


def _salvage(path: Path) -> Storage:
    return SalvagedMcap(path) if detect_format(path) == 'mcap' else SalvagedSqlite(path)


def _temporary_folder(stack: ExitStack) -> Path:
    return Path(stack.enter_context(TemporaryDirectory(prefix='diffdrive_odometry-')))


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _decompressed(path: Path, stack: ExitStack) -> Path:
    copy = _temporary_folder(stack) / path.stem
    with path.open('rb') as source, copy.open('wb') as target:
        size = written_size(source)
        source.seek(0)
        with suppress(ValueError):  # the copy is then cut short too, and is salvaged in turn
            target.writelines(decompress_blocks(source, size, 'zstd'))
    return copy


def _with_journal_applied(path: Path, stack: ExitStack) -> Path:
    """Let SQLite finish, on a copy, the writes that the recorder could not."""
    copy = _temporary_folder(stack) / 'storage.db3'
    for suffix in ('', *_SQLITE_JOURNALS):
        with suppress(FileNotFoundError):
            shutil.copyfile(f'{path}{suffix}', f'{copy}{suffix}')
    with closing(sqlite3.connect(copy)) as database, suppress(sqlite3.DatabaseError):
        database.execute('PRAGMA journal_mode = DELETE')
    return copy
