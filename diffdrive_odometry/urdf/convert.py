"""From a robot's own files to checked parameters for both nodes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.urdf.arm.parameters import arm_parameters
from diffdrive_odometry.urdf.arm.search import ArmOptions, find_arm
from diffdrive_odometry.urdf.base.controller import apply_flags
from diffdrive_odometry.urdf.base.resolution import resolve_base
from diffdrive_odometry.urdf.base.selection import BaseOptions
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, find_wheels
from diffdrive_odometry.urdf.description.document import (
    Description,
    read_description,
    simulation_tags,
)
from diffdrive_odometry.urdf.description.expansion import MissingPackageError, needs_packages
from diffdrive_odometry.urdf.description.meshes import Meshes
from diffdrive_odometry.urdf.description.tree import Body, build_tree
from diffdrive_odometry.urdf.sources.controllers import KNOWN_CONTROLLERS, ControllerFiles
from diffdrive_odometry.urdf.sources.drive_settings import DriveSettings
from diffdrive_odometry.urdf.sources.gazebo import controller_files, is_simulated, plugin_settings
from diffdrive_odometry.urdf.sources.imu import add_gyro_mount
from diffdrive_odometry.urdf.sources.nearby import warn_of_other_controllers, warn_of_unread_files
from diffdrive_odometry.urdf.sources.table import ParameterTable


class InitOptions(NamedTuple):
    """What the user gives beside the URDF."""

    base: BaseOptions
    arm: ArmOptions | None = None  # with None, no arm is looked for
    controllers: Sequence[Path] = ()
    controller_name: str | None = None


class Conversion(NamedTuple):
    """Each node's parameters, empty where the robot lacks that part, and the files read."""

    odometry: ParameterTable
    arm: ParameterTable
    inputs: list[Path]


def convert_files(
    urdf: Path | None, xacro_arguments: Mapping[str, str], options: InitOptions
) -> Conversion:
    """Read a URDF or xacro file, the controllers' files of `options`, or both.

    Whatever is assumed, left out or contradicted is logged as a warning.

    Raises:
        InputError: if they give neither an odometry nor an arm. It names the file and the fix.
    """
    given = ControllerFiles(options.controllers, are_given=True)
    if not urdf:
        return _convert_controller(given, options)
    with errors_in(urdf):
        try:
            description = _read_as_launched(urdf, xacro_arguments, given)
            odometry, arm, files = convert_description(description, options, given)
        except MissingPackageError as error:
            return _fall_back_on_controller(urdf, error, given, options)
    return Conversion(odometry, arm, [urdf, *files])


def convert_description(
    description: Description, options: InitOptions, given: ControllerFiles | None = None
) -> Conversion:
    """Do the same for a description that is loaded.

    Unless controllers' files are `given`, those that the description names are read.
    """
    base = build_tree(description, options.base.base_link)
    if given and given.paths:
        files = given
    else:
        files = ControllerFiles(controller_files(description), are_given=False)
    controller = files.drive(options.controller_name, [each.name for each in description.joints])
    if not controller and options.controller_name:
        raise InputError('--controller: there is no drive controller; give --controllers FILE')

    wheels = find_wheels(base, Meshes(description.packages))
    arm, odometry = ParameterTable(), ParameterTable()
    warning = 'it has no wheels, so only the arm is configured'
    try:
        arm = _convert_arm(base, wheels, options.arm)
        if (others := _beside_arm(wheels, arm)) or controller:
            odometry = _convert_base(description, base, others, controller, files, options.base)
        elif not arm.entries:
            raise _no_wheels(description, base, is_arm_sought=bool(options.arm))
    except InputError as error:
        if not wheels or _are_readable(wheels) or controller or options.base.mentions_wheels:
            raise
        # These wheels may be joints of an arm, and a robot with lost meshes still has its arm.
        if not arm.entries:
            arm = _convert_arm(base, [], options.arm)
        if not arm.entries:
            raise
        if _beside_arm(wheels, arm):
            warning = f'only the arm is configured. For the odometry: {error}'
    if not odometry.entries:
        LOGGER.warning('%s', warning)
    return Conversion(odometry, arm, files.paths)


def _beside_arm(wheels: list[UrdfWheel], arm: ParameterTable) -> list[UrdfWheel]:
    arm_joints = arm.values.get('joint_names', ())
    return [wheel for wheel in wheels if wheel.name not in arm_joints]


def _are_readable(wheels: list[UrdfWheel]) -> bool:
    return len(wheels) > 1 and all(wheel.radius or wheel.is_castor for wheel in wheels)


