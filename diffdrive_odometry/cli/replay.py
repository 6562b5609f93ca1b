"""The `replay` verb: logs in, trajectories out."""

import argparse
from collections.abc import Iterator
from math import isnan
from pathlib import Path
import sys
from typing import Any

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.cli.overwriting import Kind, Output, add_force_argument, check_outputs
from diffdrive_odometry.cli.progress import progress_bar
from diffdrive_odometry.errors import InputError, without_warnings
from diffdrive_odometry.evaluation.inputs import read_inputs
from diffdrive_odometry.evaluation.plot import new_figure
from diffdrive_odometry.evaluation.replay import ReplaySummary, best_sensor, replay
from diffdrive_odometry.evaluation.sensor import (
    ReferenceSensor,
    add_lag_argument,
    add_offset_argument,
    noted_sensor,
)
from diffdrive_odometry.evaluation.trajectory import FORMATS
from diffdrive_odometry.files import printable
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import LogSelection, add_log_arguments, log_name
from diffdrive_odometry.logs.common.records import Report
from diffdrive_odometry.logs.paths import distinct_stems


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this verb's arguments."""
    parser.add_argument(
        '--config', required=True, type=Path, metavar='YAML', help="the odometry's parameters"
    )
    parser.add_argument(
        '--output', required=True, type=Path, metavar='DIR', help="where <log's stem>.csv goes"
    )
    parser.add_argument(
        '--format',
        choices=FORMATS,
        default='csv',
        help='csv (the default), or tum for evo, written as <stem>.tum',
    )
    parser.add_argument(
        '--plot',
        action='store_true',
        help='draw the path, the reference and covariance ellipses in <stem>.png',
    )
    add_force_argument(parser)
    add_log_arguments(parser)
    add_offset_argument(parser, 'if not given, as `calibrate` noted it in --config')
    add_lag_argument(parser)


def run(args: argparse.Namespace) -> int:
    """Replay every log; one that cannot be read does not stop the others."""
    config = OdometryConfig.from_file(args.config)
    stems = distinct_stems(args.logs)
    outputs = [args.output / f'{stem}{FORMATS[args.format].suffix}' for stem in stems]
    pictures = [args.output / f'{stem}.png' if args.plot else None for stem in stems]
    _check_before_starting(args, outputs, pictures)
    status = 0
    for log, output, picture in zip(args.logs, outputs, pictures):
        inputs: list[str] = []
        try:
            summary = _replay(args, config, log, output, picture, inputs.append)
        except InputError as error:
            if inputs:  # they may explain it
                _print(str(log), inputs)
            print(f'error: {printable(error)}', file=sys.stderr)
            status = 1
        else:
            _print(f'{log} -> {output}', [*inputs, *_describe(summary)])
    return status


def _replay(
    args: argparse.Namespace,
    config: OdometryConfig,
    log: Path,
    output: Path,
    picture: Path | None,
    report: Report,
) -> ReplaySummary:
    selection, sensors = LogSelection.from_arguments(args), _possible_sensors(args, log)
    with progress_bar(log_name(log)) as progress:
        # Only one of them can play the localiser, so a first pass finds out which.
        if len(sensors) > 1 and config.parameters['online_calibration.enabled']:
            with without_warnings():
                records = read_inputs(log, config, selection, progress=progress)
                sensors = [best_sensor(records, config, sensors)]
        records = read_inputs(log, config, selection, progress=progress, report=report)
        return replay(log, records, config, output, FORMATS[args.format], picture, sensors)


def _check_before_starting(
    args: argparse.Namespace, trajectories: list[Path], pictures: list[Path | None]
) -> None:
    if args.output.exists() and not args.output.is_dir():
        raise InputError(f'--output {args.output} is a file; name a folder')
    outputs = [Output('--output', path, Kind.TRAJECTORY) for path in trajectories]
    outputs += [Output('--output', path, Kind.PLOT) for path in pictures]
    check_outputs(outputs, [args.config, *args.logs], args.force)
    if args.plot:
        new_figure()  # fails now, not after a long log, if matplotlib is missing


def _possible_sensors(args: argparse.Namespace, log: Path) -> list[ReferenceSensor]:
    """Flags stand. What `calibrate` noted may be of another sensor, so it is only tried."""
    sensors = (ReferenceSensor(), noted_sensor(args.config, log_name(log)))
    given: dict[str, Any] = {}
    if args.reference_offset:
        given['mount'] = Pose(*args.reference_offset)
    if args.reference_lag is not None:
        given['lag_s'] = args.reference_lag
    return list(dict.fromkeys(sensor._replace(**given) for sensor in sensors if sensor))


def _describe(summary: ReplaySummary) -> Iterator[str]:
    x, y, yaw = summary.final_pose
    yield (
        f'{summary.pose_count} poses from {summary.sample_count} samples, over '
        f'{summary.distance_m:.3f} m, ending at x {x:.4f} m, y {y:.4f} m, yaw {yaw:.4f} rad'
    )
    if dropped := [f'{count} ({cause})' for cause, count in summary.dropped.items() if count]:
        yield f'dropped: {", ".join(dropped)}'
    if error := summary.error:
        yaw_error = f'max yaw {error.max_yaw_rad:.4f} rad'
        yield (
            f'error against {error.pose_count} reference poses: max {error.max_m:.6f} m, '
            f'rms {error.rmse_m:.6f} m, final {error.final_m:.6f} m, '
            + ('with no yaw, so turned to fit' if isnan(error.max_yaw_rad) else yaw_error)
        )
        if summary.sensor != ReferenceSensor():
            yield f'allowing for {summary.sensor.flags()}'
    for name, text in summary.learnt.items():
        yield f'{name}: {text}'


def _print(heading: str, lines: list[str]) -> None:
    print(printable(heading), *map(printable, lines), sep='\n  ', flush=True)
