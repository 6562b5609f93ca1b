"""Forward kinematics, against an independent library, finite differences and the equations."""

from math import cos, inf, nan, remainder, sin, tan, tau

from hypothesis import given, settings
from hypothesis import strategies as st
import numpy as np
import pytest
from random_arms import arms, postures

from diffdrive_odometry.arm import Arm, Joint
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Transform


@settings(max_examples=40)
@given(arms(), st.data())
def test_every_link_pose_agrees_with_ikpy(arm, data):
    chain_module, link_module = map(pytest.importorskip, ('ikpy.chain', 'ikpy.link'))
    links, reach = [], 0.0
    for joint in arm.joints:
        axis = {'rotation': [0, 0, joint.direction]}
        if joint.type == 'prismatic':
            axis = {'translation': [joint.direction, 0, 0]}
        origin = [reach, 0, 0], [0, 0, joint.angle_offset]
        options = {'joint_type': joint.type, 'use_symbolic_matrix': False, **axis}
        links.append(link_module.URDFLink(joint.name, *origin, **options))
        reach = joint.length
    options = {'joint_type': 'fixed', 'use_symbolic_matrix': False}
    links.append(link_module.URDFLink('tip', [reach, 0, 0], [0, 0, 0], **options))
    chain = chain_module.Chain(links, [True] * len(arm.joints) + [False])

    positions = data.draw(postures(arm))
    expected = chain.forward_kinematics([*positions, 0], full_kinematics=True)
    for pose, matrix in zip(arm.link_poses(positions), expected, strict=True):
        assert pose.as_matrix() == pytest.approx(matrix[np.ix_([0, 1, 3], [0, 1, 3])], abs=1e-12)


@given(arms(), st.data())
def test_the_jacobian_matches_finite_differences(arm, data):
    positions = np.array(data.draw(postures(arm)))
    for column, step in zip(arm.jacobian(positions).T, 1e-6 * np.eye(len(positions)), strict=True):
        dx, dy, turn = np.subtract(arm.fk(positions + step), arm.fk(positions - step))
        assert column == pytest.approx(np.array([dx, dy, remainder(turn, tau)]) / 2e-6, abs=1e-7)


@pytest.mark.parametrize('rational', [False, True])
@settings(max_examples=15)
@given(arm=arms(most=3), data=st.data())
def test_the_equations_are_the_forward_map(rational, arm, data):
    positions = data.draw(postures(arm))
    equations = arm.equations(rational)
    functions = {'c': cos, 's': sin, 't': lambda q: tan(q / 2), 'd': float}
    values = {v: functions[v.name[0]](positions[int(v.name[1:]) - 1]) for v in equations.variables}
    x, y, yaw = arm.fk(positions)
    found = [float(each.subs(values)) for each in (*equations[:4], *equations.constraints)]
    assert found[:4] == pytest.approx([x, y, cos(yaw), sin(yaw)], abs=1e-9)
    assert found[4:] == pytest.approx([0] * len(equations.constraints), abs=1e-12)
    assert equations.x.is_rational_function() if rational else equations.x.is_polynomial()


def test_the_equations_have_exact_coefficients_and_a_limit():
    assert str(Arm.from_lengths([0.5, 0.4]).equations().x) == '2*c1*c2/5 + c1/2 - 2*s1*s2/5'
    with pytest.raises(InputError, match='the limit is 8'):
        Arm.from_lengths([0.1] * 9).equations()


def test_transforms_agree_with_scipy():
    from scipy.spatial.transform import Rotation

    for xyz, rpy, point in np.random.default_rng(0).uniform(-3, 3, (20, 3, 3)):
        transform, rotation = Transform.from_xyz_rpy(xyz, rpy), Rotation.from_euler('xyz', rpy)
        moved = transform @ Transform(tuple(point))
        assert moved.translation == pytest.approx(xyz + rotation.apply(point))
        assert (transform.inverse() @ moved).translation == pytest.approx(point)
        assert cos(transform.tilt) == pytest.approx(rotation.as_matrix()[2, 2])


@pytest.mark.parametrize(
    ('call', 'message'),
    [
        (lambda: Arm.from_lengths([]), '1 to 64 links'),
        (lambda: Arm.from_lengths([0.1] * 65), '1 to 64 links'),
        (lambda: Arm.from_lengths([0.5, -0.4]), 'joint_2 is -0.4 m long'),
        (lambda: Arm.from_lengths([nan]), 'nan m long'),
        (lambda: Arm.from_lengths([1, 1], [(0, 1)]), 'one of each'),
        (lambda: Arm.from_lengths([1, 1], (-1, 1)), r'give \(lower, upper\)'),
        (lambda: Arm.from_lengths([1], [(1, -1)]), 'lower one first'),
        (lambda: Arm.from_lengths([1], [(0, nan)]), 'allow no position'),
        (lambda: Arm.from_lengths([1], [(nan, 0)]), 'allow no position'),
        (lambda: Arm.from_lengths([1], [(inf, inf)]), 'allow no position'),
        (lambda: Arm.from_lengths([1], None, ['revolut']), "did you mean 'revolute'"),
        (lambda: Arm([Joint('a', 1), Joint('a', 1)]), 'used twice'),
        (lambda: Arm.from_lengths([1, 1]).fk([0]), 'one for each of joint_1, joint_2'),
        (lambda: Arm.from_lengths([1, 1]).fk([0, nan]), 'finite'),
        (lambda: Arm.from_lengths([1, 1]).ik(nan, 0), 'finite'),
        (lambda: Arm.from_lengths([1, 1]).ik(1, 0, inf), 'finite'),
        (lambda: Arm.from_lengths([1, 1]).ik(1, 0, seed=[0, inf]), 'finite'),
        (lambda: Arm.from_lengths([1, 1]).ik(1, 0, position_tolerance=0), 'positive'),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
