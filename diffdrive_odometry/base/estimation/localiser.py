"""The model of a localiser, such as AMCL, SLAM or GNSS, for online and batch calibration alike.

- Only its motion between two poses is used, so that a jump spoils one window and no more.
- Each pose has noise of its own, which does not grow with the distance as the wheels' does.
- Its stamps may lag the wheels'.
- Between its updates it may repeat a pose, or carry one along by odometry. Neither is evidence.
"""

from __future__ import annotations

from math import hypot, isnan, remainder, sqrt, tau
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base.estimation.error_model import (
    GYRO_BIAS,
    GYRO_SCALE,
    LOCALISER_LAG,
    STATE_SIZE,
    TUNING,
    TURN_ERRORS,
    WHEEL_ERRORS,
    Array,
    Observation,
    RandomErrors,
)
from diffdrive_odometry.geometry import Pose

SAME_POSE = 5e-4
"""In m and rad. No measurement follows the odometry this closely; rounding and resampling do."""
TRAVEL_PER_RAD = 0.1
"""A turn on the spot shifts the robot as much as driving so many metres does."""


class Stretch(NamedTuple):
    """The wheels' motion between two of the localiser's poses."""

    start: Pose  # by the localiser; either yaw may be NaN
    end: Pose
    steps: Array  # (n, 5): the nominal body step, the gyroscope's turn, and the time that it gave
    twists: Array  # (2, 5): the rates of the same at the start and the end
    lag_s: float  # the lag that was assumed in cutting it out

    def then(self, later: Stretch) -> Stretch:
        """Return this stretch and the next as one."""
        steps = np.vstack([self.steps, later.steps])
        twists = np.array([self.twists[0], later.twists[1]])
        return Stretch(self.start, later.end, steps, twists, later.lag_s)


class Prediction(NamedTuple):
    """Where the wheels say that a stretch ends, in the frame of its start."""

    end: Array  # (3,), with the yaw unwrapped
    jacobian: Array  # (3, STATE_SIZE)
    noise_parts: Array  # as in an Observation


def follows_odometry(before: Pose, after: Pose, odometry_motion: Pose) -> bool:
    """Tell whether a localiser's pose is its last one, repeated or carried along by odometry.

    `odometry_motion` is the odometry's pose at the later stamp, seen from that at the earlier.
    """
    distance = hypot(after.x - before.x, after.y - before.y)
    if isnan(before.yaw) or isnan(after.yaw):
        return not distance or abs(distance - hypot(*odometry_motion[:2])) < SAME_POSE / 10
    x, y, yaw = (before @ odometry_motion).inverse() @ after
    return before == after or max(hypot(x, y), abs(yaw)) < SAME_POSE


def window_travel(position_variance: float) -> float:
    """Return the metres plus radians of a window, for a localiser with this noise in m^2.

    A noisier one needs longer windows, for the wheels' errors to show.
    """
    noisier = sqrt(position_variance) / TUNING.first_noise[0]
    return TUNING.window_travel * min(max(noisier / 2, 1.0), 10.0)


def localiser_noise_parts(end: Array) -> Array:
    """Return (2, 3, 3): a relative pose's covariance for unit variances of position and yaw."""
    by_start_yaw = np.array([-end[1], end[0], 1.0])
    by_yaws = np.outer(by_start_yaw, by_start_yaw) + np.diag([0.0, 0.0, 1.0])
    return np.array([np.diag([2.0, 2.0, 0.0]), by_yaws])


def predict(stretch: Stretch, state: Array) -> Prediction:
    """Integrate a stretch's steps, corrected by a state of the error model."""
    correction = np.eye(3, 5)
    correction[:, :3] += state[WHEEL_ERRORS].reshape(3, 3)
    gyro_times_s = stretch.steps[:, 4]
    is_by_gyro = np.count_nonzero(gyro_times_s) > len(gyro_times_s) / 2
    if is_by_gyro:
        correction[2] = np.array([0, 0, 0, 1, -state[GYRO_BIAS]]) * (1 + state[GYRO_SCALE])
    forward, sideways, turn = correction @ stretch.steps.T
    to_chord = np.exp(1j * (np.cumsum(turn) - turn / 2)) * np.sinc(turn / tau)
    chords = to_chord * (forward + 1j * sideways)
    position, yaw = chords.sum(), turn.sum()
    lever = 1j * (position - np.cumsum(chords) + chords / 2)

    # The end's derivative by each step: (x, y, yaw) by (forward, sideways, turn) by step.
    planar = np.array([to_chord, 1j * to_chord, lever])
    by_step = np.array([planar.real, planar.imag, np.zeros(planar.shape)])
    by_step[2, 2] = 1.0
    jacobian = np.zeros((3, STATE_SIZE))
    jacobian[:, WHEEL_ERRORS] = (by_step @ stretch.steps[:, :3]).reshape(3, 9)
    by_turn = by_step[:, 2]
    if is_by_gyro:
        jacobian[:, TURN_ERRORS] = 0.0
        jacobian[:, GYRO_BIAS] = -by_turn @ gyro_times_s
        jacobian[:, GYRO_SCALE] = by_turn @ turn

    # More lag moves both ends back in time: the stretch gains at its start and loses at its end.
    first, last = stretch.twists @ correction.T
    shift = complex(*first[:2]) + 1j * first[2] * position - complex(*last[:2]) * np.exp(1j * yaw)
    by_lag = jacobian[:, LOCALISER_LAG] = np.array([shift.real, shift.imag, first[2] - last[2]])
    end = np.array([position.real, position.imag, yaw])
    end += by_lag * (state[LOCALISER_LAG] - stretch.lag_s)

    distances, angles = np.abs(chords), np.abs(turn)
    parts = np.zeros((len(RandomErrors._fields), 3, 3))
    parts[:2] = localiser_noise_parts(end)
    parts[2, 0, 0] = parts[2, 1, 1] = distances.sum() + TRAVEL_PER_RAD * angles.sum()
    if not is_by_gyro:
        parts[3:5] = (by_turn * distances) @ by_turn.T, (by_turn * angles) @ by_turn.T
    return Prediction(end, jacobian, parts)


def observe(stretch: Stretch, state: Array, before: Stretch | None = None) -> Observation | None:
    """Compare the localiser's motion over a stretch with the wheels'.

    A localiser with no yaw needs the stretch `before`, whose chord gives the heading to start
    from. Without that, the result is None.
    """
    end, jacobian, parts = predict(stretch, state)
    if not isnan(stretch.start.yaw + stretch.end.yaw):
        residual = np.array(stretch.start.inverse() @ stretch.end) - end
        residual[2] = remainder(residual[2], tau)
        return Observation(residual, jacobian, parts)
    if before is None:
        return None

    earlier = predict(before, state)
    chord = complex(*earlier.end[:2])
    measured_chord, measured = _chord(before), _chord(stretch)
    if not (chord and measured_chord):
        return None
    measured *= np.exp(-1j * (np.angle(measured_chord / chord) + earlier.end[2]))
    # That heading's error comes from the earlier stretch, and swings the end of this one.
    swing = np.outer([-end[1], end[0]], [-(1 / chord).imag, -(1 / chord).real, 1.0])
    parts = parts[:, :2, :2] + swing @ earlier.noise_parts @ swing.T
    parts[1] = 0.0
    residual = np.array([measured.real, measured.imag]) - end[:2]
    return Observation(residual, jacobian[:2] + swing @ earlier.jacobian, parts)


def _chord(stretch: Stretch) -> complex:
    return complex(stretch.end.x - stretch.start.x, stretch.end.y - stretch.start.y)
