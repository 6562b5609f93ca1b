"""From a robot's own files to checked parameters for both nodes."""

from pathlib import Path
from typing import NamedTuple

from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.urdf.arm.parameters import arm_parameters
from diffdrive_odometry.urdf.base.controller import controller_alone
from diffdrive_odometry.urdf.base.parameters import odometry_parameters
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, find_wheels, no_wheels_error
from diffdrive_odometry.urdf.description.document import (
    Description,
    read_description,
    simulation_tags,
)
from diffdrive_odometry.urdf.description.packages import MissingPackageError
from diffdrive_odometry.urdf.description.tree import Body, build_tree
from diffdrive_odometry.urdf.sources.controllers import ControllerFiles
from diffdrive_odometry.urdf.sources.drivers import plugin_settings
from diffdrive_odometry.urdf.sources.flags import Flags
from diffdrive_odometry.urdf.sources.table import ParameterTable


class Conversion(NamedTuple):
    """Each node's parameters, or None where the robot lacks that part, and the files read."""

    odometry: ParameterTable | None
    arm: ParameterTable | None
    inputs: list[Path]


def convert_files(urdf: Path | None, flags: Flags) -> Conversion:
    """Read a URDF or xacro file, the controllers' files that the flags give, or both.

    Whatever is assumed, left out or contradicted is logged as a warning.

    Raises:
        InputError: if they give neither an odometry nor an arm. It names the file and the fix.
    """
    given = ControllerFiles(flags.controllers, are_given=True)
    if not urdf:
        return Conversion(controller_alone(given, flags), None, given.paths)
    with errors_in(urdf):
        try:
            description = _read_as_launched(urdf, flags, given)
            odometry, arm, inputs = convert_description(description, flags, given)
        except MissingPackageError as error:
            return _without_description(urdf, error, given, flags)
    return Conversion(odometry, arm, [urdf, *inputs])


def convert_description(
    description: Description, flags: Flags, files: ControllerFiles | None = None
) -> Conversion:
    """Do the same for a description that is loaded. With no `files`, it may name its own."""
    base = build_tree(description, flags.base_frame)
    if not (files and files.paths):
        files = ControllerFiles(description.controller_files, are_given=False)
    controller = files.drive(flags.controller, description.joints)
    if not controller and flags.controller:
        raise InputError('--controller: there is no drive controller; give --controllers FILE')

    # A wrist can look like a wheel. On a robot that may be only an arm, the odometry is optional.
    wheels = find_wheels(base, description)
    are_measured = len(wheels) > 1 and all(each.radius or each.is_castor for each in wheels)
    needs_odometry = bool(controller) or flags.ask_for_odometry or are_measured

    arm = _arm_beside(wheels, base, flags, needs_odometry)
    wheels = _outside(arm, wheels)
    reason = 'it has no wheels'
    if wheels or controller:
        try:
            odometry = odometry_parameters(description, base, wheels, files, controller, flags)
            return Conversion(odometry, arm, files.paths)
        except InputError as error:
            if not needs_odometry and not arm:
                arm = arm_parameters(base, [], flags)
            if needs_odometry or not arm:
                raise
            if _outside(arm, wheels):
                reason = str(error)
    if not arm:
        raise no_wheels_error(description, base, is_arm_sought=not flags.no_arm)
    LOGGER.warning('only the arm is configured, and no odometry: %s', reason)
    return Conversion(None, arm, files.paths)


def _arm_beside(
    wheels: list[UrdfWheel], base: Body, flags: Flags, are_surely_wheels: bool
) -> ParameterTable | None:
    """Look for an arm that carries no wheel. On a mobile base, one not asked for is optional."""
    joints = [body for wheel in wheels for body in wheel.bodies]
    try:
        return arm_parameters(base, joints, flags)
    except InputError as error:
        if wheels and not flags.ask_for_arm:
            LOGGER.warning('the arm is left out: %s', error)
            return None
        if wheels and not are_surely_wheels:
            return arm_parameters(base, [], flags)
        raise


def _outside(arm: ParameterTable | None, wheels: list[UrdfWheel]) -> list[UrdfWheel]:
    return [wheel for wheel in wheels if not arm or wheel.name not in arm['joint_names']]


def _read_as_launched(path: Path, flags: Flags, given: ControllerFiles) -> Description:
    """Read it with what its launch files would add: the owner's sizes, and the simulation."""
    arguments = flags.xacro_arguments
    offered = {} if given.controllers else {name: str(n) for name, n in given.numbers.items()}
    description = read_description(path, arguments, offered)
    if taken := sorted(offered.keys() & description.arguments.keys() - arguments.keys()):
        LOGGER.warning('taking the xacro arguments %s from %s', ', '.join(taken), given.name)
    has_drive_plugin = any(each.drive for each in plugin_settings(description.root))
    if not (has_drive_plugin or description.controller_files):
        description.root.extend(simulation_tags(path, description, arguments))
    return description


def _without_description(
    urdf: Path, error: MissingPackageError, given: ControllerFiles, flags: Flags
) -> Conversion:
    """Go by the controller alone, if it is enough and no arm is asked for; else raise `error`."""
    if not given.paths or flags.ask_for_arm:
        raise error
    try:
        odometry = controller_alone(given, flags)
    except InputError:
        raise error from None
    LOGGER.warning(
        "%s is left out, and with it the base frame's place, the IMU and any arm: %s", urdf, error
    )
    return Conversion(odometry, None, given.paths)
