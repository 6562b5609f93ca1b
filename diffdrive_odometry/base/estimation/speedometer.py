"""The twist to publish, from the wheels' speeds, with the covariance that their errors give it."""

from collections.abc import Callable, Sequence

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation.slip import Slip
from diffdrive_odometry.base.model.projection import (
    ZERO_COVARIANCE,
    Covariance,
    Projection,
    add_covariances,
    combine,
    outer_products,
)
from diffdrive_odometry.base.model.solver import BodySolver
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.sampler import WheelStep
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor
from diffdrive_odometry.geometry import Twist


class Speedometer:
    """Gives the mean of the twists since it was last read, so that skipped samples still count."""

    def __init__(self, wheels: Sequence[WheelSensor]) -> None:
        """Start at rest; call `configure` next."""
        self._wheels = wheels
        self._twist: Row = 0.0, 0.0, 0.0
        self._projection: Projection | None = None
        self._variances: list[float] = []
        self._slip_covariance = ZERO_COVARIANCE
        self._span_s, self._is_read = 1.0, True

    def configure(
        self, config: OdometryConfig, solver: BodySolver, correct: Callable[[Row], Row] | None
    ) -> None:
        """Adopt other geometry or noise. `correct` is online calibration's, if that is on."""
        self._solver, self._correct = solver, correct
        self._scrub = config.scrub if config.scrub.turn or config.scrub.travel else None
        noise = config.noise.for_twist()
        self._noise, self._roll = noise._replace(roll=0.0), noise.roll
        self._floors = noise.speed, 0.0, 0.0, noise.speed, 0.0, noise.yaw_rate
        self._has_only_floors = not any(noise._replace(speed=0.0, yaw_rate=0.0))

    def add(self, step: WheelStep, projection: Projection, slip: Slip | None) -> None:
        """Turn the wheels' speeds into the body's, as their travels were turned into its step."""
        solver, duration_s = self._solver, step.duration_s
        if slip and slip.excluded:
            projection = solver.projection(step.angles, step.unread + slip.excluded) or projection
        vx = vy = wz = 0.0
        self._variances = variances = []
        for (x, y, w), wheel in zip(projection.gains, self._wheels):
            speed = wheel.speed
            vx, vy, wz = vx + x * speed, vy + y * speed, wz + w * speed
            variances.append(wheel.variance)
        twist = vx, vy, wz
        if solver.castors and duration_s:
            swings = solver.swings(step.angles, step.previous_angles)
            twist = combine(projection.swivel_gains, [each / duration_s for each in swings], twist)
        if self._scrub:
            twist = self._scrub.apply(twist)
        if self._correct:
            twist = self._correct(twist)

        self._projection = projection
        if self._is_read:
            self._twist = twist
            self._slip_covariance = slip.covariance if slip else ZERO_COVARIANCE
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
        if slip:
            self._slip_covariance = add_covariances(self._slip_covariance, slip.covariance)

    def read(self) -> tuple[Twist, Covariance]:
        """Return the twist and its covariance."""
        self._is_read, projection = True, self._projection
        twist = tuple.__new__(Twist, self._twist)  # at half the cost of calling the class
        if projection is None:
            return twist, self._floors
        if self._has_only_floors and self._slip_covariance is ZERO_COVARIANCE:
            return twist, outer_products(projection.gains, self._variances, self._floors)

        noise, span_s, step_covariance = self._noise, self._span_s, self._slip_covariance
        if noise.slide or noise.turn:
            travels = [wheel.speed * span_s for wheel in self._wheels]
            random = noise.step_covariance(projection, travels, twist[2] * span_s)
            step_covariance = add_covariances(step_covariance, random)
        # The trackers may have seen `noise.roll` in the counts, so the two are not added.
        variances = [max(w.variance, self._roll * abs(w.speed) / span_s) for w in self._wheels]
        modelled = noise.twist_covariance(twist, step_covariance, span_s)
        return twist, outer_products(projection.gains, variances, modelled)
