"""The `calibrate` verb: logs with a reference or a gyroscope in, a parameter file out."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from textwrap import fill

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration import Calibration, calibrate, record
from diffdrive_odometry.calibration.data.recording import Recording, UnusableLogError
from diffdrive_odometry.calibration.report import advice, html_page, tables
from diffdrive_odometry.calibration.report.parameter_file import (
    calibrated_file,
    driver_advice,
)
from diffdrive_odometry.cli.overwriting import Kind, Output, add_force_argument, check_outputs
from diffdrive_odometry.cli.progress import progress_bar
from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.evaluation.inputs import read_inputs
from diffdrive_odometry.evaluation.plot import new_figure
from diffdrive_odometry.evaluation.sensor import add_offset_argument
from diffdrive_odometry.files import atomic_output, printable
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import LogSelection, add_log_arguments
from diffdrive_odometry.logs.common.records import Progress
from diffdrive_odometry.logs.common.selection import FOLLOWS_THE_WHEELS
from diffdrive_odometry.logs.paths import distinct_names
from diffdrive_odometry.logs.storage import is_bag

_READING_SHARE = 0.35  # of the progress bar
_TEXT_WIDTH = 99


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this verb's arguments."""
    add = parser.add_argument
    add('--config', required=True, type=Path, metavar='YAML', help='the parameters to start from')
    add('--output', required=True, type=Path, metavar='YAML', help='the parameter file to write')
    add('--report', type=Path, metavar='HTML', help='also write a page of plots and tables')
    add('--no-reference', action='store_true', help='ignore any reference; go by the gyroscope')
    add_offset_argument(parser)
    add_force_argument(parser)
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Calibrate on all the logs together."""
    config = OdometryConfig.from_file(args.config)
    outputs = [
        Output('--output', args.output, Kind.CALIBRATION, updates=args.config),
        Output('--report', args.report, Kind.REPORT),
    ]
    check_outputs(outputs, [args.config, *args.logs], args.force)
    if args.report:
        new_figure()  # fails now if matplotlib is missing
    with ExitStack() as files:  # opened first, so that a bad path fails before the long part
        parameter_file = files.enter_context(atomic_output(args.output))
        page = files.enter_context(atomic_output(args.report)) if args.report else None
        with _printing_inputs() as inputs, progress_bar('calibrating') as progress:
            recordings, skips = _read(args, config, inputs, lambda s: progress(_READING_SHARE * s))
            calibration = calibrate(
                config,
                recordings,
                args.reference_offset and Pose(*args.reference_offset),
                lambda share: progress(_READING_SHARE + (1 - _READING_SHARE) * share),
            )
        parameter_file.write(calibrated_file(args.config, calibration))
        if page:
            page.write(html_page.render(calibration, printable(args.config.name)))
        for_driver = driver_advice(args.config, config, calibration.written)
    _print(calibration, skips)
    if for_driver and calibration.is_adopted:
        print(f'\n{for_driver}')
    paths = ' and '.join(printable(str(path)) for path in (args.output, args.report) if path)
    print('wrote', paths, flush=True)
    for warning in advice.warnings(calibration):
        LOGGER.warning('%s', warning)
    return 0


def _read(
    args: argparse.Namespace,
    config: OdometryConfig,
    inputs: dict[str, list[str]],
    progress: Progress,
) -> tuple[list[Recording], list[UnusableLogError]]:
    """Return the logs' recordings, and why any log gave none. `inputs` gains what each used."""
    # A log that is named twice would be used to validate itself.
    logs = list({log.resolve(): log for log in args.logs}.values())
    recordings: list[Recording] = []
    skips = []
    for index, (log, name) in enumerate(zip(logs, distinct_names(logs))):

        def show_reading(share: float, index: int = index) -> None:
            progress((index + share) / len(logs))

        records = read_inputs(
            log,
            config,
            LogSelection.from_arguments(args),
            with_gyro=True,
            with_reference=not args.no_reference,
            progress=show_reading,
            report=inputs.setdefault(name, []).append,
        )
        try:
            found = record(name, records, config)
            is_named = args.reference_topic or args.reference_frames
            if not is_named and is_bag(log):  # whose reader passes over wheel odometry
                found = [replace(each, is_independent=True) for each in found]
            elif not is_named and any(each.follows_wheels and each.gyro for each in found):
                found = [each.without_reference() for each in found if each.gyro]
                inputs[name] = [_passed_over(line) for line in inputs[name]]
            recordings += found
        except UnusableLogError as error:
            skips.append(error)
        show_reading(1.0)
    if not recordings:
        raise skips[0]
    return recordings, skips


def _passed_over(line: str) -> str:
    """Reword the line that names a log's reference."""
    kind, _, source = line.partition(': ')
    return f'passed over: {source}, {FOLLOWS_THE_WHEELS}' if kind == 'reference' else line


@contextmanager
def _printing_inputs() -> Iterator[dict[str, list[str]]]:
    """Collect each log's inputs, and print them even after an error, which they may explain."""
    inputs: dict[str, list[str]] = {}
    try:
        yield inputs
    finally:
        alike: dict[str, list[str]] = {}
        for name, lines in inputs.items():
            alike.setdefault(''.join(f'\n  {line}' for line in lines), []).append(name)
        for text, (name, *others) in alike.items():
            if text:
                more = f' and {len(others)} more' if others else ''
                print(f'{name}{more}{text}\n', flush=True)


def _print(calibration: Calibration, skips: list[UnusableLogError]) -> None:
    print(fill(advice.verdict(calibration), _TEXT_WIDTH), end='\n\n')
    for table in (
        tables.whole_drive_table(calibration),
        tables.held_out_table(calibration),
        *tables.parameter_tables(calibration),
    ):
        print(table.as_text(), end='\n\n')
    for note in (*(f'skipped {skip}' for skip in skips), *advice.notes(calibration)):
        print(f'note: {note}')
