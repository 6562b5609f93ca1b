from math import pi

from hypothesis import given
from hypothesis import strategies as st
import numpy as np
from pytest import approx
from scipy.linalg import expm

from diffdrive_odometry.geometry import Pose, Twist, rotation_matrix, wrap_angle

lengths = st.floats(-100, 100)
angles = st.floats(-3.14, 3.14)
poses = st.builds(Pose, lengths, lengths, angles)
twists = st.builds(Twist, lengths, lengths, angles)


def same(a, b):
    return np.allclose(a.as_matrix(), b.as_matrix(), rtol=0, atol=1e-9)


@given(poses, poses, poses)
def test_group_laws(a, b, c):
    assert same((a @ b) @ c, a @ (b @ c))
    assert same(a @ Pose(), a) and same(Pose() @ a, a)
    assert same(a @ a.inverse(), Pose()) and same(a.inverse() @ a, Pose())


@given(poses, poses)
def test_composition_is_the_matrix_product(a, b):
    assert same(a @ b, Pose.from_matrix(a.as_matrix() @ b.as_matrix()))


@given(twists)
def test_exp_is_the_matrix_exponential_and_log_undoes_it(twist):
    generator = [[0, -twist.wz, twist.vx], [twist.wz, 0, twist.vy], [0, 0, 0]]
    assert same(Pose.exp(twist), Pose.from_matrix(expm(np.array(generator))))
    assert Pose.exp(twist).log() == approx(twist, abs=1e-9)


@given(poses, lengths, lengths)
def test_points_move_with_the_frame_and_vectors_only_turn(pose, x, y):
    assert pose.transform_point(x, y) == approx((pose.as_matrix() @ (x, y, 1))[:2], abs=1e-9)
    assert pose.transform_vector(x, y) == approx(rotation_matrix(pose.yaw) @ (x, y), abs=1e-9)


def test_signs():
    assert Pose(1, 2, pi / 2).transform_point(1, 0) == approx((1, 3))
    assert wrap_angle(1.5 * pi) == approx(-0.5 * pi)
