"""Builds an arm's links from the parameters `links` and `parallel_linkages`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import hypot
from typing import Any

import numpy as np

from diffdrive_odometry.arm.chain import (
    MAX_JOINTS,
    REVOLUTE,
    Link,
    SerialChain,
    Skeleton,
    require_distinct,
)
from diffdrive_odometry.arm.declarations import PARAMETERS
from diffdrive_odometry.arm.shape import MAX_SKEW_RAD
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.errors import InputError, suggest
from diffdrive_odometry.geometry.spatial import Transform, Vector

Groups = Mapping[str, Mapping[str, Any]]
"""The parameters under `links`, by link and then by their last word."""

_PREFIX = 'links.'
_DEFAULTS = {
    each.name.rpartition('.')[2]: each.default
    for each in PARAMETERS
    if each.name.startswith(_PREFIX)
}
_NEEDS = {
    'type': 'joint',
    'axis': 'joint',
    'mimic': 'joint',
    'multiplier': 'mimic',
    'offset': 'mimic',
}


def link_groups(parameters: Mapping[str, Any]) -> Groups:
    """Gather the parameters of each link, with the defaults filled in."""
    groups: dict[str, dict[str, Any]] = {}
    for name, value in parameters.items():
        if name.startswith(_PREFIX):
            link, _, key = name.removeprefix(_PREFIX).rpartition('.')
            groups.setdefault(link, {})[key] = value
    for link, group in groups.items():
        for key in group:
            if (needed := _NEEDS.get(key, 'parent')) not in group:
                raise InputError(f"parameter 'links.{link}.{key}' needs 'links.{link}.{needed}'")
        if not link.strip('/ '):
            raise InputError("one of 'links' has no name; give it one")
    return {link: {**_DEFAULTS, **group} for link, group in groups.items()}


def from_groups(groups: Groups, joint_names: Sequence[str]) -> list[Link]:
    """Return the links that `links` describes."""
    joints = [group['joint'] for group in groups.values() if group['joint']]
    require_distinct('joint', joints)
    if len(joints) > MAX_JOINTS:
        raise InputError(f'an arm has 1 to {MAX_JOINTS} moving links, not {len(joints)}')
    return [_link(name, group, joint_names) for name, group in groups.items()]


def with_parallel_linkages(skeleton: Skeleton, joints: Sequence[str]) -> Skeleton:
    """Make each of these joints take back the turns of the parallel hinges before it."""
    hinges = {
        link.joint: link.name for link in skeleton.links.values() if link.joint and link.turns
    }
    for joint in joints:
        if joint not in hinges:
            raise InputError(
                f"'parallel_linkages' names {joint!r}, which is no hinge; {suggest(joint, hinges)}"
            )
    count = len(skeleton.motors)
    for name in [name for joint, name in hinges.items() if joint in joints]:
        chain = SerialChain(skeleton.lineage(name), count)
        *axes, axis = chain.axes(chain.poses([0.0] * count))
        gains = chain.gains[-1].copy()
        for link, other, its_gains in zip(chain.links, axes, chain.gains):
            if link.turns and np.linalg.norm(np.cross(axis, other)) < MAX_SKEW_RAD:
                gains -= np.sign(np.dot(axis, other)) * its_gains
        terms = tuple((motor, gain) for motor, gain in enumerate(gains.tolist()) if gain)
        links = {**skeleton.links, name: replace(skeleton.links[name], gains=terms)}
        skeleton = Skeleton(skeleton.base, links.values(), skeleton.motors)
    return skeleton


def require_all_joints_used(arm: SpatialArm) -> None:
    """Raise InputError for a driven joint that does not move the tip."""
    for name, gains in zip(arm.joint_names, arm.chain.gains.T):
        if not gains.any():
            raise InputError(
                f"{name!r} does not move the tip, {arm.tip!r}; check 'tip_frame_id' and the "
                "links' parents, or take it out of 'joint_names'"
            )


def read_origin(xyz: Sequence[float], rpy: Sequence[float], group: str) -> Transform:
    """Return the pose that a group's `xyz` and `rpy` give."""
    return Transform.from_xyz_rpy(_vector(xyz, f'{group}.xyz'), _vector(rpy, f'{group}.rpy'))


def _link(name: str, group: Mapping[str, Any], joint_names: Sequence[str]) -> Link:
    link = Link(name, group['parent'], read_origin(group['xyz'], group['rpy'], _PREFIX + name))
    if not group['joint']:
        return link
    x, y, z = _vector(group['axis'], f'{_PREFIX}{name}.axis')
    if (norm := hypot(x, y, z)) < 1e-9:
        raise InputError(f"parameter 'links.{name}.axis' is zero; give it a direction")
    driven = group['mimic'] or group['joint']
    if driven not in joint_names:
        raise InputError(
            f"the link {name!r} is moved by {driven!r}, which is not in 'joint_names'; "
            f'{suggest(driven, joint_names)}'
        )
    if group['mimic'] and group['joint'] in joint_names:
        raise InputError(f"{group['joint']!r} is a mimic joint; take it out of 'joint_names'")
    link = replace(
        link,
        joint=group['joint'],
        turns=group['type'] == REVOLUTE,
        axis=(x / norm, y / norm, z / norm),
        gains=((joint_names.index(driven), group['multiplier']),) if group['multiplier'] else (),
    )
    return replace(link, origin=link.moved(group['offset']))


def _vector(values: Sequence[float], name: str) -> Vector:
    if len(values) != 3:
        raise InputError(f'parameter {name!r} is {values}; give three numbers')
    return values[0], values[1], values[2]
