"""Finds the faults that only show against the wheels: sign, unit, freezing and saturation.

The wheels may be the ones at fault, so mere disagreement is slip. The gyroscope is blamed only
for the very pattern that a fault makes, and only when that pattern has lasted.
"""

from math import degrees, inf

from diffdrive_odometry.base.estimation.gyro.problems import Problem
from diffdrive_odometry.base.estimation.gyro.stream import GyroStream
from diffdrive_odometry.base.estimation.gyro.window import LEAST_RATIO, MOST_RATIO, Window

_MIRROR_TOLERANCE = 0.2
_TELLING_TURN, _TELLING_RATE = 0.25, 0.05  # rad and rad/s
_VIOLENT_RATE = 1.5  # rad/s: slip seldom adds so much
_LOUD_NOISE = 0.005  # rad after 1 s: ten times a cheap gyroscope's
_LEAST_DOUBT_S, _LONG_DOUBT_S, _MOST_DOUBT_S = 0.5, 1.5, 3.0
_FROZEN_REPEATS, _FROZEN_S, _SATURATED_REPEATS, _SUSPECT_REPEATS = 20, 0.2, 5, 3
_LEAST_RANGE = 0.3  # rad/s


class Checks:
    """`problem` is the verdict that stands. While there is `doubt`, the wheels steer."""

    def __init__(self, stream: GyroStream) -> None:
        """Start with a gyroscope that is trusted, though it has not yet agreed with the wheels."""
        self.problem: Problem | None = None
        self.doubt: Problem | None = None
        self.is_proven = False  # it has turned with the wheels
        self._stream = stream
        self._agreed_turn = 0.0
        self._ratio = 1.0  # of the turns, while they agreed
        self._agreed_rate = 0.0  # the gyroscope's, when they last did
        self._held_apart_s = 0.0
        self._held_rates = inf, -inf  # the wheels' least and greatest, while the value is held

    @property
    def is_undecided(self) -> bool:
        """Whether the window should stay open, because a verdict may yet fall on it."""
        is_suspect = self._stream.texture.repeats >= _SUSPECT_REPEATS and not self._is_long_held()
        return bool(self.doubt) or (is_suspect and self._stream.texture.is_noisy)

    def check_step(
        self, window: Window, duration_s: float, turn: float, wheel_turn: float
    ) -> None:
        """Judge the open window, given its last step's duration and two turns."""
        if (
            self.problem in (Problem.FROZEN, Problem.SATURATED)
            and not self._stream.texture.repeats
        ):
            self.problem = None
        self.doubt = None
        if self.problem:
            return
        if self._stream.texture.repeats:
            self.problem = self._held_value(window)
        if self.problem or not window.is_apart or window.duration_s > _MOST_DOUBT_S:
            return
        if not self._stream.texture.has_changed:
            return
        if self._is_mirrored(window):
            self.doubt = Problem.FLIPPED
            needed_s = _LONG_DOUBT_S if self.is_proven else _LEAST_DOUBT_S
            is_certain = window.duration_s > needed_s and abs(window.wheel_turn) > _TELLING_TURN
        elif self._is_far_too_fast(
            window, duration_s, abs(turn) - 2 * MOST_RATIO * abs(wheel_turn)
        ):
            self.doubt = Problem.DEGREES
            is_certain = self._is_in_degrees(window)
        else:
            return
        if is_certain:
            self.problem, self.doubt, self._agreed_turn = self.doubt, None, 0.0

    def check_window(self, window: Window) -> None:
        """Take a gyroscope back, or count it as proven, once it has turned with the wheels."""
        duration_s, wheel_turn = window.duration_s, window.wheel_turn
        if self._stream.texture.repeats * self._stream.period_s < duration_s / 2:
            self._held_apart_s, self._held_rates = 0.0, (inf, -inf)
        else:
            rate, error = wheel_turn / duration_s, 4 * window.edge_variance**0.5 / duration_s
            least, greatest = self._held_rates
            self._held_rates = min(least, rate + error), max(greatest, rate - error)
            self._held_apart_s += duration_s * window.is_apart
        is_slower = wheel_turn * window.turn < window.turn**2 / 2 and not window.is_parked
        if self.problem is Problem.SATURATED and is_slower:
            self.problem = Problem.FROZEN  # it only happened to freeze at a peak
        is_telling = abs(wheel_turn) > _TELLING_RATE * duration_s
        ratio = window.turn / wheel_turn if is_telling else 0.0
        is_alike = LEAST_RATIO < ratio < MOST_RATIO
        if is_alike or not window.is_apart:
            self._agreed_rate = window.turn / duration_s
        if is_alike and not self._held_apart_s:
            self._agreed_turn += abs(wheel_turn)
            self._ratio += (ratio - self._ratio) * min(abs(wheel_turn), 0.2)
        elif is_telling and window.is_apart:
            self._agreed_turn = 0.0
        if self._agreed_turn > _TELLING_TURN:
            self.is_proven = True
            if self.problem in (Problem.FLIPPED, Problem.DEGREES):
                self.problem = None

    def _is_mirrored(self, window: Window) -> bool:
        rate, wheel_rate = window.turn / window.duration_s, window.wheel_turn / window.duration_s
        if abs(wheel_rate) <= _TELLING_RATE:
            return False
        ratio = -rate / wheel_rate
        if abs(rate - self._agreed_rate) < abs(rate + self._agreed_rate) / 3:
            return False  # the gyroscope has carried on as before, so a wheel broke away
        if self.is_proven:
            # The bias may have changed its sign with the rate.
            by_bias = 2 * (window.gyro_turn - window.turn) / window.wheel_turn
            misses = (abs(each / self._ratio - 1) for each in (ratio, ratio - by_bias))
            return min(misses) < _MIRROR_TOLERANCE
        return LEAST_RATIO < ratio < MOST_RATIO

    def _is_loud(self) -> bool:
        return not self.is_proven and self._stream.noise_variance > _LOUD_NOISE**2

    def _is_far_too_fast(self, window: Window, step_s: float, step_excess: float) -> bool:
        is_rolling = bool(window.wheel_turn or window.forward) and not window.is_parked
        if abs(window.turn) <= degrees(LEAST_RATIO) * abs(window.wheel_turn):
            allowed = 2 * _VIOLENT_RATE * step_s + 4 * window.edge_variance**0.5
            return is_rolling and step_excess > allowed  # it has only just begun
        is_violent = abs(window.turn) > _VIOLENT_RATE * window.duration_s
        return (is_rolling and is_violent) or self._is_loud()

    def _is_in_degrees(self, window: Window) -> bool:
        if window.duration_s > _LONG_DOUBT_S and self._is_loud():
            return True
        if window.duration_s < _LEAST_DOUBT_S or abs(window.wheel_turn) < _TELLING_TURN / 8:
            return False
        return LEAST_RATIO < window.turn / degrees(window.wheel_turn) < MOST_RATIO

    def _is_long_held(self) -> bool:
        repeats = self._stream.texture.repeats
        return repeats >= _FROZEN_REPEATS and repeats * self._stream.period_s >= _FROZEN_S

    def _held_value(self, window: Window) -> Problem | None:
        texture, rate = self._stream.texture, self._stream.rate
        is_at_limit = texture.is_extreme and abs(rate) > _LEAST_RANGE
        if not texture.is_noisy:  # as in a simulator: it is healthy until the wheels deny it
            is_denied = self._held_rates[1] - self._held_rates[0] > _TELLING_RATE
            is_outrun = is_at_limit and abs(rate) > _VIOLENT_RATE
            patience_s = _MOST_DOUBT_S if texture.has_changed and not is_outrun else 0.0
            is_stuck = is_denied and self._held_apart_s > patience_s
        elif is_at_limit:
            is_stuck = texture.repeats >= _SATURATED_REPEATS
        else:  # many drivers report exactly zero for any small rate
            is_stuck = self._is_long_held() and (
                window.is_apart or (rate != 0 and not window.is_parked)
            )
        if not is_stuck:
            return None
        return Problem.SATURATED if is_at_limit else Problem.FROZEN
