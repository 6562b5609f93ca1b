"""The pose's covariance (docs/kinematics.md). Vectors in the plane are complex numbers, x + iy.

An error in a step's turn swings the rest of the path about that step's end. Written as a swing
about the path's start plus a shift, its effect no longer depends on the steps that follow. So the
effects of all steps simply add up, and their sum is carried to the pose when that is asked for.

The functions take floats, for one step, or numpy arrays, for a whole path. In them, `to_chord`
takes a step into the odom frame, and `by_turn` is the shift for a radian of error in its turn.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any, TypeAlias

from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.model.projection import ZERO_COVARIANCE, Covariance, outer_products
from diffdrive_odometry.base.model.wheels import Row

Number: TypeAlias = Any  # a float or a complex number, or an array of them

SYSTEMATIC_ERRORS = (
    'forward_scale',
    'direction',
    'turn_scale',
    'curvature',
    'sideways_scale',
    'sideways_curvature',
    'pivot',
)
"""The `noise.*` parameters that `systematic_sums` gives a row for, in its order."""

_NO_SUMS = ((0.0, 0.0, 0.0),) * len(SYSTEMATIC_ERRORS)
_ROUNDING = 1e-11  # far from the start, a shift and a swing cancel only to this share


def systematic_sums(
    step: Row, to_chord: Number, by_turn: Number, start: Sequence[Row] = _NO_SUMS
) -> tuple[Row, ...]:
    """Return `start` plus the shift (x, y) and the swing that a unit of each error causes.

    The pivot may be off in any direction, so only the length of its shift counts.
    """
    forward, sideways, turn = step
    c, s, bx, by = to_chord.real, to_chord.imag, by_turn.real, by_turn.imag
    ahead_x, ahead_y, aside_x, aside_y = c * forward, s * forward, -s * sideways, c * sideways
    scale, direction, turning, curve, side_scale, side_curve, pivot = start
    return (
        (scale[0] + ahead_x, scale[1] + ahead_y, 0.0),
        (direction[0] - ahead_y - aside_y, direction[1] + ahead_x + aside_x, 0.0),
        (turning[0] + bx * turn, turning[1] + by * turn, turning[2] + turn),
        (curve[0] + bx * forward, curve[1] + by * forward, curve[2] + forward),
        (side_scale[0] + aside_x, side_scale[1] + aside_y, 0.0),
        (side_curve[0] + bx * sideways, side_curve[1] + by * sideways, side_curve[2] + sideways),
        (pivot[0] + c * turn, pivot[1] + s * turn, 0.0),
    )


def random_sum(
    step_covariance: Covariance,
    to_chord: Number,
    by_turn: Number,
    start: Covariance = ZERO_COVARIANCE,
) -> Covariance:
    """Return `start` plus G Q G^T, where G = [[to_chord, by_turn], [0, 1]]."""
    xx, xy, xw, yy, yw, ww = step_covariance
    c, s, bx, by = to_chord.real, to_chord.imag, by_turn.real, by_turn.imag
    # The first two rows of G Q.
    x0, x1, x2 = c * xx - s * xy + bx * xw, c * xy - s * yy + bx * yw, c * xw - s * yw + bx * ww
    y0, y1, y2 = s * xx + c * xy + by * xw, s * xy + c * yy + by * yw, s * xw + c * yw + by * ww
    return (
        start[0] + c * x0 - s * x1 + bx * x2,
        start[1] + s * x0 + c * x1 + by * x2,
        start[2] + x2,
        start[3] + s * y0 + c * y1 + by * y2,
        start[4] + y2,
        start[5] + ww,
    )


def carried_to(position: Number, covariance: Covariance) -> Covariance:
    """Return F P F^T: what a shift and a swing about the start do to the pose at a position."""
    xx, xy, xw, yy, yw, ww = covariance
    x, y = position.real, position.imag
    new_xw, new_yw = xw - y * ww, yw + x * ww
    new_xy = xy - y * yw + x * new_xw
    return xx - y * (xw + new_xw), new_xy, new_xw, yy + x * (yw + new_yw), new_yw, ww


class PoseError:
    """What a pose's covariance is made of, summed step by step.

    That is the random part, and the effect of each systematic error. The latter do not depend on
    the noise model, so it may change at any time.
    """

    def __init__(self, covariance: Covariance = ZERO_COVARIANCE) -> None:
        """Start from a pose that is known this well."""
        self._random, self._sums = covariance, _NO_SUMS
        self._position = 0j  # from the start
        self._has_gone_sideways = False

    def advance(
        self, step: Row, step_covariance: Covariance, to_chord: complex, by_turn: complex
    ) -> None:
        """Add a body step; `to_chord` and `by_turn` are what the integrator gave for it."""
        body = complex(step[0], step[1])
        if step[1]:
            self._has_gone_sideways = True
        self._position += to_chord * body
        by_turn = by_turn * body - 1j * self._position
        self._sums = systematic_sums(step, to_chord, by_turn, self._sums)
        self._random = random_sum(step_covariance, to_chord, by_turn, self._random)

    def keep_past(self, before: NoiseModel, after: NoiseModel) -> None:
        """Keep the error made so far as it is, while the systematic errors to come change size.

        Online calibration makes later steps better, but does not mend earlier ones.
        """
        sums = []
        for name, (x, y, w) in zip(SYSTEMATIC_ERRORS, self._sums):
            old, new = getattr(before, name), getattr(after, name)
            ratio = sqrt(old / new) if new else 1.0
            sums.append((ratio * x, ratio * y, ratio * w))
        self._sums = tuple(sums)

    def covariance(self, noise: NoiseModel, velocity: complex, yaw_rate: float) -> Covariance:
        """Return the pose's covariance; `velocity` (odom frame) is for the stamp's error."""
        variances = [noise.forward_scale, noise.direction, noise.turn_scale, noise.curvature]
        if self._has_gone_sideways:  # most drives never do, which saves them two rows
            variances += noise.sideways_scale, noise.sideways_curvature
        total = carried_to(self._position, outer_products(self._sums, variances, self._random))
        if noise.stamp:
            motion = velocity.real, velocity.imag, yaw_rate
            total = outer_products([motion], [noise.stamp], total)
        xx, xy, xw, yy, yw, ww = total
        (pivot_x, pivot_y, _), distance_m = self._sums[6], abs(self._position)
        any_direction = noise.pivot * (pivot_x * pivot_x + pivot_y * pivot_y) + noise.position
        any_direction += _ROUNDING * ww * distance_m * distance_m
        return xx + any_direction, xy, xw, yy + any_direction, yw, ww + noise.yaw
