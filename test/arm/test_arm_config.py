"""The arm's parameters."""

from math import inf, pi

import pytest
from spatial_arms import shipped

from diffdrive_odometry.arm import ArmConfig, Joint
from diffdrive_odometry.errors import InputError


@pytest.mark.parametrize(
    ('name', 'reach'), [('two_link', 0.9), ('three_link', 0.65), ('prismatic', 0.45)]
)
def test_the_shipped_files_load(config_folder, name, reach):
    config = ArmConfig.from_file(config_folder / f'arm_{name}.yaml')
    assert config.arm.fk([0] * len(config.joint_names)) == pytest.approx((reach, 0, 0))


def test_whole_link_lengths_are_all_that_is_needed():
    config = ArmConfig.from_parameters({'link_lengths': [1, 1]})
    assert config.arm.joints == (Joint('joint_1', 1.0), Joint('joint_2', 1.0))
    assert config.link_names == ('link_1', 'link_2')
    frames = config.parent_frame_id, config.base_frame_id, config.tip_frame_id
    assert frames == ('base_link', 'arm_base', 'arm_tip')


def test_every_list_reaches_its_joint_and_the_prefix_every_frame():
    config = ArmConfig.from_parameters({
        'link_lengths': [0.1],
        'joint_names': ['lift'],
        'joint_types': ['prismatic'],
        'lower_limits': [-0.2],
        'angle_offsets': [pi / 2],
        'joint_directions': [-1],
        'tf_frame_prefix': '/robot/',
    })  # fmt: skip
    assert config.arm.joints == (Joint('lift', 0.1, 'prismatic', -0.2, inf, pi / 2, -1),)
    frames = config.parent_frame_id, config.base_frame_id, *config.link_names, config.tip_frame_id
    assert frames == ('robot/base_link', 'robot/arm_base', 'robot/link_1', 'robot/arm_tip')


def test_an_arm_whose_base_is_the_robots_has_no_mount():
    config = ArmConfig.from_parameters({'link_lengths': [1], 'base_frame_id': 'base_link'})
    assert config.parent_frame_id == ''


@pytest.mark.parametrize(
    ('values', 'message'),
    [
        ({'link_lengths': None}, "'link_lengths' is required"),
        ({'link_lengths': [0, 0]}, 'is zero'),
        ({'link_lengths': [0.1] * 65}, '1 to 64 links'),
        ({'link_lenghts': [1]}, "did you mean 'link_lengths'"),
        ({'upper_limits': [1]}, "'upper_limits' has 1 items, but 'link_lengths' has 2"),
        ({'lower_limits': [0, 2], 'upper_limits': [1, 1]}, 'limits of joint_2'),
        ({'joint_directions': [1, 2]}, 'give 1 or -1'),
        ({'link_names': ['a', 'arm_tip']}, "'arm_tip' is used twice"),
        ({'mount.xyz': [1, 2]}, 'three numbers'),
        ({'mount.xyz': [1, 2, 3], 'mount.parent_frame_id': ''}, 'needs a frame'),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(values, message):
    with pytest.raises(InputError, match=message):
        ArmConfig.from_parameters({'link_lengths': [0.5, 0.4], **values})


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'links.forearm.parent': 'uper_arm'}, "'upper_arm'"),
        ({'links.upper_arm.parent': 'quill'}, 'form a loop'),
        ({'links.forearm.parent': None}, "needs 'links.forearm.parent'"),
        ({'links.forearm.joint': 'knee'}, "not in 'joint_names'"),
        ({'links.forearm.axis': [0.0, 0.0, 0.0]}, 'give it a direction'),
        ({'links.forearm.xyz': [0.3]}, 'give three numbers'),
        ({'links.forearm.axis': [0.0, 1.0, 1.0]}, 'the hinges must be parallel'),
        ({'links.forearm.multiplier': 2.0}, "needs 'links.forearm.mimic'"),
        ({'links.forearm.mimic': 'shoulder'}, "take it out of 'joint_names'"),
        ({'tip_frame_id': 'quill'}, "'wrist' does not move the tip"),
        ({'tip_frame_id': 'tol'}, "'tool'"),
        ({'link_lengths': [0.1] * 4}, 'keep one'),
        ({'velocity_limits': [1.0]}, 'one for each joint'),
        ({'parallel_linkages': ['lift']}, 'no hinge'),
    ],
)
def test_a_fault_in_the_links_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        shipped('scara', changes)
