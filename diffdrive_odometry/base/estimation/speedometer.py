"""The twist to publish, from the wheels' speeds, with the covariance that their errors give it."""

from collections.abc import Sequence

from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.model.projection import (
    ZERO_COVARIANCE,
    Covariance,
    Projection,
    add_covariances,
)
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor
from diffdrive_odometry.geometry import Twist


class Speedometer:
    """Gives the mean of the twists since it was last read, so that skipped samples still count."""

    def __init__(self, wheels: Sequence[WheelSensor]) -> None:
        """Start at rest."""
        self._wheels = wheels
        self._twist: Row = 0.0, 0.0, 0.0
        self._projection: Projection | None = None
        self._slip = ZERO_COVARIANCE
        self._span_s, self._is_read = 1.0, True

    def add(self, twist: Row, projection: Projection, slip: Covariance, duration_s: float) -> None:
        """Count a sample's twist. `slip` is the covariance that slip has added to its step."""
        self._projection = projection
        if self._is_read:
            self._twist, self._slip = twist, slip
            if duration_s:
                self._span_s, self._is_read = duration_s, False
            return
        self._span_s += duration_s
        share, (vx, vy, wz) = duration_s / self._span_s, self._twist
        self._twist = (
            vx + share * (twist[0] - vx),
            vy + share * (twist[1] - vy),
            wz + share * (twist[2] - wz),
        )
        if slip is not ZERO_COVARIANCE:
            self._slip = add_covariances(self._slip, slip)

    def read(self, noise: NoiseModel) -> tuple[Twist, Covariance]:
        """Return the twist and its covariance."""
        self._is_read = True
        twist, span_s, projection = self._twist, self._span_s, self._projection
        step_covariance = self._slip
        if projection and (noise.roll or noise.slide or noise.turn):
            travels = [wheel.speed * span_s for wheel in self._wheels]
            random = noise.step_covariance(projection, travels, twist[2] * span_s)
            step_covariance = add_covariances(step_covariance, random)
        xx, xy, xw, yy, yw, ww = noise.twist_covariance(twist, step_covariance, span_s)
        for (x, y, w), wheel in zip(projection.gains if projection else (), self._wheels):
            # What `noise.roll` has added above, the tracker may have seen in the counts too.
            variance = wheel.variance
            if noise.roll:
                variance = max(variance - noise.roll * abs(wheel.speed) / span_s, 0.0)
            weighted_x, weighted_y = variance * x, variance * y
            xx += weighted_x * x
            xy += weighted_x * y
            xw += weighted_x * w
            yy += weighted_y * y
            yw += weighted_y * w
            ww += variance * w * w
        return Twist(*twist), (xx, xy, xw, yy, yw, ww)
