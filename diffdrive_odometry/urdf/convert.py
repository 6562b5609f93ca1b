"""From a robot's own files to checked parameters for both nodes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.urdf.arm.parameters import arm_parameters
from diffdrive_odometry.urdf.arm.search import ArmAnswers, find_arm
from diffdrive_odometry.urdf.base.evidence import Evidence, controller_alone
from diffdrive_odometry.urdf.base.selection import Answers
from diffdrive_odometry.urdf.base.wheels import Wheel, find_wheels
from diffdrive_odometry.urdf.description.document import Document, read_document, simulation_tags
from diffdrive_odometry.urdf.description.expansion import MissingPackageError, needs_packages
from diffdrive_odometry.urdf.description.meshes import Meshes
from diffdrive_odometry.urdf.description.tree import Body, build_tree
from diffdrive_odometry.urdf.sources.controllers import KNOWN_CONTROLLERS, ControllerFiles
from diffdrive_odometry.urdf.sources.gazebo import controller_files, gazebo_claims, is_simulated
from diffdrive_odometry.urdf.sources.imu import gyro_parameters
from diffdrive_odometry.urdf.sources.nearby import point_out_files, point_out_rivals
from diffdrive_odometry.urdf.sources.table import Draft


class Request(NamedTuple):
    """The files to read, and what the user says of them. With no `arm`, none is looked for."""

    urdf: Path | None
    controllers: Sequence[Path]
    controller_name: str | None
    xacro_arguments: Mapping[str, str]
    base: Answers
    arm: ArmAnswers | None


class Conversion(NamedTuple):
    """Each node's parameters, empty where the robot lacks that part, and the files read."""

    odometry: Draft
    arm: Draft
    inputs: list[Path]


def convert(request: Request) -> Conversion:
    """Read a URDF, a controllers' file, or both."""
    given = ControllerFiles(request.controllers, are_required=True)
    if request.urdf:
        with errors_in(request.urdf):
            try:
                return _convert_description(request.urdf, given, request)
            except MissingPackageError as error:
                return _in_place_of_description(request.urdf, error, given, request)
    return _convert_controller(given, request)


def _in_place_of_description(
    path: Path, error: InputError, given: ControllerFiles, request: Request
) -> Conversion:
    """Go by the controller alone, if it is enough and no arm is asked for."""
    if not given.paths or request.arm not in (None, ArmAnswers()):
        raise error
    try:
        conversion = _convert_controller(given, request)
    except InputError:
        raise error from None
    LOGGER.warning(
        "%s is left out, and with it the base frame's place, the IMU and any arm: %s", path, error
    )
    return conversion


def _convert_controller(given: ControllerFiles, request: Request) -> Conversion:
    controller = given.drive(request.controller_name, ())
    with errors_in(given.paths[0]):
        if controller is None:
            raise InputError(f'it has no {KNOWN_CONTROLLERS} controller; give --urdf')
        return Conversion(controller_alone(controller, request.base), Draft(), given.paths)


def _convert_description(path: Path, given: ControllerFiles, request: Request) -> Conversion:
    document = _read_description(path, given, request.xacro_arguments)
    base = build_tree(document, request.base.base_link)
    files = given
    if not given.paths:
        files = ControllerFiles(controller_files(document), are_required=False)
    controller = files.drive(request.controller_name, [joint.name for joint in document.joints])
    if not controller and request.controller_name:
        raise InputError('--controller: there is no drive controller; give --controllers FILE')

    wheels = find_wheels(base, Meshes(document.packages))
    arm = _arm(base, wheels, request.arm) if request.arm else Draft()
    wheels = [wheel for wheel in wheels if wheel.name not in arm.values.get('joint_names', ())]
    inputs = [path, *files.paths]
    if not wheels and not controller:
        if not arm.values:
            raise _no_wheels(document, base)
        LOGGER.warning('it has no wheels, so only the arm is configured')
        return Conversion(Draft(), arm, inputs)
    claims = files.claims()
    if not controller and given.paths:
        sizes = ' and '.join(name for claim in claims for name in claim.figures)
        LOGGER.warning(
            '%s has no %s controller%s',
            given.name,
            KNOWN_CONTROLLERS,
            f', so it gives only {sizes}'
            if sizes
            else ', and no number that is known as a radius, track or wheelbase; compare the '
            'sizes that are written with those that the robot runs with',
        )
    if not controller:
        point_out_files(document, [each.joint for each in base.walk()][1:], bool(given.paths))
    elif not given.paths:
        point_out_rivals(document, controller)
    claims += gazebo_claims(document.root)
    odometry = Evidence(document, base, wheels, claims, request.base).weigh(controller)
    odometry.update(gyro_parameters(document, base, files.imu_frames()))
    return Conversion(odometry, arm, inputs)


def _read_description(
    path: Path, given: ControllerFiles, arguments: Mapping[str, str]
) -> Document:
    """Read it with what its launch files would add: the owner's sizes, and the simulation."""
    offered = given.plain_numbers()
    document = read_document(path, arguments, offered)
    if taken := sorted(offered.keys() & document.arguments.keys() - arguments.keys()):
        LOGGER.warning('taking the xacro arguments %s from %s', ', '.join(taken), given.name)
    if not is_simulated(document):
        document.root.extend(simulation_tags(path, document, arguments))
    return document


def _arm(base: Body, wheels: list[Wheel], answers: ArmAnswers) -> Draft:
    wheel_bodies = [body for wheel in wheels for body in (wheel.spin, wheel.swivel) if body]
    wheel_bodies += [body for body in base.walk() if 'wheel' in body.joint.lower()]
    try:
        found = find_arm(base, wheel_bodies, answers)
        if found is None:
            return Draft()
        draft = Draft.drawn(arm_parameters(found))
        ArmConfig.from_parameters(draft.values)
    except InputError as error:
        if not wheels or answers != ArmAnswers():
            raise
        LOGGER.warning('the arm is left out: %s', error)  # the odometry may be all that is wanted
        return Draft()
    return draft


def _no_wheels(document: Document, base: Body) -> InputError:
    if document.missing_packages:
        return needs_packages(document.missing_packages)
    fixed = [
        joint.name
        for joint in document.joints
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
    return InputError(
        'it has no planar arm, and no wheel: a continuous joint whose axis is level in '
        f'{base.link!r}; if that frame is not upright, name one that is with --base-frame'
    )
