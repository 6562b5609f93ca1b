"""One wheel's speed and its variance, from the steps of its count (docs/kinematics.md).

Only a count that changes measures the wheel. One that stands still may be a coarse encoder between
ticks or a slow driver between reads, so it merely limits the speed, until the change is overdue.

This runs for every wheel and sample, so it avoids what is slow in Python: min(), max(), and
arithmetic that mixes floats with ints.
"""

from math import copysign, sqrt

from diffdrive_odometry.base.sensing.motion_filter import MotionFilter
from diffdrive_odometry.base.sensing.reading_noise import ReadingNoise

HARDEST_ACCELERATION = 10.0  # m/s^2, about all that friction allows

_STARTING_ACCELERATION = 2.0  # m/s^2
_UNKNOWN_SPEED_VARIANCE = 0.5**2
_LONGEST_WAIT_S = 1.0  # for a tick
_LONGEST_STALL_S = 5.0  # of a count whose wheel goes on
_LONGEST_FILTERED_S = 0.4  # after so long, the earlier speed says little
_TICK_VARIANCE = 0.1  # ticks squared: 1/12, and a little because the errors are not independent
_JITTER_LEFT = 0.02  # of the stamps' jitter, as a variance, once the steady beat is used
_ACCELERATION_TRUSTED = 0.7  # between ticks, where it is mostly their noise
_MARGIN = 1.5  # on the filter's variance, since its errors are not Gaussian


