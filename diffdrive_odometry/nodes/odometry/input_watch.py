"""Checks that the wheels' samples keep coming, and that their stamps tell the node's time."""

from collections.abc import Iterator, Sequence
from time import monotonic

from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP
from diffdrive_odometry.nodes.messages import DISCOVERY_S, NANOSECONDS
from diffdrive_odometry.nodes.odometry.clock import ClockReading
from diffdrive_odometry.nodes.odometry.diagnostics import Problem
from diffdrive_odometry.nodes.odometry.pipeline import Pipeline
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_STOPPED_AFTER_S = 3.0  # a shorter silence is only a warning
_MAX_STAMP_OFFSET_S = 1.0
_OFFSETS_IN_A_ROW = 3  # since samples that waited in a queue are old too
_CLOCK_READING_PERIOD_S = 3.5

_NO_SIM_CLOCK = Problem(
    'no /clock',
    'use_sim_time is true, but nobody publishes /clock; on a real robot set use_sim_time: false, '
    'and play a bag with --clock',
)


class InputWatch:
    """A check for `Diagnostics`. In a simulation that is paused, no samples are expected."""

    def __init__(self, node: ConfiguredNode, pipeline: Pipeline, topics: Sequence[str]) -> None:
        """Watch what reaches `pipeline` from these topics."""
        self._pipeline, self._clock = pipeline, pipeline.clock
        self._names = ', '.join(topics)
        self._full_names = ', '.join(map(node.resolve_topic_name, topics))
        self._started_s = self._checked_s = self._reading_due_s = monotonic()
        self._received = 0
        self._silent_readings_ns: list[int] = []  # the first and the last since the last sample
        self._offset_s, self._offsets_in_a_row = 0.0, 0

    def problems(self) -> Iterator[Problem]:
        """Yield what is wrong now. Call this about once a second."""
        pipeline, now_s = self._pipeline, monotonic()
        is_flowing = (pipeline.used_at_s or 0.0) > self._checked_s
        is_unusable = not is_flowing and pipeline.received > self._received
        self._checked_s, self._received = now_s, pipeline.received
        rate_hz = pipeline.odometry.health().rate_hz
        period_s = 1 / rate_hz if rate_hz else 0.0

        # The silence that counts is the one on the node's clock, which a simulation may pause.
        silent_s = counted_s = now_s - (pipeline.used_at_s or self._started_s)
        reading = None
        if self._clock.is_simulated and self._clock.is_published():
            reading = self._read_sim_clock(is_flowing)
            counted_s = self._simulated_silence_s(reading, is_flowing)
        elif self._clock.is_simulated and now_s - self._started_s > DISCOVERY_S:
            yield _NO_SIM_CLOCK
        if is_flowing:
            self._measure_offset(reading, period_s)

        timeout_s = pipeline.odometry.config.parameters['sample_timeout']
        is_overdue = counted_s > max(timeout_s, PERIODS_IN_A_GAP * period_s)
        if is_overdue and (rate_hz or silent_s > DISCOVERY_S):
            yield self._stopped(silent_s, is_unusable)
        elif self._offsets_in_a_row >= _OFFSETS_IN_A_ROW:
            yield self._wrong_stamps()

    def _read_sim_clock(self, is_flowing: bool) -> ClockReading | None:
        """Return any new reading of `/clock`. It is read seldom while all is well."""
        is_due = not is_flowing or self._checked_s >= self._reading_due_s
        reading = self._clock.poll(wants_reading=is_due or self._offsets_in_a_row > 0)
        if reading:
            self._reading_due_s = self._checked_s + _CLOCK_READING_PERIOD_S
        return reading

    def _measure_offset(self, reading: ClockReading | None, period_s: float) -> None:
        """Compare the last sample's stamp with the node's clock, if that has been read."""
        now_ns, stamp_ns = self._pipeline.used_arrival_ns, self._pipeline.used_stamp_ns
        if now_ns is None:
            if reading is None:
                return
            now_ns, stamp_ns = reading
        self._offset_s = (now_ns - stamp_ns) / NANOSECONDS
        is_far = abs(self._offset_s) > _MAX_STAMP_OFFSET_S + period_s
        self._offsets_in_a_row = self._offsets_in_a_row + 1 if is_far else 0

    def _simulated_silence_s(self, reading: ClockReading | None, is_flowing: bool) -> float:
        """Return how long the simulation has been seen to run without a sample."""
        readings_ns = self._silent_readings_ns
        if is_flowing:
            readings_ns.clear()
        elif reading:
            readings_ns[1:] = [reading.time_ns]
        return abs(readings_ns[-1] - readings_ns[0]) / NANOSECONDS if readings_ns else 0.0

    def _stopped(self, silent_s: float, is_unusable: bool) -> Problem:
        if is_unusable:
            text = (
                f'{self._full_names} has given no usable sample for {silent_s:.1f} s; '
                "check that the driver still sends the wheels' joints, under the configured names"
            )
        else:
            text = (
                f'no {self._names} for {silent_s:.1f} s; check that the driver runs and '
                f'publishes on {self._full_names}, or remap the topic'
            )
        has_stopped = silent_s > _STOPPED_AFTER_S
        return Problem('no input', text, is_error=has_stopped, needs_logging=has_stopped)

    def _wrong_stamps(self) -> Problem:
        side = 'behind' if self._offset_s > 0 else 'ahead of'
        flag = str(not self._clock.is_simulated).lower()
        source = 'on a real robot' if self._clock.is_simulated else 'with a simulator or a bag'
        return Problem(
            'stamps far from the clock',
            f'the stamps on {self._full_names} are {abs(self._offset_s):.1f} s {side} this '
            "node's clock, so TF lookups will fail; synchronise the driver's clock, or set "
            f'stamp_by_arrival: true ({source}, set use_sim_time: {flag})',
        )
