from math import atan, cos, log, pi, sin, tan

from hypothesis import given
from hypothesis import strategies as st
import numpy as np
import pytest
from pytest import approx
from robots import DRIVES, differential, feed, feed_positions, sample, shipped

from diffdrive_odometry.base import (
    CarState,
    ImpossibleTwistError,
    Kinematics,
    Odometry,
    OdometryConfig,
    Wheel,
    drive_car,
)
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist

speeds = st.floats(-2, 2)
CAR = {'drive': 'ackermann', 'wheel_radius': 0.1, 'wheelbase': 1, 'wheel_separation': 0.6}
CAR_ARC_END = (0.958851, 0.244835, 0.5)


def end_pose(parameters, wheels, steering):
    config = OdometryConfig.from_parameters(
        {
            **parameters,
            'wheel_names': [f'wheel_{i}' for i in range(len(wheels))],
            'steering_names': [f'steering_{i}' for i in range(len(steering))],
        }
    )
    ends = [[0] * len(wheels) + steering, wheels + steering]
    samples = [sample(i + 1, each, names=config.joint_names) for i, each in enumerate(ends)]
    return feed(Odometry(config), samples)[-1].pose


@pytest.mark.parametrize('steering', [[0.531724, 0.410127], [atan(0.5)]])
@pytest.mark.parametrize(
    ('axle', 'wheels'),
    [('rear', [8.5, 11.5]), ('rear', [10]), ('front', [9.86154, 12.53994]), ('front', [11.18034])],
)
def test_every_kind_of_car(axle, wheels, steering):
    pose = end_pose({**CAR, 'traction_axle': axle}, wheels, steering)
    assert pose == approx(CAR_ARC_END, abs=2e-6)


def test_straight_steering():
    assert end_pose(CAR, [10, 10], [0, 0]) == approx((1, 0, 0))


def test_steering_has_only_its_own_scale_and_offset():
    scales = {
        'position_scale': 0.5,
        'joints.steering_0.position_scale': 0.001,
        'joints.steering_0.position_offset': atan(0.5) - 0.3,
        'joints.steering_0.position_wrap': 1000,
    }
    assert end_pose({**CAR, **scales}, [20], [1300]) == approx(CAR_ARC_END, abs=1e-6)


def test_a_bicycle_steered_square_determines_nothing():
    config = shipped('tricycle', {'traction_axle': 'rear'})
    odometry = Odometry(config)
    feed(odometry, [sample(t, (t, pi / 2), names=config.joint_names) for t in (1, 2)])
    assert odometry.dropped == {'undetermined': 2}


def test_mecanum_signs():
    kinematics = shipped('mecanum').kinematics
    rates = dict(zip(kinematics.wheel_joints, (-10, 10, 10, -10)))
    assert kinematics.forward(rates) == approx((0, 1, 0))


@pytest.mark.parametrize('count', [3, 4, 6])
def test_positive_omni_wheels_turn_clockwise(count):
    names = [f'wheel_{i}' for i in range(count)]
    angles = [2 * pi * i / count for i in range(count)]
    kinematics = shipped('omni', {'wheel_names': names, 'wheel_angles': angles}).kinematics
    assert kinematics.forward(dict.fromkeys(names, 4.0)) == approx((0, 0, -1))


def test_skid_steer():
    odometry = differential({'wheel_separation_multiplier': 1.5})
    assert feed_positions(odometry, [0, (-1, 1)])[-1].pose.yaw == approx(0.266667, abs=1e-6)


@pytest.mark.parametrize('drive', DRIVES)
@given(vx=st.floats(0.1, 2), vy=speeds, wz=speeds, angle=st.floats(-1, 1), yaw=st.floats(-4, 4))
def test_forward_undoes_inverse(drive, vx, vy, wz, angle, yaw):
    kinematics = shipped(drive).kinematics
    twist = kinematics.nearest_possible(Twist(vx, vy, wz))
    present = dict.fromkeys(kinematics.steering_joints, angle)
    motion = kinematics.inverse(twist.rotated(yaw), present, yaw)
    assert kinematics.forward(*motion) == approx(twist, abs=1e-9)
    assert all(abs(each - angle) <= pi / 2 for each in motion.angles.values())