class Tracker:
    """`speed` is in m/s at the rim, at the last sample."""

    def __init__(self) -> None:
        """Start with an unknown speed."""
        self.speed, self.variance = 0.0, _UNKNOWN_SPEED_VARIANCE
        self.noise = ReadingNoise()
        self.filter = MotionFilter()
        self.is_at_rest = self._has_just_started = False
        self.has_doubted = False  # the last step, which the next may undo
        self._pending_m = self.waited_s = 0.0  # since the last measurement
        self._doubted = 0.0, 0.0  # those two, at the step that was doubted
        # Of the last measurement: its length, how long the count stood, and its mean speed.
        self._interval_s = self._held_s = self._mean_speed = 0.0
        self._overshoot_m = 0.0  # how far the wheel may have been past the tick's edge
        self._wobble_error = self._wobble_size = self._wobble_chance = 0.0

    def assume(self, speed: float) -> None:
        """Carry on at this speed, across a step that the count does not measure."""
        self.filter.hold(speed)
        self.speed = self._mean_speed = speed
        self._pending_m, self.waited_s, self.has_doubted = 0.0, 0.0, False
        self.is_at_rest = self.is_at_rest and not speed

    def forget(self) -> None:
        """Start again with an unknown speed. If there are ticks, one alone tells little."""
        self.assume(0.0)
        self.variance, self._interval_s = _UNKNOWN_SPEED_VARIANCE, 0.0
        self.is_at_rest, self._has_just_started = self.noise.tick_m > 0.0, False
        self.waited_s = _LONGEST_WAIT_S * self.is_at_rest

    def expected_m(self, elapsed_s: float) -> float:
        """Return the step that the next sample should bring, if it is so much later."""
        return self.filter.speed * (self.waited_s + elapsed_s) - self._pending_m

    def unseen_m(self, elapsed_s: float, reported_speed: float) -> float:
        """Return the travel of a wheel that seems at rest, if only its count has stalled."""
        stood_s = self.waited_s + elapsed_s
        if not self.is_at_rest or stood_s > _LONGEST_STALL_S:
            return 0.0
        return stood_s * (reported_speed if abs(reported_speed) > 0.0 else self._mean_speed)

    def wake(self, step_m: float, elapsed_s: float) -> None:
        """Take it that the wheel never stopped, but made this step while its count stood."""
        self._mean_speed, self.is_at_rest = step_m / (self.waited_s + elapsed_s), False
        self.filter.hold(self._mean_speed)

    def update(self, step_m: float, duration_s: float, wobble_s: float, jitter: float) -> None:
        """Take in a sample. `wobble_s` and the variance `jitter` are the clock's."""
        if wobble_s:
            duration_s = self._steadied(step_m, duration_s, wobble_s)
        self.waited_s = waited_s = self.waited_s + duration_s
        self._pending_m = pending_m = self._pending_m + step_m
        noise, speed = self.noise, self.filter.speed
        noise.add_step(step_m, duration_s)
        if -1e-12 < pending_m < 1e-12:
            self._wait()
            return

        miss_m = abs(pending_m - speed * waited_s) - 2.0 * noise.tick_m
        miss_m -= HARDEST_ACCELERATION / 2.0 * waited_s * waited_s
        is_impossible = False
        if miss_m > 0.0 and self._interval_s and not self.is_at_rest:
            timing = speed * speed * (noise.timing_variance + jitter)
            is_impossible = miss_m**2 > 16.0 * (timing + self.filter.variance * waited_s**2)
        if is_impossible and not (self.has_doubted or self._has_just_started):
            # A stale copy is undone by the next reading, and a real leap in speed is confirmed.
            self.has_doubted, self._doubted = True, (pending_m, waited_s)
            return
        if is_impossible and self.has_doubted:
            since_m, since_s = pending_m - self._doubted[0], waited_s - self._doubted[1]
            if abs(since_m / since_s - speed) < abs(pending_m / waited_s - speed) / 2.0:
                self._pending_m, self.waited_s = since_m, since_s  # the count leapt, not the speed
        self._measure(duration_s, jitter, is_impossible)
        self._pending_m, self.waited_s, self.has_doubted = 0.0, 0.0, False
        self.speed, self.variance = self.filter.speed, _MARGIN * self.filter.variance

    def _steadied(self, step_m: float, duration_s: float, wobble_s: float) -> float:
        """Return a duration without as much of the stamps' wobble as the wheel does not share."""
        wobble_m = self.speed * wobble_s
        shared = 0.0 if self.has_doubted else (self.speed * duration_s - step_m) * wobble_m
        self._wobble_error = error = 0.99 * self._wobble_error + shared
        self._wobble_size = size = 0.99 * self._wobble_size + wobble_m * wobble_m
        self._wobble_chance = chance = 0.98 * self._wobble_chance + shared * shared
        if error <= 0.0 or error * error < 3.0 * chance or size < 1e-18:  # it may be chance
            return duration_s
        return max(duration_s - wobble_s * min(error / size, 1.0), duration_s / 10.0)

    def _measure(self, duration_s: float, jitter: float, is_leap: bool) -> None:
        """Tell the filter of a count that has changed, in a sample of this duration."""
        step_m, span_s, tick_m = self._pending_m, self.waited_s, self.noise.tick_m
        is_starting = self.is_at_rest
        if is_starting:
            # A second lone tick shows a crawl. Otherwise the wheel has only just set off.
            setting_off_s = sqrt(2.0 * abs(step_m) / _STARTING_ACCELERATION)
            longest_s = _LONGEST_WAIT_S if self._has_just_started else setting_off_s
            span_s = min(span_s, max(longest_s, duration_s))
        # The wheel crossed a tick's edge during this sample, so it cannot be far past that edge.
        fastest, speed = abs(step_m) / span_s, abs(self.filter.speed)
        reach_m = (fastest if fastest > speed else speed) * duration_s
        last_overshoot_m, self._overshoot_m = self._overshoot_m, copysign(reach_m, step_m)
        width_m = reach_m if reach_m < tick_m else tick_m
        if tick_m and not is_starting and self._interval_s:
            if abs(last_overshoot_m) < tick_m:
                step_m += (copysign(tick_m, last_overshoot_m) - last_overshoot_m) / 2.0
            step_m -= copysign(tick_m - width_m, self._overshoot_m) / 2.0
        self._held_s = span_s - duration_s if span_s == self.waited_s else 0.0

        width_m = width_m or self.noise.possible_tick_m
        mean_speed, variance = step_m / span_s, _TICK_VARIANCE * width_m * width_m + 1e-14
        surprise_m = 0.0 if is_starting else step_m - self._mean_speed * span_s
        variance = self.noise.variance(surprise_m, mean_speed, variance)
        variance += _JITTER_LEFT * jitter * mean_speed * mean_speed
        # The first step's span was a guess, so a second one that is well measured replaces it.
        if self._has_just_started:
            is_leap |= abs(surprise_m) > 2.5 * tick_m + _STARTING_ACCELERATION * span_s * span_s
        if is_starting or is_leap or not self._interval_s or span_s > _LONGEST_FILTERED_S:
            self.filter.restart(mean_speed, variance, span_s)
        else:
            self.filter.update(step_m, variance, span_s)
            if not tick_m and abs(surprise_m) < 1e-6 * abs(step_m):  # exact and steady
                self.filter.hold(mean_speed)
        self._interval_s, self._mean_speed = span_s, mean_speed
        self._has_just_started, self.is_at_rest = is_starting, False

    def _wait(self) -> None:
        """Predict while the count stands still, and come to rest once its change is overdue."""
        waited_s, tick_m, speed = self.waited_s, self.noise.tick_m, self.filter.speed
        if not self.is_at_rest:
            braking_s = min(2.0 * abs(speed) / HARDEST_ACCELERATION + 0.03, 2.5 * self._interval_s)
            is_tick_due = abs(speed) * waited_s >= 1.5 * tick_m or waited_s > _LONGEST_WAIT_S
            if not (is_tick_due and waited_s > braking_s and waited_s > 2.0 * self._held_s):
                predicted = speed + _ACCELERATION_TRUSTED * self.filter.acceleration * waited_s
                fastest = 1.2 * max(tick_m, abs(speed) * self._interval_s) / waited_s
                is_onward = predicted * speed > 0.0
                self.speed = copysign(min(abs(predicted), fastest), speed) if is_onward else 0.0
                self.variance = _MARGIN * self.filter.variance_after(waited_s)
                self.variance += (predicted - self.speed) ** 2
                return
            self.filter.hold(0.0)
            self.is_at_rest, self.has_doubted = True, False
        unseen_speed = tick_m / min(waited_s, _LONGEST_WAIT_S)
        self.speed = 0.0
        self.variance = (unseen_speed or self.noise.possible_tick_m / _LONGEST_WAIT_S) ** 2
