"""Finds the joints of an arm, and its tip."""

from collections.abc import Collection, Sequence
from math import dist
import re
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.arm.shape import RULE, JointRoles, find_shape
from diffdrive_odometry.errors import LOGGER, InputError, suggest
from diffdrive_odometry.geometry.spatial import Transform
from diffdrive_odometry.urdf.description.tree import LENGTH_TOLERANCE, Body
from diffdrive_odometry.urdf.sources.flags import Flags
from diffdrive_odometry.urdf.sources.table import GUESS, URDF, ValueSource, flag

# Of an arm's plane. A shorter chain is more often a sensor's mount, unless a flag names it.
_FEWEST_JOINTS = 2
_TIP_NAME = re.compile(r'tip|tool|tcp|effector|grasp|gripper_frame|(^|_|/)eef?($|_)', re.I)
_FINGER_NAME = re.compile(r'finger|thumb|jaw|claw', re.I)
_GRIPPER_JOINT_NAME = re.compile(r'^(?!.*(wrist|roll|rot|pitch|yaw|twist)).*grip', re.I)


class FoundArm(NamedTuple):
    """An arm, as the URDF has it."""

    carrier: Body  # what the arm stands on
    chain: list[Body]
    tip_link: str | None  # None where the URDF has no frame at the tip
    base_from_tip: Transform
    tip_source: ValueSource


def find_arm(base: Body, wheel_bodies: Collection[Body], flags: Flags) -> FoundArm | None:
    """Return the arm that the user names, or else the longest that can be solved, if any.

    The longest carries none of the `wheel_bodies`, and no joint that is named a wheel.

    Raises:
        InputError: if the flags name no such arm, or nothing tells where its tip is.
    """
    carrier = _body_of(flags.arm_base, base, '--arm-base') if flags.arm_base else base
    if flags.arm_tip:
        chain = _chain_to(_body_of(flags.arm_tip, carrier, '--arm-tip'), carrier)
    else:
        chain = _longest_chain(carrier, wheel_bodies, is_wanted=flags.ask_for_arm)
    shape = _shape(chain)
    if shape is None:
        if not flags.ask_for_arm:
            return None
        raise InputError(
            f'the joints {_names(chain)} make no arm that can be solved: {RULE}; choose a part of '
            'them with --arm-base and --arm-tip'
            if chain
            else f'{carrier.link!r} carries no arm; name its ends with --arm-base and --arm-tip'
        )
    # A last hinge that is no wrist is of use only if the tip is some way from it.
    needs_length = chain[-1].turns and shape.roll is None and len(shape.planar) < 3
    return FoundArm(carrier, chain, *_tip(chain[-1], flags, needs_length))


def _names(chain: Sequence[Body]) -> str:
    return ', '.join(body.joint for body in chain)


def _body_of(link: str, carrier: Body, option: str) -> Body:
    bodies = {name: body for body in carrier.walk() for name in body.frames}
    if link not in bodies:
        raise InputError(
            f'{option}: {carrier.link!r} carries no {link!r}; {suggest(link, bodies)}'
        )
    return bodies[link]


def _chain_to(body: Body, carrier: Body) -> list[Body]:
    parents = {child: each for each in carrier.walk() for child in each.children}
    chain = []
    while body is not carrier:
        chain.append(body)
        body = parents[body]
    return chain[::-1]


def _longest_chain(carrier: Body, wheel_bodies: Collection[Body], is_wanted: bool) -> list[Body]:
    chains = []
    for first in carrier.children:
        wheels = (b for b in first.walk() if b in wheel_bodies or 'wheel' in b.joint.lower())
        if not all(map(_tool_frames, wheels)):
            continue
        serial = _up_to_gripper(first)
        solvable = serial[:]
        while solvable and not _is_arm(solvable, is_wanted):
            solvable.pop()
        if solvable:
            chains.append(solvable)
        if solvable != serial and len(serial) > _FEWEST_JOINTS and not _shape(serial):
            LOGGER.warning(
                'the arm of %s is %s, since %s; to serve another part, give --arm-base and '
                '--arm-tip',
                _names(serial),
                f'cut short after {solvable[-1].joint!r}' if solvable else 'left out',
                RULE,
            )
    chains.sort(key=len, reverse=True)
    for other in chains[1:]:
        LOGGER.warning('another arm (%s) is left out; choose it with --arm-tip', _names(other))
    return chains[0] if chains else []


