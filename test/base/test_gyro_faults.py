"""A faulty gyroscope is named, the wheels carry on without a jump, and it is taken back."""

from math import inf, nan, radians
from random import Random

from gyro_drives import between, drive, resting_first, weaving
import numpy as np
import pytest
from robots import DIFFERENTIAL, differential, matrix, sample

from diffdrive_odometry.base import GyroSample, OdometryConfig

ABSENT = 777.0
# How each spoils the rates, and words that its warning must have.
FAULTS = {
    'flipped': (lambda rates: -rates, 'sign is flipped'),
    'in degrees': (np.degrees, 'degrees a second'),
    'not finite': (lambda rates: rates * nan, 'NaN'),
    'frozen': (lambda rates: 0 * rates, 'frozen'),
    'absent': (lambda rates: 0 * rates + ABSENT, 'absent'),
    'silent': (np.ma.masked_all_like, 'silent'),
}


def to_sample(stamp_ns, rate):
    return GyroSample(stamp_ns, 0.0 if rate == ABSENT else rate, rate == ABSENT)


def spoilt(spoil, start_s, end_s):
    return lambda t, rates: np.ma.where((t > start_s) & (t < end_s), spoil(rates), rates)


def gyro_warnings(run):
    return [warning for warning in run.health.warnings if 'gyroscope' in warning]


@pytest.mark.parametrize('motion', [resting_first, weaving])
@pytest.mark.parametrize('fault', FAULTS)
def test_a_fault_from_the_start_leaves_the_wheels_path(fault, motion):
    spoil, words = FAULTS[fault]
    run = drive(motion, 12, gyro=spoilt(spoil, -1, inf), to_sample=to_sample)
    by_wheels = drive(motion, 12, parameters={'gyro.enabled': False})

    assert set(run.states[run.times > 5]) == {fault}
    (warning,) = gyro_warnings(run)
    assert words in warning
    assert run.poses[-1] == pytest.approx(by_wheels.poses[-1], abs=0.1)
    assert run.poses[-1, 2] == pytest.approx(by_wheels.poses[-1, 2], abs=0.005)
    assert run.largest_jump < 0.03
    assert run.nees(12) < 12


@pytest.mark.parametrize('fault', FAULTS)
def test_it_is_taken_back_when_it_recovers(fault):
    def wheels(times, speed, rate):  # they slip afterwards
        return speed, rate + 0.3 * between(times, 23, 25)

    gyro = spoilt(FAULTS[fault][0], 10, 20)
    run = drive(resting_first, 27, gyro=gyro, to_sample=to_sample, wheels=wheels)

    assert set(run.states[run.at(12) : run.at(20)]) == {fault}
    assert set(run.states[run.at(22) :]) == {'used'}
    assert abs(run.errors[-1, 2]) < 0.05
    assert run.largest_jump < 0.03


def turning(rate):
    return lambda t: (0.4 * between(t, 2, 99, 1), rate * between(t, 2, 99, 1))


@pytest.mark.parametrize('delay_s', [0.0, 0.05])
@pytest.mark.parametrize('rate', [0.3, -0.9])
def test_a_leap_to_degrees_in_a_turn_makes_no_jump(rate, delay_s):
    run = drive(turning(rate), 12, gyro=spoilt(np.degrees, 8, inf), wheel_hz=20, delay_s=delay_s)
    assert run.states[-1] == 'in degrees'
    assert run.largest_jump < 0.03


@pytest.mark.parametrize('bias', [0.05, -0.05])
def test_a_flip_is_seen_although_the_bias_flips_too(bias):
    run = drive(turning(0.25), 14, gyro=spoilt(np.negative, 8, inf), bias=bias)
    assert run.states[-1] == 'flipped'
    assert abs(run.errors[-1, 2]) < 0.05


@pytest.mark.parametrize('start_s', [7, 8])
def test_it_may_freeze_at_any_value(start_s):
    gyro = spoilt(lambda rates: 0 * rates + rates[100 * start_s], start_s, inf)
    run = drive(resting_first, 15, gyro=gyro)
    assert run.states[run.at(start_s + 0.6)] != 'used'
    assert run.states[-1] == 'frozen'
    assert run.worst_yaw < 0.03


