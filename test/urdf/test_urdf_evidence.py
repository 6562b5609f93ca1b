"""What `init` makes of controllers, plugins, friction and the IMU, beside the URDF's shapes."""

from math import atan2, hypot, pi

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation
from urdf_builder import Robot, differential, run_init

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.cli.main import main
from diffdrive_odometry.params.yaml_file import format_parameters

CORNERS = {'fl': (1, 1), 'fr': (1, -1), 'rl': (-1, 1), 'rr': (-1, -1)}
SKID = {
    'left_wheel_names': ['fl', 'rl'],
    'right_wheel_names': ['fr', 'rr'],
    'wheel_radius': 0.1,
    'wheel_separation': 0.4,
    'wheel_separation_multiplier': 1.25,
}
SPIN = {'fl': -1, 'rl': -1, 'fr': 1, 'rr': 1}
TWO_WHEELS = {**SKID, 'left_wheel_names': ['left'], 'right_wheel_names': ['right']}


def four_wheels(*extras, shift=0.0, rollers=0.0, seed=None):
    robot = Robot(seed)
    for name, (ahead, left) in CORNERS.items():
        robot.wheel(name, 0.3 * ahead + shift, 0.2 * left, roller_angle=-ahead * left * rollers)
    robot.parts += extras
    return robot


def plugin(filename, **settings):
    tags = ''.join(f'<{key}>{value}</{key}>' for key, value in settings.items())
    return f'<gazebo><plugin name="p" filename="{filename}">{tags}</plugin></gazebo>'


@pytest.fixture
def controllers(tmp_path):
    def controllers(**sections):
        path = tmp_path / 'controllers.yaml'
        path.write_text(''.join(format_parameters(v, node=k) for k, v in sections.items()))
        return '--controllers', str(path)

    return controllers


@pytest.fixture
def init(tmp_path):
    def init(robot, *flags):
        assert run_init(tmp_path, robot, *flags) == 0
        for line in (tmp_path / 'robot.yaml').read_text().splitlines()[2:]:
            assert line.endswith(':') or 'from ' in line or 'the default' in line
        return OdometryConfig.from_file(tmp_path / 'robot.yaml')

    return init


@pytest.mark.parametrize('flags', [(), ('--rollers', 'none')])
def test_the_controller_that_a_description_names_is_read(flags, init, controllers, caplog):
    controllers(base=SKID)
    robot = four_wheels(plugin('gz_ros2_control-system', parameters='controllers.yaml'))
    assert init(robot, *flags).kinematics.forward(SPIN).wz == approx(0.2 / 0.5)
    assert not caplog.records


@pytest.mark.parametrize('values', [None, TWO_WHEELS | {'wheel_radius': '$(var r)'}, SKID])
def test_a_named_file_that_is_lost_or_unfit_is_a_warning(values, init, controllers, caplog):
    if values:
        controllers(base=values)
    robot = differential()
    robot.parts.append(plugin('gz_ros2_control-system', parameters='controllers.yaml'))
    assert init(robot).parameters['wheel_separation'] == 0.5
    assert 'give the right one with --controllers' in caplog.text


def test_the_controller_wins_and_the_drawing_places_it(init, controllers, caplog):
    config = init(four_wheels(shift=0.1, seed=1), *controllers(base=SKID | {'wheel_radius': 0.09}))
    assert config.kinematics.forward(SPIN) == approx((0, -0.1 * 0.36, 0.36))
    [message] = caplog.messages
    assert 'wheel_radius 0.09 from base in controllers.yaml, although the URDF has 0.1' in message


def test_the_user_wins_over_the_controller(init, controllers, caplog):
    flags = controllers(base=SKID)
    assert init(four_wheels(), *flags, '--wheel-radius', '0.2').parameters['wheel_radius'] == 0.2
    assert init(four_wheels(), *flags, '--rollers', 'mecanum').parameters['drive'] == 'mecanum'
    assert '--rollers contradicts it' in caplog.text


@pytest.mark.parametrize(
    ('y', 'heading', 'message'),
    [(0.2, pi, 'would count the other way'), (-0.2, 0, 'but at the right in the URDF')],
)
def test_signs_and_sides_go_by_the_controller(y, heading, message, init, controllers, caplog):
    robot = Robot()
    robot.wheel('left', 0, y, heading)
    robot.wheel('right', 0, -y)
    config = init(robot, *controllers(base=TWO_WHEELS))
    assert config.kinematics.forward({'left': 1, 'right': 2}) == approx((0.15, 0, 0.2))
    assert config.wheel_encoders[0].position_scale == 1
    assert message in caplog.text


