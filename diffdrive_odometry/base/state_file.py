"""The file in which the odometry's state survives a restart. docs/restarts.md gives its format."""

from __future__ import annotations

from contextlib import suppress
from itertools import combinations, count
import json
from math import dist, isclose
import os
from pathlib import Path
from typing import Any, NamedTuple
import zlib

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose

FORMAT = 'diffdrive_odometry state'
VERSION = 1

_OPENING = f'{{\n  "format": "{FORMAT}"'.encode()  # of every file that is written
_MAX_BYTES = 1 << 20
_SAME_SIZE = 0.1  # relative; a calibration changes a robot's sizes by less


class ForeignFileError(InputError):
    """The path holds something that is no state file, and that must be left alone."""


class RobotIdentity(NamedTuple):
    """What tells one robot's state from another's."""

    name: str
    joints: list[str]
    frames: list[str]  # the odom frame and the base frame
    sizes_m: list[float]  # the radius of the largest wheel, and the widest span between two

    @classmethod
    def of(cls, config: OdometryConfig, name: str) -> RobotIdentity:
        """Return that of a configuration. `name` sets apart robots that are built alike."""
        places = [(wheel.x, wheel.y) for wheel in config.kinematics.wheels]
        radius = max(abs(wheel.radius) for wheel in config.kinematics.encoded_wheels)
        span = max((dist(*pair) for pair in combinations(places, 2)), default=0.0)
        frames = [config.odom_frame_id, config.base_frame_id]
        return cls(name, sorted(config.joint_names), frames, [radius, span])

    def difference(self, other: RobotIdentity) -> str:
        """Return what shows the other to be another robot, or '' if it is this one."""
        pairs = zip(self.sizes_m, other.sizes_m)
        if all(isclose(ours, theirs, rel_tol=_SAME_SIZE) for ours, theirs in pairs):
            other = other._replace(sizes_m=self.sizes_m)
        for field, ours, theirs in zip(self._fields, self, other):
            if ours != theirs:
                return f'it has {field} {theirs!r:.100}, and not {ours!r:.100}'
        return ''


class OdometryState(NamedTuple):
    """All that is kept across a restart."""

    robot: RobotIdentity
    pose: Pose  # in the odom frame, in metres and radians
    pose_covariance: tuple[float, ...]  # xx, xy, xyaw, yy, yyaw, yawyaw
    calibration: dict[str, Any] | None  # as `Odometry.export_calibration` gives it


def read_state(path: Path) -> OdometryState | None:
    """Return the state in a file, or None if there is no file.

    Raises:
        ForeignFileError: if it is not a state file, or cannot be opened.
        InputError: if it is damaged, or a later release wrote it.
    """
    data = _read_own_file(path)
    if data is None:
        return None
    if not data.strip():
        raise InputError('it is empty, and so new or damaged')
    try:
        fields = json.loads(data)
        if fields['version'] > VERSION:
            raise InputError(f'it is of version {fields["version"]}, which a later release wrote')
        if fields.pop('crc32') != _checksum(fields):
            raise InputError('it is damaged: its checksum is wrong')
        robot = RobotIdentity(**fields['robot'])
        return OdometryState(
            robot._replace(sizes_m=list(map(float, robot.sizes_m))),
            Pose(*(float(fields['pose'][axis]) for axis in Pose._fields)),
            tuple(float(fields['pose_covariance'][index]) for index in range(6)),
            fields['calibration'],
        )
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f'it is damaged ({type(error).__name__}: {error})') from None


def write_state(path: Path, state: OdometryState) -> None:
    """Replace a state file whole, and return once it is on the disk.

    A power cut at any moment leaves either the old file or the new one.

    Raises:
        ForeignFileError: if the path holds a file of another kind.
        InputError: if it cannot be written.
    """
    _read_own_file(path)
    fields = {
        'format': FORMAT,
        'version': VERSION,
        'robot': state.robot._asdict(),
        'pose': state.pose._asdict(),
        'pose_covariance': state.pose_covariance,
        'calibration': state.calibration,
    }
    fields['crc32'] = _checksum(fields)
    lines = ',\n'.join(f'  "{name}": {json.dumps(value)}' for name, value in fields.items())
    try:
        with atomic_output(path) as file:
            file.write(f'{{\n{lines}\n}}\n')
    except (OSError, RuntimeError) as error:  # the latter is for a loop of symbolic links
        raise InputError(f'cannot write {path}: {error}; choose another place') from None


def set_aside(path: Path) -> Path:
    """Rename an unusable state file, so that a fresh start does not lose it; return its new path.

    It takes the place of one that was set aside before, but of no other kind of file, and an empty
    one takes the place of nothing: the name then gets a number.

    Raises:
        InputError: if it cannot be renamed.
    """
    path = path.resolve()
    is_empty = not (_read_own_file(path) or b'').strip()
    for number in count():
        aside = path.with_name(f'{path.name}.rejected{number or ""}')
        with suppress(ForeignFileError):
            earlier = _read_own_file(aside) or b''
            if not (is_empty and earlier.strip()):
                break
    try:
        return path.replace(aside)
    except OSError as error:
        raise InputError(f'cannot rename {path}: {error.strerror}') from None


def _read_own_file(path: Path) -> bytes | None:
    """Return the content of a state file, however damaged, or None if there is no file."""
    if not os.path.exists(path):
        return None
    if not os.path.isfile(path):
        raise ForeignFileError(f'{path} is not a regular file; name a file')
    try:
        with path.open('rb') as file:
            data = file.read(_MAX_BYTES)
    except OSError as error:
        raise ForeignFileError(f'cannot read {path}: {error.strerror}; allow it') from None
    if len(data) == _MAX_BYTES or not _is_state_file(data):
        raise ForeignFileError(f'{path} is not a state file; remove it, or name another file')
    return data


def _is_state_file(data: bytes) -> bool:
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        return bool(json.loads(data)['format'] == FORMAT)
    # A damaged one is known by its opening. A failing disk may cut it short or leave zeros.
    return _OPENING.startswith(data.rstrip(b'\0 \r\n')[: len(_OPENING)])


def _checksum(fields: dict[str, Any]) -> str:
    """Return the CRC-32 of the content, whatever its layout and however numbers are spelt."""
    content = json.loads(json.dumps(fields), parse_int=float)
    return f'{zlib.crc32(json.dumps(content, sort_keys=True).encode()):08x}'
