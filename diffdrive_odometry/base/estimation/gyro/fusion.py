"""What the odometry sees of the gyroscope: wheel steps and twists in, fused ones out."""

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.gyro import GyroSample
from diffdrive_odometry.base.estimation.gyro.heading import Heading
from diffdrive_odometry.base.estimation.gyro.problems import Problem
from diffdrive_odometry.base.estimation.gyro.window import Window
from diffdrive_odometry.base.model.projection import Covariance
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.geometry import Twist

_SLIP_WARNING = (
    'the wheels do not show the turn that the robot makes, so they slip; '
    'if that is so in every turn, run `calibrate`'
)


class GyroFusion:
    """Takes over the yaw and its error; the distance stays the wheels'."""

    def __init__(self, config: OdometryConfig, faults: Faults) -> None:
        """Start with an unknown bias."""
        self._faults = faults
        self._config = config
        self._heading = Heading(config.gyro, config.noise, config.scrub.size)
        self._stamp_ns: int | None = None
        self._problem: Problem | None = None
        self._slip_speed = self._slipped = 0.0  # m/s and m, at the wheels
        self.configure(config)

    @property
    def is_slipping(self) -> bool:
        """Whether the wheels and the gyroscope disagree at present."""
        return bool(self._slip_speed)

    @property
    def state(self) -> str:
        """'used', 'waiting' for its first samples, or what is wrong with the gyroscope."""
        if self._problem:
            return self._problem.label
        return 'used' if self._heading.stream.period_s else 'waiting'

    @property
    def bias(self) -> float:
        """In rad/s, as learnt so far."""
        return self._heading.filter.belief.bias

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other parameters, and forget what was learnt under those that changed."""
        before, self._config = self._config, config
        heading, gyro = self._heading, config.gyro
        heading.stream.model = heading.filter.gyro = gyro
        heading.filter.noise = config.noise
        if (gyro.up, gyro.scale) != (before.gyro.up, before.gyro.scale):
            heading.restart(gyro)
        elif (config.kinematics.wheels, config.scrub) != (before.kinematics.wheels, before.scrub):
            heading.filter.forget_wheels()
        # The repeating errors that `pose_covariance` leaves out. The gyroscope sets the scale.
        self.remaining_noise = config.noise._replace(
            turn_scale=gyro.scale_error**2, curvature=0.0, sideways_curvature=0.0
        )

    def reset_pose(self) -> None:
        """Note that the pose has been set, so that earlier errors no longer count."""
        self._heading.reset_pose()

    def add(self, sample: GyroSample) -> None:
        """Keep a sample for the steps to come."""
        if problem := self._heading.stream.add(sample):
            self._faults.note(f'gyro {problem.label}', problem.warning)

    def steer(
        self, stamp_ns: int, yaw: float, step: Row, covariance: Covariance, tick_variance: float
    ) -> tuple[Row, Covariance]:
        """Return a step with its fused turn, and the covariance of its distance alone.

        `yaw` is the one before the step. `tick_variance` is that of the wheels' yaw at any one
        moment, from the size of the encoders' ticks.
        """
        duration_s = 0.0 if self._stamp_ns is None else max(stamp_ns - self._stamp_ns, 0) * 1e-9
        self._stamp_ns = stamp_ns
        xx, xy, _, yy, _, ww = covariance
        heading, window = self._heading, self._heading.last_window
        turn = heading.turn(stamp_ns, duration_s, yaw, step, (ww, tick_variance))
        if heading.last_window is not window:
            self._report_problem()
            self._report_slip(heading.last_window)

        # Slip keeps its sign, so its variance is the square of its sum, not a sum of squares.
        before = self._slipped
        self._slipped = before + self._slip_speed * duration_s if self._slip_speed else 0.0
        xx += max(self._slipped**2 - before**2, 0.0)
        return (step[0], step[1], turn), (xx, xy, 0.0, yy, 0.0, 0.0)

    def fuse_twist(self, twist: Twist, covariance: Covariance) -> tuple[Twist, Covariance]:
        """Return the wheels' twist, with the two yaw rates weighted by their variances."""
        heading = self._heading
        belief, stream = heading.filter.belief, heading.stream
        xx, xy, xw, yy, yw, ww = covariance
        wheel_rate = belief.wheels_turn(*twist)
        ww += (wheel_rate - twist.wz) ** 2
        if not heading.is_using_gyro:
            return Twist(twist.vx, twist.vy, wheel_rate), (xx, xy, xw, yy, yw, ww)
        rate = stream.mean_rate - belief.bias
        variance = stream.mean_rate_variance + belief.bias_variance
        variance += self.remaining_noise.turn_scale * rate * rate
        # The wheels are out by at least as much as the gyroscope's own error cannot explain.
        ww = max(ww, (wheel_rate - rate) ** 2 - variance)
        weight = variance / (variance + ww)
        return (
            Twist(twist.vx, twist.vy, rate + weight * (wheel_rate - rate)),
            (xx + self._slip_speed**2, xy, weight * xw, yy, weight * yw, weight * ww),
        )

    def pose_covariance(self) -> Covariance:
        """Return the part of the pose's covariance that the yaw's errors cause."""
        return self._heading.pose_covariance()

    def _report_problem(self) -> None:
        problem = self._heading.stream.outage or self._heading.checks.problem
        if problem:
            report = self._faults.warn if problem is self._problem else self._faults.note
            report(f'gyro {problem.label}', problem.warning)
        self._problem = problem

    def _report_slip(self, window: Window) -> None:
        parameters, size = self._config.parameters, self._config.scrub.size
        slipped = abs(window.slip) * size if window.has_gyro and parameters['slip.enabled'] else 0
        if slipped <= parameters['slip.min_distance'] + 4 * window.edge_variance**0.5 * size:
            self._slip_speed = 0.0
            return
        report = self._faults.warn if self._slip_speed else self._faults.note
        report('slip', _SLIP_WARNING)
        self._slip_speed = slipped / window.duration_s
