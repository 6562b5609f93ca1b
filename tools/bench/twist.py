"""The twist's error and its covariance, on simulated encoders and on real robots.

The yardstick is the better of a raw difference and a mean of the last ten. The odometry is told
nothing of the ticks, the rate or the jitter.
"""

from collections.abc import Sequence
from itertools import product
from math import tau
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.base import Estimate, JointSample, Odometry, OdometryConfig
from diffdrive_odometry.logs import ReferencePose, read_log
from tools.processes import ROOT

Floats = NDArray[np.float64]

DATA = ROOT.parent / 'shared' / 'data' / 'optiodom'
TICKS, RATES_HZ, JITTERS_S = (24, 90, 360, 2048, 16384), (10, 40, 200), (0.0, 0.008)
MOST_MEAN_RATIO, MOST_RATIO, LEAST_COVERAGE, MOST_SIGMA, MOST_BIAS = 0.6, 1.3, 0.88, 2.0, 0.01
MOST_MATRIX_RATIO, MOST_REAL_RATIO = 0.45, 1.1

_RADIUS, _TRACK, _FINE_S = 0.1, 0.5, 0.001
_ROBOT = {
    'drive': 'differential',
    'wheel_radius': _RADIUS,
    'wheel_separation': _TRACK,
    'left_wheel_names': ['left'],
    'right_wheel_names': ['right'],
}
_REFERENCE_WINDOW = 5  # samples; motion capture is too noisy to difference over fewer
_RUNS_PER_ROBOT = 8


class Score(NamedTuple):
    """Of one component of the twist."""

    error: float  # root mean square
    ratio: float  # over the yardstick's
    coverage: float  # the share of samples whose 95 % band holds the truth
    sigma: float  # the median standard deviation, over the error
    bias: float  # the mean error, weighted by the inverse variances

    @classmethod
    def of(cls, values: Floats, variances: Floats, raw: Floats, truth: Floats) -> 'Score':
        """Judge estimates against the truth, beside the raw differences."""
        errors = values - truth
        error = _rms(errors)
        mean_of_ten = np.convolve(raw, np.ones(10) / 10)[: len(raw)]
        return cls(
            error,
            error / min(_rms(raw - truth), _rms(mean_of_ten - truth)),
            float(np.mean(errors**2 < 1.96**2 * variances)),
            float(np.sqrt(np.median(variances))) / error,
            float(np.average(errors, weights=1 / variances)),
        )

    @property
    def is_sound(self) -> bool:
        """Whether the targets for a single cell are met, other than the bias."""
        is_honest = self.coverage >= LEAST_COVERAGE and self.sigma <= MOST_SIGMA
        return self.ratio <= MOST_RATIO and is_honest


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def ramps(
    times_s: Floats, random: np.random.Generator, slope: float, lowest: float, highest: float
) -> Floats:
    """Return a speed that starts at rest, and ramps between steady spells and stops."""
    corners_s, speeds = [0.0, 1.0], [0.0, 0.0]
    while corners_s[-1] < times_s[-1]:
        speed = 0.0 if random.random() < 0.2 else random.uniform(lowest, highest)
        reached_s = corners_s[-1] + abs(speed - speeds[-1]) / slope + _FINE_S
        corners_s += [reached_s, reached_s + random.uniform(1, 4)]
        speeds += [speed, speed]
    return np.interp(times_s, corners_s, speeds)


def simulate(
    ticks: int, rate_hz: float, jitter_s: float, duration_s: float, seed: int
) -> tuple[list[JointSample], Floats, Floats]:
    """Return a differential base's samples, with its true speed and yaw rate at each."""
    random = np.random.default_rng(seed)
    fine_s, times_s = np.arange(0, duration_s, _FINE_S), np.arange(0, duration_s, 1 / rate_hz)
    speed, yaw_rate = ramps(fine_s, random, 1, -0.4, 1), ramps(fine_s, random, 2, -1.2, 1.2)
    wheels, tick = [], tau / ticks
    for side in (-1, 1):
        rate = (speed + side * yaw_rate * _TRACK / 2) / _RADIUS
        angle = np.interp(times_s, fine_s, (np.cumsum(rate) - rate / 2) * _FINE_S)
        wheels.append(np.floor(angle / tick + random.random()) * tick)
    stamps_s = 1 + times_s + random.uniform(-1, 1, len(times_s)) * min(jitter_s, 0.4 / rate_hz)
    samples = [
        JointSample(round(stamp_s * 1e9), ['left', 'right'], positions)
        for stamp_s, positions in zip(stamps_s.tolist(), np.transpose(wheels).tolist())
    ]
    return samples, np.interp(times_s, fine_s, speed), np.interp(times_s, fine_s, yaw_rate)


def _estimates(config: OdometryConfig, samples: Sequence[JointSample]) -> list[Estimate]:
    odometry = Odometry(config)
    return [estimate for each in samples if (estimate := odometry.update(each))]