@pytest.mark.parametrize('sign', [1, -1])
def test_the_wheels_give_a_turn_that_is_beyond_its_range(sign):
    run = drive(
        lambda t: (0 * t, sign * 3 * between(t, 3, 8, 1)), 10, gyro=lambda _, r: r.clip(-2, 2)
    )
    assert (run.states[run.at(5)], run.states[-1]) == ('saturated', 'used')
    assert 'saturated' in gyro_warnings(run)[0]
    assert run.worst_yaw < 0.1  # of 12 rad, where the clipped rate would lose 3.5


def test_a_skid_steer_bridges_a_dropout_with_the_scale_that_it_has_learnt():
    gyro = spoilt(np.ma.masked_all_like, 26, 31)
    run = drive(resting_first, 33, gyro=gyro, wheels=lambda _, speed, rate: (speed, 2 * rate))
    assert run.worst_yaw < 0.1  # the wheels alone would add 2.5 rad


@pytest.mark.parametrize('offset_s', [-500, 30])
def test_stamps_from_another_clock_are_named(offset_s):
    run = drive(weaving, 40, to_sample=lambda ns, rate: GyroSample(ns + offset_s * 10**9, rate))
    assert set(run.states[run.times > 2]) == {'on another clock'}
    assert run.worst_yaw < 0.1


def test_arrival_stands_in_for_stamps_that_were_never_set():
    run = drive(resting_first, 8, to_sample=lambda ns, rate: GyroSample(0, rate, arrival_ns=ns))
    assert run.states[-1] == 'used'
    assert run.worst_yaw < 0.01


def test_it_carries_on_when_time_jumps_back():
    odometry, random = differential({'gyro.enabled': True}), Random(0)
    for index in range(600):
        time_s = 1 + index % 300 * 0.02
        rate = 0.5 if 400 <= index < 500 else 0.0
        odometry.add_gyro(GyroSample(round(time_s * 1e9), random.gauss(rate, 0.003)))
        odometry.update(sample(time_s, 0.0))
    assert odometry.pose.yaw == pytest.approx(1.0, abs=0.01)


def test_mending_the_scale_while_running_takes_it_back():
    odometry, random = differential({'gyro.enabled': True}), Random(0)
    mended = {**DIFFERENTIAL, 'gyro.enabled': True, 'gyro.scale': radians(1)}
    states = []
    for index in range(1, 300):
        if index == 150:
            odometry.configure(OdometryConfig.from_parameters(mended))
        odometry.add_gyro(GyroSample(index * 20_000_000, random.gauss(28.65, 0.2)))
        odometry.update(sample(index * 0.02, (-0.025 * index, 0.025 * index)))
        states.append(odometry.health().gyro)
    assert (states[140], states[-1]) == ('in degrees', 'used')
    assert odometry.pose.yaw == pytest.approx(2.98, abs=0.03)


@pytest.mark.parametrize('seed', range(8))
def test_no_sequence_of_samples_breaks_the_estimate(seed):
    random = Random(seed)
    zeros = dict.fromkeys(['gyro.bias', 'gyro.bias_drift', 'noise.roll', 'noise.curvature'], 0.0)
    odometry = differential({'gyro.enabled': True, **(zeros if seed % 2 else {})})
    time_s, left, right, rate, speeds = 1.0, 0.0, 0.0, 0.0, (0, 0)
    for _ in range(2500):
        time_s += random.choice([0, 1e-9, 0.3, -0.2, -50, 1e4]) if random.random() < 0.03 else 0.02
        if random.random() < 0.03:
            rate = random.choice([0, 0, 0.5, -3, 60, 9999, 1e300, inf, nan, 1e-300])
            speeds = random.choices([0, 0.1, -0.1, 2], k=2)
        left, right = left + speeds[0], right + speeds[1]
        stamp_ns = round(time_s * 1e9) + random.choice([0] * 50 + [-(10**8), 10**8, 10**18])
        odometry.add_gyro(GyroSample(stamp_ns, rate * random.choice([1, 1, 1.001])))
        if estimate := odometry.update(sample(time_s, (left, right))):
            assert np.isfinite([*estimate.pose, *estimate.twist]).all()
            for covariance in estimate[3:]:
                np.linalg.cholesky(matrix(covariance))
