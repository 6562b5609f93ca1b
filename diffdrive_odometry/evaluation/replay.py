"""Runs the odometry over one log, and measures its error against the log's reference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from math import hypot, inf, isnan
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from diffdrive_odometry.base import Estimate, GyroSample, Odometry, OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.evaluation import plot
from diffdrive_odometry.evaluation.association import PAIR_WIDTH, Association
from diffdrive_odometry.evaluation.metrics import AbsolutePoseError
from diffdrive_odometry.evaluation.poses import Poses
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.evaluation.spool import Spool
from diffdrive_odometry.evaluation.strides import Strides, robot_size
from diffdrive_odometry.evaluation.trajectory import TrajectoryFormat
from diffdrive_odometry.evaluation.units import check_units
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import ReferencePose, log_name
from diffdrive_odometry.logs.common.records import Record

_TRACK_WIDTH = 9  # a pose and its covariance
_MOST_POSES_IN_MEMORY = 20_000
_LONG_PATH_M = 20.0  # beyond this, a title gives the error in metres


@dataclass
class ReplaySummary:
    """What came of a replay."""

    sample_count: int = 0
    pose_count: int = 0
    distance_m: float = 0.0
    final_pose: Pose = field(default_factory=Pose)
    dropped: Mapping[str, int] = field(default_factory=dict)
    """Counts of the samples that were lost, by cause."""
    error: AbsolutePoseError | None = None
    """None if no reference pose fell among the odometry's."""
    sensor: ReferenceSensor = field(default_factory=ReferenceSensor)
    """The mount and the lag that `error` allows for."""
    learnt: Mapping[str, str] = field(default_factory=dict)
    """Online calibration's report, which is empty if that is off."""


def replay(
    log: Path,
    records: Iterable[Record],
    config: OdometryConfig,
    output: Path,
    output_format: TrajectoryFormat,
    picture: Path | None = None,
    sensors: Sequence[ReferenceSensor] = (ReferenceSensor(),),
) -> ReplaySummary:
    """Write the trajectory of a log's records to `output`, and draw it in `picture`.

    The error is measured with whichever of `sensors` explains the reference best. With online
    calibration on, the reference of the first sensor plays the localiser. Raises InputError, and
    writes nothing, if no joint sample can be used.
    """
    with ExitStack() as stack:
        associations = [Association(_new_spool(stack, PAIR_WIDTH), each) for each in sensors]
        track = _new_spool(stack, _TRACK_WIDTH) if picture else None
        summary = ReplaySummary()
        localiser = sensors[0] if config.parameters['online_calibration.enabled'] else None
        with atomic_output(output) as file:
            file.write(output_format.header)
            for estimate in _estimates(records, config, associations, localiser, summary):
                file.write(output_format.format_row(estimate))
                if track:
                    track.append((*estimate.pose, *estimate.pose_covariance))
            if not summary.pose_count:
                raise InputError(
                    f'{log}: none of its {summary.sample_count} joint samples can be used; '
                    f'check that each of {", ".join(config.joint_names)} has values, of the '
                    "kind that 'feedback' asks for"
                )
        summary.error, association = min(
            ((each.error(), each) for each in associations),
            key=lambda result: result[0].rmse_m if result[0] else inf,
        )
        summary.sensor = association.sensor
        for warning in _reference_warnings(association, config):
            LOGGER.warning('%s: %s', log, warning)
        if picture and track:
            _draw(picture, _title(log_name(log), summary), track, association)
    return summary


def best_sensor(
    records: Iterable[Record], config: OdometryConfig, sensors: Sequence[ReferenceSensor]
) -> ReferenceSensor:
    """Return the sensor that explains the reference best, before anything has been learnt.

    It goes by the relative error, since the drift of a wrong geometry would swamp the absolute.
    """
    with ExitStack() as stack:
        associations = [Association(_new_spool(stack, PAIR_WIDTH), each) for each in sensors]
        for _ in _estimates(records, config, associations, None, ReplaySummary()):
            pass
        best = min(associations, key=lambda each: each.relative_error(_MOST_POSES_IN_MEMORY))
    return best.sensor


def _new_spool(stack: ExitStack, width: int) -> Spool:
    return Spool(stack.enter_context(TemporaryFile()), width)


