"""From a gyroscope's samples to the angle that it turned between two of the wheels' stamps."""

from collections import deque
from math import inf, log1p
from statistics import median

from diffdrive_odometry.base.config.gyro import GyroModel, GyroSample
from diffdrive_odometry.base.estimation.gyro_faults import GyroFault
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP

_MOST_WAITING = 20_000  # samples, while the wheels are silent
_MOST_RATE = 1e4  # leaves room for degrees a second, which are named as such later
_LEAST_GAP_S = 0.1
_MEAN_SPAN_NS = 40_000_000  # older samples do not tell the present rate
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * 6**0.5  # of white noise whose standard deviation is 1
_ROUNDING = 2e-5  # rad/s
_MEMORY = 32  # samples


class RateNoise:
    """A gyroscope's white noise, and whether it has stopped.

    Both come from the rate's second differences, which smooth motion hardly affects.
    """

    def __init__(self) -> None:
        """Start before any sample."""
        self.count = 0
        self.variance = 0.0  # of one sample
        self.least_variance = 0.0  # of those above zero: the gyroscope's own, with no vibration
        self.repeats = 0  # of the latest value
        self.least_rate = inf  # the smallest that was not zero, which bounds a dead band
        self.zeros = 0  # the readings of exactly zero so far
        self._rate = self._change = self._second_difference = 0.0
        self._reversals = 0.5  # the share of second differences that change sign
        self._recent: list[float] = []

    @property
    def is_stuck(self) -> bool:
        """Whether the latest value has repeated for longer than the noise before it allows.

        Noise reverses most second differences, and each reversal ends a run of equal values.
        """
        return -self.repeats * log1p(-self._reversals) > GYRO_TUNING.stuck_surprise

    @property
    def has_changed(self) -> bool:
        """Whether there has ever been a second value."""
        return self.repeats + 1 < self.count

    def add(self, rate: float) -> None:
        """Take in the next sample, in rad/s."""
        change = rate - self._rate if self.count else 0.0
        second_difference = change - self._change
        self._rate, self._change = rate, change
        self.count += 1
        self._recent.append(abs(second_difference))
        if len(self._recent) >= min(max(self.count // 2, 8), _MEMORY):
            variance = (median(self._recent) / _MEDIAN_SECOND_DIFFERENCE) ** 2
            self.variance += (variance - self.variance) * max(0.25, len(self._recent) / self.count)
            # Vibration ends at once when the robot stops, and the rest is to be measured well.
            self.variance = min(self.variance, 4 * variance)
            if self.variance:
                self.least_variance = min(self.least_variance or inf, self.variance)
            self._recent.clear()
        if not rate:
            self.zeros += 1
        elif abs(rate) < self.least_rate:
            self.least_rate = abs(rate)
        if not change:
            self.repeats += self.count > 1
            return
        self._reversals *= (1 - 1 / _MEMORY) ** (self.repeats + 1)
        if second_difference * self._second_difference < -(_ROUNDING**2):
            self._reversals += 0.99 / _MEMORY
        self.repeats, self._second_difference = 0, second_difference


class GyroStream:
    """Queues the samples until the wheels' stamps reach them, and never makes the wheels wait.

    Past the newest sample its rate is held, and the next step makes up for the error of that.
    Rates are in rad/s, with the bias in them.
    """

    def __init__(self, model: GyroModel) -> None:
        """Start before any sample."""
        self.model = model
        self.noise = RateNoise()
        self.period_s = 0.0
        self.rate = 0.0  # of the last sample that was integrated
        self.mean_rate = 0.0  # of the samples that the last step took in
        self.acceleration = 0.0  # rad/s^2
        self.age_s = 0.0  # of that last sample
        self._rejected: GyroFault | None = None  # why the latest sample was of no use
        self._waiting: deque[tuple[int, float]] = deque(maxlen=_MOST_WAITING)
        self._leaps: list[tuple[int, float]] = []  # samples that may prove to be a spike
        self._newest: tuple[int, float] | None = None
        self._stamp_ns: int | None = None  # of the last sample that was integrated
        self._held_turn = 0.0  # what has been given out for the time past that sample
        self._mean_count = 1
        self._mean_stamp_ns = self._now_ns = 0
        self._usual_age_s = 0.0
        self._longest_gap_s = GYRO_TUNING.most_delay_s
        self._is_heard = self._is_on_other_clock = False

    @property
    def is_overdue(self) -> bool:
        """Whether a sample should have come by now."""
        return self.age_s > self._usual_age_s + self._longest_gap_s

    @property
    def outage(self) -> GyroFault | None:
        """Why there have been no samples for too long, if so."""
        if self.age_s <= GYRO_TUNING.most_delay_s + self._longest_gap_s:
            return None
        return self._rejected or (GyroFault.CLOCK if self._is_on_other_clock else GyroFault.SILENT)

    @property
    def angle_variance(self) -> float:
        """Of the angle after 1 s: as `gyro.noise` says, or more if the samples show more."""
        return max(self.model.noise**2, self.noise.variance * self.period_s)

    @property
    def mean_rate_variance(self) -> float:
        """The variance of `mean_rate` as the rate of this moment."""
        noise = self.noise.variance or self.model.noise**2 / (self.period_s or _LEAST_GAP_S)
        age_s = (self._now_ns - self._mean_stamp_ns) * 1e-9
        return noise / self._mean_count + (self.acceleration * age_s) ** 2

    @property
    def held_turn_variance(self) -> float:
        """The variance of the angle that comes from holding the rate."""
        return ((self.acceleration * self.age_s / 2) ** 2 + self.noise.variance) * self.age_s**2

    def add(self, sample: GyroSample) -> GyroFault | None:
        """Queue a sample, or return what is wrong with it."""
        rate = self.model.yaw_rate(sample)
        if sample.is_absent or not abs(rate) < _MOST_RATE:
            self._rejected = GyroFault.ABSENT if sample.is_absent else GyroFault.NOT_FINITE
            return self._rejected
        self._rejected, self._is_heard = None, True
        stamp_ns = sample.stamp_ns or sample.arrival_ns or 0
        newest_ns, newest_rate = self._newest or (stamp_ns - 1, rate)
        leaps = self._leaps
        if stamp_ns <= (leaps[-1][0] if leaps else newest_ns):
            if (newest_ns - stamp_ns) * 1e-9 < GYRO_TUNING.most_delay_s:
                return None  # a repeat or a straggler; otherwise the clock was reset
            self._waiting.clear()
            self._stamp_ns = None
        elif abs(rate - newest_rate) > GYRO_TUNING.most_acceleration * max(self.period_s, 0.02):
            if len(leaps) < GYRO_TUNING.longest_spike:
                leaps.append((stamp_ns, rate))
                return None
            self._waiting.extend(leaps)  # it has lasted, so it was real
        elif leaps:
            self._waiting.extend((leap_ns, (newest_rate + rate) / 2) for leap_ns, _ in leaps)
        leaps.clear()
        self._newest = stamp_ns, rate
        self._waiting.append(self._newest)
        return None

    def advance(self, stamp_ns: int, duration_s: float) -> float | None:
        """Return the turn since the last call, or None if the samples do not cover that time."""
        # Samples past the step's start were spent before the wheels' clock went back.
        is_spent = self._stamp_ns is not None and self._stamp_ns > self._now_ns
        self._now_ns = now_ns = stamp_ns + round(self.model.lag_s * 1e9)
        if self._waiting and (self._waiting[-1][0] - now_ns) * 1e-9 > GYRO_TUNING.most_lead_s:
            self._waiting.clear()
        turn, is_whole = self._integrate_until(now_ns)
        if self._stamp_ns is None or self._stamp_ns > now_ns:
            self.age_s += duration_s
            is_whole = False
        else:
            self.age_s = (now_ns - self._stamp_ns) * 1e-9
        if self.outage is None:
            self._is_on_other_clock = False
        else:
            self._is_on_other_clock = self._is_heard or self._is_on_other_clock
            is_whole = False
        self._is_heard = False
        given, self._held_turn = self._held_turn, self.rate * self.age_s
        return turn + self._held_turn - given if is_whole and not is_spent else None

    def _integrate_until(self, now_ns: int) -> tuple[float, bool]:
        waiting, is_whole = self._waiting, True
        turn = rate_sum = 0.0
        count = age_sum_ns = 0
        while waiting and waiting[0][0] <= now_ns:
            stamp_ns, rate = waiting.popleft()
            if self._stamp_ns is None:
                is_whole = False
            else:
                gap_s = (stamp_ns - self._stamp_ns) * 1e-9
                is_whole = is_whole and gap_s <= self._longest_gap_s
                turn += (rate + self.rate) / 2 * gap_s
                self._learn_period(gap_s)
            self.noise.add(rate)
            self._stamp_ns, self.rate = stamp_ns, rate
            if now_ns - stamp_ns > _MEAN_SPAN_NS:
                rate_sum, count, age_sum_ns = 0.0, 0, 0
            count += 1
            rate_sum += rate
            age_sum_ns += now_ns - stamp_ns
        if count:
            self._note_mean(rate_sum / count, now_ns - age_sum_ns // count, count)
            age_s = min((now_ns - stamp_ns) * 1e-9, GYRO_TUNING.most_delay_s)
            self._usual_age_s += (age_s - self._usual_age_s) * (0.1 if is_whole else 1.0)
        return turn, is_whole

    def _learn_period(self, gap_s: float) -> None:
        gap_s = min(gap_s, GYRO_TUNING.most_delay_s)
        self.period_s += (gap_s - self.period_s) / min(self.noise.count, _MEMORY)
        self._longest_gap_s = max(_LEAST_GAP_S, PERIODS_IN_A_GAP * self.period_s)

    def _note_mean(self, rate: float, stamp_ns: int, count: int) -> None:
        elapsed_s = abs(stamp_ns - self._mean_stamp_ns) * 1e-9
        surprise = rate - self.mean_rate - self.acceleration * elapsed_s
        self.acceleration += surprise / (elapsed_s + _MEAN_SPAN_NS * 1e-9)
        self.mean_rate, self._mean_stamp_ns, self._mean_count = rate, stamp_ns, count
