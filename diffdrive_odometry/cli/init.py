"""The `init` verb: parameter files from a URDF."""

import argparse
from math import pi
from pathlib import Path
import sys

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.logs import check_not_an_input
from diffdrive_odometry.parameter_file import ANY_NODE
from diffdrive_odometry.urdf.arm_search import ArmAnswers
from diffdrive_odometry.urdf.convert import Conversion, convert
from diffdrive_odometry.urdf.survey import EVERY_WHEEL, ROLLER_KINDS, Answers
from diffdrive_odometry.urdf.writing import commented_yaml

_LARGEST_LENGTH = 100.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this verb's arguments."""
    add = parser.add_argument
    add('--urdf', required=True, type=Path, metavar='FILE', help='a URDF or xacro file')
    add(
        '--output',
        type=Path,
        metavar='YAML',
        help='the file to write, with any arm beside it in <stem>_arm.yaml; printed if not given',
    )
    add('--force', action='store_true', help='replace files that exist')
    add(
        '--xacro-arg',
        action='append',
        default=[],
        type=_xacro_argument,
        metavar='NAME:=VALUE',
        help='an argument of a xacro file; may be repeated',
    )
    add(
        '--base-frame', metavar='LINK', help="the link to track; the chassis' top one if not given"
    )
    _add_wheel_arguments(parser)
    _add_arm_arguments(parser)


def _add_wheel_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group('wheels').add_argument
    add(
        '--wheel-radius',
        action='append',
        default=[],
        type=_radius,
        metavar='[JOINT=]METRES',
        help='the radius of every wheel, or of one; may be repeated',
    )
    add('--rollers', choices=ROLLER_KINDS, help='what rollers the wheels that do not steer have')
    add(
        '--roller-angle',
        action='append',
        default=[],
        type=_roller_angle,
        metavar='[JOINT=]RADIANS',
        help="from a wheel's heading to the axis of its roller on the floor; may be repeated",
    )
    add(
        '--encoders',
        nargs='+',
        default=[],
        metavar='JOINT',
        help='all the wheel joints and steering joints that joint_states reports',
    )


def _add_arm_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group('arm').add_argument
    add('--arm-base', metavar='LINK', help='the link that carries the arm')
    add('--arm-tip', metavar='LINK', help='the link at the end of the arm')
    add(
        '--tip-offset',
        nargs=3,
        type=_offset,
        metavar=('X', 'Y', 'Z'),
        help="the tip's place in the frame of the arm's last link, or of --arm-tip",
    )
    add('--no-arm', action='store_true', help='leave out any arm')


def run(args: argparse.Namespace) -> int:
    """Write or print the parameters."""
    wheels = Answers(args.encoders, dict(args.wheel_radius), args.rollers, dict(args.roller_angle))
    arm = None if args.no_arm else ArmAnswers(args.arm_base, args.arm_tip, args.tip_offset)
    conversion = convert(args.urdf, dict(args.xacro_arg), args.base_frame, wheels, arm)
    sections = _sections(conversion, args.urdf, in_one_file=args.output is None)
    if args.output is None:
        sys.stdout.write('\n'.join(text for _, text in sections))
        return 0
    if args.output.is_dir():
        raise InputError(f'--output {args.output} is a folder; name a file')
    paths = [args.output, args.output.with_stem(f'{args.output.stem}_arm')][: len(sections)]
    for path in paths:
        check_not_an_input(path, [args.urdf])
        if path.exists() and not args.force:
            raise InputError(f'{path} exists; choose another --output, or give --force')
    for path, (summary, text) in zip(paths, sections):
        with atomic_output(path) as file:
            file.write(text)
        print(f'{path}: {summary}')
    return 0


def _sections(conversion: Conversion, urdf: Path, in_one_file: bool) -> list[tuple[str, str]]:
    """Return a summary and the YAML for each node that the robot needs."""
    odometry, arm = conversion
    sections = []
    for parameters, node, summary in (
        (odometry, 'wheel_odometry', f'odometry for a drive of kind {odometry.get("drive")}'),
        (arm, 'planar_arm', f'a planar arm of {", ".join(arm.get("joint_names", ()))}'),
    ):
        if parameters:
            header = f'From {urdf.name}: {summary}.\nUnits are metres and radians.'
            pattern = f'{ANY_NODE}/{node}' if in_one_file and odometry and arm else ANY_NODE
            sections.append((summary, commented_yaml(parameters, header, pattern)))
    return sections


def _xacro_argument(text: str) -> tuple[str, str]:
    name, separator, value = text.partition('=')
    if not separator:
        raise argparse.ArgumentTypeError(f'{text!r} is not NAME:=VALUE')
    return name.removesuffix(':'), value


def _radius(text: str) -> tuple[str, float]:
    joint, _, number = text.rpartition('=')
    return joint or EVERY_WHEEL, _number(number, 0, _LARGEST_LENGTH, 'metres')


def _roller_angle(text: str) -> tuple[str, float]:
    joint, _, number = text.rpartition('=')
    return joint or EVERY_WHEEL, _number(number, -pi / 2, pi / 2, 'radians')


def _offset(text: str) -> float:
    return _number(text, -_LARGEST_LENGTH, _LARGEST_LENGTH, 'metres')


def _number(text: str, above: float, below: float, unit: str) -> float:
    try:
        if above < float(text) < below:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'{text!r} is not {unit} between {above:.3g} and {below:.3g}')
