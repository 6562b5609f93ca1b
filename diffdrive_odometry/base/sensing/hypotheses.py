"""The explanations of a count's change: plain, stale, wrapped or restarted (docs/kinematics.md).

Each hypothesis predicts the reading, and the one of least cost wins. A cost is in metres at the
rim: the residual from that prediction times a weight, plus a prior. The plain reading has the
weight 1 and no prior. A fault's prior is the gate, which is the most by which a healthy wheel's
step can differ from the prediction. So a fault wins only where the plain step is implausible and
the reading lands where that fault puts it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import log2, remainder, tau
from typing import NamedTuple

from diffdrive_odometry.base.sensing.tuning import TUNING

_SMALLEST_COUNTER_BITS = 8


class Hypothesis(NamedTuple):
    """`travel_m` is None where the count has broken off. `period` is a wrap's."""

    cost_m: float
    kind: str
    travel_m: float | None = None
    period: float = 0.0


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
    period_s: float  # the same without any silence or long standstill

    def gate_m(self, time_s: float) -> float:
        """Return how far from the prediction a real or a simulated wheel can get in a time."""
        speed = max(TUNING.max_speed_change, TUNING.max_acceleration * time_s)
        return 2.0 * self.tick_m + speed * time_s


def residual_m(travel_m: float, expected_m: float) -> float:
    """Return how far a travel is from the range between a prediction and a dead stop."""
    return max(min(expected_m, 0.0) - travel_m, travel_m - max(expected_m, 0.0), 0.0)


def stale(kind: str, travel_m: float, expected_m: float, prior_m: float) -> Hypothesis:
    """Score a count that is right again, and `travel_m` from its last good reading."""
    return Hypothesis(TUNING.stale_weight * abs(travel_m - expected_m) + prior_m, kind, travel_m)


def wrapped(change: CountChange, known_period: float, most_m: float) -> Iterator[Hypothesis]:
    """Score each period after which the counter may have wrapped, in at most this travel."""
    expected_m, gate_m = change.expected_m, change.gate_m(change.span_s)
    step_m, ticks_m = (change.after - change.before) * change.metres, change.gate_m(0.0)
    centre_m = expected_m if known_period else 0.0
    for period in [known_period] if known_period else _usual_periods(change):
        period_m = period * change.metres
        travel_m = centre_m + remainder(step_m - centre_m, period_m)
        excess_m = max(residual_m(travel_m, expected_m) - ticks_m, 0.0)
        if excess_m > gate_m or abs(travel_m) > most_m:
            continue
        cost_m = TUNING.fault_weight * excess_m + gate_m
        # A small wheel or a slow driver wraps within the gate, and only a steady speed shows that.
        # At a high speed, a reversal would look the same.
        if expected_m and (known_period or abs(expected_m) < abs(period_m) / 4.0):
            steady_m = 2.0 * TUNING.steady_share * abs(expected_m) + change.tick_m
            cost_m = min(cost_m, gate_m * abs(travel_m - expected_m) / steady_m + ticks_m)
        yield Hypothesis(cost_m, 'wrapped', travel_m, period)


def _usual_periods(change: CountChange) -> list[float]:
    """Return the periods that real counters have, of those that hold both readings."""
    step = abs(change.after - change.before)
    if step < min(change.turn, tau) / 2.0:
        return []
    power_of_two = 2.0 ** max(_SMALLEST_COUNTER_BITS, round(log2(step)))
    periods = [change.turn, 2.0 * change.turn, 360.0, power_of_two]
    if change.after % 1 and abs(tau * change.metres) > change.gate_m(0.0) * TUNING.fault_weight:
        periods += [tau, 2.0 * tau]  # a geared motor's angle, if ticks cannot pass for its turn
    # A counter runs from zero to its period, or is centred on zero.
    largest = max(abs(change.before), abs(change.after))
    if change.before * change.after < 0.0:
        largest = 2.0 * largest - change.tick_m / abs(change.metres)
    return [period for period in periods if largest <= period < 2.0 * step]


def restarted(change: CountChange) -> Hypothesis:
    """Score a count that has returned to zero, or has kept only its angle within a turn."""
    miss_m, turn_m = abs(change.after * change.metres), abs(change.turn * change.metres)
    jump_m = residual_m(change.plain_m, change.expected_m)
    if abs(change.after) <= change.turn < 2.0 * abs(change.before) and jump_m > turn_m / 2.0:
        angle_m = min(abs(remainder(change.plain_m - m, turn_m)) for m in (0, change.expected_m))
        # Any reading is within half a turn of some whole turn, so that miss counts as a share.
        miss_m = min(miss_m, jump_m * angle_m / (turn_m / 2.0))
    # In a silence, a healthy wheel may get anywhere, and so come near zero by chance.
    weight = TUNING.fault_weight * (2.0 if change.span_s > change.period_s else 1.0)
    return Hypothesis(weight * miss_m + change.gate_m(change.period_s), 'restarted')
