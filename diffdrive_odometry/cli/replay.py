"""The `replay` verb: logs in, trajectories out."""

import argparse
from math import isnan
from pathlib import Path
import sys
from typing import Any

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.cli.overwriting import Kind, Output, add_force_argument, check_outputs
from diffdrive_odometry.cli.progress import progress_bar
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.evaluation.plot import new_figure
from diffdrive_odometry.evaluation.replay import ReplaySummary, replay
from diffdrive_odometry.evaluation.sensor import (
    ReferenceSensor,
    add_lag_argument,
    add_offset_argument,
    noted_sensor,
)
from diffdrive_odometry.evaluation.trajectory import FORMATS
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import LogSelection, add_log_arguments, log_name, read_log
from diffdrive_odometry.logs.paths import distinct_names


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
    selection = LogSelection.from_arguments(args)
    output_format = FORMATS[args.format]
    names = distinct_names(args.logs)
    outputs = [args.output / f'{name}{output_format.suffix}' for name in names]
    pictures = [args.output / f'{name}.png' if args.plot else None for name in names]
    _check_before_starting(args, outputs, pictures)
    status = 0
    for log, output, picture in zip(args.logs, outputs, pictures):
        try:
            with progress_bar(output.stem) as progress:
                records = read_log(
                    log,
                    config.joint_names,
                    selection,
                    expect_gyro=config.gyro.enabled,
                    progress=progress,
                )
                sensors = _possible_sensors(args, log)
                summary = replay(log, records, config, output, output_format, picture, sensors)
        except InputError as error:
            print(f'error: {error}', file=sys.stderr)
            status = 1
        else:
            print(f'{log} -> {output}\n{_describe(summary)}', flush=True)
    return status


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


def _describe(summary: ReplaySummary) -> str:
    x, y, yaw = summary.final_pose
    lines = [
        f'  {summary.pose_count} poses from {summary.sample_count} samples, over '
        f'{summary.distance_m:.3f} m, ending at x {x:.4f} m, y {y:.4f} m, yaw {yaw:.4f} rad'
    ]
    if dropped := [f'{count} ({cause})' for cause, count in summary.dropped.items() if count]:
        lines.append(f'  dropped: {", ".join(dropped)}')
    if error := summary.error:
        yaw_error = f'max yaw {error.max_yaw_rad:.4f} rad'
        lines.append(
            f'  error against {error.pose_count} reference poses: max {error.max_m:.6f} m, '
            f'rms {error.rmse_m:.6f} m, final {error.final_m:.6f} m, '
            + ('with no yaw, so turned to fit' if isnan(error.max_yaw_rad) else yaw_error)
        )
        if summary.sensor != ReferenceSensor():
            lines.append(f'  allowing for {summary.sensor.flags()}')
    lines += [f'  {name}: {text}' for name, text in summary.learnt.items()]
    return '\n'.join(lines)
