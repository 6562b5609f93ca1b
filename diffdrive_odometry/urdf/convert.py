"""From a URDF to checked parameters for both nodes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError, errors_in
from diffdrive_odometry.urdf.arm_plane import arm_parameters
from diffdrive_odometry.urdf.arm_search import ArmAnswers, find_arm
from diffdrive_odometry.urdf.document import read_document
from diffdrive_odometry.urdf.drive import drive_parameters
from diffdrive_odometry.urdf.survey import Answers, survey
from diffdrive_odometry.urdf.tree import Body, build_tree
from diffdrive_odometry.urdf.wheels import Wheel, find_wheels
from diffdrive_odometry.urdf.writing import tidy


class Conversion(NamedTuple):
    """Each node's parameters; empty where the robot lacks that part."""

    odometry: dict[str, Any]
    arm: dict[str, Any]


def convert(
    path: Path,
    xacro_arguments: Mapping[str, str],
    base_link: str | None,
    wheel_answers: Answers,
    arm_answers: ArmAnswers | None,
) -> Conversion:
    """Read a URDF. With no `arm_answers`, no arm is looked for."""
    with errors_in(path):
        document = read_document(path, xacro_arguments)
        base = build_tree(document, base_link)
        wheels = list(find_wheels(base))
        arm = _arm(base, wheels, arm_answers) if arm_answers else {}
        wheels = [wheel for wheel in wheels if wheel.name not in arm.get('joint_names', ())]
        if not wheels and not arm:
            raise InputError(
                'it has no planar arm, and no wheel: a continuous joint whose axis is level in '
                f'{base.link!r}; if that frame is not upright, name one that is with --base-frame'
            )
        if not wheels:
            LOGGER.warning('it has no wheels, so only the arm is configured')
            return Conversion({}, arm)
        wheels = survey(wheels, document.hardware_joints, wheel_answers)
        return Conversion(_checked(tidy(drive_parameters(wheels, base.link))), arm)


def _arm(base: Body, wheels: list[Wheel], answers: ArmAnswers) -> dict[str, Any]:
    wheel_bodies = [body for wheel in wheels for body in (wheel.spin, wheel.swivel) if body]
    try:
        found = find_arm(base, wheel_bodies, answers)
        if found is None:
            return {}
        parameters: dict[str, Any] = tidy(arm_parameters(found))
        ArmConfig.from_parameters(parameters)
    except InputError as error:
        if not wheels or answers != ArmAnswers():
            raise
        LOGGER.warning('the arm is left out: %s', error)  # the odometry may be all that is wanted
        return {}
    return parameters


def _checked(parameters: dict[str, Any]) -> dict[str, Any]:
    try:
        OdometryConfig.from_parameters(parameters)
    except InputError as error:
        raise InputError(
            f'its wheels give no odometry ({error}); check --encoders and --rollers'
        ) from None
    return parameters