def test_a_mecanum_controllers_one_length_is_shared_out(init, controllers, caplog):
    corners = ('front_left', 'front_right', 'rear_left', 'rear_right')
    values = {f'{each}_wheel_command_joint_name': name for each, name in zip(corners, CORNERS)}
    values['kinematics.sum_of_robot_center_projection_on_X_Y_axis'] = 0.5
    robot = four_wheels(shift=0.05, rollers=pi / 4)
    config = init(robot, *controllers(base=values))
    robot.check_odometry(config, (0.4, 0.2, -0.3))
    assert config.parameters['wheelbase'] == approx(0.6)
    assert not caplog.records


@pytest.mark.parametrize('driven', [['rr', 'rl'], ['fr', 'fl']])
def test_a_car_about_its_centre(driven, init, controllers):
    robot = Robot()
    for name, (ahead, left) in CORNERS.items():
        robot.wheel(name, 0.4 * ahead, 0.2 * left, steer=int(ahead > 0))
    values = {'traction_joints_names': driven, 'steering_joints_names': ['fr_steer', 'fl_steer']}
    robot.check_odometry(init(robot, *controllers(base=values)), (0.5, 0.12, 0.3))


def test_a_ros_1_file_leaves_the_sizes_to_the_drawing(init, tmp_path):
    path = tmp_path / 'control.yaml'
    path.write_text(
        'rate: 5\nbase:\n  left_wheel: [fl, rl]\n  right_wheel: [fr, rr]\n'
        '  wheel_separation_multiplier: 1.0\n  wheel_separation_multiplier: 2.0\n'
    )
    assert init(four_wheels(), '--controllers', str(path)).kinematics.forward(SPIN).wz == 0.25


@pytest.mark.parametrize('namespaces', ['rover', 'fleet: {rover'])
def test_a_ros_1_controller_may_be_under_a_namespace(namespaces, init, tmp_path, caplog):
    path = tmp_path / 'control.yaml'
    base = 'left_wheel: [fl, rl], right_wheel: [fr, rr], wheel_radius: 0.1, wheel_separation: 0.8'
    ending = '}' * (namespaces.count('{') + 1)
    path.write_text(f'{namespaces}: {{states: {{rate: 5}}, base: {{type: a/B, {base}}}{ending}')
    assert init(four_wheels(), '--controllers', str(path)).kinematics.forward(SPIN).wz == 0.25
    assert 'rover/base in control.yaml' in caplog.text


def test_a_controller_that_needs_the_drawing_needs_its_names(controllers, tmp_path, capsys):
    flags = controllers(base={'left_wheel': ['a'], 'right_wheel': ['b'], 'wheel_radius': 0.1})
    assert run_init(tmp_path, differential(), *flags) == 1
    assert 'leaves wheel_separation to the URDF, which has other' in capsys.readouterr().err


@pytest.mark.parametrize(
    ('values', 'track'),
    [
        ({'track_width': 0.33, 'joints.left_wheel': 'fl'}, 0.33),
        ({'ns.wheel_distance.width': 0.55, 'caster.wheel_radius': 0.09}, 0.55),
        ({'wheel_separation_y': 0.2}, 0.4),  # may be from the centre
    ],
)
def test_a_drivers_track_wins_unless_it_may_be_a_half(values, track, init, controllers, caplog):
    config = init(four_wheels(), *controllers(driver=values), '--rollers', 'none')
    assert config.kinematics.forward(SPIN).wz == approx(0.2 / track)
    assert 'so it gives only wheel_separation' in caplog.text
    assert 'although' in caplog.text


def test_a_file_that_gives_nothing_is_called_that(init, controllers, caplog):
    init(differential(), *controllers(driver={'track_width': '$(arg track)'}))
    assert 'no number that is known as a radius, track or wheelbase' in caplog.text


def test_a_drivers_sizes_move_the_wheels_of_a_custom_drive(init, controllers):
    drawn, real = Robot(), Robot()
    for name, (ahead, left) in CORNERS.items():
        if ahead > 0:
            drawn.wheel(name, 0.3, 0.15 * left, steer=1)
            real.wheel(name, 0.4, 0.15 * left, steer=1)
        else:
            drawn.wheel(name, -0.3, 0.2 * left)
            real.wheel(name, -0.3, 0.22 * left)
    config = init(drawn, *controllers(driver={'wheelbase': 0.7, 'track_width': 0.44}))
    assert config.parameters['drive'] == 'custom'
    real.check_odometry(config, (0.5, 0.09, 0.3))


