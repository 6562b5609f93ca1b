"""The arm's parameters: their types, defaults, checks and documentation."""

from diffdrive_odometry.arm.chain import MAX_VALUE
from diffdrive_odometry.arm.joint import JOINT_TYPES, MAX_JOINTS, REVOLUTE
from diffdrive_odometry.params.declaration import (
    NAME,
    Parameter,
    between,
    non_negative,
    not_empty,
    positive,
)

NODE_NAME = 'planar_arm'
MAX_WAIT_S = 60.0
MAX_MULTIPLIER = 1e3
DEFAULT_VELOCITY = 1.0
DEFAULT_RUN_UP_S = 0.25

# fmt: off
PARAMETERS = (
    Parameter('link_lengths', list[float], None,
              f'Metres from each joint to the next, and from the last to the tip; 1 to '
              f'{MAX_JOINTS} of them. Required, unless `links` describes the joints',
              non_negative, live=True),
    Parameter('joint_names', list[str], None,
              'The driven joints, as in joint_states; joint_1, joint_2... if unset', not_empty),
    Parameter('joint_types', list[str], None,
              'A revolute joint turns about z, and a prismatic one slides along its link; all '
              'revolute if unset', choices=JOINT_TYPES),
    Parameter('lower_limits', list[float], None,
              'Radians or metres for each joint; -.inf, or unset, for no limit',
              live=True, infinite=True),
    Parameter('upper_limits', list[float], None,
              'Radians or metres for each joint; .inf, or unset, for no limit',
              live=True, infinite=True),
    Parameter('velocity_limits', list[float], None,
              f'Radians or metres a second for each joint, which paths keep to; '
              f'{DEFAULT_VELOCITY:g} if unset', positive, live=True),
    Parameter('acceleration_limits', list[float], None,
              f'Radians or metres a second squared for each joint, which paths keep to; if unset, '
              f'a joint takes {DEFAULT_RUN_UP_S:g} s to reach its velocity limit',
              positive, live=True, infinite=True),
    Parameter('parallel_linkages', list[str], None,
              "Joints whose motor sets their link's angle to the base, and not to the link before",
              not_empty),
    Parameter('angle_offsets', list[float], None,
              'Radians from the link before to each link, with its joint at zero; 0 if unset',
              live=True),
    Parameter('joint_directions', list[float], None,
              '1 for each joint that turns anticlockwise or extends as its position grows, and -1 '
              'for the others; 1 if unset', live=True),
    Parameter('link_names', list[str], None,
              'The frame of each link, at its joint; link_1, link_2... if unset', not_empty),
    Parameter('base_frame_id', str, 'arm_base',
              "The frame that the arm stands on. With `link_lengths`, it is at the first joint, "
              "and its xy plane is the arm's", not_empty),
    Parameter('tip_frame_id', str, 'arm_tip',
              "The tool's frame: one of `links`, or the end of the last of `link_lengths`",
              not_empty),
    Parameter('tf_frame_prefix', str, '', 'Put before every frame name, with a slash'),
    Parameter('mount.parent_frame_id', str, 'base_link',
              'The frame that carries the arm; empty if another node places the base frame'),
    Parameter('mount.xyz', list[float], [0.0, 0.0, 0.0],
              "The base frame's position on its parent, in metres",
              between(-MAX_VALUE, MAX_VALUE), live=True),
    Parameter('mount.rpy', list[float], [0.0, 0.0, 0.0],
              "The base frame's roll, pitch and yaw, as in URDF; a roll of 1.5708 stands the "
              'plane upright', live=True),
    Parameter('mount.is_known', bool, False,
              'Trust a mount whose pose is all zeros, even with `enable_tf` off'),
    Parameter('enable_tf', bool, True,
              "Publish the arm's frames; turn it off where robot_state_publisher does"),
    Parameter('group_name', str, 'arm', 'The group that IK requests may name', not_empty),
    Parameter('position_only_ik', bool, False, "Ignore every target's orientation", live=True),
    Parameter('position_tolerance', float, 1e-3,
              'Metres by which the tip may miss a target that has no exact solution',
              positive, live=True),
    Parameter('orientation_tolerance', float, 2e-3,
              'Radians by which the tip may miss a target that has no exact solution; below the '
              'default, some quaternions that were typed to three decimals are refused',
              positive, live=True),
    Parameter('transform_timeout', float, 1.0,
              "Seconds that a request waits for another node's frame, unless its own timeout is "
              'longer', between(0, MAX_WAIT_S), live=True),
    Parameter('tf_listen_duration', float, 3.0,
              'Seconds for which the node keeps listening to TF after a request needed it; .inf '
              'listens from start-up', non_negative, infinite=True),
    Parameter(f'links.{NAME}.parent', str, None,
              'The frame that carries this one: the base frame or another link', not_empty),
    Parameter(f'links.{NAME}.xyz', list[float], [0.0, 0.0, 0.0],
              'Its position on its parent with its joint at zero, in metres',
              between(-MAX_VALUE, MAX_VALUE)),
    Parameter(f'links.{NAME}.rpy', list[float], [0.0, 0.0, 0.0],
              'Its roll, pitch and yaw there, as in URDF'),
    Parameter(f'links.{NAME}.joint', str, None,
              'The joint that moves it; unset for a fixed frame', not_empty),
    Parameter(f'links.{NAME}.type', str, REVOLUTE,
              'Whether the joint turns about its axis or slides along it', choices=JOINT_TYPES),
    Parameter(f'links.{NAME}.axis', list[float], [0.0, 0.0, 1.0],
              "The joint's axis, in the link's own frame"),
    Parameter(f'links.{NAME}.mimic', str, None,
              'The driven joint that this joint follows, if it has no motor', not_empty),
    Parameter(f'links.{NAME}.multiplier', float, 1.0,
              "A mimic joint's position is this times the driven joint's, plus the offset",
              between(-MAX_MULTIPLIER, MAX_MULTIPLIER)),
    Parameter(f'links.{NAME}.offset', float, 0.0, "A mimic joint's offset, in radians or metres",
              between(-MAX_VALUE, MAX_VALUE)),
    Parameter(f'links.{NAME}.always_publish', bool, False,
              'Publish this fixed frame even with `enable_tf` off, since the URDF lacks it'),
)
# fmt: on
