"""From what a driver reports to radians: ticks, gearing, direction and wrap."""

from __future__ import annotations

from collections.abc import Mapping
from math import copysign, isclose, remainder, tau
from typing import Any, NamedTuple

from diffdrive_odometry.errors import InputError


class Encoder(NamedTuple):
    """How one joint is reported. `wrap` is in reported units, and zero for none."""

    joint: str
    position_scale: float = 1.0
    velocity_scale: float = 1.0
    wrap: float = 0.0
    offset: float = 0.0

    @classmethod
    def of_wheel(cls, joint: str, parameters: Mapping[str, Any]) -> Encoder:
        """Return a wheel's encoder: its own settings, or else those of all wheels."""
        keys = ('position_scale', 'velocity_scale', 'position_wrap')
        scale, *others = (parameters.get(f'joints.{joint}.{k}', parameters[k]) for k in keys)
        if ticks := parameters['ticks_per_turn']:
            # A scale of -1 only mirrors a joint, and a joint's own scale wins over that of all.
            if abs(scale) == 1.0 or isclose(abs(scale * ticks), tau, rel_tol=1e-3):
                scale = copysign(1.0, scale) * tau / ticks
            elif f'joints.{joint}.position_scale' not in parameters:
                raise InputError(
                    f"parameters 'ticks_per_turn' and 'position_scale' disagree: the first makes "
                    f'a tick {tau / ticks:.6g} rad, and the second {scale:.6g}; remove one'
                )
        return cls(joint, scale, *others)

    @classmethod
    def of_steering(cls, joint: str, parameters: Mapping[str, Any]) -> Encoder:
        """Return a steering joint's encoder, which has only its own settings."""
        defaults = {
            'position_scale': 1.0,
            'velocity_scale': 1.0,
            'position_wrap': 0.0,
            'position_offset': 0.0,
        }
        return cls(joint, *(parameters.get(f'joints.{joint}.{k}', v) for k, v in defaults.items()))

    def angle(self, reported: float) -> float:
        """Return a steering angle; from a counter that wraps, the one nearest straight ahead."""
        angle = reported * self.position_scale + self.offset
        period = self.wrap * self.position_scale
        return remainder(angle, period) if period else angle
