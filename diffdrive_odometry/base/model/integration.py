"""One step of the pose, with its Jacobians. Vectors in the plane are complex numbers, x + iy."""

from cmath import exp, rect
from collections.abc import Callable
from typing import Any

Integrator = Callable[[float, float], tuple[complex, complex]]
"""For a yaw and a step's turn: the factor from the step's body vector to its chord in the odom
frame, and that factor's derivative by the turn."""


def exact(yaw: Any, turn: Any, exp: Callable[[Any], Any] = exp) -> tuple[Any, Any]:
    """Follow the arc: the exponential of SE(2). With numpy's `exp`, it takes arrays."""
    half = turn / 2.0
    heading = exp(1j * (yaw + half))
    half += (half == 0.0) * 1e-20  # at which sin(x) / x has reached its limit
    half_turn = exp(1j * half)
    sinc = half_turn.imag / half
    slope = (half_turn.real - sinc) / half
    return heading * sinc, heading * (0.5j * sinc + 0.5 * slope)


def midpoint(yaw: float, turn: float) -> tuple[complex, complex]:
    """Go straight, along the heading halfway through the turn."""
    heading = rect(1.0, yaw + turn / 2.0)
    return heading, heading * 0.5j


def euler(yaw: float, turn: float) -> tuple[complex, complex]:
    """Go straight, along the heading before the turn."""
    return rect(1.0, yaw), 0j


INTEGRATORS: dict[str, Integrator] = {'exact': exact, 'midpoint': midpoint, 'euler': euler}
