"""Writes a URDF's arm as the arm node's parameters, under the URDF's own names."""

from collections.abc import Collection
from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np

from diffdrive_odometry.arm import ArmConfig, Transform
from diffdrive_odometry.arm.declarations import DEFAULT_RUN_UP_S, DEFAULT_VELOCITY
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.urdf.arm.search import FoundArm, find_arm
from diffdrive_odometry.urdf.description.tree import Array, Body, Mimic, rotated
from diffdrive_odometry.urdf.sources.flags import Flags
from diffdrive_odometry.urdf.sources.table import DEFAULT, URDF, ParameterTable

_OWN_TIP = 'arm_tip'  # for a tip that the URDF has no frame at
_ROUNDING = 1e-11
_CONVENTION = DEFAULT.detailed("init's convention")


def arm_parameters(
    robot: Body, wheel_bodies: Collection[Body], flags: Flags
) -> ParameterTable | None:
    """Return parameters that put an arm's frames where the URDF does, or None if it has no arm.

    Args:
        robot: the root of its tree.
        wheel_bodies: those that are no part of an arm, unless the flags name them.
        flags: the user's.

    Raises:
        InputError: if the arm that is named or found cannot be served. It names the fix.
    """
    arm = None if flags.no_arm else find_arm(robot, wheel_bodies, flags)
    if not arm:
        return None
    by_joint = {body.joint: body for body in robot.walk()}
    mimics = [_followed(body, by_joint) for body in arm.chain]
    motors = [by_joint[name] for name in dict.fromkeys(mimic.source for mimic in mimics)]
    static = {**arm.carrier.anchors, **arm.carrier.frames}
    root = next(iter(arm.carrier.anchors), arm.carrier.link)
    base, lengths = _planar_lists(arm) or (arm.carrier.link, {})
    if _is_identity(_between(static[root], static[base])) and root == arm.carrier.link:
        base = root
    mount = _between(static[root], static[base])
    tip = arm.tip_link or _unused_name(_OWN_TIP, robot)

    table = ParameterTable()
    table.add({'joint_names': [motor.joint for motor in motors], **lengths}, URDF)
    _add_limits(table, motors)
    table.add({'base_frame_id': base}, URDF)
    table.add({'tip_frame_id': tip}, arm.tip_source if arm.tip_link else _CONVENTION)
    table.add({'enable_tf': False}, _CONVENTION)
    table.add({'mount.parent_frame_id': root}, URDF)
    table.add({f'mount.{key}': value for key, value in _origin(mount).items()}, URDF)
    if root != base and _is_identity(mount):
        table.add({'mount.is_known': True}, URDF)

    listed = _listed_frames(arm) - {root, base}
    if lengths:  # they place the tip and the moving links already
        listed -= {tip, *(body.link for body in arm.chain)}
    _add_fixed_links(table, static, root, listed)
    parent, parent_frame = base, static[base]
    for body, mimic in zip(arm.chain, mimics):
        frame = body.frames[body.link]
        if body.link in listed:
            origin = _between(parent_frame, frame)
            table.add(_link(body.link, parent, origin, **_joint(body, mimic)), URDF)
        _add_fixed_links(table, body.frames, body.link, listed)
        parent, parent_frame = body.link, frame
    if not arm.tip_link:
        origin = _between(parent_frame, arm.base_from_tip)
        table.add(_link(tip, parent, origin), arm.tip_source)
        table.add({f'links.{tip}.always_publish': True}, _CONVENTION)
    ArmConfig.from_parameters(table)
    return table


def _add_fixed_links(
    table: ParameterTable, frames: dict[str, Transform], parent: str, listed: set[str]
) -> None:
    """Enter the listed frames of one rigid body, each as a child of its frame `parent`."""
    for name, frame in frames.items():
        if name in listed and name != parent:
            table.add(_link(name, parent, _between(frames[parent], frame)), URDF)


def _listed_frames(arm: FoundArm) -> set[str]:
    """Return the frames on the way to the last link, and those on it, which are its tools."""
    parents = {
        link: parent
        for body in (arm.carrier, *arm.chain)
        for link, parent in body.parent_links.items()
    }
    link = arm.chain[-1].link
    listed = set(arm.chain[-1].frames)
    while link in parents:
        listed.add(link := parents[link])
    return listed


def _unused_name(name: str, base: Body) -> str:
    taken = {link for body in base.walk() for link in body.frames}
    while name in taken:
        name = f'own_{name}'
    return name


def _add_limits(table: ParameterTable, motors: list[Body]) -> None:
    if any(isfinite(motor.travel) for motor in motors):
        table.add({'lower_limits': [motor.limits[0] for motor in motors]}, URDF)
        table.add({'upper_limits': [motor.limits[1] for motor in motors]}, URDF)

    speeds = {motor.joint: motor.max_velocity for motor in motors}
    if lacking := _add_limit(table, 'velocity_limits', speeds, [DEFAULT_VELOCITY] * len(motors)):
        LOGGER.warning(
            'the URDF has no speed limit for %s, so a limit of %g is made up; put the real ones '
            'in velocity_limits before you send paths to the arm',
            lacking,
            DEFAULT_VELOCITY,
        )
    accelerations = {motor.joint: motor.max_acceleration for motor in motors}
    if any(map(isfinite, accelerations.values())):
        defaults = [speed / DEFAULT_RUN_UP_S for speed in table['velocity_limits']]
        _add_limit(table, 'acceleration_limits', accelerations, defaults)
    if limited := ', '.join(motor.joint for motor in motors if isfinite(motor.max_jerk)):
        LOGGER.warning('paths do not keep to the jerk limits of %s; the controller must', limited)


