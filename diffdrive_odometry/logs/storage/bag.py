"""A bag of any format, as one stream of deserialised messages."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from diffdrive_odometry.cdr import Decoder, reader_for
from diffdrive_odometry.dependencies import ROSBAGS, importing
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.logs.common.records import Progress, ignore_progress
from diffdrive_odometry.logs.storage.folder import METADATA, storage_files
from diffdrive_odometry.logs.storage.formats import MAGIC, RawMessage, Storage, detect_format

_BAG_SUFFIXES = ('.bag', '.mcap', '.db3')


class Bag:
    """The files of one recording."""

    def __init__(self, path: Path, storages: list[Storage], is_ros1: bool) -> None:
        self.path = path
        self.topics = {name: kind for each in storages for name, kind in each.topics.items()}
        self._storages = storages
        self._is_ros1 = is_ros1

    def messages(
        self, topics: Collection[str], progress: Progress, warn: bool = True
    ) -> Iterator[tuple[str, int, Any]]:
        """Yield each message on these topics, after its topic and its time of receipt in ns.

        Damaged messages are left out, with a warning if `warn`. Raises InputError if all are.
        """
        decoders = {topic: reader_for(self.topics[topic], self._is_ros1) for topic in topics}
        readable = unreadable = 0
        for topic, receive_ns, data in self._serialised(topics, progress):
            try:
                message = decoders[topic](data, receive_ns)
            except InputError:
                unreadable += 1
                continue
            readable += 1
            yield topic, receive_ns, message
        if unreadable and not readable:
            raise InputError(f'no message on {", ".join(topics)} can be decoded; record it again')
        if warn and unreadable:
            LOGGER.warning('%s: %d damaged messages are left out', self.path, unreadable)
        if warn and self.is_damaged:
            LOGGER.warning('%s: the bag is cut short or damaged; using what it holds', self.path)

    def frame_of(self, topic: str) -> str:
        """Return the `header.frame_id` of a topic's first sound message, or '' if it has none."""
        decoder = Decoder(self.topics[topic], self._is_ros1)
        for _, _, data in self._serialised([topic], ignore_progress):
            with suppress(InputError):
                return str(decoder.decode(data).header.frame_id)
        return ''

    @property
    def is_damaged(self) -> bool:
        """Tell whether damage has been found so far."""
        return any(storage.is_damaged for storage in self._storages)

    def _serialised(self, topics: Collection[str], progress: Progress) -> Iterator[RawMessage]:
        from diffdrive_odometry.logs.storage.decompression import decompress_chunk

        for index, storage in enumerate(self._storages):
            part_progress = partial(self._report_progress, progress, index)
            for topic, receive_ns, data in storage.messages(topics, part_progress):
                if data[:4] == MAGIC['zstd']:  # recorded with --compression-mode message
                    data, _ = decompress_chunk(BytesIO(data), len(data), 'zstd')
                yield topic, receive_ns, data

    def _report_progress(self, progress: Progress, index: int, fraction: float) -> None:
        progress((index + fraction) / len(self._storages))


def is_bag(path: Path) -> bool:
    """Tell a bag from CSV, by its content or else by its name."""
    if path.is_dir() or detect_format(path):
        return True
    return path.name == METADATA or path.suffix.lower() in _BAG_SUFFIXES


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a ROS 1 bag, or a ROS 2 bag's folder or one of its files.

    Raises InputError if it holds no message, or if rosbags is not installed.
    """
    with importing(ROSBAGS, 'reading a bag'):
        from diffdrive_odometry.logs.storage.ros1 import Ros1Storage
        from diffdrive_odometry.logs.storage.ros2 import open_ros2_storage

    if path.name == METADATA:
        path = path.parent
    files = storage_files(path) if path.is_dir() else [path]
    formats = {file: detect_format(file) for file in files}
    with ExitStack() as stack:
        storages = [
            Ros1Storage(file) if kind == 'ros1' else open_ros2_storage(file, stack)
            for file, kind in formats.items()
            if kind
        ]
        bag = Bag(path, storages, 'ros1' in formats.values())
        if not storages or (bag.is_damaged and not bag.topics):
            raise InputError('it is not a bag, or was cut short before its first message')
        for file in files:
            if not formats[file]:
                LOGGER.warning('%s: %s is cut short; using the rest of the bag', path, file.name)
        yield bag