def test_an_axle_that_a_rounded_angle_turns_does_not_skid(init, caplog):
    robot = Robot()
    robot.wheel('left', 0.0006, 0.8)
    robot.wheel('right', -0.0006, -0.8)
    assert init(robot).parameters['drive'] == 'differential'
    assert not caplog.records


def test_a_switch_for_plain_wheels_overrules_their_friction(init, caplog):
    robot = four_wheels('<xacro:arg name="mecanum" default="false"/>')
    for name, (ahead, left) in CORNERS.items():
        grip = f'<mu1>1</mu1><mu2>0</mu2><fdir1>1 {-ahead * left} 0</fdir1>'
        robot.parts.append(f'<gazebo reference="{name}_link">{grip}</gazebo>')
    text = robot.text().replace('<robot', '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"')
    assert init(text).parameters['drive'] == 'differential'
    assert "although by the friction directions they are 'mecanum'" in caplog.text
    assert init(text, '--xacro-arg', 'mecanum:=true').parameters['drive'] == 'mecanum'


def test_an_unknown_controller_still_gives_its_sizes(init, controllers):
    manager = {'base.type': 'maker/MecanumController'}
    flags = controllers(controller_manager=manager, base={'kinematics.wheels_radius': 0.08})
    parameters = init(four_wheels(), *flags).parameters
    assert (parameters['drive'], parameters['wheel_radius']) == ('mecanum', 0.08)


def test_a_ros_1_multiplier_is_of_the_track_between_the_joints(init, tmp_path):
    path = tmp_path / 'control.yaml'
    path.write_text('b: {left_wheel: l, right_wheel: r, wheel_separation_multiplier: 1.5}')
    robot = Robot()
    robot.wheel('l', 0, 0.25, heading=0)  # the joints are 3 cm inboard of the tyres
    robot.wheel('r', 0, -0.25, heading=pi)
    config = init(robot, '--controllers', str(path))
    assert config.kinematics.forward({'l': -1, 'r': 1}).wz == approx(0.2 / (1.5 * 0.44))
    assert not config.parameters['tf_frame_prefix']


def test_a_makers_swerve_controller_refines_the_drawing(init, tmp_path, caplog):
    path = tmp_path / 'control.yaml'
    path.write_text(
        'swerve: {tire_radius_m: 0.098, track_width: 0.41, wheel_separation_x: 0.62,\n'
        '  limits: [[-3, 3], [-3, 3]], wheel_radius_multiplier: 1.02}'
    )
    robot = Robot()
    for name, (ahead, left) in CORNERS.items():
        robot.wheel(name, 0.3 * ahead, 0.2 * left, steer=1)
    parameters = init(robot, '--controllers', str(path)).parameters
    sizes = [parameters[name] for name in ('wheel_radius', 'wheel_separation', 'wheelbase')]
    assert (parameters['drive'], sizes) == ('swerve', [0.098, 0.41, 0.62])
    assert 'wheel_radius_multiplier 1.02, which is not applied' in caplog.text


def test_a_plugin_does_not_override_a_driver_that_confirms_the_drawing(init, controllers, caplog):
    robot = four_wheels(plugin('gz-sim-diff-drive-system', wheel_radius=0.095))
    config = init(robot, *controllers(driver={'wheel_radius': 0.1}))
    assert config.parameters['wheel_radius'] == 0.1
    assert 'gz-sim-diff-drive-system has 0.095' in caplog.text


@pytest.mark.parametrize(
    ('robot', 'wheel_base', 'track'),
    [(differential, 0.52, 0.52), (four_wheels, 0.42, 0.42), (four_wheels, 0.58, 0.4)],
)
def test_a_drivers_wheel_base_may_be_the_track(robot, wheel_base, track, init, controllers):
    flags = *controllers(driver={'wheel_base': wheel_base}), '--rollers', 'none'
    assert init(robot(), *flags).parameters['wheel_separation'] == approx(track)


def test_the_real_robots_controller_is_pointed_out(init, controllers, tmp_path, caplog):
    (tmp_path / 'package.xml').write_text('<package><name>mine</name></package>')
    real = SKID | {'wheel_separation_multiplier': 1.7}
    (tmp_path / 'real.yaml').write_text(format_parameters(real, node='base'))
    controllers(base=SKID)
    init(four_wheels(plugin('gz_ros2_control-system', parameters='controllers.yaml')))
    [message] = caplog.messages
    assert f'wheel_separation_multiplier 1.7, give --controllers {tmp_path}/real.yaml' in message


