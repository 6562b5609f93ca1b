"""The messages of an MCAP file that has lost its end (format: mcap.dev/spec)."""

from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
import struct
from typing import BinaryIO

from diffdrive_odometry.logs.common.records import Progress, ignore_progress
from diffdrive_odometry.logs.storage.decompression import decompress_chunk
from diffdrive_odometry.logs.storage.formats import RawMessage, written_size

_MAGIC_BYTES = 8
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_OPCODE_AND_SIZE = struct.Struct('<BQ')
_CHANNEL_AND_LOG_TIME = struct.Struct('<H4xQ8x')
_CHUNK_TIMES_SIZE_AND_CRC_BYTES = 28


class SalvagedMcap:
    """Reads from the front up to the damage, into a chunk that is only partly there too."""

    is_damaged = True

    def __init__(self, path: Path) -> None:
        self.topics: dict[str, str] = {}
        self._path = path
        self._type_by_schema: dict[int, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}
        for _ in self.messages((), ignore_progress):
            pass

    def messages(self, topics: Collection[str], progress: Progress) -> Iterator[RawMessage]:
        """Yield the messages on these topics, and note every topic on the way."""
        with self._path.open('rb') as file:
            end = written_size(file)
            file.seek(_MAGIC_BYTES)
            yield from self._records(file, end, topics, progress)

    def _records(
        self, file: BinaryIO, end: int, topics: Collection[str], progress: Progress
    ) -> Iterator[RawMessage]:
        position = file.tell()
        try:
            while position < end:
                file.seek(position)
                opcode, size = _OPCODE_AND_SIZE.unpack(file.read(_OPCODE_AND_SIZE.size))
                position = file.tell() + size
                if opcode == _CHUNK:
                    progress(file.tell() / end)
                    yield from self._chunk(file, min(position, end), topics)
                elif position > end or not opcode:
                    return
                elif opcode == _MESSAGE:
                    fields = file.read(_CHANNEL_AND_LOG_TIME.size)
                    channel, log_time = _CHANNEL_AND_LOG_TIME.unpack(fields)
                    topic, type_name = self._channels[channel]
                    self.topics[topic] = type_name
                    if topic in topics:
                        yield topic, log_time, file.read(size - len(fields))
                elif opcode == _SCHEMA:
                    schema = _read_uint(file, 2)
                    self._type_by_schema[schema] = _read_string(file, end)
                elif opcode == _CHANNEL:
                    channel, schema = _read_uint(file, 2), _read_uint(file, 2)
                    type_name = self._type_by_schema.get(schema, '')
                    self._channels[channel] = _read_string(file, end), type_name
        except (struct.error, KeyError, ValueError):
            return

    def _chunk(self, file: BinaryIO, end: int, topics: Collection[str]) -> Iterator[RawMessage]:
        file.read(_CHUNK_TIMES_SIZE_AND_CRC_BYTES)
        compression = _read_string(file, end)
        size = _read_uint(file, 8)
        end = min(end, file.tell() + size)
        if compression:
            data, _ = decompress_chunk(file, max(0, end - file.tell()), compression)
            file, end = BytesIO(data), len(data)
        return self._records(file, end, topics, ignore_progress)


def _read_uint(file: BinaryIO, size: int) -> int:
    return int.from_bytes(file.read(size), 'little')


def _read_string(file: BinaryIO, end: int) -> str:
    return file.read(min(_read_uint(file, 4), end)).decode()