def _estimates(
    records: Iterable[Record],
    config: OdometryConfig,
    associations: Sequence[Association],
    localiser: ReferenceSensor | None,
    summary: ReplaySummary,
) -> Iterator[Estimate]:
    """Yield an estimate for each sample that is accepted, and fill in the summary on the way."""
    odometry = Odometry(config)
    for record in records:
        if isinstance(record, ReferencePose):
            for association in associations:
                association.add_reference(record)
            if localiser:
                odometry.add_localiser_pose(*_pose_of_the_base(record, localiser))
            continue
        if isinstance(record, GyroSample):
            odometry.add_gyro(record)
            continue
        summary.sample_count += 1
        if (estimate := odometry.update(record)) is None:
            continue
        pose, previous = estimate.pose, summary.final_pose
        summary.pose_count += 1
        summary.distance_m += hypot(pose.x - previous.x, pose.y - previous.y)
        summary.final_pose = pose
        for association in associations:
            association.add_odometry(estimate.stamp_ns, pose)
        yield estimate
    for association in associations:
        association.finish()
    summary.dropped, summary.learnt = odometry.lost, odometry.calibration_report()


def _pose_of_the_base(reference: ReferencePose, sensor: ReferenceSensor) -> tuple[int, Pose]:
    """Take out the sensor's lag, and its mount if there is a yaw to do that with."""
    stamp_ns, x, y, yaw = reference
    pose = Pose(x, y, yaw)
    return (
        stamp_ns - round(sensor.lag_s * 1e9),
        pose if isnan(yaw) else pose @ sensor.mount.inverse(),
    )


def _reference_warnings(association: Association, config: OdometryConfig) -> Iterator[str]:
    paired, total = association.pairs.row_count, association.reference_count
    if paired < total / 2:
        yield (
            f"only {paired} of {total} reference poses fall among the joints' stamps; "
            'are both on one clock?'
        )
    parts = association.parts
    if len(parts) > 1:
        yield f'time jumps back; each of the {len(parts)} parts is aligned at its own start'
    if paired > 1:
        pairs = association.pairs.thinned(_MOST_POSES_IN_MEMORY, max(parts, key=len))
        times_s = np.maximum.accumulate(pairs[:, 0])
        odometry = Poses.from_rows(pairs[:, 1:4])
        strides = Strides(times_s, times_s, times_s[None, [0, -1]], robot_size(config))
        odometry = Poses(odometry.position, np.unwrap(odometry.yaw))
        yield from check_units(strides, odometry, Poses.from_rows(pairs[:, 4:]))


def _title(name: str, summary: ReplaySummary) -> str:
    name = name.replace('$', r'\$')  # or matplotlib reads it as a formula
    title = f'{name}\n{summary.distance_m:.1f} m driven'
    if not summary.error:
        return title
    error_m = summary.error.max_m
    if summary.distance_m < _LONG_PATH_M and error_m < 1:
        return f'{title}, largest error {1000 * error_m:.1f} mm'
    return f'{title}, largest error {error_m:.{2 if error_m >= 1 else 3}f} m'


def _draw(path: Path, title: str, track: Spool, association: Association) -> None:
    figure = plot.new_figure()
    axes = figure.subplots()
    parts = association.parts
    for part in parts:
        points = association.aligned_reference(part, 2 + _MOST_POSES_IN_MEMORY // len(parts))
        label = 'reference' if part is parts[0] else ''
        xy = np.c_[points.position.real, points.position.imag]
        plot.draw_path(axes, xy, label, color=plot.REFERENCE_COLOUR, linestyle='--')
    rows = track.thinned(_MOST_POSES_IN_MEMORY)
    plot.draw_path(axes, rows[:, :2], 'odometry', color=plot.ODOMETRY_COLOUR)
    plot.draw_ellipses(axes, rows[:, :2], rows[:, 3:])
    axes.plot(*rows[0, :2], 's', color='tab:green', label='start')
    axes.set_title(title)
    axes.legend(loc='upper center', bbox_to_anchor=(0.5, -0.1), ncol=4, frameon=False)
    with atomic_output(path, 'wb') as file:
        figure.savefig(file, format='png')
