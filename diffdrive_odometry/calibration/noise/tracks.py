"""Drives a window from its start, as the robot would, beside what shows where it really went."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from diffdrive_odometry.calibration.common.statistics import evenly
from diffdrive_odometry.calibration.data.wheel_model import BodyMotion
from diffdrive_odometry.calibration.data.windows import Window
from diffdrive_odometry.calibration.noise.pose_covariance import covariance_terms
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.calibration.solver.gyro_check import with_bias_by_wheels
from diffdrive_odometry.evaluation.alignment import umeyama_alignment
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses, integrate, wrap

_POSES_AROUND_START = 5
_SHARE_AROUND_START = 0.25  # of a window, where only positions show the heading
_MOST_ANCHORS = 60


class Pairing(Enum):
    """An odometry, and what it is judged by."""

    WHEELS_AND_REFERENCE = 'the wheels against the reference'
    FUSED_AND_REFERENCE = 'the wheels and the gyroscope against the reference'
    WHEELS_AND_GYRO = 'the wheels against the gyroscope'


@dataclass(frozen=True)
class Track:
    """One window under one geometry, in the frame of the base at the window's start."""

    log_name: str
    pairing: Pairing
    odometry: Poses
    truth: Poses
    """Of the base: the sensor's mount and lag are taken out."""
    truth_covariances: Floats
    """(6, n): what the truth's own error adds to the errors. It is not the odometry's."""
    motion: BodyMotion
    wheel_count: int
    durations_s: Floats
    samples: Indices
    """How many of the steps lead to each pose."""

    @property
    def errors(self) -> Floats:
        """(3, n): x, y and yaw, the last NaN where the truth has none."""
        misses = self.odometry.position - self.truth.position
        return np.array([misses.real, misses.imag, wrap(self.odometry.yaw - self.truth.yaw)])

    @property
    def misses(self) -> Floats:
        """The position errors, in metres."""
        return np.abs(self.odometry.position - self.truth.position)

    @cached_property
    def distances(self) -> Floats:
        """How far the base has driven at each pose."""
        return np.r_[0.0, np.cumsum(np.hypot(*self.motion.steps[:2]))][self.samples]

    @cached_property
    def terms(self) -> Floats:
        """The covariance's terms; see `covariance_terms`."""
        path, by_gyro = integrate(self.motion.steps), self.pairing is Pairing.FUSED_AND_REFERENCE
        return covariance_terms(
            self.motion, self.wheel_count, path, self.durations_s, self.samples, by_gyro
        )

    def covariances(self, noise: Floats) -> Floats:
        """Return (6, n): what the odometry would publish with these values of the noise."""
        return np.einsum('t,tcn->cn', noise**2, self.terms)


