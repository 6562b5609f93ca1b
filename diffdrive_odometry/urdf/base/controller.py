"""Completes a controller's parameters from the URDF and the flags.

The controller's sizes and directions count, since its owner measured them and drives by them. It
knows nothing of where the base frame is, so that comes from the URDF.
"""

from collections.abc import Mapping, Sequence
from math import cos
from statistics import fmean

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.model.wheels import Wheel
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.params.controllers.reading import joints_of
from diffdrive_odometry.urdf.base.rollers import ROLLERS_OF_DRIVE
from diffdrive_odometry.urdf.base.selection import check_radii
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, measure_sizes, rolling_with
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import LENGTH_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.controllers import KNOWN_CONTROLLERS, ControllerFiles
from diffdrive_odometry.urdf.sources.flags import EVERY_WHEEL, Flags, check_joint_names
from diffdrive_odometry.urdf.sources.table import URDF, ParameterTable, flag

_NEEDED_SIZES = {
    'differential': ('wheel_radius', 'wheel_separation'),
    'ackermann': ('wheel_radius', 'wheelbase', 'wheel_separation'),
    'mecanum': ('wheel_radius', 'wheelbase', 'wheel_separation'),
    'omni': ('wheel_radius', 'robot_radius'),
}
_LEAST_SIDE_M = 0.01  # a wheel nearer the middle than this is on neither side
_LEAST_ALIGNMENT = 0.9  # the cosine between two headings that are meant to be the same


def complete_controller(
    table: ParameterTable,
    description: Description,
    base: Body,
    wheels: Sequence[UrdfWheel],
    flags: Flags,
) -> None:
    """Add the URDF's entries and the flags' to a controller's table.

    Raises:
        InputError: if they still give no odometry.
    """
    joints = joints_of(table)
    if unknown := [joint for joint in joints if joint not in base.moving_joints]:
        LOGGER.warning(
            '%s names %s, which the URDF has no moving joint for; check that both files '
            'are for this robot, and that joint_states has those names',
            table.sources['drive'],
            ', '.join(unknown),
        )
    _add_sizes(table, wheels)
    if unknown:
        _require_sizes(table, is_radius_given=bool(flags.wheel_radii))
    if 'wheel_radius' not in table and not flags.wheel_radii:
        check_radii([wheel for wheel in wheels if wheel.name in joints])
    _apply_flags(table, flags)
    _place_wheels(table, wheels)
    if not flags.base_frame:
        _track_base_link(table, base.link)
    has_positions = all(map(description.reports_position, joints))
    if has_positions and table.get('feedback') == 'velocity':
        # Positions lose nothing when a message is lost.
        source = URDF.detailed('<ros2_control>, which reports positions too')
        table.replace({'feedback': 'auto'}, source)


def controller_alone(files: ControllerFiles, flags: Flags) -> ParameterTable:
    """Return the parameters of a controller that has no URDF beside it.

    Raises:
        InputError: if there is none, a flag contradicts it, or they give no odometry together.
    """
    table = files.drive(flags.controller, ())
    with errors_in(files.paths[0]):
        if not table:
            raise InputError(f'it has no {KNOWN_CONTROLLERS} controller; give --urdf')
        if name := contradicting_flag(table, flags):
            raise InputError(f'{name} contradicts the controller; leave it out, or give --urdf')
        _apply_flags(table, flags)
    return table


def contradicting_flag(controller: ParameterTable, flags: Flags) -> str | None:
    """Return a flag that asks for another kind of drive than the controller's, if any does."""
    if flags.roller_angles:
        return '--roller-angle'
    if flags.rollers not in (None, ROLLERS_OF_DRIVE[controller['drive']]):
        return '--rollers'
    if flags.encoders and set(flags.encoders) != set(joints_of(controller)):
        return '--encoders'
    return None


