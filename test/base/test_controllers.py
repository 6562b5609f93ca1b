"""ros2_controllers' files as the configuration. The expected motion is by their own equations."""

from math import atan, cos, pi, sin, tan

import pytest
from pytest import approx
import yaml

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.report.driver_figures import corrected_controller
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.params.controllers.reading import read_self_contained
from diffdrive_odometry.params.yaml_file import format_parameters

DIFFERENTIAL = {
    'left_wheel_names': ['a'],
    'right_wheel_names': ['b'],
    'wheel_radius': 0.08,
    'wheel_separation': 0.4,
}
FOR_COMMANDS = {
    'cmd_vel_timeout': 0.5,
    'linear.x.max_velocity': float('nan'),
    'use_stamped_vel': False,
    'wheels_per_side': 1,
    'pose_covariance_diagonal': [0.001, 0.001, 0, 0, 0, 0.01],
    'open_loop': False,
}
HUMBLE_CAR = {
    'rear_wheels_names': ['b', 'a'],
    'front_wheels_names': ['t', 's'],
    'rear_wheels_radius': 0.08,
    'front_wheels_radius': 0.05,
    'rear_wheel_track': 0.5,
    'front_wheel_track': 0.4,
    'wheelbase': 0.9,
}
CARS = {
    'Humble': HUMBLE_CAR,
    'rear steering': {
        'front_steering': False,
        **{
            name.replace('rear', 'front') if 'rear' in name else name.replace('front', 'rear'): v
            for name, v in HUMBLE_CAR.items()
        },
    },
    'Kilted': {
        'traction_joints_names': ['pid/b', 'pid/a'],
        'traction_joints_state_names': ['b', 'a'],
        'steering_joints_names': ['t', 's'],
        'traction_wheels_radius': 0.08,
        'traction_track_width': 0.5,
        'steering_track_width': 0.4,
        'wheelbase': 0.9,
    },
}
MECANUM = {
    'front_left_wheel_command_joint_name': 'a',
    'front_right_wheel_command_joint_name': 'b',
    'rear_left_wheel_command_joint_name': 'c',
    'rear_right_wheel_command_joint_name': 'd',
    'kinematics.wheels_radius': 0.08,
    'kinematics.sum_of_robot_center_projection_on_X_Y_axis': 0.45,
}
OMNI = {'wheel_names': list('abc'), 'wheel_offset': 0.5, 'robot_radius': 0.2, 'wheel_radius': 0.08}
TRICYCLE = {
    'traction_joint_name': 'a',
    'steering_joint_name': 's',
    'wheel_radius': 0.08,
    'wheelbase': 0.9,
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / 'controllers.yaml'


@pytest.fixture
def load(path):
    def load(values, node='base', **others):
        sections = {'controller_manager': {'update_rate': 50}, node: values, **others}
        path.write_text(''.join(format_parameters(v, node=k) for k, v in sections.items()))
        return OdometryConfig.from_file(path)

    return load


@pytest.mark.parametrize('node', ['base', '/**', '/**/base', '/robot/base', '/*/base'])
def test_diff_drive_under_any_key(node, load, caplog):
    multipliers = {
        'wheel_separation_multiplier': 1.5,
        'left_wheel_radius_multiplier': 1.1,
        'right_wheel_radius_multiplier': -0.9,
    }
    config = load(DIFFERENTIAL | multipliers | FOR_COMMANDS, node)
    left, right = 0.08 * 1.1 * 2, 0.08 * -0.9 * -3
    twist = config.kinematics.forward({'a': 2, 'b': -3})
    assert twist == approx(((left + right) / 2, 0, (right - left) / 0.6))
    assert config.odom_frame_id == 'odom'
    assert not caplog.records


@pytest.mark.parametrize('car', CARS)
def test_steering_controllers_list_the_right_side_first(car, load, caplog):
    turning_radius = 2.0
    rates = {'a': (1 - 0.25 / turning_radius) / 0.08, 'b': (1 + 0.25 / turning_radius) / 0.08}
    angles = {'s': atan(0.9 / (turning_radius - 0.2)), 't': atan(0.9 / (turning_radius + 0.2))}
    assert load(CARS[car]).kinematics.forward(rates, angles) == approx((1, 0, 0.5))
    assert not caplog.records


def test_names_that_contradict_the_order_win_with_a_warning(load, caplog):
    config = load(HUMBLE_CAR | {'rear_wheels_names': ['rear_left', 'rear_right']})
    assert config.parameters['wheel_names'] == ['rear_left', 'rear_right']
    assert "first of 'rear_wheels_names' for the right-hand" in caplog.text


def test_bicycle_and_both_tricycles(load, caplog):
    steering = {'steering_joints_names': ['s'], 'wheelbase': 0.9}
    bicycle = load(steering | {'traction_joints_names': ['a'], 'traction_wheel_radius': 0.08})
    yaw_rate = 0.8 * tan(0.3) / 0.9
    assert bicycle.kinematics.forward({'a': 10}, {'s': 0.3}) == approx((0.8, 0, yaw_rate))
    axle = {'rear_wheels_names': ['b', 'a'], 'rear_wheels_radius': 0.08, 'wheel_track': 0.4}
    rates = {'a': (0.8 - 0.2 * yaw_rate) / 0.08, 'b': (0.8 + 0.2 * yaw_rate) / 0.08}
    assert load(steering | axle).kinematics.forward(rates, {'s': 0.3}) == approx(
        (0.8, 0, yaw_rate)
    )
    twist = load(TRICYCLE).kinematics.forward({'a': 10}, {'s': 0.3})
    assert twist == approx((0.8 * cos(0.3), 0, 0.8 * sin(0.3) / 0.9))
    assert not caplog.records


def test_mecanum_with_its_base_frame_off_centre(load):
    a, b, c, d = 1, 5, 2, 3
    vx, vy, wz = 0.02 * (a + b + c + d), 0.02 * (b + c - a - d), 0.02 * (b + d - a - c) / 0.45
    rates = dict(zip('abcd', (a, b, c, d)))
    assert load(MECANUM).kinematics.forward(rates) == approx((vx, vy, wz))
    offset = {'x': 0.1, 'y': -0.05, 'theta': pi / 2}
    config = load(MECANUM | {f'kinematics.base_frame_offset.{k}': v for k, v in offset.items()})
    assert config.kinematics.forward(rates) == approx((vy + 0.1 * wz, -vx - 0.05 * wz, wz))


def test_omni(load):
    angles = [0.5 + index * 2 * pi / 3 for index in range(3)]
    rates = {n: (sin(at) - 0.5 * cos(at) - 0.2 * 2) / 0.08 for n, at in zip('abc', angles)}
    assert load(OMNI).kinematics.forward(rates) == approx((1, 0.5, 2))


def test_a_chained_controller_reads_the_joints_themselves(load):
    config = load(
        DIFFERENTIAL | {'left_wheel_names': ['pid/a'], 'right_wheel_names': ['r1/b']},
        pid={'dof_names': ['a']},
    )
    assert config.joint_names == ('a', 'r1/b')


@pytest.mark.parametrize(
    ('theirs', 'name', 'value'),
    [
        ({'position_feedback': False}, 'feedback', 'velocity'),
        ({'position_feedback': False, 'open_loop': True}, 'feedback', 'auto'),
        ({}, 'tf_frame_prefix', ''),
        ({'tf_frame_prefix': 'r1'}, 'tf_frame_prefix', 'r1'),
        ({'tf_frame_prefix': 'r1', 'tf_frame_prefix_enable': False}, 'tf_frame_prefix', ''),
        ({'enable_odom_tf': False}, 'enable_odom_tf', False),
    ],
)
@pytest.mark.parametrize('node', ['base', '/**'])
def test_output_settings(theirs, name, value, node, load):
    assert load(DIFFERENTIAL | theirs, node).parameters[name] == value


@pytest.mark.parametrize('node', ['base', '/**'])
@pytest.mark.parametrize(
    ('controller', 'theirs', 'name', 'value'),
    [
        (TRICYCLE, {'tf_frame_prefix': 'r1'}, 'tf_frame_prefix', ''),
        (TRICYCLE, {'position_feedback': True}, 'feedback', 'auto'),
        (HUMBLE_CAR, {'publish_rate': 5.0}, 'publish_rate', 0),
        (OMNI, {'publish_rate': 5.0}, 'publish_rate', 0),
        (MECANUM, {'position_feedback': True}, 'feedback', 'auto'),
    ],
)
def test_a_setting_that_the_controller_lacks_is_not_applied(
    controller, theirs, name, value, node, load, caplog
):
    assert load(controller | theirs, node).parameters[name] == value
    assert f'this kind has no parameter {next(iter(theirs))!r}' in caplog.text


@pytest.mark.parametrize('section', ['wheel_odometry', '/**'])
def test_a_setting_that_the_controller_lacks_may_be_given_to_us(section, load):
    prefix = {'tf_frame_prefix': 'r1'}
    assert load(TRICYCLE | prefix, **{section: prefix}).odom_frame_id == 'r1/odom'


def test_our_own_section_adds_and_overrides(load):
    own = {'enable_odom_tf': True, 'noise.roll': 0.02}
    parameters = load(DIFFERENTIAL | {'enable_odom_tf': False}, wheel_odometry=own).parameters
    assert own.items() <= parameters.items()


def test_one_of_several_controllers_is_chosen_by_name(load):
    with pytest.raises(InputError, match=r"several .*\(base, holo\); set the parameter 'contr"):
        load(DIFFERENTIAL, holo=OMNI)
    chosen = load(DIFFERENTIAL, holo=OMNI, wheel_odometry={'controller': 'holo'})
    assert chosen.parameters['drive'] == 'omni'
    with pytest.raises(InputError, match="did you mean 'holo'"):
        load(DIFFERENTIAL, holo=OMNI, wheel_odometry={'controller': 'hollo'})


def test_a_makers_own_controller_is_sent_to_init(path):
    path.write_text(
        'controller_manager: {ros__parameters: {base: {type: maker/Swerve}}}\n'
        'base: {ros__parameters: {wheel_radius: 0.1}}'
    )
    with pytest.raises(InputError, match=r'no controller that.*`init --urdf'):
        OdometryConfig.from_file(path)


def test_faults_are_named_in_the_controllers_terms(load, caplog):
    with pytest.raises(InputError, match="controller 'base': parameter 'rear_wheels_radius'"):
        load(HUMBLE_CAR | {'rear_wheels_radius': '8 cm'})
    load(DIFFERENTIAL | {'wheel_seperation_multiplier': 1.5})
    assert "did you mean 'wheel_separation_multiplier'" in caplog.text


@pytest.mark.parametrize(
    ('values', 'changes', 'expected'),
    [
        (
            DIFFERENTIAL | {'right_wheel_radius_multiplier': -1.0},
            {'wheel_radius': 0.084, 'wheel_separation': 0.5, 'wheels.a.radius_multiplier': 2},
            {
                'wheel_separation_multiplier': 1.25,
                'left_wheel_radius_multiplier': 2.1,
                'right_wheel_radius_multiplier': -1.05,
            },
        ),
        (
            HUMBLE_CAR,
            {'wheel_radius': 0.07, 'wheels.s.x_offset': 0.2},
            {'rear_wheels_radius': 0.07, 'wheelbase': 1.0, 'rear_wheel_track': 0.5},
        ),
        (TRICYCLE, {'wheelbase': 1.0}, {'wheel_radius': 0.08, 'wheelbase': 1.0}),
        (OMNI, {'robot_radius': 0.21}, {'wheel_radius': 0.08, 'robot_radius': 0.21}),
        (
            MECANUM,
            {'wheelbase': 0.55},
            {
                'kinematics': {
                    'wheels_radius': 0.08,
                    'sum_of_robot_center_projection_on_X_Y_axis': 0.5,
                }
            },
        ),
    ],
)
def test_corrections_go_back_under_the_controllers_names(values, changes, expected, load, path):
    corrected = OdometryConfig.from_parameters({**load(values).parameters, **changes})
    text = corrected_controller(path, corrected)
    assert yaml.safe_load(text) == {'/base': {'ros__parameters': expected}}


def test_a_file_can_be_given_a_whole_section_of_ours(load, path):
    before = load(HUMBLE_CAR).parameters
    sections = read_self_contained(path)
    assert sections['/base'] == HUMBLE_CAR
    assert OdometryConfig.from_parameters(sections['/**/wheel_odometry']).parameters == before
