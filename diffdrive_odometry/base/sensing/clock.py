"""Turns stamps that may be unset, late, jittery or reset into the time between samples."""

from dataclasses import dataclass, replace
from math import remainder, sqrt

from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tuning import KEPT, TUNING

PERIODS_IN_A_GAP = 3.5
"""A longer silence is a gap in any stream. It is no whole number, so jitter does not decide."""

_FIRST_GAP_S = 2.0 * TUNING.longest_pause_s  # the shortest silence, until the period is known


@dataclass(slots=True)  # every wheel reads it, and a NamedTuple is slower to read
class Interval:
    """The time from one sample to the next."""

    stamp_ns: int
    elapsed_s: float = 0.0
    period_s: float = 0.0  # the usual time, which the wheels may have had whatever the stamps say
    timed_s: float = 0.0  # the time to measure a speed over; zero within a burst of stamps
    steady_s: float = 0.0  # the same, without the jitter that is only in the stamps
    jitter_variance: float = 0.0  # of a stamp about a steady schedule
    nominal_s: float = 0.0  # where the stamps may have jumped: a period for each message since
    follows_silence: bool = False  # of a few periods
    is_gap: bool = False  # a silence beyond `sample_timeout` too
    is_reset: bool = False  # the clock has started anew, so `elapsed_s` is a guess

    def as_nominal(self) -> 'Interval':
        """Return the interval as it was if the messages were on time and the stamps wrong."""
        timed_s = self.nominal_s
        return Interval(self.stamp_ns, timed_s, self.period_s, timed_s, timed_s)

    def longer_by(self, extra_s: float) -> 'Interval':
        """Return the interval of a joint that keeps its own time."""
        timed_s = self.timed_s and self.timed_s + extra_s
        elapsed_s = max(self.elapsed_s + extra_s, 0.0)
        return replace(self, elapsed_s=elapsed_s, timed_s=timed_s, steady_s=timed_s)


def is_wrong_pace(elapsed_s: float, waited_s: float) -> bool:
    """Tell whether stamps that advanced so far, in the time waited, may be in another unit."""
    do_race = elapsed_s > _FIRST_GAP_S and elapsed_s > TUNING.wrong_pace * waited_s
    return do_race or 0.0 <= TUNING.wrong_pace * elapsed_s < waited_s


class SampleSchedule:
    """Fits a steady schedule to the stamps, as a phase-locked loop does.

    `period_s` is the mean time between timed samples, and zero until that is known.
    `jitter_variance` is that of a stamp about the schedule.
    """

    def __init__(self) -> None:
        """Start before any sample."""
        self.period_s = self.jitter_variance = 0.0
        self._count = 0.0
        self._usual_messages = 1.0  # for each timed sample
        self._phase_s = 0.0  # how far the last stamp was behind the schedule
        self._since_silence_s = 0.0
        self.jitter_s = 0.0  # of the last interval, if it was large enough to matter
        self._lead = 0.0  # by how many recent steps the schedule has explained the counts better

    @property
    def jitter_bound_s(self) -> float:
        """The most that a stamp is likely to stray from the schedule."""
        return TUNING.outlier_sigmas * sqrt(self.jitter_variance)

    def add(self, elapsed_s: float, messages: float) -> float:
        """Take in the time that so many messages took. Return it without the stamps' jitter."""
        period_s = self.period_s or elapsed_s
        self._since_silence_s += elapsed_s
        if (count := self._count) < TUNING.memory_samples:
            self._count = count = count + 1.0
        gain = 1.0 / TUNING.phase_samples
        if count < 2.0 * TUNING.phase_samples:
            gain = 2.0 / (count + 1.0)  # at first, that of a least-squares line
        spacing_s = period_s / self._usual_messages
        phase_s = (1.0 - gain) * self._phase_s + elapsed_s - messages * spacing_s
        if phase_s > 0.5 * spacing_s and phase_s > 0.5 * spacing_s + self.jitter_bound_s:
            phase_s = remainder(phase_s, spacing_s)  # a message was lost
        jitter_s, self._phase_s = phase_s - self._phase_s, phase_s
        weight = 1.0 / count
        self._usual_messages += weight * (messages - self._usual_messages)
        self.period_s = period_s + weight * (elapsed_s - period_s)
        self.jitter_variance += weight * (0.5 * jitter_s * jitter_s - self.jitter_variance)
        if abs(jitter_s) < TUNING.least_jitter * period_s:
            return elapsed_s
        self.jitter_s, steady_s = jitter_s, elapsed_s - jitter_s
        is_better = self._lead > TUNING.samples_as_proof
        return steady_s if is_better and steady_s > TUNING.steady_share * elapsed_s else elapsed_s

    def compare(self, speed: float, step_m: float, elapsed_s: float) -> None:
        """Note whether the schedule or the stamps better explain a wheel's last step.

        The schedule wins where the encoder is read on time, and stamped late by a varying amount.
        """
        by_stamps_m = abs(step_m - speed * elapsed_s)
        by_schedule_m = abs(step_m - speed * (elapsed_s - self.jitter_s))
        self._lead *= KEPT
        if by_schedule_m != by_stamps_m:
            self._lead += 1.0 if by_schedule_m < by_stamps_m else -TUNING.stamp_weight

    def add_silence(self, elapsed_s: float) -> None:
        """Take in a silence. Those that fill most of the time are the period, and no gaps."""
        if self._since_silence_s < TUNING.longest_burst_s:
            # A burst shows the period at once. Two silences in a row may be chance.
            usual_s = _FIRST_GAP_S if self._since_silence_s or not self.period_s else self.period_s
            self.period_s = min(elapsed_s, PERIODS_IN_A_GAP * usual_s)
            self._count = self.jitter_variance = 0.0
        self._phase_s = self._since_silence_s = 0.0


