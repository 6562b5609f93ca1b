"""From a gyroscope's samples to the angle that it turned between two of the wheels' stamps."""

from collections import deque

from diffdrive_odometry.base.config.gyro import GyroModel, GyroSample
from diffdrive_odometry.base.estimation.gyro.problems import Problem
from diffdrive_odometry.base.estimation.gyro.texture import Texture

_MOST_WAITING = 20_000  # samples, while the wheels are silent
_MOST_RATE = 1e4  # leaves room for degrees a second, which are named as such later
_SPIKE = 5.0  # rad/s from one sample to the next
_LEAST_GAP_S, _PERIODS_IN_A_GAP = 0.1, 3.5
_MOST_DELAY_S = 0.5
_MOST_LEAD_S = 2.0
_FIRST_PATIENCE_S = 1.0
_SMOOTHING = 0.02
_ACCELERATION_MEMORY_S, _MOST_ACCELERATION = 0.05, 10.0  # s and rad/s^2
_MEAN_SPAN_NS = 40_000_000


class GyroStream:
    """Queues the samples until the wheels' stamps reach them, and never makes the wheels wait.

    Past the newest sample its rate is held. The next step makes up for the error of that.
    """

    def __init__(self, model: GyroModel) -> None:
        """Start before any sample."""
        self.model = model
        self.texture = Texture()
        self.rejected: Problem | None = None  # why the latest sample was of no use
        self.period_s = 0.0
        self.rate = 0.0  # rad/s with the bias in it, like all that follows
        self.mean_rate = 0.0  # of the samples that the last step took in
        self.acceleration = 0.0
        self._mean_count = 1
        self._mean_stamp_ns = self._now_ns = 0
        self._waiting: deque[tuple[int, float]] = deque(maxlen=_MOST_WAITING)
        self._newest_ns: int | None = None
        self._newest_rate = self._offered_rate = 0.0
        self._stamp_ns: int | None = None  # of the last sample that was integrated
        self._held_turn = 0.0  # what has been given out for the time past that sample
        self._age_s = self._usual_age_s = 0.0
        self._longest_gap_s = _MOST_DELAY_S
        self._is_heard = self._is_on_other_clock = False

    @property
    def is_overdue(self) -> bool:
        """Whether a sample should have come by now."""
        return self._age_s > self._usual_age_s + self._longest_gap_s

    @property
    def outage(self) -> Problem | None:
        """Why there have been no samples for too long, if so."""
        patience_s = _MOST_DELAY_S + self._longest_gap_s if self.period_s else _FIRST_PATIENCE_S
        if self._age_s <= patience_s:
            return None
        return self.rejected or (Problem.CLOCK if self._is_on_other_clock else Problem.SILENT)

    @property
    def noise_variance(self) -> float:
        """Of the angle after 1 s: as `gyro.noise` says, or more if the samples show more."""
        return max(self.model.noise**2, self.texture.variance * self.period_s)

    @property
    def mean_rate_variance(self) -> float:
        """The variance of `mean_rate` as the rate of this moment."""
        noise = self.texture.variance or self.model.noise**2 / (self.period_s or _LEAST_GAP_S)
        age_s = (self._now_ns - self._mean_stamp_ns) * 1e-9
        return noise / self._mean_count + (self.acceleration * age_s) ** 2

    @property
    def held_turn_variance(self) -> float:
        """The variance of the angle that comes from holding the rate."""
        return (self.acceleration**2 * self._age_s**2 / 4 + self.texture.variance) * self._age_s**2

    def add(self, sample: GyroSample) -> Problem | None:
        """Queue a sample, or return what is wrong with it."""
        rate = self.model.yaw_rate(sample)
        if sample.is_absent or not abs(rate) < _MOST_RATE:
            self.rejected = Problem.ABSENT if sample.is_absent else Problem.NOT_FINITE
            return self.rejected
        self.rejected, self._is_heard = None, True
        stamp_ns = sample.stamp_ns or sample.arrival_ns or 0
        if self._newest_ns is not None and stamp_ns <= self._newest_ns:
            if (self._newest_ns - stamp_ns) * 1e-9 < _MOST_DELAY_S:
                return None  # a repeat or a straggler; otherwise the clock was reset
            self._waiting.clear()
            self._stamp_ns = None
        # No robot's rate leaps like this, so it counts only when the next sample bears it out.
        leap, offered_rate = abs(rate - self._newest_rate), self._offered_rate
        self._offered_rate = rate
        if leap < _SPIKE or abs(rate - offered_rate) < leap / 2:
            self._newest_ns, self._newest_rate = stamp_ns, rate
            self._waiting.append((stamp_ns, rate))
        return None

    def advance(self, stamp_ns: int, duration_s: float) -> float | None:
        """Return the turn since the last call, or None if the samples do not cover that time."""
        self._now_ns = now_ns = stamp_ns + round(self.model.lag_s * 1e9)
        if self._waiting and (self._waiting[-1][0] - now_ns) * 1e-9 > _MOST_LEAD_S:
            self._waiting.clear()
        turn, is_whole = self._integrate_until(now_ns)
        if self._stamp_ns is None or self._stamp_ns > now_ns:
            self._age_s += duration_s
            is_whole = False
        else:
            self._age_s = (now_ns - self._stamp_ns) * 1e-9
        if self.outage is None:
            self._is_on_other_clock = False
        else:
            self._is_on_other_clock = self._is_heard or self._is_on_other_clock
            is_whole = False
        self._is_heard = False
        given, self._held_turn = self._held_turn, self.rate * self._age_s
        return turn + self._held_turn - given if is_whole else None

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
                self.texture.add(rate, rate - self.rate)
            self._stamp_ns, self.rate = stamp_ns, rate
            if now_ns - stamp_ns > _MEAN_SPAN_NS:  # too old to tell the present rate
                rate_sum, count, age_sum_ns = 0.0, 0, 0
            count += 1
            rate_sum += rate
            age_sum_ns += now_ns - stamp_ns
        if count:
            self._note_mean(rate_sum / count, now_ns - age_sum_ns // count, count)
            age_s = min((now_ns - stamp_ns) * 1e-9, _MOST_DELAY_S)
            self._usual_age_s += (age_s - self._usual_age_s) * (0.1 if is_whole else 1.0)
        return turn, is_whole

    def _learn_period(self, gap_s: float) -> None:
        gap_s = min(gap_s, _MOST_DELAY_S)
        self.period_s += (gap_s - self.period_s) * max(_SMOOTHING, 1 / (self.texture.count + 1))
        self._longest_gap_s = max(_LEAST_GAP_S, _PERIODS_IN_A_GAP * self.period_s)

    def _note_mean(self, rate: float, stamp_ns: int, count: int) -> None:
        elapsed_s = abs(stamp_ns - self._mean_stamp_ns) * 1e-9
        surprise = rate - self.mean_rate - self.acceleration * elapsed_s
        acceleration = self.acceleration + surprise / (elapsed_s + _ACCELERATION_MEMORY_S)
        # Bounded, or a faulty rate would excuse itself by the doubt that its own leap casts.
        self.acceleration = max(-_MOST_ACCELERATION, min(acceleration, _MOST_ACCELERATION))
        self.mean_rate, self._mean_stamp_ns, self._mean_count = rate, stamp_ns, count
