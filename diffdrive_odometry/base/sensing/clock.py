"""Turns stamps that may be unset, late, jittery or reset into the time between samples."""

from dataclasses import dataclass, replace
from math import inf, remainder, sqrt

from diffdrive_odometry.base.sensing.faults import Faults

PERIODS_IN_A_GAP = 3.5
"""A longer silence is a gap in any stream. It is no whole number, so jitter does not decide."""

_MAX_LATENESS_S = 0.5  # further back than this, the clock itself has jumped
_MOST_LATE_IN_A_ROW = 4
_FIRST_GAP_S, _ASSUMED_PERIOD_S = 2.0, 0.1  # while the period is unknown
_SHORTEST_TIMED_S = 2e-4
_BUNCH_S = 0.02  # in which a driver stamps all the messages that it has saved up
_WRONG_PACE = 300.0  # the nearest wrong unit is 1,000 times off; no simulator is so fast or slow
_SAMPLES_REMEMBERED = 100
_BEAT_PULL, _BEAT_MEMORY_S = 0.08, 0.2  # how quickly the steady beat follows the stamps


@dataclass(slots=True)  # every wheel reads it, and a NamedTuple is slower to read
class Interval:
    """The time from one sample to the next."""

    stamp_ns: int
    elapsed_s: float = 0.0
    period_s: float = 0.0  # the usual time, which the wheels may have had whatever the stamps say
    timed_s: float = 0.0  # the time to measure a speed over; zero for a stamp too near the last
    wobble_s: float = 0.0  # the part of that by which the stamps strayed from a steady beat
    jitter_variance: float = 0.0  # of the stamps about that beat
    follows_silence: bool = False  # of a few periods
    is_gap: bool = False  # a silence beyond `sample_timeout` too
    is_reset: bool = False  # the clock has started anew, so `elapsed_s` is a guess
    beats_s: float = 0.0  # where the stamps may have leapt: a period for each message since

    def longer_by(self, extra_s: float) -> 'Interval':
        """Return the interval of a joint that keeps its own time."""
        elapsed_s = max(self.elapsed_s + extra_s, 0.0)
        return replace(
            self,
            elapsed_s=elapsed_s,
            timed_s=self.timed_s and self.timed_s + extra_s,
            wobble_s=0.0,
        )


def is_wrong_pace(elapsed_s: float, waited_s: float) -> bool:
    """Tell whether stamps that advanced so far, in the time waited, may be in another unit."""
    do_race = elapsed_s > _FIRST_GAP_S and elapsed_s > _WRONG_PACE * waited_s
    return do_race or 0.0 <= _WRONG_PACE * elapsed_s < waited_s


