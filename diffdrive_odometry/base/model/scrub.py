"""Corrects for wheels that scrub: a real robot's turn per wheel-metre depends on how tight it is.

No rigid geometry can express that (docs/calibration.md). The correction depends on a step's
shape and not on its length, so it applies to a twist as well.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import Any, NamedTuple

from diffdrive_odometry.base.model.wheels import Row, Wheel
from diffdrive_odometry.params.declaration import Parameter, between

MOST_SCRUB = 0.5
_UNDO_ITERATIONS = 40
_TINY = 1e-150  # keeps a step of no motion from dividing by zero

SCRUB_PARAMETERS = tuple(
    Parameter(name, float, 0.0, description, between(-MOST_SCRUB, MOST_SCRUB), live=True)
    for name, description in (
        (
            'scrub.turn',
            'Corrects tyre scrub. At 0.1, a spin on the spot counts 10 % more turn; '
            'straight driving is unchanged',
        ),
        (
            'scrub.travel',
            'Corrects the distance in curves. At 0.1, the tightest curves count 10 % more '
            'distance; straight driving is unchanged',
        ),
    )
)


class Scrub(NamedTuple):
    """`size` is the wheels' root-mean-square distance from the base frame's origin."""

    turn: float
    travel: float
    size: float

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], wheels: Sequence[Wheel]) -> Scrub:
        """Return the correction for a robot with these wheels."""
        size = sqrt(sum(wheel.x**2 + wheel.y**2 for wheel in wheels) / len(wheels))
        return cls(parameters['scrub.turn'], parameters['scrub.travel'], size)

    def apply(self, step: Row) -> Row:
        """Return the body's step, given the one that rolling alone would make."""
        turn_factor, travel_factor = self._factors(step)
        return step[0] * travel_factor, step[1] * travel_factor, step[2] * turn_factor

    def undo(self, step: Row) -> Row:
        """Return what the wheels must roll for the body to make a step."""
        rolled = step
        for _ in range(_UNDO_ITERATIONS if self.turn or self.travel else 0):
            turn_factor, travel_factor = self._factors(rolled)
            rolled = step[0] / travel_factor, step[1] / travel_factor, step[2] / turn_factor
        return rolled

    def _factors(self, step: Row) -> tuple[float, float]:
        # Plain arithmetic, so that calibration can pass arrays of steps.
        forward, sideways, swing = step[0], step[1], abs(step[2]) * self.size
        length = (forward * forward + sideways * sideways + swing * swing) ** 0.5
        tightness = swing / (length + _TINY)  # 0 straight, 1 spinning
        return 1 + self.turn * tightness, 1 + self.travel * tightness
