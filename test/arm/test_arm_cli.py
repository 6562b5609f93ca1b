"""The `arm` verb."""

import re
import subprocess
import sys

import pytest

from diffdrive_odometry.cli.main import main


@pytest.fixture
def arm(config_folder, capsys):
    """Run an action, and return its status, its output as rows of words, and its errors."""

    def run(action, *arguments, config='two_link'):
        path = config_folder / f'arm_{config}.yaml'
        status = main(['arm', action, '--config', str(path), *map(str, arguments)])
        output, errors = capsys.readouterr()
        return status, [line.split() for line in output.splitlines()], errors

    return run


def test_fk_prints_every_frame(arm):
    status, rows, _ = arm('fk', 0, '-1.5707963e0')
    assert status == 0
    assert [row[0] for row in rows] == ['frame', 'link_1', 'link_2', 'arm_tip']
    assert rows[-1][1:] == ['0.500000', '-0.400000', '-1.570796']


def test_ik_prints_the_solutions_nearest_the_seed_first(arm):
    assert arm('ik', 0.5, 0.4, '--seed', 1, -1)[1] == [
        ['solution', 'joint_1', 'joint_2'],
        ['1', '1.349482', '-1.570796'],
        ['2', '0.000000', '1.570796'],
    ]
    assert arm('ik', 0.9004, 0)[1][-1][-2:] == ['0.0004', 'm']


def test_reach_and_equations(arm):
    assert ['area:', '2.51327', 'm^2'] in arm('reach')[1]
    assert ['holes:', '1'] in arm('reach', config='three_link')[1]
    assert ['cos_yaw', '=', 'c1*c2', '-', 's1*s2'] in arm('equations')[1]
    assert ['#', 'd2', '=', 'joint_2'] in arm('equations', '--rational', config='prismatic')[1]


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        (['ik', 2, 0], 'too far: the target is 1.1 m'),
        (['ik', 'nan', 0], 'finite'),
        (['fk', 0], 'one for each of joint_1, joint_2'),
        (['reach', '--tolerance', -1], 'give at least'),
        (['reach', '--plot', 'arm.yaml'], 'name a .png'),
    ],
)
def test_a_failure_is_one_line_and_status_1(arm, arguments, message):
    status, rows, errors = arm(*arguments)
    assert (status, rows, errors.count('\n')) == (1, [], 1)
    assert message in errors


