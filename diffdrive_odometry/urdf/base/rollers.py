"""Decides whether wheels have rollers: a skid steer and a mecanum base have the same joints."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import copysign, pi, radians, remainder, sin
import re
from statistics import fmean

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.urdf.base.wheels import EVERY_WHEEL, UrdfWheel, share_an_axle
from diffdrive_odometry.urdf.description.tree import LENGTH_TOLERANCE
from diffdrive_odometry.urdf.sources.drive_settings import DriveSettings
from diffdrive_odometry.urdf.sources.gazebo import Friction
from diffdrive_odometry.urdf.sources.table import GUESS, URDF, ValueSource

ROLLERS_OF_DRIVE = {
    'differential': 'none',
    'ackermann': 'none',
    'mecanum': 'mecanum',
    'omni': 'omni',
}
ROLLER_KINDS = ('none', 'mecanum', 'omni')

_ROLLERS_OF_SWITCH = {'true': 'mecanum', '1': 'mecanum', 'false': 'none', '0': 'none'}
_MOST_ROLLER_FRICTION = 0.5  # across a roller, relative to that along it
_LEAST_GRIP = 0.3  # the friction coefficient of a tyre that is not meant to slide
_LEAST_SKEW = radians(15)  # an angle that is surely meant, and no rounding error or toe-in


@dataclass(frozen=True)
class RollerEvidence:
    """What one source says of the rollers."""

    source: ValueSource
    kind: str | None = None  # one of ROLLER_KINDS
    angles: Mapping[str, float] = field(default_factory=dict)  # by joint; they go before `kind`

    @property
    def is_guess(self) -> bool:
        """Whether the source only hints at it."""
        return self.source.rank == GUESS.rank


def roller_evidence(
    wheels: Sequence[UrdfWheel],
    frictions: Mapping[str, Friction],
    settings: Sequence[DriveSettings],
    xacro_arguments: Mapping[str, str],
) -> list[RollerEvidence]:
    """Return all that a description says of rollers, the surest first."""
    plain = [wheel for wheel in wheels if wheel.type == 'fixed' and not wheel.is_castor]
    switches = (
        _guess(f'the argument {name}:={value}', _ROLLERS_OF_SWITCH[value.lower()])
        for name, value in xacro_arguments.items()
        if 'mecanum' in name.lower() and value.lower() in _ROLLERS_OF_SWITCH
    )
    switch = next(switches, None)
    evidence = [
        RollerEvidence(each.source, ROLLERS_OF_DRIVE[each.drive])
        for each in settings
        if each.drive in ROLLERS_OF_DRIVE
    ]
    if hint := _best_hint(plain, frictions, settings, switch):
        evidence.append(hint)

    angles = {wheel.name: _diagonal_grip(wheel, frictions.get(wheel.name)) for wheel in plain}
    if diagonal := {name: angle for name, angle in angles.items() if angle}:
        friction = RollerEvidence(URDF.detailed('the friction directions'), 'mecanum', diagonal)
        # One macro often makes either kind of wheel, and gives both the rollers' friction.
        is_switched_off = switch and switch.kind == 'none'
        return [*evidence, friction] if is_switched_off else [friction, *evidence]
    return evidence


def _best_hint(
    plain: Sequence[UrdfWheel],
    frictions: Mapping[str, Friction],
    settings: Sequence[DriveSettings],
    switch: RollerEvidence | None,
) -> RollerEvidence | None:
    if any(abs(sin(wheel.heading - plain[0].heading)) > sin(_LEAST_SKEW) for wheel in plain):
        return _guess('the directions of the wheels', 'omni')
    if all(re.search('mecanum', _names(wheel), re.IGNORECASE) for wheel in plain):
        return _guess("the wheels' names", 'mecanum')
    if switch:
        return switch
    # Such a plugin slides the robot about, and is also used to spare a skid steer its friction.
    if slider := next((each for each in settings if each.drive == 'holonomic'), None):
        return _guess(slider.source.name, 'mecanum')
    if all(w.name in frictions and frictions[w.name].least >= _LEAST_GRIP for w in plain):
        return _guess('their friction, which grips in every direction', 'none')
    return None


def _guess(reason: str, kind: str) -> RollerEvidence:
    return RollerEvidence(GUESS.detailed(reason), kind)


def _diagonal_grip(wheel: UrdfWheel, friction: Friction | None) -> float | None:
    """Return the roller angle of a wheel that grips along one diagonal and slides across it."""
    if not friction or friction.grip_heading is None:
        return None
    angle = remainder(friction.grip_heading - wheel.heading, pi)
    slides = friction.least < _MOST_ROLLER_FRICTION * friction.most
    return angle if slides and _LEAST_SKEW < abs(angle) < pi / 2 - _LEAST_SKEW else None


def _names(wheel: UrdfWheel) -> str:
    meshes = (
        [mesh.reference.rpartition('/')[2] for mesh in wheel.spin.meshes] if wheel.spin else []
    )
    return ' '.join([wheel.name, *(wheel.spin.frames if wheel.spin else ()), *meshes])


def with_rollers(
    wheels: list[UrdfWheel], given: RollerEvidence | None, described: Sequence[RollerEvidence]
) -> list[UrdfWheel]:
    """Return the wheels with the rollers that the user gives, or else the description."""
    plain = [wheel for wheel in wheels if wheel.type == 'fixed']
    if not given and (share_an_axle(plain) or any(wheel.type == 'steered' for wheel in wheels)):
        return wheels
    rollers = given or next(iter(described), None)
    if rollers is None:
        raise InputError(
            'it does not tell whether these wheels have rollers: '
            f'{", ".join(wheel.name for wheel in plain)}; give --controllers FILE, or '
            '--rollers mecanum, --rollers omni, --rollers none (skid steer), or --roller-angle'
        )
    if rollers.is_guess:
        LOGGER.warning(
            'assuming --rollers %s, from %s; if that is wrong, give --rollers',
            rollers.kind,
            rollers.source,
        )
    warn_of_other_rollers(rollers, described)
    return [_with_angle(wheel, plain, rollers) for wheel in wheels]


def warn_of_other_rollers(used: RollerEvidence, described: Sequence[RollerEvidence]) -> None:
    """Give both answers, where a source disagrees with the one that is used."""
    for other in described:
        if used.kind and other.kind != used.kind and not other.is_guess:
            LOGGER.warning(
                'using rollers %r from %s, although by %s they are %r',
                used.kind,
                used.source,
                other.source,
                other.kind,
            )
            return


def _with_angle(wheel: UrdfWheel, plain: list[UrdfWheel], rollers: RollerEvidence) -> UrdfWheel:
    angle = rollers.angles.get(wheel.name)
    if angle is not None and wheel.swivel:
        raise InputError(f'{wheel.name!r} swivels, so it takes no --roller-angle; leave that out')
    if angle is None and wheel in plain:
        angle = rollers.angles.get(EVERY_WHEEL, 0.0 if rollers.kind == 'omni' else None)
    if angle is None and wheel in plain and rollers.kind == 'mecanum':
        centre = Pose(fmean(w.x for w in plain), fmean(w.y for w in plain), wheel.heading)
        ahead, left = centre.inverse().transform_point(wheel.x, wheel.y)
        if min(abs(ahead), abs(left)) < LENGTH_TOLERANCE:
            raise InputError(
                f'{wheel.name!r} is at no corner, so its rollers could lie either way; '
                f'give --roller-angle {wheel.name}=RADIANS'
            )
        angle = copysign(pi / 4, -ahead * left)
    if angle is None and wheel not in plain:
        return wheel
    return replace(wheel, roller_angle=angle, rollers_source=rollers.source)
