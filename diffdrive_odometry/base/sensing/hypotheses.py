"""The explanations of a count's change: plain, stale, wrapped or restarted.

Each hypothesis predicts the reading, and its score is the residual: the distance from that
prediction, in metres at the rim. The plain reading stands unless another residual passes the
gate, which is the plain residual over a ratio. The less likely the plain step is, the smaller is
the ratio. A hypothesis that does not apply has an infinite residual.
"""

from dataclasses import dataclass, field
from math import inf, log2, remainder, tau

from diffdrive_odometry.base.sensing.tuning import TUNING

_SMALLEST_COUNTER_BITS = 8
_FEWEST_TICKS_IN_A_WRAP = 10


@dataclass(slots=True)
class CountChange:
    """Two readings in a row, with what the wheel was expected to do between them."""

    before: float  # in reported units
    after: float
    turn: float  # of the wheel, in those units
    metres: float  # at the rim, for one such unit
    plain_m: float  # the travel if both readings are right
    expected_m: float
    tick_m: float  # an upper bound
    span_s: float  # the longest that the travel may have taken
    reported_speed: float  # the driver's, or NaN
    follows_silence: bool

    residual_m: float = field(init=False)  # of the plain hypothesis
    is_violent: bool = field(init=False)  # no real wheel could have made the plain step
    is_impossible: bool = field(init=False)  # nor could a simulated one
    gate_m: float = field(init=False)

    def __post_init__(self) -> None:
        """Score the plain hypothesis. A wheel may always stop dead, as against a wall."""
        self.residual_m = outside(self.plain_m, 0.0, self.expected_m)
        excess_m = self.residual_m - 2.0 * self.tick_m
        self.is_violent = excess_m > TUNING.max_acceleration * self.span_s**2
        self.is_impossible = self.is_violent and (
            excess_m > TUNING.max_speed_change * self.span_s
            or (excess_m > TUNING.least_restart_m and self.is_denied)
        )
        if self.is_impossible:
            self.gate_m = self.residual_m / TUNING.ratio_if_impossible
        elif self.is_violent or self.follows_silence:
            self.gate_m = self.residual_m / TUNING.ratio_if_unlikely
        else:
            self.gate_m = self.residual_m / TUNING.ratio_if_possible

    @property
    def is_denied(self) -> bool:
        """Whether the driver's velocity is far too small for the plain step."""
        return abs(self.reported_speed) * self.span_s < self.residual_m / 10.0


def outside(value: float, first: float, second: float) -> float:
    """Return how far a value is outside the range between two others."""
    return max(min(first, second) - value, value - max(first, second), 0.0)


def stalled(change: CountChange, unseen_m: float) -> float:
    """Score a count that stood still while its wheel went about `unseen_m`, and has caught up."""
    is_nearer_zero = abs(change.after * change.metres) <= abs(change.plain_m - unseen_m)
    if not (change.is_violent and unseen_m) or is_nearer_zero:
        return inf
    slowest, fastest = TUNING.stale_speed_range
    return outside(change.plain_m, slowest * unseen_m, fastest * unseen_m)


def interrupted(change: CountChange, travel_m: float, expected_m: float) -> float:
    """Score a count that is back after bad readings, `travel_m` from the last good one."""
    if not change.is_violent:
        return inf
    return outside(travel_m, 0.0, TUNING.stale_speed_range[1] * expected_m)


def wrapped(change: CountChange) -> tuple[float, float]:
    """Score a counter that has wrapped. Return its likeliest period too, in reported units."""
    before, after, step = change.before, change.after, change.after - change.before
    if abs(step) < min(change.turn, tau) / 2.0:
        return inf, 0.0
    periods = [change.turn, 2.0 * change.turn]
    if change.is_violent:
        periods += [360.0, 2.0 ** max(_SMALLEST_COUNTER_BITS, round(log2(abs(step))))]
        if after % 1 and abs(tau * change.metres) > _FEWEST_TICKS_IN_A_WRAP * change.tick_m:
            periods += [tau, 2.0 * tau]  # the angle of a geared motor
    reach_m = abs(change.expected_m) + change.tick_m + TUNING.max_acceleration * change.span_s**2
    if not (before and after):  # an exact zero suggests a restart, so the pace must be steady
        reach_m = abs(change.expected_m) / 3.0 + change.tick_m
    best = inf, 0.0
    for period in periods:
        residual_m = abs(remainder(step, period) * change.metres - change.expected_m)
        is_in_range = max(abs(before), abs(after), abs(step)) <= period < 2.0 * abs(step)
        if is_in_range and residual_m < min(reach_m, best[0]) and _may_wrap(change, period):
            best = residual_m, period
    return best


def _may_wrap(change: CountChange, period: float) -> bool:
    """Rule out what only looks like a wrap: a restart, a start from rest, or a reversal."""
    before, after = change.before, change.after
    if change.is_impossible and before and after:
        return True
    # A counter runs from zero to its period, or is centred on zero.
    is_usual = before * after >= 0.0 or max(abs(before), abs(after)) <= 0.501 * period
    is_slow = abs(change.expected_m) < abs(period * change.metres) / 4.0
    is_moving = bool(change.expected_m) or change.follows_silence
    return is_usual and is_moving and (is_slow or not change.is_violent)


def restarted(change: CountChange) -> float:
    """Score a count that has returned to zero, or has kept only its angle within a turn."""
    is_large = change.residual_m > TUNING.least_restart_m + 2.0 * change.tick_m
    if not (change.is_impossible or (change.follows_silence and is_large)):
        return inf
    residual_m, turn_m = abs(change.after * change.metres), abs(change.turn * change.metres)
    has_lost_turns = abs(change.after) <= change.turn < 2.0 * abs(change.before)
    if has_lost_turns and change.residual_m > turn_m / 2.0:
        miss_m = min(abs(remainder(change.plain_m - m, turn_m)) for m in (0, change.expected_m))
        # Any reading is within half a turn of some whole turn, so the miss counts as a share.
        residual_m = min(residual_m, change.residual_m * miss_m / (turn_m / 2.0))
    return residual_m
