"""Calibration with a gyroscope, beside a reference and alone."""

from math import nan, radians

import numpy as np
import pytest
from robots import shipped
from simulated_logs import (
    START_NS,
    Gyro,
    assert_finds,
    calibrated,
    simulate,
    straight,
    wander,
    with_rests,
)

from diffdrive_odometry.base import GyroSample
from diffdrive_odometry.calibration.report import advice
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs import ReferencePose

START = shipped('differential')
TURNS = {
    'wheel_separation': 0.58,
    'left_wheel_radius_multiplier': 1.01,
    'right_wheel_radius_multiplier': 0.99,
}
ROBOT = shipped('differential', TURNS)


def with_rates(records, change):
    return [
        each._replace(rate=change((each.stamp_ns - START_NS) * 1e-9, each.rate))
        if isinstance(each, GyroSample)
        else each
        for each in records
    ]


@pytest.mark.parametrize('path', [with_rests, wander])
def test_a_reference_shows_the_gyros_scale_lag_and_noise(path):
    outcome = calibrated(START, simulate(ROBOT, path, gyro=Gyro(1.04, lag_s=0.08, noise=0.002)))
    assert_finds(outcome, {**TURNS, 'gyro.scale': 1.04, 'gyro.lag': 0.08}, within=0.04)
    assert outcome.parameters['gyro.noise'] == pytest.approx(0.002, rel=0.4)


def test_a_gyro_is_calibrated_though_the_wheels_need_nothing():
    outcome = calibrated(START, simulate(START, with_rests, gyro=Gyro(0.96)))
    assert_finds(outcome, {'gyro.scale': 0.96})


@pytest.mark.parametrize('scale', [-1.0, radians(1)])
def test_a_wrong_sign_or_unit_is_mended_by_a_reference_and_refused_without(scale):
    records = simulate(ROBOT, with_rests, 60, gyro=Gyro(scale))
    assert calibrated(START, records).parameters['gyro.scale'] == pytest.approx(scale, rel=0.01)
    with pytest.raises(InputError, match='upside down' if scale < 0 else 'degrees'):
        calibrated(START, simulate(ROBOT, with_rests, 60, every=0, gyro=Gyro(scale)))


def test_a_gain_that_the_node_calls_a_fault_is_mended_by_a_reference_and_refused_without():
    records = simulate(ROBOT, with_rests, 60, 0.1, gyro=Gyro(0.25))
    assert calibrated(START, records).parameters['gyro.scale'] == pytest.approx(0.25, rel=0.01)
    with pytest.raises(InputError, match=r'gyro\.scale'):
        calibrated(START, (each for each in records if not isinstance(each, ReferencePose)))


def test_a_gyro_on_another_axis_is_left_out_or_refused():
    def as_noise(records):
        random = np.random.default_rng(0)
        return with_rates(records, lambda *_: 0.01 * random.normal())

    outcome = calibrated(START, as_noise(simulate(ROBOT, duration_s=60, gyro=Gyro())))
    assert_finds(outcome, TURNS)
    assert not any(name.startswith('gyro') for name in outcome.parameters)
    assert any('gyro.rotation' in each for each in advice.warnings(outcome))
    with pytest.raises(InputError, match=r'gyro\.rotation'):
        calibrated(START, as_noise(simulate(ROBOT, duration_s=60, every=0, gyro=Gyro())))


@pytest.mark.parametrize('path', [with_rests, wander])
def test_a_gyro_alone_shows_the_track_and_the_ratio_of_the_radii(path):
    outcome = calibrated(START, simulate(ROBOT, path, every=0, gyro=Gyro(lag_s=-0.1)))
    assert_finds(outcome, {**TURNS, 'gyro.lag': -0.1}, within=0.05)
    assert outcome.parameters['wheel_separation'] == pytest.approx(0.58, rel=0.005)
    unseen = {'wheel_radius', 'gyro.scale', 'noise.forward_scale', 'noise.speed', 'scrub.travel'}
    assert not unseen & set(outcome.parameters)


@pytest.mark.parametrize('gain', [1.2, 8.0])
def test_a_gyro_alone_shows_the_steerings_gain_and_offset(gain):
    start = shipped('tricycle')
    prefix = f'joints.{start.kinematics.steering_joints[0]}.position_'
    truth = {prefix + 'scale': gain, prefix + 'offset': 0.04}
    records = simulate(shipped('tricycle', truth), with_rests, every=0, gyro=Gyro())
    assert_finds(calibrated(start, records), truth, within=0.06)


@pytest.mark.parametrize(('drive', 'size'), [('omni', 'robot_radius'), ('mecanum', 'wheelbase')])
def test_a_gyro_alone_shows_the_size_of_a_holonomic_base(drive, size):
    start = shipped(drive)
    names = [size, 'wheel_separation'] if drive == 'mecanum' else [size]
    truth = {name: 1.1 * start.parameters[name] for name in names}
    records = simulate(shipped(drive, truth), with_rests, 80, every=0, gyro=Gyro())
    assert_finds(calibrated(start, records), truth, within=0.03)


def test_dropouts_freezes_and_a_turn_by_hand_do_no_harm():
    def faulty(time_s, rate):
        if 42 < time_s < 44:  # the wheels stand still
            return rate + 0.5
        return nan if 20 < time_s < 26 else 0.31 if 60 < time_s < 66 else rate

    records = with_rates(simulate(ROBOT, with_rests, every=0, gyro=Gyro()), faulty)
    outcome = calibrated(START, records)
    assert {name: outcome.parameters[name] for name in TURNS} == pytest.approx(TURNS, rel=0.005)


def test_a_bias_is_not_taken_for_unequal_radii():
    """At a steady speed and with no rest, nothing tells the two apart."""
    records = simulate(START, lambda t: wander(t)._replace(vx=0.5), every=0, gyro=Gyro(bias=0.03))
    outcome = calibrated(START, records)
    assert 'left_wheel_radius_multiplier' not in outcome.parameters
    assert any('ratio of the radii' in each for each in advice.warnings(outcome))


def test_straight_runs_do_not_show_a_gyro_the_track():
    outcome = calibrated(START, simulate(ROBOT, straight, 60, every=0, gyro=Gyro()))
    assert 'wheel_separation' not in outcome.parameters


def test_a_track_that_the_gyroscope_confirms_is_not_called_undetermined():
    start = shipped('differential')
    outcome = calibrated(start, simulate(start, with_rests, every=0, gyro=Gyro()))
    assert not outcome.undetermined
