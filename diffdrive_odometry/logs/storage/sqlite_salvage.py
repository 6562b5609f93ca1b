"""The messages of a SQLite bag that has lost its end (format: sqlite.org/fileformat.html).

SQLite reaches rows through a tree whose branches may lie in the lost part, so this goes straight
to the leaves. A bag only ever appends, which keeps them in order.
"""

from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
import sqlite3
import struct
from typing import BinaryIO

from diffdrive_odometry.logs.common.records import Progress, ignore_progress
from diffdrive_odometry.logs.storage.formats import RawMessage, written_size

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type
_FIRST_BLOB_TYPE = 12


class SalvagedSqlite:
    """Reads the rows (id, topic_id, timestamp, data) from every page that is whole."""

    is_damaged = True

    def __init__(self, path: Path) -> None:
        self._path = path
        self._topic_by_id = _read_topics(path)
        ids = {topic_id for topic_id, _, _ in self._rows(ignore_progress)}
        self.topics = dict(self._topic_by_id[each] for each in ids & self._topic_by_id.keys())

    def messages(self, topics: Collection[str], progress: Progress) -> Iterator[RawMessage]:
        """Yield the messages on these topics."""
        wanted = {key: name for key, (name, _) in self._topic_by_id.items() if name in topics}
        for topic_id, receive_ns, data in self._rows(progress):
            if topic_id in wanted:
                yield wanted[topic_id], receive_ns, data

    def _rows(self, progress: Progress) -> Iterator[tuple[int, int, bytes]]:
        with self._path.open('rb') as file:
            page_size = int.from_bytes(file.read(18)[16:], 'big')
            page_size = 65536 if page_size == 1 else max(page_size, 512)
            end = written_size(file)
            for start in range(page_size, end, page_size):
                progress(start / end)
                file.seek(start)
                page = file.read(page_size)
                if len(page) < page_size or page[0] != _TABLE_LEAF:
                    continue
                # Other tables' rows have other types, and a damaged page has anything.
                with suppress(IndexError, KeyError, ValueError, struct.error):
                    (count,) = struct.unpack_from('>H', page, 3)
                    for offset in struct.unpack_from(f'>{count}H', page, 8):
                        yield _parse_row(_payload(file, page, offset))


def _read_topics(path: Path) -> dict[int, tuple[str, str]]:
    topics = {}
    uri = f'{path.resolve().as_uri()}?immutable=1'
    with closing(sqlite3.connect(uri, uri=True)) as database, suppress(sqlite3.DatabaseError):
        database.execute('PRAGMA writable_schema = ON')  # tolerates missing pages
        for topic_id, name, type_name in database.execute('SELECT id, name, type FROM topics'):
            topics[topic_id] = name, type_name
    return topics


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return a value below 2^56, and the offset after it."""
    value = 0
    for end in range(offset, offset + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    raise ValueError('too large for a size or a row id')


def _payload(file: BinaryIO, page: bytes, offset: int) -> bytes:
    """Return a cell's record, with the part that spills onto overflow pages."""
    size, offset = _varint(page, offset)
    _, offset = _varint(page, offset)
    # These sizes are the format's own, for the leaves of a table.
    most_local = len(page) - 35
    if size <= most_local:
        return page[offset : offset + size]
    least_local = (len(page) - 12) * 32 // 255 - 23
    local = least_local + (size - least_local) % (len(page) - 4)
    end = offset + (local if local <= most_local else least_local)
    payload, link = bytearray(page[offset:end]), page[end : end + 4]
    visited = {0}
    while len(payload) < size and (number := int.from_bytes(link, 'big')) not in visited:
        visited.add(number)
        file.seek((number - 1) * len(page))
        link = file.read(4)
        payload += file.read(len(page) - 4)
    return bytes(payload[:size])


def _parse_row(record: bytes) -> tuple[int, int, bytes]:
    header_size, _, topic_type, time_type = record[:4]
    data_type, offset = _varint(record, 4)
    if offset != header_size or data_type < _FIRST_BLOB_TYPE or data_type % 2:
        raise ValueError('not a row of the messages table')
    integers = []
    for serial_type in (topic_type, time_type):
        start, offset = offset, offset + _INTEGER_BYTES[serial_type]
        value = int.from_bytes(record[start:offset], 'big', signed=True)
        integers.append(1 if serial_type == 9 else value)
    if len(record) - offset != (data_type - _FIRST_BLOB_TYPE) // 2:
        raise ValueError('the end of this message is lost')
    return integers[0], integers[1], record[offset:]
