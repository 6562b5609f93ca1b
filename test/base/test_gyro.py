"""A healthy gyroscope: it steers, its bias is learnt, and it is never turned away."""

from math import pi

from gyro_drives import between, drive, parked, resting_first, weaving
import numpy as np
import pytest
from pytest import approx
from robots import DRIVES, differential, sample, shipped
from scipy.spatial.transform import Rotation

from diffdrive_odometry.base import GyroSample, Odometry
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Pose, Twist


def skidding(times, speed, rate):
    return speed, 2 * rate


def not_turning(times, speed, rate):
    return speed, 0 * rate


def one_turn(times):
    return 0.5 * between(times, 3, 99), 0.5 * between(times, 10, 15)


def is_always_used(run):
    return set(run.states[run.times > 1]) == {'used'} and not any(
        'gyro' in cause for cause in run.health.handled
    )


def test_it_changes_nothing_unless_enabled():
    off = {'gyro.enabled': False}
    heard = drive(weaving, 3, parameters=off)
    unheard = drive(weaving, 3, parameters=off, gyro=lambda _, rates: np.ma.masked_all_like(rates))
    assert (heard.poses == unheard.poses).all()
    assert (heard.covariances == unheard.covariances).all()
    assert (heard.health.gyro, heard.health.warnings) == ('off', [])


HEALTHY = {
    'usual': {},
    'exact': {'noise': 0, 'bias': 0, 'roll': 0},
    'ten times the stated noise': {'noise': 0.005},
    'late': {'delay_s': 0.08},
    'early': {'delay_s': -0.3},
    'slower than the wheels': {'gyro_hz': 10, 'wheel_hz': 200},
    'far faster than the wheels': {'gyro_hz': 400, 'wheel_hz': 2},
    'with an unknown lag': {'lag_s': 0.04},
    'with a stated lag': {'lag_s': 0.2, 'parameters': {'gyro.lag': 0.2}},
    'one sample in ten lost': {'gyro': lambda t, r: np.ma.array(r, mask=np.cos(1e3 * t) > 0.95)},
    'with spikes': {'gyro': lambda t, r: r + 30 * (np.arange(len(t)) % 500 == 499)},
}


@pytest.mark.parametrize('name', HEALTHY)
def test_a_healthy_stream_is_followed_without_a_warning(name):
    run = drive(resting_first, 20, **HEALTHY[name])
    assert run.worst_yaw < (0.06 if name in ('late', 'with a stated lag') else 0.04)
    assert is_always_used(run)
    assert run.health.warnings == []


@pytest.mark.parametrize(
    'options',
    [
        {'bias': 0, 'gyro': lambda _, rates: rates * (abs(rates) > 0.02)},
        {'noise': 0.0002, 'gyro': lambda _, rates: rates.round(2)},
        {'noise': 0},
    ],
    ids=['dead band', 'rounded', 'exact'],
)
def test_a_value_that_repeats_for_a_reason_is_not_frozen(options):
    run = drive(one_turn, 20, **options)
    assert run.worst_yaw < 0.02
    assert is_always_used(run)


@pytest.mark.parametrize(('motion', 'limit'), [(resting_first, 0.02), (weaving, 0.3)])
def test_it_wins_over_a_skid_steer_that_was_never_calibrated(motion, limit):
    run = drive(motion, 40, wheels=skidding)
    assert run.worst_yaw < limit
    assert run.health.gyro_bias == approx(0.02, abs=0.005)
    assert is_always_used(run)


@pytest.mark.parametrize('bias', [-0.1, 0.03])
def test_the_bias_is_learnt_without_a_stop(bias):
    run = drive(weaving, 60, bias=bias, seed=1)
    assert run.health.gyro_bias == approx(bias, abs=0.004)
    assert run.worst_yaw < 0.2


def test_the_bias_is_learnt_on_a_circle_where_nothing_else_can_be():
    run = drive(lambda times: (0.5 + 0 * times, 0.3 + 0 * times), 60, bias=0.04)
    assert run.health.gyro_bias == approx(0.04, abs=0.005)


@pytest.mark.parametrize(
    'change', [lambda t: 1e-4 * t, lambda t: 0.02 * (t > 20)], ids=['creeps', 'leaps']
)
def test_a_bias_that_changes_while_driving_is_tracked(change):
    run = drive(resting_first, 150, wheel_hz=20, gyro_hz=20, gyro=lambda t, r: r + change(t))
    assert run.health.gyro_bias == approx(0.02 + change(150), abs=0.005)


