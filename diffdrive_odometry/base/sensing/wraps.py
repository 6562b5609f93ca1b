"""Recognises a counter that wraps although `position_wrap` is not set."""

from math import remainder

from diffdrive_odometry.base.model.encoders import Encoder

_COUNTER_WRAPS = (360.0, *(2.0**bits for bits in range(8, 33)))
_MAX_ACCELERATION = 10.0  # m/s^2, about all that friction allows
_TICK_TRAVEL = 0.002  # m


def guess_wrap(
    encoder: Encoder, radius: float, before: float, after: float, expected: float, elapsed_s: float
) -> float:
    """Return the period that turns a jump into about the `expected` change, or else zero."""
    change = after - before
    metres = abs(encoder.position_scale) * radius
    # Counters also start and restart at exactly zero, which is no wrap.
    is_violent = (
        before != 0
        and after != 0
        and abs(change - expected) * metres > _MAX_ACCELERATION * elapsed_s**2
    )
    usual = encoder.usual_wraps()
    best_wrap, least_surprise = 0.0, float('inf')
    for wrap in (*usual, *_COUNTER_WRAPS):
        if not wrap / 2 < abs(change) <= wrap or max(abs(before), abs(after)) > wrap:
            continue
        surprise = abs(remainder(change, wrap) - expected)
        tolerance = abs(expected) / 2
        if is_violent:
            tolerance += wrap / 10 if wrap in usual else min(_TICK_TRAVEL / metres, wrap / 100)
        if surprise < min(tolerance, least_surprise):
            best_wrap, least_surprise = wrap, surprise
    return best_wrap
