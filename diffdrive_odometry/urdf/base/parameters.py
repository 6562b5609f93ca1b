"""Enters every source of a base's parameters into one table, whose ranks decide between them.

A known controller gives the layout, and `controller.py` completes it. Otherwise the URDF gives
the layout, and a driver's or a plugin's sizes may correct it.
"""

from collections.abc import Mapping, Sequence
from math import inf, isclose, sin
from statistics import fmean
from typing import Any

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.urdf.base.controller import complete_controller, contradicting_flag
from diffdrive_odometry.urdf.base.imu import add_gyro_mount
from diffdrive_odometry.urdf.base.layout import layout_parameters
from diffdrive_odometry.urdf.base.rollers import (
    ROLLERS_OF_DRIVE,
    roller_evidence,
    warn_of_other_rollers,
)
from diffdrive_odometry.urdf.base.selection import select_wheels
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, measure_sizes
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.controllers import ControllerFiles
from diffdrive_odometry.urdf.sources.drivers import DriveSettings, plugin_settings
from diffdrive_odometry.urdf.sources.flags import Flags
from diffdrive_odometry.urdf.sources.nearby import warn_of_other_controllers, warn_of_unread_files
from diffdrive_odometry.urdf.sources.table import URDF, ParameterTable, Rank, differing, flag

# How far a source's sizes may be from the URDF's and still be believed, as a relative tolerance.
_PLAUSIBLE = {
    Rank.DRIVER: 0.4,  # beyond it, a size may be meant as half the length, or twice it
    Rank.SIMULATION: 0.1,  # plugins are often copied from another robot, and nobody notices
}
_PLAUSIBLE_WITHOUT_MESH = 0.5  # a tyre whose mesh is lost may be anywhere along its axle
_SAME_TYRE = 0.1  # the relative difference in radius within which wheels share one correction


def odometry_parameters(
    description: Description,
    base: Body,
    wheels: list[UrdfWheel],
    files: ControllerFiles,
    controller: ParameterTable | None,
    flags: Flags,
) -> ParameterTable:
    """Return the odometry's checked parameters, with a warning wherever sources disagree.

    Args:
        description: the robot's URDF.
        base: its tree, in the frame that the odometry tracks.
        wheels: those that `find_wheels` found there.
        files: its parameter files.
        controller: the parameters of their drive controller, if any. They are added to.
        flags: the user's.

    Raises:
        InputError: if the sources together give no odometry. It names the flag that would help.
    """
    if not controller:
        files.warn_of_unknown_driver()
        warn_of_unread_files(description, base.moving_joints, files.are_given)
    elif not files.are_given:
        warn_of_other_controllers(description, controller)
    if controller and (contradiction := contradicting_flag(controller, flags)):
        source = controller.sources['drive']
        LOGGER.warning('%s is left out, as %s contradicts it', source, contradiction)
        controller = None

    settings = [files.driver, *plugin_settings(description.root)]
    rollers = roller_evidence(description, base, wheels, settings)
    if controller:
        table = controller
        complete_controller(table, description, base, wheels, flags)
        warn_of_other_rollers(ROLLERS_OF_DRIVE[table['drive']], table.sources['drive'], rollers)
        for each in settings:
            table.add(each.sizes, each.source, is_usable=False)
        table.warn_of_disagreements()
    else:
        wheels = select_wheels(wheels, description.hardware_joints, flags, settings, rollers)
        table = layout_parameters(wheels, base.link)
        table.add({'base_frame_id': flags.base_frame}, flag('--base-frame'))
        _correct_sizes(table, wheels, settings, is_radius_given=bool(flags.wheel_radii))
        _check(table)
    add_gyro_mount(table, description, base, files.imu_frames())
    return table


