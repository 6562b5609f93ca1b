"""The forward map as algebra, through sympy."""

from collections.abc import Sequence
from math import cos, sin
from typing import NamedTuple

import sympy

from diffdrive_odometry.arm.linkage import REVOLUTE, Joint
from diffdrive_odometry.errors import InputError

__all__ = ['Equations']

MAX_REVOLUTE_JOINTS = 8  # each one doubles or triples the number of terms


class Equations(NamedTuple):
    """The tip's pose, with exact coefficients.

    Joint k has the variables `ck` and `sk`, its cosine and sine; or in the rational form `tk`, the
    tangent of its half; or `dk`, its position, if it is prismatic.
    """

    x: sympy.Expr
    y: sympy.Expr
    cos_yaw: sympy.Expr
    sin_yaw: sympy.Expr
    variables: tuple[sympy.Symbol, ...]
    constraints: tuple[sympy.Expr, ...]  # each equals zero


def forward_map(joints: Sequence[Joint], rational: bool) -> Equations:
    """Return the tip's pose as polynomials, or as ratios of them in the half-angle tangents."""
    count = sum(joint.type == REVOLUTE for joint in joints)
    if count > MAX_REVOLUTE_JOINTS:
        raise InputError(
            f'the equations of {count} revolute joints are too long to write out; the limit is '
            f'{MAX_REVOLUTE_JOINTS}'
        )
    revolute_letters = 't' if rational else 'cs'
    names = [
        f'{letter}{number}'
        for number, joint in enumerate(joints, start=1)
        for letter in (revolute_letters if joint.type == REVOLUTE else 'd')
    ]
    ring, *generators = sympy.ring(names, sympy.QQ)
    variables = iter(generators)

    # All four are numerators over the product of `denominators`.
    x, y, cos_yaw, sin_yaw = ring(0), ring(0), ring(1), ring(0)
    denominators, constraints = [], []
    for joint in joints:
        length, direction = ring(_exact(joint.length)), int(joint.direction)
        turns = [tuple(map(ring, _cosine_and_sine(joint.angle_offset)))]
        if joint.type != REVOLUTE:
            length += direction * next(variables)
        elif rational:
            tangent = next(variables)
            turns.append((1 - tangent**2, 2 * direction * tangent))
            denominators.append(1 + tangent**2)
            x, y = x * denominators[-1], y * denominators[-1]
        else:
            cosine, sine = next(variables), next(variables)
            turns.append((cosine, direction * sine))
            constraints.append((cosine**2 + sine**2 - 1).as_expr())
        for cosine, sine in turns:
            cos_yaw, sin_yaw = cos_yaw * cosine - sin_yaw * sine, sin_yaw * cosine + cos_yaw * sine
        x, y = x + length * cos_yaw, y + length * sin_yaw

    denominator = sympy.Mul(*(factor.as_expr() for factor in denominators))
    x, y, cos_yaw, sin_yaw = (each.as_expr() / denominator for each in (x, y, cos_yaw, sin_yaw))
    return Equations(x, y, cos_yaw, sin_yaw, tuple(ring.symbols), tuple(constraints))


def _exact(value: float) -> sympy.Rational:
    """Return the decimal that was typed, such as 3/10 for 0.3, without the noise of rounding."""
    return sympy.Rational(f'{value:.13g}')


def _cosine_and_sine(angle: float) -> tuple[sympy.Rational, sympy.Rational]:
    """Round to 13 decimals, so that quarter turns give zeros and ones."""
    return _exact(round(cos(angle), 13)), _exact(round(sin(angle), 13))
