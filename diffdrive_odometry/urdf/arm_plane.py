"""Lays a URDF's arm into its plane, as the arm node's parameters."""

from itertools import pairwise
from math import atan2, hypot, isfinite
from typing import Any
import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.geometry import rotation_matrix, wrap_angle
from diffdrive_odometry.urdf.arm_search import FoundArm
from diffdrive_odometry.urdf.tree import ANGLE_TOLERANCE, LENGTH_TOLERANCE, Array, Body

_OWN_FRAME_PREFIX = 'planar_'


def arm_parameters(arm: FoundArm) -> dict[str, Any]:
    """Return parameters that put the tip where the URDF does, at any joint positions."""
    base_from_plane = _plane(arm)
    places, headings = _links(arm, np.linalg.inv(base_from_plane))
    carrier_from_plane = np.linalg.inv(arm.carrier.frames[arm.carrier.link]) @ base_from_plane
    # A leading slide may have been moved, and the node's base frame is at the first joint.
    carrier_from_plane = carrier_from_plane @ _in_space(places[0], 0.0)
    frames = [
        base_from_plane @ _in_space(place, heading)
        for place, heading in zip([places[0], *places], [0.0, *headings, headings[-1]])
    ]
    chain = arm.chain
    is_limited = any(isfinite(body.travel) for body in chain)
    offsets = [wrap_angle(after - before) for before, after in pairwise([0.0, *headings])]
    directions = [-1.0 if body.turns and body.axis @ arm.normal < 0 else 1.0 for body in chain]
    kinds = ['revolute' if body.turns else 'prismatic' for body in chain]
    if not _is_same_direction(frames[-1][:3, 0], arm.base_from_tip[:3, 0]):
        LOGGER.warning("the arm's yaw is that of its last link, not of the tip frame's x axis")
    return {
        'link_lengths': [hypot(*(end - start)) for start, end in pairwise(places)],
        'joint_names': [body.joint for body in chain],
        'joint_types': kinds if 'prismatic' in kinds else None,
        'joint_directions': directions if -1 in directions else None,
        'angle_offsets': offsets if max(map(abs, offsets)) > 1e-9 else None,
        'lower_limits': [body.limits[0] for body in chain] if is_limited else None,
        'upper_limits': [body.limits[1] for body in chain] if is_limited else None,
        **_frame_names(arm, frames),
        'mount.parent_frame_id': arm.carrier.link,
        'mount.xyz': carrier_from_plane[:3, 3].tolist(),
        'mount.rpy': _roll_pitch_yaw(carrier_from_plane),
    }


def _plane(arm: FoundArm) -> Array:
    """Return a frame at the first joint, moved along its z axis to the level of the tip."""
    normal, first = arm.normal, arm.chain[0].origin
    origin = first + normal * (normal @ (arm.base_from_tip[:3, 3] - first))
    ahead = np.eye(3)[0 if abs(normal[0]) < 0.9 else 1]
    for frame in arm.carrier.frames.values():  # the URDF may have such a frame already
        if _is_same_place(frame[:3, 3], origin) and _is_same_direction(frame[:3, 2], normal):
            ahead = frame[:3, 0]
    left = np.cross(normal, ahead) / np.linalg.norm(np.cross(normal, ahead))
    plane = np.eye(4)
    plane[:3] = np.column_stack([np.cross(left, normal), left, normal, origin])
    return plane


def _links(arm: FoundArm, plane_from_base: Array) -> tuple[list[Array], list[float]]:
    """Return the place of each joint and of the tip, and the heading of each link."""
    rotation, translation = plane_from_base[:2, :3], plane_from_base[:2, 3]
    places = [rotation @ arm.base_from_tip[:3, 3] + translation]
    headings = []
    for body in reversed(arm.chain):
        place = rotation @ body.origin + translation
        direction = places[-1] - place
        if not body.turns:
            # The node's slides run along their links. A slide does the same wherever it is.
            slide = rotation @ body.axis
            place = places[-1] - slide * max(0.0, float(slide @ direction))
            direction = slide
        elif hypot(*direction) < 1e-9:
            frame = arm.base_from_tip if body is arm.chain[-1] else body.frames[body.link]
            direction = max((rotation @ frame[:3, :2]).T, key=lambda each: round(hypot(*each), 2))
        places.append(place)
        headings.append(atan2(direction[1], direction[0]))
    if all(body.turns for body in arm.chain) and np.ptp(places, axis=0).max() < LENGTH_TOLERANCE:
        raise InputError("the arm's links have no length; give --arm-tip or --tip-offset")
    return places[::-1], headings[::-1]


def _frame_names(arm: FoundArm, frames: list[Array]) -> dict[str, Any]:
    """Use the URDF's frames if they are the node's, and else names that cannot clash in TF."""
    bodies = [arm.carrier, *arm.chain, arm.chain[-1]]
    names = [_link_at(frame, body) for frame, body in zip(frames, bodies)]
    is_in_urdf = all(names) and len(set(names)) == len(names)
    if not is_in_urdf:
        links = ['arm_base', *(body.link for body in arm.chain), 'arm_tip']
        names = [_OWN_FRAME_PREFIX + link for link in links]
    return {
        'base_frame_id': names[0],
        'link_names': names[1:-1],
        'tip_frame_id': names[-1],
        'enable_tf': not is_in_urdf,
    }


def _link_at(frame: Array, body: Body) -> str | None:
    for link, other in reversed(body.frames.items()):
        if _is_same_place(frame[:3, 3], other[:3, 3]) and all(
            _is_same_direction(frame[:3, axis], other[:3, axis]) for axis in range(3)
        ):
            return link
    return None


def _is_same_place(one: Array, other: Array) -> bool:
    return bool(np.linalg.norm(one - other) < LENGTH_TOLERANCE)


def _is_same_direction(one: Array, other: Array) -> bool:
    return bool(np.linalg.norm(one - other) < ANGLE_TOLERANCE)


def _in_space(place: Array, heading: float) -> Array:
    matrix = np.eye(4)
    matrix[:2, :2], matrix[:2, 3] = rotation_matrix(heading), place
    return matrix


def _roll_pitch_yaw(frame: Array) -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter('ignore')  # gimbal lock: any of the equal answers will do
        return list(Rotation.from_matrix(frame[:3, :3]).as_euler('xyz').tolist())
