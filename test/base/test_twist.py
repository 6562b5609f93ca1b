"""The twist: its error, its covariance, its lag, and the driver's velocities."""

from math import tau

import numpy as np
import pytest
from pytest import approx
from robots import differential, feed, feed_positions, sample

from diffdrive_odometry.geometry import Pose
from tools.bench import twist as bench


def speeds(estimates):
    return np.array([each.twist.vx for each in estimates])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def ticked(positions, ticks):
    return np.floor(np.asarray(positions) * ticks / tau + 0.37) * tau / ticks


def test_the_twist_beats_the_simple_estimators_and_knows_its_error():
    cells = [(24, 10, 0.008), (30, 40, 0.0), (210, 25, 0.004), (500, 100, 0.003), (9000, 15, 0)]
    rows = [bench.cell(*cell, duration_s=40, seed=11) for cell in cells]
    for cell, (speed, yaw_rate) in zip(cells, rows):
        assert speed.is_sound and yaw_rate.is_sound, cell
        assert abs(speed.bias) < bench.MOST_BIAS, cell
    ratios = [score.ratio for row in rows for score in row]
    assert np.exp(np.mean(np.log(ratios))) < bench.MOST_MEAN_RATIO


@pytest.mark.parametrize(('ticks', 'rate_hz'), [(24, 40), (90, 10), (4096, 50)])
def test_the_twist_integrates_to_the_pose(ticks, rate_hz):
    samples, speed, _ = bench.simulate(ticks, rate_hz, 0.0, 40, seed=3)
    estimates = feed(differential(), samples)
    left_m, right_m = 0.1 * np.subtract(samples[-1].positions, samples[0].positions)
    distance_m = np.abs(speed).sum() / rate_hz
    forward_m, _, turn = np.sum([each.twist for each in estimates], axis=0) / rate_hz
    assert forward_m == approx((left_m + right_m) / 2, abs=0.01 * distance_m)
    assert turn == approx((right_m - left_m) / 0.5, abs=0.02 * distance_m)


@pytest.mark.parametrize(('ticks', 'within_s'), [(24, 0.5), (360, 0.2), (16384, 0.1)])
@pytest.mark.parametrize('braking_s', [0.001, 0.5])
def test_the_twist_settles_to_exactly_zero(ticks, within_s, braking_s):
    times_s = np.arange(0, 5, 0.02)
    rates = np.interp(times_s, [3 - braking_s, 3], [5, 0])
    estimates = feed_positions(differential(), ticked(rates.cumsum() * 0.02, ticks))
    assert all(each.twist == (0, 0, 0) for each in estimates[round((3 + within_s) / 0.02) :])
    assert speeds(estimates).min() >= 0


def test_a_sample_with_no_tick_claims_no_certain_standstill():
    estimates = feed_positions(differential(), ticked(0.05 * np.arange(400), 24), 0.025)[80:]
    assert speeds(estimates) == approx(0.2, abs=0.05)  # a raw difference is 0 or 1.05
    assert min(each.twist_covariance[0] for each in estimates) > 0.005**2


@pytest.mark.parametrize('period_s', [0.001, 0.02, 1.0])
def test_exact_steady_input_gives_the_exact_twist_at_once(period_s):
    positions = [(3 * period_s * i, 7 * period_s * i) for i in range(30)]
    for estimate in feed_positions(differential(), positions, period_s)[1:]:
        assert estimate.twist == approx((0.5, 0, 0.8))


@pytest.mark.parametrize(('period_s', 'settled'), [(0.05, 1), (0.5, 0)])
def test_exact_input_gives_the_exact_twist_soon_after_a_change(period_s, settled):
    rates = [0] + [3.0] * 8 + [3.5] * 6
    estimates = feed_positions(differential(), np.cumsum(rates) * period_s, period_s)
    assert speeds(estimates[9 + settled :]) == approx(0.35)


def test_no_spike_at_a_gap_a_reset_or_a_restart():
    odometry, counts = differential(), ticked(0.1 * np.arange(500), 360)
    samples = [sample(10 + 0.02 * i, counts[i]) for i in range(200) if not 100 < i < 150]
    estimates = feed(odometry, samples)
    odometry.set_pose(Pose(5, 5, 1))
    estimates += feed(odometry, [sample(10 + 0.02 * i, counts[i]) for i in range(200, 300)])
    estimates += feed(odometry, [sample(16 + 0.02 * i, counts[i]) for i in range(100)])
    estimates += feed(odometry, [sample(0.02 + 0.02 * i, counts[i]) for i in range(100)])
    assert np.abs(speeds(estimates)).max() < 0.6
    assert estimates[-1].twist.vx == approx(0.5, abs=0.02)


