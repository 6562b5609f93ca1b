"""Random drives with a healthy gyroscope: the fusion against the two plain estimates of the yaw.

The plain estimates are the wheels alone, and the gyroscope less its bias at the latest rest.
"""

from collections.abc import Iterable
from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.base import GyroSample, JointSample, Odometry, OdometryConfig

Floats = NDArray[np.float64]

DURATION_S = 60.0
WORSE_RATIO, WORSE_MARGIN = 1.1, 0.03  # what counts as worse than both, and not as a tie
MOST_FAR_BEHIND, MOST_DEVIATIONS, LEAST_COVERAGE = 1 / 25, 6.0, 0.9

_TIMES_S = np.arange(0.0, DURATION_S, 0.002)
_RADIUS, _TRACK = 0.1, 0.5
_CONFIG = {
    'drive': 'differential',
    'wheel_radius': _RADIUS,
    'wheel_separation': _TRACK,
    'left_wheel_names': ['left'],
    'right_wheel_names': ['right'],
    'gyro.enabled': True,
}


class Drive(NamedTuple):
    """The samples in their order of arrival, and three yaws at each joint sample."""

    traits: str
    samples: list[GyroSample | JointSample]
    true_yaw: Floats
    wheel_yaw: Floats
    gyro_yaw: Floats


class Outcome(NamedTuple):
    """Each estimate's largest yaw error in rad, and the fusion's errors in standard deviations."""

    seed: int
    traits: str
    fused: float
    wheels: float
    gyro: float
    final_deviations: float
    coverage: float  # of the 95 % band

    @property
    def is_worse_than_both(self) -> bool:
        """Whether either plain estimate would have been better."""
        return self.fused > WORSE_RATIO * max(self.wheels, self.gyro) + WORSE_MARGIN

    @property
    def is_far_behind(self) -> bool:
        """Whether it has over twice the better one's error, plus 0.03 rad."""
        return self.fused > 2 * min(self.wheels, self.gyro) + 0.03


class _Dice:
    """Draws a drive's traits, and keeps their names."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng([18, seed])
        self.traits: list[str] = []

    def has(self, trait: str, probability: float) -> bool:
        if self.random.random() >= probability:
            return False
        self.traits.append(trait)
        return True

    def spread(self, low: float, high: float) -> float:
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def signed(self, low: float, high: float) -> float:
        return self.spread(low, high) * float(self.random.choice([-1, 1]))

    def spell(self, shortest_s: float, longest_s: float, start_s: float | None = None) -> Floats:
        start_s = self.random.uniform(5, DURATION_S - 15) if start_s is None else start_s
        end_s = start_s + self.random.uniform(shortest_s, longest_s)
        return np.clip(np.minimum(_TIMES_S - start_s, end_s - _TIMES_S) / 0.3, 0, 1)


def _integral(rates: Floats) -> Floats:
    return np.cumsum(rates) * _TIMES_S[1]


def _motion(dice: _Dice) -> tuple[Floats, Floats]:
    """Return the speed and the yaw rate that the wheels drive."""
    random, kind = dice.random, dice.random.choice(['weaving', 'legs', 'arc', 'straight'])
    dice.traits.append(kind)
    speed, rate = np.full_like(_TIMES_S, dice.spread(0.2, 1.5)), np.zeros_like(_TIMES_S)
    if kind == 'weaving':
        speed *= 1 + 0.4 * np.sin(random.uniform(0.1, 0.5) * _TIMES_S + random.uniform(0, tau))
        rate += dice.spread(0.2, 1) * np.sin(random.uniform(0.2, 1) * _TIMES_S)
        rate += random.normal(0, 0.1)
    elif kind == 'legs':
        for start_s in np.arange(random.uniform(1, 8), DURATION_S, random.uniform(6, 12)):
            turning = dice.spell(1, 3, start_s)
            speed, rate = speed * (1 - turning), rate + dice.signed(0.4, 1.5) * turning
    elif kind == 'arc':
        rate += dice.signed(0.02, 0.5)
    moving = np.ones_like(_TIMES_S)
    if not dice.has('sets off at once', 0.35):
        moving = np.clip((_TIMES_S - random.uniform(2, 5)) / 0.5, 0, 1)
    if dice.has('stops', 0.4):
        moving *= 1 - dice.spell(3, 8)
    if dice.has('crawls', 0.12):
        moving *= 0.04
    return speed * moving, rate * moving


def _wheels(dice: _Dice, speed: Floats, rate: Floats, rows: slice) -> Floats:
    """Return the two wheels' angles at each joint sample."""
    random = dice.random
    seen = rate * (1 + random.normal(0, 0.02)) + speed * random.normal(0, 0.01)
    if dice.has('wrong track', 0.25):
        seen *= 1 + random.uniform(-0.3, 0.3)
    sides = np.array([speed - seen * _TRACK / 2, speed + seen * _TRACK / 2])
    if dice.has('spins', 0.25):
        sides[random.integers(2)] += dice.spread(0.05, 0.5) * dice.spell(1, 5)
    if dice.has('slips at the start', 0.1):
        start_s = _TIMES_S[np.argmax(speed > 0)]
        sides[random.integers(2)] += 0.15 * speed * dice.spell(1, 2, start_s)
    steps = np.diff([_integral(side)[rows] for side in sides], prepend=0)
    steps = random.normal(steps, dice.spread(0.0005, 0.005) * np.sqrt(np.abs(steps)))
    tick = tau / (90 if dice.has('coarse ticks', 0.2) else 4096)
    return np.floor(np.cumsum(steps, axis=1) / _RADIUS / tick + random.random((2, 1))) * tick


