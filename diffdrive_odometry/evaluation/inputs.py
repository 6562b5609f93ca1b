"""How `replay` and `calibrate` read a log, so that both choose the same inputs."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import without_warnings
from diffdrive_odometry.evaluation.own_odometry import is_wheel_odometry
from diffdrive_odometry.logs import LogSelection
from diffdrive_odometry.logs.common.records import (
    Needs,
    Progress,
    Record,
    Report,
    ignore_progress,
    ignore_report,
)
from diffdrive_odometry.logs.reader import read_records


def read_inputs(
    log: Path,
    config: OdometryConfig,
    selection: LogSelection,
    *,
    with_gyro: bool = False,
    with_reference: bool = True,
    progress: Progress = ignore_progress,
    report: Report = ignore_report,
) -> Iterator[Record]:
    """Stream a log's records, passing over any reference that merely follows the wheels.

    Args:
        log: A bag or a CSV file.
        config: The robot.
        selection: The topics and frames that the user has named.
        with_gyro: Whether to read a gyroscope even if `gyro.enabled` is off.
        with_reference: Whether to read a reference.
        progress: Is told now and then what fraction has been read.
        report: Is given a line for each input that is used or passed over, before any record.

    Raises:
        InputError: As `logs.read_log` does.

    """
    needs = Needs(
        config.joint_names,
        takes_gyro=with_gyro or config.gyro.enabled,
        expects_gyro=config.gyro.enabled,
        takes_reference=with_reference,
        config=config,
        report=report,
        is_wheel_odometry=partial(_is_wheel_odometry, config),
    )
    return read_records(log, needs, selection, progress)


def _is_wheel_odometry(config: OdometryConfig, records: Iterator[Record]) -> bool:
    with without_warnings():
        return is_wheel_odometry(records, config)
