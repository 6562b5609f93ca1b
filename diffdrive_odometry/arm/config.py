"""The arm's configuration, read the same way by the node and by the command line."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any

from diffdrive_odometry.arm import links as described
from diffdrive_odometry.arm.chain import (
    MAX_JOINTS,
    REVOLUTE,
    Joint,
    Link,
    Motor,
    Skeleton,
    planar_links,
    require_distinct,
)
from diffdrive_odometry.arm.declarations import (
    DEFAULT_RUN_UP_S,
    DEFAULT_VELOCITY,
    MAX_WAIT_S,
    NODE_NAME,
    PARAMETERS,
)
from diffdrive_odometry.arm.planar_arm import Arm
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.errors import InputError, errors_in
from diffdrive_odometry.geometry.spatial import Transform
from diffdrive_odometry.params.declaration import prefixed_frame, resolve
from diffdrive_odometry.params.yaml_file import read_parameters

__all__ = ['MAX_WAIT_S', 'NODE_NAME', 'PARAMETERS', 'ArmConfig']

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
        groups = described.link_groups(parameters)
        _fill_lists(parameters, groups)
        base, tip = parameters['base_frame_id'], parameters['tip_frame_id']
        links = described.from_groups(groups, parameters['joint_names'])
        arm = None
        if parameters['link_lengths']:
            arm = Arm(map(Joint, *(parameters[name] for name in _JOINT_FIELDS)))
            if all(joint.type == REVOLUTE and not joint.length for joint in arm.joints):
                raise InputError("every one of 'link_lengths' is zero; give the lengths in metres")
            links += planar_links(arm.joints, [base, *parameters['link_names'], tip])

        def frame(name: str) -> str:
            return _frame_id(parameters, name)

        base, tip = frame(base), frame(tip)
        links = [replace(each, name=frame(each.name), parent=frame(each.parent)) for each in links]
        parent, parent_from_base = _mount(parameters, base)
        require_distinct('frame', [parent, base, *(link.name for link in links)])
        # Where another node publishes the mount, a default says nothing about it.
        is_known = parameters['enable_tf'] or parameters['mount.is_known']
        if parent and (is_known or parent_from_base != Transform()):
            links.append(Link(parent, base, parent_from_base.inverse()))

        skeleton = Skeleton(base, links, _motors(parameters))
        skeleton = described.with_parallel_linkages(
            skeleton, parameters['parallel_linkages'] or ()
        )
        whole = SpatialArm(skeleton, tip)
        described.require_all_joints_used(whole)
        if arm is None or parameters['parallel_linkages']:
            arm = Arm(whole.layout.planar.linkage.joints)
        link_names = tuple(link.name for link in whole.chain.links)
        return cls(arm, link_names, base, tip, parent, parent_from_base, parameters, whole)


def _frame_id(parameters: Mapping[str, Any], name: str) -> str:
    return prefixed_frame(parameters['tf_frame_prefix'], name) if name.strip('/ ') else ''


def _fill_lists(parameters: dict[str, Any], groups: described.Groups) -> None:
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
        'velocity_limits': [DEFAULT_VELOCITY] * count,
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
    accelerations = parameters['acceleration_limits'] or [v / DEFAULT_RUN_UP_S for v in velocities]
    lists = (parameters[name] for name in ('joint_names', 'lower_limits', 'upper_limits'))
    return list(map(Motor, *lists, velocities, accelerations))


def _mount(parameters: Mapping[str, Any], base: str) -> tuple[str, Transform]:
    """Return the frame that carries the base frame, if any does, and the pose on it."""
    parent = _frame_id(parameters, parameters['mount.parent_frame_id'])
    parent_from_base = described.read_origin(
        parameters['mount.xyz'], parameters['mount.rpy'], 'mount'
    )
    if parent not in ('', base):
        return parent, parent_from_base
    if parent_from_base != Transform():
        raise InputError(
            f"the mount's pose needs a frame to stand on; set 'mount.parent_frame_id' to one "
            f'other than {base!r}'
        )
    return '', parent_from_base
