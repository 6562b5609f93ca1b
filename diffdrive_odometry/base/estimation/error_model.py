"""The one model of error: what may be systematically wrong, and how it changes a body step.

The wheels report a step u = (forward, sideways, turn), and the robot makes (I + A) u. The nine
entries of A, by rows, come first in the state. They hold a wrong radius, track or alignment of any
drive. The errors of the other sensors follow. docs/online_calibration.md has the method.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.base.config.noise import NoiseModel

Array = NDArray[np.float64]

WHEEL_ERRORS = slice(0, 9)
TURN_ERRORS = slice(6, 9)  # the last row of A
FORWARD_SCALE, CURVATURE, TURN_SCALE = 0, 6, 8
LOCALISER_LAG = 9  # s
# The true turn is (1 + scale) (reading - bias), and the reading comes `lag` late.
GYRO_BIAS, GYRO_SCALE, GYRO_LAG = 10, 11, 12  # rad/s, a share, s
# What the gyroscope has left in the published x, y and yaw: the truth less those.
POSE_ERRORS = slice(13, 16)
YAW_ERROR = 15
GYRO_NOISE = 16  # rad: what its white noise has added in the latest window
STATE_SIZE = 17

# The `noise.*` parameter that is the standard deviation of each entry of A.
NOISE_NAMES = (
    *('forward_scale', 'direction', 'pivot'),
    *('direction', 'sideways_scale', 'pivot'),
    *('curvature', 'sideways_curvature', 'turn_scale'),
)


class RandomErrors(NamedTuple):
    """The variances that are learnt."""

    localiser_position: float  # m^2, on each axis of each pose
    localiser_yaw: float  # rad^2
    position_per_m: float  # the wheels', on each axis, for each metre driven
    yaw_per_m: float
    yaw_per_rad: float  # for each radian turned
    gyro_yaw: float  # between the gyroscope and the wheels at any moment, as from stamps' jitter


class Source(IntEnum):
    """What a window was measured by."""

    LOCALISER = 0
    GYRO = 1  # against the wheels
    REST = 2  # the gyroscope, against a robot that stands still


@dataclass(frozen=True)
class Tuning:
    """Every tuned number of the filter and of its use of a localiser."""

    wrong_file: tuple[float, ...] = (0.05, 0.02, 0.04, 0.02, 0.06, 0.04, 0.1, 0.05, 0.25)
    """Standard deviations of A for a parameter file that is plainly wrong."""
    wrong_file_probability: float = 0.15
    """The share of files that are."""
    drift: tuple[float, ...] = (3e-3, 5e-4, 5e-4, 5e-4, 3e-3, 5e-4, 4e-4, 4e-4, 3e-3)
    """How A wanders in 1 m while the payload, the tyres or the floor change."""
    steady_share: float = 0.02
    """The share of that by which it wanders at other times."""
    changes_per_m: tuple[float, float] = (0.0005, 0.05)
    """The chance in each metre that such a change begins, and that it ends."""
    localiser_lag_s: float = 0.1
    """The standard deviation of a localiser's lag."""
    lag_drift: float = 0.01
    """How that lag wanders in 1 m, in s, as the localiser's load and the clocks change."""
    first_noise: tuple[float, ...] = (0.03, 0.015, 0.02, 0.008, 0.01, 0.001)
    """The roots of RandomErrors to start from: a usual localiser, and a poor floor."""
    usual_size_m: float = 0.25
    """Half the track of the robot that those are for."""
    noise_memory: float = 100.0
    """The number of windows that the noise is learnt from."""
    student_dof: float = 4.0
    """The degrees of freedom of the Student's t distribution that weighs each window."""
    gate: float = 25.0
    """The squared Mahalanobis distance beyond which a window is an outlier."""
    lead_needed: float = 3.0
    """The log-likelihood ratio to the plain model at which half of a correction is applied."""
    lead_limits: tuple[float, float] = (-3.0, 20.0)
    """Bounds on that ratio, so that old evidence cannot outvote new."""
    window_travel: float = 1.5
    """The metres plus radians of driving between two localiser poses that are compared."""
    long_window: int = 7
    """So many windows are also compared as one, to tell the wheels' noise from the localiser's."""


TUNING = Tuning()


class Observation(NamedTuple):
    """A measurement of m values, linearised about the filter's mean."""

    residual: Array  # (m,): measured less predicted
    jacobian: Array  # (m, STATE_SIZE): of the prediction
    noise_parts: Array  # (6, m, m): its covariance for one unit of each of RandomErrors
    known_variance: float = 0.0  # of each value, on top of that


def stated_variances(noise: NoiseModel) -> Array:
    """Return the variance that the `noise.*` parameters give each entry of A."""
    return np.array([getattr(noise, name) for name in NOISE_NAMES])


def with_variances(noise: NoiseModel, variances: Array) -> NoiseModel:
    """Return a noise model whose systematic part covers these variances of A's entries."""
    pairs = sorted(zip(variances.tolist(), NOISE_NAMES))  # of two for one name, the larger
    return noise._replace(**{name: variance for variance, name in pairs})


def squared_distances(residuals: Array, covariances: Array) -> Array:
    """Return the squared Mahalanobis distance of each row."""
    return (residuals[:, None, :] @ np.linalg.inv(covariances) @ residuals[:, :, None])[:, 0, 0]
