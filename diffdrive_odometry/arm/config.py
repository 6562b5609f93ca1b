"""The arm's configuration, read the same way by the node and by the command line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import hypot, inf
from pathlib import Path
from typing import Any

import numpy as np

from diffdrive_odometry.arm import declarations
from diffdrive_odometry.arm.chain import Link, Motor, SerialChain, Skeleton, require_distinct
from diffdrive_odometry.arm.declarations import MAX_WAIT_S, NODE_NAME, PARAMETERS
from diffdrive_odometry.arm.joint import MAX_JOINTS, REVOLUTE, Joint, planar_joints, planar_links
from diffdrive_odometry.arm.planar_arm import Arm
from diffdrive_odometry.arm.shape import MAX_SKEW_RAD
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.errors import InputError, errors_in, suggest
from diffdrive_odometry.geometry.spatial import Transform, Vector
from diffdrive_odometry.params.declaration import prefixed_frame, resolve
from diffdrive_odometry.params.yaml_file import read_parameters

__all__ = ['MAX_WAIT_S', 'NODE_NAME', 'PARAMETERS', 'ArmConfig']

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
_JOINT_FIELDS = (  # in the order of Joint's
    'joint_names',
    'link_lengths',
    'joint_types',
    'lower_limits',
    'upper_limits',
    'angle_offsets',
    'joint_directions',
)


@dataclass(frozen=True)
class ArmConfig:
    """A checked configuration. Its frame names carry `tf_frame_prefix`."""

    arm: Arm  # the joints in the plane, which are all of them on a plain planar arm
    link_names: tuple[str, ...]  # the moving frames, from the base to the tip
    base_frame_id: str
    tip_frame_id: str
    parent_frame_id: str  # empty where the arm has no mount
    parent_from_base: Transform
    parameters: Mapping[str, Any]  # flat, with the defaults filled in
    spatial_arm: SpatialArm  # the whole arm

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The driven joints."""
        return self.spatial_arm.joint_names

    def frame_id(self, name: str) -> str:
        """Return a frame's name in TF."""
        return _frame_id(self.parameters, name)

    @classmethod
    def from_file(cls, path: str | Path) -> ArmConfig:
        """Read a ROS 2 parameter file, or raise InputError."""
        values = read_parameters(path, NODE_NAME)
        with errors_in(path):
            return cls.from_parameters(values)

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> ArmConfig:
        """Check flat parameters with dotted names, or raise InputError."""
        parameters = resolve(PARAMETERS, values)
        groups = link_groups(parameters)
        _fill_lists(parameters, groups)
        base, tip = parameters['base_frame_id'], parameters['tip_frame_id']
        links = _described_links(groups, parameters['joint_names'])
        arm = None
        if parameters['link_lengths']:
            arm = Arm(map(Joint, *(parameters[name] for name in _JOINT_FIELDS)))
            if all(joint.type == REVOLUTE and not joint.length for joint in arm.joints):
                raise InputError("every one of 'link_lengths' is zero; give the lengths in metres")
            links += planar_links(arm.joints, [base, *parameters['link_names'], tip])

        frame = partial(_frame_id, parameters)
        base, tip = frame(base), frame(tip)
        links = [replace(each, name=frame(each.name), parent=frame(each.parent)) for each in links]
        parent, parent_from_base = _mount(parameters, base)
        require_distinct('frame', [parent, base, *(link.name for link in links)])
        # Where another node publishes the mount, a default says nothing about it.
        is_known = parameters['enable_tf'] or parameters['mount.is_known']
        if parent and (is_known or parent_from_base != Transform()):
            links.append(Link(parent, base, parent_from_base.inverse()))

        skeleton = Skeleton(base, links, _motors(parameters))
        skeleton = _with_linkages(skeleton, parameters['parallel_linkages'] or ())
        whole = SpatialArm(skeleton, tip)
        _require_all_joints_used(whole)
        if arm is None or parameters['parallel_linkages']:
            arm = Arm(planar_joints(whole.layout.linkage, whole.joints))
        link_names = tuple(link.name for link in whole.chain.links)
        return cls(arm, link_names, base, tip, parent, parent_from_base, parameters, whole)


def _frame_id(parameters: Mapping[str, Any], name: str) -> str:
    return prefixed_frame(parameters['tf_frame_prefix'], name) if name.strip('/ ') else ''