@pytest.mark.parametrize('drive', ['differential', 'ackermann', 'tricycle'])
def test_an_impossible_twist_is_reported(drive):
    with pytest.raises(ImpossibleTwistError, match='sideways') as caught:
        shipped(drive).kinematics.inverse(Twist(1.0, 0.5, 0.2))
    assert caught.value.nearest == approx((1.0, 0.0, 0.2))


def test_a_world_twist_along_y_needs_no_division_by_the_cosine():
    motion = shipped('differential').kinematics.inverse(Twist(0, 1, 0), yaw=pi / 2)
    assert list(motion.rates.values()) == approx([10, 10])


def test_a_castor_swivels_as_the_textbook_says():
    castor = Wheel('castor', 'castor', 0.3, 0.0, 0.1, trail=0.05, joint='c', steering_joint='s')
    kinematics = Kinematics([castor, Wheel('omni', 'swedish', 0.0, 0.2, 0.1, joint='o')])
    assert kinematics.inverse(Twist(1, 0, 0), {'s': 0.4}).rates == approx(
        {'c': 10 * cos(0.4), 's': -sin(0.4) / 0.05, 'o': 10}
    )


@pytest.mark.parametrize(
    ('wheels', 'unseen'),
    [
        ([('swedish', 0, 0.2, 0), ('swedish', 0, -0.2, 0)], r'move sideways \(y\)'),
        ([('fixed', 0.5, 0.2, 0)], r'turn about the point \(0.5, 0.2\)'),
        ([('swedish', 1, 0, 0), ('swedish', 0, 1, pi / 2)], r'turn about the point \(0, 0\)'),
    ],
)
def test_a_layout_that_misses_a_motion_is_refused(wheels, unseen):
    with pytest.raises(InputError, match=unseen):
        Kinematics(
            Wheel(str(i), kind, x, y, 0.1, heading, joint=str(i))
            for i, (kind, x, y, heading) in enumerate(wheels)
        )


@pytest.mark.parametrize('drive', DRIVES)
def test_odometry_follows_a_noiseless_simulated_robot(drive):
    config = shipped(drive, {'noise.roll': 0.0, 'position_scale': -0.01, 'position_wrap': 4096})
    base, odometry = SimulatedBase(config), Odometry(config)
    odometry.update(base.sample())
    for i in range(1000):
        odometry.update(base.drive(Twist(0.5, 0.3 * sin(i / 70), sin(i / 150)), 0.01))
    # Only a castor's swivel is not an exact arc.
    assert odometry.pose == approx(base.pose, abs=1e-4 if drive == 'custom' else 1e-9)
    assert not odometry.health().handled


def test_euler_is_of_first_order_and_midpoint_of_second():
    def error(method, count):
        steps = [(10 * i / count, 15 * i / count) for i in range(count + 1)]
        pose = feed_positions(differential({'integration': method}), steps)[-1].pose
        return np.linalg.norm(np.subtract(pose, Pose.exp(Twist(1.25, 0, 1))))

    assert error('euler', 50) / error('euler', 100) == approx(2, rel=0.01)
    assert error('midpoint', 50) / error('midpoint', 100) == approx(4, rel=0.01)
    assert error('exact', 50) < 1e-12


def test_car_with_steady_steering_drives_an_arc():
    state = drive_car(CarState(steering_angle=atan(0.5)), 0.5, 0.0, 2.0, wheelbase=1.0)
    assert state.pose == approx(CAR_ARC_END, abs=1e-6)