def with_velocities(kind):
    """Return the speed's error on coarse counts, with a driver's velocities of some kind."""
    samples, speed, yaw_rate = bench.simulate(48, 40, 0.0, 30, seed=5)
    true = np.transpose([speed - yaw_rate / 4, speed + yaw_rate / 4]) / 0.1
    counts = np.array([each.positions for each in samples])
    velocities = {
        'none': np.empty((len(true), 0)),
        'good': true + np.random.default_rng(0).normal(0, 0.03, true.shape),
        'zero': 0 * true,
        'stuck': np.where(np.arange(len(true))[:, None] < 200, true, true[200] + 1),
        'late': np.pad(true, ((12, 0), (0, 0))),
        'scaled': 1.3 * true,
        'differenced': np.diff(counts, axis=0, prepend=counts[:1]) * 40,
    }[kind]
    samples = [s._replace(velocities=v) for s, v in zip(samples, velocities.tolist())]
    return rms(speeds(feed(differential(), samples)) - speed)


def test_the_drivers_velocities_are_used_only_where_they_are_better():
    plain = with_velocities('none')
    assert with_velocities('good') < 0.7 * plain
    for kind in ('zero', 'stuck', 'late', 'scaled', 'differenced'):
        assert with_velocities(kind) < 1.1 * plain, kind


def test_smoothing_trades_noise_for_lag():
    times_s = np.arange(0, 8, 0.02)
    speed = np.interp(times_s, [5, 5.7], [0.3, 1.0])
    counts = ticked((speed.cumsum() - speed / 2) * 0.2, 360)
    errors = [
        speeds(feed_positions(differential({'twist.smoothing': each}), counts)) - speed
        for each in (0.5, 1, 2)
    ]
    noises, lags = [rms(e[100:250]) for e in errors], [-e[250:270].mean() for e in errors]
    assert noises == sorted(noises, reverse=True) and lags == sorted(lags)
    assert lags[1] < 0.06  # in seconds too, at 1 m/s^2


def test_no_smoothing_gives_the_raw_difference_with_its_variance():
    counts = ticked(0.083 * np.arange(400), 90)
    estimates = feed_positions(differential({'twist.smoothing': 0}), counts)
    assert speeds(estimates[1:]) == approx(np.diff(counts) * 5)
    one_wheel = np.sqrt(2 * np.median([each.twist_covariance[0] for each in estimates]))
    assert one_wheel == approx(rms(speeds(estimates[1:]) - 0.415), rel=0.25)


def test_health_shows_the_tick_the_rate_and_the_jitter():
    odometry = differential()
    feed(odometry, bench.simulate(90, 40, 0.005, 20, seed=1)[0])
    health = odometry.health()
    assert health.tick_rad == approx(tau / 90, rel=0.05)
    assert health.rate_hz == approx(40, rel=0.01)
    assert health.jitter_s == approx(0.005 / np.sqrt(3), rel=0.25)


@pytest.mark.parametrize('rate_hz', [200, 500])
def test_stamps_may_jitter_by_more_than_a_period(rate_hz):
    samples, speed, _ = bench.simulate(4096, rate_hz, 0.0, 12, seed=2)
    delays_ns = np.random.default_rng(0).integers(0, 8_000_000, len(samples)).tolist()
    odometry = differential()
    estimates = [
        odometry.update(each._replace(stamp_ns=each.stamp_ns + delay_ns))
        for each, delay_ns in zip(samples, delays_ns)
    ]
    errors, variances = np.transpose(
        [(e.twist.vx - true, e.twist_covariance[0]) for e, true in zip(estimates, speed) if e]
    )
    assert rms(errors) < 0.012  # a mean of ten is 0.025 m/s off at 200 Hz
    assert np.mean(errors**2 < 1.96**2 * variances) > bench.LEAST_COVERAGE


@pytest.mark.parametrize('ripple_hz', [5.3, 9.1])
def test_a_motors_ripple_is_smoothed_away(ripple_hz):
    times_s = np.arange(0, 12, 0.04)
    angles = 1.1 * times_s + 0.006 * np.sin(tau * ripple_hz * times_s)
    counts = ticked(angles, 8000)
    errors = speeds(feed_positions(differential(), counts, 0.04))[100:] - 0.11
    assert rms(errors) < 0.2 * rms(np.diff(counts) * 2.5 - 0.11)


def test_stamps_that_stall_and_catch_up_make_no_spike():
    random = np.random.default_rng(4)
    delays_s = random.uniform(0, 0.06, 400)
    for start in range(60, 390, 45):  # a busy computer stamps these late, and close together
        delays_s[start : start + 4] = 0.3 - 0.085 * np.arange(4)
    samples = [sample(1 + 0.1 * i + delay_s, 0.4 * i) for i, delay_s in enumerate(delays_s)]
    assert speeds(feed(differential(), samples))[50:].max() < 0.6
