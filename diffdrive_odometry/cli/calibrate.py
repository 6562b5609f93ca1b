"""The `calibrate` verb: logs with a reference in, a parameter file out."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.data.recording import Recording, record
from diffdrive_odometry.calibration.fit.outcome import Outcome, calibrate
from diffdrive_odometry.calibration.report import html_page, summary
from diffdrive_odometry.calibration.report.calibrated_file import check_output, updated_file
from diffdrive_odometry.cli.progress import progress_bar
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import LogSelection, add_log_arguments, check_not_an_input, read_log
from diffdrive_odometry.logs.paths import distinct_names
from diffdrive_odometry.logs.plot import new_figure

_READING_SHARE = 0.35  # of the progress bar
_FURTHEST_OFFSET = 1000.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this verb's arguments."""
    add = parser.add_argument
    add('--config', required=True, type=Path, metavar='YAML', help='the parameters to start from')
    add('--output', required=True, type=Path, metavar='YAML', help='the parameter file to write')
    add('--force', action='store_true', help='let --output replace --config')
    add('--report', type=Path, metavar='HTML', help='also write a page of plots and tables')
    add(
        '--reference-offset',
        nargs=3,
        type=float,
        metavar=('X', 'Y', 'YAW'),
        help="the reference sensor's pose on the base, in m and rad; estimated if not given",
    )
    add_log_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Calibrate on all the logs together."""
    config = OdometryConfig.from_file(args.config)
    _check_before_starting(args)
    with ExitStack() as outputs:  # opened first, so that a bad path fails before the long part
        parameter_file = outputs.enter_context(atomic_output(args.output))
        page = outputs.enter_context(atomic_output(args.report)) if args.report else None
        outcome = _calibrate(args, config)
        parameter_file.write(_parameter_text(args.config, outcome))
        if page:
            page.write(html_page.render(outcome, args.config.name))
    for table in (*summary.parameter_tables(outcome), summary.score_table(outcome)):
        print(table.as_text(), end='\n\n')
    for note in summary.notes(outcome):
        print(f'note: {note}')
    print(
        'wrote', ' and '.join(str(path) for path in (args.output, args.report) if path), flush=True
    )
    for warning in summary.warnings(outcome):
        LOGGER.warning('%s', warning)
    return 0


def _check_before_starting(args: argparse.Namespace) -> None:
    check_output(args.output, args.config, args.force)
    check_not_an_input(args.output, args.logs)
    if args.report:
        if args.report.resolve() == args.output.resolve():
            raise InputError('--report and --output name the same file; choose another for one')
        check_not_an_input(args.report, [args.config, *args.logs], '--report')
        new_figure()  # fails now if matplotlib is missing
    if not all(abs(value) < _FURTHEST_OFFSET for value in args.reference_offset or ()):
        raise InputError('--reference-offset is not on the robot; give it in metres and radians')


def _calibrate(args: argparse.Namespace, config: OdometryConfig) -> Outcome:
    # A log that is named twice would be used to validate itself.
    logs = list({log.resolve(): log for log in args.logs}.values())
    selection = LogSelection.from_arguments(args)
    recordings: list[Recording] = []
    with progress_bar('calibrating') as progress:
        for index, (log, name) in enumerate(zip(logs, distinct_names(logs))):

            def show_reading(share: float, index: int = index) -> None:
                progress(_READING_SHARE * (index + share) / len(logs))

            records = read_log(
                log, config.joint_names, selection, require_reference=True, progress=show_reading
            )
            recordings += record(name, records, config)
            show_reading(1.0)
        return calibrate(
            config,
            recordings,
            args.reference_offset and Pose(*args.reference_offset),
            lambda share: progress(_READING_SHARE + (1 - _READING_SHARE) * share),
        )


def _parameter_text(start: Path, outcome: Outcome) -> str:
    before, after = outcome.before.largest_error, outcome.after.largest_error
    header = [
        'Written by `calibrate`. Each +- is a standard deviation.',
        f'Cross-validated position error: {1000 * before:.1f} mm before, '
        f'{1000 * after:.1f} mm after.',
        *(f'Not determined, and left as it was: {each.name}' for each in outcome.undetermined),
    ]
    comments = summary.comments({**outcome.geometry, **outcome.noise})
    return updated_file(start, outcome.parameters, comments, '\n'.join(header))
