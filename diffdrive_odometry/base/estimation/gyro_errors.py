"""The gyroscope's part in the error filter: its bias, and the error that it leaves in the pose."""

from math import hypot, inf, sqrt

import numpy as np

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation.error_filter import ErrorFilter
from diffdrive_odometry.base.estimation.error_model import (
    GYRO_BIAS,
    GYRO_LAG,
    GYRO_NOISE,
    GYRO_SCALE,
    POSE_ERRORS,
    STATE_SIZE,
    TUNING,
    TURN_ERRORS,
    TURN_SCALE,
    YAW_ERROR,
    Observation,
    RandomErrors,
    Source,
    stated_variances,
)
from diffdrive_odometry.base.estimation.gyro_safeguard import BiasSafeguard, PlainYaws
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.gyro_window import GyroWindow
from diffdrive_odometry.base.model.projection import ZERO_COVARIANCE, Covariance

_UPPER = np.triu_indices(3)
_TWO_WINDOWS_S = 1.5 * GYRO_TUNING.check_period_s  # or more


class GyroErrors:
    """Gives the bias to subtract: that of recent rests, unless a learnt one has long been better.

    The learnt bias comes from comparing the gyroscope with the wheels while the robot drives.
    """

    def __init__(self, error_filter: ErrorFilter, config: OdometryConfig) -> None:
        """Start from the filter's prior."""
        self.tick_variance = 0.0
        """That the encoders' ticks give the wheels' yaw at any moment; the caller sets it."""
        self._filter, self._config = error_filter, config
        self._angle_variance = 0.0
        self._was_carried = False  # in the last window, so the next may hold the end of that
        self._waiting = GyroWindow()  # the windows that the filter has yet to take
        self.reset_pose()
        self.forget_bias()

    @property
    def has_rested(self) -> bool:
        """Whether a rest has measured the bias."""
        return self._safeguard.has_rested

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other parameters, after the filter has."""
        self._config = config
        self._refresh()

    def forget_bias(self, bias: float = 0.0) -> None:
        """Start again from this bias, in rad/s."""
        self._filter.forget_bias(bias)
        self.bias = self._plain_bias = bias
        self._safeguard = BiasSafeguard()
        self._steered_s = 0.0
        self._long, self._long_turns = GyroWindow(), list[float]()
        self._steady_rates = inf, 0.0  # the gyroscope's and the wheels'
        self._refresh()

    def reset_pose(self) -> None:
        """Note that the pose has been set, so that earlier errors no longer count."""
        self._filter.reset(POSE_ERRORS)
        self._plain_yaws = PlainYaws()
        self._pose_covariance: Covariance = ZERO_COVARIANCE
        waiting = self._waiting
        waiting.displacement, waiting.steered_s, waiting.added_variance = 0j, 0.0, 0.0
        self._steered_s = self._stand_in_variance = 0.0
        self._stand_in = np.zeros(3)  # the wheels' steps since they took over

    def wheels_turn(self, forward: float, sideways: float, turn: float) -> float:
        """Return the turn of a nominal step or twist, corrected by what has been learnt."""
        by_forward, by_sideways, by_turn = self._turn_errors
        return turn + by_forward * forward + by_sideways * sideways + by_turn * turn

    def pose_covariance(self, others: Covariance, window: GyroWindow, latest: float) -> Covariance:
        """Return `others` plus the filter's covariance of the pose, carried to the present.

        `window` is the open one, and `latest` is a variance to add to the yaw's.
        """
        waiting = self._waiting
        xx, xy, xw, yy, yw, ww = self._pose_covariance
        lever = 1j * (waiting.displacement + window.displacement)
        x, y = lever.real, lever.imag
        steered_s = waiting.steered_s + window.steered_s
        latest += (self._angle_variance + self.bias_variance * steered_s) * steered_s
        return (
            others[0] + xx + x * (2 * xw + x * ww),
            others[1] + xy + x * yw + y * (xw + x * ww),
            others[2] + xw + x * ww,
            others[3] + yy + y * (2 * yw + y * ww),
            others[4] + yw + y * ww,
            others[5] + ww + waiting.added_variance + latest,
        )

    def stand_in_variance(self, window: GyroWindow, is_healthy: bool) -> float:
        """Return what the wheels' own errors add to the yaw's variance, if they gave the turn."""
        if is_healthy:
            self._stand_in[:] = self._stand_in_variance = 0.0
            return 0.0
        self._stand_in += window.wheel_step
        steps, error_filter, before = self._stand_in, self._filter, self._stand_in_variance
        by_state = np.zeros(STATE_SIZE)  # the gyroscope's scale error is counted elsewhere
        by_state[TURN_ERRORS], by_state[GYRO_SCALE] = steps, -steps[2]
        learnt = float(by_state @ error_filter.covariance @ by_state)
        stated = float(stated_variances(self._config.noise)[TURN_ERRORS] @ steps**2)
        unapplied = float((error_filter.mean[TURN_ERRORS] - self._turn_errors) @ steps)
        self._stand_in_variance = max(min(learnt, stated) + unapplied**2, before)
        return self._stand_in_variance - before + window.wheel_variance

    def add(self, window: GyroWindow, angle_variance: float) -> float:
        """Take in a window, and return the correction that the yaw so far now needs, in rad.

        `angle_variance` is that of the gyroscope's angle after 1 s.
        """
        self._angle_variance, correction = angle_variance, 0.0
        if self._waiting.duration_s and self._waiting.is_at_rest != window.is_at_rest:
            correction += self._update()
        self._waiting.extend(window)
        if self._waiting.duration_s > _TWO_WINDOWS_S or not window.has_gyro:
            correction += self._update()
        return correction

    def _update(self) -> float:
        window, self._waiting = self._waiting, GyroWindow()
        error_filter, duration_s = self._filter, window.duration_s
        travel = hypot(window.forward, window.sideways) + abs(window.wheel_turn)
        error_filter.predict(travel, duration_s)
        error_filter.reset(slice(GYRO_NOISE, None), self._angle_variance * window.steered_s)
        # A lone window at the edge of a rest teaches nothing: the robot may be in someone's hands.
        is_evidence = window.has_gyro and duration_s > _TWO_WINDOWS_S
        is_expected = False
        # Readings of exactly zero show the bias as a rest does: the driver has removed it.
        if is_evidence and (window.is_at_rest or not window.gyro_turn):
            self._measure_at_rest(window)
        elif is_evidence and window.steered_s and not window.is_parked:
            is_comparable = window.is_comparable and not self._was_carried
            is_expected = is_comparable and self._measure_by_wheels(window)
            self._keep_score(window, is_expected)
        self._was_carried = window.has_gyro and window.is_parked and not window.is_at_rest
        self._move_pose(window)
        correction = self._choose_answer(window, is_expected)
        self._refresh()
        return correction

    def _choose_answer(self, window: GyroWindow, is_expected: bool) -> float:
        """Set the bias to subtract from now on, and return the correction of the yaw so far."""
        error_filter, yaws, share = self._filter, self._plain_yaws, self._safeguard.share
        yaws.gyro += (self.bias - self._plain_bias) * window.steered_s
        # Once the learnt bias is sure, leave slip out of this bound, or it would pull the yaw.
        if window.steered_s and (is_expected or not self._safeguard.is_sure):
            yaws.wheels += window.wheel_turn - window.gyro_turn + self.bias * window.duration_s
        plain, learnt = error_filter.plain_and_learnt()
        chosen = plain + share * (learnt - plain)
        self.bias, self._plain_bias = float(chosen[GYRO_BIAS]), float(plain[GYRO_BIAS])

        correction = float(chosen[YAW_ERROR])
        if share:
            variance = float(error_filter.covariance[YAW_ERROR, YAW_ERROR])
            correction = yaws.shrunk(correction, variance)
        else:
            correction = yaws.between(correction)
        yaws.note_correction(correction)
        error_filter.means[:, YAW_ERROR] -= correction
        return correction

    def _refresh(self) -> None:
        """Bring the figures that each step uses up to date with the filter."""
        error_filter, scale_error = self._filter, self._config.gyro.scale_error
        mean, covariance = error_filter.mean, error_filter.covariance
        applied = error_filter.applied(mean, covariance)
        self._turn_errors = applied[TURN_ERRORS].tolist()
        self.scale = 1 + float(applied[GYRO_SCALE])
        # Where the two differ by a little in every turn, either may be the one that is off.
        difference = min(abs(float(mean[TURN_SCALE] - mean[GYRO_SCALE])), 3 * scale_error)
        self.scale_variance = scale_error**2 + difference**2 / 2

        # Second moments about the values in use, so that they cover whichever mode is right.
        offset = mean[GYRO_BIAS] - self.bias
        self.bias_variance = max(float(covariance[GYRO_BIAS, GYRO_BIAS] + offset**2), 0.0)
        widest = error_filter.covariances[:, GYRO_BIAS, GYRO_BIAS].max()
        self.widest_bias_variance = max(self.bias_variance, float(widest))
        pose = mean[POSE_ERRORS]
        moments = covariance[POSE_ERRORS, POSE_ERRORS] + pose[:, None] * pose
        self._pose_covariance = tuple(moments[_UPPER].tolist())

    def _move_pose(self, window: GyroWindow) -> None:
        """The noise and a wrong bias add to the yaw's error, and that to the position's."""
        lever, steered_s = 1j * window.displacement, window.steered_s
        by_turn = np.zeros(STATE_SIZE)
        by_turn[POSE_ERRORS] = lever.real / 2, lever.imag / 2, 1.0
        transition = np.eye(STATE_SIZE)
        transition[POSE_ERRORS, YAW_ERROR] = lever.real, lever.imag, 1.0
        transition[:, GYRO_BIAS] -= by_turn * steered_s
        transition[:, GYRO_NOISE] -= by_turn
        noise = by_turn[:, None] * (by_turn * window.added_variance)
        self._filter.transform(transition, by_turn * (self.bias * steered_s), noise)
        self._steered_s += steered_s

    def _measure_at_rest(self, window: GyroWindow) -> None:
        jacobian = np.zeros((1, STATE_SIZE))
        jacobian[0, GYRO_BIAS] = window.duration_s
        residual = window.gyro_turn - jacobian @ self._filter.mean
        parts = np.zeros((len(RandomErrors._fields), 1, 1))
        variance = self._angle_variance * window.duration_s
        if self._filter.update(Observation(residual, jacobian, parts, variance), Source.REST):
            self._safeguard.note_rest()
            if window.is_at_rest:
                self._filter.renew_plain_bias()

    def _measure_by_wheels(self, window: GyroWindow) -> bool:
        """Return whether the window was as the filter expected."""
        error_filter = self._filter
        error_filter.note_speed(abs(window.forward) / window.duration_s)
        turn = self._steadied_turn(window)
        observation = self._observe(window, turn, window.duration_s - window.steered_s)
        observation.jacobian[0, GYRO_NOISE] = 1.0
        error_filter.learn(observation, Source.GYRO)
        if error_filter.surprise > GYRO_TUNING.expected_within**2:
            return False

        self._long.extend(window)
        self._long_turns.append(turn)
        if len(self._long_turns) >= TUNING.long_window:
            long = self._observe(self._long, sum(self._long_turns), self._long.duration_s)
            error_filter.noise.learn(long, error_filter.covariance)
            slip = sqrt(max(long.residual[0] ** 2 - 4 * long.known_variance, 0.0))  # beyond noise
            self._safeguard.note_lasting_slip(slip / self._long.duration_s)
            self._long, self._long_turns = GyroWindow(), []
        return True

    def _steadied_turn(self, window: GyroWindow) -> float:
        """Return the wheels' turn at a rate that changes only when both sensors show a change.

        That is what their scale error multiplies. With their noise or slip in it, the filter would
        shrink the scale to be rid of those (errors in variables), and the bias would make up.
        """
        duration_s, limit = window.duration_s, GYRO_TUNING.expected_within**2
        gyro_rate, wheel_rate = self._steady_rates
        by_gyro = self._angle_variance * duration_s
        if (window.gyro_turn - gyro_rate * duration_s) ** 2 > 2 * limit * by_gyro:
            by_both = self._filter.noise.covariance(self._observe(window, 0.0, duration_s))[0, 0]
            if (window.wheel_turn - wheel_rate * duration_s) ** 2 > limit * by_both:
                self._steady_rates = window.gyro_turn / duration_s, window.wheel_turn / duration_s
        return self._steady_rates[1] * duration_s

    def _observe(self, window: GyroWindow, turn: float, noisy_s: float) -> Observation:
        """The gyroscope reads the wheels' corrected turn, with its own bias, scale and lag.

        `noisy_s` is the time whose gyroscope noise is not in the state.
        """
        jacobian = np.zeros((1, STATE_SIZE))
        jacobian[0, TURN_ERRORS] = window.forward, window.sideways, turn
        jacobian[0, GYRO_BIAS] = window.duration_s
        jacobian[0, GYRO_SCALE] = -turn
        jacobian[0, GYRO_LAG] = -window.rate_change
        residual = window.gyro_turn - window.wheel_turn - jacobian @ self._filter.mean
        distance = hypot(window.forward, window.sideways)
        parts = np.array(RandomErrors(0.0, 0.0, 0.0, distance, abs(turn), 2.0))[:, None, None]
        known_variance = self._angle_variance * max(noisy_s, 0.0) + 2 * self.tick_variance
        return Observation(residual, jacobian, parts, known_variance)

    def _keep_score(self, window: GyroWindow, is_expected: bool) -> None:
        error_filter, safeguard = self._filter, self._safeguard
        plain, learnt = (float(each[GYRO_BIAS]) for each in error_filter.plain_and_learnt())
        above = error_filter.probability_above(GYRO_BIAS, (plain + learnt) / 2)
        nearer = above if learnt > plain else 1 - above
        safeguard.score(window, is_expected, learnt - plain, nearer)

        # Slip on setting off looks like bias. Start again if the driving after it outlasts it.
        is_early = not self.has_rested and self._steered_s < GYRO_TUNING.first_slip_s
        if is_early and safeguard.is_contradicted:
            error_filter.forget_driving()
            safeguard.forget_lead()
            transition = np.eye(STATE_SIZE)  # the unknown bias has been in the yaw all along
            transition[YAW_ERROR, GYRO_BIAS] = -self._steered_s
            error_filter.transform(transition)
