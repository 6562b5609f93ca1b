"""Turns one joint's positions into travel, by the hypothesis that explains each reading."""

from dataclasses import dataclass
from math import isclose, remainder, tau

from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.sensing import hypotheses
from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.hypotheses import CountChange
from diffdrive_odometry.base.sensing.tracker import SpeedTracker
from diffdrive_odometry.base.sensing.tuning import TUNING


@dataclass
class _Break:
    """The last reading before a break in the count, kept in case the count returns to it."""

    position: float
    leap_m: float  # the travel that was left out, if it was within the speed limit
    age_s: float = 0.0
    given_m: float = 0.0  # the travel that has been reported since
    moves: int = 0


class WheelCounter:
    """Lengths are in metres at the rim, and positions in the driver's units."""

    def __init__(self, tracker: SpeedTracker, faults: Faults) -> None:
        """Start with no reading; call `configure` next. `tracker` gives the predictions."""
        self._tracker, self._faults = tracker, faults
        self.position: float | None = None  # as reported, so that a changed scale makes no jump
        self.is_catching_up = False  # the last travel holds more than its own interval's
        self._moves, self._last_step_m = 0, 0.0
        self._tick_m = float('inf')  # an upper bound: the smallest step so far
        self._uncounted_m = self._uncounted_s = 0.0  # the travel and the time with no position
        self._break: _Break | None = None
        self._wrap = self._guessed_wrap = 0.0

    def configure(self, encoder: Encoder, radius: float, max_speed: float, is_sum: bool) -> None:
        """Adopt a scale and a limit. A sum of increments cannot wrap by itself or restart."""
        self._encoder, self._max_speed, self._is_sum = encoder, max_speed, is_sum
        self._metres = encoder.position_scale * radius
        self._wrap = encoder.wrap or self._wrap
        self.coarsest_tick_m = TUNING.coarsest_tick_rad * abs(radius)
        self._tick_m = min(self._tick_m, self.coarsest_tick_m)

    def travel(self, position: float, reported_speed: float, interval: Interval) -> float | None:
        """Return the travel up to a reading, or None if the count has broken off before it."""
        before, tracker = self.position, self._tracker
        if before is None:
            self.rebase(position)
            return None
        step_m = (position - before) * self._metres
        if self._wrap > 0.0:
            if abs(position) > self._wrap and not self._encoder.wrap:
                self._wrap = self._guessed_wrap = 0.0  # the guess was wrong
            step_m = self._between(before, position)
        expected_m = tracker.filter.speed * (tracker.waited_s + interval.elapsed_s)
        expected_m -= tracker.pending_m

        self.is_catching_up = False
        is_plain = self._break is None and self._uncounted_s == 0.0
        if not (is_plain and abs(step_m - expected_m) <= TUNING.negligible_m + self._tick_m):
            self.is_catching_up = self._uncounted_s > 0.0
            change = self._change_to(position, expected_m, reported_speed, interval)
            travel_m, given_m = self._judge(change, interval), self._uncounted_m
            self.rebase(position)
            if travel_m is None:
                return None
            step_m = travel_m - given_m
        if step_m != 0.0:
            self._moves, self._last_step_m = self._moves + 1, step_m
            if abs(step_m) < self._tick_m:
                self._tick_m = abs(step_m)
        self.position = position
        return step_m

    def rebase(self, position: float | None) -> None:
        """Measure from this position."""
        self.position, self._uncounted_m, self._uncounted_s = position, 0.0, 0.0

    def add_uncounted(self, travel_m: float, duration_s: float) -> None:
        """Note travel that was taken from a velocity, so as not to count it twice."""
        self._uncounted_m += travel_m
        self._uncounted_s += duration_s

    def add_guess(self, travel_m: float) -> None:
        """Note travel that was guessed at a break, in case the count returns."""
        if self._break:
            self._break.given_m += travel_m

    def keep_uncounted_if_behind(self, position: float) -> None:
        """Let the travel from velocities stand, if the count has only now begun to run."""
        if abs(self._between(self.position or 0.0, position)) < abs(self._uncounted_m) / 2:
            self._uncounted_m = 0.0

    def matches_duration(self, position: float, duration_s: float) -> bool:
        """Tell whether the count has advanced as it would in this time, whatever the stamps."""
        tracker = self._tracker
        expected_m = tracker.filter.speed * (tracker.waited_s + duration_s) - tracker.pending_m
        step_m = self._between(self.position or 0.0, position)
        return abs(step_m - expected_m) < TUNING.nominal_tolerance * abs(expected_m)

    def would_leap_to(self, position: float, interval_s: float) -> bool:
        """Tell whether a reading would be more than dithering or a stop can explain."""
        step_m = self._between(self.position or 0.0, position)
        residual_m = hypotheses.outside(step_m, 0.0, 2.0 * self._last_step_m)
        dither_m = max(1.5 * self._tick_m, min(4.5 * self._tick_m, 0.035), 0.005)
        return residual_m > dither_m + TUNING.max_acceleration * interval_s**2

    def breaks_too(self, travel_m: float) -> bool:
        """Take back the last travel if it looks like a restart, now that another count has one."""
        if self.position is None or self._is_sum:
            return False
        position_m = self.position * self._metres
        is_first = self._moves == 1 and isclose(position_m, travel_m)
        if is_break := is_first or abs(position_m) < abs(travel_m) / TUNING.ratio_if_impossible:
            self._break = self._break or _Break((position_m - travel_m) / self._metres, travel_m)
        return is_break

    def _between(self, before: float, after: float) -> float:
        step = after - before
        return (remainder(step, self._wrap) if self._wrap else step) * self._metres

    def _change_to(
        self, position: float, expected_m: float, reported_speed: float, interval: Interval
    ) -> CountChange:
        before, tracker = self.position or 0.0, self._tracker
        span_s = max(interval.elapsed_s, interval.period_s, 0.005) + self._uncounted_s
        if not tracker.is_at_rest:  # a slow driver saves up the travel of several samples
            span_s += tracker.waited_s
        plain_m, expected_m = self._between(before, position), expected_m + self._uncounted_m
        follows_silence = interval.follows_silence or self._uncounted_s > 0.0
        if self._wrap and plain_m and not (interval.is_reset or self._is_sum):
            # The count cannot show whole periods, so take them from a prediction that is sure.
            miss_m = remainder(plain_m - expected_m, self._wrap * self._metres)
            is_lost = follows_silence and span_s < TUNING.longest_prediction_s
            is_violent = abs(plain_m - expected_m) > TUNING.max_acceleration * span_s**2
            if is_lost or (is_violent and abs(miss_m) < abs(expected_m) / 10):
                period_m = self._wrap * self._metres
                plain_m += round((expected_m - plain_m) / period_m) * period_m
        turn = tau / abs(self._encoder.position_scale)
        return CountChange(
            before, position, turn, self._metres, plain_m, expected_m,
            self._tick_m, span_s, reported_speed, follows_silence,
        )  # fmt: skip

    def _judge(self, change: CountChange, interval: Interval) -> float | None:
        """Return the travel by the first hypothesis that passes the gate; None for a break.

        Those that keep the distance come before a restart, which loses it.
        """
        is_in_limit = self._is_within_speed_limit(change)
        if self._break and not self._is_sum:
            owed_m = self._travel_since_break(self._break, change, is_in_limit, interval)
            if owed_m is not None:
                return owed_m
        if interval.is_reset and not self._is_sum:  # the counts may have been reset with the time
            is_smooth = not change.is_violent or change.residual_m < abs(change.expected_m) / 2
            return change.plain_m if is_smooth else self._break_off(change, interval)
        if hypotheses.stalled(change, self._unseen_m(change, interval)) < change.gate_m:
            self._tracker.assume(change.plain_m / (self._tracker.waited_s + interval.elapsed_s))
            self.is_catching_up = True
            return change.plain_m
        if not self._is_sum:
            residual_m, period = hypotheses.wrapped(change)
            if residual_m < change.gate_m and not self._wrap:
                return self._unwrap(change, period)
            if hypotheses.restarted(change) < change.gate_m:
                self._faults.note(
                    'driver restarted',
                    f'{self._described(change)}; its driver has probably restarted, so that '
                    'adds no travel',
                )
                return self._break_off(change, interval)
            if self._is_first_reading(change):
                return self._break_off(change, interval)
        if is_in_limit:
            return change.plain_m
        self._faults.note(
            'jump',
            f'joint {self._encoder.joint!r} jumped {abs(change.plain_m):.3g} m in '
            f"{interval.elapsed_s:.3g} s, beyond 'max_wheel_speed', so that adds no travel; "
            "unless its driver restarted, check 'position_scale' and 'position_wrap'",
        )
        return self._break_off(change, interval)

    def _is_within_speed_limit(self, change: CountChange) -> bool:
        saved_s = min(self._tracker.waited_s, TUNING.slowest_read_s)
        saved_m = min(self._max_speed, TUNING.max_speed_change) * saved_s
        most_m = max(self._max_speed * change.span_s, saved_m, 1.01 * self._tick_m)
        return abs(change.plain_m) <= most_m

    def _unseen_m(self, change: CountChange, interval: Interval) -> float:
        """Return the travel of a wheel that seems at rest, if only its count has stalled."""
        stood_s = self._tracker.waited_s + interval.elapsed_s
        if not self._tracker.is_at_rest or stood_s > TUNING.longest_stall_s:
            return 0.0
        is_reported = abs(change.reported_speed) > 0.0
        return stood_s * (change.reported_speed if is_reported else self._tracker.mean_speed)

    def _is_first_reading(self, change: CountChange) -> bool:
        """Tell whether the zeros so far were sent before the hardware had been read."""
        if self._moves or self.position or not self._tracker.is_at_rest:
            return False
        speed = TUNING.max_speed_change * (0.6 if change.is_denied else 2.0)
        speed = max(speed, TUNING.max_acceleration * change.span_s)
        return abs(change.plain_m) > self.coarsest_tick_m + speed * change.span_s

    def _unwrap(self, change: CountChange, period: float) -> float:
        """Return the travel across a wrap. A period that is seen twice is kept."""
        self._wrap = period if period == self._guessed_wrap else 0.0
        self._guessed_wrap = period
        self._faults.note(
            'wrap not configured',
            f'{self._described(change)}, so its counter seems to wrap and is now unwrapped; '
            f'set position_wrap: {period!r}',
        )
        return remainder(change.after - change.before, period) * self._metres

    def _break_off(self, change: CountChange, interval: Interval) -> float | None:
        """Give no travel, and keep the last good reading."""
        if not self._is_sum and (not self._break or self._break.moves):
            leap_m = change.plain_m * self._is_within_speed_limit(change)
            age_s = interval.elapsed_s + self._uncounted_s
            self._break = _Break(change.before, leap_m, age_s, self._uncounted_m)
        return None

    def _travel_since_break(
        self, last: _Break, change: CountChange, is_in_limit: bool, interval: Interval
    ) -> float | None:
        """Return the travel that is still owed, if the count has come back from its break."""
        last.age_s += interval.elapsed_s
        total_m = self._between(last.position, change.after)
        residual_m = hypotheses.interrupted(change, total_m, self._tracker.speed * last.age_s)
        is_back = residual_m < change.gate_m or not is_in_limit
        # A leap that happens again was no fault: the wheel really moves like that.
        is_repeated = not last.moves and abs(change.plain_m - last.leap_m) < abs(last.leap_m) / 2
        if is_repeated or (is_back and abs(total_m) <= self._max_speed * last.age_s):
            self._break, self.is_catching_up = None, True
            return total_m - last.given_m
        if is_in_limit:
            last.given_m += change.plain_m
            last.moves += change.plain_m != 0
        if last.age_s > TUNING.longest_interruption_s or last.moves > 1:
            self._break = None
        return None

    def _described(self, change: CountChange) -> str:
        return f'joint {self._encoder.joint!r} went from {change.before:g} to {change.after:g}'
