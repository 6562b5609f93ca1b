"""Drives of a differential base with a gyroscope, made with no help from the code under test."""

from math import pi
from typing import NamedTuple

import numpy as np
from robots import differential, matrix

from diffdrive_odometry.base import GyroSample, JointSample

RADIUS, TRACK = 0.1, 0.5
_FINE_S = 0.001
_START_NS = 10**12


def between(times, start_s, end_s, ramp_s=0.3):
    """Return 1 within a spell and 0 outside it, with ramps."""
    return np.clip(np.minimum(times - start_s, end_s - times) / ramp_s, 0, 1)


def weaving(times):
    """Return a speed and a yaw rate that never rest."""
    return 0.5 + 0.2 * np.sin(0.31 * times), 0.6 * np.sin(0.5 * times) + 0.1


def resting_first(times):
    return tuple(each * between(times, 3, np.inf) for each in weaving(times))


def parked(times):
    return 0 * times, 0 * times


class Run(NamedTuple):
    """One row for each estimate. Yaws are unwrapped."""

    times: np.ndarray
    poses: np.ndarray
    errors: np.ndarray
    covariances: np.ndarray
    rate_errors: np.ndarray
    rate_variances: np.ndarray
    states: np.ndarray
    is_slipping: np.ndarray
    health: object

    @property
    def worst_yaw(self):
        return np.abs(self.errors[:, 2]).max()

    @property
    def largest_jump(self):
        return np.abs(np.diff(self.errors[:, 2])).max()

    def at(self, time_s):
        return min(np.searchsorted(self.times, time_s), len(self.times) - 1)

    def nees(self, time_s):
        error, covariance = self.errors[self.at(time_s)], self.covariances[self.at(time_s)]
        return error @ np.linalg.solve(matrix(covariance), error)


def drive(
    motion,
    duration_s,
    *,
    seed=0,
    wheels=lambda times, speed, rate: (speed, rate),
    gyro=lambda times, rates: rates,
    bias=0.02,
    drift=0.0,
    noise=0.0005,
    roll=0.002,
    ticks=4096,
    wheel_hz=50,
    gyro_hz=100,
    delay_s=0.0,
    lag_s=0.0,
    to_sample=GyroSample,
    parameters=None,
):
    """Run the odometry. `wheels` and `gyro` spoil what each sees; a masked rate is not sent."""
    random = np.random.default_rng(seed)
    fine = np.arange(0, duration_s, _FINE_S)
    speed, rate = motion(fine)
    yaw = _integral(rate)
    position = _integral(speed * np.exp(1j * yaw))

    rows = np.arange(0, len(fine), round(1 / wheel_hz / _FINE_S))
    seen_speed, seen_rate = wheels(fine, speed, rate)
    angles = []
    for side in (-1, 1):
        steps = np.diff(_integral(seen_speed + side * seen_rate * TRACK / 2)[rows], prepend=0)
        angle = np.cumsum(random.normal(steps, roll * np.sqrt(np.abs(steps)))) / RADIUS
        tick = 2 * pi / ticks
        angles.append((np.floor(angle / tick + random.random()) * tick).tolist())
    events = [
        (time_s, 1, JointSample(_stamp(time_s), ['left', 'right'], both))
        for time_s, *both in zip(fine[rows].tolist(), *angles)
    ]

    times = np.arange(0.0013, duration_s, 1 / gyro_hz)
    rates = np.interp(times - lag_s, fine, rate) + bias
    rates += np.cumsum(random.normal(0, drift / gyro_hz**0.5, len(times)))
    rates += random.normal(0, noise * gyro_hz**0.5, len(times))
    events += [
        (time_s + delay_s, 0, to_sample(_stamp(time_s), value))
        for time_s, value in zip(times.tolist(), gyro(times, rates).tolist())
        if value is not None
    ]

    odometry = differential({'gyro.enabled': True, **(parameters or {})})
    estimates, healths = [], []
    for _, is_joints, sample in sorted(events, key=lambda event: event[:2]):
        if is_joints:
            estimates.append(odometry.update(sample))
            healths.append(odometry.health(np.inf))
        else:
            odometry.add_gyro(sample)
    assert all(estimates), 'each joint sample gives an estimate at once'
    poses = np.array([each.pose for each in estimates])
    poses[:, 2] = np.unwrap(poses[:, 2])
    return Run(
        fine[rows],
        poses,
        poses - np.column_stack([position.real, position.imag, yaw])[rows],
        np.array([each.pose_covariance for each in estimates]),
        np.array([each.twist.wz for each in estimates]) - rate[rows],
        np.array([each.twist_covariance[5] for each in estimates]),
        np.array([each.gyro for each in healths]),
        np.array([each.is_slipping for each in healths]),
        healths[-1],
    )


def _integral(values):
    return np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) / 2)]) * _FINE_S


def _stamp(time_s):
    return _START_NS + round(time_s * 1e9)