def test_car_with_a_steering_rate_matches_its_differential_equation():
    from scipy.integrate import solve_ivp

    def slope(t, state):
        return 2 * cos(state[2]), 2 * sin(state[2]), 2 * tan(0.3 * t) / 1.5

    expected = solve_ivp(slope, (0, 2), (0, 0, 0), rtol=1e-10, atol=1e-12).y[:, -1]
    state = drive_car(CarState(), 2.0, 0.3, 2.0, wheelbase=1.5)
    assert state.pose == approx(expected, abs=1e-5)
    assert state.pose.yaw == approx(-2 / 1.5 / 0.3 * log(cos(0.6)), abs=1e-6)
    assert state.steering_angle == approx(0.6)
    with pytest.raises(InputError, match='right angle'):
        drive_car(state, 1.0, 1.0, 1.0, wheelbase=1.5)


SQUARE_SWERVE = {'wheel_radius': 0.05, 'wheelbase': 0.5, 'wheel_separation': 0.5}


@pytest.mark.parametrize('coupling', [0.53, -3.0])
def test_steering_that_turns_the_drive_encoder_is_no_motion(coupling):
    config = shipped('swerve', {**SQUARE_SWERVE, 'steering_coupling': coupling})
    samples = [
        sample(1 + 0.02 * i, [coupling * angle] * 4 + [angle] * 4, names=config.joint_names)
        for i, angle in enumerate(np.linspace(0, pi / 2, 50))
    ]
    for estimate in feed(Odometry(config), samples):
        assert (*estimate.pose, *estimate.twist) == approx((0,) * 6, abs=1e-9)


def test_tyres_outboard_of_their_steering_axes():
    config = shipped('swerve', {**SQUARE_SWERVE, 'tyre_offset': 0.06})
    angles = [-pi / 4, pi / 4, pi / 4, -pi / 4]
    rotation = 2 * (0.5 / 2**0.5 + 0.06) / 0.05
    samples = [
        sample(1 + i, [i * side * rotation for side in (-1, 1, -1, 1)] + angles, (), names)
        for i, names in enumerate([config.joint_names] * 2)
    ]
    assert feed(Odometry(config), samples)[-1].pose == approx((0, 0, 2))
    rates = config.kinematics.inverse(Twist(0, 0, 2)).rates
    assert rates[config.joint_names[1]] == approx(rotation)


@pytest.mark.parametrize('drive', ['swerve', 'ackermann'])
def test_a_tyre_rolls_as_far_as_its_contact_point_moves(drive):
    changes = {'tyre_offset': 0.04, 'steering_coupling': 0.3, 'traction_axle': 'front'}
    if drive == 'ackermann':  # one steering joint, so that the linkage turns the wheels
        changes['steering_names'] = ['steering']
    kinematics, twist, h = shipped(drive, changes).kinematics, Twist(0.8, 0, 0.9), 1e-7
    steering_rates = dict.fromkeys(kinematics.steering_joints, 1.7)
    rates, angles = kinematics.inverse(twist, steering_rates=steering_rates)

    def tyre(wheel, time_s):
        x, y, _ = wheel.rows(angles[wheel.steering_joint] + 1.7 * time_s)[0]
        place = wheel.x - y * wheel.tyre_offset, wheel.y + x * wheel.tyre_offset
        return complex(*Pose.exp(twist.scaled(time_s)).transform_point(*place)), complex(x, y)

    for wheel in kinematics.encoded_wheels:
        (before, along), (after, later_along) = tyre(wheel, 0), tyre(wheel, h)
        rolled, steered = ((after - before) / along).real, (later_along / along).imag
        assert rates[wheel.joint] == approx((rolled / wheel.radius + 0.3 * steered) / h, rel=1e-5)
    assert kinematics.forward({**rates, **steering_rates}, angles) == approx(twist)


def test_a_mirrored_motor_has_a_negative_multiplier():
    odometry = differential({'right_wheel_radius_multiplier': -1.0})
    assert feed_positions(odometry, [(0, 0), (1, -1)], 1.0)[-1].pose == approx((0.1, 0, 0))
    assert odometry.config.kinematics.inverse(Twist(1, 0, 0)).rates == {'left': 10, 'right': -10}
