"""Selects the wheels that the odometry uses, and gives each its encoders and its radius."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from statistics import fmean

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.urdf.base.rollers import RollerEvidence, with_rollers
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, rolling_with, share_an_axle
from diffdrive_odometry.urdf.description.tree import Body
from diffdrive_odometry.urdf.sources.drivers import DriveSettings
from diffdrive_odometry.urdf.sources.flags import EVERY_WHEEL, Flags, check_joint_names
from diffdrive_odometry.urdf.sources.table import GUESS, URDF, ValueSource, flag

_MOST_GROUND_CLEARANCE = 0.5  # in radii; suspension may hang loose at 0


def select_wheels(
    wheels: list[UrdfWheel],
    hardware_joints: Collection[str],
    flags: Flags,
    settings: Sequence[DriveSettings],
    rollers: Sequence[RollerEvidence],
) -> list[UrdfWheel]:
    """Return the wheels that tell the odometry something, with their joints and sizes.

    Args:
        wheels: all that are built like a wheel.
        hardware_joints: those that `<ros2_control>` or a `<transmission>` names.
        flags: the user's.
        settings: what drivers and plugins are told of the drive.
        rollers: what is known of rollers, the surest first.

    Raises:
        InputError: if a flag names no wheel, or nothing tells the rollers or a radius.
    """
    joints = {body.joint for wheel in wheels for body in wheel.bodies} | _motor_joints(wheels)
    check_joint_names('--encoders', flags.encoders, sorted(joints))
    check_joint_names('--wheel-radius', flags.wheel_radii, [wheel.name for wheel in wheels])
    check_joint_names('--roller-angle', flags.roller_angles, [wheel.name for wheel in wheels])

    wheels = _on_the_floor([_with_radius(wheel, wheels, flags, settings) for wheel in wheels])
    if flags.encoders:
        reported = set(flags.encoders)
        wheels = _with_encoders(wheels, reported, flag('--encoders'))
    else:
        wheels = _without_castors(wheels, settings)
        has_hardware = any(wheel.spin and wheel.name in hardware_joints for wheel in wheels)
        reported = set(hardware_joints) if has_hardware else _motor_joints(wheels)
        wheels = _with_one_driven_axle(_with_encoders(wheels, reported, URDF))
    wheels = with_rollers(_with_linked_steering(wheels, reported), flags, rollers)
    for wheel in wheels:
        if wheel.swivel and not wheel.steering_joint and not wheel.is_castor:
            LOGGER.warning('%r is left out, as its steering has no encoder', wheel.name)
    wheels = [wheel for wheel in wheels if _is_informative(wheel)]
    check_radii([wheel for wheel in wheels if wheel.joint])
    # Only now, since the URDF's radii tell which wheels reach the floor.
    if radius := flags.wheel_radii.get(EVERY_WHEEL):
        source = flag('--wheel-radius')
        wheels = [
            replace(w, radius=flags.wheel_radii.get(w.name, radius), radius_source=source)
            for w in wheels
        ]
    return wheels


def _motor_joints(wheels: Iterable[UrdfWheel]) -> set[str]:
    return {body.motor for wheel in wheels for body in wheel.bodies}


def _with_radius(
    wheel: UrdfWheel, wheels: list[UrdfWheel], flags: Flags, settings: Sequence[DriveSettings]
) -> UrdfWheel:
    """Take the radius that is given for this wheel, else the URDF's, else any that is known."""
    # A joint that stands for a whole axle has no shape, but the wheels that mimic it do.
    followers = [each for each in wheels if each.bodies[0].motor == wheel.name]
    radii = [(flags.wheel_radii.get(wheel.name), flag('--wheel-radius'))]
    radii += [(each.radius, each.radius_source) for each in (wheel, *followers)]
    if not wheel.is_castor:
        radii.append((flags.wheel_radii.get(EVERY_WHEEL), flag('--wheel-radius')))
        radii += [(each.sizes.get('wheel_radius'), each.source) for each in settings]
    radius, source = next((each for each in radii if each[0]), (None, URDF))
    return replace(wheel, radius=radius, radius_source=source)


