"""Joint limits: clamping to them, choosing a hinge's turn within them, and sampling them."""

from collections.abc import Iterable, Iterator, Sequence
from math import ceil, dist, inf, pi, remainder, tau
from random import Random
from typing import NamedTuple

from diffdrive_odometry.arm.chain import Motor, Positions

_SLACK = 1e-10  # rounding must not lose a solution that lies on a limit
_OVERSHOOT = 0.1  # puts some samples on a limit, where the hardest targets have their joints


class LimitContact(NamedTuple):
    """A joint that rests on a limit, or is `excess` beyond it."""

    joint: str
    side: str  # 'lower' or 'upper'
    limit: float
    excess: float
    unit: str

    def __str__(self) -> str:
        """Say so in words."""
        limit = f'its {self.side} limit of {self.limit:.6g}'
        if self.excess:
            return f'{self.joint} would be {self.excess:.4g} {self.unit} beyond {limit}'
        return f'{self.joint} stops at {limit}'


class JointLimits:
    """The position limits of some joints."""

    def __init__(
        self,
        motors: Sequence[Motor],
        slides: list[bool],
        size: float,
        periodic: Sequence[bool] = (),
    ) -> None:
        """A slide's `size` metres weigh as a radian does. By default, each hinge is periodic."""
        periodic = periodic or [not is_slide for is_slide in slides]
        self.motors, self._slides = motors, slides
        self.scales = [size if is_slide else 1.0 for is_slide in slides]
        self.ranges = [  # plain tuples, since those unpack fastest
            (index, periodic[index], float(motor.lower), float(motor.upper))
            for index, motor in enumerate(motors)
        ]

    def clamp(self, positions: Positions) -> list[float]:
        """Return the nearest positions within the limits."""
        clamped = list(positions)
        for index, _, lower, upper in self.ranges:
            if not lower <= clamped[index] <= upper:
                clamped[index] = lower if clamped[index] < lower else upper
        return clamped

    def fit(self, positions: Positions, seed: Positions) -> tuple[float, ...] | None:
        """Return a posture in the turns nearest the seed that the limits allow, if they do."""
        fitted = list(positions)
        for index, is_periodic, lower, upper in self.ranges:
            position = positions[index]
            if is_periodic and not -pi <= position - seed[index] <= pi:
                position = fitted[index] = seed[index] + remainder(position - seed[index], tau)
            if not lower <= position <= upper:
                if is_periodic and position > upper:
                    position -= tau * ceil((position - upper - _SLACK) / tau)
                elif is_periodic:
                    position += tau * ceil((lower - position - _SLACK) / tau)
                if not lower - _SLACK <= position <= upper + _SLACK:
                    return None
                fitted[index] = lower if position < lower else min(position, upper)
        return tuple(fitted)

    def nearest(self, positions: Positions, seed: Positions) -> Positions:
        """Return a posture as `fit` does, or else the nearest one that the limits allow."""
        return self.fit(positions, seed) or self.clamp(self.centred(positions))

    def centred(self, positions: Positions) -> list[float]:
        """Return a posture in the turns that break the limits least."""
        centred = list(positions)
        for index, is_periodic, lower, upper in self.ranges:
            if is_periodic and not lower <= positions[index] <= upper:
                middle = min(max(0.0, lower + pi), upper - pi)
                if upper - lower < tau:
                    middle = (lower + upper) / 2
                centred[index] = middle + remainder(positions[index] - middle, tau)
        return centred

    def excess(self, positions: Positions) -> float:
        """Return how far a posture is from the limits, in its best turns."""
        centred = self.centred(positions)
        return dist(centred, self.clamp(centred))

    def contacts(self, positions: Positions, margin: float = _SLACK) -> list[LimitContact]:
        """Return the joints that are beyond a limit, or within `margin` of one."""
        contacts = []
        for motor, is_slide, position in zip(self.motors, self._slides, positions):
            below, above = motor.lower - position, position - motor.upper
            excess, side, limit = max((below, 'lower', motor.lower), (above, 'upper', motor.upper))
            if excess > -margin:
                unit = 'm' if is_slide else 'rad'
                contacts.append(LimitContact(motor.name, side, limit, max(excess, 0.0), unit))
        return contacts

    def scatter(self, seed: Positions) -> Iterator[list[float]]:
        """Yield postures without end, the same ones each time."""
        generator, bounds = Random(0), []
        for (_, is_periodic, lower, upper), scale, near in zip(self.ranges, self.scales, seed):
            if upper - lower == inf or (is_periodic and upper - lower > tau):
                lower = min(max(near - pi * scale, lower), upper - tau * scale)
                upper = lower + tau * scale
            margin = _OVERSHOOT * (upper - lower)
            bounds.append((lower - margin, upper + margin))
        while True:
            yield self.clamp([generator.uniform(*each) for each in bounds])


def driven_by(motors: Sequence[Motor], gains: Iterable[float]) -> Motor:
    """Return the limits of a weighted sum of the motors' positions, under their names."""
    terms = [(float(gain), motor) for gain, motor in zip(gains, motors) if gain]
    ends = [(gain * motor.lower, gain * motor.upper) for gain, motor in terms]
    name = ' and '.join(motor.name for _, motor in terms)
    return Motor(name, sum(map(min, ends)), sum(map(max, ends)))
