"""The Kalman filter that learns the gyroscope's bias and the wheels' errors (docs/gyro.md).

Over a window of T seconds, the two sensors give the robot's turn as

    gyroscope - bias T + noise
    (1 + scale) wheels + curvature forward + sideways curvature sideways
        + lag (change of rate) + (edge at the end - edge at the start) + noise

An edge is an error that the next window takes back, such as part of an encoder's tick.
"""

from math import remainder, tau

import numpy as np

from diffdrive_odometry.base.config.gyro import GyroModel
from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.gyro.belief import (
    BIAS,
    CURVATURE,
    EDGE,
    LAG,
    NEW_EDGE,
    NOISE,
    SCALE,
    STATE_SIZE,
    WIDE_VARIANCES,
    YAW,
    Array,
    Belief,
    X,
    Y,
    likely_curvature,
)
from diffdrive_odometry.base.estimation.gyro.trust import WheelTrust
from diffdrive_odometry.base.estimation.gyro.window import LAG_VARIANCE, LEAST_RATIO, Window

# How the wheels' errors change with the floor and the load: variances after a radian or a metre.
_WANDER = (0.003**2, 0.0001**2, 0.0001**2)
_SLOW_CURVATURE = 0.01**2  # of a slow robot; a straighter vehicle's wanders so much less
_TELLING = 4.0**2
_LEAST_SPEED = 0.1  # m/s
_IDENTITY = np.eye(STATE_SIZE)


