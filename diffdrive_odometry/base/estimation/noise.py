"""The noise model, and the covariance that it gives a pose (docs/kinematics.md).

Error has a random part, whose variance grows with distance and turn, and a part that repeats at
every step, such as a wrong radius. Vectors in the plane are complex numbers, x + iy.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from diffdrive_odometry.base.model.projection import ZERO_COVARIANCE, Covariance, Projection
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.parameters import Parameter, between

# Keeps the matrix positive definite through rounding, however long the drive.
_DIAGONAL_MARGIN = 1 + 1e-9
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
            * _DIAGONAL_MARGIN,
            xy * rate - self.direction * vx * vy,
            xw * rate,
            (yy * rate + self.sideways_scale * vy2 + self.direction * vx2 + any_direction)
            * _DIAGONAL_MARGIN,
            yw * rate,
            (ww * rate + yaw_rate + self.yaw_rate) * _DIAGONAL_MARGIN,
        )


class PoseError:
    """What a pose's covariance is made of, carried from step to step.

    That is the random part, and the pose's derivative by each error that repeats. The latter do
    not depend on the noise model, so it may change at any time.
    """

    def __init__(self, covariance: Covariance = ZERO_COVARIANCE) -> None:
        """Start from a pose that is known this well."""
        self._random = covariance
        self._by_forward_scale = self._by_sideways_scale = self._by_pivot = 0j
        self._by_turn_scale = self._by_curvature = self._by_sideways_curvature = 0j
        # These three are also the yaw's derivatives by the three errors above.
        self._turned = self._forward = self._sideways = 0.0

    def advance(
        self, step: Row, step_covariance: Covariance, to_chord: complex, by_turn: complex
    ) -> None:
        """Add a body step; `to_chord` and `by_turn` are what the integrator gave for it."""
        forward, sideways, turn = step
        body = complex(forward, sideways)
        lever = 1j * to_chord * body  # the position's derivative by the yaw before the step
        bend = by_turn * body  # and by the step's turn

        self._by_forward_scale += to_chord * forward
        self._by_sideways_scale += to_chord * sideways * 1j
        self._by_pivot += to_chord * turn
        self._by_turn_scale += lever * self._turned + bend * turn
        self._by_curvature += lever * self._forward + bend * forward
        self._by_sideways_curvature += lever * self._sideways + bend * sideways
        self._turned += turn
        self._forward += forward
        self._sideways += sideways

        # P' = F P F^T + G Q G^T, with F = [[I, lever], [0, 1]], G = [[to_chord, bend], [0, 1]].
        xx, xy, xw, yy, yw, ww = self._random
        q_xx, q_xy, q_xw, q_yy, q_yw, q_ww = step_covariance
        lx, ly, bx, by, c, s = (
            lever.real, lever.imag, bend.real, bend.imag, to_chord.real, to_chord.imag
        )  # fmt: skip
        new_xw, new_yw = xw + lx * ww, yw + ly * ww
        # The first two rows of G Q.
        x0, x1 = c * q_xx - s * q_xy + bx * q_xw, c * q_xy - s * q_yy + bx * q_yw
        y0, y1 = s * q_xx + c * q_xy + by * q_xw, s * q_xy + c * q_yy + by * q_yw
        x2, y2 = c * q_xw - s * q_yw + bx * q_ww, s * q_xw + c * q_yw + by * q_ww
        self._random = (
            xx + lx * (xw + new_xw) + c * x0 - s * x1 + bx * x2,
            xy + lx * yw + ly * new_xw + s * x0 + c * x1 + by * x2,
            new_xw + x2,
            yy + ly * (yw + new_yw) + s * y0 + c * y1 + by * y2,
            new_yw + y2,
            ww + q_ww,
        )

    def covariance(self, noise: NoiseModel, velocity: complex, yaw_rate: float) -> Covariance:
        """Return the pose's covariance; `velocity` (odom frame) is for the stamp's error."""
        xx, xy, xw, yy, yw, ww = self._random
        moved = self._by_forward_scale + self._by_sideways_scale
        for variance, position, yaw in (
            (noise.forward_scale, self._by_forward_scale, 0.0),
            (noise.sideways_scale, self._by_sideways_scale, 0.0),
            (noise.direction, 1j * moved, 0.0),
            (noise.turn_scale, self._by_turn_scale, self._turned),
            (noise.curvature, self._by_curvature, self._forward),
            (noise.sideways_curvature, self._by_sideways_curvature, self._sideways),
            (noise.stamp, velocity, yaw_rate),
        ):
            if variance and (position or yaw):
                x, y = position.real, position.imag
                weighted_x, weighted_y = variance * x, variance * y
                xx += weighted_x * x
                xy += weighted_x * y
                yy += weighted_y * y
                if yaw:
                    xw += weighted_x * yaw
                    yw += weighted_y * yaw
                    ww += variance * yaw * yaw
        any_direction = noise.pivot * abs(self._by_pivot) ** 2 + noise.position
        return (
            (xx + any_direction) * _DIAGONAL_MARGIN,
            xy,
            xw,
            (yy + any_direction) * _DIAGONAL_MARGIN,
            yw,
            (ww + noise.yaw) * _DIAGONAL_MARGIN,
        )