class Driver:
    """Makes the tracks of one guess."""

    def __init__(
        self, fit: GeometryFit, predictor: Predictor, guess: Guess, pairing: Pairing
    ) -> None:
        """Work out the whole path once."""
        self._fit, self._pairing, self._driving = fit, pairing, predictor.driving
        if pairing is Pairing.WHEELS_AND_GYRO:  # a bias that suits another geometry is unfair
            guess = with_bias_by_wheels(predictor, guess)
        by_gyro = pairing is Pairing.FUSED_AND_REFERENCE
        self._motion, self._path = predictor.motion(guess, by_gyro), predictor.path(guess, by_gyro)
        self._steered = predictor.path(guess, True) if pairing is Pairing.WHEELS_AND_GYRO else None
        self._times_s = predictor.check_times_s(guess)
        self._mount, self._size = predictor.mount(guess), predictor.size(guess)

    def drive(self, window: Window, count: int, laid_on: Indices | None = None) -> Track:
        """Compare at up to `count` poses. With `laid_on`, it is those that set the frame."""
        driving, all_times_s = self._driving, self._driving.wheels.times_s
        poses = evenly(window.poses, count)
        times_s = self._times_s[poses]
        first, last = (np.searchsorted(all_times_s, times_s[[0, -1]]) - 1).clip(
            0, len(all_times_s) - 2
        )
        odometry = _relative(self._poses(self._path, poses), self._path, first)
        if self._steered:
            truth, covariances = self._by_gyro(self._steered, poses, odometry)
        else:
            anchors = self._anchors(window) if laid_on is None else laid_on
            truth, covariances = self._by_reference(poses, evenly(anchors, _MOST_ANCHORS), first)
        step_times_s = all_times_s[first : last + 2]
        return Track(
            driving.log_names[driving.log_at(times_s[0])],
            self._pairing,
            odometry,
            truth,
            covariances,
            self._motion.between(first, last + 1),
            len(driving.config.wheel_encoders),
            np.diff(step_times_s),
            np.searchsorted(step_times_s, times_s - 1e-9).clip(max=last + 1 - first),
        )

    def _poses(self, path: Poses, checks: Indices) -> Poses:
        return path.interpolated(self._driving.wheels.times_s, self._times_s[checks])

    def _by_gyro(self, steered: Poses, poses: Indices, odometry: Poses) -> tuple[Poses, Floats]:
        truth = _relative(self._poses(steered, poses), self._poses(steered, poses[:1]), 0)
        position = truth.position * np.exp(1j * odometry.yaw[0]) + odometry.position[0]
        covariances = np.zeros((6, len(poses)))
        covariances[5] = self._fit.gyro_noise**2 * (self._times_s[poses] - self._times_s[poses[0]])
        return Poses(position, truth.yaw + odometry.yaw[0]), covariances

    def _by_reference(self, poses: Indices, anchors: Indices, first: int) -> tuple[Poses, Floats]:
        reference, (x, y, mount_yaw) = self._driving.reference, self._mount
        offset = complex(x, y)
        sensor = _relative(self._poses(self._path, anchors), self._path, first).moved(
            offset, mount_yaw
        )
        lever = self._size if self._trusts_yaw(anchors) else 0.0
        row = np.arange(len(anchors))[None]
        shift, turn = (
            each.item()
            for each in umeyama_alignment(reference.at(anchors[None]), sensor.at(row), lever)
        )

        seen = reference.at(poses)
        odometry = _relative(self._poses(self._path, poses), self._path, first)
        yaw = seen.yaw + turn - mount_yaw
        heading = np.exp(1j * np.where(np.isnan(yaw), odometry.yaw, yaw))
        position = seen.position * np.exp(1j * turn) + shift - offset * heading
        covariances = self._fit.reference_noise.covariances_once_laid(
            poses,
            odometry.moved(offset, 0.0).position,
            anchors,
            sensor.position,
            lever,
        )
        return Poses(position, yaw if lever else np.full(len(yaw), np.nan)), covariances

    def _trusts_yaw(self, checks: Indices) -> bool:
        """Where positions wander, the yaw may too, by an amount that is not known."""
        has_yaw = bool(np.isfinite(self._driving.reference.yaw[checks]).any())
        return has_yaw and not self._fit.reference_noise.wander

    def _anchors(self, window: Window) -> Indices:
        """Return the reference poses that tell where the window starts."""
        stretch, first, last = window
        if not self._trusts_yaw(stretch[first : first + 1]):
            progress = self._fit.stretches.progress[stretch]
            reach = _SHARE_AROUND_START * (progress[last] - progress[first])
            is_near = np.abs(progress - progress[first]) <= reach
            is_near[max(first - 1, 0) : first + 3] = True
            return stretch[is_near]
        # A log starts on its first pose, as in `replay`. Further on, neighbours average out noise.
        reach = min(_POSES_AROUND_START, first, (last - first) // 8)
        return stretch[first - reach : first + reach + 1]


def _relative(poses: Poses, path: Poses, index: int) -> Poses:
    """Return poses in the frame of one pose of a path."""
    position, yaw = path.position[index], path.yaw[index]
    return Poses((poses.position - position) * np.exp(-1j * yaw), poses.yaw - yaw)