def test_a_second_file_adds_to_the_controller(init, controllers, tmp_path):
    path = tmp_path / 'measured.yaml'
    path.write_text('base: {ros__parameters: {wheel_separation_multiplier: 2.0}}')
    config = init(four_wheels(), *controllers(base=SKID), '--controllers', str(path))
    assert config.kinematics.forward(SPIN).wz == approx(0.2 / 0.8)


@pytest.mark.parametrize(
    ('left', 'message'),
    [({'radius': 0.104}, 'radii of 0.104 and 0.1'), ({'heading': 0.02}, 'headings of 0.020 and')],
)
def test_sides_that_are_drawn_unlike_are_pointed_out(left, message, init, caplog):
    robot = Robot()
    for name, (ahead, side) in CORNERS.items():
        robot.wheel(name, 0.3 * ahead, 0.2 * side, steer=1, **(left if name == 'fl' else {}))
    init(robot)
    [warning] = caplog.messages
    assert f'fl and fr have {message}' in warning


def test_a_tyre_that_is_placed_by_eye_is_still_measured(init):
    robot = Robot()
    for name, y in (('left', 0.25), ('right', -0.25)):
        shape = '<cylinder radius="0.1" length="0.02"/>', (0.018, y, 0.1), (0, 1, 0)
        robot.joint(name, 'continuous', (0, y, 0.1), (0, 1, 0), shape=shape)
    assert init(robot).parameters['wheel_radius'] == 0.1


def test_one_of_several_controllers(init, controllers, tmp_path, capsys):
    assert init(differential(), *controllers(a=SKID, b=TWO_WHEELS)).joint_names[0] == 'left'
    flags = controllers(a=SKID, b=SKID | {'wheel_radius': 0.2})
    assert run_init(tmp_path, four_wheels(), *flags) == 1
    assert '(a, b); choose one with --controller' in capsys.readouterr().err
    assert init(four_wheels(), *flags, '--controller', 'b').parameters['wheel_radius'] == 0.2


def test_controllers_alone(controllers, tmp_path, capsys):
    flags, output = controllers(base=SKID), tmp_path / 'robot.yaml'
    assert main(['init', *flags, '--output', str(output)]) == 0
    direct = OdometryConfig.from_file(flags[1]).parameters
    assert OdometryConfig.from_file(output).parameters == direct
    assert main(['init', *flags, '--output', flags[1], '--force']) == 1
    assert main(['init', *controllers(arm={'joints': ['a']})]) == 1
    assert 'give --urdf' in capsys.readouterr().err


@pytest.mark.parametrize('theirs', [{}, {'enable_odom_tf': False}, {'enable_odom_tf': True}])
def test_the_node_publishes_the_transform_in_plain_frames(theirs, init, controllers, tmp_path):
    config = init(differential(), *controllers(base=TWO_WHEELS | theirs))
    assert config.parameters['enable_odom_tf']
    assert 'tf_frame_prefix' not in (tmp_path / 'robot.yaml').read_text()


def test_a_controller_nearby_is_pointed_out(controllers, init, tmp_path, caplog):
    (tmp_path / 'package.xml').write_text('<package><name>mine</name></package>')
    flags = controllers(base=TWO_WHEELS)
    init(differential())
    assert ' '.join(flags) in caplog.text


@pytest.mark.parametrize(
    ('filename', 'drive'),
    [
        ('libgazebo_ros_skid_steer_drive.so', 'differential'),
        ('ignition-gazebo-diff-drive-system', 'differential'),
        ('gz-sim-mecanum-drive-system', 'mecanum'),
        ('libgazebo_ros_planar_move.so', 'mecanum'),
    ],
)
def test_a_plugin_tells_the_rollers(filename, drive, init, caplog):
    assert init(four_wheels(plugin(filename))).parameters['drive'] == drive
    assert ('assuming --rollers' in caplog.text) == ('planar' in filename)


@pytest.mark.parametrize(('diameter', 'radius'), [(0.19, 0.095), (0.5, 0.1)])
def test_a_plugins_figures_count_only_near_the_drawing(diameter, radius, init, caplog):
    robot = differential()
    robot.parts.append(plugin('libgazebo_ros_diff_drive.so', wheelDiameter=diameter))
    assert init(robot).parameters['wheel_radius'] == radius
    [message] = caplog.messages
    assert {'0.1', f'{diameter / 2:g}'} <= set(message.split())


def test_a_plugin_stands_in_for_a_lost_mesh(init):
    robot = differential(mesh=True)
    robot.parts.append(plugin('gz-sim-diff-drive-system', wheel_radius=0.1, wheel_separation=0.6))
    assert init(robot).parameters['wheel_separation'] == 0.6


