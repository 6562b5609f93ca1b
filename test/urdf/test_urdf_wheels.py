"""What `init` writes for a wheeled base must load, and follow that base."""

from math import cos, pi, sin

import numpy as np
import pytest
from urdf_builder import UP, Robot, differential, limit, run_init

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.params.yaml_file import read_parameters

CORNERS = {'rr': (-1, -1), 'fl': (1, 1), 'rl': (-1, 1), 'fr': (1, -1)}
ARC, SIDEWAYS = (0.5, 0.0, 0.3), (0.4, 0.2, -0.3)


def of_wheels(*wheels):
    def build(seed=None):
        robot = Robot(seed)
        for name, x, y, options in wheels:
            robot.wheel(name, x, y, **options)
        return robot

    return build


def corners(shift=0.0, rollers=0.0, **options):
    """The right wheels count backwards, as mirrored parts do."""
    wheels = []
    for name, (ahead, left) in CORNERS.items():
        own = {'heading': pi * (left < 0), 'roller_angle': -ahead * left * rollers, **options}
        wheels.append((name, 0.3 * ahead + shift, 0.2 * left, own))
    return of_wheels(*wheels)


def ring(count, turn=pi / 2):
    angles = [0.4 + 2 * pi * index / count for index in range(count)]
    places = [(0.2 * cos(angle), 0.2 * sin(angle), {'heading': angle + turn}) for angle in angles]
    return of_wheels(*((f'w{index}', *place) for index, place in enumerate(places)))


def car(front_y=0.25, rear_x=0.0, **front):
    return of_wheels(
        ('rr', rear_x, -0.25, {}),
        ('rl', rear_x, 0.25, {}),
        ('fr', rear_x + 0.8, -front_y, {'steer': -1, **front}),
        ('fl', rear_x + 0.8, front_y, {'steer': 1}),
    )


AXLE = ('left', 0, 0.25, {}), ('right', 0, -0.25, {'heading': pi})
TRICYCLE = of_wheels(*AXLE, ('front', 0.6, 0, {'steer': 1, 'radius': 0.07}))
CASTORED = of_wheels(*AXLE, ('tail', -0.3, 0, {'steer': -1, 'trail': -0.03, 'radius': 0.03}))
LAYOUTS = {
    'differential': (of_wheels(*AXLE), '', 'differential', ARC),
    'with a castor': (CASTORED, '', 'differential', ARC),
    'sensed castor': (CASTORED, '--encoders left right tail tail_steer', 'custom', ARC),
    'axle off the origin': (
        lambda seed: differential(seed, 0.1),
        '',
        'differential',
        (0.5, -0.03, 0.3),
    ),
    'unequal wheels': (of_wheels(AXLE[0], ('r', 0, -0.25, {'radius': 0.12})), '', 'custom', ARC),
    'facing y': (
        of_wheels(('a', 0.2, 0, {'heading': pi / 2}), ('b', -0.2, 0, {'heading': -pi / 2})),
        '',
        'custom',
        (0.0, 0.5, 0.3),
    ),
    'skid steer': (corners(), '--rollers none', 'differential', ARC),
    'skid steer off centre': (corners(0.1), '--rollers none', 'differential', (0.5, -0.03, 0.3)),
    'mecanum': (corners(rollers=pi / 4), '--rollers mecanum', 'mecanum', SIDEWAYS),
    'mecanum off centre': (corners(0.4, pi / 4), '--rollers mecanum', 'custom', SIDEWAYS),
    'other rollers': (
        corners(rollers=-0.6),
        '--roller-angle 0.6 --roller-angle fr=-0.6 --roller-angle rl=-0.6',
        'custom',
        SIDEWAYS,
    ),
    'three omni': (ring(3), '--rollers omni', 'omni', SIDEWAYS),
    'omni by its directions': (ring(3), '', 'omni', SIDEWAYS),
    'four omni': (ring(4, -pi / 2), '--rollers omni', 'omni', SIDEWAYS),
    'skewed omni': (ring(3, 1.2), '--rollers omni', 'custom', SIDEWAYS),
    'swerve': (corners(steer=-1), '', 'swerve', SIDEWAYS),
    'swerve with turned zeros': (corners(steer=1, heading=0.7), '', 'custom', SIDEWAYS),
    'car': (car(), '', 'ackermann', ARC),
    'front-drive car': (car(), '--encoders fl fr fl_steer fr_steer', 'ackermann', ARC),
    'narrow kingpins': (car(0.2), '', 'custom', ARC),
    'car about its centre': (car(rear_x=-0.4), '', 'custom', (0.5, 0.12, 0.3)),
    'mimicked steering': (car(steering_inside='<mimic joint="fl_steer"/>'), '', 'custom', ARC),
    'tricycle': (TRICYCLE, '', 'ackermann', ARC),
    'rear-drive tricycle': (TRICYCLE, '--encoders left right front_steer', 'ackermann', ARC),
    'bicycle': (of_wheels(('r', 0, 0, {}), ('f', 1, 0, {'steer': 1})), '', 'ackermann', ARC),
}


