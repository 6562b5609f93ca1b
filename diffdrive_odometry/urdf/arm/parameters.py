"""Writes a URDF's arm as the arm node's parameters, under the URDF's own names."""

from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from diffdrive_odometry.arm import Transform
from diffdrive_odometry.arm.declarations import DEFAULT_VELOCITY
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.urdf.arm.search import FoundArm
from diffdrive_odometry.urdf.description.tree import Array, Body, Mimic

_OWN_TIP = 'arm_tip'  # for a tip that the URDF has no frame at
_ROUNDING = 1e-11


def arm_parameters(arm: FoundArm) -> dict[str, Any]:
    """Return parameters that put every frame where the URDF does, at any joint positions."""
    by_joint = {body.joint: body for body in arm.base.walk()}
    mimics = [_followed(body, by_joint) for body in arm.chain]
    motors = [by_joint[name] for name in dict.fromkeys(mimic.source for mimic in mimics)]
    is_limited = any(isfinite(motor.travel) for motor in motors)
    velocities = [m.max_velocity if isfinite(m.max_velocity) else DEFAULT_VELOCITY for m in motors]

    tip, taken = arm.tip_link or _OWN_TIP, {name for b in by_joint.values() for name in b.frames}
    while not arm.tip_link and tip in taken:
        tip = f'own_{tip}'
    static = {**arm.carrier.anchors, **arm.carrier.frames}
    root = next(iter(arm.carrier.anchors), arm.carrier.link)
    base, lengths = _planar_lists(arm) or (arm.carrier.link, {})
    if _is_identity(_between(static[root], static[base])) and root == arm.carrier.link:
        base = root

    links: dict[str, Any] = {}
    for name, frame in static.items():
        if name not in (root, base):
            links.update(_link(name, root, _between(static[root], frame)))
    parent, parent_frame = base, static[base]
    for body, mimic in zip(arm.chain, mimics):
        frame = body.frames[body.link]
        if not lengths:
            links.update(
                _link(body.link, parent, _between(parent_frame, frame), **_joint(body, mimic))
            )
        for name, other in body.frames.items():
            if name != body.link and not (lengths and name == tip):
                links.update(_link(name, body.link, _between(frame, other)))
        parent, parent_frame = body.link, frame
    if not arm.tip_link:
        links.update(
            _link(tip, parent, _between(parent_frame, arm.base_from_tip), always_publish=True)
        )

    mount = _between(static[root], static[base])
    return {
        'joint_names': [motor.joint for motor in motors],
        **lengths,
        'lower_limits': [motor.limits[0] for motor in motors] if is_limited else None,
        'upper_limits': [motor.limits[1] for motor in motors] if is_limited else None,
        'velocity_limits': velocities,
        'base_frame_id': base,
        'tip_frame_id': tip,
        'enable_tf': False,
        'mount.parent_frame_id': root,
        **{f'mount.{key}': value for key, value in _origin(mount).items()},
        'mount.is_known': (root != base and _is_identity(mount)) or None,
        **links,
    }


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
    """Return the base frame and the short description, if it gives exactly the URDF's frames."""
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


def _is_along_x(frame: Array, other: Array, farthest: float = np.inf) -> bool:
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
    return np.asarray(body.axis @ body.frames[body.link][:3, :3])


def _link(name: str, parent: str, origin: Transform, **more: Any) -> dict[str, Any]:
    values = {'parent': parent, **more, **_origin(origin)}
    return {f'links.{name}.{key}': value for key, value in values.items()}


def _origin(origin: Transform) -> dict[str, list[float] | None]:
    """Return `xyz` and `rpy`, with None for one that is all zeros."""
    parts = {'xyz': origin.translation, 'rpy': origin.rpy}
    return {key: list(v) if max(map(abs, v)) > _ROUNDING else None for key, v in parts.items()}


def _is_identity(origin: Transform) -> bool:
    return not any(_origin(origin).values())


def _between(frame: Array, other: Array) -> Transform:
    """Return the pose of `other` in `frame`."""
    matrix = np.linalg.inv(frame) @ other
    rotation = Rotation.from_matrix(matrix[:3, :3]).as_quat()
    return Transform(tuple(matrix[:3, 3].tolist()), tuple(rotation.tolist()))