def _twists(
    config: OdometryConfig, samples: Sequence[JointSample]
) -> tuple[Floats, Floats, Floats]:
    """Return the rows (speed, yaw rate) of the estimates, their variances and raw differences."""
    raw_config = OdometryConfig.from_parameters({**config.parameters, 'twist.smoothing': 0.0})
    smooth, raw = _estimates(config, samples), _estimates(raw_config, samples)
    return (
        np.transpose([each.twist[::2] for each in smooth]),
        np.transpose([each.twist_covariance[::5] for each in smooth]),
        np.transpose([each.twist[::2] for each in raw]),
    )


def cell(
    ticks: int, rate_hz: float, jitter_s: float, duration_s: float = 60.0, seed: int = 0
) -> list[Score]:
    """Return the scores of the speed and of the yaw rate."""
    samples, *truths = simulate(ticks, rate_hz, jitter_s, duration_s, seed)
    return list(map(Score.of, *_twists(OdometryConfig.from_parameters(_ROBOT), samples), truths))


def _real_run(config: OdometryConfig, path: Path) -> Floats:
    """Return the twist's parts and the reference's twist, with its lag and scale taken out."""
    records = list(read_log(path, config.joint_names))
    poses = np.array([each for each in records if isinstance(each, ReferencePose)], dtype=float)
    values, variances, raw = _twists(config, [r for r in records if isinstance(r, JointSample)])
    times_s, x, y, yaw = poses.T * [[1e-9], [1], [1], [1]]
    forward = np.cos(yaw) * np.gradient(x, times_s) + np.sin(yaw) * np.gradient(y, times_s)
    window = np.ones(_REFERENCE_WINDOW) / _REFERENCE_WINDOW
    rates = forward, np.gradient(np.unwrap(yaw), times_s)
    truth = np.array([np.convolve(each, window, 'same') for each in rates])
    # The lag is fitted to the raw difference, which is half a sample late, and not to our twist.
    steps = np.arange(len(times_s))

    def later(lag: float) -> Floats:
        return np.array([np.interp(steps + lag, steps, each) for each in truth])

    lag = min(np.arange(-2, 8, 0.25), key=lambda each: _rms(later(each - 0.5) - raw))
    scale = np.sum(raw * later(lag - 0.5)) / np.sum(later(lag - 0.5) ** 2)
    return np.array([values, variances, raw, later(lag) * scale])[:, :, 10:-10]


def _real_robots() -> bool:
    """Print their table, and return whether each comes close enough to the yardstick."""
    ratios = []
    print('\n| robot | speed error, mm/s | / yardstick | in band | yaw rate, mrad/s | / | in |')
    print('|---' * 7 + '|')
    for robot in sorted(path.stem for path in DATA.glob('*.yaml')):
        config = OdometryConfig.from_file(DATA / f'{robot}.yaml')
        paths = sorted((DATA / robot).glob('*.csv'))
        runs = [_real_run(config, path) for path in paths[:: len(paths) // _RUNS_PER_ROBOT]]
        scores = list(map(Score.of, *np.concatenate(runs, axis=2)))
        ratios += [score.ratio for score in scores]
        cells = (f'{1e3 * s.error:.1f} | {s.ratio:.2f} | {s.coverage:.0%}' for s in scores)
        print(f'| {robot} | {" | ".join(cells)} |')
    print("\nThese errors hold the motion capture's own noise, which the band does not.")
    print(f'The worst ratio is {max(ratios):.2f}, and the target {MOST_REAL_RATIO:g}.')
    return max(ratios) <= MOST_REAL_RATIO


def main() -> bool:
    """Print the tables, and return whether every target is met."""
    print('| ticks | Hz | jitter, ms | speed error, mm/s | / yardstick | in band | sigma / error '
          '| yaw rate, mrad/s | / yardstick | in band | sigma / error |')  # fmt: skip
    print('|---' * 11 + '|')
    rows = []
    for ticks, rate_hz, jitter_s in product(TICKS, RATES_HZ, JITTERS_S):
        rows.append(scores := cell(ticks, rate_hz, jitter_s))
        cells = (
            f'{1e3 * s.error:.1f} | {s.ratio:.2f} | {s.coverage:.0%} | {s.sigma:.2f}'
            for s in scores
        )
        most_ms = 1e3 * min(jitter_s, 0.4 / rate_hz)
        print(f'| {ticks} | {rate_hz} | {most_ms:g} | {" | ".join(cells)} |', flush=True)
    every = [score for row in rows for score in row]
    mean_ratio = float(np.exp(np.mean(np.log([score.ratio for score in every]))))
    bias = max(abs(speed.bias) for speed, _ in rows)
    print(
        f'\nThe ratio is {mean_ratio:.2f} as a geometric mean and '
        f'{max(s.ratio for s in every):.2f} at worst. '
        f'The band holds at least {min(s.coverage for s in every):.0%}, '
        f'sigma is at most {max(s.sigma for s in every):.2f} times the error, '
        f'and the largest weighted mean error is {1e3 * bias:.1f} mm/s.'
    )
    is_met = mean_ratio <= MOST_MATRIX_RATIO and bias <= MOST_BIAS
    is_met &= all(score.is_sound for score in every)
    return (not DATA.is_dir() or _real_robots()) and is_met