def _readings(dice: _Dice, rate: Floats, is_moving: Floats, times_s: Floats) -> Floats:
    random, rate_hz = dice.random, 1 / (times_s[1] - times_s[0])
    lag_s = random.uniform(0, 0.08) if dice.has('lag', 0.3) else 0.0
    readings = np.interp(times_s - lag_s, _TIMES_S, rate) * (1 + random.uniform(-0.03, 0.03))
    noise = np.full_like(times_s, dice.spread(0.0001, 0.001))
    if dice.has('vibration', 0.25):
        noise += dice.spread(0.001, 0.01) * np.interp(times_s, _TIMES_S, is_moving)
    readings += random.normal(0, noise * rate_hz**0.5)
    if dice.has('dead band', 0.12):  # such firmware has taken the bias out
        return readings * (np.abs(readings) > dice.spread(0.005, 0.03))
    if dice.has('bias', 0.7):
        readings += dice.signed(0.002, 0.1)
    if dice.has('warm-up', 0.25):
        readings += dice.signed(0.002, 0.01) * (1 - np.exp(-times_s / dice.spread(30, 200)))
    if dice.has('quantised', 0.25):
        resolution = dice.spread(0.0005, 0.005)
        readings = np.round(readings / resolution) * resolution
    return readings


def _less_bias_at_rest(readings: Floats, is_still: Floats, times_s: Floats) -> Floats:
    """Return the plain rate, given the true rests. A rest's bias counts from its first second."""
    rates, bias, total, count = np.zeros_like(readings), 0.0, 0.0, 0
    for index, (reading, still) in enumerate(zip(readings.tolist(), is_still.tolist())):
        total, count = (total + reading, count + 1) if still else (0.0, 0)
        if count * (times_s[1] - times_s[0]) >= 1:
            bias = total / count
        rates[index] = 0.0 if still else reading - bias
    return rates


def random_drive(seed: int) -> Drive:
    """Return a drive whose motion, wheels and gyroscope are all drawn from the seed."""
    dice = _Dice(seed)
    speed, rate = _motion(dice)
    by_hand = np.zeros_like(rate)
    if dice.has('carried', 0.15):
        lifted = dice.spell(4, 10)
        speed, rate = speed * (1 - lifted), rate * (1 - lifted)
        by_hand = lifted * (dice.signed(0.05, 0.4) + 0.4 * np.sin(3 * _TIMES_S))
    rows = slice(0, None, int(dice.random.choice([20, 25, 50])))
    angles = _wheels(dice, speed, rate, rows)
    rate = rate + by_hand
    is_moving = 1.0 * ((speed != 0) | (rate != 0))
    times_s = np.arange(0.003, DURATION_S, 1 / dice.random.choice([25, 50, 100]))
    readings = _readings(dice, rate, is_moving, times_s)
    plain = _less_bias_at_rest(readings, np.interp(times_s, _TIMES_S, is_moving) == 0, times_s)

    samples: list[GyroSample | JointSample] = [
        GyroSample(round((1 + time_s) * 1e9), reading)
        for time_s, reading in zip(times_s.tolist(), readings.tolist())
    ]
    samples += [
        JointSample(round((1 + time_s) * 1e9), ['left', 'right'], both)
        for time_s, both in zip(_TIMES_S[rows].tolist(), angles.T.tolist())
    ]
    wheel_yaw = (angles[1] - angles[0]) * _RADIUS / _TRACK
    gyro_yaw = (np.cumsum(plain) - plain / 2) * (times_s[1] - times_s[0])
    return Drive(
        ', '.join(dice.traits),
        sorted(samples, key=lambda sample: sample.stamp_ns),
        _integral(rate)[rows],
        wheel_yaw - wheel_yaw[0],
        np.interp(_TIMES_S[rows], times_s, gyro_yaw),
    )


def outcome(seed: int) -> Outcome:
    """Run the odometry, with its default parameters, over one random drive."""
    drive, odometry = random_drive(seed), Odometry(OdometryConfig.from_parameters(_CONFIG))
    rows = []
    for sample in drive.samples:
        if isinstance(sample, GyroSample):
            odometry.add_gyro(sample)
        elif estimate := odometry.update(sample):
            rows.append((estimate.pose.yaw, estimate.pose_covariance[5]))
    yaws, variances = np.transpose(rows)
    errors = np.abs([np.unwrap(yaws), drive.wheel_yaw, drive.gyro_yaw] - drive.true_yaw)
    deviations = np.minimum(errors[0] % tau, -errors[0] % tau) / np.sqrt(variances)
    fused, wheels, gyro = errors.max(axis=1).tolist()
    coverage = float(np.mean(deviations < 1.96))
    return Outcome(seed, drive.traits, fused, wheels, gyro, float(deviations[-1]), coverage)


def report(seeds: Iterable[int] = range(1000, 1300)) -> bool:
    """Print the table, and return whether every target is met."""
    outcomes = [outcome(seed) for seed in seeds]
    worse = sum(each.is_worse_than_both for each in outcomes)
    behind = sum(each.is_far_behind for each in outcomes)
    deviations = max(each.final_deviations for each in outcomes)
    coverage = np.mean([each.coverage for each in outcomes])
    ratio = np.median([each.fused / max(min(each.wheels, each.gyro), 1e-3) for each in outcomes])
    print(
        '| healthy drives | worse than both | far behind the better | median / the better '
        '| most deviations at the end | in 95 % band |'
    )
    print('|---' * 6 + '|')
    print(
        f'| {len(outcomes)} | {worse} | {behind} | {ratio:.2f} | {deviations:.1f} '
        f'| {100 * coverage:.0f} % |\n'
    )
    is_accurate = not worse and behind <= MOST_FAR_BEHIND * len(outcomes)
    return is_accurate and deviations <= MOST_DEVIATIONS and bool(coverage >= LEAST_COVERAGE)
