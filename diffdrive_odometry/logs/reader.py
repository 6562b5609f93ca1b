"""One way in for every kind of log."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from diffdrive_odometry.base import GyroSample, OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.logs.bags import read_bag
from diffdrive_odometry.logs.common.records import (
    Needs,
    Progress,
    Record,
    ReferencePose,
    ignore_progress,
)
from diffdrive_odometry.logs.common.selection import LogSelection
from diffdrive_odometry.logs.storage import is_bag, open_bag
from diffdrive_odometry.logs.text import read_csv

# Zip (with .xlsx and .ods), .xls, gzip and xz.
_ARCHIVE_MAGIC = (b'PK\x03\x04', b'\xd0\xcf\x11\xe0', b'\x1f\x8b', b'\xfd7zXZ')


def read_log(
    path: str | Path,
    joint_names: Sequence[str],
    selection: LogSelection | None = None,
    *,
    require_reference: bool = False,
    with_gyro: bool = False,
    expect_gyro: bool = False,
    progress: Progress = ignore_progress,
    config: OdometryConfig | None = None,
) -> Iterator[Record]:
    """Stream a log's joint samples and reference poses, in the order of recording.

    Samples come as recorded, so they may be late, repeated, partial or NaN.

    Args:
        path: A bag or a CSV file.
        joint_names: The joints that the log must hold.
        selection: The topics and frames to read, where they are not to be chosen automatically.
        require_reference: Whether a log with no reference is an error.
        with_gyro: Whether to add the samples of any gyroscope.
        expect_gyro: The same, with a warning if there is none.
        progress: Is told now and then what fraction has been read.
        config: The robot. With it, a bag is read as its `input` says, and the gyroscope's mount
            is taken from TF.

    Raises:
        InputError: If the log cannot be read or lacks a joint, which may show only at its end.

    """
    takes_gyro = with_gyro or expect_gyro
    needs = Needs(joint_names, require_reference, takes_gyro, expect_gyro, config=config)
    return read_records(Path(path), needs, selection or LogSelection(), progress)


def read_records(
    path: Path, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    """Stream the records that `needs` asks for; otherwise as `read_log`."""
    kinds_seen = set()
    try:
        with errors_in(path):
            for record in _read(path, needs, selection, progress):
                if needs.takes_reference or not isinstance(record, ReferencePose):
                    kinds_seen.add(type(record))
                    yield record
    except OSError as error:
        raise InputError(f'{path}: {error.strerror or error}; check the path') from None
    if needs.expects_gyro and GyroSample not in kinds_seen:
        LOGGER.warning(
            "%s: 'gyro.enabled' is set, but the log has no gyroscope, so the wheels give the yaw; "
            'a CSV log needs a column gyro_z, and a bag needs an Imu topic',
            path,
        )
    if needs.requires_reference and ReferencePose not in kinds_seen:
        raise InputError(
            f'{path}: it holds no reference; a CSV log needs columns x and y (and yaw, if known), '
            'and a bag needs a pose or GNSS topic, a localiser in /tf, or --reference-frames'
        )


def _read(
    path: Path, needs: Needs, selection: LogSelection, progress: Progress
) -> Iterator[Record]:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError('this is a pipe or a device; save the log to a file first')
    if is_bag(path):
        with open_bag(path) as bag:
            yield from read_bag(bag, needs, selection, progress)
    else:
        _refuse_archives(path)
        yield from read_csv(path, needs, selection, progress)


def _refuse_archives(path: Path) -> None:
    with path.open('rb') as file:
        if file.read(8).startswith(_ARCHIVE_MAGIC):
            raise InputError('this is a spreadsheet or an archive; save it as CSV, or unpack it')