def _fill_lists(parameters: dict[str, Any], groups: Groups) -> None:
    """Give every per-joint list its default, and check its length."""
    has_joints = any(group['joint'] for group in groups.values())
    counted = 'joint_names' if has_joints else 'link_lengths'
    count = len(parameters[counted] or ())
    if not count:
        advice = 'list the driven joints' if has_joints else 'give metres, as in [0.5, 0.4]'
        raise InputError(f'parameter {counted!r} is required; {advice}')
    if count > MAX_JOINTS:
        raise InputError(f'an arm has 1 to {MAX_JOINTS} links, not {count}')
    defaults: dict[str, list[Any]] = {
        'joint_names': [f'joint_{index + 1}' for index in range(count)],
        'lower_limits': [-inf] * count,
        'upper_limits': [inf] * count,
        'velocity_limits': [declarations.DEFAULT_VELOCITY] * count,
    }
    planar_defaults: dict[str, list[Any]] = {
        'link_names': [f'link_{index + 1}' for index in range(count)],
        'joint_types': [REVOLUTE] * count,
        'angle_offsets': [0.0] * count,
        'joint_directions': [1.0] * count,
    }
    if not has_joints:
        defaults.update(planar_defaults)
    elif given := [name for name in ('link_lengths', *planar_defaults) if parameters[name]]:
        raise InputError(
            f"both {given[0]!r} and 'links' describe the joints; keep one, or leave only fixed "
            "frames in 'links'"
        )
    for name, default in defaults.items():
        parameters[name] = parameters[name] or default
    for name in (*defaults, 'acceleration_limits'):
        if parameters[name] and len(parameters[name]) != count:
            raise InputError(
                f'parameter {name!r} has {len(parameters[name])} items, but {counted!r} has '
                f'{count}; give one for each {"joint" if has_joints else "link"}'
            )


def _motors(parameters: Mapping[str, Any]) -> list[Motor]:
    velocities = parameters['velocity_limits']
    usual = [velocity / declarations.DEFAULT_RUN_UP_S for velocity in velocities]
    lists = (parameters[name] for name in ('joint_names', 'lower_limits', 'upper_limits'))
    return list(map(Motor, *lists, velocities, parameters['acceleration_limits'] or usual))


def _mount(parameters: Mapping[str, Any], base: str) -> tuple[str, Transform]:
    """Return the frame that carries the base frame, if any does, and the pose on it."""
    parent = _frame_id(parameters, parameters['mount.parent_frame_id'])
    parent_from_base = _origin(parameters['mount.xyz'], parameters['mount.rpy'], 'mount')
    if parent not in ('', base):
        return parent, parent_from_base
    if parent_from_base != Transform():
        raise InputError(
            f"the mount's pose needs a frame to stand on; set 'mount.parent_frame_id' to one "
            f'other than {base!r}'
        )
    return '', parent_from_base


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


def _described_links(groups: Groups, joint_names: Sequence[str]) -> list[Link]:
    """Return the links that `links` describes."""
    joints = [group['joint'] for group in groups.values() if group['joint']]
    require_distinct('joint', joints)
    if len(joints) > MAX_JOINTS:
        raise InputError(f'an arm has 1 to {MAX_JOINTS} moving links, not {len(joints)}')
    return [_link(name, group, joint_names) for name, group in groups.items()]


def _with_linkages(skeleton: Skeleton, joints: Sequence[str]) -> Skeleton:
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


def _require_all_joints_used(arm: SpatialArm) -> None:
    """Raise InputError for a driven joint that does not move the tip."""
    for name, gains in zip(arm.joint_names, arm.chain.gains.T):
        if not gains.any():
            raise InputError(
                f"{name!r} does not move the tip, {arm.tip!r}; check 'tip_frame_id' and the "
                "links' parents, or take it out of 'joint_names'"
            )


def _origin(xyz: Sequence[float], rpy: Sequence[float], group: str) -> Transform:
    """Return the pose that a group's `xyz` and `rpy` give."""
    return Transform.from_xyz_rpy(_vector(xyz, f'{group}.xyz'), _vector(rpy, f'{group}.rpy'))


def _link(name: str, group: Mapping[str, Any], joint_names: Sequence[str]) -> Link:
    link = Link(name, group['parent'], _origin(group['xyz'], group['rpy'], _PREFIX + name))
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
