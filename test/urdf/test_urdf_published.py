"""A description from a topic gives what `init` gives, under the parameters that are set."""

from math import pi

import pytest
from pytest import approx
from urdf_builder import Robot, differential, run_init

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.urdf.published import with_description

WHOLE_DRIVE = {
    'drive': 'differential',
    'left_wheel_names': ['left'],
    'right_wheel_names': ['right'],
    'wheel_radius': 0.2,
    'wheel_separation': 0.7,
}


def configured(robot, **given):
    text = robot if isinstance(robot, str) else robot.text()
    return OdometryConfig.from_parameters(with_description(given, text))


def mirrored():
    robot = Robot()
    robot.wheel('left', 0, 0.2)
    robot.wheel('right', 0, -0.2, heading=pi)
    return robot


def four_wheels(shift=0.0):
    robot = Robot()
    for name, x, y in (('fl', 0.3, 0.2), ('fr', 0.3, -0.2), ('rl', -0.3, 0.2), ('rr', -0.3, -0.2)):
        robot.wheel(name, x + shift, y)
    return robot


@pytest.mark.parametrize('robot', [differential(seed=1, x=0.1), mirrored()])
def test_it_gives_what_init_writes(robot, tmp_path):
    assert run_init(tmp_path, robot) == 0
    written = OdometryConfig.from_file(tmp_path / 'robot.yaml')
    assert configured(robot).parameters == written.parameters


def test_parameters_that_are_set_win(caplog):
    given = {'wheel_separation': 0.52, 'base_frame_id': 'one/base_link', 'publish_rate': 5}
    parameters = configured(differential(), **given).parameters
    assert parameters.items() >= {**given, 'wheel_radius': 0.1}.items()
    assert not caplog.records


def test_parameters_answer_what_the_urdf_cannot():
    with pytest.raises(InputError, match='whether these wheels have rollers'):
        configured(four_wheels())
    assert configured(four_wheels(), drive='mecanum').parameters['wheelbase'] == approx(0.6)
    with pytest.raises(InputError, match='nothing gives the radius'):
        configured(differential(mesh=True))
    assert configured(differential(mesh=True), wheel_radius=0.07).parameters['drive']


def test_the_wheels_are_placed_in_the_frame_that_is_set():
    robot = differential()
    nose = robot.joint('nose', 'fixed', (0.3, 0, 0))
    assert configured(robot, base_frame_id=nose).kinematics.wheels[0].x == approx(-0.3)


@pytest.mark.parametrize('scale', [{'position_scale': pi / 50}, {'ticks_per_turn': 100}])
def test_a_mirrored_wheel_takes_the_scale_of_all(scale):
    encoders = configured(mirrored(), **scale).wheel_encoders
    assert [each.position_scale for each in encoders] == approx([pi / 50, -pi / 50])


def test_a_drive_that_is_written_out_keeps_its_directions():
    encoders = configured(mirrored(), **WHOLE_DRIVE).wheel_encoders
    assert [each.position_scale for each in encoders] == [1, 1]


def test_some_of_the_joints_may_be_chosen():
    chosen = {'left_wheel_names': ['fl'], 'right_wheel_names': ['fr']}
    config = configured(four_wheels(shift=0.1), drive='differential', **chosen)
    assert config.joint_names == ('fl', 'fr')
    assert config.kinematics.wheels[0].x == approx(0.1)


def test_another_drive_takes_only_what_any_drive_has():
    car = {'drive': 'ackermann', 'wheelbase': 1, 'wheel_names': ['a'], 'steering_names': ['b']}
    config = configured(differential(x=0.1), **car)
    assert (config.joint_names, config.parameters['wheel_radius']) == (('a', 'b'), 0.1)


def test_parameters_that_suffice_outlast_a_bad_description(caplog):
    assert configured('<robot', **WHOLE_DRIVE).parameters['wheel_radius'] == 0.2
    assert 'description is left out' in caplog.text


def test_xacro_from_a_topic_is_never_run():
    with pytest.raises(InputError, match='expand it before it is published'):
        configured(differential().text().replace('radius="0.1"', 'radius="${0.2 / 2}"'))


def test_a_mesh_is_found_by_its_full_path(tmp_path):
    rim = ((0.1, 0), (0.0707, 0.0707), (0, 0.1), (-0.0707, 0.0707))
    vertices = (f'v {sign * x} {sign * y} 0\n' for x, y in rim for sign in (1, -1))
    (tmp_path / 'tyre.obj').write_text(''.join(vertices))
    robot = differential(mesh=f'filename="file://{tmp_path}/tyre.obj"')
    assert configured(robot).parameters['wheel_radius'] == approx(0.1)