def test_what_a_differential_plugin_does_not_drive_is_a_castor(init):
    robot = differential()
    robot.wheel('nose', 0.3, 0, radius=0.03)
    robot.parts.append(plugin('gz-sim-diff-drive-system', left_joint='left', right_joint='right'))
    robot.check_odometry(init(robot))


@pytest.mark.parametrize(
    'friction',
    [
        '<mu1>0.9</mu1><mu2>0.05</mu2><fdir1>1 {grip} 0</fdir1>',
        '<mu1>0</mu1><mu2>1</mu2><fdir1>{grip} -1 0</fdir1>',
        '<collision><surface><friction><ode><mu>1</mu><mu2>0</mu2><fdir1 gz:expressed_in='
        '"base_link">1 {grip} 0</fdir1></ode></friction></surface></collision>',
    ],
)
def test_friction_tells_the_rollers(friction, init, caplog):
    robot = four_wheels(rollers=pi / 4, seed=2 if 'expressed' in friction else None)
    for name, (ahead, left) in CORNERS.items():
        settings = friction.format(grip=-ahead * left)
        robot.parts.append(f'<gazebo reference="{name}_link">{settings}</gazebo>')
    robot.check_odometry(init(robot), (0.4, 0.2, -0.3))
    assert not caplog.records


def test_a_multiplier_can_be_added_to_a_skid_steer_that_is_off_centre(init):
    parameters = init(four_wheels(shift=0.004), '--rollers', 'none').parameters
    config = OdometryConfig.from_parameters({**parameters, 'wheel_separation_multiplier': 2})
    assert config.kinematics.forward(SPIN).wz == approx(0.25)


@pytest.mark.parametrize('offsets', [(0.04, -0.04, 0.04, -0.04), (0.04, 0.04, 0.0, -0.02)])
def test_tyres_beside_their_steering_axes(offsets, init):
    robot, rates, angles = Robot(seed=3), {}, {}
    for (name, (ahead, left)), offset in zip(CORNERS.items(), offsets):
        x, y = 0.3 * ahead, 0.2 * left
        pivot = robot.joint(f'{name}_steer', 'continuous', (x, y, 0.3))
        robot.wheel(name, x, y + offset, parent=pivot)
        angles[f'{name}_steer'], rates[name] = atan2(x, -y), (hypot(x, y) - offset) / 0.1
    assert init(robot).kinematics.forward(rates, angles) == approx((0, 0, 1), abs=1e-9)


def test_a_mirrored_axis_is_pointed_out(init, caplog):
    robot = Robot()
    robot.wheel('left', 0, 0.2)
    robot.wheel('right', 0, -0.2, heading=pi)
    robot.check_odometry(init(robot))
    assert 'right gets a scale of -1' in caplog.text


def test_sides_that_are_swapped_on_one_axle_are_pointed_out(init, caplog):
    robot = Robot()
    for name, (ahead, left) in CORNERS.items():
        robot.wheel(name, 0.3 * ahead, 0.2 * left * ahead)
    init(robot, '--rollers', 'none')
    assert "puts 'rl' to the right of 'rr'" in caplog.text


def test_wheels_on_fixed_joints_are_called_that(tmp_path, capsys):
    text = differential().text().replace('continuous', 'fixed').replace('left', 'left_wheel')
    assert run_init(tmp_path, text) == 1
    assert 'its wheels are fixed (left_wheel)' in capsys.readouterr().err


@pytest.mark.parametrize(
    ('name', 'extra'),
    [('imu_link', ''), ('mpu', '<gazebo reference="mpu"><sensor type="imu"/></gazebo>')],
)
def test_the_imus_rotation_is_taken_through_its_mount(name, extra, init, caplog):
    robot = differential()
    for parent, link, rpy in (
        ('base_link', 'bracket', '0 1.2 0'),
        ('bracket', name, '3 0 0.5'),
        ('base_link', 'camera_imu_frame', '1 1 1'),
    ):
        robot.parts.append(
            f'<link name="{link}"/><joint name="{link}" type="fixed"><origin rpy="{rpy}"/>'
            f'<parent link="{parent}"/><child link="{link}"/></joint>'
        )
    robot.parts.append(extra)
    gyro = init(robot).gyro
    mount = Rotation.from_euler('y', 1.2) * Rotation.from_euler('xyz', (3, 0, 0.5))
    assert mount.apply(np.array(gyro.up)) == approx((0, 0, 1), abs=1e-9)
    assert not gyro.enabled
    assert not caplog.records
