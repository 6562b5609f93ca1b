"""Turns one joint's positions into travel, by the hypothesis that explains each reading."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isclose, remainder, tau
from operator import attrgetter

from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.hypotheses import (
    CountChange,
    Hypothesis,
    residual_m,
    restarted,
    stale,
    wrapped,
)
from diffdrive_odometry.base.sensing.tracker import SpeedTracker
from diffdrive_odometry.base.sensing.tuning import TUNING

_WARNINGS = {
    'wrapped': (
        'wrap not configured',
        ', so its counter seems to wrap and is now unwrapped; set position_wrap: {0!r}',
    ),
    'restarted': (
        'driver restarted',
        '; its driver has probably restarted, so that adds no travel',
    ),
    'jump': (
        'jump',
        ": it jumped {1:.3g} m, beyond 'max_wheel_speed', so that adds no travel; unless its "
        "driver restarted, check 'position_scale' and 'position_wrap'",
    ),
}
_cost_of = attrgetter('cost_m')


@dataclass
class _Break:
    """The last reading before a break in the count, kept in case the count returns to it."""

    position: float
    jump_m: float  # the travel that was left out, if it was within the speed limit
    age_s: float = 0.0
    given_m: float = 0.0  # the travel that has been reported since


class WheelCounter:
    """Lengths are in metres at the rim, and positions in the driver's units."""

    def __init__(self, tracker: SpeedTracker, faults: Faults) -> None:
        """Start with no reading; call `configure` next. `tracker` gives the predictions."""
        self._tracker, self._faults = tracker, faults
        self.position: float | None = None  # as reported, so that a changed scale makes no jump
        self.is_catching_up = False  # the last travel holds more than its own interval's
        self._last_step_m = 0.0  # of those that were not zero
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

        is_near = abs(step_m - expected_m) <= TUNING.negligible_m + self._tick_m
        if is_near and self._break is None and self._uncounted_s == 0.0:
            self.is_catching_up = False
        else:
            self.is_catching_up = self._uncounted_s > 0.0
            travel_m = self._judge(position, expected_m, reported_speed, interval)
            given_m = self._uncounted_m
            self.rebase(position)
            if travel_m is None:
                return None
            step_m = travel_m - given_m
        if step_m != 0.0:
            self._last_step_m = step_m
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
        return abs(step_m - expected_m) < TUNING.steady_share * abs(expected_m)

    def would_jump_to(self, position: float, interval_s: float) -> bool:
        """Tell whether a reading would be more than dithering or a stop can explain."""
        step_m = self._between(self.position or 0.0, position)
        dither_m = TUNING.outlier_sigmas * self._tick_m + TUNING.negligible_m
        dither_m = max(min(dither_m, TUNING.largest_dither_m), TUNING.overdue_ticks * self._tick_m)
        gate_m = dither_m + TUNING.max_acceleration * interval_s**2
        return residual_m(step_m, 2.0 * self._last_step_m) > gate_m

    def breaks_too(self, travel_m: float) -> bool:
        """Take back the last travel if it is from or to zero, as another count has broken."""
        if self.position is None or self._is_sum:
            return False
        position_m = self.position * self._metres
        is_near_zero = abs(position_m) < abs(travel_m) / TUNING.fault_weight
        if is_break := is_near_zero or (travel_m != 0.0 and isclose(position_m, travel_m)):
            self._break = self._break or _Break((position_m - travel_m) / self._metres, travel_m)
        return is_break

    def _between(self, before: float, after: float) -> float:
        step = after - before
        return (remainder(step, self._wrap) if self._wrap else step) * self._metres

    def _judge(
        self, position: float, expected_m: float, reported_speed: float, interval: Interval
    ) -> float | None:
        """Return the travel by the hypothesis of least cost, or None for a break."""
        change = self._change_to(position, expected_m + self._uncounted_m, interval)
        saved_s = min(self._tracker.waited_s, TUNING.slow_period_s)  # by a slow driver
        saved_m = min(self._max_speed, TUNING.max_speed_change) * saved_s
        most_m = max(self._max_speed * change.span_s, saved_m, self._tick_m + TUNING.negligible_m)
        plain = Hypothesis(residual_m(change.plain_m, change.expected_m), 'plain', change.plain_m)
        if abs(change.plain_m) > most_m:
            plain = Hypothesis(plain.cost_m, 'jump')
        if last := self._break:
            last.age_s += interval.elapsed_s
        faulty = self._faulty(change, most_m, reported_speed, interval)
        best = min([plain, *faulty], key=_cost_of)

        if best.kind == 'wrapped' and not self._wrap:
            self._wrap = best.period if best.period == self._guessed_wrap else 0.0  # seen twice
            self._guessed_wrap = best.period
            self._warn(best, change)
        elif best.kind in ('restarted', 'jump'):
            self._warn(best, change)
        self.is_catching_up |= best.kind in ('stalled', 'resumed')

        if best.travel_m is None:  # keep the last good reading for a moment
            age_s, jump_m = interval.elapsed_s + self._uncounted_s, plain.travel_m or 0.0
            self._break = last or _Break(change.before, jump_m, age_s, self._uncounted_m)
        elif last and best.kind == 'resumed':
            self._break = None
            return best.travel_m - last.given_m
        elif last:
            last.given_m += best.travel_m
            self._break = last if last.age_s < TUNING.longest_pause_s else None
        return best.travel_m

    def _change_to(self, position: float, expected_m: float, interval: Interval) -> CountChange:
        before, tracker = self.position or 0.0, self._tracker
        # A slow driver saves up the travel of several samples.
        waited_s = 0.0 if tracker.is_at_rest else tracker.waited_s
        interval_s = max(interval.elapsed_s, interval.period_s, TUNING.shortest_span_s)
        span_s = interval_s + waited_s + self._uncounted_s
        period_s = interval_s + min(waited_s, TUNING.slow_period_s)
        if interval.follows_silence:
            period_s = interval.period_s
        plain_m, turn = self._between(before, position), tau / abs(self._encoder.position_scale)
        is_lost = period_s < span_s < TUNING.longest_prediction_s and not self._is_sum
        if self._wrap and plain_m and is_lost:  # only the prediction can tell the whole periods
            plain_m = expected_m + remainder(plain_m - expected_m, self._wrap * self._metres)
        return CountChange(
            before, position, turn, self._metres, plain_m, expected_m,
            self._tick_m, span_s, period_s,
        )  # fmt: skip

    def _faulty(
        self, change: CountChange, most_m: float, reported_speed: float, interval: Interval
    ) -> Iterator[Hypothesis]:
        """Yield the hypotheses other than the plain one. `most_m` bounds a wrap's travel."""
        tracker = self._tracker
        stood_s = tracker.waited_s + interval.elapsed_s
        if tracker.is_at_rest and stood_s < TUNING.longest_stall_s:
            speed = reported_speed if abs(reported_speed) > 0.0 else tracker.mean_speed
            yield stale('stalled', change.plain_m, speed * stood_s, change.gate_m(change.period_s))
        if self._is_sum:
            return
        if last := self._break:  # which has shown a fault already, so the prior is only the ticks
            total_m, ticks_m = self._between(last.position, change.after), change.gate_m(0.0)
            reach_m = self._max_speed * last.age_s
            if abs(total_m) <= reach_m:
                yield stale('resumed', total_m, tracker.speed * last.age_s, ticks_m)
            # A jump that happens again was motion after all.
            if last.jump_m and abs(total_m - 2.0 * last.jump_m) <= reach_m + ticks_m:
                yield stale('resumed', total_m, 2.0 * last.jump_m, ticks_m)
        # Zeros may be sent before the hardware is read, and counts may be reset with the time.
        is_first = tracker.is_at_rest and not (self._last_step_m or self.position)
        if is_first or interval.is_reset:
            prior_m = change.gate_m(change.span_s)
            if is_first and abs(reported_speed) < TUNING.least_velocity:
                speed = max(TUNING.unreported_speed, TUNING.max_acceleration * change.span_s)
                prior_m = change.tick_m + speed * change.span_s
            yield Hypothesis(prior_m, 'new start')
        if self._wrap or not (is_first or interval.is_reset):  # those land anywhere by chance
            yield from wrapped(change, self._wrap, most_m)
        yield restarted(change)

    def _warn(self, fault: Hypothesis, change: CountChange) -> None:
        cause, explanation = _WARNINGS[fault.kind]
        went = f'joint {self._encoder.joint!r} went from {change.before:g} to {change.after:g}'
        self._faults.note(cause, went + explanation.format(fault.period, abs(change.plain_m)))
