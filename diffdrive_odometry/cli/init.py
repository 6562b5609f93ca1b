"""The `init` verb: parameter files from a robot's URDF and its controllers' file."""

import argparse
from math import pi
from pathlib import Path
import sys

from diffdrive_odometry.cli.overwriting import Kind, Output, add_force_argument, check_outputs
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.urdf.convert import convert_files
from diffdrive_odometry.urdf.sources.flags import EVERY_WHEEL, ROLLER_KINDS, Flags
from diffdrive_odometry.urdf.writing import node_sections

_LARGEST_LENGTH_M = 100.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this verb's arguments."""
    add = parser.add_argument
    add('--urdf', type=Path, metavar='FILE', help='a URDF or xacro file')
    add(
        '--controllers',
        action='append',
        default=[],
        type=Path,
        metavar='FILE',
        help='a ros2_control parameter file, in place of any that the URDF names; may be repeated',
    )
    add('--controller', metavar='NAME', help='the drive controller, where that file has several')
    add(
        '--output',
        type=Path,
        metavar='YAML',
        help='the file to write, with any arm beside it in <stem>_arm.yaml; printed if not given',
    )
    add_force_argument(parser)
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
    flags = Flags(
        xacro_arguments=dict(args.xacro_arg),
        controllers=args.controllers,
        controller=args.controller,
        base_frame=args.base_frame,
        encoders=args.encoders,
        wheel_radii=dict(args.wheel_radius),
        rollers=args.rollers,
        roller_angles=dict(args.roller_angle),
        arm_base=args.arm_base,
        arm_tip=args.arm_tip,
        tip_offset=args.tip_offset,
        no_arm=args.no_arm,
    )
    if not args.urdf and (not flags.controllers or flags.xacro_arguments or flags.ask_for_arm):
        raise InputError('give --urdf FILE; only a base can be made from --controllers FILE alone')
    conversion = convert_files(args.urdf, flags)
    sections = node_sections(conversion, in_one_file=args.output is None)
    if args.output is None:
        sys.stdout.write('\n'.join(text for _, text in sections))
        return 0
    beside = args.output.parent / f'{args.output.stem}_arm{args.output.suffix}'
    paths = [args.output, beside][: len(sections)]
    outputs = [Output('--output', path, Kind.TEMPLATE) for path in paths]
    check_outputs(outputs, conversion.inputs, args.force)
    for path, (summary, text) in zip(paths, sections):
        with atomic_output(path) as file:
            file.write(text)
        print(f'{path}: {summary}')
    return 0


def _xacro_argument(text: str) -> tuple[str, str]:
    name, separator, value = text.partition('=')
    if not separator:
        raise argparse.ArgumentTypeError(f'{text!r} is not NAME:=VALUE')
    return name.removesuffix(':'), value


def _radius(text: str) -> tuple[str, float]:
    joint, _, number = text.rpartition('=')
    return joint or EVERY_WHEEL, _number(number, 0, _LARGEST_LENGTH_M, 'metres')


def _roller_angle(text: str) -> tuple[str, float]:
    joint, _, number = text.rpartition('=')
    return joint or EVERY_WHEEL, _number(number, -pi / 2, pi / 2, 'radians')


def _offset(text: str) -> float:
    return _number(text, -_LARGEST_LENGTH_M, _LARGEST_LENGTH_M, 'metres')


def _number(text: str, above: float, below: float, unit: str) -> float:
    try:
        if above < float(text) < below:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'{text!r} is not {unit} between {above:.3g} and {below:.3g}')