@pytest.fixture
def init(tmp_path):
    """Return the written parameters, having driven the robot with them."""

    def init(robot, *flags, step=ARC):
        assert run_init(tmp_path, robot, *flags) == 0
        robot.check_odometry(OdometryConfig.from_file(tmp_path / 'robot.yaml'), step)
        return read_parameters(tmp_path / 'robot.yaml', 'wheel_odometry')

    return init


@pytest.mark.parametrize('seed', [None, 1, 2])
@pytest.mark.parametrize('layout', LAYOUTS)
def test_each_layout_through_any_frames(layout, seed, init, tmp_path):
    build, flags, drive, step = LAYOUTS[layout]
    assert init(build(seed), *flags.split(), step=step)['drive'] == drive
    assert not (tmp_path / 'robot_arm.yaml').exists()


def test_a_plain_robot_gets_a_plain_file(init, caplog):
    assert init(differential(seed=3)) == {
        'drive': 'differential',
        'base_frame_id': 'base_link',
        'wheel_radius': 0.1,
        'wheel_separation': 0.5,
        'left_wheel_names': ['left'],
        'right_wheel_names': ['right'],
    }
    assert not caplog.records


@pytest.mark.parametrize(
    ('robot', 'flags', 'message'),
    [
        (differential(mesh=True), '', 'radius of left, right; give --wheel-radius'),
        (differential(mesh=True), '--wheel-radius left=0.1', 'radius of right;'),
        (differential(), '--wheel-radius lefty=0.1', "did you mean 'left'"),
        (differential(), '--encoders left rigth', "did you mean 'right'"),
        (differential(), '--encoders left', 'give no odometry'),
        (differential(), '--rollers mecanum', 'at no corner'),
        (corners()(), '', '--rollers mecanum, --rollers omni, --rollers none'),
        (ring(3)(), '--rollers none', 'without rollers it cannot drive'),
        (car()(), '--roller-angle fl=0', 'takes no --roller-angle'),
        (car()(), '--encoders fl_steer', 'no wheel is left with an encoder'),
        (Robot(), '', 'no planar arm, and no wheel'),
    ],
)
def test_what_a_urdf_cannot_tell_is_asked_for(robot, flags, message, tmp_path, capsys):
    assert run_init(tmp_path, robot, *flags.split()) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / 'robot.yaml').exists()


def test_a_given_radius_fills_in_or_overrides(init):
    assert init(differential(mesh=True), '--wheel-radius', '0.1')['wheel_radius'] == 0.1
    robot = differential()
    robot.parts = [part.replace('radius="0.1"', 'radius="0.12"') for part in robot.parts]
    assert init(robot, '--wheel-radius', '0.1')['wheel_radius'] == 0.1


def test_a_guess_at_the_encoders_is_announced_unless_the_hardware_is_described(init, caplog):
    robot = car()()
    assert init(robot)['traction_axle'] == 'rear'
    assert 'assuming encoders on rr, rl and none on fr, fl' in caplog.text
    caplog.clear()
    joints = ''.join(f'<joint name="{name}"/>' for name in ('fl', 'fr', 'fl_steer', 'fr_steer'))
    robot.parts.append(f'<ros2_control name="car" type="system">{joints}</ros2_control>')
    assert init(robot)['traction_axle'] == 'front'
    assert 'assuming' not in caplog.text


def test_mimic_wheels_have_no_encoders(init):
    robot = Robot()
    for side, y in (('left', 0.2), ('right', -0.2)):
        robot.wheel(side, 0.3, y)
        robot.wheel(f'rear_{side}', -0.3, y, inside=f'<mimic joint="{side}"/>')
    parameters = init(robot, '--rollers', 'none')
    assert parameters['left_wheel_names'] + parameters['right_wheel_names'] == ['left', 'right']