def _on_the_floor(wheels: list[UrdfWheel]) -> list[UrdfWheel]:
    bottoms = [each.height - each.radius for each in wheels if each.radius and not each.is_castor]
    floor = min(bottoms, default=float('inf'))
    kept = []
    for wheel in wheels:
        if wheel.radius and wheel.height - floor > (1 + _MOST_GROUND_CLEARANCE) * wheel.radius:
            LOGGER.warning('%r is left out, as it does not reach the floor', wheel.name)
        else:
            kept.append(wheel)
    return kept


def _without_castors(
    wheels: list[UrdfWheel], settings: Sequence[DriveSettings]
) -> list[UrdfWheel]:
    others = [wheel for wheel in wheels if not wheel.is_castor]
    # A wheel that a differential plugin does not drive only holds the robot up.
    joints = {joint for each in settings if each.drive == 'differential' for joint in each.joints}
    driven = [wheel for wheel in wheels if wheel.name in joints]
    if len(driven) > 1 and not any(wheel.swivel for wheel in driven):
        others = rolling_with(driven, wheels)
    if others and len(others) < len(wheels):
        LOGGER.warning(
            'left out as castors: %s; if they have encoders, name all encoders with --encoders',
            ', '.join(wheel.name for wheel in wheels if wheel not in others),
        )
    return others or wheels


def _with_encoders(
    wheels: list[UrdfWheel], reported: set[str], source: ValueSource
) -> list[UrdfWheel]:
    def joint(body: Body | None) -> str | None:
        return body.joint if body and body.joint in reported else None

    return [
        replace(w, joint=joint(w.spin), steering_joint=joint(w.swivel), encoder_source=source)
        for w in wheels
    ]


def _with_one_driven_axle(wheels: list[UrdfWheel]) -> list[UrdfWheel]:
    """All of a car's wheels have joints, but as a rule only one axle has encoders."""
    steered = [wheel for wheel in wheels if wheel.joint and wheel.type == 'steered']
    fixed = [wheel for wheel in wheels if wheel.joint and wheel.type == 'fixed']
    if not (steered and fixed and share_an_axle(steered) and share_an_axle(fixed)):
        return wheels
    driven, idle = (steered, fixed) if len(steered) < len(fixed) else (fixed, steered)
    LOGGER.warning(
        'assuming encoders on %s and none on %s; if not, name all encoders with --encoders',
        *(', '.join(wheel.name for wheel in axle) for axle in (driven, idle)),
    )
    return [replace(w, joint=None if w in idle else w.joint, encoder_source=GUESS) for w in wheels]


def _with_linked_steering(wheels: list[UrdfWheel], reported: set[str]) -> list[UrdfWheel]:
    """Make one wheel, midway, of those that mimic a steering joint with no wheel of its own."""
    unused = reported - {wheel.steering_joint for wheel in wheels}
    kept, linked = [], defaultdict(list)
    for wheel in wheels:
        mimic = wheel.swivel.mimic if wheel.swivel and not wheel.steering_joint else None
        if mimic and mimic.source in unused:
            wheel = replace(
                wheel,
                steering_joint=mimic.source,
                steering_scale=wheel.steering_scale * mimic.multiplier,
                heading=wheel.heading + wheel.steering_scale * mimic.offset,
            )
            linked[mimic.source].append(wheel)
        else:
            kept.append(wheel)
    for source, (first, *others) in linked.items():
        x, y = (fmean(values) for values in zip(*((w.x, w.y) for w in (first, *others))))
        kept.append(replace(first, name=source, x=x, y=y, joint=None) if others else first)
    return kept


def _is_informative(wheel: UrdfWheel) -> bool:
    """A fixed wheel tells the odometry something even with no encoder: it cannot slide."""
    return bool(wheel.steering_joint if wheel.swivel else wheel.joint or wheel.type == 'fixed')


def check_radii(wheels: list[UrdfWheel]) -> None:
    """Raise InputError if any of these wheels has no radius."""
    if missing := [wheel for wheel in wheels if not wheel.radius]:
        cause = missing[0].mesh_problem or 'it has no cylinder, sphere or mesh on the axle'
        raise InputError(
            f'{cause}, so nothing gives the radius of {", ".join(w.name for w in missing)}; '
            'give --wheel-radius METRES, or --wheel-radius JOINT=METRES for each'
        )