def test_plots_show_the_solutions_and_the_region(arm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arm('ik', 0.5, 0.4, '--plot', 'both.svg')
    assert all(label in (tmp_path / 'both.svg').read_text() for label in ('solution 2', 'reach'))
    arm('reach', '--plot', config='prismatic')
    assert (tmp_path / 'arm_reach.png').read_bytes().startswith(b'\x89PNG')


def test_an_arm_in_space_takes_back_the_pose_that_it_prints(arm):
    posture = [0.3, -0.2, 0.5, 0.4, -1.0]
    header, *_, tool = arm('fk', *posture, config='turret')[1]
    assert (header[1:], tool[0]) == (['x', 'y', 'z', 'roll', 'pitch', 'yaw'], 'tool')
    first = arm('ik', *tool[1:], '--seed', *posture, config='turret')[1][1]
    assert list(map(float, first[1:])) == pytest.approx(posture, abs=1e-4)
    assert 'give X Y Z or' in arm('ik', 0.3, 0.1, config='turret')[2]


def test_a_path_is_printed_as_far_as_it_goes(arm):
    status, rows, _ = arm('path', '--start', 0, 1, '--to', 0.5, 0, '--to', 0.5, 0.4)
    assert (status, rows[0]) == (0, ['point', 'time', 'joint_1', 'joint_2'])
    assert rows[-1][2:] == ['0.000000', '1.570796']
    status, rows, errors = arm('path', '--start', 0, 1, '--to', 2, 0)
    assert status == 1 and len(rows) > 2
    assert 'the fraction is 0.' in errors and 'too far' in errors


@pytest.mark.parametrize(
    ('config', 'arguments', 'label'),
    [
        ('scara', ['path', '--start', 0, 1, 0.1, 0, '--to', 0.4, 0.2, 0.1], 'time (s)'),
        ('scara', ['fk', 0, 1, 0.1, 0], 'posture'),
        ('turret', ['ik', 0.3, 0.1, 0.1], 'solution 1'),
        ('turret', ['reach'], "distance from the turret's axis"),
    ],
)
def test_arms_in_space_are_drawn_in_their_plane_and_in_space(
    arm, tmp_path, config, arguments, label
):
    assert arm(*arguments, '--plot', tmp_path / 'arm.svg', config=config)[0] == 0
    assert all(each in (tmp_path / 'arm.svg').read_text() for each in (label, 'reach', 'z (m)'))


@pytest.mark.parametrize('axis', [1.0, -1.0])
def test_a_turret_arm_is_drawn_upright_and_on_its_base(axis):
    from matplotlib.figure import Figure
    from spatial_arms import shipped

    from diffdrive_odometry.cli.arm_plot import draw_scene

    turret = {'links.turret.axis': [0.0, 0.0, axis], 'links.turret.xyz': [0.04, 0.0, 0.06]}
    figure = Figure()
    draw_scene(figure, shipped('turret', turret), {'posture': [0.0, -0.5, 0.0, 0.0, 0.0]})
    posture, base = (
        line.get_transform().transform(line.get_xydata()) for line in figure.axes[0].lines
    )
    assert base[0] == pytest.approx(posture[0])
    assert (posture[-1] > posture[0]).all()


@pytest.mark.parametrize('axis', [1.0, -1.0])
def test_a_target_is_drawn_at_its_height_whichever_way_the_turrets_axis_points(axis):
    from matplotlib.figure import Figure
    from spatial_arms import shipped

    from diffdrive_odometry.cli.arm_plot import draw_scene

    figure = Figure()
    draw_scene(figure, shipped('turret', {'links.turret.axis': [0, 0, axis]}), {}, [(0.3, 0, 0.4)])
    assert figure.axes[0].lines[-1].get_xydata()[0] == pytest.approx((0.3, 0.4))
    assert not figure.axes[0].yaxis_inverted()


def test_a_direction_a_pitch_and_an_elbow(arm):
    def tool_pitch(*options):
        rows = arm('ik', 0.3, 0.1, 0.05, *options, config='turret')[1]
        return sum(map(float, rows[1][2:5]))

    assert tool_pitch('--direction', 0, 0, -2) == pytest.approx(1.5708, abs=1e-4)
    assert tool_pitch('--direction', 0, 0, 1, '--axis=-x') == pytest.approx(1.5708, abs=1e-4)
    assert tool_pitch('--pitch', 0.7) == pytest.approx(0.7, abs=1e-4)
    assert arm('ik', 0.5, 0.4, '--elbow', 'left')[1][1:] == [['1', '1.349482', '-1.570796']]
    assert "give 'left' or 'right'" in arm('ik', 0.5, 0.4, '--elbow', 'up')[2]
    assert 'leave them out' in arm('ik', 0.3, 0, 0.1, 0, 0, 0, '--pitch', 1, config='turret')[2]
    line = '--start', 0, 0, 0, 0, 0, '--to', 0.3, 0.1, 0.05
    status, rows, _ = arm('path', *line, '--pitch', 1.2, config='turret')
    assert (status, sum(map(float, rows[-1][3:6]))) == (0, pytest.approx(1.2, abs=1e-4))


def test_the_equations_of_an_arm_in_space_have_the_lengths_that_were_typed():
    from spatial_arms import NO_ROLL, parameters_of

    from diffdrive_odometry.arm import ArmConfig

    straight = parameters_of('turret', {**NO_ROLL, 'links.forearm.xyz': [0.15, 0.0, 0.0]})
    x = ArmConfig.from_parameters(straight).arm.equations().x
    assert {str(abs(each)) for each in x.as_coefficients_dict().values()} == {
        '3/20',
        '1/4',
        '7/50',
    }


@pytest.mark.parametrize('options', [[], ['--rational']])
def test_the_equations_are_printed_with_the_decimals_that_were_typed(arm, options):
    def decimals(config):
        rows = [row for row in arm('equations', *options, config=config)[1] if row[0] != '#']
        text = ' '.join(word for row in rows for word in row)
        assert not re.search(r'/\d|\de-', text)
        return set(re.findall(r'\d+\.\d+', text))

    assert decimals('two_link') >= ({'0.9', '0.1'} if options else {'0.5', '0.4'})
    assert max(map(len, decimals('turret'))) <= 4  # one of its links is typed as two numbers


def test_ik_imports_neither_ros_nor_anything_slow(config_folder):
    arguments = ['arm', 'ik', '--config', str(config_folder / 'arm_two_link.yaml'), '0.5', '0.4']
    script = (
        f'import sys; from diffdrive_odometry.cli.main import main; main({arguments}); '
        'print(*sys.modules)'
    )
    modules = subprocess.check_output([sys.executable, '-c', script], text=True).split()
    assert 'diffdrive_odometry.arm' in modules
    assert not {'rclpy', 'scipy', 'matplotlib', 'sympy', 'shapely'} & set(modules)