class Clock:
    """Learns the period of the samples and the jitter of their stamps."""

    def __init__(self, faults: Faults) -> None:
        """Start before any sample."""
        self._faults = faults
        self.timeout_s = self.period_s = self.jitter_variance = 0.0
        self.uses_arrival = False
        self._since_silence_s = inf
        self._last: tuple[int, int | None] | None = None  # its stamp and its arrival
        self._stamp_before_reset_ns: int | None = None
        self._late_in_a_row = self._count = 0
        self._untimed_s = self._untimed_wait_s = 0.0  # by the stamps, and by the arrivals
        self._off_beat_s = self._pace_doubt = self._jitter_reach_s = 0.0
        # Every message is a beat, also one whose stamp is too late or too near to be timed.
        self._beats, self._usual_beats = 0, 1.0

    def advance(self, stamp_ns: int, arrival_ns: int | None) -> Interval | None:
        """Return the interval that a sample ends, or None if it comes too late."""
        if self._last is None:
            self._last = stamp_ns, arrival_ns
            return Interval(stamp_ns or arrival_ns or 0, is_reset=True)
        last_stamp_ns, last_arrival_ns = self._last
        self._beats += 1
        time_ns, elapsed_s, is_doubted = stamp_ns, (stamp_ns - last_stamp_ns) * 1e-9, False
        if arrival_ns is not None and last_arrival_ns is not None:
            waited_s = (arrival_ns - last_arrival_ns) * 1e-9
            is_new = not self.uses_arrival
            is_doubted = self._check_stamps(not (stamp_ns or last_stamp_ns), elapsed_s, waited_s)
            if self.uses_arrival:
                # The travel that stuck stamps left untimed took as long as the wait for it.
                time_ns, elapsed_s, self._untimed_s = arrival_ns, waited_s, self._untimed_wait_s
                is_doubted = is_new and self._untimed_s > 0.0
            self._untimed_wait_s += waited_s

        period_s = self.period_s or _ASSUMED_PERIOD_S
        is_reset = elapsed_s < 0.0
        if is_reset:
            if self._is_late(-elapsed_s):
                return None
            self._stamp_before_reset_ns = last_stamp_ns
            elapsed_s = period_s * self._late_in_a_row
        elif self._stamp_before_reset_ns is not None and stamp_ns > self._stamp_before_reset_ns:
            # The reset may have been no more than a very late sample.
            since_s = (stamp_ns - self._stamp_before_reset_ns) * 1e-9
            if elapsed_s > PERIODS_IN_A_GAP * period_s:
                elapsed_s = min(elapsed_s, max(since_s - period_s, period_s))
            self._stamp_before_reset_ns = None
        late_count = 0 if is_reset else self._late_in_a_row
        self._last, self._late_in_a_row = (stamp_ns, arrival_ns), 0

        longest_s = PERIODS_IN_A_GAP * self.period_s + self._jitter_reach_s
        is_silent = is_doubted or elapsed_s > (longest_s or _FIRST_GAP_S)
        has_leapt = is_silent or late_count * period_s > self._jitter_reach_s
        beats_s = (late_count + 1) * self.period_s if has_leapt else 0.0
        is_gap = is_silent and elapsed_s > self.timeout_s
        timed_s = self._untimed_s + elapsed_s
        if timed_s < _SHORTEST_TIMED_S or timed_s < self.period_s / 8.0:
            self._untimed_s = timed_s
            return Interval(time_ns, elapsed_s, period_s, beats_s=beats_s)
        self._untimed_s = self._untimed_wait_s = 0.0
        jitter = self.jitter_variance  # as it was, so that an odd stamp does not excuse itself
        wobble_s = 0.0 if is_reset or is_doubted else self._learn_beat(timed_s, is_silent)
        period_s, self._beats = self.period_s, 0
        return Interval(
            time_ns, elapsed_s, period_s, timed_s, wobble_s, jitter,
            is_silent, is_gap, is_reset, beats_s,
        )  # fmt: skip

    def _is_late(self, lateness_s: float) -> bool:
        """Tell a straggler from a clock that was reset, and report whichever it is."""
        self._late_in_a_row += 1
        most_late = _MOST_LATE_IN_A_ROW + self._jitter_reach_s / (self.period_s or 1.0)
        if self._late_in_a_row <= most_late and lateness_s < max(
            _MAX_LATENESS_S, 1.5 * min(self.period_s, 1.0)
        ):
            self._faults.drop('late', f'dropped a sample that came {lateness_s:.3f} s late')
            return True
        warning = f'time jumped back {lateness_s:.3f} s; the pose is kept'
        self._faults.note('time jumped back', warning)
        return False

    def _check_stamps(self, are_unset: bool, elapsed_s: float, waited_s: float) -> bool:
        """Choose between the stamps and the arrival times. Return whether the stamps race."""
        is_off_pace = is_wrong_pace(elapsed_s, waited_s)
        do_race = is_off_pace and elapsed_s > waited_s
        if is_off_pace or are_unset:
            # No single sample decides: it may follow a pause, or come out of a queue.
            self._pace_doubt += 1.0 if are_unset else 0.34 if do_race else min(waited_s, 0.1) / 1.5
        elif elapsed_s or waited_s:  # between two ticks of a simulator's clock, nothing shows
            self._pace_doubt = 0.0
        if self._pace_doubt >= 1.0 and not self.uses_arrival:
            self._count, self.period_s = 0, 0.0
            cause, problem = 'stamps not set', 'are zero'
            if not are_unset:
                pace = f'advance {elapsed_s:.3g} s in {waited_s:.3g} s'
                cause, problem = 'stamps at the wrong pace', f'{pace}, far from the pace of time'
            self._faults.note(
                cause,
                f'the stamps in joint_states {problem}, so arrival time is used; '
                'set header.stamp in the driver, in seconds and nanoseconds',
            )
        self.uses_arrival = self._pace_doubt >= 1.0
        return do_race

    def _learn_beat(self, elapsed_s: float, is_silent: bool) -> float:
        """Fit a steady beat to the stamps. Return how much further this one is from it."""
        period_s = self.period_s or min(elapsed_s, _FIRST_GAP_S)
        if is_silent:
            # Silences that fill most of the time are no gaps, but a slower rate or bunched stamps.
            if self._since_silence_s < min(elapsed_s / 2.0, _BUNCH_S) or not self.period_s:
                self._count, self.period_s = min(self._count, 8), period_s * PERIODS_IN_A_GAP
            self._off_beat_s = self._since_silence_s = 0.0
            return 0.0
        self._since_silence_s += elapsed_s
        self._count = count = self._count + (self._count < _SAMPLES_REMEMBERED)
        before_s, beat_s = self._off_beat_s, period_s / self._usual_beats
        pull = max(min(_BEAT_PULL, period_s / _BEAT_MEMORY_S), 2 / (count + 1))
        off_beat_s = (1.0 - pull) * before_s + elapsed_s - self._beats * beat_s
        if off_beat_s * off_beat_s > 0.5 * beat_s * beat_s + 9.0 * self.jitter_variance:
            off_beat_s = remainder(off_beat_s, beat_s)  # a message was lost
        self._off_beat_s = off_beat_s
        self._usual_beats += (self._beats - self._usual_beats) / count
        self.period_s = period_s + (elapsed_s - period_s) / count
        wobble_s = off_beat_s - before_s
        self.jitter_variance += (wobble_s * wobble_s / 2.0 - self.jitter_variance) / count
        self._jitter_reach_s = 4.0 * sqrt(self.jitter_variance)
        return wobble_s
