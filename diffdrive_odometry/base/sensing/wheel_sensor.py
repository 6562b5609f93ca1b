"""All that is known of one wheel: its count, its tracker and its reported velocity."""

from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.counter import Counter
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tracker import Tracker
from diffdrive_odometry.base.sensing.velocities import ReportedSpeed

_LEAST_SMOOTHING = 0.3  # below this the filter is noisier than a raw difference
_REPAYMENT_S, _MOST_TICKS_OWED, _MOST_SHARE_REPAID = 2.0, 4.0, 0.1


class WheelSensor:
    """`speed` is the one to publish, in m/s at the rim, and `variance` is its own."""

    def __init__(self, faults: Faults) -> None:
        """Start before any sample; call `configure` next."""
        self.tracker = Tracker()
        self.counter = Counter(self.tracker, faults)
        self.speed, self.variance = self.tracker.speed, self.tracker.variance
        self.previous_speed = 0.0
        self._reported = ReportedSpeed()
        self._untimed_m = self._owed_m = self._age_s = 0.0
        self._lead_m: float | None = None

    @property
    def tick_m(self) -> float:
        """The encoder's resolution at the rim, as learnt; zero while no tick has shown."""
        return self.tracker.noise.tick_m

    def configure(
        self, encoder: Encoder, radius: float, max_speed: float, smoothing: float
    ) -> None:
        """Adopt a scale, a limit and `twist.smoothing`."""
        self.counter.configure(encoder, radius, max_speed)
        self._max_speed, self._is_raw = max_speed, not smoothing
        # A third-order filter's lag goes with the sixth root of its noise.
        self.tracker.filter.agility = max(smoothing or 1.0, _LEAST_SMOOTHING) ** -6

    def read(
        self, position: float, speed: float, steered_m: float, age_s: float, interval: Interval
    ) -> float | None:
        """Return the rim's travel, by the count or else by the velocity. None if it is unknown.

        `steered_m` is the travel that steering has caused, which is no part of the speed.
        `age_s` is how much older than the sample this wheel's reading is.
        """
        self.previous_speed = self.speed
        rolling_speed = speed
        if steered_m and interval.elapsed_s:
            rolling_speed -= steered_m / interval.elapsed_s
        if position != position:
            if speed != speed:
                self.counter.rebase(None)
                return None
            is_timed = not (interval.is_gap or interval.is_reset)
            self.counter.advance(speed * interval.elapsed_s * is_timed, interval.elapsed_s)
            self.assume(rolling_speed)
            self.variance = 0.0
            return speed * interval.elapsed_s * is_timed

        if (beats_s := interval.beats_s) and self.counter.keeps_the_beat(position, beats_s):
            interval = Interval(interval.stamp_ns, beats_s, interval.period_s, beats_s)
        if age_s != self._age_s:
            interval, self._age_s = interval.longer_by(self._age_s - age_s), age_s
        travel_m = self.counter.travel(position, speed, interval)
        if travel_m is None:
            return None
        if self.counter.is_catching_up:
            self.assume(self.speed)
        elif interval.timed_s > 0.0:
            self._measure(self._untimed_m + travel_m - steered_m, rolling_speed, interval)
        else:
            self._untimed_m += travel_m - steered_m
        if age_s or self._lead_m:  # carry the reading forward to the sample's stamp
            before_m, self._lead_m = self._lead_m, self.speed * age_s
            travel_m += 0.0 if before_m is None else self._lead_m - before_m
        return travel_m

    def assume(self, speed: float) -> None:
        """Carry on at a speed that the count did not measure."""
        self.tracker.assume(speed)
        self.speed, self._untimed_m = speed, 0.0

    def forget(self, reported_speed: float) -> None:
        """Start anew, with no speed but the reported one, if there is one."""
        self.tracker.forget()
        self.speed = reported_speed if reported_speed == reported_speed else 0.0
        self.variance, self._untimed_m, self._lead_m = self.tracker.variance, 0.0, None

    def _measure(self, step_m: float, reported_speed: float, interval: Interval) -> None:
        tracker, duration_s, self._untimed_m = self.tracker, interval.timed_s, 0.0
        most_m = self._max_speed * (tracker.waited_s + duration_s) + self.counter.coarsest_tick_m
        # Such travel is real, so the stamps cannot be. A step back and its undoing are no travel.
        if abs(step_m) > most_m and step_m * self.speed >= 0.0 and not tracker.has_doubted:
            self.assume(self.speed)
            return
        tracker.update(step_m, duration_s, interval.wobble_s, interval.jitter_variance)
        if self._is_raw:
            self.speed = step_m / duration_s
            timing = tracker.noise.timing_variance + interval.jitter_variance
            reading = tracker.noise.tick_m**2 / 12.0 + timing * tracker.speed**2
            self.variance = max(tracker.variance, 2.0 * reading / duration_s**2)
            return
        speed, self.variance = tracker.speed, tracker.variance
        if reported_speed == reported_speed:
            speed, self.variance = self._reported.best(reported_speed, step_m, duration_s, tracker)
        if tick_m := tracker.noise.tick_m:
            # What the speeds have missed of the count is made up slowly, so they add up to it.
            owed_m = self._owed_m + step_m - (self.speed + speed) / 2.0 * duration_s
            most_m, most = _MOST_TICKS_OWED * tick_m, _MOST_SHARE_REPAID * abs(speed)
            owed_m = most_m if owed_m > most_m else -most_m if owed_m < -most_m else owed_m
            extra = owed_m / _REPAYMENT_S
            extra = most if extra > most else -most if extra < -most else extra
            speed, self._owed_m = speed + extra, owed_m - extra / 2.0 * duration_s
        self.speed = speed
