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
from diffdrive_odometry.urdf.base.drive import drive_parameters
from diffdrive_odometry.urdf.base.rollers import (
    ROLLERS_OF_DRIVE,
    RollerEvidence,
    roller_evidence,
    warn_of_other_rollers,
)
from diffdrive_odometry.urdf.base.selection import BaseOptions, select_wheels
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, measure_sizes
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import ANGLE_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.drive_settings import DriveSettings
from diffdrive_odometry.urdf.sources.gazebo import frictions
from diffdrive_odometry.urdf.sources.table import URDF, ParameterTable, Rank, differing, flag

# How far a source's sizes may be from the URDF's and still be believed, as a relative tolerance.
_PLAUSIBLE = {
    Rank.DRIVER: 0.4,  # beyond it, a size may be meant as half the length, or twice it
    Rank.SIMULATION: 0.1,  # plugins are often copied from another robot, and nobody notices
}
_PLAUSIBLE_WITHOUT_MESH = 0.5  # a tyre whose mesh is lost may be anywhere along its axle
_SAME_TYRE = 0.1  # the relative difference in radius within which wheels share one correction


def resolve_base(
    description: Description,
    base: Body,
    wheels: list[UrdfWheel],
    controller: ParameterTable | None,
    settings: Sequence[DriveSettings],
    options: BaseOptions,
) -> ParameterTable:
    """Return the odometry's checked parameters, with a warning wherever sources disagree.

    Args:
        description: the robot's URDF.
        base: its tree, in the frame that the odometry tracks.
        wheels: all that `find_wheels` found there.
        controller: the drive controller's parameters, if there is one. They are added to.
        settings: those of drivers and plugins, the most trusted first.
        options: the user's flags.

    Raises:
        InputError: if the sources together give no odometry. It names the flag that would help.
    """
    rollers = roller_evidence(
        wheels, frictions(description.root, base), settings, description.arguments
    )
    if controller and (contradiction := contradicting_flag(controller, options)):
        source = controller.source('drive')
        LOGGER.warning('%s is left out, as %s contradicts it', source, contradiction)
        controller = None

    if controller:
        table = controller
        complete_controller(table, description, base, wheels, options)
        kind = ROLLERS_OF_DRIVE[table.values['drive']]
        warn_of_other_rollers(RollerEvidence(table.source('drive'), kind), rollers)
        for each in settings:
            table.add_all(each.sizes, each.source.rejected())
        table.warn_of_disagreements()
    else:
        wheels = select_wheels(wheels, description.hardware_joints, options, settings, rollers)
        table = drive_parameters(wheels, base.link)
        _correct_sizes(table, wheels, settings, is_radius_given=bool(options.radii))
        _check(table)
    if options.base_link:
        table.add('base_frame_id', options.base_link, flag('--base-frame'))
    return table


def _correct_sizes(
    table: ParameterTable,
    wheels: list[UrdfWheel],
    settings: Sequence[DriveSettings],
    is_radius_given: bool,
) -> None:
    """Enter the sizes of drivers and plugins. Only the first plausible correction counts."""
    layout = table.values
    driven = [wheel for wheel in wheels if wheel.joint]
    measured = measure_sizes(driven, wheels)
    derived = {name: size for name, size in measured.items() if name not in layout}
    table.add_all(derived, URDF)

    in_urdf = {**layout, **derived}
    if is_radius_given:
        del in_urdf['wheel_radius']
    correctable = set(layout)
    if layout['drive'] == 'custom' and all(map(_faces_forward, wheels)):
        correctable |= {'wheelbase', 'wheel_separation'}
    least_tolerance = _PLAUSIBLE_WITHOUT_MESH if _warn_of_lost_mesh(driven) else 0.0

    corrected: set[str] = set()
    for each in settings:
        sizes, is_driver = _as_meant(each.sizes, in_urdf), each.source.rank == Rank.DRIVER
        accepted = set() if corrected else correctable & differing(in_urdf, sizes)
        if differing(in_urdf, sizes, max(_PLAUSIBLE[each.source.rank], least_tolerance)):
            accepted &= {'wheel_radius'} if is_driver else set()  # a radius has only one meaning
        for name, size in sizes.items():
            table.add(name, size, each.source if name in accepted else each.source.rejected())
        corrected |= accepted
        if is_driver:  # it outranks the plugins, also where it agrees with the URDF
            correctable -= sizes.keys()
    table.warn_of_disagreements()

    if 'wheel_radius' in corrected:
        radii = {name: radius for name, radius in layout.items() if name.endswith('.radius')}
        usual = layout['wheel_radius']
        table.discard(*(name for name in radii if isclose(radii[name], usual, rel_tol=_SAME_TYRE)))
    for name in sorted(corrected & derived.keys()):
        _stretch(table, name, table.values[name] / derived[name])
    table.discard(*derived)  # this drive has no such parameters


def _warn_of_lost_mesh(driven: list[UrdfWheel]) -> bool:
    """Tell whether a tyre could not be measured."""
    wheel = next((wheel for wheel in driven if wheel.mesh_problem), None)
    if wheel:
        LOGGER.warning(
            '%s, so the radius is from %s, and the tyre is taken to be at its joint; '
            'check the track',
            wheel.mesh_problem,
            wheel.radius_source,
        )
    return wheel is not None


def _as_meant(sizes: Mapping[str, float], in_urdf: Mapping[str, Any]) -> Mapping[str, float]:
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
    values = table.values
    wheels = [f'wheels.{each}' for each in values['wheel_names']]
    if size == 'wheelbase':  # an axle that does not steer stays, since the robot turns about it
        key, about = 'x', [each for each in wheels if values[f'{each}.type'] == 'fixed'] or wheels
    else:  # the track is that of the wheels with encoders
        wheels = [each for each in wheels if f'{each}.joint' in values]
        key, about = 'y', wheels
    middle = fmean(values[f'{each}.{key}'] for each in about)
    source = table.source(size).detailed(f'{URDF} and the {size} of {table.source(size)}')
    for place in (f'{each}.{key}' for each in wheels):
        table.add(place, middle + factor * (values[place] - middle), source)


def _check(table: ParameterTable) -> None:
    try:
        OdometryConfig.from_parameters(table.values)
    except InputError as error:
        raise InputError(
            f'its wheels give no odometry ({error}); check --encoders and --rollers'
        ) from None
