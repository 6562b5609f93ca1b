"""A ROS 1 bag, read from front to back with the record parser of rosbags.

The Reader of rosbags needs the index, which a bag that was cut short lacks, and keeps an entry
in memory for every message.
"""

from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
import re
from struct import Struct
from typing import BinaryIO

from rosbags.rosbag1.reader import Header, ReaderError, RecordType, read_uint32

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.common.records import Progress, ignore_progress
from diffdrive_odometry.logs.storage.decompression import decompress_chunk
from diffdrive_odometry.logs.storage.formats import RawMessage, written_size

_VERSION_LINE = b'#ROSBAG V2.0\n'
_OLDER_TYPE_NAMES = {'tf/tfMessage': 'tf2_msgs/TFMessage'}
# A message's record as the recorders write it, with `op` before or after the connection. Matching
# this is several times faster than parsing a header's fields one by one.
_USUAL_MESSAGE_START = re.compile(
    rb'\x26\0\0\0(?:\x04\0\0\0op=\x02\x09\0\0\0conn=|\x09\0\0\0conn=(?=....\x04\0\0\0op=\x02))'
    rb'(....)(?:\x04\0\0\0op=\x02)?\x0d\0\0\0time=(.{12})',
    re.DOTALL,
)
_MESSAGE_START_BYTES = 46
_MESSAGE_FIELDS = Struct('<4I')  # the connection, the time's two parts, and the size


class Ros1Storage:
    """A bag of format 2.0, compressed or not."""

    def __init__(self, path: Path) -> None:
        self.topics: dict[str, str] = {}
        self.is_damaged = False
        self._path = path
        self._topic_by_connection: dict[int, str] = {}
        with path.open('rb') as file:
            try:
                index_start, connection_count = _read_bag_header(file)
            except (ReaderError, UnicodeDecodeError):
                raise InputError('this bag was cut short before its first message') from None
            self._start = file.tell()
            self._end = written_size(file)
        if index_start:
            self._learn_topics(index_start)
        if not index_start or len(self._topic_by_connection) < connection_count:
            self.is_damaged = True
            self._learn_topics(self._start)

    def messages(self, topics: Collection[str], progress: Progress) -> Iterator[RawMessage]:
        """Yield the messages on these topics."""
        return self._scan(self._start, topics, progress)

    def _learn_topics(self, start: int) -> None:
        for _ in self._scan(start, (), ignore_progress):
            pass

    def _scan(
        self, start: int, topics: Collection[str], progress: Progress
    ) -> Iterator[RawMessage]:
        with self._path.open('rb') as file:
            file.seek(start)
            yield from self._records(file, self._end, topics, progress)

    def _records(
        self, file: BinaryIO, end: int, topics: Collection[str], progress: Progress
    ) -> Iterator[RawMessage]:
        position = file.tell()
        try:
            while position < end:
                file.seek(position)
                if usual := _USUAL_MESSAGE_START.match(file.read(_MESSAGE_START_BYTES)):
                    fields = _MESSAGE_FIELDS.unpack(b''.join(usual.groups()))
                    connection, seconds, nanoseconds, size = fields
                    topic = self._topic_by_connection.get(connection, '')
                    position += _MESSAGE_START_BYTES + size
                    self.is_damaged |= position > end
                    if topic in topics and position <= end:
                        yield topic, seconds * 1_000_000_000 + nanoseconds, file.read(size)
                    continue
                file.seek(position)
                header = Header.read(file)
                size = read_uint32(file)
                position = file.tell() + size
                kind = header.get_uint8('op')
                if kind == RecordType.CHUNK:
                    progress(file.tell() / end)
                    # A chunk's size stays 0 until it is closed.
                    position = min(position, end) if size else end
                    yield from self._chunk(file, position, header, topics)
                elif position > end:
                    self.is_damaged = True
                elif kind == RecordType.CONNECTION:
                    self._add_connection(header, file.read(size))
                elif kind == RecordType.MSGDATA:
                    topic = self._topic_by_connection.get(header.get_uint32('conn'), '')
                    if topic in topics:
                        yield topic, header.get_time('time'), file.read(size)
        except (ReaderError, UnicodeDecodeError, MemoryError):
            self.is_damaged = True

    def _chunk(
        self, file: BinaryIO, end: int, header: Header, topics: Collection[str]
    ) -> Iterator[RawMessage]:
        compression = header.get_string('compression')
        if compression != 'none':
            data, is_whole = decompress_chunk(file, end - file.tell(), compression)
            self.is_damaged |= not is_whole
            file, end = BytesIO(data), len(data)
        return self._records(file, end, topics, ignore_progress)

    def _add_connection(self, header: Header, data: bytes) -> None:
        fields = Header.read(BytesIO(len(data).to_bytes(4, 'little') + data))
        topic, type_name = header.get_string('topic'), fields.get_string('type')
        self._topic_by_connection[header.get_uint32('conn')] = topic
        self.topics[topic] = _OLDER_TYPE_NAMES.get(type_name, type_name).replace('/', '/msg/')


def _read_bag_header(file: BinaryIO) -> tuple[int, int]:
    """Return where the index starts, and how many connections it holds."""
    if file.read(len(_VERSION_LINE)) != _VERSION_LINE:
        raise InputError("this ROS 1 bag is not of format 2.0; convert it with 'rosbag fix'")
    header = Header.read(file, RecordType.BAGHEADER)
    if header.get('encryptor'):
        raise InputError("this bag is encrypted; run 'rosbag decrypt' on it")
    padding = read_uint32(file)
    file.seek(file.tell() + padding)
    return header.get_uint64('index_pos'), header.get_uint32('conn_count')
