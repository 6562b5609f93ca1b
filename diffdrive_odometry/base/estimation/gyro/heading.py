"""Gives each step its turn at once, and mends the yaw afterwards (docs/gyro.md).

A few times a second the window of steps just made goes to the filter. Whatever the published yaw
then lacks is added little by little, so that it never jumps.
"""

from cmath import rect

from diffdrive_odometry.base.config.gyro import GyroModel
from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.gyro.checks import Checks
from diffdrive_odometry.base.estimation.gyro.filter import HeadingFilter
from diffdrive_odometry.base.estimation.gyro.rest import RestingGyro, Standstill
from diffdrive_odometry.base.estimation.gyro.stream import GyroStream
from diffdrive_odometry.base.estimation.gyro.window import WINDOW_S, Window
from diffdrive_odometry.base.model.projection import Covariance
from diffdrive_odometry.base.model.wheels import Row

_CATCH_UP_S, _FASTEST_CATCH_UP, _CAUGHT_UP = 0.3, 0.5, 1e-4  # s, rad/s and rad
_LEAST_TICK_VARIANCE = 1e-5**2
_ALIKE = 0.2


class Heading:
    """Chooses between the gyroscope, the wheels and standing still."""

    def __init__(self, gyro: GyroModel, noise: NoiseModel, size: float) -> None:
        """Start with an unknown bias. `size` is the wheels' distance from the base's origin."""
        self.filter = HeadingFilter(gyro, noise)
        self.is_using_gyro = False
        self.last_window = Window(0.0, True)  # the last that was closed
        self._window = Window(0.0, True)
        self._standstill = Standstill(size)
        self._owed_turn = 0.0  # what the published yaw lacks
        self._is_taking_back = False  # a turn that was never made, so even while parked
        self.restart(gyro)

    def restart(self, gyro: GyroModel) -> None:
        """Carry on as if with another gyroscope."""
        self.stream = GyroStream(gyro)
        self.checks = Checks(self.stream)
        self._forget()

    def reset_pose(self) -> None:
        """Note that the pose has been set, so that earlier errors no longer count."""
        self._close_window()
        self.filter.forget_pose()
        self._owed_turn = self._unconfirmed_turn = 0.0

    def turn(
        self,
        stamp_ns: int,
        duration_s: float,
        yaw: float,
        step: Row,
        variances: tuple[float, float],
    ) -> float:
        """Return the turn for a step from `yaw`. `variances` are its turn's and its ticks'."""
        gyro_turn = self.stream.advance(stamp_ns, duration_s)
        self._standstill.add(step, duration_s)
        if self._standstill.was_false_start:
            self.filter.forget_bias()
        if gyro_turn is not None and not (self._window.has_gyro or self.checks.problem):
            self._close_window()  # the gyroscope is back

        window = self._window
        window.is_parked = window.is_parked and self._standstill.is_parked
        window.add_wheels(duration_s, step, variances[0], variances[1] + _LEAST_TICK_VARIANCE)
        if gyro_turn is None:
            window.has_gyro = False
        else:
            window.add_gyro(gyro_turn, self.stream)
            gyro_turn -= self.filter.belief.bias * duration_s
            if not self._check(window, duration_s, gyro_turn, step[2]):
                gyro_turn = None

        turn = self._choose_turn(window, duration_s, gyro_turn, step)
        window.published_turn += turn
        window.displacement += rect(1.0, yaw + turn / 2) * complex(step[0], step[1])
        if window.duration_s >= WINDOW_S and not (
            window.has_gyro and (self.checks.is_undecided or self.stream.is_overdue)
        ):
            self._close_window()
        return turn

    def pose_covariance(self) -> Covariance:
        """Return the part of the pose's covariance that the yaw's errors cause."""
        window, belief = self._window, self.filter.belief
        if self.is_using_gyro:
            variance = self._gyro_variance(window.duration_s) + self.stream.held_turn_variance
            variance += belief.bias_variance * window.duration_s**2
        else:
            variance = window.wheel_variance * self.filter.trust.misfit
            variance += belief.wheels_turn_variance(
                window.forward, window.sideways, window.wheel_turn
            )
        return belief.pose_covariance(window, self._owed_turn, variance)

    def _gyro_variance(self, duration_s: float) -> float:
        return max(self.stream.noise_variance, self._rest.noise_variance) * duration_s

    def _check(self, window: Window, duration_s: float, turn: float, wheel_turn: float) -> bool:
        """Compare the sensors after a step, and tell whether the gyroscope may steer it."""
        checks, belief = self.checks, self.filter.belief
        if not (window.has_gyro and window.duration_s):
            return False
        variance = self._gyro_variance(max(window.duration_s, WINDOW_S))
        variance += belief.bias_variance * window.duration_s**2
        variance += (self.filter.gyro.scale_error * window.wheel_turn) ** 2
        window.compare(belief.bias, variance, self.filter.noise)
        if self.stream.is_overdue:
            return False
        problem = checks.problem
        checks.check_step(window, duration_s, turn, wheel_turn)
        if checks.problem is not problem:
            window.has_gyro = False
            if checks.problem:
                self._take_back(self._unconfirmed_turn)
                if not checks.is_proven:
                    self._forget()
        return window.has_gyro and not (checks.problem or checks.doubt)

    def _choose_turn(
        self, window: Window, duration_s: float, gyro_turn: float | None, step: Row
    ) -> float:
        is_turned = gyro_turn is not None and (window.is_apart or self._rest.is_turned)
        is_at_rest = window.is_parked and not is_turned
        self.is_using_gyro = gyro_turn is not None and not is_at_rest
        if is_at_rest and not self._is_taking_back:
            return step[2]
        most = _FASTEST_CATCH_UP * duration_s
        paid = max(-most, min(self._owed_turn * min(duration_s / _CATCH_UP_S, 1.0), most))
        self._owed_turn -= paid
        self._is_taking_back = self._is_taking_back and abs(self._owed_turn) > _CAUGHT_UP
        if gyro_turn is None or is_at_rest:
            return self.filter.belief.wheels_turn(*step) + paid
        return gyro_turn + paid

    def _close_window(self) -> None:
        window, before = self._window, self.filter.belief
        self._window = Window(self.stream.mean_rate, self._standstill.is_parked)
        if window.has_gyro and window.duration_s:
            problem = self.checks.problem
            self.checks.check_window(window)
            window.has_gyro = not problem
        else:
            window.has_gyro = False

        if window.has_gyro and window.is_parked:
            self._close_at_rest(window)
        else:
            self._rest.interrupt()
            if window.has_gyro:
                self.filter.fuse(window, self._gyro_variance(window.duration_s))
            else:
                self.filter.follow_wheels(window)
        self._owed_turn = self.filter.belief.yaw_offset
        self.last_window = window

        turn = window.published_turn + self._owed_turn - before.yaw_offset
        if not self.checks.is_proven:
            self._unconfirmed_turn += turn - window.wheel_turn
            return
        excess = turn - before.wheels_turn(window.forward, window.sideways, window.wheel_turn)
        is_confirmed = window.is_parked or not window.is_apart or abs(excess) < _ALIKE * abs(turn)
        self._unconfirmed_turn = 0.0 if is_confirmed else self._unconfirmed_turn + excess

    def _close_at_rest(self, window: Window) -> None:
        rest, bias = self._rest, self.filter.belief.bias
        variance = self._gyro_variance(window.duration_s)
        rest.add(window, bias, variance)
        if rest.is_turned:
            self.filter.follow_gyro(window, variance)
        else:
            self.filter.fuse_at_rest(window, variance)
        if rest.shows_other_bias(bias):
            self.filter.take_back((rest.steady_rate - bias) * rest.steady_s)
            self.filter.forget_bias(rest.steady_rate)
            self._is_taking_back = True
            rest.interrupt()

    def _take_back(self, turn: float) -> None:
        self.filter.take_back(turn)
        self._unconfirmed_turn, self._is_taking_back = 0.0, True

    def _forget(self) -> None:
        self.filter.forget_bias()
        self.filter.forget_wheels()
        self._rest = RestingGyro()
        self._unconfirmed_turn = 0.0  # what the gyroscope has added since the wheels last agreed
