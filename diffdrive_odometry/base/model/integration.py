"""One step of the pose, with its Jacobians. Vectors in the plane are complex numbers, x + iy."""

from cmath import rect
from collections.abc import Callable
from math import cos, sin

_SERIES_BELOW = 1e-4  # rad; there the closed form of the derivative loses its digits

Integrator = Callable[[float, float], tuple[complex, complex]]
"""For a yaw and a step's turn: the factor from the step's body vector to its chord in the odom
frame, and that factor's derivative by the turn."""


def exact(yaw: float, turn: float) -> tuple[complex, complex]:
    """Follow the arc: the exponential of SE(2)."""
    half = turn / 2.0
    if abs(half) < _SERIES_BELOW:
        sinc, slope = 1.0 - half * half / 6.0, -half / 3.0
    else:
        sinc = sin(half) / half
        slope = (cos(half) - sinc) / half
    heading = rect(1.0, yaw + half)
    return heading * sinc, heading * complex(slope / 2.0, sinc / 2.0)


def midpoint(yaw: float, turn: float) -> tuple[complex, complex]:
    """Go straight, along the heading halfway through the turn."""
    heading = rect(1.0, yaw + turn / 2.0)
    return heading, heading * 0.5j


def euler(yaw: float, turn: float) -> tuple[complex, complex]:
    """Go straight, along the heading before the turn."""
    return rect(1.0, yaw), 0j


INTEGRATORS: dict[str, Integrator] = {'exact': exact, 'midpoint': midpoint, 'euler': euler}
