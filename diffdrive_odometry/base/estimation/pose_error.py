"""The pose's covariance (docs/kinematics.md). Vectors in the plane are complex numbers, x + iy."""

from math import sqrt

from diffdrive_odometry.base.config.noise import DIAGONAL_MARGIN, NoiseModel
from diffdrive_odometry.base.model.projection import ZERO_COVARIANCE, Covariance
from diffdrive_odometry.base.model.wheels import Row


class PoseError:
    """What a pose's covariance is made of, carried from step to step.

    That is the random part, and the pose's derivative by each systematic error. The latter do
    not depend on the noise model, so it may change at any time.
    """

    def __init__(self, covariance: Covariance = ZERO_COVARIANCE) -> None:
        """Start from a pose that is known this well."""
        self._random = covariance
        self._by_forward_scale = self._by_sideways_scale = self._by_direction = self._by_pivot = 0j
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
        self._by_direction += lever
        self._by_pivot += to_chord * turn
        self._by_turn_scale += lever * self._turned + bend * turn
        self._by_curvature += lever * self._forward + bend * forward
        self._turned += turn
        self._forward += forward
        if sideways or self._sideways:
            self._by_sideways_scale += to_chord * sideways * 1j
            self._by_sideways_curvature += lever * self._sideways + bend * sideways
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

    def keep_past(self, before: NoiseModel, after: NoiseModel) -> None:
        """Keep the error made so far as it is, while the systematic errors to come change size.

        Online calibration makes later steps better, but does not mend earlier ones.
        """

        def ratio(name: str) -> float:
            old, new = getattr(before, name), getattr(after, name)
            return sqrt(old / new) if new else 1.0

        self._by_forward_scale *= ratio('forward_scale')
        self._by_sideways_scale *= ratio('sideways_scale')
        self._by_direction *= ratio('direction')
        self._by_pivot *= ratio('pivot')
        self._by_turn_scale *= ratio('turn_scale')
        self._turned *= ratio('turn_scale')
        self._by_curvature *= ratio('curvature')
        self._forward *= ratio('curvature')
        self._by_sideways_curvature *= ratio('sideways_curvature')
        self._sideways *= ratio('sideways_curvature')

    def covariance(self, noise: NoiseModel, velocity: complex, yaw_rate: float) -> Covariance:
        """Return the pose's covariance; `velocity` (odom frame) is for the stamp's error."""
        errors = [  # the variance of each, and the position's and the yaw's derivatives by it
            (noise.forward_scale, self._by_forward_scale, 0.0),
            (noise.direction, self._by_direction, 0.0),
            (noise.turn_scale, self._by_turn_scale, self._turned),
            (noise.curvature, self._by_curvature, self._forward),
        ]
        if self._by_sideways_scale or self._by_sideways_curvature:
            errors.append((noise.sideways_scale, self._by_sideways_scale, 0.0))
            errors.append((noise.sideways_curvature, self._by_sideways_curvature, self._sideways))
        if noise.stamp:
            errors.append((noise.stamp, velocity, yaw_rate))
        # `outer_products` in complex numbers, where one product gives two entries.
        xx, xy, xw, yy, yw, ww = self._random
        with_x = with_yaw = 0j
        for variance, position, yaw in errors:
            weighted = variance * position
            with_x += weighted * position.real
            yy += weighted.imag * position.imag
            if yaw != 0.0:
                with_yaw += weighted * yaw
                ww += variance * yaw * yaw
        pivot_m = abs(self._by_pivot)
        any_direction = noise.pivot * pivot_m * pivot_m + noise.position
        return (
            (xx + with_x.real + any_direction) * DIAGONAL_MARGIN,
            xy + with_x.imag,
            xw + with_yaw.real,
            (yy + any_direction) * DIAGONAL_MARGIN,
            yw + with_yaw.imag,
            (ww + noise.yaw) * DIAGONAL_MARGIN,
        )
