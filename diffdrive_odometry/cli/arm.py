"""The `arm` verb: fk, ik, path, reach and equations."""

import argparse
from collections.abc import Mapping, Sequence
from math import degrees, isfinite
from pathlib import Path
import re
import sys
from typing import Any

from diffdrive_odometry.arm import ArmConfig, Direction, Pitch, Transform, time_path, trace_path
from diffdrive_odometry.arm.joint import REVOLUTE
from diffdrive_odometry.arm.result import residual_note
from diffdrive_odometry.arm.targets import TOOL_AXES, Orientation, checked_target
from diffdrive_odometry.cli.overwriting import Kind, Output, add_force_argument, check_outputs
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.files import atomic_output
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.geometry.spatial import Vector

_PLOT_FORMATS = ('png', 'svg', 'pdf')
_TARGET_HELP = (
    'X Y [YAW] in the plane of a planar arm; X Y Z in the base frame of any other; or '
    'X Y Z ROLL PITCH YAW in the base frame of either. Without angles, the orientation is free'
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the actions."""
    actions = parser.add_subparsers(title='actions', metavar='ACTION', required=True)
    parsers = {}
    for name, action, summary in (
        ('fk', _fk, 'print the pose of every link and of the tip'),
        ('ik', _ik, 'print the joint positions that reach a target, or why there are none'),
        ('path', _path, 'print a timed trajectory along straight lines through waypoints'),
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
            add_force_argument(each)

    parsers['fk'].add_argument(
        'positions', nargs='+', type=float, metavar='POSITION', help='radians or metres'
    )
    parsers['ik'].add_argument(
        'target', nargs='+', type=float, metavar='NUMBER', help=_TARGET_HELP
    )
    parsers['ik'].add_argument(
        '--seed', nargs='+', type=float, metavar='POSITION', help='stay near these (default: 0)'
    )
    parsers['ik'].add_argument(
        '--elbow',
        choices=('up', 'down', 'left', 'right'),
        help='up or down in an upright plane; left or right, seen from above, in a level one',
    )
    _add_direction_arguments(parsers['ik'])
    _add_direction_arguments(parsers['path'])
    add = parsers['path'].add_argument
    numbers: dict[str, Any] = {'nargs': '+', 'type': float, 'required': True}
    add('--start', **numbers, metavar='POSITION', help='the joint positions to start from')
    add(
        '--to',
        **numbers,
        action='append',
        metavar='NUMBER',
        help=f'a waypoint; may be repeated. {_TARGET_HELP}',
    )
    add(
        '--max-step',
        type=float,
        default=0.005,
        help='metres between points (default: %(default)s)',
    )
    parsers['reach'].add_argument(
        '--tolerance', type=float, help="metres (default: 1/5,000 of the arm's length)"
    )
    parsers['equations'].add_argument(
        '--rational', action='store_true', help='use t = tan(position / 2) for cosine and sine'
    )


def _add_direction_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        '--direction',
        nargs=3,
        type=float,
        metavar=('X', 'Y', 'Z'),
        help='point the tool this way, with any turn about it; 0 0 -1 is down',
    )
    group.add_argument(
        '--pitch',
        type=float,
        help='point the tool away from the base, by this many radians below the horizontal',
    )
    parser.add_argument(
        '--axis',
        choices=TOOL_AXES,
        default='x',
        help="the tool's own axis that points, as in --axis=-z (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Run the chosen action. The status is 1 if a target or a part of a path is out of reach."""
    if args.plot:
        if args.plot.suffix[1:].lower() not in _PLOT_FORMATS:
            raise InputError(f'cannot draw in {args.plot}; name a .png, .svg or .pdf file')
        check_outputs([Output('--plot', args.plot, Kind.PLOT)], [args.config], args.force)
    return int(args.action(ArmConfig.from_file(args.config), args))


def _fk(config: ArmConfig, args: argparse.Namespace) -> int:
    poses = config.spatial_arm.link_poses(args.positions)
    for joint, position in zip(config.spatial_arm.joints, args.positions):
        if not joint.lower <= position <= joint.upper:
            LOGGER.warning(
                '%s is outside its limits, %g to %g', joint.name, joint.lower, joint.upper
            )
    names = *config.link_names, config.tip_frame_id
    if config.parameters['link_lengths']:
        flat = {name: (*poses[name].translation[:2], poses[name].yaw) for name in names}
        _print_table(('frame', 'x', 'y', 'yaw'), flat)
    else:
        rows = {name: (*poses[name].translation, *poses[name].rpy) for name in names}
        _print_table(('frame', 'x', 'y', 'z', 'roll', 'pitch', 'yaw'), rows)
    _plot(config, args, postures={'posture': args.positions})
    return 0


def _ik(config: ArmConfig, args: argparse.Namespace) -> int:
    position, orientation = _read_target(config, args.target, args)
    result = config.spatial_arm.ik(
        position, orientation, args.seed, elbow=args.elbow, **_tolerances(config)
    )
    solutions = {str(number): each for number, each in enumerate(result.solutions, start=1)}
    labelled = {f'solution {number}': each for number, each in solutions.items()}
    _plot(config, args, postures=labelled, targets=[position])
    if not result:
        raise InputError(result.reason)
    _print_table(('solution', *config.joint_names), solutions)
    if note := residual_note(result):
        print(note)
    return 0


def _path(config: ArmConfig, args: argparse.Namespace) -> int:
    arm, waypoints = config.spatial_arm, [_read_target(config, each, args) for each in args.to]
    path = trace_path(arm, args.start, waypoints, args.max_step, **_tolerances(config))
    trajectory = time_path(arm.joints, path.points)
    rows = zip(trajectory.times.tolist(), path.points)
    _print_table(
        ('point', 'time', *arm.joint_names),
        {str(number): (time, *point) for number, (time, point) in enumerate(rows)},
    )
    postures = {'start': path.points[0], 'end': path.points[-1]}
    _plot(
        config, args, postures=postures, targets=[p for p, _ in waypoints], trajectory=trajectory
    )
    if path.fraction < 1:
        raise InputError(f'the fraction is {path.fraction:.4f}; {path.reason}')
    if path.reason:
        LOGGER.warning('%s', path.reason)
    return 0


def _reach(config: ArmConfig, args: argparse.Namespace) -> int:
    workspace = config.spatial_arm.workspace(args.tolerance)
    region = workspace.region
    if region.is_annulus:
        print(f'shape: {"annulus" if region.inner_radius else "disc"}, exact')
    else:
        print(f'shape: outline of {len(region.outline) - 1} corners, to {region.tolerance:.3g} m')
    print(f'inner radius: {region.inner_radius:.6g} m')
    print(f'outer radius: {region.outer_radius:.6g} m')
    print(f'area: {region.area:.6g} m^2')
    print(f'holes: {len(region.holes)}')
    if workspace.turret_range:
        lower, upper = workspace.turret_range
        print(
            f'the turret turns this region through {min(degrees(upper - lower), 360):.4g} degrees'
        )
    if workspace.lift_range:
        lower, upper = workspace.lift_range
        print(f'the lift moves this region through {upper - lower:.6g} m')
    _plot(config, args, workspace=workspace)
    return 0


def _equations(config: ArmConfig, args: argparse.Namespace) -> int:
    layout = config.spatial_arm.layout
    if layout.linkage.is_coupled:
        raise InputError(
            'there are no equations for coupled joints; describe the arm without them'
        )
    equations = config.arm.equations(args.rational)
    from diffdrive_odometry.arm.symbolic import with_decimals  # sympy is known to be there now

    if not config.parameters['link_lengths']:
        print("# the joints in the arm's plane, from the first of them")
    for number, joint in enumerate(config.arm.joints, start=1):
        if joint.type != REVOLUTE:
            print(f'# d{number} = {joint.name}')
        elif args.rational:
            print(f'# t{number} = tan({joint.name} / 2)')
        else:
            print(f'# c{number} = cos({joint.name}), s{number} = sin({joint.name})')
    for name in ('x', 'y', 'cos_yaw', 'sin_yaw'):
        print(f'{name} = {with_decimals(getattr(equations, name))}')
    for constraint in equations.constraints:
        print(f'0 = {constraint}')
    return 0


def _read_target(
    config: ArmConfig, numbers: Sequence[float], args: argparse.Namespace
) -> tuple[Vector, Orientation]:
    """Return a target in the base frame."""
    arm, layout = config.spatial_arm, config.spatial_arm.layout
    if not all(map(isfinite, numbers)):
        raise InputError(f'the target must be finite, not {numbers}')
    if len(numbers) == 6:
        pose, has_angles = Transform.from_xyz_rpy(numbers[:3], numbers[3:]), True
    elif layout.is_planar and len(numbers) in (2, 3):
        pose, has_angles = Transform.from_pose(Pose(*numbers)), len(numbers) == 3
        if not config.parameters['link_lengths']:
            pose = layout.base_from_plane @ pose @ layout.tool_from_wrist.inverse()
    elif not layout.is_planar and len(numbers) == 3:
        pose, has_angles = Transform.from_xyz_rpy(numbers, (0.0, 0.0, 0.0)), False
    else:
        short = 'X Y, X Y YAW' if layout.is_planar else 'X Y Z'
        raise InputError(
            f'a target has {len(numbers)} numbers; give {short} or X Y Z ROLL PITCH YAW'
        )
    if args.direction or args.pitch is not None:
        if has_angles:
            raise InputError('a target has angles; leave them out with --direction or --pitch')
        if args.direction:
            return checked_target(pose.translation, Direction(args.direction, args.axis))
        return checked_target(pose.translation, Pitch(args.pitch, args.axis))
    if has_angles and (config.parameters['position_only_ik'] or not arm.takes_orientation):
        LOGGER.warning(
            'ignoring the orientation: that takes three joints, and no position_only_ik'
        )
        has_angles = False
    return checked_target(pose.translation, pose.rotation if has_angles else None)


def _tolerances(config: ArmConfig) -> dict[str, Any]:
    return {
        name: config.parameters[name] for name in ('position_tolerance', 'orientation_tolerance')
    }


def _print_table(header: Sequence[str], rows: Mapping[str, Sequence[float]]) -> None:
    # Adding zero turns -0.0 into 0.0.
    lines = [header, *([name, *(f'{round(v, 6) + 0:.6f}' for v in rows[name])] for name in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for name, *cells in lines:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep='  ')


def _plot(config: ArmConfig, args: argparse.Namespace, **scene: Any) -> None:
    """Draw in any file that --plot names; `scene` goes to `draw_scene`."""
    if not args.plot:
        return
    from diffdrive_odometry.evaluation.plot import new_figure  # slow to import

    figure = new_figure()
    from diffdrive_odometry.cli.arm_plot import draw_scene

    draw_scene(figure, config.spatial_arm, **scene)
    with atomic_output(args.plot, 'wb') as file:
        figure.savefig(file, format=args.plot.suffix[1:].lower())
    print(f'drew {args.plot}', file=sys.stderr)
