"""Steers the wheels' steps by the gyroscope (docs/gyro.md).

Each step is given its turn at once. A few times a second, the window of steps just made goes to
the filter, and whatever the published yaw then lacks is added gradually, so that it never jumps.
"""

from cmath import rect
from math import remainder, tau

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation.gyro.checks import Checks
from diffdrive_odometry.base.estimation.gyro.filter import LAG_VARIANCE, HeadingFilter
from diffdrive_odometry.base.estimation.gyro.model import GyroSample
from diffdrive_odometry.base.estimation.gyro.problems import Problem
from diffdrive_odometry.base.estimation.gyro.rest import RestingGyro
from diffdrive_odometry.base.estimation.gyro.standstill import Standstill
from diffdrive_odometry.base.estimation.gyro.stream import GyroStream
from diffdrive_odometry.base.estimation.gyro.window import WINDOW_S, Window
from diffdrive_odometry.base.model.projection import Covariance
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.geometry import Twist

_SLIP_SURPRISE = 4.5**2
_CATCH_UP_S, _FASTEST_CATCH_UP = 0.3, 0.5  # s and rad/s
_JITTER_S = 0.003
_LEAST_EDGE_VARIANCE = 1e-5**2


class GyroFusion:
    """Takes over the yaw and its error; the distance stays the wheels'."""

    def __init__(self, config: OdometryConfig, faults: Faults) -> None:
        """Start with an unknown bias."""
        self._faults = faults
        self._config = config
        self._stream = GyroStream(config.gyro)
        self._checks = Checks(self._stream)
        self._filter = HeadingFilter(config.gyro, config.noise)
        self._standstill = Standstill(config.scrub.size)
        self._rest = RestingGyro()
        self._window = Window(0.0, True)
        self._stamp_ns: int | None = None
        self._problem: Problem | None = None
        self._owed_turn = 0.0  # what the published yaw lacks
        self._unproven_turn = 0.0  # what a gyroscope that has never agreed has added to it
        self._is_using_gyro = self._is_turned = self._is_taking_back = False
        self._slip_rate = self._slipped = 0.0
        self.configure(config)

    @property
    def is_slipping(self) -> bool:
        """Whether the wheels and the gyroscope disagree at present."""
        return bool(self._slip_rate)

    @property
    def state(self) -> str:
        """'used', 'waiting' for its first samples, or what is wrong with the gyroscope."""
        if self._problem:
            return self._problem.label
        return 'used' if self._stream.period_s else 'waiting'

    @property
    def bias(self) -> float:
        """In rad/s, as learnt so far."""
        return self._filter.bias

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other parameters, and forget what was learnt under those that changed."""
        before, self._config = self._config, config
        self._stream.model = self._filter.gyro = gyro = config.gyro
        self._filter.noise = config.noise
        if (gyro.up, gyro.scale) != (before.gyro.up, before.gyro.scale):
            self._stream = GyroStream(gyro)
            self._checks = Checks(self._stream)
            self._rest = RestingGyro()
            self._filter.forget_bias()
            self._filter.forget_wheels()
        elif (config.kinematics.wheels, config.scrub) != (before.kinematics.wheels, before.scrub):
            self._filter.forget_wheels()
        # The errors that are left for the pose to carry: the gyroscope now sets the turn's scale.
        self.remaining_noise = config.noise._replace(
            turn_scale=gyro.scale_error**2, curvature=0.0, sideways_curvature=0.0
        )

    def reset_pose(self) -> None:
        """Note that the pose has been set, so that earlier errors no longer count."""
        self._close_window()
        self._filter.forget_pose()
        self._owed_turn = self._unproven_turn = 0.0

    def add(self, sample: GyroSample) -> None:
        """Keep a sample for the steps to come."""
        if problem := self._stream.add(sample):
            self._faults.note(f'gyro {problem.label}', problem.warning)

    def steer(
        self, stamp_ns: int, yaw: float, step: Row, covariance: Covariance, tick_variance: float
    ) -> tuple[Row, Covariance]:
        """Return a step with its fused turn, and the covariance of its distance alone.

        `yaw` is the one before the step. `tick_variance` is that of the wheels' yaw at any one
        moment, from the size of the encoders' ticks.
        """
        duration_s = 0.0 if self._stamp_ns is None else max(stamp_ns - self._stamp_ns, 0) * 1e-9
        self._stamp_ns = stamp_ns
        gyro_turn = self._stream.advance(stamp_ns, duration_s)
        self._standstill.add(step, duration_s)
        if self._standstill.was_false_start:
            self._filter.forget_bias()
        if gyro_turn is not None and not self._checks.problem and not self._window.has_gyro:
            self._close_window()

        window = self._window
        self._extend(window, duration_s, gyro_turn, step, covariance[5], tick_variance)
        turn = self._choose_turn(window, duration_s, gyro_turn, step)
        forward, sideways, _ = step
        window.published_turn += turn
        window.displacement += rect(1.0, yaw + turn / 2) * complex(forward, sideways)
        is_unclear = self._checks.doubt or self._checks.may_be_held or self._stream.is_overdue
        if window.duration_s >= WINDOW_S and not (is_unclear and window.has_gyro):
            self._close_window()

        # Slip keeps its sign, so its variance is the square of its sum, not a sum of squares.
        slipped, size = self._slipped, self._config.scrub.size
        self._slipped = slipped + self._slip_rate * duration_s * size if self._slip_rate else 0.0
        widening = max(self._slipped**2 - slipped**2, 0.0)
        xx, xy, _, yy, _, _ = covariance
        return (forward, sideways, turn), (xx + widening, xy, 0.0, yy, 0.0, 0.0)

    def fuse_twist(self, twist: Twist, covariance: Covariance) -> tuple[Twist, Covariance]:
        """Return the wheels' twist with the yaw rates weighted by their variances."""
        xx, xy, xw, yy, yw, ww = covariance
        stream, learnt = self._stream, self._filter
        wheel_rate = learnt.wheels_turn(*twist)
        if not self._is_using_gyro:
            return Twist(twist.vx, twist.vy, wheel_rate), (xx, xy, xw, yy, yw, ww * learnt.misfit)
        rate = stream.mean_rate - learnt.bias
        variance = stream.mean_rate_variance + learnt.bias_variance
        variance += self.remaining_noise.turn_scale * rate * rate
        # The wheels are out by at least as much as the gyroscope's own error cannot explain.
        wheel_variance = max(ww * learnt.misfit, (wheel_rate - rate) ** 2 - variance)
        weight = variance / (variance + wheel_variance)
        xx += (self._slip_rate * self._config.scrub.size) ** 2
        return (
            Twist(twist.vx, twist.vy, rate + weight * (wheel_rate - rate)),
            (xx, xy, weight * xw, yy, weight * yw, weight * wheel_variance),
        )

    def pose_covariance(self) -> Covariance:
        """Return the part of the pose's covariance that the yaw's errors cause."""
        window, learnt = self._window, self._filter
        xx, xy, xw, yy, yw, ww = learnt.pose_covariance
        lx, ly = -window.displacement.imag, window.displacement.real
        new_xw, new_yw = xw + lx * ww, yw + ly * ww
        # What is known to be wrong, but is not yet or never put right, counts as error too.
        yaw = self._owed_turn
        offset = learnt.position_offset + complex(lx, ly) * yaw
        x, y = offset.real, offset.imag
        return (
            xx + lx * (xw + new_xw) + x * x,
            xy + lx * yw + ly * new_xw + x * y,
            new_xw + x * yaw,
            yy + ly * (yw + new_yw) + y * y,
            new_yw + y * yaw,
            ww + yaw * yaw + self._open_variance(window),
        )

    def _open_variance(self, window: Window) -> float:
        """Return the variance of the turn that the filter has not yet seen."""
        learnt = self._filter
        if self._is_using_gyro:
            bias_variance = learnt.bias_variance * window.duration_s**2
            return (
                self._noise() * window.duration_s + bias_variance + self._stream.held_turn_variance
            )
        excess, curvature, sideways_curvature = learnt.wheel_variances
        return (
            window.wheel_variance * learnt.misfit
            + excess * window.wheel_turn**2
            + curvature * window.forward**2
            + sideways_curvature * window.sideways**2
        )

    def _noise(self) -> float:
        """Return the variance of the gyroscope's angle after 1 s: as stated, or worse if seen."""
        return max(self._stream.noise_variance, self._rest.noise_variance)

    def _extend(
        self,
        window: Window,
        duration_s: float,
        gyro_turn: float | None,
        step: Row,
        turn_variance: float,
        tick_variance: float,
    ) -> None:
        stream = self._stream
        window.duration_s += duration_s
        window.forward += step[0]
        window.sideways += step[1]
        window.wheel_turn += step[2]
        window.wheel_variance += turn_variance
        window.is_parked = window.is_parked and self._standstill.is_parked
        window.edge_variance = tick_variance + _LEAST_EDGE_VARIANCE
        if gyro_turn is None:
            window.has_gyro = False
        else:
            window.gyro_turn += gyro_turn
            window.rate_change = stream.mean_rate - window.first_rate
            window.edge_variance += stream.held_turn_variance

    def _disagreement(self, window: Window) -> float:
        """Return the gyroscope's turn less the wheels', or 0 if the stated noise explains it."""
        duration_s, noise, learnt = window.duration_s, self._config.noise, self._filter
        variance = self._noise() * max(duration_s, WINDOW_S) + learnt.bias_variance * duration_s**2
        if not window.is_parked:
            variance += (
                window.wheel_variance
                + 2 * window.edge_variance
                + LAG_VARIANCE * window.rate_change**2
                + (noise.turn_scale + self.remaining_noise.turn_scale) * window.wheel_turn**2
                + noise.curvature * window.forward**2
                + noise.sideways_curvature * window.sideways**2
            )
        gap = window.gyro_turn - learnt.bias * duration_s - window.wheel_turn
        return gap if gap * gap > _SLIP_SURPRISE * variance else 0.0

    def _choose_turn(
        self, window: Window, duration_s: float, gyro_turn: float | None, step: Row
    ) -> float:
        checks, bias = self._checks, self._filter.bias
        is_usable, is_slip = False, False
        if gyro_turn is not None and window.has_gyro and not self._stream.is_overdue:
            gyro_turn -= bias * duration_s
            is_slip = bool(self._disagreement(window))
            leap = abs(gyro_turn) - 4 * abs(step[2]) - 4 * window.edge_variance**0.5
            before = checks.problem
            turned = window.gyro_turn - bias * window.duration_s
            checks.check_step(window, turned, is_slip, leap / duration_s if duration_s else 0.0)
            if checks.problem is not before:
                self._change_sides(checks.problem)
            is_usable = not (checks.problem or checks.doubt) and window.has_gyro
        is_at_rest = window.is_parked and not (is_usable and (is_slip or self._is_turned))
        self._is_using_gyro = is_usable and not is_at_rest
        if is_at_rest and not self._is_taking_back:
            return step[2]
        turn = self._filter.wheels_turn(*step)
        if self._is_using_gyro and gyro_turn is not None:
            turn = gyro_turn
        most = _FASTEST_CATCH_UP * duration_s
        paid = max(-most, min(self._owed_turn * min(duration_s / _CATCH_UP_S, 1.0), most))
        self._owed_turn -= paid
        self._is_taking_back = self._is_taking_back and abs(self._owed_turn) > 1e-4
        return turn + paid

    def _change_sides(self, problem: Problem | None) -> None:
        """Leave the open window to the wheels, and undo what a bad gyroscope has done."""
        self._window.has_gyro = False
        if problem is None or self._checks.is_proven:
            return
        if self._unproven_turn is not None:
            self._filter.set_yaw_offset(self._filter.yaw_offset - self._unproven_turn)
            self._filter.forget_bias()
            self._filter.forget_wheels()
            self._rest = RestingGyro()
            self._unproven_turn, self._is_taking_back = 0.0, True

    def _close_window(self) -> None:
        window, learnt, checks = self._window, self._filter, self._checks
        self._window = Window(self._stream.mean_rate, self._standstill.is_parked)
        if not (window.duration_s or window.wheel_turn):
            return
        offset = learnt.yaw_offset
        slip = 0.0
        if window.has_gyro and window.duration_s:
            slip = self._disagreement(window)
            checks.check_window(
                window, window.gyro_turn - learnt.bias * window.duration_s, bool(slip)
            )
        if not (window.has_gyro and window.duration_s) or checks.problem:
            slip = 0.0
            self._rest.interrupt()
            learnt.follow_wheels(window)
        elif window.is_parked:
            self._close_at_rest(window, bool(slip))
        else:
            self._rest.interrupt()
            learnt.fuse(window, self._noise() * window.duration_s, slip)
        self._is_turned = window.is_parked and bool(slip)
        if checks.is_proven:
            self._unproven_turn = None
        elif self._unproven_turn is not None:
            self._unproven_turn += (
                window.published_turn + learnt.yaw_offset - offset - window.wheel_turn
            )
        if abs(learnt.yaw_offset) > tau / 2:
            learnt.set_yaw_offset(remainder(learnt.yaw_offset, tau))
        self._owed_turn = learnt.yaw_offset
        self._report(window, slip)

    def _close_at_rest(self, window: Window, is_turned: bool) -> None:
        learnt, rest = self._filter, self._rest
        variance = self._noise() * window.duration_s
        if is_turned:
            learnt.follow_gyro(window, variance)
        else:
            learnt.fuse(window, variance, 0.0)
        if rest.add(window, learnt.bias, variance, is_turned):
            learnt.set_yaw_offset(
                learnt.yaw_offset - (rest.steady_rate - learnt.bias) * rest.steady_s
            )
            learnt.forget_bias(rest.steady_rate)
            rest.interrupt()
            self._is_taking_back = True

    def _report(self, window: Window, slip: float) -> None:
        problem = self._stream.outage or self._checks.problem
        if problem:
            report = self._faults.warn if problem is self._problem else self._faults.note
            report(f'gyro {problem.label}', problem.warning)
        self._problem = problem

        parameters = self._config.parameters
        least = (
            parameters['slip.min_distance']
            + 4 * window.edge_variance**0.5 * self._config.scrub.size
        )
        if not parameters['slip.enabled'] or abs(slip) * self._config.scrub.size <= least:
            self._slip_rate = 0.0
            return
        report = self._faults.warn if self._slip_rate else self._faults.note
        report(
            'slip',
            'the wheels do not show the turn that the robot makes, so they slip; '
            'if that is so in every turn, run `calibrate`',
        )
        self._slip_rate = abs(slip) / window.duration_s
