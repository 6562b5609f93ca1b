"""Steers the wheels' steps by the gyroscope (docs/gyro.md).

Each step takes its turn at once from whichever sensor is believed. Four times a second the window
of steps just made is judged, and what is found wrong in the yaw is mended little by little.
"""

from cmath import rect
from collections.abc import Sequence
from math import sqrt

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.gyro import GyroSample
from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.error_filter import ErrorFilter
from diffdrive_odometry.base.estimation.gyro_checks import GyroChecks
from diffdrive_odometry.base.estimation.gyro_dead_band import DeadBand
from diffdrive_odometry.base.estimation.gyro_errors import GyroErrors
from diffdrive_odometry.base.estimation.gyro_faults import GyroFault
from diffdrive_odometry.base.estimation.gyro_rest import HandTurn, Standstill
from diffdrive_odometry.base.estimation.gyro_slip import TurnSlip
from diffdrive_odometry.base.estimation.gyro_stream import GyroStream
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.gyro_window import GyroWindow
from diffdrive_odometry.base.estimation.yaw_correction import YawCorrection
from diffdrive_odometry.base.model.projection import Covariance, Projection, outer_products
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor
from diffdrive_odometry.geometry import Twist


class GyroFusion:
    """Takes over the yaw and its error; the distance stays the wheels'."""

    def __init__(
        self,
        config: OdometryConfig,
        error_filter: ErrorFilter,
        wheels: Sequence[WheelSensor],
        faults: Faults,
    ) -> None:
        """Start with an unknown bias."""
        self.last_turn = 0.0, 0.0
        """The last step's turn as read, and its duration if the gyroscope gave it."""
        self._config, self._wheels, self._faults = config, wheels, faults
        self._errors = GyroErrors(error_filter, config)
        self._standstill = Standstill(config.scrub.size)
        self._slip = TurnSlip(wheels, faults)
        self._correction = YawCorrection()
        self._stamp_ns: int | None = None
        self._fault: GyroFault | None = None  # the one that was last reported
        self._first_rate = 0.0  # of the open window
        self._is_steering = False
        self._restart()

    @property
    def is_slipping(self) -> bool:
        """Whether the wheels and the gyroscope disagree at present."""
        return bool(self._slip.speed)

    @property
    def state(self) -> str:
        """'used', 'waiting' for its first samples, or what is wrong with the gyroscope."""
        if self._fault:
            return self._fault.label
        return 'used' if self._stream.period_s else 'waiting'

    @property
    def bias(self) -> float:
        """The one that is being subtracted, in rad/s."""
        return self._errors.bias

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other parameters. Another mount or scale is as good as another gyroscope."""
        before, self._config = self._config.gyro, config
        if (config.gyro.up, config.gyro.scale) != (before.up, before.scale):
            self._restart()
        self._stream.model = config.gyro
        self._errors.configure(config)

    def reset_pose(self) -> None:
        """Note that the pose has been set, so that earlier errors no longer count."""
        self._errors.reset_pose()
        self._correction = YawCorrection()
        self._correction.believe(not self._checks.suspected)
        self._window.displacement, self._window.steered_s = 0j, 0.0

    def add(self, sample: GyroSample) -> None:
        """Keep a sample for the steps to come."""
        if fault := self._stream.add(sample):
            self._faults.note(f'gyro {fault.label}', fault.warning)

    def steer(
        self,
        stamp_ns: int,
        yaw: float,
        nominal_step: Row,
        step: Row,
        covariance: Covariance,
        projection: Projection,
    ) -> tuple[Row, Covariance]:
        """Return a step from `yaw` with its fused turn, and the covariance of its distance alone.

        `nominal_step` is the step before online calibration corrected it.
        """
        duration_s = 0.0 if self._stamp_ns is None else max(stamp_ns - self._stamp_ns, 0) * 1e-9
        self._stamp_ns = stamp_ns
        reading = self._stream.advance(stamp_ns, duration_s)
        if reading is not None and not self._window.has_gyro:  # it is back, so compare from here
            self._close_window(projection)
        self._standstill.add(nominal_step, duration_s)
        if self._standstill.was_false_start:  # so the bias is only a first guess
            self._errors.forget_bias(self._errors.bias)

        xx, xy, _, yy, _, ww = covariance
        window = self._window
        window.add_wheels(duration_s, nominal_step, ww, self._standstill.is_parked)
        turn = self._choose_turn(reading, duration_s, self._errors.wheels_turn(*nominal_step))
        turn += self._correction.portion(duration_s, window.is_at_rest)
        window.displacement += rect(1.0, yaw + turn / 2) * complex(step[0], step[1])
        may_yet_come = window.has_gyro and self._stream.is_overdue
        if window.duration_s >= GYRO_TUNING.check_period_s and not may_yet_come:
            self._close_window(projection)
        if self._slip.speed:
            xx += self._slip.variance(duration_s)
        return (step[0], step[1], turn), (xx, xy, 0.0, yy, 0.0, 0.0)

    def fuse_twist(self, twist: Twist, covariance: Covariance) -> tuple[Twist, Covariance]:
        """Return the wheels' twist, with the two yaw rates weighted by their variances."""
        stream, errors = self._stream, self._errors
        xx, xy, xw, yy, yw, ww = covariance
        wheel_rate = twist.wz
        if not self._config.parameters['online_calibration.enabled']:  # else it is corrected
            wheel_rate = errors.wheels_turn(*twist)
            ww += (wheel_rate - twist.wz) ** 2
        if not self._is_steering:
            return Twist(twist.vx, twist.vy, wheel_rate), (xx, xy, xw, yy, yw, ww)
        rate = (stream.mean_rate - errors.bias) * errors.scale
        variance = stream.mean_rate_variance + errors.bias_variance
        variance += errors.scale_variance * rate * rate
        # The wheels are out by at least as much as the gyroscope's own error cannot explain.
        ww = max(ww, (wheel_rate - rate) ** 2 - variance)
        weight = variance / (variance + ww)
        return (
            Twist(twist.vx, twist.vy, rate + weight * (wheel_rate - rate)),
            (xx + self._slip.speed**2, xy, weight * xw, yy, weight * yw, weight * ww),
        )

    def remaining_noise(self, noise: NoiseModel) -> NoiseModel:
        """Return the systematic errors that `pose_covariance` leaves out."""
        scale_variance = self._errors.scale_variance
        return noise._replace(turn_scale=scale_variance, curvature=0.0, sideways_curvature=0.0)

    def pose_covariance(self, others: Covariance) -> Covariance:
        """Return `others` plus the part of the pose's covariance that the yaw's errors cause."""
        window = self._window
        latest = self._stream.held_turn_variance if self._is_steering else window.wheel_variance
        covariance = self._errors.pose_covariance(others, window, latest)
        return outer_products(self._correction.errors(self._checks.is_unclear), start=covariance)

    def _restart(self) -> None:
        self._stream = GyroStream(self._config.gyro)
        self._checks = GyroChecks(self._stream, self._config.scrub.size)
        self._hand, self._dead_band, self._window = HandTurn(), DeadBand(), GyroWindow()
        self._correction.end_dispute()
        self._errors.forget_bias()

    def _choose_turn(self, reading: float | None, duration_s: float, by_wheels: float) -> float:
        window, errors = self._window, self._errors
        self._is_steering, self.last_turn = False, (by_wheels, 0.0)
        if reading is None:
            if window.has_gyro and window.steered_s and self._stream.is_overdue:
                self._correction.take_back(window.mismatch)  # the held rate was a guess
            window.has_gyro = False
            window.is_at_rest &= window.is_parked
            return by_wheels

        # Motion that has only now been noticed began earlier in the window.
        mismatch_before = 0.0 if window.is_at_rest else window.mismatch
        window.gyro_turn += reading
        window.turn = (window.gyro_turn - errors.bias * window.duration_s) * errors.scale
        window.mismatch = window.turn - errors.wheels_turn(*window.wheel_step)
        if window.duration_s and not self._stream.is_overdue:
            self._check_step(window)
        window.is_at_rest &= window.is_parked and not self._hand.is_turned
        if window.is_at_rest:
            return by_wheels
        self._correction.disputed += window.mismatch - mismatch_before
        if self._checks.suspected:
            return by_wheels
        window.steered_s += duration_s
        self._is_steering, self.last_turn = True, (reading, duration_s)
        return by_wheels + window.mismatch - mismatch_before

    def _check_step(self, window: GyroWindow) -> None:
        errors, stream = self._errors, self._stream
        span_s = max(window.duration_s, GYRO_TUNING.check_period_s)
        noise = self._angle_variance() * span_s + stream.held_turn_variance
        window.allowance = (GYRO_TUNING.least_rate + 2 * sqrt(errors.bias_variance)) * span_s
        window.noise = 3 * sqrt(noise + 2 * errors.tick_variance)
        window.allowance += window.noise
        self._checks.check_step(window)
        self._follow_verdict()
        if window.is_parked:
            by_bias = errors.widest_bias_variance * window.duration_s**2
            self._hand.check_step(window.turn, noise + by_bias)

    def _angle_variance(self) -> float:
        return max(self._stream.angle_variance, self._hand.angle_variance)

    def _follow_verdict(self) -> None:
        checks = self._checks
        if checks.has_recovered:  # so what it read meanwhile was wrong
            checks.has_recovered = False
            self._correction.end_dispute()
        self._correction.believe(not checks.suspected)

    def _close_window(self, projection: Projection) -> None:
        window, self._window = self._window, GyroWindow()
        checks, stream, errors = self._checks, self._stream, self._errors
        window.rate_change = stream.mean_rate - self._first_rate
        self._first_rate = stream.mean_rate
        pairs = zip(projection.gains, self._wheels)
        errors.tick_variance = sum((gain[2] * wheel.tick_m) ** 2 for gain, wheel in pairs) / 12

        self._correction.move(window.displacement, checks.is_disputed)
        if window.has_gyro:
            checks.check_window(window, errors.bias)
            self._follow_verdict()
        if checks.is_proven and not (checks.is_disputed or stream.noise.is_stuck):
            self._correction.end_dispute()
        is_healthy = window.has_gyro and not checks.suspected
        if is_healthy:
            wheel_variance = window.wheel_variance + 2 * errors.tick_variance
            hidden_turn, window.added_variance = self._dead_band.add(
                window, wheel_variance, stream.noise, self._config.noise
            )
            self._correction.pending += hidden_turn
        window.added_variance += errors.stand_in_variance(window, is_healthy)
        window.is_comparable = is_healthy and not (checks.is_apart or self._dead_band.is_inside)
        window.has_gyro &= not (checks.suspected and stream.noise.is_stuck)
        self._check_rest(window)
        self._report(window, is_healthy)

        correction = errors.add(window, self._angle_variance())
        self._correction.pending += correction
        if not (checks.is_proven or checks.suspected):
            self._correction.disputed += correction

    def _check_rest(self, window: GyroWindow) -> None:
        hand, errors = self._hand, self._errors
        if not (window.is_parked and window.has_gyro):
            hand.interrupt()
            return
        hand.check_window(window, self._angle_variance())
        window.is_at_rest &= not hand.is_turned
        if hand.shows_other_bias(errors.bias, errors.has_rested):
            never_made = (hand.steady_rate - errors.bias) * hand.steady_s
            self._correction.disputed -= never_made
            if not self._checks.suspected:
                self._correction.take_back(never_made)
            errors.forget_bias(hand.steady_rate)
            hand.interrupt()

    def _report(self, window: GyroWindow, is_healthy: bool) -> None:
        fault = self._stream.outage or self._checks.fault
        if fault:
            report = self._faults.warn if fault is self._fault else self._faults.note
            report(f'gyro {fault.label}', fault.warning)
        self._fault = fault

        mismatch = window.mismatch
        if not is_healthy or window.is_parked:
            mismatch = 0.0
        elif not self._config.parameters['online_calibration.enabled']:
            mismatch = window.turn - window.wheel_turn  # an error of the file needs a warning too
        allowed = window.allowance + GYRO_TUNING.lag_s * abs(window.rate_change)
        allowed += 4 * sqrt(window.wheel_variance)
        self._slip.check(self._config, window.duration_s, mismatch, allowed)