def _correct_sizes(
    table: ParameterTable,
    wheels: list[UrdfWheel],
    settings: Sequence[DriveSettings],
    is_radius_given: bool,
) -> None:
    """Correct a layout's radius, track and wheelbase by those of the drivers and plugins."""
    layout = dict(table)
    driven = [wheel for wheel in wheels if wheel.joint]
    # Sizes that this drive has no parameter for are entered too, so that they can be compared.
    measured = measure_sizes(driven, wheels)
    derived = {name: size for name, size in measured.items() if name not in layout}
    table.add(derived, URDF)

    in_urdf = {**layout, **derived}
    if is_radius_given:
        del in_urdf['wheel_radius']
    correctable = set(layout)
    if layout['drive'] == 'custom' and all(map(_faces_forward, wheels)):
        correctable |= {'wheelbase', 'wheel_separation'}
    corrected = _add_corrections(table, settings, in_urdf, correctable, _tolerances(driven))
    table.warn_of_disagreements()

    if 'wheel_radius' in corrected:  # a wheel's own radius would hide the correction
        radii = {name: radius for name, radius in layout.items() if name.endswith('.radius')}
        usual = layout['wheel_radius']
        table.discard(*(name for name in radii if isclose(radii[name], usual, rel_tol=_SAME_TYRE)))
    for name in sorted(corrected & derived.keys()):
        _stretch(table, name, table[name] / derived[name])
    table.discard(*derived)


def _tolerances(driven: Sequence[UrdfWheel]) -> Mapping[Rank, float]:
    """Return how far each rank may correct the URDF: further, if a tyre could not be measured."""
    unmeasured = next((wheel for wheel in driven if wheel.mesh_problem), None)
    if not unmeasured:
        return _PLAUSIBLE
    LOGGER.warning(
        '%s, so the radius is from %s, and the tyre is taken to be at its joint; check the track',
        unmeasured.mesh_problem,
        unmeasured.radius_source,
    )
    return dict.fromkeys(_PLAUSIBLE, _PLAUSIBLE_WITHOUT_MESH)


def _add_corrections(
    table: ParameterTable,
    settings: Sequence[DriveSettings],
    in_urdf: Mapping[str, Any],
    correctable: set[str],
    tolerances: Mapping[Rank, float],
) -> set[str]:
    """Enter every source's sizes, and return the names of those that replace the URDF's.

    Only the first source with a plausible correction counts. The others are entered for warnings.
    """
    corrected: set[str] = set()
    for each in settings:
        sizes = _with_track_named(each.sizes, in_urdf)
        is_driver = each.source.rank == Rank.DRIVER
        accepted = set() if corrected else correctable & differing(in_urdf, sizes)
        if differing(in_urdf, sizes, tolerances[each.source.rank]):
            accepted &= {'wheel_radius'} if is_driver else set()  # a radius has only one meaning
        for name, size in sizes.items():
            table.add({name: size}, each.source, is_usable=name in accepted)
        corrected |= accepted
        if is_driver:  # it outranks the plugins, also where it agrees with the URDF
            correctable = correctable - sizes.keys()
    return corrected


def _with_track_named(sizes: dict[str, float], in_urdf: Mapping[str, Any]) -> dict[str, float]:
    """Many drivers of differential bases call the track their wheel base."""
    others = dict(sizes)
    length = others.pop('wheelbase', None)
    if in_urdf['drive'] != 'differential' or not length or 'wheel_separation' in others:
        return sizes
    if abs(length - in_urdf.get('wheelbase', inf)) <= abs(length - in_urdf['wheel_separation']):
        return sizes
    return {**others, 'wheel_separation': length}


def _faces_forward(wheel: UrdfWheel) -> bool:
    return bool(wheel.swivel) or abs(sin(wheel.heading)) < ANGLE_TOLERANCE


def _stretch(table: ParameterTable, size: str, factor: float) -> None:
    """A custom drive has no wheelbase or track, so its wheels move apart or together."""
    wheels = [f'wheels.{each}' for each in table['wheel_names']]
    if size == 'wheelbase':  # an axle that does not steer stays, since the robot turns about it
        key, about = 'x', [each for each in wheels if table[f'{each}.type'] == 'fixed'] or wheels
    else:  # the track is that of the wheels with encoders
        wheels = [each for each in wheels if f'{each}.joint' in table]
        key, about = 'y', wheels
    middle = fmean(table[f'{each}.{key}'] for each in about)
    source = table.sources[size].detailed(f'{URDF} and the {size} of {table.sources[size]}')
    for place in (f'{each}.{key}' for each in wheels):
        table.add({place: middle + factor * (table[place] - middle)}, source)


def _check(table: ParameterTable) -> None:
    try:
        OdometryConfig.from_parameters(table)
    except InputError as error:
        raise InputError(
            f'its wheels give no odometry ({error}); check --encoders and --rollers'
        ) from None
