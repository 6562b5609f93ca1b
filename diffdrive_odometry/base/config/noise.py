"""The noise model: the `noise.*` parameters, and the covariance of a step (docs/kinematics.md).

Error has a random part, whose variance grows with distance and turn, and a systematic part, such
as a wrong radius.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from diffdrive_odometry.base.model.projection import Covariance, Projection
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.params.declaration import Parameter, between

# Keeps the matrix positive definite through rounding, however long the drive.
DIAGONAL_MARGIN = 1 + 1e-9
_TWIST_FLOORS = ('noise.speed', 'noise.yaw_rate')


def _deviation(name: str, default: float, description: str, lowest: float = 0.0) -> Parameter:
    return Parameter(f'noise.{name}', float, default, description, between(lowest, 1e6), live=True)


NOISE_PARAMETERS = (
    _deviation('roll', 0.002, "Random: a wheel's travel, in m after 1 m"),
    _deviation('slide', 0.002, "Random: a wheel's sideways slide, in m after 1 m"),
    _deviation('turn', 0.005, 'Random: the yaw, in rad after turning 1 rad'),
    _deviation('forward_scale', 0.01, 'Repeating: forward distance, as a share'),
    _deviation('sideways_scale', 0.02, 'Repeating: sideways distance, as a share'),
    _deviation('turn_scale', 0.02, 'Repeating: the angle turned, as a share'),
    _deviation('curvature', 0.01, 'Repeating: the yaw, in rad for each m forward'),
    _deviation('sideways_curvature', 0.02, 'Repeating: the yaw, in rad for each m sideways'),
    _deviation('direction', 0.005, 'Repeating: the direction of travel, in rad'),
    _deviation('pivot', 0.002, 'Repeating: the point that the robot turns about, in m'),
    _deviation('stamp', 0.0, "The stamps' error, in s"),
    _deviation('position', 0.001, 'The least error of the position, in m', 1e-9),
    _deviation('yaw', 0.001, 'The least error of the yaw, in rad', 1e-9),
    _deviation('speed', 0.002, 'The least error of the speed, in m/s', 1e-9),
    _deviation('yaw_rate', 0.005, 'The least error of the yaw rate, in rad/s', 1e-9),
    _deviation('out_of_plane', 0.1, 'Of z, roll, pitch and their rates, which are zero', 1e-9),
)


class NoiseModel(NamedTuple):
    """The square of each `noise.*` parameter. Every covariance is linear in these."""

    roll: float
    slide: float
    turn: float
    forward_scale: float
    sideways_scale: float
    turn_scale: float
    curvature: float
    sideways_curvature: float
    direction: float
    pivot: float
    stamp: float
    position: float
    yaw: float
    speed: float
    yaw_rate: float
    out_of_plane: float

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> NoiseModel:
        """Square the standard deviations."""
        return cls(*(parameters[f'noise.{name}'] ** 2 for name in cls._fields))

    def without_guesses(self) -> NoiseModel:
        """Return the model for the twist: the floors, and the values that are not the defaults.

        A default is a guess at a typical robot. It belongs in the pose, where errors add up, but
        in the twist it would hide the error that is measured from the encoders themselves.
        """
        guesses = [each for each in NOISE_PARAMETERS if each.name not in _TWIST_FLOORS]
        defaults = {each.name.removeprefix('noise.'): each.default**2 for each in guesses}
        return self._replace(**{k: 0.0 for k, v in defaults.items() if getattr(self, k) == v})

    def step_covariance(
        self, projection: Projection, travels: Sequence[float], turn: float
    ) -> Covariance:
        """Return Q, the random error of a body step, from the wheels through the kinematics."""
        xx = xy = xw = yy = yw = ww = distance = 0.0
        for (x, y, w), travel in zip(projection.gains, travels):
            travel = abs(travel)
            distance += travel
            weighted_x, weighted_y = travel * x, travel * y
            xx += weighted_x * x
            xy += weighted_x * y
            xw += weighted_x * w
            yy += weighted_y * y
            yw += weighted_y * w
            ww += travel * w * w
        roll, slide = self.roll, self.slide * distance / len(travels)
        slide_xx, slide_xy, slide_xw, slide_yy, slide_yw, slide_ww = projection.sliding_spread
        return (
            roll * xx + slide * slide_xx,
            roll * xy + slide * slide_xy,
            roll * xw + slide * slide_xw,
            roll * yy + slide * slide_yy,
            roll * yw + slide * slide_yw,
            roll * ww + slide * slide_ww + self.turn * abs(turn),
        )

    def twist_covariance(
        self, twist: Row, step_covariance: Covariance, duration_s: float
    ) -> Covariance:
        """Return the covariance of a twist that was measured as a step over its duration."""
        vx, vy, wz = twist
        xx, xy, xw, yy, yw, ww = step_covariance
        rate = 1.0 / (duration_s * duration_s)
        vx2, vy2, wz2 = vx * vx, vy * vy, wz * wz
        any_direction = self.pivot * wz2 + self.speed
        yaw_rate = self.turn_scale * wz2 + self.curvature * vx2 + self.sideways_curvature * vy2
        return (
            (xx * rate + self.forward_scale * vx2 + self.direction * vy2 + any_direction)
            * DIAGONAL_MARGIN,
            xy * rate - self.direction * vx * vy,
            xw * rate,
            (yy * rate + self.sideways_scale * vy2 + self.direction * vx2 + any_direction)
            * DIAGONAL_MARGIN,
            yw * rate,
            (ww * rate + yaw_rate + self.yaw_rate) * DIAGONAL_MARGIN,
        )