class Clock:
    """Times the samples by their stamps, or by their arrival where the stamps are of no use."""

    def __init__(self, faults: Faults) -> None:
        """Start before any sample. `timeout_s` is `sample_timeout`."""
        self._faults = faults
        self.timeout_s = 0.0
        self.uses_arrival = False
        self.schedule = SampleSchedule()
        self._stamp_ns: int | None = None  # of the last sample
        self._arrival_ns: int | None = None
        self._stamp_before_reset_ns = 0
        self._late_in_a_row = 0
        self._pace_evidence = 0.0  # against the stamps; at 1 the arrival times take over
        # Since the last timed sample: the messages, and the time by the stamps and by arrival.
        self._messages, self._untimed_s, self._untimed_wait_s = 0.0, 0.0, 0.0

    @property
    def period_s(self) -> float:
        """The mean time between samples, or between bursts of them; zero until it is known."""
        return self.schedule.period_s

    @property
    def jitter_variance(self) -> float:
        """The variance of a stamp about a steady schedule, in s^2."""
        return self.schedule.jitter_variance

    @property
    def _usual_period_s(self) -> float:
        return self.schedule.period_s or TUNING.slow_period_s

    def advance(self, stamp_ns: int, arrival_ns: int | None) -> Interval | None:
        """Return the interval that a sample ends, or None if it comes too late."""
        last_stamp_ns = self._stamp_ns
        if last_stamp_ns is None:
            self._stamp_ns, self._arrival_ns = stamp_ns, arrival_ns
            return Interval(stamp_ns or arrival_ns or 0, is_reset=True)
        self._messages += 1.0
        self.schedule.jitter_s = 0.0
        time_ns, elapsed_s, is_suspect = stamp_ns, (stamp_ns - last_stamp_ns) * 1e-9, False
        if arrival_ns is not None and self._arrival_ns is not None:
            waited_s = (arrival_ns - self._arrival_ns) * 1e-9
            if self._pace_evidence or not elapsed_s or is_wrong_pace(elapsed_s, waited_s):
                are_unset = not (stamp_ns or last_stamp_ns)
                is_suspect = self._check_pace(are_unset, elapsed_s, waited_s)
            if self.uses_arrival:
                # The travel that stuck stamps left untimed took as long as the wait for it.
                time_ns, elapsed_s, self._untimed_s = arrival_ns, waited_s, self._untimed_wait_s
            self._untimed_wait_s += waited_s

        schedule = self.schedule
        period_s, late_count = schedule.period_s, self._late_in_a_row
        if is_reset := elapsed_s < 0.0:
            if self._is_late(-elapsed_s):
                return None
            self._stamp_before_reset_ns, late_count = last_stamp_ns, 0
            elapsed_s = self._usual_period_s * self._late_in_a_row
        elif self._stamp_before_reset_ns and stamp_ns > self._stamp_before_reset_ns:
            # The reset may have been one very late sample, and then that time did not pass again.
            past_s, usual_s = (stamp_ns - self._stamp_before_reset_ns) * 1e-9, self._usual_period_s
            elapsed_s = min(elapsed_s, max(past_s - usual_s, usual_s))
            self._stamp_before_reset_ns = 0
        self._stamp_ns, self._arrival_ns, self._late_in_a_row = stamp_ns, arrival_ns, 0

        is_silent, nominal_s = is_suspect, 0.0
        if elapsed_s > PERIODS_IN_A_GAP * period_s or late_count:
            longest_s = PERIODS_IN_A_GAP * period_s + schedule.jitter_bound_s
            is_silent = is_suspect or elapsed_s > (longest_s or _FIRST_GAP_S)
            if is_silent or late_count * period_s > schedule.jitter_bound_s:
                nominal_s = (late_count + 1) * period_s
        timed_s = self._untimed_s + elapsed_s
        is_burst = timed_s < TUNING.shortest_interval_s or timed_s < TUNING.steady_share * period_s
        if is_burst or (0.0 < self._pace_evidence < 1.0 and not is_suspect):  # or they crawl
            self._untimed_s = timed_s
            return Interval(time_ns, elapsed_s, self._usual_period_s, nominal_s=nominal_s)

        # The variance is taken first, so that an odd stamp cannot widen its own outlier gate.
        steady_s, jitter_variance = timed_s, schedule.jitter_variance
        if not (is_silent or is_reset):
            steady_s = schedule.add(timed_s, self._messages)
        elif not (is_suspect or is_reset):
            schedule.add_silence(timed_s)
        self._messages, self._untimed_s, self._untimed_wait_s = 0.0, 0.0, 0.0
        is_gap = is_silent and elapsed_s > self.timeout_s
        return Interval(
            time_ns, elapsed_s, schedule.period_s, timed_s, steady_s, jitter_variance,
            nominal_s, is_silent, is_gap, is_reset,
        )  # fmt: skip

    def _is_late(self, lateness_s: float) -> bool:
        """Tell a straggler from a clock that was reset, and report whichever it is."""
        self._late_in_a_row += 1
        period_s = self._usual_period_s
        most_late = TUNING.max_late_samples + self.schedule.jitter_bound_s / period_s
        # Two slow samples may swap places, which puts one of them a period back.
        latest_s = max(TUNING.max_lateness_s, 1.5 * min(period_s, TUNING.longest_pause_s))
        if self._late_in_a_row <= most_late and lateness_s < latest_s:
            self._faults.drop('late', f'dropped a sample that came {lateness_s:.3f} s late')
            return True
        self._faults.note('time jumped back', f'time jumped back {lateness_s:.3f} s')
        return False

    def _check_pace(self, are_unset: bool, elapsed_s: float, waited_s: float) -> bool:
        """Choose between the stamps and the arrival times. Tell whether this interval is odd.

        No single sample decides, since it may follow a pause or come out of a queue.
        """
        is_off_pace = is_wrong_pace(elapsed_s, waited_s)
        do_race = is_off_pace and elapsed_s > waited_s
        if are_unset:
            self._pace_evidence += 1.0
        elif is_off_pace:
            crawled = min(waited_s, TUNING.slow_period_s) / TUNING.longest_pause_s
            self._pace_evidence += 1.0 / TUNING.samples_as_proof if do_race else crawled
        elif elapsed_s or waited_s:  # between two ticks of a simulator's clock, nothing shows
            self._pace_evidence = 0.0
        used_stamps, self.uses_arrival = not self.uses_arrival, self._pace_evidence >= 1.0
        if not self.uses_arrival:
            return do_race
        if used_stamps:
            self.schedule = SampleSchedule()
            cause, problem = 'stamps not set', 'are zero'
            if not are_unset:
                pace = f'advance {elapsed_s:.3g} s in {waited_s:.3g} s'
                cause, problem = 'stamps at the wrong pace', f'{pace}, far from the pace of time'
            self._faults.note(
                cause,
                f'the stamps in joint_states {problem}, so arrival time is used; '
                'set header.stamp in the driver, in seconds and nanoseconds',
            )
        return used_stamps
