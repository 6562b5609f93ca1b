"""The least-squares map from the wheels to the body, at one set of steering angles.

It runs for every sample of a steered drive, so the 3x3 algebra is written out: at this size
plain floats are several times faster than numpy.
"""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from diffdrive_odometry.base.model.wheels import Row

Covariance = tuple[float, float, float, float, float, float]
"""The upper triangle of a symmetric matrix over (x, y, yaw): xx, xy, xyaw, yy, yyaw, yawyaw."""

ZERO_COVARIANCE: Covariance = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_ONES = repeat(1.0)
_MARGIN = 1 + 1e-9


class Projection(NamedTuple):
    """With A the stacked rows, `gains` are the columns of (A^T A)^-1 A^T."""

    rolling_rows: Sequence[Row]
    gains: Sequence[Row]  # the body step for a metre of each wheel's travel
    swivel_gains: Sequence[Row]  # the same for each castor's trail times its swivel
    sliding_spread: Covariance  # the step's covariance if each sliding row errs by a metre

    def implied(self, travels: Sequence[float]) -> list[float]:
        """Return each wheel's travel in the body step that best fits these."""
        forward, sideways, turn = combine(self.gains, travels)
        return [x * forward + y * sideways + w * turn for x, y, w in self.rolling_rows]


def project(
    rolling_rows: Sequence[Row],
    sliding_rows: Sequence[Row],
    swivel_rows: Sequence[Row],
    min_determinant: float,
) -> Projection | None:
    """Return the map, or None if the rows leave some motion unseen."""
    sideways_rows = (*sliding_rows, *swivel_rows)
    (a, b, c, d, e, f), determinant = adjugate(outer_products((*rolling_rows, *sideways_rows)))
    if not determinant > min_determinant:
        return None
    a, b, c = a / determinant, b / determinant, c / determinant
    d, e, f = d / determinant, e / determinant, f / determinant
    gains = [
        (a * x + b * y + c * w, b * x + d * y + e * w, c * x + e * y + f * w)
        for x, y, w in (*rolling_rows, *sideways_rows)
    ]
    wheel_count = len(rolling_rows)
    return Projection(
        rolling_rows,
        gains[:wheel_count],
        gains[wheel_count + len(sliding_rows) :],
        outer_products(gains[wheel_count:]),
    )


def adjugate(matrix: Covariance) -> tuple[Covariance, float]:
    """Return a symmetric matrix's adjugate and determinant, whose quotient is its inverse."""
    xx, xy, xw, yy, yw, ww = matrix
    a, b, c = yy * ww - yw * yw, xw * yw - xy * ww, xy * yw - xw * yy
    d, e, f = xx * ww - xw * xw, xy * xw - xx * yw, xx * yy - xy * xy
    return (a, b, c, d, e, f), xx * a + xy * b + xw * c


def combine(gains: Sequence[Row], amounts: Iterable[float], start: Row = (0.0, 0.0, 0.0)) -> Row:
    """Return `start` plus each gain times its amount."""
    forward, sideways, turn = start
    for (x, y, w), amount in zip(gains, amounts):
        forward += x * amount
        sideways += y * amount
        turn += w * amount
    return forward, sideways, turn


def add_covariances(a: Covariance, b: Covariance) -> Covariance:
    """Return the covariance of a sum of independent errors."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]


def with_margin(covariance: Covariance) -> Covariance:
    """Return a covariance that stays positive definite through rounding.

    A fixed floor cannot ensure that, since it is lost beside an error that is large enough.
    """
    xx, xy, xw, yy, yw, ww = covariance
    return xx * _MARGIN, xy, xw, yy * _MARGIN, yw, ww * _MARGIN


def outer_products(
    rows: Iterable[Row], weights: Iterable[float] = _ONES, start: Covariance = ZERO_COVARIANCE
) -> Covariance:
    """Return `start` plus each row's outer product with itself, times its weight.

    With the variances of independent errors as the weights, and the derivatives by those errors
    as the rows, that is J diag(variances) J^T.
    """
    xx, xy, xw, yy, yw, ww = start
    for (x, y, w), weight in zip(rows, weights):
        weighted_x, weighted_y = weight * x, weight * y
        xx += weighted_x * x
        xy += weighted_x * y
        xw += weighted_x * w
        yy += weighted_y * y
        yw += weighted_y * w
        ww += weight * w * w
    return xx, xy, xw, yy, yw, ww
