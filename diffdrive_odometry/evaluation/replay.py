"""Runs the odometry over one log."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from math import hypot, inf
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from diffdrive_odometry.base import Estimate, GyroSample, Odometry, OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.evaluation import plot
from diffdrive_odometry.evaluation.comparison import (
    PAIR_WIDTH,
    Comparison,
    ErrorSummary,
    reference_path,
    without_mount,
)
from diffdrive_odometry.evaluation.reference_units import doubts_about_units
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.evaluation.spool import Spool
from diffdrive_odometry.evaluation.trajectory import TrajectoryFormat
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs.common.records import Record, ReferencePose
from diffdrive_odometry.logs.paths import log_name

_TRACK_WIDTH = 9  # a pose and its covariance
_MOST_POINTS_DRAWN = 20_000
_LONG_PATH = 20.0  # m


@dataclass
class Summary:
    """What came of a replay."""

    sample_count: int = 0
    row_count: int = 0
    distance: float = 0.0
    final_pose: Pose = field(default_factory=Pose)
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Counts of the samples that were lost, by cause."""
    error: ErrorSummary | None = None


def replay(
    log: Path,
    records: Iterable[Record],
    config: OdometryConfig,
    output: Path,
    output_format: TrajectoryFormat,
    picture: Path | None = None,
    sensors: Sequence[ReferenceSensor] = (ReferenceSensor(),),
) -> Summary:
    """Write the trajectory of a log's records to `output`, and draw it in `picture`.

    The error is measured with whichever of `sensors` explains the reference best.
    """
    with ExitStack() as stack:

        def new_spool(width: int) -> Spool:
            return Spool(stack.enter_context(TemporaryFile()), width)

        comparisons = [Comparison(new_spool(PAIR_WIDTH), sensor) for sensor in sensors]
        track = new_spool(_TRACK_WIDTH) if picture else None
        with atomic_output(output) as file:
            summary = _integrate(records, config, file, output_format, comparisons, track)
            if not summary.row_count:
                raise InputError(
                    f'{log}: none of its {summary.sample_count} joint samples can be used; '
                    f'check that each of {", ".join(config.joint_names)} has values, of the '
                    "kind that 'feedback' asks for"
                )
        summary.error, comparison = min(
            ((each.summary(), each) for each in comparisons),
            key=lambda result: result[0].rms_position if result[0] else inf,
        )
        _warn_of_reference(log, comparison)
        if picture and track:
            _draw(picture, log_name(log), track, comparison.pairs, summary)
    return summary


def _integrate(
    records: Iterable[Record],
    config: OdometryConfig,
    file: IO[str],
    output_format: TrajectoryFormat,
    comparisons: Sequence[Comparison],
    track: Spool | None,
) -> Summary:
    odometry = Odometry(config)
    summary = Summary()
    file.write(output_format.header)
    for record in records:
        if isinstance(record, ReferencePose):
            for comparison in comparisons:
                comparison.add_reference(record)
            continue
        if isinstance(record, GyroSample):
            odometry.add_gyro(record)
            continue
        summary.sample_count += 1
        estimate: Estimate | None = odometry.update(record)
        if estimate is None:
            continue
        file.write(output_format.format_row(estimate))
        pose, previous = estimate.pose, summary.final_pose
        summary.row_count += 1
        summary.distance += hypot(pose.x - previous.x, pose.y - previous.y)
        summary.final_pose = pose
        for comparison in comparisons:
            comparison.add_odometry(estimate.stamp_ns, pose)
        if track:
            track.append((*pose, *estimate.pose_covariance))
    summary.dropped = odometry.lost
    return summary


def _warn_of_reference(log: Path, comparison: Comparison) -> None:
    paired, total = comparison.pairs.row_count, comparison.reference_count
    if total and comparison.time_jumped_back:
        LOGGER.warning('%s: time jumps back; the error is of the part before that', log)
    elif paired < total / 2:
        LOGGER.warning(
            "%s: only %d of %d reference poses fall among the joints' stamps; "
            'are both on one clock?',
            log,
            paired,
            total,
        )
    if paired:
        for doubt in doubts_about_units(comparison.pairs.thinned(_MOST_POINTS_DRAWN)):
            LOGGER.warning('%s: %s', log, doubt)


def _title(name: str, summary: Summary) -> str:
    name = name.replace('$', r'\$')  # or matplotlib reads it as a formula
    title = f'{name}\n{summary.distance:.1f} m driven'
    if not summary.error:
        return title
    error = summary.error.max_position
    if summary.distance < _LONG_PATH and error < 1:
        return f'{title}, largest error {1000 * error:.1f} mm'
    return f'{title}, largest error {error:.{2 if error >= 1 else 3}f} m'


def _draw(path: Path, name: str, track: Spool, pairs: Spool, summary: Summary) -> None:
    figure = plot.new_figure()
    axes = figure.subplots()
    if error := summary.error:
        drawn = without_mount(pairs.thinned(_MOST_POINTS_DRAWN), error.sensor.mount)
        reference = reference_path(drawn, error.odom_from_reference)
        plot.draw_path(axes, reference, 'reference', color=plot.REFERENCE_COLOUR, linestyle='--')
    rows = track.thinned(_MOST_POINTS_DRAWN)
    plot.draw_path(axes, rows[:, :2], 'odometry', color=plot.ODOMETRY_COLOUR)
    plot.draw_ellipses(axes, rows[:, :2], rows[:, 3:])
    axes.plot(*rows[0, :2], 's', color='tab:green', label='start')
    axes.set_title(_title(name, summary))
    axes.legend(loc='upper center', bbox_to_anchor=(0.5, -0.1), ncol=4, frameon=False)
    with atomic_output(path, 'wb') as file:
        figure.savefig(file, format='png')
