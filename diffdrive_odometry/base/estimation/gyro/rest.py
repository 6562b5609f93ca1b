"""When the robot is parked, and what the gyroscope shows then."""

from math import hypot

from diffdrive_odometry.base.estimation.gyro.window import Window
from diffdrive_odometry.base.model.wheels import Row

_DITHER = 0.001  # m at the wheels: no further than a fine encoder trembles
_LEAST_WAIT_S, _MOST_WAIT_S = 0.5, 5.0
_PAUSES_IN_A_STOP = 3

_SMOOTHING = 0.03
_SAME_RATE, _NEAR_BIAS = 2 * 4.0**2, 10.0**2  # in variances of a window's rate
_FASTEST_DRIFT = 0.002  # rad/s in a second
_LEAST_STEADY_S = 2.0


class Standstill:
    """The robot is parked once its wheels have paused for much longer than they last did.

    A shorter pause may be a crawl between two ticks of a coarse encoder.
    """

    def __init__(self, size: float) -> None:
        """Start parked. `size` is the wheels' distance from the base's origin, in m."""
        self.is_parked = True
        self.was_false_start = False  # true for one step: the robot had been crawling all along
        self._size = size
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
        if hypot(self._forward, self._sideways, self._turn * self._size) > _DITHER:
            self._note_move()
        self.is_parked = self._pause_s >= self._wait_s

    def _note_move(self) -> None:
        wait_s = _PAUSES_IN_A_STOP * self._pause_s
        self._wait_s = min(max(wait_s, _LEAST_WAIT_S), _MOST_WAIT_S)
        pauses_s = self._first_pauses_s
        if len(pauses_s) < 3:  # the pause that the robot started in had none to be judged by
            pauses_s.append(self._pause_s)
            self.was_false_start = len(pauses_s) == 3 and pauses_s[0] < min(
                _PAUSES_IN_A_STOP * max(pauses_s[1:]), _MOST_WAIT_S
            )
        self._forward = self._sideways = self._turn = self._pause_s = 0.0


class RestingGyro:
    """Tells a parked robot that is being turned from a bias that has changed."""

    def __init__(self) -> None:
        """Start before any rest."""
        # Of the angle after 1 s. It shows noise that a driver's low-pass filter has smoothed.
        self.noise_variance = 0.0
        self.steady_rate = 0.0
        self._count = 0
        self.interrupt()

    def interrupt(self) -> None:
        """Note that the wheels have moved, or that the gyroscope was of no use."""
        self.is_turned = False
        self.steady_s = 0.0  # for which the robot has seemed to turn at `steady_rate`
        self._last_rate: float | None = None

    def add(self, window: Window, bias: float, variance: float) -> None:
        """Take in a parked window, whose turn by the gyroscope has this variance."""
        duration_s = window.duration_s
        rate, rate_variance = window.gyro_turn / duration_s, variance / duration_s**2
        change = 0.0 if self._last_rate is None else rate - self._last_rate
        if self._last_rate is not None and (rate - bias) ** 2 < _NEAR_BIAS * rate_variance:
            self._count += 1
            weight = max(_SMOOTHING, 1 / self._count)
            self.noise_variance += (change**2 * duration_s / 2 - self.noise_variance) * weight
        self._last_rate = rate

        is_slowing = self.is_turned and change**2 > _SAME_RATE * rate_variance
        self.is_turned = window.is_apart or is_slowing
        if not self.is_turned or (rate - self.steady_rate) ** 2 > _SAME_RATE * rate_variance:
            self.steady_s = 0.0
        if self.is_turned:
            self.steady_s += duration_s
            self.steady_rate += (rate - self.steady_rate) * duration_s / self.steady_s

    def shows_other_bias(self, bias: float) -> bool:
        """Tell whether `steady_rate` is the true bias: no hand turns a robot so evenly."""
        is_likelier = abs(self.steady_rate) < abs(bias) / 2  # so the first reading was the turn
        needed_s = 0.0 if is_likelier else abs(self.steady_rate - bias) / _FASTEST_DRIFT
        return self.steady_s > max(needed_s, _LEAST_STEADY_S)
