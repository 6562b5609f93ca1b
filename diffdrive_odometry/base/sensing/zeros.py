"""Recognises a second publisher that sends zeros for the same joints."""

from collections.abc import Sequence
from math import dist, hypot

from diffdrive_odometry.base.sensing.faults import Faults

_MIN_TRAVEL = 0.005  # m; nearer to zero than this, an encoder may simply dither
_MAX_INTERRUPTION_NS = 1_000_000_000
_WARNING = (
    'the wheel positions alternate with zeros, which are ignored; a second publisher, such as '
    'joint_state_publisher, probably sends the same joints: stop it or remap its topic'
)


class ZeroFilter:
    """Drops samples of all zeros, once the real counts have been seen to carry on past them."""

    def __init__(self, faults: Faults) -> None:
        """Start by trusting zeros."""
        self._faults = faults
        self.is_active = False
        self._was_zero = False
        self._real_stamp_ns = 0
        self._real_positions: Sequence[float] = ()

    def rejects(self, stamp_ns: int, positions: Sequence[float], metres_per_unit: float) -> bool:
        """Tell whether a sample is the second publisher's, and count it if so."""
        if any(positions):
            if self._was_zero:
                self._was_zero = False
                self._check_return(stamp_ns, positions, metres_per_unit)
            self._real_stamp_ns, self._real_positions = stamp_ns, positions
            return False
        self._was_zero = True
        # The two publishers' clocks may differ, so time the interruption by its own stamps.
        if self.is_active and self._is_recent(stamp_ns):
            self._faults.drop('second publisher', _WARNING)
            return True
        return False

    def _is_recent(self, stamp_ns: int) -> bool:
        return stamp_ns - self._real_stamp_ns < _MAX_INTERRUPTION_NS

    def _check_return(
        self, stamp_ns: int, positions: Sequence[float], metres_per_unit: float
    ) -> None:
        before = self._real_positions
        self.is_active = (self.is_active and self._is_recent(stamp_ns)) or (
            hypot(*before) * metres_per_unit > _MIN_TRAVEL
            and self._is_recent(stamp_ns)
            and dist(positions, before) < 0.75 * hypot(*positions)
        )
        if self.is_active:
            self._faults.warn('second publisher', _WARNING)
