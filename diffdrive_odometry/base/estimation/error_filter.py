"""The Kalman filter over the systematic errors of error_model.py."""

from math import erfc, sqrt

import numpy as np

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation.error_model import (
    CURVATURE,
    GYRO_BIAS,
    GYRO_LAG,
    GYRO_NOISE,
    GYRO_SCALE,
    LOCALISER_LAG,
    POSE_ERRORS,
    STATE_SIZE,
    TUNING,
    TURN_ERRORS,
    WHEEL_ERRORS,
    Array,
    Observation,
    Source,
    squared_distances,
    stated_variances,
)
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.noise_learner import NoiseLearner
from diffdrive_odometry.base.estimation.safeguard import Safeguard

_DIAGONAL = np.arange(STATE_SIZE)
_PLAIN = slice(0, 2)  # the modes in which the bias is that of recent rests
_LEARNT = slice(2, None)
_TINY = 1e-12


class ErrorFilter:
    """An interacting multiple model (IMM) Kalman filter, updated once a window of driving.

    The wheels have two modes: their errors are as small as `noise.*` says and steady, or they may
    be far off and changing. A gyroscope's bias has four: it is that of recent rests (the plain
    answer), or it is also learnt from the wheels, and is small, large or warming up. There is one
    filter for each pair, along the first axis of `means` and `covariances`.
    """

    def __init__(self, config: OdometryConfig) -> None:
        """Start from the parameter file, with the uncertainty that it states."""
        self.has_gyro = config.gyro.enabled
        count = 2 * len(GYRO_TUNING.bias_sizes) if self.has_gyro else 2
        self.surprise = 0.0
        """The last window's squared Mahalanobis distance, in the likeliest mode."""
        self.means = np.zeros((count, STATE_SIZE))
        self.covariances = np.zeros((count, STATE_SIZE, STATE_SIZE))
        self._weights = np.full(count, 1 / count)
        # The entries that each source may change; the others are only considered (Schmidt).
        self._is_free = np.ones((len(Source), count, STATE_SIZE, 1))
        self._is_free[Source.LOCALISER, :, POSE_ERRORS] = 0  # it never pulls the pose
        self._is_free[Source.GYRO, :, GYRO_SCALE] = 0  # the wheels' scale is seldom better
        self._is_free[Source.GYRO, _PLAIN, POSE_ERRORS] = 0
        self._is_free[Source.GYRO, _PLAIN, GYRO_BIAS] = 0
        self._curvature_share = 1.0
        self.configure(config)
        self.reset(slice(0, STATE_SIZE))
        self.forget_wheels()

    @property
    def mean(self) -> Array:
        """The estimate of the state, over all modes."""
        return self._weights @ self.means

    @property
    def covariance(self) -> Array:
        """The covariance of `mean`, with the disagreement between the modes."""
        spread, weights = self.means - self.mean, self._weights
        within = weights @ self.covariances.reshape(len(weights), -1)
        return within.reshape(STATE_SIZE, STATE_SIZE) + (spread.T * weights) @ spread

    def plain_and_learnt(self) -> tuple[Array, Array]:
        """Return the state by the modes with the plain bias, and by the likeliest others."""
        weights, means = self._weights**GYRO_TUNING.mode_sharpness, self.means
        return (
            weights[_PLAIN] @ means[_PLAIN] / weights[_PLAIN].sum(),
            weights[_LEARNT] @ means[_LEARNT] / weights[_LEARNT].sum(),
        )

    def probability_above(self, entry: int, value: float) -> float:
        """Return the probability, over all modes, that an entry of the state exceeds a value."""
        deviations = np.sqrt(np.abs(self.covariances[:, entry, entry])) + _TINY
        scores = (value - self.means[:, entry]) / (sqrt(2) * deviations)
        return float(self._weights @ [erfc(score) / 2 for score in scores.tolist()])

    def applied(self, mean: Array, covariance: Array) -> Array:
        """Return the errors to correct, given the filter's own: as much as is safe of each."""
        by_localiser, by_gyro = (each.share for each in self.safeguards)
        shares = np.full(STATE_SIZE, by_localiser)
        shares[TURN_ERRORS] = max(by_localiser, by_gyro)
        # One error that shows clearly must not switch on another that is still unsure. Errors that
        # are known only together, as on circles, must stay together, so go by the principal axes.
        variances, axes = np.linalg.eigh(covariance[WHEEL_ERRORS, WHEEL_ERRORS])
        along, safe = mean[WHEEL_ERRORS] @ axes, mean.copy()
        safe[WHEEL_ERRORS] = axes @ (along**3 / (along**2 + np.abs(variances) + _TINY))
        return shares * safe

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other noise parameters."""
        self._config = config
        gyro = config.gyro
        shape = len(GYRO_TUNING.bias_sizes), 2, STATE_SIZE  # by the bias's mode, then the wheels'
        wrong_file, stated = np.square(TUNING.wrong_file), stated_variances(config.noise)
        priors, per_m, per_s = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        priors[..., WHEEL_ERRORS] = stated, stated + wrong_file
        priors[..., LOCALISER_LAG] = TUNING.localiser_lag_s**2
        priors[..., GYRO_BIAS] = np.minimum(GYRO_TUNING.bias_sizes, gyro.bias)[:, None] ** 2
        priors[..., GYRO_SCALE] = gyro.scale_error**2
        priors[..., GYRO_LAG] = GYRO_TUNING.lag_s**2
        per_s[..., GYRO_BIAS] = gyro.bias_drift**2
        per_s[-1, :, GYRO_BIAS] += GYRO_TUNING.warm_up_drift**2

        # A large or changing curvature would hide a bias, so only calibration allows for it.
        begins, ends = TUNING.changes_per_m
        changing = 1.0
        if not config.parameters['online_calibration.enabled']:
            ends, changing = begins, TUNING.steady_share
            priors[:, 1, CURVATURE] = stated[CURVATURE] + GYRO_TUNING.wrong_curvature**2
        self._changes_per_m = begins, ends
        per_m[..., WHEEL_ERRORS] = np.outer([TUNING.steady_share, changing], TUNING.drift) ** 2
        per_m[..., LOCALISER_LAG] = TUNING.lag_drift**2
        priors[..., CURVATURE] *= self._curvature_share
        per_m[..., CURVATURE] *= self._curvature_share
        self._priors, self._drift_per_m, self._drift_per_s = (
            each.reshape(-1, STATE_SIZE)[: len(self.means)] for each in (priors, per_m, per_s)
        )

    def note_speed(self, speed: float) -> None:
        """Narrow the curvature's prior for a fast vehicle, which could not keep to its road else.

        A drift to one side is a sideways acceleration that grows with the square of the speed.
        """
        share = (GYRO_TUNING.fast_speed / max(speed, GYRO_TUNING.fast_speed)) ** 4
        if share >= self._curvature_share:
            return
        # The narrower prior's extra information is that of measuring a curvature of zero.
        noise = self._priors[:, CURVATURE] * share / (self._curvature_share - share)
        cross = self.covariances[:, :, CURVATURE]
        gains = cross / (cross[:, CURVATURE] + noise + _TINY**2)[:, None]
        self.means = self.means - gains * self.means[:, CURVATURE, None]
        self.covariances = self.covariances - gains[:, :, None] * cross[:, None, :]
        self._curvature_share = share
        self.configure(self._config)

    def reset(self, entries: slice, variance: float | None = None) -> None:
        """Make entries of the state zero, with this variance or else their first."""
        variances = self._priors[:, entries] if variance is None else variance
        self.means[:, entries] = 0.0
        self.covariances[:, entries] = self.covariances[:, :, entries] = 0.0
        self.covariances[:, _DIAGONAL[entries], _DIAGONAL[entries]] = variances

    def forget_wheels(self) -> None:
        """Start again from the parameter file's geometry."""
        self.reset(WHEEL_ERRORS)
        wrong = TUNING.wrong_file_probability
        by_bias = self._weights.reshape(-1, 2).sum(axis=1)
        self._weights = np.outer(by_bias, [1 - wrong, wrong]).ravel()
        self.noise = NoiseLearner(self._config.scrub.size)
        self.safeguards = Safeguard(), Safeguard()  # by Source
        self._is_restored = False

    def forget_bias(self, bias: float) -> None:
        """Start again from this bias, in rad/s, with its first uncertainty."""
        self.reset(slice(GYRO_BIAS, GYRO_BIAS + 1))
        self.means[:, GYRO_BIAS] = bias
        by_wheels = self._weights.reshape(-1, 2).sum(axis=0)
        self._weights = np.outer(GYRO_TUNING.bias_probabilities, by_wheels).ravel()

    def forget_driving(self) -> None:
        """Go back to the plain answer, before any rest, as if the wheels had taught nothing."""
        self.means[:], self.covariances[:] = self.means[0], self.covariances[0]
        self.forget_bias(float(self.means[0, GYRO_BIAS]))
        if not (self._is_restored or self.safeguards[Source.LOCALISER].windows):
            self.forget_wheels()

    def set_wheel_errors(self, mean: Array, covariance: Array) -> None:
        """Carry on from an earlier estimate of A's entries."""
        self.reset(WHEEL_ERRORS)
        self._is_restored = True
        self.means[:, WHEEL_ERRORS] = mean
        self.covariances[:, WHEEL_ERRORS, WHEEL_ERRORS] = covariance

    def transform(
        self, transition: Array, offset: Array | float = 0.0, noise: Array | float = 0.0
    ) -> None:
        """Replace the state x by `transition @ x + offset`, with noise of this covariance."""
        self.means = self.means @ transition.T + offset
        self.covariances = transition @ self.covariances @ transition.T + noise

    def predict(self, travel: float, duration_s: float = 0.0) -> None:
        """Let the errors wander, and the modes switch, over `travel` metres plus radians."""
        begins, ends = (min(each * travel, 0.5) for each in self._changes_per_m)
        switches = np.array([[1 - begins, ends], [begins, 1 - ends]])  # to, from
        if self.has_gyro:
            warm = min(GYRO_TUNING.warm_ups_per_s * duration_s, 0.25)
            by_bias = (1 - warm) * np.eye(len(GYRO_TUNING.bias_sizes))
            by_bias[-1, :-1] = by_bias[-2, -1] = warm
            switches = np.kron(by_bias, switches)
        self._mix(switches)
        # An error that the driving never shows stays as uncertain as it began, and no more.
        room = self._priors[-1] - self.covariances[:, _DIAGONAL, _DIAGONAL]
        growth = np.minimum(self._drift_per_m * travel, room.clip(min=0))
        self.covariances[:, _DIAGONAL, _DIAGONAL] += growth + self._drift_per_s * duration_s

    def renew_plain_bias(self) -> None:
        """Pass what a rest has shown on to the plain modes, and give them a new chance."""
        stay = np.eye(len(GYRO_TUNING.bias_sizes))
        by_bias = stay + (np.array(GYRO_TUNING.bias_probabilities)[:, None] - stay) / 4
        self._mix(np.kron(by_bias, np.eye(2)))

    def learn(self, observation: Observation, source: Source) -> bool:
        """Score the learnt model on a window, and then learn the errors and the noise from it.

        Return False if the window is an outlier.
        """
        residual, jacobian, _, _ = observation
        mean, covariance, safeguard = self.mean, self.covariance, self.safeguards[source]
        if not self.update(observation, source):
            safeguard.outliers += 1
            return False
        corrected = [*range(STATE_SIZE)[WHEEL_ERRORS], GYRO_SCALE]
        plain_residual = residual + jacobian[:, corrected] @ mean[corrected]
        noise = self.noise.covariance(observation)
        noise += jacobian[0, GYRO_NOISE] * covariance[GYRO_NOISE, GYRO_NOISE]
        safeguard.score(residual, plain_residual, noise)
        self.noise.learn(observation, covariance)
        return True

    def update(self, observation: Observation, source: Source) -> bool:
        """Take in a window, or return False if it is an outlier in every mode."""
        residual, jacobian, _, _ = observation
        dof, size = TUNING.student_dof, len(residual)
        noise = self.noise.covariance(observation)
        innovations = residual - (self.means - self.mean) @ jacobian.T
        cross = self.covariances @ jacobian.T
        predicted = jacobian @ cross
        distances = squared_distances(innovations, predicted + noise)
        self.surprise = float(distances.min())
        if not self.surprise < TUNING.gate:
            return False

        log_likelihoods = -np.linalg.slogdet(predicted + noise)[1] / 2
        log_likelihoods -= (dof + size) / 2 * np.log1p(distances / dof)
        weights = self._weights * np.exp(log_likelihoods - log_likelihoods.max())
        self._weights = weights / weights.sum() + _TINY
        self.surprise = float(distances[weights.argmax()])

        # Under Student's t, a surprising window counts as a noisier one.
        inflation = np.maximum((dof + distances) / (dof + size), 1.0)
        total = predicted + noise * inflation[:, None, None]
        gains = cross @ np.linalg.inv(total) * self._is_free[source]
        self.means = self.means + (gains @ innovations[:, :, None])[:, :, 0]
        half = (gains @ total / 2 - cross) @ gains.transpose(0, 2, 1)  # Joseph's form
        self.covariances = self.covariances + half + half.transpose(0, 2, 1)
        return True

    def _mix(self, switches: Array) -> None:
        """Start each mode's filter from the mixture of those that may have switched into it."""
        flows = switches * self._weights
        self._weights = flows.sum(axis=1)
        shares = flows / self._weights[:, None]
        means = shares @ self.means
        spread = self.means - means[:, None]
        within = (shares @ self.covariances.reshape(len(means), -1)).reshape(
            self.covariances.shape
        )
        self.covariances = within + (spread.transpose(0, 2, 1) * shares[:, None]) @ spread
        self.means = means