def test_a_car_whose_wheels_mimic_virtual_joints(tmp_path):
    robot = Robot(seed=4)
    robot.joint('steering', 'revolute', (0.8, 0, 0.1), UP, inside=limit(-1, 1))
    robot.joint('drive', 'continuous', (0, 0, 0.1), (0, 1, 0))
    for side, y in (('left', 0.25), ('right', -0.25)):
        robot.wheel(side, 0, y, inside='<mimic joint="drive"/>')
        place, follows = np.array([0.8, y, 0.1]), limit(-1, 1) + '<mimic joint="steering"/>'
        tyre = '<cylinder radius="0.1" length="0.02"/>', place, (0, 1, 0)
        robot.joint(f'{side}_wheel', 'revolute', place, UP, inside=follows, shape=tyre)
    assert run_init(tmp_path, robot) == 0
    assert read_parameters(tmp_path / 'robot.yaml', 'wheel_odometry') == {
        'drive': 'ackermann',
        'base_frame_id': 'base_link',
        'wheel_radius': 0.1,
        'wheelbase': 0.8,
        'traction_axle': 'rear',
        'wheel_names': ['drive'],
        'steering_names': ['steering'],
    }


def test_modelled_rollers_give_their_angle(init):
    robot = corners(rollers=pi / 4)(5)
    for name, (ahead, left) in CORNERS.items():
        for index, turn in enumerate(np.linspace(0.3, 6, 6)):  # from the floor, about y
            place = 0.3 * ahead - 0.09 * sin(turn), 0.2 * left, 0.1 - 0.09 * cos(turn)
            axis = cos(turn), -ahead * left, -sin(turn)
            robot.joint(f'{name}_{index}', 'continuous', place, axis, f'{name}_link')
    assert init(robot, step=SIDEWAYS)['drive'] == 'mecanum'


def test_suspension_is_seen_through_and_other_spinning_parts_are_no_wheels(init, caplog):
    robot = Robot(seed=6)
    strut = robot.joint('strut', 'prismatic', (0, 0.2, 0.2), UP, inside=limit(-0.02, 0.02))
    rocker = robot.joint(
        'rocker', 'revolute', (0.1, -0.2, 0.2), (0, 1, 0), inside=limit(-0.2, 0.2)
    )
    robot.wheel('left', 0, 0.25, parent=strut)
    robot.wheel('right', 0, -0.25, parent=rocker)
    robot.joint('lidar', 'continuous', (0, 0, 0.4), UP)
    drum = '<cylinder radius="0.05" length="0.1"/>', np.array([0.2, 0, 0.3]), (0, 1, 0)
    robot.joint('winch', 'continuous', drum[1], drum[2], shape=drum)
    robot.joint('ball_caster', 'continuous', (-0.3, 0, 0.02), (0, 1, 0))
    assert init(robot)['drive'] == 'differential'
    assert "'winch' is left out" in caplog.text
    assert 'left out as castors: ball_caster' in caplog.text


def test_rounded_angles_still_make_a_preset(init):
    robot = differential(mesh=True)
    robot.parts[2] = robot.parts[2].replace('rpy="0.0 0.0 0.0"', 'rpy="-1.57 3.14 3.14"')
    robot.parts[2] = robot.parts[2].replace('<axis xyz="-0.0 1.0 0.0"', '<axis xyz="0 0 -1"')
    robot.parts[2] = robot.parts[2].replace('<axis xyz="0.0 1.0 0.0"', '<axis xyz="0 0 -1"')
    assert '3.14' in robot.parts[2]
    assert init(robot, '--wheel-radius', '0.1')['drive'] == 'differential'


def test_the_base_frame_is_the_top_of_the_chassis_unless_named(init, caplog):
    robot = differential(x=0.1)
    robot.joint('axle', 'fixed', (0.1, 0, 0))
    for parent, child, kind in (
        ('base_footprint', 'base_link', 'fixed'),
        ('world', 'base_footprint', 'floating'),
    ):
        robot.parts.append(
            f'<link name="{parent}"/><joint name="{parent}" type="{kind}">'
            f'<parent link="{parent}"/><child link="{child}"/><origin xyz="0 0 0.1"/></joint>'
        )
    assert init(robot, step=(0.5, 0, 0))['base_frame_id'] == 'base_footprint'
    named = init(robot, '--base-frame', 'axle_link')
    assert (named['base_frame_id'], named['drive']) == ('axle_link', 'differential')
    assert "'axle_link' has a parent in the URDF" in caplog.text


def test_sides_go_by_place_and_a_contrary_name_is_pointed_out(init, caplog):
    robot = of_wheels(('left', 0, -0.25, {}), ('right', 0, 0.25, {}))()
    assert init(robot)['left_wheel_names'] == ['right']
    assert "puts 'left' to the right of 'right'" in caplog.text
