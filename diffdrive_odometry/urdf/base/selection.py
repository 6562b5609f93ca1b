"""Completes the wheels with what a drawing cannot tell: encoders, rollers, a lost radius."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.urdf.base.rollers import Rollers, with_rollers
from diffdrive_odometry.urdf.base.wheels import EVERY_WHEEL, Wheel, rolling_with, share_an_axle
from diffdrive_odometry.urdf.description.tree import Body
from diffdrive_odometry.urdf.sources.claims import Claim

_MOST_GROUND_CLEARANCE = 0.5  # in radii; suspension may hang loose at 0


@dataclass(frozen=True)
class Answers:
    """What the user says of the base. Mappings are by joint name, or for EVERY_WHEEL."""

    encoders: Sequence[str] = ()
    radii: Mapping[str, float] = field(default_factory=dict)
    rollers: str | None = None
    roller_angles: Mapping[str, float] = field(default_factory=dict)
    base_link: str | None = None


def survey(
    wheels: list[Wheel],
    hardware_joints: Collection[str],
    answers: Answers,
    claims: Sequence[Claim],
    rollers: Sequence[Rollers],
) -> list[Wheel]:
    """Return the wheels that tell the odometry something, with their joints and sizes."""
    _check_names(wheels, answers)
    wheels = _on_the_floor([_with_radius(wheel, wheels, answers, claims) for wheel in wheels])
    if not answers.encoders:
        wheels = _without_castors(wheels, claims)
    reported = set(answers.encoders) or _probable_encoders(wheels, hardware_joints)
    wheels = [_with_encoders(wheel, reported) for wheel in wheels]
    if not answers.encoders:
        wheels = _with_one_driven_axle(wheels)
    given = None
    if answers.rollers or answers.roller_angles:
        flag = '--rollers' if answers.rollers else '--roller-angle'
        given = Rollers(flag, answers.rollers, answers.roller_angles)
    wheels = with_rollers(_with_linked_steering(wheels, reported), given, rollers)
    for wheel in wheels:
        if wheel.swivel and not wheel.steering_joint and not wheel.is_castor:
            LOGGER.warning('%r is left out, as its steering has no encoder', wheel.name)
    wheels = [wheel for wheel in wheels if _is_informative(wheel)]
    check_radii([wheel for wheel in wheels if wheel.joint])
    # Only now, since the drawn radii tell which wheels reach the floor.
    if radius := answers.radii.get(EVERY_WHEEL):
        wheels = [
            replace(w, radius=answers.radii.get(w.name, radius), radius_source='--wheel-radius')
            for w in wheels
        ]
    return wheels


def _joints(wheels: Iterable[Wheel]) -> list[Body]:
    return [body for wheel in wheels for body in (wheel.spin, wheel.swivel) if body]


def _sources(wheels: Iterable[Wheel]) -> list[str]:
    """Return the joints that move the wheels: for one that mimics another, the other."""
    return [body.mimic.source if body.mimic else body.joint for body in _joints(wheels)]


def _check_names(wheels: list[Wheel], answers: Answers) -> None:
    wheel_names = [wheel.name for wheel in wheels]
    joint_names = sorted({*(body.joint for body in _joints(wheels)), *_sources(wheels)})
    for flag, names, valid in (
        ('--encoders', answers.encoders, joint_names),
        ('--wheel-radius', answers.radii, wheel_names),
        ('--roller-angle', answers.roller_angles, wheel_names),
    ):
        for name in names:
            if name not in (*valid, EVERY_WHEEL):
                raise InputError(f"{flag}: {name!r} is no wheel's joint; {suggest(name, valid)}")


def _with_radius(
    wheel: Wheel, wheels: list[Wheel], answers: Answers, claims: Sequence[Claim]
) -> Wheel:
    # A joint that stands for a whole axle has no shape, but the wheels that mimic it do.
    followers = [each for each in wheels if _sources([each])[0] == wheel.name]
    radii = [(answers.radii.get(wheel.name), '--wheel-radius')]
    radii += [(each.radius, each.radius_source) for each in (wheel, *followers)]
    if not wheel.is_castor:
        radii.append((answers.radii.get(EVERY_WHEEL), '--wheel-radius'))
        radii += [(each.figures.get('wheel_radius'), each.source) for each in claims]
    radius, source = next((each for each in radii if each[0]), (None, ''))
    return replace(wheel, radius=radius, radius_source=source)


def _on_the_floor(wheels: list[Wheel]) -> list[Wheel]:
    bottoms = [each.height - each.radius for each in wheels if each.radius and not each.is_castor]
    floor = min(bottoms, default=float('inf'))
    kept = []
    for wheel in wheels:
        if wheel.radius and wheel.height - floor > (1 + _MOST_GROUND_CLEARANCE) * wheel.radius:
            LOGGER.warning('%r is left out, as it does not reach the floor', wheel.name)
        else:
            kept.append(wheel)
    return kept


def _without_castors(wheels: list[Wheel], claims: Sequence[Claim]) -> list[Wheel]:
    others = [wheel for wheel in wheels if not wheel.is_castor]
    # Whatever a differential plugin does not drive only holds the robot up, however it is drawn.
    joints = {joint for each in claims if each.drive == 'differential' for joint in each.joints}
    driven = [wheel for wheel in wheels if wheel.name in joints]
    if len(driven) > 1 and not any(wheel.swivel for wheel in driven):
        others = rolling_with(driven, wheels)
    if others and len(others) < len(wheels):
        LOGGER.warning(
            'left out as castors: %s; if they have encoders, name all encoders with --encoders',
            ', '.join(wheel.name for wheel in wheels if wheel not in others),
        )
    return others or wheels


def _probable_encoders(wheels: list[Wheel], hardware_joints: Collection[str]) -> set[str]:
    """Go by the hardware's joints if they include a wheel, and else take all that move freely."""
    if any(wheel.spin and wheel.spin.joint in hardware_joints for wheel in wheels):
        return set(hardware_joints)
    return set(_sources(wheels))


def _with_encoders(wheel: Wheel, reported: set[str]) -> Wheel:
    joint, steering_joint = (
        body.joint if body and body.joint in reported else None
        for body in (wheel.spin, wheel.swivel)
    )
    return replace(wheel, joint=joint, steering_joint=steering_joint)


def _with_one_driven_axle(wheels: list[Wheel]) -> list[Wheel]:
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
    return [replace(wheel, joint=None) if wheel in idle else wheel for wheel in wheels]


def _with_linked_steering(wheels: list[Wheel], reported: set[str]) -> list[Wheel]:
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


def _is_informative(wheel: Wheel) -> bool:
    """A fixed wheel is, even with no encoder, because it cannot slide."""
    return bool(wheel.steering_joint if wheel.swivel else wheel.joint or wheel.type == 'fixed')


def check_radii(wheels: list[Wheel]) -> None:
    """Ask for the radius of any of these wheels that has none."""
    if missing := [wheel for wheel in wheels if not wheel.radius]:
        cause = missing[0].mesh_problem or 'it has no cylinder, sphere or mesh on the axle'
        raise InputError(
            f'{cause}, so nothing gives the radius of {", ".join(w.name for w in missing)}; '
            'give --wheel-radius METRES, or --wheel-radius JOINT=METRES for each'
        )
