"""Finds the joints of a planar arm, and its tip."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
import re
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.urdf.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE, Array, Body

_FEWEST_JOINTS = 2  # of an arm that nobody has pointed out; one joint is more often a sensor's
_TIP_NAME = re.compile(r'tip|tool|tcp|effector|(^|_)eef?($|_)', re.IGNORECASE)


@dataclass(frozen=True)
class ArmAnswers:
    """What the user says of the arm."""

    base_link: str | None = None
    tip_link: str | None = None
    tip_offset: Sequence[float] | None = None


class FoundArm(NamedTuple):
    """An arm, as the URDF has it."""

    carrier: Body
    chain: list[Body]
    normal: Array
    base_from_tip: Array


def find_arm(base: Body, wheel_bodies: Collection[Body], answers: ArmAnswers) -> FoundArm | None:
    """Return the arm that the user names, or the longest planar chain that carries no wheel."""
    carrier = _body_of(answers.base_link, base, '--arm-base') if answers.base_link else base
    if answers.tip_link:
        chain = _chain_to(answers.tip_link, carrier)
    else:
        chain = _longest_chain(carrier, wheel_bodies, is_wanted=answers != ArmAnswers())
    normal = _normal(chain)
    if normal is None:
        if answers == ArmAnswers():
            return None
        raise InputError(
            f'the joints {_names(chain)} make no planar arm; choose --arm-base and --arm-tip '
            'so that hinges between them are parallel, and slides square to the hinges'
            if chain
            else f'{carrier.link!r} carries no arm; name its ends with --arm-base and --arm-tip'
        )
    return FoundArm(carrier, chain, normal, _tip(chain[-1], answers))


def _names(chain: Sequence[Body]) -> str:
    return ', '.join(body.joint for body in chain)


def _body_of(link: str, carrier: Body, flag: str) -> Body:
    bodies = {name: body for body in carrier.walk() for name in body.frames}
    if link not in bodies:
        raise InputError(f'{flag}: {carrier.link!r} carries no {link!r}; {suggest(link, bodies)}')
    return bodies[link]


def _chain_to(link: str, carrier: Body) -> list[Body]:
    parents = {child: body for body in carrier.walk() for child in body.children}
    chain, body = [], _body_of(link, carrier, '--arm-tip')
    while body is not carrier:
        chain.append(body)
        body = parents[body]
    return chain[::-1]


def _longest_chain(carrier: Body, wheel_bodies: Collection[Body], is_wanted: bool) -> list[Body]:
    chains = []
    for first in carrier.children:
        if any(body in wheel_bodies for body in first.walk()):
            continue
        serial = [first]
        while len(serial[-1].children) == 1:  # a gripper branches
            serial += serial[-1].children
        planar = serial[:]
        while planar and _normal(planar) is None:
            planar.pop()
        if len(planar) >= (1 if is_wanted else _FEWEST_JOINTS):
            chains.append(planar)
        if len(serial) > max(len(planar), _FEWEST_JOINTS):
            LOGGER.warning(
                '%r leaves the plane of the joints before it, or mimics one; '
                'to serve another part of that arm, give --arm-base and --arm-tip',
                serial[len(planar)].joint,
            )
    chains.sort(key=len, reverse=True)
    for other in chains[1:]:
        LOGGER.warning('another arm (%s) is left out; choose it with --arm-tip', _names(other))
    return chains[0] if chains else []


def _normal(chain: Sequence[Body]) -> Array | None:
    """Return the normal of the plane in which these joints move, if they do."""
    hinges = [body.axis for body in chain if body.turns]
    slides = [body.axis for body in chain if body.kind == 'prismatic']
    if not chain or len(hinges) + len(slides) < len(chain) or any(body.mimic for body in chain):
        return None
    # Slides alone span a plane; if they are parallel, take the flattest one that holds them.
    in_plane = [*slides, *(np.cross(up, slides[0]) for up in np.eye(3)[::-1] if slides)]
    candidates = hinges or [np.cross(slides[0], other) for other in in_plane]
    normal = next(each for each in candidates if np.linalg.norm(each) > ANGLE_TOLERANCE)
    normal = normal / np.linalg.norm(normal)
    strays = [float(np.linalg.norm(np.cross(axis, normal))) for axis in hinges]
    strays += [abs(float(axis @ normal)) for axis in slides]
    return normal if max(strays) < ANGLE_TOLERANCE else None


def _tip(last: Body, answers: ArmAnswers) -> Array:
    if answers.tip_link or answers.tip_offset:
        frame = last.frames[answers.tip_link or last.link].copy()
        frame[:3, 3] += frame[:3, :3] @ np.array(answers.tip_offset or (0.0, 0.0, 0.0))
        return frame
    reach = {
        link: np.linalg.norm(frame[:3, 3] - last.origin)
        for link, frame in last.frames.items()
        if link != last.link
    }
    named = [link for link in reach if _TIP_NAME.search(link)]
    if beyond := named or [link for link in reach if reach[link] > LENGTH_TOLERANCE]:
        link = max(beyond, key=reach.__getitem__)
        if len(named) != 1:
            LOGGER.warning("taking %r as the arm's tip; if it is not, give --arm-tip", link)
        return last.frames[link]
    frame = last.frames[last.link].copy()
    if last.children:
        frame[:3, 3] = np.mean([child.origin for child in last.children], axis=0)
        LOGGER.warning(
            "taking the arm's tip to be at %s; if it is not, give --tip-offset",
            _names(last.children),
        )
    elif last.turns:
        raise InputError(
            f'there is no frame at the end of {last.link!r}; give --tip-offset X Y Z, '
            "the place of the arm's tip in that link's frame"
        )
    return frame
