"""Judges one wheel's count. A reading stands unless a fault explains it far better.

A fault needs two things: a change that the wheel can hardly have made, and a coincidence that
names the fault, such as a count that lands on zero or moves by a whole period.
"""

from dataclasses import dataclass
from math import inf, isclose, log2, remainder, tau
from typing import NamedTuple

from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tracker import HARDEST_ACCELERATION, Tracker

_COARSEST_TICK_RAD = tau / 15
_SUDDEN_SPEED = 2.5  # m/s; a simulator may change its speed by this much in no time
_ALWAYS_PLAIN_M, _LARGEST_DITHER_M = 0.002, 0.035
_LEAST_RESTART_M = 0.05  # where only silence or a velocity speaks for one
_SHORTEST_ALLOWED_S = 0.005  # stamps that are nearer than this may be a bunch
_LONGEST_SAVING_S = 0.1
_LONGEST_RECKONING_S = 3.0  # for which the last speed tells how many turns were made
_SPARE_LIFE_S, _SPARE_LIFE_IN_MOVES = 1.0, 2


class _Change(NamedTuple):
    """A reading's change at the rim, and how far it is from the prediction."""

    plain_m: float
    expected_m: float
    doubt_m: float
    is_violent: bool  # no real wheel could have made it
    is_sudden: bool  # nor a simulated one
    follows_silence: bool


@dataclass
class _Spare:
    """The baseline from before a break, in case the break was one bad reading."""

    position: float
    leap_m: float  # the travel that the break left out, if it was within the speed limit
    age_s: float = 0.0
    given_m: float = 0.0  # the travel since
    moves: int = 0


