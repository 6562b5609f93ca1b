"""What is believed of the bias, the wheels and the pose, given the filter and the parameters.

The filter starts from wide priors, so that wrong parameters cannot mislead it. Narrow ones are
applied here, afresh after each window, for as long as the data allow them.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.gyro.window import Window
from diffdrive_odometry.base.model.projection import Covariance

Array = NDArray[np.float64]

# The filter's state. X, Y and YAW are the true pose less the published one.
STATE_SIZE = 11
X, Y, YAW, BIAS, SCALE, CURVATURE, SIDEWAYS_CURVATURE, LAG, EDGE, NEW_EDGE, NOISE = range(11)
# The wheels may be nothing like their parameters, as on a skid steer that was never calibrated.
WIDE_VARIANCES = {SCALE: 0.5**2, CURVATURE: 0.1**2, SIDEWAYS_CURVATURE: 0.1**2}

_BENEFIT_OF_DOUBT = 5.0  # twice the logarithm of the odds that a parameter is right
_FASTEST_VEER = 0.0045  # rad/s: the faster a vehicle, the straighter it is built to run
# Many drivers take the bias out themselves.
_REMOVED_BIAS_ODDS, _REMOVED_BIAS_VARIANCE = 0.4, 0.0005**2


class Belief(NamedTuple):
    """The offsets are the true pose less the published one."""

    position_offset: complex
    yaw_offset: float
    offset_covariance: Covariance
    bias: float
    bias_variance: float
    wheel_gains: list[float]  # the true turn for the wheels' turn, forward and sideways
    wheel_variances: list[float]

    @classmethod
    def from_filter(
        cls, mean: Array, covariance: Array, noise: NoiseModel, bias_prior: float, speed: float
    ) -> 'Belief':
        """Apply the narrow priors. `speed` is the highest so far, in m/s."""
        curvature = likely_curvature(noise.curvature, speed)
        stated = noise.turn_scale, curvature, noise.sideways_curvature
        for (index, wide), narrow in zip(WIDE_VARIANCES.items(), stated):
            error, variance = mean[index], covariance[index, index] + narrow
            if variance > 0 and error**2 / variance < log(wide / variance) + _BENEFIT_OF_DOUBT:
                mean, covariance = _near_zero(mean, covariance, index, variance, 1.0)

        bias, variance = mean[BIAS], covariance[BIAS, BIAS] + _REMOVED_BIAS_VARIANCE
        odds = _REMOVED_BIAS_ODDS * bias_prior / sqrt(variance) * exp(-(bias**2) / variance / 2)
        mean, covariance = _near_zero(mean, covariance, BIAS, variance, odds / (1 + odds))

        x, y, yaw, bias, scale, *curvatures = mean[:LAG].tolist()
        (xx, xy, xw), (_, yy, yw), (_, _, ww) = covariance[:BIAS, :BIAS].tolist()
        bias_variance, *wheel_variances = covariance.diagonal()[BIAS:LAG].tolist()
        return cls(
            complex(x, y),
            yaw,
            (xx, xy, xw, yy, yw, ww),
            bias,
            bias_variance,
            [1 + scale, *curvatures],
            wheel_variances,
        )

    def wheels_turn(self, forward: float, sideways: float, turn: float) -> float:
        """Return the wheels' turn without the errors that they are known to have."""
        by_turn, by_forward, by_sideways = self.wheel_gains
        return by_turn * turn + by_forward * forward + by_sideways * sideways

    def wheels_turn_variance(self, forward: float, sideways: float, turn: float) -> float:
        """Return the variance of that, from what is still unknown of those errors."""
        by_turn, by_forward, by_sideways = self.wheel_variances
        return by_turn * turn**2 + by_forward * forward**2 + by_sideways * sideways**2

    def pose_covariance(self, window: Window, owed_turn: float, variance: float) -> Covariance:
        """Return the pose's error after a window that is still open, whose turn has `variance`."""
        xx, xy, xw, yy, yw, ww = self.offset_covariance
        lever = 1j * window.displacement
        lx, ly = lever.real, lever.imag
        new_xw, new_yw = xw + lx * ww, yw + ly * ww
        # What is known to be wrong counts too: the yaw is mended slowly, and the position never.
        offset = self.position_offset + lever * owed_turn
        x, y = offset.real, offset.imag
        return (
            xx + lx * (xw + new_xw) + x * x,
            xy + lx * yw + ly * new_xw + x * y,
            new_xw + x * owed_turn,
            yy + ly * (yw + new_yw) + y * y,
            new_yw + y * owed_turn,
            ww + owed_turn * owed_turn + variance,
        )


def likely_curvature(variance: float, speed: float) -> float:
    """Return a curvature's variance, limited to what a vehicle of this top speed may have."""
    return (_FASTEST_VEER / speed) ** 2 if variance * speed**2 > _FASTEST_VEER**2 else variance


def _near_zero(
    mean: Array, covariance: Array, index: int, variance: float, chance: float
) -> tuple[Array, Array]:
    """Measure a state to be zero, with this innovation variance and this chance of being right."""
    error, gain = mean[index], covariance[index] / variance
    change = chance * ((1 - chance) * error**2 - variance)
    return mean - chance * error * gain, covariance + change * gain[:, None] * gain
