"""The odometry's parameters from a description that the running robot publishes."""

from collections.abc import Mapping
from typing import Any

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.params.controllers.reading import joints_of
from diffdrive_odometry.urdf.base.rollers import ROLLERS_OF_DRIVE
from diffdrive_odometry.urdf.convert import convert_description
from diffdrive_odometry.urdf.description.document import Description, parse_description
from diffdrive_odometry.urdf.sources.flags import EVERY_WHEEL, Flags

_OF_ANY_DRIVE = ('wheel_radius', 'base_frame_id', 'gyro.rotation')


def with_description(given: Mapping[str, Any], urdf: str) -> dict[str, Any]:
    """Return the parameters that are set, over those that `init` would write for a URDF.

    Args:
        given: the node's own parameters, flat and of the right types, with no defaults filled in.
        urdf: the text of a URDF that is already expanded.

    Raises:
        InputError: if the URDF gives no odometry, and `given` is not enough by itself.
    """
    try:
        description = parse_description(urdf)
        described = convert_description(description, _as_flags(given, description)).odometry
    except InputError as error:
        if not _is_complete(given):
            raise
        LOGGER.warning("the robot's description is left out, as the parameters suffice: %s", error)
        return dict(given)
    return {**_compatible(described or {}, given), **given}


def _as_flags(given: Mapping[str, Any], description: Description) -> Flags:
    """Let `wheel_radius`, `drive` and `base_frame_id` do the work of `init`'s flags."""
    radius, frame = given.get('wheel_radius'), given.get('base_frame_id')
    return Flags(
        wheel_radii={EVERY_WHEEL: radius} if radius else {},
        rollers=ROLLERS_OF_DRIVE.get(given.get('drive', '')),
        base_frame=frame if frame in description.links else None,
        no_arm=True,
    )


def _compatible(described: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the described parameters that still hold beside the given ones."""
    if given.get('drive', described['drive']) != described['drive']:
        return {name: described[name] for name in _OF_ANY_DRIVE if name in described}

    replaced_joints = set(joints_of(described)) - set(joints_of({**described, **given}))
    # As with a controller, whoever wrote out the whole drive has settled its directions.
    has_directions = 'drive' in given and joints_of(given)
    steering = {described[name] for name in described if name.endswith('.steering_joint')}
    steering |= set(described.get('steering_names', ()))
    kept = {}
    for name, value in described.items():
        group, _, rest = name.partition('.')
        joint, _, key = rest.rpartition('.')
        if joint in replaced_joints or (group == 'joints' and has_directions):
            continue
        if group == 'joints' and joint not in steering:
            value *= given.get(key, 1.0)  # a mirrored wheel's -1 must not hide the scale of all
        kept[name] = value
    return kept


def _is_complete(parameters: Mapping[str, Any]) -> bool:
    try:
        OdometryConfig.from_parameters(parameters)
    except InputError:
        return False
    return True
