"""The noise model: the `noise.*` parameters, and the covariance of a step (docs/kinematics.md).

Error has a random part, whose variance grows with distance and turn, and a systematic part, such
as a wrong radius.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import Any, NamedTuple

from diffdrive_odometry.base.model.projection import Covariance, Projection, outer_products
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.params.declaration import Parameter, between

_TWIST_FLOORS = ('speed', 'yaw_rate')
_NOT_IN_THE_TWIST = ('stamp', 'position', 'yaw', 'out_of_plane')


def _deviation(name: str, default: float, description: str, lowest: float = 0.0) -> Parameter:
    return Parameter(f'noise.{name}', float, default, description, between(lowest, 1e6), live=True)


NOISE_PARAMETERS = (
    _deviation(
        'roll',
        0.002,
        "Random error of a wheel's travel, in m after 1 m. It widens the position and the yaw",
    ),
    _deviation(
        'slide',
        0.002,
        "Random error of a wheel's sideways slide, in m after 1 m. It widens the position across"
        ' the path',
    ),
    _deviation('turn', 0.005, 'Random error of the yaw, in rad after turning 1 rad'),
    _deviation(
        'forward_scale',
        0.01,
        'Systematic error of the forward distance, as from a wrong radius: 0.01 is 1 %',
    ),
    _deviation('sideways_scale', 0.02, 'Systematic error of the sideways distance: 0.02 is 2 %'),
    _deviation(
        'turn_scale',
        0.02,
        'Systematic error of the angle turned, as from a wrong track: 0.02 is 2 %',
    ),
    _deviation(
        'curvature',
        0.01,
        'Systematic drift of the yaw, in rad for each m forward, as from unequal radii. On a '
        'long straight it widens the position most',
    ),
    _deviation(
        'sideways_curvature', 0.02, 'Systematic drift of the yaw, in rad for each m sideways'
    ),
    _deviation(
        'direction',
        0.005,
        'Systematic error of the direction of travel, in rad, as from wheels out of line',
    ),
    _deviation('pivot', 0.002, 'Systematic error of the point that the robot turns about, in m'),
    _deviation(
        'stamp', 0.0, 'Error of the stamps, in s. It widens the pose by the motion in that time'
    ),
    _deviation(
        'position',
        0.001,
        'The least error of the position, in m. Raise it to make a filter trust the pose less',
        1e-9,
    ),
    _deviation('yaw', 0.001, 'The least error of the yaw, in rad', 1e-9),
    _deviation(
        'speed',
        0.002,
        'The least error of the speed, in m/s. Raise it to make a filter trust the twist less',
        1e-9,
    ),
    _deviation('yaw_rate', 0.005, 'The least error of the yaw rate, in rad/s', 1e-9),
    _deviation(
        'out_of_plane',
        0.1,
        'Error of z, roll, pitch and their rates, which are published as zero. A lower one pins '
        'a 3D filter to the plane harder',
        1e-9,
    ),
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

    def for_twist(self) -> NoiseModel:
        """Return the model for the twist: its floors, and the errors that exceed their defaults.

        A default is a guess at a typical robot. It belongs in the pose, where errors add up, but
        in the twist it would hide the error that is measured from the encoders themselves. So a
        standard deviation counts for nothing up to its default, and fully from twice that.
        """
        variances = dict.fromkeys(_NOT_IN_THE_TWIST, 0.0)
        for parameter in NOISE_PARAMETERS:
            name = parameter.name.removeprefix('noise.')
            if name not in (*_TWIST_FLOORS, *_NOT_IN_THE_TWIST):
                excess = max(sqrt(getattr(self, name)) - parameter.default, 0.0)
                variances[name] = min(getattr(self, name), (2.0 * excess) ** 2)
        return self._replace(**variances)

    def step_covariance(
        self, projection: Projection, travels: Sequence[float], turn: float
    ) -> Covariance:
        """Return Q, the random error of a body step, from the wheels through the kinematics.

        `travels` are the rims', in m, and `turn` is the step's, in rad.
        """
        distances = [*map(abs, travels)]
        xx, xy, xw, yy, yw, ww = outer_products(projection.gains, distances)
        roll, slide = self.roll, self.slide * sum(distances) / len(distances)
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
            xx * rate + self.forward_scale * vx2 + self.direction * vy2 + any_direction,
            xy * rate - self.direction * vx * vy,
            xw * rate,
            yy * rate + self.sideways_scale * vy2 + self.direction * vx2 + any_direction,
            yw * rate,
            ww * rate + yaw_rate + self.yaw_rate,
        )
