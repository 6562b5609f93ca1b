"""Finds the faults that only show against the wheels: sign, unit, freezing and saturation.

The wheels may be the ones at fault, so mere disagreement is slip. The gyroscope is blamed only
for the very pattern that a fault makes, and only when that pattern has lasted.
"""

from math import degrees, inf

from diffdrive_odometry.base.estimation.gyro.problems import Problem
from diffdrive_odometry.base.estimation.gyro.stream import GyroStream
from diffdrive_odometry.base.estimation.gyro.window import Window

# The true turn over the wheels' turn: a skid steer makes as little as a third of it.
_LEAST_RATIO, _MOST_RATIO = 0.25, 2.5
_MIRROR_TOLERANCE = 0.2
_TELLING_TURN = 0.25  # rad
_TELLING_RATE = 0.05  # rad/s
_VIOLENT_RATE = 1.5  # rad/s: slip seldom adds so much, and no gyroscope's range is less
_LOUD_NOISE = 0.005  # rad after 1 s: ten times a cheap gyroscope's
_LEAST_DOUBT_S, _MOST_DOUBT_S = 0.5, 3.0
# In reversals that the noise failed to make: chance does that once in e to this power.
_HELD, _HELD_AT_PEAK, _MAYBE_HELD = 15.0, 4.0, 2.0
_CHANGED_RATE = 0.2  # rad/s


class Checks:
    """`problem` is the verdict that stands. While there is `doubt`, the window stays open."""

    def __init__(self, stream: GyroStream) -> None:
        """Start with a gyroscope that is trusted, though it has not yet agreed with the wheels."""
        self.problem: Problem | None = None
        self.doubt: Problem | None = None
        self.is_proven = False
        self._stream = stream
        self._agreed_turn = 0.0
        self._ratio = 1.0  # while they last agreed
        self._held_slip_s = 0.0
        self._held_rates = inf, -inf  # the wheels' least and greatest, while the value is held

    @property
    def may_be_held(self) -> bool:
        """Whether the gyroscope has just stopped scattering."""
        return self.problem is None and _MAYBE_HELD < self._stream.texture.missed_reversals < _HELD

    def check_step(self, window: Window, turn: float, is_slip: bool, leap: float) -> None:
        """Judge the open window, in which the gyroscope has turned by `turn`.

        `leap` is by how much, in rad/s, the last step alone was beyond the wheels'.
        """
        if not self._stream.texture.repeats and self.problem in (
            Problem.FROZEN,
            Problem.SATURATED,
        ):
            self.problem = None
        self.doubt = None
        if self.problem:
            return
        self.problem = self._held_value(window, is_slip)
        if self.problem or not is_slip or window.duration_s > _MOST_DOUBT_S:
            return
        wheel_turn, duration_s = abs(window.wheel_turn), window.duration_s
        has_lasted = duration_s >= _LEAST_DOUBT_S
        if self._is_mirrored(window, turn):
            self.doubt = Problem.FLIPPED
            is_certain = has_lasted and wheel_turn > _TELLING_TURN
        elif abs(turn) > degrees(_LEAST_RATIO) * wheel_turn or leap > 2 * _VIOLENT_RATE:
            is_loud = not self.is_proven and self._stream.noise_variance > _LOUD_NOISE**2
            is_rolling = bool(wheel_turn or window.forward) and not window.is_parked
            is_violent = max(abs(turn) / duration_s, leap) > _VIOLENT_RATE
            if not (is_loud or (is_rolling and is_violent)):
                return
            self.doubt = Problem.DEGREES
            ratio = turn / degrees(window.wheel_turn) if wheel_turn > _TELLING_TURN / 8 else 0.0
            is_certain = has_lasted and _LEAST_RATIO < ratio < _MOST_RATIO
            is_certain = is_certain or (is_loud and duration_s > _MOST_DOUBT_S / 2)
        else:
            return
        if is_certain:
            self.problem, self.doubt, self.is_proven = self.doubt, None, False
            self._agreed_turn = 0.0

    def check_window(self, window: Window, turn: float, is_slip: bool) -> None:
        """Take a gyroscope back, or count it as proven, once it has turned with the wheels."""
        duration_s, wheel_turn = window.duration_s, window.wheel_turn
        if self._stream.texture.repeats * self._stream.period_s < duration_s:
            self._held_slip_s, self._held_rates = 0.0, (inf, -inf)
        else:
            rate, error = wheel_turn / duration_s, 4 * window.edge_variance**0.5 / duration_s
            least, greatest = self._held_rates
            self._held_rates = min(least, rate + error), max(greatest, rate - error)
            self._held_slip_s += duration_s * is_slip
            return
        if abs(wheel_turn) < _TELLING_RATE * duration_s:
            return
        if not _LEAST_RATIO < turn / wheel_turn < _MOST_RATIO:
            self._agreed_turn = 0.0
            return
        self._agreed_turn += abs(wheel_turn)
        self._ratio += (turn / wheel_turn - self._ratio) * min(abs(wheel_turn), 1.0)
        if self._agreed_turn > _TELLING_TURN:
            self.is_proven = True
            if self.problem in (Problem.FLIPPED, Problem.DEGREES):
                self.problem = None

    def _is_mirrored(self, window: Window, turn: float) -> bool:
        if abs(window.wheel_turn) <= _TELLING_RATE * window.duration_s:
            return False
        ratio = -turn / window.wheel_turn
        if self.is_proven:  # a sign hardly changes on the way, while a wheel may well spin
            return abs(ratio / self._ratio - 1) < _MIRROR_TOLERANCE
        return _LEAST_RATIO < ratio < _MOST_RATIO

    def _held_value(self, window: Window, is_slip: bool) -> Problem | None:
        texture, rate = self._stream.texture, self._stream.rate
        if not texture.repeats:
            return None
        # Without noise, as in a simulator, a steady value is healthy until the wheels deny it.
        is_denied = self._held_rates[1] - self._held_rates[0] > _CHANGED_RATE
        if abs(rate) >= max(0.98 * texture.peak, _VIOLENT_RATE / 2):
            is_outrun = window.wheel_turn / rate > window.duration_s
            if is_outrun and (texture.missed_reversals > _HELD_AT_PEAK or (is_denied and is_slip)):
                return Problem.SATURATED
        # Many drivers report exactly zero for any small rate.
        if texture.missed_reversals >= _HELD and (is_slip or (rate and not window.is_parked)):
            return Problem.FROZEN
        return Problem.FROZEN if is_denied and self._held_slip_s > _MOST_DOUBT_S else None
