"""The Kalman filter that learns the gyroscope's bias and the wheels' errors (docs/gyro.md).

Over a window of T seconds in which the robot really turns by `turn`:

    gyroscope = turn + bias T + noise
    wheels    = (1 + excess) turn + curvature forward + sideways curvature sideways
                + lag (change of rate) + (edge at the end - edge at the start) + noise

An edge is an error that the next window takes back, such as part of an encoder's tick.
"""

from math import log

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.base.estimation.gyro.model import GyroModel
from diffdrive_odometry.base.estimation.gyro.window import Window
from diffdrive_odometry.base.estimation.noise import NoiseModel
from diffdrive_odometry.base.model.projection import Covariance

Array = NDArray[np.float64]

# The state. X, Y and YAW are the true pose less the published one.
X, Y, YAW, BIAS, EXCESS, CURVATURE, SIDEWAYS_CURVATURE, LAG, EDGE, NEW_EDGE, NOISE = range(11)
_WHEEL_ERRORS = (EXCESS, CURVATURE, SIDEWAYS_CURVATURE)
# The wheels may be nothing like their parameters, as on a skid steer that was never calibrated.
_WIDE_VARIANCES = (1.0, 0.3**2, 0.3**2)
_WANDER = (0.003**2, 0.0001**2, 0.0001**2)  # their variances after a radian or a metre
LAG_VARIANCE = 0.05**2
_LEAST_GAIN = 0.2
_MISFIT_SMOOTHING = 0.03
_MOST_SURPRISE = 9.0
_SLIP_UNEVENNESS = 0.2
_IDENTITY = np.eye(11)


