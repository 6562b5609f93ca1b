"""Counts what went wrong with the samples, and warns of it without flooding the log."""

from collections import Counter
from time import monotonic

from diffdrive_odometry.errors import LOGGER

NOTHING_LOST = ('part of a later sample', 'other joints only')
"""The causes for which a sample gives no estimate although nothing is wrong with it."""

_WARNING_PERIOD_S = 10.0


class Faults:
    """`dropped` counts the samples that gave no estimate, by cause; `handled` the other faults."""

    def __init__(self) -> None:
        """Start with none."""
        self.dropped: Counter[str] = Counter()
        self.handled: Counter[str] = Counter()
        self._latest: dict[str, tuple[float, str]] = {}
        self._warned_at_s: dict[str, float] = {}

    def drop(self, cause: str, warning: str = '') -> None:
        """Count a sample that gives no estimate. With no warning, it is in the normal run."""
        self.dropped[cause] += 1
        if warning:
            self.warn(cause, warning)

    def note(self, cause: str, warning: str) -> None:
        """Count a fault that was worked around."""
        self.handled[cause] += 1
        self.warn(cause, warning)

    def warn(self, cause: str, warning: str) -> None:
        """Log a warning, unless one of this cause was logged a moment ago."""
        now_s = monotonic()
        self._latest[cause] = now_s, warning
        if now_s - self._warned_at_s.get(cause, -float('inf')) >= _WARNING_PERIOD_S:
            self._warned_at_s[cause] = now_s
            LOGGER.warning('%s', warning)

    def recent(self, within_s: float) -> list[str]:
        """Return the latest warning of each cause that has occurred so recently."""
        since_s = monotonic() - within_s
        return [warning for at_s, warning in self._latest.values() if at_s >= since_s]
