from math import pi

import pytest
from robots import CONFIG_FOLDER, DIFFERENTIAL, DRIVES, differential, feed_positions, shipped

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.config import declarations_for
from diffdrive_odometry.base.model.drives import DRIVES as PRESETS
from diffdrive_odometry.errors import InputError


def test_every_drive_has_a_shipped_file():
    configs = [OdometryConfig.from_file(CONFIG_FOLDER / f'{drive}.yaml') for drive in DRIVES]
    assert {config.parameters['drive'] for config in configs} == set(PRESETS)


def test_whole_numbers_serve():
    assert differential({'wheel_separation': 1}).config.kinematics.wheels[0].y == 0.5


@pytest.mark.parametrize(
    ('drive', 'changes', 'message'),
    [
        ('differential', {'drive': None}, "'drive' is missing"),
        ('differential', {'drive': 'diferential'}, "did you mean 'differential'"),
        ('differential', {'wheel_radius': None}, "'wheel_radius' is missing"),
        ('differential', {'wheel_radius': -0.1}, "'wheel_radius' is -0.1, but must be between"),
        ('differential', {'wheel_radius': float('nan')}, "'wheel_radius'.*finite"),
        ('differential', {'wheel_radius': '0,1'}, "'wheel_radius'.*decimal point"),
        ('differential', {'wheel_seperation': 0.5}, "did you mean 'wheel_separation'"),
        ('differential', {'noise.rol': 0.5}, "did you mean 'noise.roll'"),
        ('differential', {'position_scale': 0}, "'position_scale'.*not be zero"),
        ('differential', {'left_wheel_names': 'left'}, r'write \[left\]'),
        ('differential', {'left_wheel_names': ['right_wheel_joint']}, 'named twice'),
        ('differential', {'left_wheel_names': list(map(str, range(64)))}, 'limit of 64'),
        ('differential', {'joints.left_wheel.position_scale': 2}, "mean 'left_wheel_joint'"),
        ('differential', {'joints.left_wheel_joint.scale': 2}, 'left_wheel_joint.*_scale'),
        ('differential', {'wheels.left_wheel_joint.x': 0.1}, 'needs drive: custom'),
        ('differential', {'base_frame_id': 'odom'}, 'must differ'),
        ('ackermann', {'wheel_separation': None}, "'wheel_separation' is missing"),
        ('ackermann', {'steering_names': ['a', 'b', 'c']}, "'steering_names' holds 3"),
        ('mecanum', {'wheel_names': ['a', 'b']}, 'give 4: front left, front right'),
        ('omni', {'wheel_angles': [0, pi]}, 'an angle for each'),
        ('omni', {'wheel_angles': [60, 180, 300]}, 'radians'),
        ('omni', {'wheel_angles': [0, 0, pi]}, 'cannot see the robot move forward'),
        ('custom', {'wheels.front.steering_joint': None}, "'wheels.front.steering_joint'"),
        ('custom', {'wheels.frnt.radius': 0.1}, "did you mean 'front'"),
        ('custom', {'wheels.castor.trail': None}, "'wheels.castor.trail' must be positive"),
        ('custom', {'wheels.front.roller_angle': 0.5}, 'use type: swedish'),
    ],
)
def test_a_bad_configuration_is_one_line_with_the_fix(drive, changes, message):
    with pytest.raises(InputError, match=message) as caught:
        shipped(drive, changes)
    assert '\n' not in str(caught.value)


def test_a_parameter_for_another_node_is_only_a_warning(caplog):
    differential({'camera_exposure': 3, 'use_sim_time': True})
    assert len(caplog.messages) == 1
    assert 'camera_exposure' in caplog.text


@pytest.mark.parametrize(
    ('prefix', 'frame'), [('', 'odom'), ('/robot/', 'robot/odom'), ('robot', 'robot/odom')]
)
def test_frame_prefix(prefix, frame):
    assert differential({'tf_frame_prefix': prefix}).config.odom_frame_id == frame