def _apply_flags(table: ParameterTable, flags: Flags) -> None:
    table.add({'base_frame_id': flags.base_frame}, flag('--base-frame'))
    joints = [joint for joint in joints_of(table) if joint not in table.get('steering_names', ())]
    check_joint_names('--wheel-radius', flags.wheel_radii, joints)
    for joint, radius in sorted(flags.wheel_radii.items()):  # EVERY_WHEEL sorts first
        if joint == EVERY_WHEEL or 'wheel_radius' not in table:
            table.add({'wheel_radius': radius}, flag('--wheel-radius'))
        else:
            multiplier = radius / table['wheel_radius']
            table.add({f'wheels.{joint}.radius_multiplier': multiplier}, flag('--wheel-radius'))
    with errors_in(f'{table.sources["drive"]} gives no odometry'):
        OdometryConfig.from_parameters(table)


def _add_sizes(table: ParameterTable, wheels: Sequence[UrdfWheel]) -> None:
    """Enter the URDF's sizes, which count only where the controller lacks them."""
    theirs = dict(table)
    driven = [wheel for wheel in wheels if wheel.spin and wheel.name in joints_of(theirs)]
    if not driven:
        return
    if theirs['drive'] == 'ackermann' and all(wheel.swivel for wheel in driven):
        _drive_the_steered_axle(table, driven)
    measured = measure_sizes(driven, [wheel for wheel in wheels if not wheel.is_castor])
    if theirs.get('steering_names') and not any(wheel.swivel for wheel in wheels):
        measured.pop('wheelbase', None)
    if theirs['drive'] == 'mecanum':
        _split_mecanum_length(table, measured)
    for name in _NEEDED_SIZES[theirs['drive']]:
        source = driven[0].radius_source if name == 'wheel_radius' else URDF
        table.add({name: measured.get(name)}, source)

    # Given no track, a ROS 1 controller takes its joints', and its multiplier is of that.
    lacks_track = 'wheel_separation' not in theirs and 'wheel_separation' in measured
    sides = [float(wheel.spin.origin[1]) for wheel in driven if wheel.spin]
    track = max(sides) - min(sides)
    if lacks_track and track and theirs.get('wheel_separation_multiplier', 1) != 1:
        source = URDF.detailed("the URDF's joints, as the controller takes it")
        table.add({'wheel_separation': track}, source)


def _require_sizes(table: ParameterTable, is_radius_given: bool) -> None:
    known = {*table, *(['wheel_radius'] if is_radius_given else [])}
    if max(len(table.get(name, ())) for name in ('wheel_names', 'steering_names')) == 1:
        known.add('wheel_separation')  # a bicycle has no track
    if lacking := [name for name in _NEEDED_SIZES[table['drive']] if name not in known]:
        raise InputError(
            f'{table.sources["drive"]} leaves {" and ".join(lacking)} to the URDF, which has '
            'other names for its joints; make the names alike, or leave out --controllers'
        )


def _drive_the_steered_axle(table: ParameterTable, driven: Sequence[UrdfWheel]) -> None:
    if table.get('traction_axle') != 'front':
        LOGGER.warning(
            'the controller takes %r not to steer, but in the URDF it does; going by the URDF',
            driven[0].name,
        )
        table.replace({'traction_axle': 'front'}, URDF)
        table.discard(*(name for name in table if name.startswith('wheels.')))
    for wheel in driven:
        if abs(wheel.tyre_offset) > LENGTH_TOLERANCE:
            table.add({f'wheels.{wheel.name}.tyre_offset': wheel.tyre_offset}, URDF)


def _split_mecanum_length(table: ParameterTable, measured: Mapping[str, float]) -> None:
    """Split a mecanum controller's one length into wheelbase and track, in the URDF's ratio."""
    sides = 'wheelbase', 'wheel_separation'
    if _has_own_offsets(table) or not all(side in measured and side in table for side in sides):
        return
    source, other_source = (table.sources[side] for side in sides)
    if source == other_source:
        stretch = sum(table[side] for side in sides) / sum(measured[side] for side in sides)
        source = source.detailed(f'{source}, shared as in the URDF')
        table.add({side: stretch * measured[side] for side in sides}, source)


