"""Whatever a healthy encoder sends, the pose is plain integration's, and nothing is warned of."""

from math import dist, tau

import numpy as np
import pytest
from robots import differential, feed, feed_positions

from diffdrive_odometry.base import JointSample
from diffdrive_odometry.geometry import Pose, Twist

STREAMS_IN_A_BATCH, MOST_SAMPLES = 40, 300


def travels(random, times_s):
    """Return both wheels' travel: spells of rest, crawling, driving and going back to zero."""
    acceleration = random.choice([0.5, 2.0, 6.0, np.inf])
    period_s = times_s[1]
    place, speed, rows = np.zeros(2), np.zeros(2), []
    if random.random() < 0.2:
        speed = random.uniform(-1.5, 1.5, 2)
    while len(rows) < len(times_s):
        count = random.integers(1, len(times_s) // 4)
        wanted = random.choice([0, 0.002, 0.03, 0.4, 1.5]) * random.uniform(-1, 1, 2)
        kind = random.integers(6)
        if kind < 2:
            wanted[1] = wanted[0]
        elif kind == 2:
            wanted = -speed
        elif kind == 3 and np.abs(place).max() < 1.5 * count * period_s:
            speed = wanted = -place / (count * period_s)
        for _ in range(count):
            rows.append(place)
            speed = speed + np.clip(
                wanted - speed, -acceleration * period_s, acceleration * period_s
            )
            place = (place + speed * period_s).round(12)
    return np.array(rows[: len(times_s)])


def healthy_stream(seed):
    """Return parameters, samples, and the rims' travel that the samples report."""
    random = np.random.default_rng(seed)
    ticks = int(2 ** random.uniform(4, 14)) if seed % 2 else 2 ** int(random.integers(4, 15))
    rate_hz = random.choice([1, 2, 5, 10, 25, 50, 100, 200])
    radius = random.choice([0.033, 0.1, 0.1, 0.3])
    times_s = np.arange(random.integers(40, MOST_SAMPLES)) / rate_hz
    true_m, tick_m = travels(random, times_s), tau * radius / ticks
    counts = np.floor(true_m / tick_m + random.random(2))
    if ticks >= 256 and random.random() < 0.5:
        counts += random.integers(-2, 3, counts.shape) * (random.random(counts.shape) < 0.5)
    counts += random.integers(-1, 2, 2) * np.round(random.choice([0, 0, 1, 30, 250, 1e3, 1e7]))
    unit = random.choice([1.0, tau / ticks, tau, tau / 360])  # in radians
    positions = counts * (tau / ticks / unit)
    if unit == 1 and random.random() < 0.3:
        positions = positions.round(5)
    velocities = [
        np.empty((len(times_s), 0)),
        np.zeros_like(true_m),
        np.gradient(true_m, times_s, axis=0) / radius,
        np.diff(counts, axis=0, prepend=counts[:1]) * rate_hz * tau / ticks,
    ][random.integers(4)]
    stamps_s = 1 + times_s + random.uniform(0, random.choice([0, 0.4]), len(times_s)) / rate_hz
    samples = [
        JointSample(round(stamp_s * 1e9), ['left', 'right'], *joints)
        for stamp_s, *joints in zip(stamps_s.tolist(), positions.tolist(), velocities.tolist())
    ]
    parameters = {'position_scale': float(unit), 'wheel_radius': float(radius)}
    return parameters, samples, positions * unit * radius


def harm_done(seed):
    """Return the distance from plain integration, in m, and the warnings."""
    parameters, samples, travels_m = healthy_stream(seed)
    plain = Pose()
    for left, right in np.diff(travels_m, axis=0).tolist():
        plain @= Pose.exp(Twist((left + right) / 2, 0.0, (right - left) / 0.5))
    odometry = differential(parameters)
    feed(odometry, samples)
    return dist(odometry.pose[:2], plain[:2]), odometry.health(1e9).warnings


@pytest.mark.parametrize('step', [2.9, 3.1, 4.2, 8.1])
def test_a_reversal_of_about_half_a_period_is_no_wrap(caplog, step):
    degrees = step * np.abs(np.arange(-20, 21))
    odometry = differential({'position_scale': tau / 360})
    assert feed_positions(odometry, degrees, 0.01)[-1].pose == pytest.approx((0, 0, 0))
    assert not caplog.messages


@pytest.mark.parametrize('batch', range(20))
def test_healthy_streams_come_to_no_harm(batch):
    for seed in range(batch * STREAMS_IN_A_BATCH, (batch + 1) * STREAMS_IN_A_BATCH):
        error_m, warnings = harm_done(seed)
        assert error_m < 0.001 and not warnings, seed
