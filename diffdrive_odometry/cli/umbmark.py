"""The `umbmark` verb: tape-measured squares in, a differential base's parameters out."""

import argparse
from pathlib import Path

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration import umbmark
from diffdrive_odometry.calibration.report import tables
from diffdrive_odometry.calibration.report.parameter_file import driver_advice, updated_file
from diffdrive_odometry.cli.overwriting import Kind, Output, add_force_argument, check_outputs
from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.files import atomic_output, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this verb's arguments."""
    parser.epilog = (
        'Drive each square by the odometry, with the parameters in --config: straight ahead, then '
        'a quarter turn on the spot, four times. Measure where the robot really ends from where '
        'it started: X ahead and Y to the left, in metres.'
    )
    add = parser.add_argument
    add('--config', required=True, type=Path, metavar='YAML', help='the parameters driven with')
    add('--output', required=True, type=Path, metavar='YAML', help='the parameter file to write')
    add_force_argument(parser)
    add('--side', required=True, type=float, metavar='METRES', help='the side of the square')
    for direction in ('clockwise', 'anticlockwise'):
        add(
            f'--{direction}',
            required=True,
            action='append',
            nargs=2,
            type=float,
            metavar=('X', 'Y'),
            help=f'where one {direction} square ended; repeat it for each',
        )


def run(args: argparse.Namespace) -> int:
    """Correct the track and the ratio of the radii."""
    config = OdometryConfig.from_file(args.config)
    output = Output('--output', args.output, Kind.CALIBRATION, updates=args.config)
    check_outputs([output], [args.config], args.force)
    result = umbmark.calibrate(config, args.side, args.clockwise, args.anticlockwise)
    header = 'Written by `umbmark`. Each +- is a standard deviation.'
    text = updated_file(args.config, config, result.geometry, header)
    for_driver = driver_advice(args.config, config, result.geometry)
    with atomic_output(args.output) as file:
        file.write(text)
    print(tables.fitted_table('Geometry', result.geometry).as_text())
    print(
        f'\nThe squares ended {1000 * result.error_before:.1f} mm from their start, on average in '
        f'the worse direction; this explains all but {1000 * result.error_after:.1f} mm.\n'
        "Squares cannot show 'wheel_radius': check it on a measured straight line.\n"
        f'wrote {printable(str(args.output))}',
        flush=True,
    )
    if for_driver:
        print(f'\n{for_driver}', flush=True)
    if result.error_after > result.error_before / 2:
        LOGGER.warning(
            'the track and the radii explain little of these end points; check that X is ahead '
            'and Y to the left, and that the directions are not swapped'
        )
    return 0