def _convert_base(
    description: Description,
    base: Body,
    wheels: list[UrdfWheel],
    controller: ParameterTable | None,
    files: ControllerFiles,
    options: BaseOptions,
) -> ParameterTable:
    settings = files.driver_settings()
    if not controller:
        if files.are_given:
            _warn_of_no_controller(files, settings)
        joints = [body.joint for body in base.walk() if body is not base]
        warn_of_unread_files(description, joints, files.are_given)
    elif not files.are_given:
        warn_of_other_controllers(description, controller)
    settings += plugin_settings(description.root)
    table = resolve_base(description, base, wheels, controller, settings, options)
    add_gyro_mount(table, description, base, files.imu_frames())
    return table


def _read_as_launched(
    path: Path, arguments: Mapping[str, str], given: ControllerFiles
) -> Description:
    """Read it with what its launch files would add: the owner's sizes, and the simulation."""
    offered = given.plain_numbers()
    description = read_description(path, arguments, offered)
    if taken := sorted(offered.keys() & description.arguments.keys() - arguments.keys()):
        LOGGER.warning('taking the xacro arguments %s from %s', ', '.join(taken), given.name)
    if not is_simulated(description):
        description.root.extend(simulation_tags(path, description, arguments))
    return description


def _convert_controller(given: ControllerFiles, options: InitOptions) -> Conversion:
    controller = given.drive(options.controller_name, ())
    with errors_in(given.paths[0]):
        if controller is None:
            raise InputError(f'it has no {KNOWN_CONTROLLERS} controller; give --urdf')
        apply_flags(controller, options.base)
    return Conversion(controller, ParameterTable(), given.paths)


def _fall_back_on_controller(
    urdf: Path, error: InputError, given: ControllerFiles, options: InitOptions
) -> Conversion:
    """Go by the controller alone, if it is enough and no arm is asked for; else raise `error`."""
    if not given.paths or options.arm not in (None, ArmOptions()):
        raise error
    try:
        conversion = _convert_controller(given, options)
    except InputError:
        raise error from None
    LOGGER.warning(
        "%s is left out, and with it the base frame's place, the IMU and any arm: %s", urdf, error
    )
    return conversion


def _convert_arm(
    base: Body, wheels: list[UrdfWheel], options: ArmOptions | None
) -> ParameterTable:
    wheel_bodies = [body for wheel in wheels for body in (wheel.spin, wheel.swivel) if body]
    wheel_bodies += [body for body in base.walk() if 'wheel' in body.joint.lower()]
    try:
        if options and (found := find_arm(base, wheel_bodies, options)):
            table = arm_parameters(found)
            ArmConfig.from_parameters(table.values)
            return table
    except InputError as error:
        if not wheels or options != ArmOptions():
            raise
        LOGGER.warning('the arm is left out: %s', error)  # the odometry may be all that is wanted
    return ParameterTable()


def _warn_of_no_controller(files: ControllerFiles, settings: list[DriveSettings]) -> None:
    if sizes := [name for each in settings for name in each.sizes]:
        outcome = f'so it gives only {" and ".join(sizes)}'
    else:
        outcome = (
            'and no number that is known as a radius, track or wheelbase; compare the sizes that '
            'are written with those that the robot runs with'
        )
    LOGGER.warning('%s has no %s controller, %s', files.name, KNOWN_CONTROLLERS, outcome)


def _no_wheels(description: Description, base: Body, is_arm_sought: bool) -> InputError:
    if description.missing_packages:
        return needs_packages(description.missing_packages)
    fixed = [
        joint.name
        for joint in description.joints
        if joint.type == 'fixed' and 'wheel' in f'{joint.name} {joint.child}'.lower()
    ]
    if fixed:
        return InputError(
            f'the joints of its wheels are fixed ({", ".join(fixed)}), so joint_states has no '
            "angles for them; make them continuous, or give the robot's --controllers FILE"
        )
    if upright := [b.joint for b in base.walk() if 'wheel' in b.joint.lower() and not b.children]:
        return InputError(
            f'the axes of {", ".join(upright)} are not level in {base.link!r}, so these are no '
            'wheels; correct the axes, or name an upright frame with --base-frame'
        )
    lacking = 'no planar arm, and no wheel' if is_arm_sought else 'no wheel'
    return InputError(
        f'it has {lacking}: a continuous joint whose axis is level in '
        f'{base.link!r}; if that frame is not upright, name one that is with --base-frame'
    )
