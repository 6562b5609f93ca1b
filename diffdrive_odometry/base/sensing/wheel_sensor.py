"""All that is known of one wheel: its count, its tracker and its reported velocity."""

from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.counter import Counter
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tracker import Tracker
from diffdrive_odometry.base.sensing.velocities import ReportedSpeed


class WheelSensor:
    """`speed` is the one to publish, in m/s at the rim, and `variance` is its own."""

    def __init__(self, faults: Faults) -> None:
        """Start before any sample; call `configure` next."""
        self.tracker = Tracker()
        self.counter = Counter(self.tracker, faults)
        self.speed, self.variance = self.tracker.speed, self.tracker.variance
        self.previous_speed = 0.0
        self._reported = ReportedSpeed()
        self._untimed_m = self._age_s = 0.0
        self._lead_m: float | None = None

    def configure(
        self, encoder: Encoder, radius: float, max_speed: float, smoothing: float
    ) -> None:
        """Adopt a scale, a limit and `twist.smoothing`."""
        self.counter.configure(encoder, radius, max_speed)
        self._is_raw = not smoothing
        # A third-order filter's lag goes with the sixth root of its noise.
        self.tracker.filter.agility = max(smoothing, 0.1) ** -6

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

        if interval.follows_silence and self.counter.has_made_one_step(
            position, interval.period_s
        ):
            interval = Interval(interval.stamp_ns, *[interval.period_s] * 3)
        if age_s != self._age_s:
            interval, self._age_s = interval.longer_by(self._age_s - age_s), age_s
        travel_m = self.counter.travel(position, speed, interval)
        if travel_m is None:
            return None
        if self.counter.is_catching_up:
            self.assume(self.speed)
        elif interval.timed_s > 0:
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
        tracker.update(step_m, duration_s, interval.wobble_s, interval.jitter_variance)
        if self._is_raw:
            self.speed = step_m / duration_s
            self.variance = tracker.variance + (self.speed - tracker.speed) ** 2
        elif reported_speed == reported_speed:
            self.speed, self.variance = self._reported.best(
                reported_speed, step_m, duration_s, tracker
            )
        else:
            self.speed, self.variance = tracker.speed, tracker.variance
