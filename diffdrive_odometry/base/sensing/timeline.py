"""Makes one timeline out of stamps that may be unset, late, repeated or reset."""

from diffdrive_odometry.base.sensing.faults import Faults

_MAX_LATENESS_S = 0.5  # further back than this, the clock itself has jumped
_MOST_LATE_IN_A_ROW = 4
_PERIODS_IN_A_GAP = 3
_FIRST_GAP_S = 2.0  # while the period is unknown
_PERIOD_SMOOTHING = 0.125


class Timeline:
    """Knows the last accepted stamp and the usual time between samples."""

    def __init__(self, faults: Faults) -> None:
        """Start before any sample."""
        self._faults = faults
        self.stamp_ns: int | None = None
        self.period_s = 0.0  # unknown at first
        self.uses_arrival = False
        self._zero_stamps_in_a_row = 1  # a first stamp of zero is taken to be unset
        self._late_in_a_row = 0
        self._has_warned_of_unset = False

    def resolve(self, stamp_ns: int, arrival_ns: int | None) -> int:
        """Return the stamp, or the arrival time in place of one that was never set."""
        if stamp_ns or arrival_ns is None:
            if self.uses_arrival:  # so zero was the time after all, as when a simulator starts
                self.uses_arrival, self.stamp_ns = False, 0
            self._zero_stamps_in_a_row = 0
            return stamp_ns
        self._zero_stamps_in_a_row += 1
        if self._zero_stamps_in_a_row == 1:
            return 0
        if self.stamp_ns is not None and not self._has_warned_of_unset:
            self._has_warned_of_unset = True
            self._faults.note(
                'stamps not set',
                'the stamps in joint_states are zero, so arrival time is used; '
                'set header.stamp in the driver',
            )
        self.uses_arrival = True
        return arrival_ns

    def is_late(self, elapsed_s: float) -> bool:
        """Tell whether a sample from the past is a straggler, and not a clock that was reset."""
        self._late_in_a_row += 1
        max_lateness_s = max(_MAX_LATENESS_S, 1.5 * min(self.period_s, 1.0))
        return -elapsed_s < max_lateness_s and self._late_in_a_row <= _MOST_LATE_IN_A_ROW

    def is_gap(self, elapsed_s: float, timeout_s: float) -> bool:
        """Tell whether this much silence is more than a slow publisher's period."""
        return elapsed_s > timeout_s and (
            elapsed_s > (_PERIODS_IN_A_GAP * self.period_s or _FIRST_GAP_S)
        )

    def accept(self, stamp_ns: int, elapsed_s: float) -> None:
        """Move on to this stamp."""
        self.stamp_ns = stamp_ns
        self._late_in_a_row = 0
        if elapsed_s > 0:
            period_s = self.period_s or min(elapsed_s, _FIRST_GAP_S)
            usual_s = min(elapsed_s, _PERIODS_IN_A_GAP * period_s)
            self.period_s = period_s + _PERIOD_SMOOTHING * (usual_s - period_s)
