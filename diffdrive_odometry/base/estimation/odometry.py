"""The odometry: joint samples in, a pose and a twist with their covariances out."""

from cmath import rect
from collections.abc import Mapping, Sequence
from math import isfinite, remainder, sqrt, tau
from typing import Any, NamedTuple

import numpy as np

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.gyro import GyroSample
from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.error_filter import ErrorFilter
from diffdrive_odometry.base.estimation.gyro_fusion import GyroFusion
from diffdrive_odometry.base.estimation.learnt import geometry_of
from diffdrive_odometry.base.estimation.online_calibration import OnlineCalibration
from diffdrive_odometry.base.estimation.pose_error import PoseError
from diffdrive_odometry.base.estimation.slip import SlipMonitor
from diffdrive_odometry.base.estimation.speedometer import Speedometer
from diffdrive_odometry.base.model.integration import INTEGRATORS
from diffdrive_odometry.base.model.projection import (
    ZERO_COVARIANCE,
    Covariance,
    add_covariances,
    with_margin,
)
from diffdrive_odometry.base.model.solver import BodySolver
from diffdrive_odometry.base.sensing.faults import NOTHING_LOST
from diffdrive_odometry.base.sensing.gatherer import JointSample
from diffdrive_odometry.base.sensing.sampler import Sampler
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.params.declaration import MAX_MAGNITUDE

_ORIGIN = Pose()


class Estimate(NamedTuple):
    """The base's pose in the odom frame and its twist in its own, at a sample's stamp.

    Each covariance is an upper triangle: xx, xy, xyaw, yy, yyaw, yawyaw.
    """

    stamp_ns: int
    pose: Pose
    twist: Twist
    pose_covariance: Covariance
    twist_covariance: Covariance


class Health(NamedTuple):
    """How the samples have been."""

    feedback: str  # 'position' or 'velocity', whichever was last integrated; at first 'none'
    is_slipping: bool
    excluded_joint: str  # the wheel that is left out, or ''
    handled: Mapping[str, int]  # the faults that cost no sample, by cause
    warnings: Sequence[str]  # the recent ones
    gyro: str = 'off'  # or 'waiting', 'used', or what is wrong with it
    gyro_bias: float = 0.0  # rad/s
    tick_rad: float = 0.0  # the coarsest wheel's, as learnt; zero while no tick has shown
    rate_hz: float = 0.0  # of the samples
    jitter_s: float = 0.0  # the standard deviation of their stamps about a steady period