class Counter:
    """Turns a joint's positions into travel at the rim, in metres."""

    def __init__(self, tracker: Tracker, faults: Faults) -> None:
        """Start with no baseline; call `configure` next."""
        self._tracker, self._faults = tracker, faults
        self.position: float | None = None  # as reported, so that a changed scale makes no jump
        self._moves = 0
        self.is_catching_up = False  # the last travel holds more than its own interval's
        self._smallest_step_m, self._last_step_m = inf, 0.0
        self._advanced_m = self._blind_s = 0.0  # the travel and the time with no count
        self._spare: _Spare | None = None
        self._guessed_wrap = self._proven_wrap = 0.0

    def configure(self, encoder: Encoder, radius: float, max_speed: float) -> None:
        """Adopt a scale and a limit."""
        self._encoder, self._max_speed = encoder, max_speed
        self._metres = encoder.position_scale * radius
        self._turn = tau / abs(encoder.position_scale)
        self.coarsest_tick_m = _COARSEST_TICK_RAD * abs(radius)

    def advance(self, travel_m: float, blind_s: float) -> None:
        """Note travel that was guessed or taken from a velocity, so as not to count it twice."""
        if blind_s:
            self._advanced_m += travel_m
            self._blind_s += blind_s
        elif self._spare:
            self._spare.given_m += travel_m

    def rebase(self, position: float | None) -> None:
        """Measure from this position."""
        self.position, self._advanced_m, self._blind_s = position, 0.0, 0.0

    def travel(self, position: float, reported_speed: float, interval: Interval) -> float | None:
        """Return the travel up to a reading, or None if the count has broken off before it."""
        if self.position is None:
            self.rebase(position)
            return None
        if self._proven_wrap and abs(position) > self._proven_wrap:
            self._guessed_wrap = self._proven_wrap = 0.0
        plain_m = self._between(self.position, position)
        expected_m = self._tracker.expected_m(interval.elapsed_s)
        self.is_catching_up = self._blind_s > 0.0
        if abs(plain_m - expected_m) > _ALWAYS_PLAIN_M or self._spare or self._blind_s:
            expected_m += self._advanced_m
            travel_m = self._judge(position, plain_m, expected_m, reported_speed, interval)
            plain_m = (travel_m or 0.0) - self._advanced_m
            self.rebase(position)
            if travel_m is None:
                return None
        if position != self.position or plain_m:
            self._moves, self._last_step_m = self._moves + 1, plain_m
            if 0.0 < abs(plain_m) < self._smallest_step_m:
                self._smallest_step_m = abs(plain_m)
        self.position = position
        return plain_m

    def keeps_the_beat(self, position: float, beats_s: float) -> bool:
        """Tell whether a reading is just so much later, so that only the stamps can have leapt."""
        expected_m = self._tracker.expected_m(beats_s)
        return (
            abs(self._between(self.position or 0.0, position) - expected_m) < abs(expected_m) / 8
        )

    def would_leap_to(self, position: float, interval_s: float) -> bool:
        """Tell whether a reading would be more than a tick or a stop can explain."""
        plain_m = self._between(self.position or 0.0, position)
        doubt_m = _beyond(plain_m, 2 * self._last_step_m)
        dither_m = max(1.5 * self._tick_m, min(4.5 * self._tick_m, _LARGEST_DITHER_M), 0.005)
        return doubt_m > dither_m + HARDEST_ACCELERATION * interval_s**2

    def take_back_if_restarted(self, travel_m: float) -> bool:
        """Tell whether the last travel looks like a break, given that another count has one."""
        position_m = (self.position or 0.0) * self._metres
        is_first = self._moves == 1 and isclose(position_m, travel_m)
        if is_break := self.position is not None and (
            is_first or abs(position_m / 0.2) < abs(travel_m)
        ):
            self._spare = self._spare or _Spare((position_m - travel_m) / self._metres, travel_m)
        return is_break

    def skip_if_behind(self, position: float) -> None:
        """Let the travel from velocities stand, if the count has only now begun to run."""
        if abs(self._between(self.position or 0.0, position)) < abs(self._advanced_m) / 2:
            self._advanced_m = 0.0

    @property
    def _tick_m(self) -> float:
        return min(self._smallest_step_m, self.coarsest_tick_m)

    def _between(self, before: float, after: float) -> float:
        wrap = self._encoder.wrap or self._proven_wrap
        return (remainder(after - before, wrap) if wrap else after - before) * self._metres

    def _judge(
        self, position: float, plain_m: float, expected_m: float, speed: float, interval: Interval
    ) -> float | None:
        """Return the travel by the best explanation of a reading; None for a break."""
        assert self.position is not None
        allowed_s = max(interval.elapsed_s, interval.period_s, _SHORTEST_ALLOWED_S) + self._blind_s
        waited_s = self._tracker.waited_s  # a slow driver saves up the travel of several samples
        allowed_s += 0.0 if self._tracker.is_at_rest else waited_s
        doubt_m = _beyond(plain_m, expected_m)
        excess_m = doubt_m - 2 * self._tick_m
        is_violent = excess_m > HARDEST_ACCELERATION * allowed_s**2
        is_sudden = is_violent and excess_m > _SUDDEN_SPEED * allowed_s
        is_silent = interval.follows_silence or self._blind_s > 0
        change = _Change(plain_m, expected_m, doubt_m, is_violent, is_sudden, is_silent)
        saved_m = min(self._max_speed, _SUDDEN_SPEED) * min(waited_s, _LONGEST_SAVING_S)
        is_possible = abs(plain_m) <= max(
            self._max_speed * allowed_s, saved_m, 1.01 * self._tick_m
        )

        if (resumed_m := self._resumed(position, change, is_possible, interval)) is not None:
            return resumed_m
        if interval.is_reset:  # the clock has said why
            if excess_m <= abs(expected_m) / 2 + HARDEST_ACCELERATION * allowed_s**2:
                return plain_m
        elif is_violent and self._has_caught_up(position, plain_m, speed, interval.elapsed_s):
            self._tracker.wake(plain_m, interval.elapsed_s)
            return plain_m
        elif (unwrapped_m := self._unwrapped(position, change, allowed_s)) is not None:
            return unwrapped_m
        elif self._has_restarted(position, change, abs(speed) * allowed_s < doubt_m / 10):
            self._faults.note(
                'driver restarted',
                f'joint {self._encoder.joint!r} went from {self.position:g} to {position:g}; '
                'its driver has probably restarted, so that adds no travel',
            )
        elif self._is_first_reading(plain_m, speed, allowed_s):
            pass  # like any first sample, it only sets the baseline
        elif is_possible:
            return plain_m
        else:
            self._faults.note(
                'jump',
                f'joint {self._encoder.joint!r} jumped {abs(plain_m):.3g} m in '
                f"{interval.elapsed_s:.3g} s, beyond 'max_wheel_speed', so that adds no travel; "
                "unless its driver restarted, check 'position_scale' and 'position_wrap'",
            )
        if not self._spare or self._spare.moves:
            age_s = interval.elapsed_s + self._blind_s
            self._spare = _Spare(self.position, plain_m * is_possible, age_s, self._advanced_m)
        return None

    def _resumed(
        self, position: float, change: _Change, is_possible: bool, interval: Interval
    ) -> float | None:
        """Return the travel that is still owed, if the count has come back from its break."""
        spare = self._spare
        if spare is None:
            return None
        spare.age_s += interval.elapsed_s
        total_m = self._between(spare.position, position)
        doubt_m = _beyond(total_m, 2 * self._tracker.speed * spare.age_s)
        is_back = abs(total_m) <= self._max_speed * spare.age_s and (
            not is_possible or (change.is_violent and doubt_m < change.doubt_m / 5)
        )
        # A leap that happens again was no fault: the wheel really moves like that.
        is_repeated = (
            not spare.moves and abs(change.plain_m - spare.leap_m) < abs(spare.leap_m) / 2
        )
        if is_back or is_repeated:
            self._spare, self.is_catching_up = None, True
            return total_m - spare.given_m
        if is_possible:
            spare.given_m += change.plain_m
            spare.moves += change.plain_m != 0
        if spare.age_s > _SPARE_LIFE_S or spare.moves >= _SPARE_LIFE_IN_MOVES:
            self._spare = None
        return None

    def _unwrapped(self, position: float, change: _Change, allowed_s: float) -> float | None:
        """Return the travel with the whole periods that the prediction asks for, if any."""
        before, expected_m = self.position or 0.0, change.expected_m
        if wrap := self._encoder.wrap or self._proven_wrap:
            miss_m = remainder(change.plain_m - expected_m, wrap * self._metres)
            is_lost = change.follows_silence and allowed_s < _LONGEST_RECKONING_S
            is_aliased = change.is_violent and abs(miss_m) < abs(expected_m) / 10
            is_other = abs(expected_m + miss_m - change.plain_m) > abs(wrap * self._metres) / 2
            is_better = change.plain_m and is_other and (is_lost or is_aliased)
            return expected_m + miss_m if is_better else None

        step = position - before
        if abs(step) < min(self._turn, tau) / 2:
            return None
        wraps = [self._turn, 2 * self._turn, 360.0, 2.0 ** max(8, round(log2(abs(step))))]
        if position % 1 and abs(tau * self._metres) > 10 * self._tick_m:  # at a geared motor
            wraps += [tau, 2 * tau]
        fits = [
            (abs(remainder(step, wrap) * self._metres - expected_m), index, wrap)
            for index, wrap in enumerate(wraps)
            if max(abs(before), abs(position), abs(step)) <= wrap < 2 * abs(step)
        ]
        miss_m, index, wrap = min(fits, default=(inf, 0, 0.0))
        period_m, tick_m = abs(wrap * self._metres), self._tracker.noise.tick_m
        # The less a change can be doubted in itself, the closer the coincidence must be.
        if change.is_sudden and before and position:
            reach_m = abs(expected_m) + self._tick_m + HARDEST_ACCELERATION * allowed_s**2
            allowed_m = min(0.15 * period_m, reach_m)
        elif change.is_violent and 0 < abs(expected_m) < period_m / 4:  # else it may have reversed
            allowed_m = abs(expected_m) / 3 + 2 * tick_m
        else:
            allowed_m = abs(expected_m) / 50 + period_m / 50 * change.follows_silence
            allowed_m *= index < 2 and _share_a_usual_range(before, position, wrap)
        if not miss_m < allowed_m:
            return None
        self._proven_wrap = wrap if wrap == self._guessed_wrap else 0.0
        self._guessed_wrap = wrap
        self._faults.note(
            'wrap not configured',
            f'joint {self._encoder.joint!r} went from {before:g} to {position:g}, so its counter '
            f'seems to wrap and is now unwrapped; set position_wrap: {wrap!r}',
        )
        return remainder(step, wrap) * self._metres

    def _has_caught_up(
        self, position: float, plain_m: float, reported_speed: float, elapsed_s: float
    ) -> bool:
        """Tell whether a leap fits a count that had stalled, and better than it fits a restart."""
        unseen_m = self._tracker.unseen_m(elapsed_s, reported_speed)
        is_in_pace = bool(unseen_m) and 0.25 < plain_m / unseen_m < 2
        return is_in_pace and abs(plain_m - unseen_m) < abs(position * self._metres)

    def _has_restarted(self, position: float, change: _Change, is_denied: bool) -> bool:
        """Tell whether the count has forgotten everything, or all but its angle within a turn."""
        is_large = change.doubt_m > _LEAST_RESTART_M + 2 * self._tick_m
        if change.is_sudden or (change.is_violent and is_denied and is_large):
            closeness = 0.2
        elif change.follows_silence and is_large:
            closeness = 0.05
        else:
            return False
        turn_m = abs(self._turn * self._metres)
        if abs(position * self._metres) < closeness * change.doubt_m:
            return True
        is_forgetful = abs(position) <= self._turn < abs(self.position or 0.0) * 2
        miss_m = min(abs(remainder(change.plain_m - m, turn_m)) for m in (0, change.expected_m))
        return is_forgetful and change.doubt_m > turn_m / 2 and miss_m < closeness * turn_m / 2

    def _is_first_reading(self, plain_m: float, reported_speed: float, allowed_s: float) -> bool:
        """Tell whether the zeros so far were sent before the hardware had been read."""
        if self._moves or self.position or not self._tracker.is_at_rest:
            return False
        is_denied = abs(reported_speed) * allowed_s < abs(plain_m) / 10
        fastest = max(HARDEST_ACCELERATION * allowed_s, _SUDDEN_SPEED * (0.6 if is_denied else 2))
        return abs(plain_m) > self.coarsest_tick_m + fastest * allowed_s


def _share_a_usual_range(first: float, second: float, wrap: float) -> bool:
    """Tell whether both are in one period that starts at zero, or that is centred on it."""
    return first * second >= 0 or max(abs(first), abs(second)) <= 0.501 * wrap


def _beyond(travel_m: float, expected_m: float) -> float:
    """Return how far a travel is outside the range from a dead stop to the prediction."""
    low, high = (0.0, expected_m) if expected_m > 0 else (expected_m, 0.0)
    return max(low - travel_m, travel_m - high, 0.0)