@pytest.mark.parametrize('options', [{'drift': 2e-4}, {'noise': 0.003}, {'bias': -0.15}])
def test_a_parked_robot_does_not_drift(options):
    run = drive(parked, 60, wheel_hz=20, **options)
    assert run.worst_yaw < 1e-3
    assert run.covariances[-1, 5] < 0.003**2


def test_a_robot_that_has_stopped_does_not_drift_as_its_bias_is_learnt():
    run = drive(lambda times: [each * between(times, -1, 10) for each in weaving(times)], 20)
    assert np.ptp(run.poses[run.at(11.5) :, 2]) < 1e-3


def test_a_leap_of_the_bias_while_parked_is_taken_back():
    run = drive(parked, 20, gyro=lambda times, rates: rates + 0.01 * (times > 5))
    assert run.errors[-1, 2] == approx(0, abs=0.003)


@pytest.mark.parametrize('rate', [0.03, -0.5, 3.0])
def test_a_robot_that_is_turned_by_hand_follows_the_gyroscope(rate):
    run = drive(lambda t: (0 * t, rate * between(t, 3, 10)), 14, wheels=not_turning)
    assert run.worst_yaw < 0.005
    assert run.health.gyro_bias == approx(0.02, abs=0.001)
    assert is_always_used(run)


def test_a_turn_by_hand_at_start_up_does_not_stay_as_the_bias():
    run = drive(lambda t: (0 * t, 0.1 * between(t, -1, 3)), 12, wheels=not_turning)
    assert run.health.gyro_bias == approx(0.02, abs=0.001)
    assert np.ptp(run.poses[run.at(9) :, 2]) < 1e-3


def test_wheels_that_spin_in_place_turn_nothing_and_slip():
    run = drive(parked, 14, wheels=lambda t, speed, rate: (speed, between(t, 3, 10)))
    assert run.worst_yaw < 0.005
    assert run.is_slipping[run.at(4) : run.at(9)].all()
    assert not run.is_slipping[run.at(11) :].any()
    assert is_always_used(run)


@pytest.mark.parametrize('start_s', [4, 8, 9, 13])
def test_one_spinning_wheel_is_slip_even_when_it_mirrors_the_turn(start_s):
    def wheels(times, speed, rate):
        spin = 0.8 * between(times, start_s, start_s + 3)
        return speed + spin / 4, rate + spin

    run = drive(resting_first, 18, wheels=wheels)
    assert run.worst_yaw < 0.01
    assert run.is_slipping[run.at(start_s + 1.5)]
    assert run.nees(18) < 12, 'the covariance holds the distance that the wheel added'
    assert is_always_used(run)


def test_mild_slip_is_not_learnt_as_bias():
    run = drive(resting_first, 40, wheels=lambda t, v, rate: (v, rate + 0.02 * between(t, 15, 25)))
    assert run.worst_yaw < 0.03


@pytest.mark.parametrize('rotation', [[pi, 0, 0], [0, pi / 2, 1], [0.4, -0.7, 2.0]])
def test_the_imu_may_be_mounted_any_way_up(rotation):
    robot_from_imu = Rotation.from_euler('xyz', rotation)

    def to_sample(stamp_ns, rate):  # the robot rocks as well
        return GyroSample(stamp_ns, tuple(robot_from_imu.inv().apply([0.3, -0.2, rate])))

    run = drive(resting_first, 8, to_sample=to_sample, parameters={'gyro.rotation': rotation})
    assert run.worst_yaw < 0.01
    assert is_always_used(run)


@pytest.mark.parametrize('name', DRIVES)
def test_every_drive_follows_it(name):
    config = shipped(name, {'gyro.enabled': True})
    base, odometry = SimulatedBase(config, slip=0.3), Odometry(config)
    for index in range(400):
        joints = base.drive(Twist(0.5, 0.2, 0.6).scaled(min(max(index / 50 - 2, 0), 1)), 0.02)
        odometry.add_gyro(base.gyro_sample())
        estimate = odometry.update(joints)
    assert estimate.pose == approx(base.pose, abs=0.03)
    assert estimate.twist.wz == approx(base.twist.wz, abs=0.02)


def test_setting_the_pose_keeps_the_bias_and_clears_the_error():
    odometry = differential({'gyro.enabled': True})
    for index in range(1, 500):
        if index == 490:
            odometry.set_pose(Pose(1, 2, 3))
        odometry.add_gyro(GyroSample(index * 20_000_000, 0.03 + 0.002 * (-1) ** index))
        estimate = odometry.update(sample(index * 0.02, 0.1 * min(index, 400)))
    assert estimate.pose == approx((1, 2, 3))
    assert estimate.pose_covariance[5] < 0.002**2
    assert odometry.health().gyro_bias == approx(0.03, abs=0.001)
