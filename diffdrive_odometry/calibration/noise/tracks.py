"""Drives a window from its start, as the robot would, beside what shows where it really went."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from diffdrive_odometry.calibration.common.statistics import evenly
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.wheel_model import BodyMotion
from diffdrive_odometry.calibration.data.windows import Window
from diffdrive_odometry.calibration.noise.pose_covariance import covariance_terms
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.calibration.solver.least_squares import with_bias_by_wheels
from diffdrive_odometry.evaluation.alignment import aligned
from diffdrive_odometry.evaluation.metrics import pose_errors
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses, integrate

_MOST_ANCHORS = 60


class Pairing(Enum):
    """An odometry, and what it is judged by."""

    WHEELS_AND_REFERENCE = 'the wheels against the reference'
    FUSED_AND_REFERENCE = 'the wheels and the gyroscope against the reference'
    WHEELS_AND_GYRO = 'the wheels against the gyroscope'
    WHEELS_AND_RAW_GYRO = 'the wheels against the gyroscope, if it has no bias'

    @property
    def has_reference(self) -> bool:
        """Whether the truth is a reference's, and so shows the position as well as the yaw."""
        return self in (Pairing.WHEELS_AND_REFERENCE, Pairing.FUSED_AND_REFERENCE)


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
        return pose_errors(self.odometry, self.truth)

    @property
    def position_errors(self) -> Floats:
        """In metres."""
        return np.abs(self.odometry.position - self.truth.position)

    @cached_property
    def distances(self) -> Floats:
        """How far the base has driven at each pose, in metres."""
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


class TrackMaker:
    """Makes the tracks of one guess."""

    def __init__(
        self, fit: GeometryFit, predictor: Predictor, guess: Guess, pairing: Pairing
    ) -> None:
        """Work out the whole path once."""
        self._fit, self._pairing, self._driving = fit, pairing, predictor.driving
        if pairing is Pairing.WHEELS_AND_GYRO:  # a bias that suits another geometry is unfair
            guess = with_bias_by_wheels(predictor, guess)
        elif pairing is Pairing.WHEELS_AND_RAW_GYRO:
            guess = guess._replace(biases=np.zeros_like(guess.biases))
        by_gyro = pairing is Pairing.FUSED_AND_REFERENCE
        self._motion, self._path = predictor.motion(guess, by_gyro), predictor.path(guess, by_gyro)
        self._gyro_path = None if pairing.has_reference else predictor.path(guess, True)
        self._times_s = predictor.pose_times_s(guess)
        self._mount = predictor.mount(guess)
        self._yaw_weight_m = fit.reference_error.yaw_weight_m(predictor.size(guess))

    def track(self, window: Window, count: int, anchors: Indices | None = None) -> Track:
        """Compare at up to `count` poses.

        The reference is aligned with the odometry on `anchors`, or else around the window's start.
        """
        driving, all_times_s = self._driving, self._driving.wheels.times_s
        poses = evenly(window.poses, count)
        times_s = self._times_s[poses]
        ends = np.searchsorted(all_times_s, times_s[[0, -1]]) - 1
        first, last = ends.clip(0, len(all_times_s) - 2)
        origin = self._path.at(first)
        odometry = self._at(self._path, poses).relative_to(origin)
        if self._gyro_path:
            truth, covariances = self._by_gyro(self._gyro_path, poses, odometry)
        else:
            anchors = evenly(self._start_of(window) if anchors is None else anchors, _MOST_ANCHORS)
            truth, covariances = self._by_reference(poses, odometry, anchors, origin)
        step_times_s = all_times_s[first : last + 2]
        return Track(
            log_name=driving.log_names[driving.log_at(times_s[0])],
            pairing=self._pairing,
            odometry=odometry,
            truth=truth,
            truth_covariances=covariances,
            motion=self._motion.between(first, last + 1),
            wheel_count=len(driving.config.wheel_encoders),
            durations_s=np.diff(step_times_s),
            samples=np.searchsorted(step_times_s, times_s - 1e-9).clip(max=last + 1 - first),
        )

    def _at(self, path: Poses, poses: Indices) -> Poses:
        return path.interpolated(self._driving.wheels.times_s, self._times_s[poses])

    def _by_gyro(self, gyro_path: Poses, poses: Indices, odometry: Poses) -> tuple[Poses, Floats]:
        truth = self._at(gyro_path, poses)
        covariances = np.zeros((6, len(poses)))
        covariances[5] = self._fit.gyro_noise**2 * (self._times_s[poses] - self._times_s[poses[0]])
        return truth.relative_to(truth.at(0)).transformed(*odometry.at(0)), covariances

    def _by_reference(
        self, poses: Indices, odometry: Poses, anchors: Indices, origin: Poses
    ) -> tuple[Poses, Floats]:
        reference, error = self._driving.reference, self._fit.reference_error
        offset, mount_yaw = complex(*self._mount[:2]), self._mount.yaw
        sensor = self._at(self._path, anchors).relative_to(origin).moved(offset, mount_yaw)
        yaw_weight_m = self._yaw_weight_m if self._trusts_yaw(anchors) else 0.0
        seen = aligned(reference.at(anchors), sensor, yaw_weight_m, carried=reference.at(poses))
        yaw = seen.yaw - mount_yaw
        position = seen.position - offset * np.exp(1j * np.where(np.isnan(yaw), odometry.yaw, yaw))
        covariances = error.covariances_once_aligned(
            self._times_s[poses],
            odometry.moved(offset, 0.0).position,
            self._times_s[anchors],
            sensor.position,
            yaw_weight_m,
        )
        covariances += error.stamp_covariances(self._times_s[poses], odometry)
        return Poses(position, yaw if yaw_weight_m else np.full(len(yaw), np.nan)), covariances

    def _trusts_yaw(self, poses: Indices) -> bool:
        has_yaw = bool(np.isfinite(self._driving.reference.yaw[poses]).any())
        return has_yaw and not self._fit.reference_error.is_coarse

    def _start_of(self, window: Window) -> Indices:
        """Return the reference poses that tell where the window starts."""
        stretch, first, last = window
        if not self._trusts_yaw(stretch[first : first + 1]):
            progress = self._fit.stretches.progress[stretch]
            reach = TUNING.start_reach[1] * (progress[last] - progress[first])
            is_near = np.abs(progress - progress[first]) <= reach
            is_near[max(first - 1, 0) : first + 3] = True
            return stretch[is_near]
        reach = min(TUNING.start_reach[0], (last - first) // 8)
        if not self._fit.reference_error.is_localiser:
            reach = min(reach, first)  # ground truth starts on its first pose, as in `replay`
        return stretch[max(first - reach, 0) : first + reach + 1]
