from math import sin, tau

import numpy as np
import pytest
from robots import DRIVES, feed, matrix, sample, shipped
from scipy.stats import chi2

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Twist

PERIOD_S = 0.02


def drive_with_fault(config, wheel, corrupt, seed=0, speed=0.5, faulty_s=(1.0, 2.0)):
    """Drive 4 s; `corrupt` changes one wheel's rotation. Return what happened at each step."""
    base, odometry = SimulatedBase(config, seed), Odometry(config)
    odometry.update(base.sample())
    reported = previous = 0.0
    distances, errors, excluded = [], [], set()
    for i in range(200):
        command = Twist(1.0, 0.4 * sin(i / 40), 0.8 * sin(i / 60)).scaled(speed)
        joints = base.drive(command, PERIOD_S)
        rotation, previous = joints.positions[wheel] - previous, joints.positions[wheel]
        reported += corrupt(rotation) if faulty_s[0] <= i * PERIOD_S < faulty_s[1] else rotation
        joints.positions[wheel] = reported
        estimate = odometry.update(joints)
        error = np.subtract(estimate.pose, base.pose)[:2]
        distances.append(error @ np.linalg.solve(matrix(estimate.pose_covariance)[:2, :2], error))
        errors.append(np.hypot(*error))
        excluded.add(odometry.health().excluded_joint)
    return max(distances), max(errors), excluded - {''}, odometry


@pytest.mark.parametrize('drive', ['mecanum', 'swerve', 'skid_steer'])
@pytest.mark.parametrize('wheel', range(4))
@pytest.mark.parametrize('speed', [0.0, 0.5])
@pytest.mark.parametrize('rim_speed', [-1.0, 1.5, 8.0])
def test_a_spinning_wheel_is_named_and_left_out(drive, wheel, speed, rim_speed):
    config = shipped(drive)
    rotation = rim_speed * PERIOD_S / config.kinematics.wheels[wheel].radius
    distance, error, excluded, odometry = drive_with_fault(
        config, wheel, lambda _: rotation, seed=wheel, speed=speed
    )
    assert excluded == {config.joint_names[wheel]}
    assert distance < chi2.ppf(0.99, 2)
    assert error < 0.04
    assert odometry.health().handled == {'slip': 1}


@pytest.mark.parametrize('drive', ['mecanum', 'swerve'])
@pytest.mark.parametrize('wheel', range(4))
@pytest.mark.parametrize('factor', [1.1, 1.2, 1.35, 0.7])
def test_mild_slip_stays_within_the_ellipse(drive, wheel, factor):
    distance, *_ = drive_with_fault(shipped(drive), wheel, lambda turn: factor * turn, seed=wheel)
    assert distance < chi2.ppf(0.99, 2)


@pytest.mark.parametrize('drive', ['mecanum', 'swerve', 'skid_steer'])
@pytest.mark.parametrize('wheel', range(4))
@pytest.mark.parametrize('start_s', [0.0, 1.0])
def test_a_dead_encoder_is_named_and_left_out(caplog, drive, wheel, start_s):
    config = shipped(drive)
    _, error, excluded, _ = drive_with_fault(config, wheel, lambda _: 0.0, faulty_s=(start_s, 9))
    assert excluded == {config.joint_names[wheel]}
    assert error < 0.04
    assert f"'{config.joint_names[wheel]}' slips or its encoder is dead" in caplog.text


def test_a_wheel_that_grips_again_is_used_again():
    *_, odometry = drive_with_fault(shipped('swerve'), 0, lambda turn: 3 * turn)
    assert not odometry.health().is_slipping


def test_slip_handling_can_be_switched_off():
    config = shipped('mecanum', {'slip.enabled': False})
    _, error, excluded, _ = drive_with_fault(config, 0, lambda turn: 4 * turn)
    assert not excluded and error > 0.3


@pytest.mark.parametrize('drive', DRIVES)
def test_ordinary_noise_is_no_slip(drive):
    for seed in range(5):
        *_, odometry = drive_with_fault(shipped(drive), 0, lambda turn: 1.01 * turn, seed)
        assert not odometry.health().handled


def drive_straight(config, travels_m):
    rows = np.divide(travels_m, config.parameters['wheel_radius'])
    odometry, names = Odometry(config), config.joint_names
    samples = [sample(1 + PERIOD_S * i, row, names=names) for i, row in enumerate(rows)]
    return odometry, feed(odometry, samples)


@pytest.mark.parametrize('pair', [(0, 1), (2, 3)])
@pytest.mark.parametrize(('slip_m', 'steps'), [(0.12, 5), (0.3, 25), (-0.08, 10)])
def test_no_wheel_is_blamed_when_a_whole_axle_slips(caplog, pair, slip_m, steps):
    travels_m = np.outer(0.01 * np.arange(501), np.ones(4))
    travels_m[:, pair] += np.interp(np.arange(501), [200, 200 + steps], [0, slip_m])[:, None]
    config = shipped('mecanum')
    _, healthy = drive_straight(config, np.outer(0.01 * np.arange(501), np.ones(4)))
    odometry, estimates = drive_straight(config, travels_m)
    assert odometry.pose == pytest.approx((5 + slip_m / 2, 0, 0), abs=1e-6)
    assert estimates[-1].pose_covariance[0] > healthy[-1].pose_covariance[0] + slip_m**2 / 8
    assert 'disagree' in caplog.text and 'left out' not in caplog.text


@pytest.mark.parametrize('drive', ['skid_steer', 'mecanum'])
@pytest.mark.parametrize(('ticks', 'speed'), [(16, 0.15), (16, 1.2), (20, 0.02), (48, -0.6)])
@pytest.mark.parametrize('seed', range(2))
def test_ticks_out_of_phase_are_no_slip(caplog, drive, ticks, speed, seed):
    config = shipped(drive)
    tick_m = tau * config.parameters['wheel_radius'] / ticks
    true_m = speed * PERIOD_S * np.arange(500)[:, None]
    counts = np.floor(true_m / tick_m + np.random.default_rng(seed).random(4))
    odometry, _ = drive_straight(config, counts * tick_m)
    plain, _ = drive_straight(shipped(drive, {'slip.enabled': False}), counts * tick_m)
    assert odometry.pose == pytest.approx(plain.pose)
    assert not odometry.health().handled and not caplog.messages
