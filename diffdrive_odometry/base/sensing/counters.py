"""Follows the wheels' position counters through wraps, restarts and glitches."""

from collections.abc import Sequence
from math import hypot, remainder
from typing import NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.wraps import guess_wrap

_SPARE_LIFE_NS = 1_000_000_000
_SPARE_LIFE_IN_MOVES = 2
_NEAR_ZERO = 0.1  # of the jump that led there


class _Baseline(NamedTuple):
    stamp_ns: int
    positions: Sequence[float]  # as reported, so that a changed scale makes no jump


class Counters:
    """Measures each sample from a baseline, which a jump replaces.

    The baseline from before a jump is kept for a while, so that nothing is lost if the jump was
    one bad sample.
    """

    def __init__(self, config: OdometryConfig, faults: Faults) -> None:
        """Start with no baseline."""
        self._faults = faults
        self._wraps = [encoder.wrap for encoder in config.wheel_encoders]
        self._rates = [0.0] * len(self._wraps)  # reported units a second
        self.baseline: _Baseline | None = None
        self._spare: _Baseline | None = None
        self._moves_since_jump = 0
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt new scales and radii."""
        self._encoders = config.wheel_encoders
        self._scales = [encoder.position_scale for encoder in self._encoders]
        self.radii = [abs(wheel.radius) for wheel in config.kinematics.encoded_wheels]
        self._max_speed = config.parameters['max_wheel_speed']

    def rotations(
        self, baseline: _Baseline, positions: Sequence[float], elapsed_s: float
    ) -> list[float]:
        """Return each wheel's rotation since a baseline, in radians."""
        rotations = []
        for index, position in enumerate(positions):
            change = position - baseline.positions[index]
            # A wrap looks like a sudden reversal.
            if not self._wraps[index] and change * self._rates[index] <= 0 and abs(change) > 0.5:
                self._look_for_wrap(index, baseline.positions[index], position, elapsed_s)
            if self._wraps[index]:
                change = remainder(change, self._wraps[index])
            rotations.append(change * self._scales[index])
        return rotations

    def is_possible(self, rotations: Sequence[float], duration_s: float) -> bool:
        """Tell whether every wheel can turn so far in that time."""
        max_travel = self._max_speed * duration_s
        for rotation, radius in zip(rotations, self.radii):
            if not abs(rotation) * radius <= max_travel:
                return False
        return True

    def is_back_at_zero(self, positions: Sequence[float]) -> bool:
        """Tell whether the counters are where a restarted driver would have them."""
        assert self.baseline
        return hypot(*positions) < _NEAR_ZERO * hypot(*self.baseline.positions)

    def advance(
        self, stamp_ns: int, positions: Sequence[float], rotations: Sequence[float], span_s: float
    ) -> None:
        """Make an integrated sample the baseline."""
        self.baseline = _Baseline(stamp_ns, positions)
        if span_s:
            self._rates = [turn / scale / span_s for turn, scale in zip(rotations, self._scales)]
        if self._spare:
            self._moves_since_jump += any(rotations)
            if (
                self._moves_since_jump >= _SPARE_LIFE_IN_MOVES
                or abs(stamp_ns - self._jump_stamp_ns) > _SPARE_LIFE_NS
            ):
                self._spare = None

    def jump(self, stamp_ns: int, positions: Sequence[float] | None) -> None:
        """Start again from a sample that does not follow from the baseline."""
        if not self._spare or self._moves_since_jump:
            self._spare, self._jump_stamp_ns = self.baseline, stamp_ns
        self._moves_since_jump = 0
        self.baseline = None if positions is None else _Baseline(stamp_ns, positions)

    def resume(
        self, stamp_ns: int, positions: Sequence[float]
    ) -> tuple[list[float], float] | None:
        """Return the rotations and the time since the spare baseline, if they are possible."""
        if not self._spare or not 0 < stamp_ns - self._spare.stamp_ns <= _SPARE_LIFE_NS:
            return None
        span_s = (stamp_ns - self._spare.stamp_ns) * 1e-9
        rotations = self.rotations(self._spare, positions, span_s)
        if not self.is_possible(rotations, span_s):
            return None
        self._spare = None
        return rotations, span_s

    def spare_is_newer(self) -> bool:
        """Tell whether the baseline came from a step back in time that may be undone."""
        if self._spare is None or self.baseline is None:
            return False
        return self._spare.stamp_ns > self.baseline.stamp_ns

    def _look_for_wrap(self, index: int, before: float, after: float, elapsed_s: float) -> None:
        encoder = self._encoders[index]
        expected = self._rates[index] * elapsed_s
        if wrap := guess_wrap(encoder, self.radii[index], before, after, expected, elapsed_s):
            self._wraps[index] = wrap
            self._faults.note(
                'wrap not configured',
                f'joint {encoder.joint!r} went from {before:g} to {after:g}, so its counter seems '
                f'to wrap and is now unwrapped; set position_wrap: {wrap!r}',
            )
