"""Learns the wheels' errors while the robot drives, and corrects its steps with them."""

from collections import deque
from collections.abc import Mapping
from functools import reduce
from math import hypot, isfinite, isinf, isnan
from typing import Any

import numpy as np

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation import learnt
from diffdrive_odometry.base.estimation.error_filter import ErrorFilter
from diffdrive_odometry.base.estimation.error_model import (
    LOCALISER_LAG,
    TUNING,
    WHEEL_ERRORS,
    RandomErrors,
    Source,
    with_variances,
)
from diffdrive_odometry.base.estimation.localiser import (
    TRAVEL_PER_RAD,
    Stretch,
    observe,
    window_travel,
)
from diffdrive_odometry.base.estimation.stretches import MOST_LAG_S, StretchCutter
from diffdrive_odometry.base.model.projection import Covariance
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.params.declaration import MAX_MAGNITUDE

# The filter's variances are the scale of a Student's t distribution, whose variance is larger.
_HEAVY_TAILS = TUNING.student_dof / (TUNING.student_dof - 2)


class OnlineCalibration:
    """Each sample costs a few multiplications; the filter runs once a window.

    `noise` is the noise model with the systematic errors that are left after the correction.
    """

    def __init__(self, config: OdometryConfig, error_filter: ErrorFilter) -> None:
        """Start from what the filter knows. A gyroscope may share it."""
        self._config = config
        self._filter = error_filter
        self._cutter = StretchCutter()
        self._recent: deque[Stretch] = deque(maxlen=TUNING.long_window)
        self._refresh()

    def correct(self, step: Row) -> Row:
        """Return the body's step or twist, given the one that the parameter file gives."""
        forward, sideways, turn = step
        a, b, c, d, e, f, g, h, i = self._correction
        return (
            a * forward + b * sideways + c * turn,
            d * forward + e * sideways + f * turn,
            g * forward + h * sideways + i * turn,
        )

    def step_covariance(self, step: Row) -> Covariance | None:
        """Return a step's random error as learnt, or None while too little is known of it."""
        if not self._knows_noise:
            return None
        _, _, position_per_m, yaw_per_m, yaw_per_rad, _ = self._claimed
        distance, angle = hypot(step[0], step[1]), abs(step[2])
        position = position_per_m * (distance + TRAVEL_PER_RAD * angle)
        return position, 0.0, 0.0, position, 0.0, yaw_per_m * distance + yaw_per_rad * angle

    def add_gyro_turn(self, turn: float, duration_s: float) -> None:
        """Note the turn that steered the next step, and for how long the gyroscope gave it."""
        self._cutter.add_gyro_turn(turn, duration_s)

    def add_step(self, stamp_ns: int, step: Row, position: complex, yaw: float) -> None:
        """Note a step before its correction, and the pose that was published after it."""
        time_s, cutter = stamp_ns * 1e-9, self._cutter
        cutter.add_step(time_s, step, position, yaw)
        if self._filter.safeguards[Source.GYRO].windows != self._gyro_windows:
            self._refresh()
        while time_s >= cutter.due_s and (stretch := cutter.cut()):
            self._learn(stretch)

    def add_pose(self, stamp_ns: int, pose: Pose) -> None:
        """Keep a localiser's pose for the steps to come. One that is not finite is ignored."""
        x, y, yaw = pose
        if isfinite(x + y) and hypot(x, y) < MAX_MAGNITUDE and not isinf(yaw):
            self._cutter.add_pose(stamp_ns * 1e-9, Pose(x, y, yaw))

    def result(self) -> learnt.LearntErrors:
        """Return what has been learnt so far."""
        return learnt.LearntErrors(
            self._filter.mean[WHEEL_ERRORS],
            self._filter.covariance[WHEEL_ERRORS, WHEEL_ERRORS],
            self._random,
            tuple(each.lead for each in self._filter.safeguards),
            tuple(each.windows for each in self._filter.safeguards),
        )

    def report(self) -> dict[str, str]:
        """Return what has been learnt, in a user's terms."""
        return learnt.describe(self.result(), self._config, self._filter.safeguards)

    def export(self) -> dict[str, Any]:
        """Return what has been learnt, as data for JSON."""
        return learnt.to_data(self.result(), self._config)

    def restore(self, data: Mapping[str, Any]) -> None:
        """Carry on from exported data, or raise InputError and change nothing."""
        result = learnt.from_data(data, self._config)
        self._filter.set_wheel_errors(result.mean, result.covariance)
        self._filter.noise.rescale(np.divide(result.random, self._filter.noise.variances))
        for safeguard, lead, windows in zip(self._filter.safeguards, result.leads, result.windows):
            safeguard.lead, safeguard.windows = lead, windows
        self._refresh()

    def _learn(self, stretch: Stretch) -> None:
        error_filter, recent = self._filter, self._recent
        if recent and recent[-1].end is not stretch.start:
            recent.clear()
        if not error_filter.has_gyro:  # else its windows keep the filter's time
            travel = np.hypot(*stretch.steps.T[:2]).sum() + np.abs(stretch.steps[:, 2]).sum()
            error_filter.predict(float(travel))
        observation = observe(stretch, error_filter.mean, recent[-1] if recent else None)
        recent.append(stretch)
        if observation is None:
            return
        if not error_filter.learn(observation, Source.LOCALISER):
            recent.clear()  # nothing is compared across a jump
            if isnan(stretch.end.yaw):  # GNSS may be so noisy that at first it gives only outliers
                windows = error_filter.safeguards[Source.LOCALISER].windows
                factors = RandomErrors(1 + 1 / (1 + windows), 1.0, 1.0, 1.0, 1.0, 1.0)
                error_filter.noise.rescale(np.array(factors))
        elif len(recent) == recent.maxlen:
            first, *rest = recent
            if long := observe(reduce(Stretch.then, rest), error_filter.mean, first):
                error_filter.noise.learn(long, error_filter.covariance)
        self._refresh()

    def _refresh(self) -> None:
        """Bring the figures that each sample uses up to date with the filter."""
        error_filter = self._filter
        mean, covariance = error_filter.mean, error_filter.covariance
        applied = error_filter.applied(mean, covariance)
        self._gyro_windows = error_filter.safeguards[Source.GYRO].windows
        self._correction = (np.eye(3).ravel() + applied[WHEEL_ERRORS]).tolist()
        self._random = RandomErrors(*error_filter.noise.variances.tolist())
        self._claimed = (_HEAVY_TAILS * error_filter.noise.variances).tolist()
        self._knows_noise = error_filter.safeguards[Source.LOCALISER].windows >= TUNING.long_window
        self.noise = self._config.noise
        if self._knows_noise:
            left = _HEAVY_TAILS * covariance.diagonal() + (mean - applied) ** 2
            self.noise = with_variances(self.noise, left[WHEEL_ERRORS])
        self._cutter.lag_s = min(max(float(mean[LOCALISER_LAG]), -MOST_LAG_S), MOST_LAG_S)
        self._cutter.span = window_travel(self._random.localiser_position)