class Odometry:
    """Integrates joint samples, from the origin. No sample makes it raise."""

    def __init__(self, config: OdometryConfig) -> None:
        """Start at the origin; the first sample only sets the baseline."""
        self.config = config
        self._sampler = Sampler(config)
        self._slip = SlipMonitor(config, self._sampler.wheels, self._sampler.faults)
        self._speedometer = Speedometer(self._sampler.wheels)
        self._filter = ErrorFilter(config)
        self._gyro: GyroFusion | None = None
        if config.gyro.enabled:
            wheels, faults = self._sampler.wheels, self._sampler.faults
            self._gyro = GyroFusion(config, self._filter, wheels, faults)
        self._calibration: OnlineCalibration | None = None
        self._map_from_odom: Pose | None = None
        self._stamp_ns = 0
        self.configure(config)
        self.set_pose()

    @property
    def pose(self) -> Pose:
        """The base's pose in the odom frame."""
        return Pose(self._position.real, self._position.imag, self._yaw)

    @property
    def pose_covariance(self) -> Covariance:
        """That of `pose`, as in an `Estimate` at rest. Reading it does not disturb the twist."""
        noise = self._calibration.noise if self._calibration else self.config.noise
        covariance = self._error.covariance(self._remaining(noise), 0j, 0.0)
        return with_margin(self._gyro.pose_covariance(covariance) if self._gyro else covariance)

    @property
    def dropped(self) -> Mapping[str, int]:
        """How many samples gave no estimate, by cause."""
        return self._sampler.faults.dropped

    @property
    def lost(self) -> Mapping[str, int]:
        """Those of `dropped` that were at fault, and not merely parts of a later sample."""
        return {cause: n for cause, n in self.dropped.items() if cause not in NOTHING_LOST}

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other geometry, scales or noise for the same joints. The pose is kept."""
        if config.joint_names != self.config.joint_names:
            raise InputError('the joints cannot change while running; start a new Odometry')
        self._filter.configure(config)
        if geometry_of(config) != geometry_of(self.config):
            self._filter.forget_wheels()
        is_learning = config.parameters['online_calibration.enabled']
        self._calibration = OnlineCalibration(config, self._filter) if is_learning else None
        self.config = config
        self._solver = BodySolver(config.kinematics.wheels, config.kinematics.steering_joints)
        self._radii = [wheel.radius for wheel in config.kinematics.encoded_wheels]
        self._scrubs = bool(config.scrub.turn or config.scrub.travel)
        correct = self._calibration.correct if self._calibration else None
        self._speedometer.configure(config, self._solver, correct)
        self._integrator = INTEGRATORS[config.parameters['integration']]
        self._sampler.configure(config)
        self._slip.configure(config)
        if self._gyro:
            self._gyro.configure(config)

    def set_pose(
        self, pose: Pose = _ORIGIN, covariance: Sequence[float] = ZERO_COVARIANCE
    ) -> None:
        """Carry on from this pose, known this well. The twist is not disturbed."""
        x, y, yaw = pose
        xx, xy, xw, yy, yw, ww = covariance
        if not all(isfinite(v) and abs(v) < MAX_MAGNITUDE for v in (*pose, *covariance)):
            raise InputError('the pose and its covariance must be finite')
        variances, axes = np.linalg.eigh([[xx, xy, xw], [xy, yy, yw], [xw, yw, ww]])
        if variances[0] < -1e-6 * abs(variances[-1]):
            raise InputError('the covariance must be positive semidefinite; zeros will do')
        if variances[0] < 0:  # by rounding
            matrix = axes * variances.clip(min=0) @ axes.T
            xx, xy, xw, yy, yw, ww = matrix[np.triu_indices(3)].tolist()
        self._position, self._yaw = complex(x, y), remainder(yaw, tau)
        self._error = PoseError((xx, xy, xw, yy, yw, ww))
        self._map_from_odom = None
        if self._gyro:
            self._gyro.reset_pose()

    def add_gyro(self, sample: GyroSample) -> None:
        """Keep a gyroscope's sample for the joint samples to come, if `gyro.enabled` is set."""
        if self._gyro:
            self._gyro.add(sample)

    def add_localiser_pose(self, stamp_ns: int, map_from_base: Pose) -> None:
        """Give online calibration a localiser's pose. It never moves the odometry's own.

        `stamp_ns` is when the robot was there, on the joint samples' clock. The yaw is NaN if it
        is unknown, as with GNSS. Poses may come at any rate, and may repeat or jump.
        """
        if self._calibration:
            self._calibration.add_pose(stamp_ns, map_from_base)

    def add_map_to_odom(self, map_from_odom: Pose) -> None:
        """Give online calibration a localiser's correction of this odometry, as it arrives in TF.

        It takes no stamp, since localisers date it ahead. Only a change counts as an update.
        """
        before, self._map_from_odom = self._map_from_odom, map_from_odom
        if before is not None and map_from_odom != before and isfinite(sum(map_from_odom)):
            self.add_localiser_pose(self._stamp_ns, map_from_odom @ self.pose)

    def calibration_report(self) -> dict[str, str]:
        """Return what online calibration has learnt, as names and texts; nothing if it is off."""
        return self._calibration.report() if self._calibration else {}

    def export_calibration(self) -> dict[str, Any] | None:
        """Return what online calibration has learnt, as data for JSON; None if it is off."""
        return self._calibration.export() if self._calibration else None

    def restore_calibration(self, data: Mapping[str, Any]) -> None:
        """Carry on from what `export_calibration` gave, if online calibration is on.

        Raise InputError and change nothing if the data are damaged or are for other geometry.
        """
        if self._calibration:
            self._calibration.restore(data)
            if self._gyro:
                self._gyro.configure(self.config)

    def update(self, sample: JointSample) -> Estimate | None:
        """Return the estimate after a sample, or None if it gives none: see `dropped`."""
        return None if self.integrate(sample) is None else self.estimate()

    def integrate(self, sample: JointSample) -> int | None:
        """Add a sample without working out an estimate. Return its stamp, or None if dropped."""
        wheel_step = self._sampler.step(sample)
        if wheel_step is None:
            return None
        stamp_ns, duration_s, travels, angles, previous_angles, unread, _ = wheel_step
        if self._solver.coupled:
            steered = [remainder(new - old, tau) for new, old in zip(angles, previous_angles)]
            travels = self._solver.rolled(travels, angles, steered)
        solution = self._solver.solve(travels, angles, previous_angles, unread)
        if solution is None:
            self._sampler.faults.drop(
                'undetermined',
                'dropped a sample: at its steering angles the wheels do not determine the motion',
            )
            return None

        step, projection = solution
        slip = self._slip.check(projection, travels, step, duration_s)
        self._speedometer.add(wheel_step, projection, slip)
        if slip:
            step = slip.step
        if self._scrubs:
            step = self.config.scrub.apply(step)
        calibration = self._calibration
        covariance = calibration.step_covariance(step) if calibration else None
        covariance = covariance or self.config.noise.step_covariance(projection, travels, step[2])
        if slip:
            covariance = add_covariances(covariance, slip.covariance)
            step = self.config.scrub.apply(slip.step_with_refund)
        nominal_step = step
        if calibration:
            step = calibration.correct(step)
        if self._gyro:
            step, covariance = self._gyro.steer(
                stamp_ns, self._yaw, nominal_step, step, covariance, projection
            )
            if calibration:
                calibration.add_gyro_turn(*self._gyro.last_turn)

        forward, sideways, turn = step
        to_chord, by_turn = self._integrator(self._yaw, turn)
        self._error.advance(step, covariance, to_chord, by_turn)
        self._position += to_chord * complex(forward, sideways)
        self._yaw = remainder(self._yaw + turn, tau)
        self._stamp_ns = stamp_ns
        if calibration:
            noise = calibration.noise
            calibration.add_step(stamp_ns, nominal_step, self._position, self._yaw)
            if calibration.noise is not noise:
                self._error.keep_past(self._remaining(noise), self._remaining(calibration.noise))
        return stamp_ns

    def estimate(self) -> Estimate:
        """Return the present estimate. Its twist is the mean since the last one."""
        noise = self._calibration.noise if self._calibration else self.config.noise
        position, yaw = self._position, self._yaw
        twist, twist_covariance = self._speedometer.read()
        if self._gyro:
            twist, twist_covariance = self._gyro.fuse_twist(twist, twist_covariance)
            noise = self._gyro.remaining_noise(noise)
        velocity = rect(1.0, yaw) * complex(twist.vx, twist.vy) if noise.stamp else 0j
        pose_covariance = self._error.covariance(noise, velocity, twist.wz)
        if self._gyro:
            pose_covariance = self._gyro.pose_covariance(pose_covariance)
        pose = tuple.__new__(Pose, (position.real, position.imag, yaw))  # faster than Pose(...)
        pose_covariance = with_margin(pose_covariance)
        fields = self._stamp_ns, pose, twist, pose_covariance, with_margin(twist_covariance)
        return tuple.__new__(Estimate, fields)

    def health(self, within_s: float = 2.0) -> Health:
        """Return the faults so far, with the warnings of the last `within_s` seconds."""
        sampler, slip, gyro = self._sampler, self._slip, self._gyro
        sampler.gatherer.warn_if_stalled()
        return Health(
            sampler.source,
            slip.is_slipping or bool(gyro and gyro.is_slipping),
            slip.excluded_joint,
            dict(sampler.faults.handled),
            sampler.faults.recent(within_s),
            gyro.state if gyro else 'off',
            gyro.bias if gyro else 0.0,
            max(w.tick_m / abs(r) for w, r in zip(sampler.wheels, self._radii)),
            1 / sampler.clock.period_s if sampler.clock.period_s else 0.0,
            sqrt(sampler.clock.jitter_variance),
        )

    def _remaining(self, noise: NoiseModel) -> NoiseModel:
        return self._gyro.remaining_noise(noise) if self._gyro else noise
