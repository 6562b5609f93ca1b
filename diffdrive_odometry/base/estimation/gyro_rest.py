"""When the robot is parked, and whether it is then really at rest."""

from math import hypot

from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.gyro_window import GyroWindow
from diffdrive_odometry.base.model.wheels import Row

_PAUSES_IN_A_STOP = 3
_MEMORY = 32  # windows


class Standstill:
    """The robot is parked once its wheels have paused for much longer than they last did.

    A shorter pause may be a crawl between two ticks of a coarse encoder.
    """

    def __init__(self, size_m: float) -> None:
        """Start parked. `size_m` is the wheels' distance from the base's origin."""
        self.is_parked = True
        self.was_false_start = False  # true for one step: the robot had been crawling all along
        self._size_m = size_m
        self._forward = self._sideways = self._turn = 0.0  # since the last real move
        self._pause_s = self._wait_s = 0.0
        self._first_pauses_s: list[float] = []

    def add(self, step: Row, duration_s: float) -> None:
        """Take in the wheels' step."""
        self._forward += step[0]
        self._sideways += step[1]
        self._turn += step[2]
        self._pause_s += duration_s
        self.was_false_start = False
        if hypot(self._forward, self._sideways, self._turn * self._size_m) > GYRO_TUNING.dither_m:
            self._note_move()
        self.is_parked = self._pause_s >= self._wait_s

    def _note_move(self) -> None:
        least_s, most_s = GYRO_TUNING.rest_wait_s
        self._wait_s = min(max(_PAUSES_IN_A_STOP * self._pause_s, least_s), most_s)
        pauses_s = self._first_pauses_s
        if len(pauses_s) < 3:  # the pause that the robot started in had none to be judged by
            pauses_s.append(self._pause_s)
            self.was_false_start = len(pauses_s) == 3 and pauses_s[0] < min(
                _PAUSES_IN_A_STOP * max(pauses_s[1:]), most_s
            )
        self._forward = self._sideways = self._turn = self._pause_s = 0.0


class HandTurn:
    """Tells a parked robot that is being turned from one at rest, and from a new bias."""

    def __init__(self) -> None:
        """Start before any rest."""
        self.angle_variance = 0.0
        """After 1 s, as seen at rest. It shows the noise that a driver's filter has smoothed."""
        self.is_turned = False
        self.steady_rate = 0.0
        self.steady_s = 0.0  # for which the robot has seemed to turn at `steady_rate`
        self._last_rate: float | None = None
        self._is_apart = self._was_apart = False

    def interrupt(self) -> None:
        """Note that the wheels have moved, or that the gyroscope was of no use."""
        self.is_turned = self._was_apart = False
        self.steady_s, self._last_rate = 0.0, None

    def check_step(self, turn: float, variance: float) -> None:
        """Judge a parked window's turn so far, less the bias. At rest it has this variance."""
        self._is_apart = turn * turn > GYRO_TUNING.rest_gate**2 * variance
        # One more window, since a turn by hand passes through zero when it reverses.
        self.is_turned = self._is_apart or self._was_apart

    def check_window(self, window: GyroWindow, angle_variance: float) -> None:
        """Take in a parked window as it closes."""
        duration_s = window.duration_s
        rate = window.gyro_turn / duration_s
        if not self.is_turned and self._last_rate is not None:
            seen = (rate - self._last_rate) ** 2 * duration_s / 2
            self.is_turned = self._is_apart = seen > GYRO_TUNING.rest_gate**2 * angle_variance
            self.angle_variance += (min(seen, 9 * angle_variance) - self.angle_variance) / _MEMORY
        self._last_rate, self._was_apart = rate, self._is_apart
        limit = GYRO_TUNING.rest_gate**2 * angle_variance / duration_s
        if not self.is_turned or (rate - self.steady_rate) ** 2 > limit:
            self.steady_s = 0.0
        if self.is_turned:
            self.steady_s += duration_s
            self.steady_rate += (rate - self.steady_rate) * duration_s / self.steady_s

    def shows_other_bias(self, bias: float, has_rested: bool) -> bool:
        """Tell whether `steady_rate` is the true bias."""
        is_likelier = not has_rested or abs(self.steady_rate) < abs(bias) / 2
        change_s = abs(self.steady_rate - bias) / GYRO_TUNING.fastest_bias_change
        return self.steady_s > max(0.0 if is_likelier else change_s, GYRO_TUNING.steady_s)