def _add_limit(
    table: ParameterTable, parameter: str, limits: dict[str, float], defaults: list[float]
) -> str:
    """Enter each joint's limit, or its default if that is infinite; name the joints of those."""
    lacking = [joint for joint, limit in limits.items() if not isfinite(limit)]
    source = DEFAULT if lacking else URDF
    if 0 < len(lacking) < len(limits):
        source = DEFAULT.detailed(f'the default for {", ".join(lacking)}, and otherwise the URDF')
    pairs = zip(limits.values(), defaults)
    table.add({parameter: [own if isfinite(own) else default for own, default in pairs]}, source)
    return ', '.join(lacking)


def _followed(body: Body, by_joint: dict[str, Body]) -> Mimic:
    """Return the driven joint that moves a body, through any number of mimic joints."""
    total, seen = Mimic(body.joint, 1.0, 0.0), set()
    while mimic := by_joint[total.source].mimic:
        if mimic.source in seen or mimic.source not in by_joint:
            raise InputError(
                f'{total.source!r} mimics {mimic.source!r}, which no motor drives; let it mimic a '
                'driven joint'
            )
        seen.add(mimic.source)
        offset = total.multiplier * mimic.offset + total.offset
        total = Mimic(mimic.source, total.multiplier * mimic.multiplier, offset)
    return total


def _planar_lists(arm: FoundArm) -> tuple[str, dict[str, Any]] | None:
    """Return the base frame, `link_lengths` and its like, if they give just the URDF's frames."""
    frames = [body.frames[body.link] for body in arm.chain]
    bases = [
        name for name, frame in arm.carrier.frames.items() if _is_along_x(frame, frames[0], 0.0)
    ]
    if not bases or arm.tip_link in (None, arm.chain[-1].link) or any(b.mimic for b in arm.chain):
        return None
    steps = list(pairwise([arm.carrier.frames[bases[-1]], *frames, arm.base_from_tip]))
    origins = [_between(*step) for step in steps]
    directions = [_axis(body)[2 if body.turns else 0] for body in arm.chain]
    if not (
        all(_is_along_x(*step) for step in steps)
        and abs(origins[-1].yaw) < _ROUNDING
        and all(np.count_nonzero(abs(_axis(body)) > _ROUNDING) == 1 for body in arm.chain)
        and all(map(round, directions))
    ):
        return None
    offsets = [origin.yaw for origin in origins[:-1]]
    kinds = ['revolute' if body.turns else 'prismatic' for body in arm.chain]
    return bases[-1], {
        'link_lengths': [max(origin.translation[0], 0.0) for origin in origins[1:]],
        'link_names': [body.link for body in arm.chain],
        'joint_types': kinds if 'prismatic' in kinds else None,
        'joint_directions': np.sign(directions).tolist() if min(directions) < 0 else None,
        'angle_offsets': offsets if max(map(abs, offsets)) > _ROUNDING else None,
    }


def _is_along_x(frame: Transform, other: Transform, farthest: float = np.inf) -> bool:
    """Tell whether `other` is ahead on a frame's x axis, and turned only about its z axis."""
    origin = _between(frame, other)
    x, y, z = origin.translation
    return max(-x, x - farthest, abs(y), abs(z), origin.tilt) < _ROUNDING


def _joint(body: Body, mimic: Mimic) -> dict[str, Any]:
    axis = _axis(body)
    return {
        'joint': body.joint,
        'type': None if body.turns else 'prismatic',
        'axis': axis.tolist() if abs(axis - (0, 0, 1)).max() > _ROUNDING else None,
        **(dict(zip(('mimic', 'multiplier', 'offset'), mimic)) if body.mimic else {}),
    }


def _axis(body: Body) -> Array:
    """Return a joint's axis in its link's frame."""
    return rotated(body.frames[body.link].inverse(), tuple(body.axis))


def _link(name: str, parent: str, origin: Transform, **more: Any) -> dict[str, Any]:
    values = {'parent': parent, **more, **_origin(origin)}
    return {f'links.{name}.{key}': value for key, value in values.items()}


def _origin(origin: Transform) -> dict[str, list[float] | None]:
    """Return `xyz` and `rpy`, with None for one that is all zeros."""
    parts = {'xyz': origin.translation, 'rpy': origin.rpy}
    return {key: list(v) if max(map(abs, v)) > _ROUNDING else None for key, v in parts.items()}


def _is_identity(origin: Transform) -> bool:
    return not any(_origin(origin).values())


def _between(frame: Transform, other: Transform) -> Transform:
    """Return the pose of `other` in `frame`."""
    return frame.inverse() @ other