def _up_to_gripper(first: Body) -> list[Body]:
    """Follow a chain past any rods and cranks beside it, as far as its tool."""
    chain = [first]
    while children := chain[-1].children:
        body = chain[-1]
        to_a_tool = [child for child in children if any(map(_tool_frames, child.walk()))]
        depths = sorted(map(_depth, children))
        child = max(to_a_tool or children, key=_depth)
        if to_a_tool:
            goes_on = len(to_a_tool) == 1
        else:
            goes_on = (
                (len(children) == 1 or depths[-1] > depths[-2])
                and (_is_finger(body) or not _is_finger(child))
                and (not _tool_frames(body) or bool(child.children) or len(child.frames) > 1)
            )
        if not goes_on:
            break
        chain.append(child)
    return chain


def _depth(body: Body) -> int:
    depth, level = 0, [body]
    while level:
        depth, level = depth + 1, [child for each in level for child in each.children]
    return depth


def _tool_frames(body: Body) -> list[str]:
    return [
        link for link in body.frames if _TIP_NAME.search(link) and not _FINGER_NAME.search(link)
    ]


def _is_finger(body: Body) -> bool:
    return bool(
        _FINGER_NAME.search(f'{body.joint} {body.link}') or _GRIPPER_JOINT_NAME.search(body.joint)
    )


def _shape(chain: Sequence[Body]) -> JointRoles | None:
    if not all(body.turns or body.kind == 'prismatic' for body in chain):
        return None
    return find_shape([body.axis for body in chain], [body.turns for body in chain])


def _is_arm(chain: Sequence[Body], is_wanted: bool) -> bool:
    shape = _shape(chain)
    if shape is None or is_wanted:
        return shape is not None
    beyond_turret = [chain[index] for index in shape.planar if index >= (shape.turret or 0)]
    return len({body.motor for body in beyond_turret}) >= _FEWEST_JOINTS


def _tip(
    last: Body, flags: Flags, needs_length: bool
) -> tuple[str | None, Transform, ValueSource]:
    """Return the URDF's frame at the tip if it has one, the tip's pose, and what told it."""
    link = flags.arm_tip or last.link
    frame = last.frames[link]
    if flags.tip_offset:
        x, y, z = flags.tip_offset
        return None, frame @ Transform((x, y, z)), flag('--tip-offset')
    if flags.arm_tip:
        return link, frame, flag('--arm-tip')

    reach = {name: dist(each.translation, last.origin) for name, each in last.frames.items()}
    beyond = [name for name in reach if reach[name] > LENGTH_TOLERANCE]
    named = [name for name in reach if name != last.link and _TIP_NAME.search(name)]
    if named or beyond:
        link = max(named or beyond, key=reach.__getitem__)
        source = URDF if len(named) == 1 else _guess_tip(repr(link), '--arm-tip')
        return link, last.frames[link], source
    if last.children and not _tool_frames(last):
        x, y, z = np.mean([child.origin for child in last.children], axis=0).tolist()
        source = _guess_tip(_names(last.children), '--tip-offset')
        is_elsewhere = dist((x, y, z), last.origin) > 1e-9
        return None if is_elsewhere else link, Transform((x, y, z), frame.rotation), source
    if needs_length and not last.mimic:
        raise InputError(
            f'there is no frame at the end of {link!r}; give --tip-offset X Y Z, '
            "the place of the arm's tip in that link's frame"
        )
    if last.turns and not _tool_frames(last):
        return link, frame, _guess_tip(repr(link), '--tip-offset')
    return link, frame, URDF


def _guess_tip(place: str, remedy: str) -> ValueSource:
    LOGGER.warning("taking the arm's tip to be at %s; if it is not, give %s", place, remedy)
    return GUESS
