"""The forward map as algebra, through sympy."""

from collections.abc import Sequence
from math import cos, sin
from typing import Any, NamedTuple

import sympy

from diffdrive_odometry.arm.joint import REVOLUTE, Joint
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

    # All four are numerators over the product of `denominators`. The fixed offsets are added up
    # apart, so that a link that was typed as (x, y) gets those two numbers back.
    x, y, cos_turn, sin_turn = ring(0), ring(0), ring(1), ring(0)
    denominators, constraints, heading = [], [], 0.0
    for joint in joints:
        heading += joint.angle_offset
        span, direction = _exact(joint.length, heading), int(joint.direction)
        if joint.type != REVOLUTE:
            slide = direction * next(variables)
            span = tuple(part + slide * unit for part, unit in zip(span, _exact(1.0, heading)))
            cosine, sine = 1, 0
        elif rational:
            tangent = next(variables)
            cosine, sine = 1 - tangent**2, 2 * tangent
            denominators.append(1 + tangent**2)
            x, y = x * denominators[-1], y * denominators[-1]
        else:
            cosine, sine = next(variables), next(variables)
            constraints.append((cosine**2 + sine**2 - 1).as_expr())
        cos_turn, sin_turn = _turned(cos_turn, sin_turn, cosine, direction * sine)
        dx, dy = _turned(cos_turn, sin_turn, *span)
        x, y = x + dx, y + dy

    denominator = sympy.Mul(*(factor.as_expr() for factor in denominators))
    numerators = x, y, *_turned(cos_turn, sin_turn, *_exact(1.0, heading))
    x, y, cos_yaw, sin_yaw = (each.as_expr() / denominator for each in numerators)
    return Equations(x, y, cos_yaw, sin_yaw, tuple(ring.symbols), tuple(constraints))


def with_decimals(expression: sympy.Expr) -> str:
    """Write an expression with 0.08 for 2/25."""
    fractions = (each for each in expression.atoms(sympy.Rational) if not each.is_integer)
    decimals = {each: sympy.Float(each) for each in fractions}
    return str(sympy.sstr(expression.xreplace(decimals), full_prec=False))


def _exact(length: float, heading: float) -> tuple[Any, ...]:
    """Return a vector's x and y as the decimals that were typed, without the noise of rounding."""
    parts = (length * each if abs(each) > 1e-12 else 0 for each in (cos(heading), sin(heading)))
    return tuple(sympy.QQ.convert(sympy.Rational(f'{part:.12g}')) for part in parts)


def _turned(cosine: Any, sine: Any, x: Any, y: Any) -> tuple[Any, Any]:
    return cosine * x - sine * y, sine * x + cosine * y
