"""Finds the storage files in a ROS 2 bag's folder."""

from pathlib import Path
import re

import yaml

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import read_text

METADATA = 'metadata.yaml'

_STORAGE_NAME = re.compile(r'(?P<bag>.*?)(_(?P<part>\d+))?\.(mcap|db3)(\.zstd)?')


def storage_files(folder: Path) -> list[Path]:
    """Return the files in the order of recording, with or without the bag's metadata."""
    listed = [folder / name for name in _names_in_metadata(folder)]
    if present := [path for path in listed if path.is_file()]:
        for path in sorted(set(listed) - set(present)):
            LOGGER.warning('%s: %s is missing; using the rest of the bag', folder, path.name)
        return present
    names = sorted(path.name for path in folder.iterdir())
    matches = [match for name in names if (match := _STORAGE_NAME.fullmatch(name))]
    if not matches:
        raise InputError('this folder holds no .mcap or .db3 file; name each log in it')
    if len({match['bag'] for match in matches}) > 1:
        raise InputError(f'this folder holds several bags and no {METADATA}; name each of them')
    LOGGER.warning(
        '%s: %s is missing or unreadable, so the recording may have been cut short',
        folder,
        METADATA,
    )
    parts: dict[int, Path] = {}
    for match in matches:  # a file comes before its compressed copy, which may be unfinished
        parts.setdefault(int(match['part'] or -1), folder / match[0])
    return [parts[number] for number in sorted(parts)]


def _names_in_metadata(folder: Path) -> list[str]:
    try:
        metadata = yaml.safe_load(read_text(folder / METADATA))
        paths = metadata['rosbag2_bagfile_information']['relative_file_paths']
        return [Path(path).name for path in paths]
    except (InputError, yaml.YAMLError, KeyError, TypeError, RecursionError):
        return []
