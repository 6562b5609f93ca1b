"""What the wheels, the gyroscope and the reference sensor would have done, for a guess."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.data.wheel_model import BodyMotion, body_motion
from diffdrive_odometry.calibration.parameters.unknowns import (
    MOUNT,
    Index,
    Unknown,
    changed_parameters,
    reconfigured,
)
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses, integrate
from diffdrive_odometry.evaluation.strides import robot_size
from diffdrive_odometry.geometry import Pose

_LEAST_EXCITATION = 0.01  # beside the main motion; a base that hardly moves sideways shows nothing


class Guess(NamedTuple):
    """A value for each unknown, and two for each log."""

    values: Floats
    lags_s: Floats
    """How much later the reference stamps a motion than the joints do."""
    biases: Floats
    """Of the gyroscope, beyond what it shows at rest, in rad/s."""


class Predictor:
    """The driving under any guess. Its last results are cached for finite differences."""

    def __init__(
        self, driving: Driving, origin: OdometryConfig, unknowns: Sequence[Unknown] = ()
    ) -> None:
        """Take `origin` for the configuration at which every unknown is zero."""
        self.driving, self.origin, self.unknowns = driving, origin, unknowns
        self._pose_logs = driving.log_at(driving.pose_times_s)
        self._config: tuple[dict[str, float], OdometryConfig] = {}, origin
        self._motion: tuple[bytes, BodyMotion] | None = None
        self._paths: dict[bool, tuple[bytes, Poses]] = {}

    def zero(self) -> Guess:
        """Return the guess that changes nothing."""
        lags_s, biases = np.zeros((2, len(self.driving.log_names)))
        return Guess(np.zeros(max(len(self.unknowns), Index.WHEELS_X)), lags_s, biases)

    def config(self, guess: Guess) -> OdometryConfig:
        """Return the configuration that a guess gives."""
        changed = changed_parameters(self.origin, self.unknowns, guess.values)
        if changed != self._config[0]:
            self._config = changed, reconfigured(self.origin, changed)
        return self._config[1]

    def size(self, guess: Guess) -> float:
        """Return the length by which a turn is compared with a distance."""
        return robot_size(self.config(guess))

    def mount(self, guess: Guess) -> Pose:
        """Return the reference sensor's pose on the base."""
        return self.driving.mount or Pose(*guess.values[MOUNT].tolist())

    def pose_times_s(self, guess: Guess, poses: Indices | slice = slice(None)) -> Floats:
        """Return the times of the reference's poses on the wheels' clock."""
        return self.driving.pose_times_s[poses] - guess.lags_s[self._pose_logs[poses]]

    def wheel_motion(self, guess: Guess) -> BodyMotion:
        """Return the body's motion by the wheels alone."""
        key = guess.values[Index.WHEELS_X :].tobytes()
        if self._motion is None or self._motion[0] != key:
            driving = self.driving
            self._motion = key, body_motion(self.config(guess), driving.wheels, driving.config)
        return self._motion[1]

    def systematic_correction(self, guess: Guess) -> Floats:
        """Return the 3x3 matrix A for which (I + A) u best gives a guess's steps from the start's.

        That is the form in which online calibration and the `noise.*` parameters see a geometry.
        """
        driving = self.driving
        before = body_motion(driving.config, driving.wheels, driving.config).steps
        change = self.wheel_motion(guess).steps - before
        correction: Floats = change @ np.linalg.pinv(before, _LEAST_EXCITATION)
        return correction

    def gyro_turns(self, guess: Guess, edges_s: Floats) -> Floats:
        """Return the gyroscope's turn between each of the wheels' times and the next, or NaN."""
        driving, gyro = self.driving, self.origin.gyro
        assert driving.gyro
        scale = gyro.scale / driving.config.gyro.scale * (1 + guess.values[Index.GYRO_SCALE])
        turns = driving.gyro.turns(edges_s + gyro.lag_s + guess.values[Index.GYRO_LAG])
        return scale * turns - guess.biases[driving.log_at(edges_s[:-1])] * np.diff(edges_s)

    def motion(self, guess: Guess, by_gyro: bool) -> BodyMotion:
        """Return the body's motion; `by_gyro`, with the gyroscope's turn wherever there is one."""
        motion = self.wheel_motion(guess)
        if not by_gyro:
            return motion
        forward, sideways, turn = motion.steps
        sensed = self.gyro_turns(guess, self.driving.wheels.times_s)
        turn = np.where(np.isnan(sensed), turn, sensed)
        return motion._replace(steps=np.array([forward, sideways, turn]))

    def path(self, guess: Guess, by_gyro: bool) -> Poses:
        """Return the base's pose at each of the wheels' samples."""
        key = guess.values[Index.GYRO_SCALE :].tobytes() + guess.biases.tobytes()
        if by_gyro not in self._paths or self._paths[by_gyro][0] != key:
            self._paths[by_gyro] = key, integrate(self.motion(guess, by_gyro).steps)
        return self._paths[by_gyro][1]

    def sensor_poses(self, guess: Guess, poses: Indices | slice, by_gyro: bool) -> Poses:
        """Return where the reference's sensor would have been, at some of its poses."""
        times_s = self.pose_times_s(guess, poses)
        base = self.path(guess, by_gyro).interpolated(self.driving.wheels.times_s, times_s)
        x, y, yaw = self.mount(guess)
        return base.moved(complex(x, y), yaw)