class HeadingFilter:
    """The plain attributes are what is believed after the last window."""

    def __init__(self, gyro: GyroModel, noise: NoiseModel) -> None:
        """Start with nothing learnt, at a pose that is exact."""
        self.gyro, self.noise = gyro, noise
        self._mean, self._covariance = np.zeros(11), np.zeros((11, 11))
        self.misfit = 1.0  # the wheels' random variance, over that which `noise.*` gives
        self._set(BIAS, gyro.bias**2)
        self.forget_wheels()

    def forget_wheels(self) -> None:
        """Learn the wheels' errors anew."""
        for index, variance in zip((*_WHEEL_ERRORS, LAG), (*_WIDE_VARIANCES, LAG_VARIANCE)):
            self._set(index, variance)
        self.misfit = 1.0
        self._believe()

    def forget_bias(self, bias: float = 0.0) -> None:
        """Learn the bias anew, from this guess."""
        self._set(BIAS, self.gyro.bias**2, bias)
        self._believe()

    def forget_pose(self) -> None:
        """Take the published pose to be exact."""
        for index in (X, Y, YAW):
            self._set(index, 0.0)
        self._believe()

    def set_yaw_offset(self, offset: float) -> None:
        """Believe that the published yaw lacks this much."""
        self._mean[YAW] += offset - self.yaw_offset
        self._believe()

    def wheels_turn(self, forward: float, sideways: float, turn: float) -> float:
        """Return the wheels' turn without the errors that they are known to have."""
        veer = self._curvature * forward + self._sideways_curvature * sideways
        return (turn - veer) / self._gain

    def follow_wheels(self, window: Window) -> None:
        """Add a window in which the gyroscope is of no use."""
        self._open(window, window.wheel_variance * self.misfit)
        turn = self.wheels_turn(window.forward, window.sideways, window.wheel_turn)
        row = self._wheel_row(window, turn)
        row[LAG], row[NOISE] = 0.0, 1.0
        self._close(
            window, -row / self._gain, window.wheel_turn / self._gain + turn * (1 - 1 / self._gain)
        )

    def follow_gyro(self, window: Window, gyro_variance: float) -> None:
        """Add a window in which the wheels are of no use."""
        self._open(window, gyro_variance)
        self._close_by_gyro(window)

    def fuse(self, window: Window, gyro_variance: float, slip: float) -> None:
        """Add a window with both. `slip` is a turn by which the wheels are known to be out."""
        self._open(window, gyro_variance)
        duration_s = window.duration_s
        bias_turn = self.bias * duration_s
        turn = window.gyro_turn - bias_turn
        if window.is_parked:
            row, gain = np.zeros(11), 1.0
        else:
            row, gain = self._wheel_row(window, turn), self._gain
        row[BIAS], row[NOISE] = -gain * duration_s, gain
        innovation = window.wheel_turn - turn - gain * bias_turn - row @ self._mean
        spread = self._covariance @ row
        variance = row @ spread
        if not window.is_parked:
            variance += window.wheel_variance * self.misfit
            surprise = innovation**2 / variance
            share = window.wheel_variance * self.misfit / variance
            step = _MISFIT_SMOOTHING * share * (min(surprise, _MOST_SURPRISE) - 1)
            self.misfit = max(1.0, self.misfit * (1 + step))
            variance += (_SLIP_UNEVENNESS * slip) ** 2
            if surprise > _MOST_SURPRISE:  # such errors last, so each window says very little
                variance *= surprise
        self._mean += spread * (innovation / variance)
        self._covariance -= np.outer(spread, spread / variance)
        self._close_by_gyro(window)

    def _set(self, index: int, variance: float, mean: float = 0.0) -> None:
        self._covariance[index] = self._covariance[:, index] = 0.0
        self._covariance[index, index], self._mean[index] = variance, mean

    def _open(self, window: Window, noise_variance: float) -> None:
        self._set(NEW_EDGE, window.edge_variance)
        self._set(NOISE, noise_variance)
        self._covariance[BIAS, BIAS] += self.gyro.bias_drift**2 * window.duration_s
        amounts = window.wheel_turn, window.forward, window.sideways
        for index, wander, amount in zip(_WHEEL_ERRORS, _WANDER, amounts):
            self._covariance[index, index] += wander * abs(amount) * self.misfit

    @staticmethod
    def _wheel_row(window: Window, turn: float) -> Array:
        row = np.zeros(11)
        row[EXCESS:NOISE] = turn, window.forward, window.sideways, window.rate_change, -1.0, 1.0
        return row

    def _close_by_gyro(self, window: Window) -> None:
        row = np.zeros(11)
        row[BIAS], row[NOISE] = -window.duration_s, 1.0
        self._close(window, row, window.gyro_turn)

    def _close(self, window: Window, row: Array, turn: float) -> None:
        """Move the pose on, given that the robot turned by `turn` + `row` times the state."""
        lever = np.array([-window.displacement.imag, window.displacement.real])
        by_turn = np.array([*lever / 2, 1.0])
        transition = _IDENTITY.copy()
        transition[:YAW, YAW] = lever
        transition[:BIAS] += np.outer(by_turn, row)
        transition[EDGE] = _IDENTITY[NEW_EDGE]
        self._mean = transition @ self._mean
        self._mean[:BIAS] += by_turn * (turn - window.published_turn)
        covariance = transition @ self._covariance @ transition.T
        self._covariance = (covariance + covariance.T) / 2
        self._believe()

    def _believe(self) -> None:
        """Hold each of the wheels' errors to its `noise.*`, unless the data speak against that."""
        mean, covariance, noise = self._mean, self._covariance, self.noise
        stated = noise.turn_scale, noise.curvature, noise.sideways_curvature
        for index, narrow, wide in zip(_WHEEL_ERRORS, stated, _WIDE_VARIANCES):
            error, variance = mean[index], covariance[index, index] + narrow
            if variance > 0 and error**2 / variance < max(log(wide / variance), 0.0) + 1:
                gain = covariance[index] / variance
                mean, covariance = (
                    mean - gain * error,
                    covariance - np.outer(gain, covariance[index]),
                )
        x, y, yaw, self.bias, excess, self._curvature, self._sideways_curvature = mean[
            :LAG
        ].tolist()
        self._gain = max(1 + excess, _LEAST_GAIN)
        self.position_offset, self.yaw_offset = complex(x, y), yaw
        (xx, xy, xw), (_, yy, yw), (_, _, ww) = covariance[:BIAS, :BIAS].tolist()
        self.pose_covariance: Covariance = xx, xy, xw, yy, yw, ww
        self.bias_variance, *self.wheel_variances = covariance.diagonal()[BIAS:LAG].tolist()
