"""Decides whether wheels have rollers: a skid steer and a mecanum base have the same joints."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import atan2, copysign, hypot, pi, radians, remainder, sin
import re
from statistics import fmean
from typing import NamedTuple
from xml.etree.ElementTree import Element

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.geometry.spatial import Transform, rotate
from diffdrive_odometry.urdf.base.wheels import UrdfWheel, share_an_axle
from diffdrive_odometry.urdf.description.document import Description
from diffdrive_odometry.urdf.description.tree import LENGTH_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.drivers import DriveSettings, number
from diffdrive_odometry.urdf.sources.flags import EVERY_WHEEL, Flags
from diffdrive_odometry.urdf.sources.table import GUESS, URDF, Rank, ValueSource, flag

ROLLERS_OF_DRIVE = {
    'differential': 'none',
    'ackermann': 'none',
    'mecanum': 'mecanum',
    'omni': 'omni',
}

_ROLLERS_OF_SWITCH = {'true': 'mecanum', '1': 'mecanum', 'false': 'none', '0': 'none'}
_MOST_ROLLER_FRICTION = 0.5  # across a roller, relative to that along it
_LEAST_GRIP = 0.3  # the friction coefficient of a tyre that is not meant to slide
_MOST_GRIP_SLOPE = 0.1  # of a friction direction that is meant to be level
_LEAST_SKEW = radians(15)  # an angle that is surely meant, and no rounding error or toe-in


@dataclass(frozen=True)
class RollerEvidence:
    """What one source says of the rollers."""

    source: ValueSource
    kind: str | None = None  # one of ROLLER_KINDS
    angles: Mapping[str, float] = field(default_factory=dict)  # by joint; they go before `kind`


class _Friction(NamedTuple):
    least: float  # of the two coefficients
    roller_angle: float | None  # if the wheel grips along one diagonal, and slides across it


def roller_evidence(
    description: Description,
    base: Body,
    wheels: Sequence[UrdfWheel],
    settings: Sequence[DriveSettings],
) -> list[RollerEvidence]:
    """Return all that a description and its drivers say of rollers, the surest first."""
    plain = [wheel for wheel in wheels if wheel.type == 'fixed' and not wheel.is_castor]
    frictions = _frictions(description.root, base, plain)
    switches = [
        (f'the argument {name}:={value}', _ROLLERS_OF_SWITCH[value.lower()])
        for name, value in description.arguments.items()
        if 'mecanum' in name.lower() and value.lower() in _ROLLERS_OF_SWITCH
    ]
    hints = []
    if any(abs(sin(wheel.heading - plain[0].heading)) > sin(_LEAST_SKEW) for wheel in plain):
        hints.append(('the directions of the wheels', 'omni'))
    if all(wheel.spin and re.search('(?i)mecanum', _names(wheel.spin)) for wheel in plain):
        hints.append(("the wheels' names", 'mecanum'))
    hints += switches
    # Such a plugin slides the robot about, and is also used to spare a skid steer its friction.
    hints += [(each.source.name, 'mecanum') for each in settings if each.drive == 'holonomic']
    if all(w.name in frictions and frictions[w.name].least >= _LEAST_GRIP for w in plain):
        hints.append(('their friction, which grips in every direction', 'none'))

    evidence = [
        RollerEvidence(each.source, ROLLERS_OF_DRIVE[each.drive])
        for each in settings
        if each.drive in ROLLERS_OF_DRIVE
    ]
    evidence += [RollerEvidence(GUESS.detailed(reason), kind) for reason, kind in hints]
    if angles := {name: f.roller_angle for name, f in frictions.items() if f.roller_angle}:
        friction = RollerEvidence(URDF.detailed('the friction directions'), 'mecanum', angles)
        # One macro often makes either kind of wheel, and gives both the rollers' friction.
        is_switched_off = switches and switches[0][1] == 'none'
        return [*evidence, friction] if is_switched_off else [friction, *evidence]
    return evidence


def _names(body: Body) -> str:
    return ' '.join([body.joint, *body.frames, *(shape.mesh_name for shape in body.shapes)])


def _frictions(root: Element, base: Body, wheels: Sequence[UrdfWheel]) -> dict[str, _Friction]:
    """Return the friction of each wheel that has one in Gazebo."""
    frames = {link: frame for body in base.walk() for link, frame in body.frames.items()}
    tags_by_link: dict[str, dict[str, Element]] = defaultdict(dict)
    for element in root.findall('gazebo[@reference]'):
        tags_by_link[element.get('reference', '')].update({e.tag: e for e in element.iter()})
    frictions = {}
    for wheel in wheels:
        for link in wheel.bodies[0].frames:
            texts = {tag: element.text for tag, element in tags_by_link[link].items()}
            if not texts.keys() & {'mu', 'mu1', 'mu2'}:
                continue
            along = number(texts.get('mu1', texts.get('mu')), 1.0)
            across = number(texts.get('mu2'), 1.0)
            least, most = sorted((along, across))
            heading = _friction_heading(tags_by_link[link].get('fdir1'), link, frames)
            angle = 0.0
            if heading is not None and least < _MOST_ROLLER_FRICTION * most:
                angle = remainder(heading + (along < across) * pi / 2 - wheel.heading, pi)
            is_diagonal = _LEAST_SKEW < abs(angle) < pi / 2 - _LEAST_SKEW
            frictions[wheel.name] = _Friction(least, angle if is_diagonal else None)
    return frictions


def _friction_heading(
    tag: Element | None, link: str, frames: Mapping[str, Transform]
) -> float | None:
    """Return the direction of an `<fdir1>` in the base frame, if it is level."""
    if tag is None or len(words := (tag.text or '').split()) != 3:
        return None
    # It is in the link's frame unless another is named, but is often written for the robot's.
    link = next((value for key, value in tag.items() if key.endswith('expressed_in')), link)
    x, y, z = (number(word, 0.0) for word in words)
    in_link = rotate(frames.get(link, Transform()).rotation, (x, y, z))
    for ahead, left, up in (in_link, (x, y, z)):
        if abs(up) < _MOST_GRIP_SLOPE * hypot(ahead, left):
            return atan2(left, ahead)
    return None


def with_rollers(
    wheels: list[UrdfWheel], flags: Flags, evidence: Sequence[RollerEvidence]
) -> list[UrdfWheel]:
    """Return the wheels with the rollers that the user gives, or else the surest evidence.

    Raises:
        InputError: if the layout allows rollers, and nothing tells whether or how they lie.
    """
    plain = [wheel for wheel in wheels if wheel.type == 'fixed']
    if flags.rollers or flags.roller_angles:
        source = flag('--rollers' if flags.rollers else '--roller-angle')
        rollers = RollerEvidence(source, flags.rollers, flags.roller_angles)
    elif share_an_axle(plain) or any(wheel.type == 'steered' for wheel in wheels):
        return wheels
    elif evidence:
        rollers = evidence[0]
    else:
        raise InputError(
            'it does not tell whether these wheels have rollers: '
            f'{", ".join(wheel.name for wheel in plain)}; give --controllers FILE, or '
            '--rollers mecanum, --rollers omni, --rollers none (skid steer), or --roller-angle'
        )
    warn_of_other_rollers(rollers.kind, rollers.source, evidence)
    return [_with_angle(wheel, plain, rollers) for wheel in wheels]


def warn_of_other_rollers(
    kind: str | None, source: ValueSource, evidence: Sequence[RollerEvidence]
) -> None:
    """Warn if the kind in use is a guess, or if firm evidence contradicts it."""
    if source.rank == Rank.ASSUMED:
        LOGGER.warning(
            'assuming --rollers %s, from %s; if that is wrong, give --rollers', kind, source
        )
    others = [each for each in evidence if each.kind != kind and each.source.rank != Rank.ASSUMED]
    if kind and others:
        LOGGER.warning(
            'using rollers %r from %s, although by %s they are %r',
            kind,
            source,
            others[0].source,
            others[0].kind,
        )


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
