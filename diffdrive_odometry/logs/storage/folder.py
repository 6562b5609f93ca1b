"""Finds the storage files in a ROS 2 bag's folder."""

from pathlib import Path
import re
from typing import NamedTuple

import yaml

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import read_text

METADATA = 'metadata.yaml'
METADATA_KEY = 'rosbag2_bagfile_information'
TIME_IN_NAME = r'\d{4}(?:[-_]\d\d){5}'  # 2025_01_31-14_00_00

_STORAGE_NAMES = [
    re.compile(rf'{stem}\.(mcap|db3)(\.zstd)?')
    for stem in (
        rf'(?P<number>\d+)_(?P<bag>.*)_{TIME_IN_NAME}',  # 0_run_<time>
        r'(?P<bag>.*?)(_(?P<number>\d+))?',  # run_0
    )
]


class StorageName(NamedTuple):
    """A storage file's bag and its place in it, by its name. The number is -1 if it has none."""

    bag: str
    number: int


def parse_storage_name(name: str) -> StorageName | None:
    """Read a file's name as old or new rosbag2 gives it; None if it is no storage file."""
    for pattern in _STORAGE_NAMES:
        if match := pattern.fullmatch(name):
            return StorageName(match['bag'], int(match['number'] or -1))
    return None


def storage_files(folder: Path) -> list[Path]:
    """Return the files in the order of recording, with or without the bag's metadata.

    Raises InputError if the folder holds no bag, or several.
    """
    listed = [folder / name for name in _names_in_metadata(folder)]
    if present := [path for path in listed if path.is_file()]:
        for path in sorted(set(listed) - set(present)):
            LOGGER.warning('%s: %s is missing; using the rest of the bag', folder, path.name)
        return present
    names = sorted(path.name for path in folder.iterdir())
    parts = {name: part for name in names if (part := parse_storage_name(name))}
    if not parts:
        raise InputError('this folder holds no .mcap or .db3 file; name each log in it')
    if len({part.bag for part in parts.values()}) > 1:
        raise InputError(f'this folder holds several bags and no {METADATA}; name each of them')
    LOGGER.warning(
        '%s: %s is missing or unreadable, so the recording may have been cut short',
        folder,
        METADATA,
    )
    files: dict[int, Path] = {}
    for name, part in parts.items():  # a file comes before its compressed copy, maybe unfinished
        files.setdefault(part.number, folder / name)
    return [files[number] for number in sorted(files)]


def _names_in_metadata(folder: Path) -> list[str]:
    try:
        metadata = yaml.safe_load(read_text(folder / METADATA))
        paths = metadata[METADATA_KEY]['relative_file_paths']
        return [Path(path).name for path in paths]
    except (InputError, yaml.YAMLError, KeyError, TypeError, RecursionError):
        return []
