"""Streams that mislead from their first message, or whose two arrays contradict each other."""

from itertools import pairwise
from math import tau

import numpy as np
import pytest
from pytest import approx
from robots import differential, feed, feed_positions, sample

from diffdrive_odometry.base.config.noise import NOISE_PARAMETERS
from diffdrive_odometry.base.sensing.speed_filter import SpeedFilter
from diffdrive_odometry.base.sensing.tuning import TUNING

TIMES_S = np.arange(0, 12, 0.025)
CORNERS_S = [1, 1.5, 4, 4.4, 7, 7.4, 10, 10.5]
RATES = np.transpose(  # rad/s: a straight, a spin and a straight, between two rests
    [np.interp(TIMES_S, CORNERS_S, [0, 4.3, 4.3, spin, spin, 4.3, 4.3, 0]) for spin in (-2.1, 2.1)]
)
ANGLES = RATES.cumsum(axis=0) * 0.025
COUNTS = np.floor(ANGLES * 500 / tau)


@pytest.mark.parametrize('resting_s', [0.0, 0.9])
@pytest.mark.parametrize(('size', 'apart_s'), [(4, 2e-5), (12, 8e-5), (20, 4e-4), (10, 1e-3)])
def test_bursts_of_stamps_from_the_first_message_make_no_spike(size, apart_s, resting_s):
    travels_m = 0.6 * np.maximum(0.02 * np.arange(240) - resting_s, 0)
    samples = [
        sample(9 + i // size * size * 0.02 + i % size * apart_s, 2 + 10 * travel_m)
        for i, travel_m in enumerate(travels_m)
    ]
    estimates = feed(differential(), samples)
    assert max(each.twist.vx for each in estimates) < 0.8
    assert estimates[-1].twist.vx == approx(0.6, rel=0.05)
    assert estimates[-1].pose.x == approx(travels_m[-1])


def warnings_of(positions, velocities):
    odometry = differential()
    feed(odometry, map(sample, 1 + TIMES_S, positions, velocities))
    return ' '.join(odometry.health(1e9).warnings)


@pytest.mark.parametrize(
    'positions',
    [ANGLES[:, [1, 1]], ANGLES * [-1, 1], ANGLES * [2, 1], ANGLES * [0, 1]],
    ids=['copied', 'reversed', 'scaled', 'dead'],
)
def test_a_position_that_contradicts_its_velocity_is_named(positions):
    assert "velocities of joint 'left' disagree" in warnings_of(positions, RATES)


@pytest.mark.parametrize('lag', [0, 4, 16])
def test_velocities_that_are_late_noisy_and_a_little_off_get_no_warning(lag):
    late = np.pad(RATES, ((lag, 0), (0, 0)))[: len(RATES)]
    noise = np.random.default_rng(lag).normal(0, 0.5, RATES.shape)
    assert not warnings_of(COUNTS * tau / 500, 1.1 * late + noise)


@pytest.mark.parametrize('first', [0, 100], ids=['from rest', 'under way'])
def test_increments_that_are_not_declared_get_a_warning(caplog, first):
    feed_positions(differential({'ticks_per_turn': 500}), np.diff(COUNTS, axis=0)[first:], 0.025)
    assert 'feedback: increment' in caplog.text


@pytest.mark.parametrize(('travel', 'dither'), [(6, (1, 0)), (200, (1, 1))])
def test_a_robot_that_parks_and_dithers_is_not_taken_for_increments(caplog, travel, dither):
    counts = [0] * 20 + list(range(0, travel, 2))
    counts += [np.add(travel, np.multiply(dither, i % 2)) for i in range(200)]
    feed_positions(differential({'ticks_per_turn': 500}), counts)
    assert not caplog.messages


@pytest.mark.parametrize('parameter', NOISE_PARAMETERS, ids=lambda each: each.name)
def test_the_twists_variance_rises_smoothly_through_each_default(parameter):
    def variances(factor):
        odometry = differential({parameter.name: factor * parameter.default})
        last = feed_positions(odometry, [(0.05 * i, 0.08 * i) for i in range(30)], 0.01)[-1]
        return np.array(last.twist_covariance)[[0, 3, 5]]

    rows = np.array([variances(each) for each in (0.5, 0.995, 1, 1.005, 1.5, 2, 4)])
    assert (rows[1:] >= rows[:-1]).all()
    assert rows[3] == approx(rows[1], rel=0.05)


def test_the_speed_filter_is_the_textbooks_in_steady_driving():
    dt, reading_variance = 0.02, 1e-6
    kalman = SpeedFilter()
    kalman.start(0.01, reading_variance, dt)
    x = np.array([0.01, 0.5])
    p = np.array([[reading_variance, reading_variance / dt], [reading_variance / dt, 0.0]])
    p[1, 1] = kalman.variance
    f = np.array([[1, dt], [0, 1]])
    q = TUNING.steady_process_noise * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    readings = 0.01 * np.arange(1, 60) + np.r_[0, np.random.default_rng(0).normal(0, 2e-4, 58)]
    for before, reading in pairwise(readings):
        kalman.update(reading - before, reading_variance, dt)
        x, p = f @ x, f @ p @ f.T + q
        gain = p[0] / (p[0, 0] + reading_variance)
        x, p = x + gain * (reading - x[0]), p - np.outer(gain, p[0])
        assert (kalman.speed, kalman.variance) == approx((x[1], p[1, 1]))