def test_custom_wheels_are_their_own_joints_unless_any_names_one():
    values = {'drive': 'custom', 'wheel_radius': 0.1, 'wheel_names': ['left', 'right', 'tail']}
    for name, kind, y in (
        ('left', 'fixed', 0.25),
        ('right', 'fixed', -0.25),
        ('tail', 'castor', 0),
    ):
        values |= {f'wheels.{name}.type': kind, f'wheels.{name}.x': 0, f'wheels.{name}.y': y}
    assert OdometryConfig.from_parameters(values).joint_names == ('left', 'right')
    values |= {'wheels.left.joint': 'a', 'wheels.right.joint': 'b', 'wheels.tail.type': 'swedish'}
    assert OdometryConfig.from_parameters(values).joint_names == ('a', 'b')


def test_corrections_adjust_one_wheel_of_a_preset():
    changes = {'wheels.left.radius_multiplier': 1.5, 'wheels.left.y_offset': 0.05}
    left, right = differential(changes).config.kinematics.wheels
    assert (left.radius, left.y, right.radius, right.y) == pytest.approx((0.15, 0.3, 0.1, -0.25))


@pytest.mark.parametrize('drive', DRIVES)
def test_every_given_parameter_is_declared_with_a_description(drive):
    config = shipped(drive)
    declared = {each.name: each for each in declarations_for(config)}
    assert set(config.parameters) <= set(declared)
    assert all(each.description for each in declared.values())


@pytest.mark.parametrize('change', [{'wheel_radius': 0.2}, {'position_scale': 2.0}])
def test_a_live_change_makes_no_jump(change):
    odometry = differential()
    feed_positions(odometry, [100, 101])
    odometry.configure(OdometryConfig.from_parameters({**DIFFERENTIAL, **change}))
    estimates = feed_positions(odometry, [101, 102], start_s=1.04)
    assert [each.pose.x for each in estimates] == pytest.approx([0.1, 0.3])


def test_the_joints_cannot_change():
    with pytest.raises(InputError, match='joints cannot change'):
        differential().configure(shipped('mecanum'))


def test_a_flood_of_unknown_keys_is_summed_up(caplog):
    OdometryConfig.from_parameters({**DIFFERENTIAL, **{f'other_{i}': 1 for i in range(5000)}})
    assert len(caplog.records) == 101
    assert '5000 unknown parameters' in caplog.text


def test_a_list_that_came_as_text_gets_the_right_advice():
    with pytest.raises(InputError, match='give each number a decimal point'):
        shipped('omni', {'wheel_angles': '[0, 2.1, 4.2]'})


@pytest.mark.parametrize(
    ('drive', 'name', 'value'),
    [
        ('custom', 'wheel_separation_multiplier', 1.6),
        ('mecanum', 'left_wheel_radius_multiplier', 1.02),
        ('differential', 'wheelbase', 0.4),
        ('differential', 'tyre_offset', 0.02),
        ('differential', 'joints.left_wheel_joint.position_offset', 0.1),
        ('tricycle', 'wheel_separation', 0.4),
        ('swerve', 'traction_axle', 'front'),
    ],
)
def test_a_parameter_that_the_drive_does_not_use_gets_one_warning(drive, name, value, caplog):
    shipped(drive)
    assert not caplog.records
    OdometryConfig.from_parameters(shipped(drive, {name: value}).parameters)
    [message] = caplog.messages
    assert f'{name!r} has no effect' in message


def test_only_a_near_name_is_suggested(caplog):
    differential({'camera_exposure': 3})
    assert caplog.messages == ["ignoring unknown parameter 'camera_exposure'"]
    for changes in ({'noise.banana': 1}, {'drive': 'hovercraft'}):
        with pytest.raises(InputError, match=r'roll|swerve') as caught:
            differential(changes)
        assert 'did you mean' not in str(caught.value)


@pytest.mark.parametrize(
    ('name', 'ours'),
    [
        ('front_wheels_names', 'steering_names'),
        ('tf_frame_prefix_enable', 'tf_frame_prefix'),
        ('position_feedback', 'feedback'),
    ],
)
def test_a_controllers_name_gets_its_equivalent(name, ours, caplog):
    differential({name: False, 'linear.x.max_velocity': 1.0})
    [message] = caplog.messages
    assert f'equivalent here is {ours!r}' in message
