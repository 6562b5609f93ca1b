"""All that is known of one wheel: its count, its filtered speed and its reported velocity."""

from collections.abc import Mapping
from typing import Any

from diffdrive_odometry.base.model.encoders import Encoder
from diffdrive_odometry.base.sensing.clock import Interval, SampleSchedule
from diffdrive_odometry.base.sensing.counter import WheelCounter
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tracker import SpeedTracker
from diffdrive_odometry.base.sensing.tuning import TUNING
from diffdrive_odometry.base.sensing.velocities import ReportedSpeed

_LEAST_SMOOTHING = 0.3  # below this the filter is noisier than a raw difference


def _clamp(value: float, limit: float) -> float:
    return max(-limit, min(value, limit))


class WheelSensor:
    """`speed` is the one to publish, in m/s at the rim, and `variance` is its own."""

    def __init__(self, joint: str, faults: Faults) -> None:
        """Start before any sample; call `configure` next."""
        self.tracker = SpeedTracker()
        self.counter = WheelCounter(self.tracker, faults)
        self.speed, self.variance = self.tracker.speed, self.tracker.variance
        self.previous_speed = 0.0
        self._reported = ReportedSpeed(joint, self.tracker, faults)
        self._untimed_m = 0.0  # the travel of samples that were too close together to time
        self._age_s = self._missed_m = 0.0
        self._extrapolated_m: float | None = None

    @property
    def tick_m(self) -> float:
        """The encoder's resolution at the rim, as learnt; zero while no tick has shown."""
        return self.tracker.ticks.tick_m

    @property
    def unseen_tick_m(self) -> float:
        """The largest tick that a moving wheel may have, although it has shown none yet."""
        return min(self.tracker.ticks.possible_tick_m, self.counter.coarsest_tick_m)

    def configure(self, encoder: Encoder, radius: float, parameters: Mapping[str, Any]) -> None:
        """Adopt a scale, and the odometry's parameters."""
        max_speed, smoothing = parameters['max_wheel_speed'], parameters['twist.smoothing']
        is_sum = parameters['feedback'] == 'increment'
        self.counter.configure(encoder, radius, max_speed, is_sum)
        self._is_raw = not smoothing
        # The filter's time constant goes with the fourth root of its process noise.
        self.tracker.filter.process_noise_scale = max(smoothing or 1.0, _LEAST_SMOOTHING) ** -4

    def read(
        self, position: float, speed: float, steered_m: float, age_s: float, interval: Interval
    ) -> float | None:
        """Return the rim's travel, by the count or else by the velocity. None if it is unknown.

        `position` and `speed` are NaN where the driver gives none. `steered_m` is the travel that
        steering has caused, which is no part of the speed. `age_s` is how much older than the
        sample this wheel's reading is.
        """
        self.previous_speed = self.speed
        if position != position:
            return self._integrate(speed, steered_m, interval)
        counter = self.counter
        if interval.nominal_s > 0.0 and counter.matches_duration(position, interval.nominal_s):
            interval = interval.as_nominal()  # only the timestamp jumped
        if age_s != self._age_s:
            interval, self._age_s = interval.longer_by(self._age_s - age_s), age_s
        travel_m = counter.travel(position, speed, interval)
        if travel_m is None:
            return None

        tracker, duration_s = self.tracker, interval.timed_s
        step_m = self._untimed_m + travel_m - steered_m
        if counter.is_catching_up:
            self.assume(self.speed)
        elif duration_s <= 0.0:
            self._untimed_m = step_m
        else:
            tracker.update(step_m, interval)
            self.speed, self.variance, self._untimed_m = tracker.speed, tracker.variance, 0.0
            if speed == speed and not interval.follows_silence:
                speed -= steered_m / duration_s
                if variance := self._reported.variance_if_better(speed, step_m, duration_s):
                    self.speed, self.variance = speed, variance
            elif self._reported.window_s:
                self._reported.discard_window()
            if self._is_raw:
                self._use_raw_difference(step_m, interval)
            elif tracker.ticks.tick_m > TUNING.negligible_m:
                self._add_integral_term(step_m, duration_s)
        if age_s > 0.0 or self._extrapolated_m != 0.0:  # carry it forward to the sample's stamp
            before_m, self._extrapolated_m = self._extrapolated_m, self.speed * age_s
            travel_m += 0.0 if before_m is None else self._extrapolated_m - before_m
        return travel_m

    def judge_stamps(self, schedule: SampleSchedule, interval: Interval) -> None:
        """Show the schedule how the last step compared with its stamps, if it was a plain one."""
        tracker = self.tracker
        if tracker.span_s == interval.steady_s and not tracker.waited_s:
            step_m = tracker.mean_speed * tracker.span_s
            schedule.compare(self.previous_speed, step_m, interval.timed_s)

    def assume(self, speed: float) -> None:
        """Carry on at a speed that the count did not measure."""
        self.tracker.assume(speed)
        self._reported.discard_window()
        self.speed, self._untimed_m = speed, 0.0

    def forget(self, reported_speed: float) -> None:
        """Start anew, with no speed but the reported one, if there is one."""
        self.tracker.forget()
        self._reported.discard_window()
        self.speed = reported_speed if reported_speed == reported_speed else 0.0
        self.variance, self._untimed_m, self._extrapolated_m = self.tracker.variance, 0.0, None

    def _integrate(self, speed: float, steered_m: float, interval: Interval) -> float | None:
        """Return the travel of a wheel with no position."""
        if speed != speed:
            self.counter.rebase(None)
            return None
        travel_m = 0.0 if interval.is_gap or interval.is_reset else speed * interval.elapsed_s
        self.counter.add_uncounted(travel_m, interval.elapsed_s)
        self.assume(speed - steered_m / interval.elapsed_s if interval.elapsed_s else speed)
        self.variance = 0.0
        return travel_m

    def _add_integral_term(self, step_m: float, duration_s: float) -> None:
        """Slowly make up what the filter's lag has missed, so the speeds add up to the count."""
        most_m = TUNING.outlier_sigmas * self.tick_m
        missed_m = _clamp(self._missed_m + step_m - self.speed * duration_s, most_m)
        extra = _clamp(missed_m / TUNING.longest_pause_s, TUNING.steady_share * abs(self.speed))
        self.speed, self._missed_m = self.speed + extra, missed_m - extra * duration_s
        self.variance += extra * extra

    def _use_raw_difference(self, step_m: float, interval: Interval) -> None:
        """Publish the step over its duration, with the variance of two readings."""
        tracker, duration_s = self.tracker, interval.timed_s
        reading_variance = max(self.tick_m**2 / 12.0, tracker.filter.learnt_noise)
        reading_variance += interval.jitter_variance * tracker.speed**2
        self.speed, self.variance = step_m / duration_s, 2.0 * reading_variance / duration_s**2
        if not step_m:  # a slow driver may have repeated its reading
            self.variance += tracker.speed**2