class HeadingFilter:
    """Takes one window after another, and offers its `belief` after the last."""

    def __init__(self, gyro: GyroModel, noise: NoiseModel) -> None:
        """Start with nothing learnt, at a pose that is exact."""
        self.gyro, self.noise = gyro, noise
        self._mean, self._covariance = np.zeros(STATE_SIZE), np.zeros((STATE_SIZE, STATE_SIZE))
        self._gyro_rate = self._wheel_rate = 0.0
        self._set(BIAS, gyro.bias**2)
        self.forget_wheels()

    def forget_wheels(self) -> None:
        """Learn the wheels' errors anew."""
        for index, variance in (*WIDE_VARIANCES.items(), (LAG, LAG_VARIANCE)):
            self._set(index, variance)
        self.trust = WheelTrust()
        self._believe()

    def forget_bias(self, guess: float = 0.0) -> None:
        """Learn the bias anew."""
        self._set(BIAS, self.gyro.bias**2, guess)
        self._believe()

    def forget_pose(self) -> None:
        """Take the published pose to be exact."""
        for index in (X, Y, YAW):
            self._set(index, 0.0)
        self._believe()

    def take_back(self, turn: float) -> None:
        """Note that the robot did not make a turn that it was thought to."""
        offset = self.belief.yaw_offset
        self._mean[YAW] += remainder(offset - turn, tau) - offset
        self._believe()

    def follow_wheels(self, window: Window) -> None:
        """Add a window in which the gyroscope is of no use."""
        self._open(window, window.wheel_variance * self.trust.misfit)
        row = self._wheel_row(window)
        row[LAG], row[NOISE] = 0.0, 1.0
        self._close(window, row, window.wheel_turn)

    def follow_gyro(self, window: Window, gyro_variance: float) -> None:
        """Add a window in which the wheels are of no use."""
        self._open(window, gyro_variance)
        self._close(window, self._gyro_row(window), window.gyro_turn)

    def fuse_at_rest(self, window: Window, gyro_variance: float) -> None:
        """Add a window in which the robot stood still, so that the gyroscope read its bias."""
        self._open(window, gyro_variance)
        row = self._gyro_row(window)
        spread = self._covariance @ row
        innovation = window.wheel_turn - window.gyro_turn - float(row @ self._mean)
        self._update(spread, innovation, float(row @ spread))
        self._close(window, row, window.gyro_turn)

    def fuse(self, window: Window, gyro_variance: float) -> None:
        """Add a window of driving with both sensors."""
        self._open(window, gyro_variance)
        gyro_row = self._gyro_row(window)
        row = self._wheel_row(window) - gyro_row
        innovation = window.gyro_turn - window.wheel_turn - float(row @ self._mean)
        row[SCALE] = self._smooth_turn(window, gyro_variance)
        spread = self._covariance @ row
        variance = float(row @ spread)
        variance += (window.wheel_turn - row[SCALE]) ** 2 * self._covariance[SCALE, SCALE]
        variance += self.trust.weigh(window, innovation, variance)
        self._update(spread, innovation, variance, SCALE if window.slip else 0)
        if change := self.trust.lasting_change():
            self._allow_for(*change, abs(window.forward) / window.duration_s)
        self._close(window, gyro_row, window.gyro_turn)

    def _update(self, spread: Array, innovation: float, variance: float, first: int = 0) -> None:
        """Take in a measurement, but leave the states before `first` alone (Schmidt's filter)."""
        gain = spread / variance
        gained = spread[:, None] * gain
        gain[:first] = gained[:first, :first] = 0.0
        self._mean += gain * innovation
        self._covariance -= gained

    def _smooth_turn(self, window: Window, gyro_variance: float) -> float:
        """Return the wheels' turn without its noise, which would teach that they turn nothing."""
        duration_s = window.duration_s
        change = window.gyro_turn - self._gyro_rate * duration_s
        if change**2 > _TELLING * 2 * gyro_variance:
            self._gyro_rate = window.gyro_turn / duration_s
            self._wheel_rate += change / duration_s / max(self.belief.wheel_gains[0], LEAST_RATIO)
        variance = window.wheel_variance + 2 * window.edge_variance
        if (window.wheel_turn - self._wheel_rate * duration_s) ** 2 > _TELLING * variance:
            self._wheel_rate = window.wheel_turn / duration_s
        return self._wheel_rate * duration_s

    def _allow_for(self, rate: float, age_s: float, speed: float) -> None:
        """Let either the bias or the wheels have changed by `rate`, that long ago."""
        if abs(rate) > self.gyro.bias:
            self.forget_wheels()
            return
        leap = rate * (_IDENTITY[BIAS] - age_s * _IDENTITY[YAW])
        self._covariance += leap[:, None] * leap
        self._covariance[CURVATURE, CURVATURE] += (rate / max(speed, _LEAST_SPEED) / 2) ** 2

    def _set(self, index: int, variance: float, mean: float = 0.0) -> None:
        self._covariance[index] = self._covariance[:, index] = 0.0
        self._covariance[index, index], self._mean[index] = variance, mean

    @staticmethod
    def _gyro_row(window: Window) -> Array:
        row = np.zeros(STATE_SIZE)
        row[BIAS], row[NOISE] = -window.duration_s, 1.0
        return row

    @staticmethod
    def _wheel_row(window: Window) -> Array:
        row = np.zeros(STATE_SIZE)
        row[SCALE:EDGE] = window.wheel_turn, window.forward, window.sideways, window.rate_change
        row[EDGE], row[NEW_EDGE] = -1.0, 1.0
        return row

    def _open(self, window: Window, noise_variance: float) -> None:
        self._set(NEW_EDGE, window.edge_variance)
        self._set(NOISE, noise_variance)
        drift = self.gyro.bias_drift**2 * (1.0 if window.is_parked else self.trust.drift_factor)
        self._covariance[BIAS, BIAS] += drift * window.duration_s
        share = likely_curvature(_SLOW_CURVATURE, self.trust.top_speed) / _SLOW_CURVATURE
        amounts = window.wheel_turn, window.forward * share, window.sideways
        for index, wander, amount in zip(WIDE_VARIANCES, _WANDER, amounts):
            self._covariance[index, index] += wander * abs(amount) * self.trust.misfit

    def _close(self, window: Window, row: Array, turn: float) -> None:
        """Move the pose on, given that the robot turned by `turn` + `row` times the state."""
        lever = 1j * window.displacement
        by_turn = np.array([lever.real / 2, lever.imag / 2, 1.0])
        transition = _IDENTITY.copy()
        transition[X, YAW], transition[Y, YAW] = lever.real, lever.imag
        transition[:BIAS] += by_turn[:, None] * row
        transition[EDGE] = _IDENTITY[NEW_EDGE]
        self._mean = transition @ self._mean
        self._mean[:BIAS] += by_turn * (turn - window.published_turn)
        covariance = transition @ self._covariance @ transition.T
        self._covariance = (covariance + covariance.T) / 2
        self._believe()

    def _believe(self) -> None:
        self.belief = Belief.from_filter(
            self._mean, self._covariance, self.noise, self.gyro.bias, self.trust.top_speed
        )