def _track_base_link(table: ParameterTable, link: str) -> None:
    theirs = table.get('base_frame_id', link)
    if theirs != link:
        LOGGER.warning(
            'tracking %r, the top of the chassis in the URDF, although the controller '
            'tracks %r; to choose, give --base-frame',
            link,
            theirs,
        )
    table.replace({'base_frame_id': link}, URDF)


def _place_wheels(table: ParameterTable, wheels: Sequence[UrdfWheel]) -> None:
    """Move the controller's wheels to where the URDF has them, if it agrees on their layout."""
    model = OdometryConfig.from_parameters(table).kinematics.wheels
    by_joint = {wheel.name: wheel for wheel in wheels if wheel.spin}
    pairs = [(each, by_joint[each.joint]) for each in model if each.joint in by_joint]
    if not pairs or not _layouts_agree(pairs) or _has_own_offsets(table):
        return
    # The controller's origin is midway between these wheels.
    if table['drive'] == 'ackermann':
        about_origin = [wheel for wheel in wheels if not wheel.swivel and not wheel.is_castor]
        _check_steering(model, wheels, about_origin)
    else:
        about_origin = rolling_with([wheel for _, wheel in pairs], wheels)
    if not about_origin:
        return
    for key in ('x', 'y'):
        offset = fmean(getattr(wheel, key) for wheel in about_origin)
        if abs(offset) > LENGTH_TOLERANCE:
            for each in model:
                name = f'wheels.{each.name}.{key}_offset'
                table.replace({name: table.get(name, 0.0) + offset}, URDF)


def _has_own_offsets(table: ParameterTable) -> bool:
    """Tell whether a mecanum controller says where its base frame is, as only that kind can."""
    return table['drive'] == 'mecanum' and any(name.startswith('wheels.') for name in table)


def _layouts_agree(pairs: Sequence[tuple[Wheel, UrdfWheel]]) -> bool:
    """Warn of each difference in layout, and tell whether the two share their axes."""
    if any(abs(cos(model.heading - found.heading)) < _LEAST_ALIGNMENT for model, found in pairs):
        _warn_of_conflict(
            "the URDF's wheels roll in other directions than the controller's",
            "the base frame's x axis points forward",
        )
        return False
    if mirrored := ', '.join(
        found.name
        for model, found in pairs
        if cos(model.heading - found.heading) * found.spin_scale * model.radius < 0
    ):
        _warn_of_conflict(
            f"by the URDF's axes, {mirrored} would count the other way from the controller",
            'driving forward makes x grow',
        )
    for key, places in (('y', ('left', 'right')), ('x', ('front', 'rear'))):
        ours, theirs = ([getattr(wheel, key) for wheel in side] for side in zip(*pairs))
        for (model, _), our, their in zip(pairs, ours, theirs):
            our, their = our - fmean(ours), their - fmean(theirs)
            if our * their < 0 and min(abs(our), abs(their)) > _LEAST_SIDE_M:
                _warn_of_conflict(
                    f'{model.joint!r} is at the {places[our < 0]} for the controller, '
                    f'but at the {places[their < 0]} in the URDF'
                )
                return False
    return True


def _check_steering(
    model: Sequence[Wheel], wheels: Sequence[UrdfWheel], fixed: Sequence[UrdfWheel]
) -> None:
    joints = {each.steering_joint for each in model}
    axle_x = fmean([each.x for each in fixed] or [0.0])
    if mirrored := ', '.join(
        wheel.swivel.joint
        for wheel in wheels
        if wheel.swivel and wheel.swivel.joint in joints
        if (wheel.x - axle_x) * wheel.steering_scale < 0
    ):
        _warn_of_conflict(
            f'a positive angle of {mirrored} turns left for the controller, but right in the URDF'
        )


def _warn_of_conflict(conflict: str, check: str = 'turning left makes the yaw grow') -> None:
    LOGGER.warning('%s; going by the controller, so check that %s', conflict, check)
