"""The `arm` verb: fk, ik, reach and equations."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
import re
import sys
from typing import TYPE_CHECKING

from diffdrive_odometry.arm import Arm, ArmConfig
from diffdrive_odometry.arm.chain import REVOLUTE
from diffdrive_odometry.arm.model import JOINTS_FOR_A_YAW
from diffdrive_odometry.arm.result import residual_note
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import atomic_output

if TYPE_CHECKING:
    from diffdrive_odometry.arm.region import Region

_PLOT_FORMATS = ('png', 'svg', 'pdf')


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the four actions."""
    actions = parser.add_subparsers(title='actions', metavar='ACTION', required=True)
    parsers = {}
    for name, action, summary in (
        ('fk', _fk, 'print the pose of every link and of the tip'),
        ('ik', _ik, 'print the joint positions that reach a target, or why there are none'),
        ('reach', _reach, 'describe the region that the tip can reach'),
        ('equations', _equations, "print the tip's pose as polynomials"),
    ):
        each = parsers[name] = actions.add_parser(name, help=summary, description=summary)
        each.set_defaults(action=action, plot=None)
        each.add_argument('--config', required=True, type=Path, help="the arm's parameter file")
        # Before Python 3.14, argparse takes -1e-3 for an option.
        each._negative_number_matcher = re.compile(r'-\.?\d')
        if name != 'equations':
            each.add_argument(
                '--plot',
                nargs='?',
                type=Path,
                const=Path(f'arm_{name}.png'),
                metavar='FILE',
                help='draw it in a PNG, SVG or PDF file (default: %(const)s)',
            )

    parsers['fk'].add_argument(
        'positions', nargs='+', type=float, metavar='POSITION', help='radians or metres'
    )
    parsers['ik'].add_argument('x', type=float, help="metres, in the arm's base frame")
    parsers['ik'].add_argument('y', type=float, help='metres')
    parsers['ik'].add_argument('yaw', type=float, nargs='?', help='radians (default: any)')
    parsers['ik'].add_argument(
        '--seed', nargs='+', type=float, metavar='POSITION', help='stay near these (default: 0)'
    )
    parsers['reach'].add_argument(
        '--tolerance', type=float, help="metres (default: 1/5,000 of the arm's length)"
    )
    parsers['equations'].add_argument(
        '--rational', action='store_true', help='use t = tan(position / 2) for cosine and sine'
    )


def run(args: argparse.Namespace) -> int:
    """Run the chosen action. The status is 1 if a target has no solution."""
    if args.plot and args.plot.suffix[1:].lower() not in _PLOT_FORMATS:
        raise InputError(f'cannot draw in {args.plot}; name a .png, .svg or .pdf file')
    return int(args.action(ArmConfig.from_file(args.config), args))


def _fk(config: ArmConfig, args: argparse.Namespace) -> int:
    poses = config.arm.link_poses(args.positions)
    for joint, position in zip(config.arm.joints, args.positions):
        if not joint.lower <= position <= joint.upper:
            LOGGER.warning(
                '%s is outside its limits, %g to %g', joint.name, joint.lower, joint.upper
            )
    names = *config.link_names, config.tip_frame_id
    _print_table(('frame', 'x', 'y', 'yaw'), dict(zip(names, poses)))
    if args.plot:
        _plot(args.plot, config.arm, {'posture': args.positions})
    return 0


def _ik(config: ArmConfig, args: argparse.Namespace) -> int:
    parameters = config.parameters
    takes_yaw = len(config.joint_names) >= JOINTS_FOR_A_YAW and not parameters['position_only_ik']
    if args.yaw is not None and not takes_yaw:
        LOGGER.warning('ignoring the yaw: that takes three joints, and no position_only_ik')
    result = config.arm.ik(
        args.x,
        args.y,
        None if parameters['position_only_ik'] else args.yaw,
        args.seed,
        position_tolerance=parameters['position_tolerance'],
        orientation_tolerance=parameters['orientation_tolerance'],
    )
    solutions = {str(number): each for number, each in enumerate(result.solutions, start=1)}
    if args.plot:
        labelled = {f'solution {number}': each for number, each in solutions.items()}
        _plot(args.plot, config.arm, labelled, target=(args.x, args.y))
    if not result:
        raise InputError(result.reason)
    _print_table(('solution', *config.joint_names), solutions)
    if note := residual_note(result):
        print(note)
    return 0


def _reach(config: ArmConfig, args: argparse.Namespace) -> int:
    region = config.arm.reachable_region(args.tolerance)
    if region.is_annulus:
        print(f'shape: {"annulus" if region.inner_radius else "disc"}, exact')
    else:
        print(f'shape: outline of {len(region.outline) - 1} corners, to {region.tolerance:.3g} m')
    print(f'inner radius: {region.inner_radius:.6g} m')
    print(f'outer radius: {region.outer_radius:.6g} m')
    print(f'area: {region.area:.6g} m^2')
    print(f'holes: {len(region.holes)}')
    if args.plot:
        _plot(args.plot, config.arm, {}, region=region)
    return 0


def _equations(config: ArmConfig, args: argparse.Namespace) -> int:
    equations = config.arm.equations(args.rational)
    for number, joint in enumerate(config.arm.joints, start=1):
        if joint.type != REVOLUTE:
            print(f'# d{number} = {joint.name}')
        elif args.rational:
            print(f'# t{number} = tan({joint.name} / 2)')
        else:
            print(f'# c{number} = cos({joint.name}), s{number} = sin({joint.name})')
    for name in ('x', 'y', 'cos_yaw', 'sin_yaw'):
        print(f'{name} = {getattr(equations, name)}')
    for constraint in equations.constraints:
        print(f'0 = {constraint}')
    return 0


def _print_table(header: Sequence[str], rows: Mapping[str, Sequence[float]]) -> None:
    # Adding zero turns -0.0 into 0.0.
    lines = [header, *([name, *(f'{round(v, 6) + 0:.6f}' for v in rows[name])] for name in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep='  ')


def _plot(
    path: Path,
    arm: Arm,
    postures: Mapping[str, Sequence[float]],
    target: tuple[float, float] | None = None,
    region: 'Region | None' = None,
) -> None:
    from matplotlib.figure import Figure  # slow to import

    from diffdrive_odometry.arm.plot import draw_arm, draw_region

    figure = Figure(figsize=(6, 6), dpi=120, constrained_layout=True)
    axes = figure.subplots()
    try:
        draw_region(axes, region or arm.reachable_region(), label='reach')
    except InputError as error:
        LOGGER.warning('not drawing the reachable region: %s', error)
    for label, positions in postures.items():
        draw_arm(axes, arm, positions, label=label)
    axes.plot(0, 0, 'ks', label='base')
    if target:
        axes.plot(*target, 'rx', markersize=12, markeredgewidth=2, label='target')
    axes.set(xlabel='x (m)', ylabel='y (m)')
    axes.set_aspect('equal', adjustable='datalim')
    axes.legend()
    with atomic_output(path, 'wb') as file:
        figure.savefig(file, format=path.suffix[1:].lower())
    print(f'drew {path}', file=sys.stderr)
