"""The arm's parameters, read the same way by the node and by the command line."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Any

from diffdrive_odometry.arm.chain import (
    JOINT_TYPES,
    MAX_JOINTS,
    MAX_VALUE,
    REVOLUTE,
    Joint,
    require_distinct,
)
from diffdrive_odometry.arm.model import Arm
from diffdrive_odometry.arm.spatial import Transform
from diffdrive_odometry.errors import InputError, errors_in
from diffdrive_odometry.parameter_file import read_parameters
from diffdrive_odometry.parameters import (
    Parameter,
    between,
    non_negative,
    not_empty,
    positive,
    prefixed_frame,
    resolve,
)

NODE_NAME = 'planar_arm'
MAX_WAIT_S = 60.0

# fmt: off
PARAMETERS = (
    Parameter('link_lengths', list[float], None,
              f'Metres from each joint to the next, and from the last to the tip; 1 to '
              f'{MAX_JOINTS} of them. Required', non_negative, live=True),
    Parameter('joint_names', list[str], None,
              'As in joint_states; joint_1, joint_2... if unset', not_empty),
    Parameter('joint_types', list[str], None,
              'A revolute joint turns about z, and a prismatic one slides along its link; all '
              'revolute if unset', choices=JOINT_TYPES),
    Parameter('lower_limits', list[float], None,
              'Radians or metres for each joint; -.inf, or unset, for no limit',
              live=True, infinite=True),
    Parameter('upper_limits', list[float], None,
              'Radians or metres for each joint; .inf, or unset, for no limit',
              live=True, infinite=True),
    Parameter('angle_offsets', list[float], None,
              'Radians from the link before to each link, with its joint at zero; 0 if unset',
              live=True),
    Parameter('joint_directions', list[float], None,
              '1 for each joint that turns anticlockwise or extends as its position grows, and -1 '
              'for the others; 1 if unset', live=True),
    Parameter('link_names', list[str], None,
              'The frame of each link, at its joint; link_1, link_2... if unset', not_empty),
    Parameter('base_frame_id', str, 'arm_base',
              "The frame at the first joint, whose xy plane is the arm's", not_empty),
    Parameter('tip_frame_id', str, 'arm_tip', 'The frame at the end of the last link', not_empty),
    Parameter('tf_frame_prefix', str, '', 'Put before every frame name, with a slash'),
    Parameter('mount.parent_frame_id', str, 'base_link',
              'The frame that carries the arm; empty if another node places the base frame'),
    Parameter('mount.xyz', list[float], [0.0, 0.0, 0.0],
              "The base frame's position on its parent, in metres",
              between(-MAX_VALUE, MAX_VALUE), live=True),
    Parameter('mount.rpy', list[float], [0.0, 0.0, 0.0],
              "The base frame's roll, pitch and yaw, as in URDF; a roll of 1.5708 stands the "
              'plane upright', live=True),
    Parameter('enable_tf', bool, True,
              "Publish the arm's frames; turn it off where robot_state_publisher does"),
    Parameter('group_name', str, 'arm', 'The group that IK requests may name', not_empty),
    Parameter('position_only_ik', bool, False, "Ignore every target's orientation", live=True),
    Parameter('position_tolerance', float, 1e-3,
              'Metres by which the tip may miss a target that has no exact solution',
              positive, live=True),
    Parameter('orientation_tolerance', float, 1e-3,
              'Radians by which the tip may miss a target that has no exact solution',
              positive, live=True),
    Parameter('transform_timeout', float, 1.0,
              "Seconds that a request waits for another node's frame, unless its own timeout is "
              'longer', between(0, MAX_WAIT_S), live=True),
    Parameter('tf_listen_duration', float, 3.0,
              'Seconds for which the node keeps listening to TF after a request needed it; .inf '
              'listens from start-up', non_negative, infinite=True),
)
# fmt: on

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

    arm: Arm
    link_names: tuple[str, ...]
    base_frame_id: str
    tip_frame_id: str
    parent_frame_id: str  # empty where the arm has no mount
    parent_from_base: Transform
    parameters: Mapping[str, Any]  # flat, with the defaults filled in

    @property
    def joint_names(self) -> tuple[str, ...]:
        """The joints, from the base outwards."""
        return self.arm.joint_names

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
        _fill_lists(parameters)
        arm = Arm(map(Joint, *(parameters[name] for name in _JOINT_FIELDS)))
        if all(joint.type == REVOLUTE and not joint.length for joint in arm.joints):
            raise InputError("every one of 'link_lengths' is zero; give the lengths in metres")

        def frame(name: str) -> str:
            return prefixed_frame(parameters['tf_frame_prefix'], name) if name.strip('/ ') else ''

        base, tip = frame(parameters['base_frame_id']), frame(parameters['tip_frame_id'])
        links = tuple(map(frame, parameters['link_names']))
        parent, parent_from_base = frame(parameters['mount.parent_frame_id']), _mount(parameters)
        if parent in ('', base):
            if parent_from_base != Transform():
                raise InputError(
                    f"the mount's pose needs a frame to stand on; set 'mount.parent_frame_id' to "
                    f'one other than {base!r}'
                )
            parent = ''
        require_distinct('frame', [parent, base, *links, tip])
        return cls(arm, links, base, tip, parent, parent_from_base, parameters)


def _fill_lists(parameters: dict[str, Any]) -> None:
    """Give every per-joint list its default, and check its length."""
    count = len(parameters['link_lengths'] or ())
    if not count:
        raise InputError("parameter 'link_lengths' is required; give metres, as in [0.5, 0.4]")
    defaults = {
        'joint_names': [f'joint_{index + 1}' for index in range(count)],
        'link_names': [f'link_{index + 1}' for index in range(count)],
        'joint_types': [REVOLUTE] * count,
        'lower_limits': [-inf] * count,
        'upper_limits': [inf] * count,
        'angle_offsets': [0.0] * count,
        'joint_directions': [1.0] * count,
    }
    for name, default in defaults.items():
        parameters[name] = parameters[name] or default
        if len(parameters[name]) != count:
            raise InputError(
                f"parameter {name!r} has {len(parameters[name])} items, but 'link_lengths' has "
                f'{count}; give one for each link'
            )


def _mount(parameters: Mapping[str, Any]) -> Transform:
    for name in ('mount.xyz', 'mount.rpy'):
        if len(parameters[name]) != 3:
            raise InputError(f'parameter {name!r} is {parameters[name]}; give three numbers')
    return Transform.from_xyz_rpy(parameters['mount.xyz'], parameters['mount.rpy'])
