"""The odometry: joint samples in, a pose and a twist with their covariances out."""

from collections.abc import Mapping, Sequence
from math import isfinite, remainder, tau
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.gatherer import JointSample
from diffdrive_odometry.base.integration import INTEGRATORS
from diffdrive_odometry.base.noise import PoseError
from diffdrive_odometry.base.projection import ZERO_COVARIANCE, Covariance
from diffdrive_odometry.base.sampler import Sampler, WheelStep
from diffdrive_odometry.base.slip import SlipMonitor
from diffdrive_odometry.base.wheels import Row
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.parameters import MAX_MAGNITUDE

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


class Odometry:
    """Integrates joint samples, from the origin. No sample makes it raise."""

    def __init__(self, config: OdometryConfig) -> None:
        """Start at the origin; the first sample only sets the baseline."""
        self.config = config
        self._sampler = Sampler(config)
        self._slip = SlipMonitor(config, self._sampler.faults)
        self._twist = Twist()
        self._twist_covariance = config.noise.twist_covariance(self._twist, ZERO_COVARIANCE, 1.0)
        self._untimed_step: Row | None = None  # made under a repeated stamp
        self.configure(config)
        self.set_pose()

    @property
    def pose(self) -> Pose:
        """The base's pose in the odom frame."""
        return Pose(self._position.real, self._position.imag, self._yaw)

    @property
    def dropped(self) -> Mapping[str, int]:
        """How many samples gave no estimate, by cause."""
        return self._sampler.faults.dropped

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other geometry, scales or noise for the same joints. The pose is kept."""
        if config.joint_names != self.config.joint_names:
            raise InputError('the joints cannot change while running; start a new Odometry')
        self.config = config
        self._radii = [wheel.radius for wheel in config.kinematics.encoded_wheels]
        self._scrubs = bool(config.scrub.turn or config.scrub.travel)
        self._integrator = INTEGRATORS[config.parameters['integration']]
        self._sampler.configure(config)
        self._slip.configure(config)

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

    def update(self, sample: JointSample) -> Estimate | None:
        """Return the estimate after a sample, or None if it gives none: see `dropped`."""
        wheel_step = self._sampler.step(sample)
        if wheel_step is None:
            return None
        stamp_ns, duration_s, rotations, angles, previous_angles, _ = wheel_step
        travels = list(map(mul, rotations, self._radii))
        solution = self.config.kinematics._solve(travels, angles, previous_angles)
        if solution is None:
            self._sampler.faults.drop(
                'undetermined',
                'dropped a sample: at its steering angles the wheels do not determine the motion',
            )
            return None

        step, projection = solution
        noise = self.config.noise
        slip = self._slip.check(projection, travels, step, duration_s)
        if slip:
            step = slip.step
        if self._scrubs:
            step = self.config.scrub.apply(step)
        step_covariance = noise.step_covariance(projection, travels, step[2])
        if slip:
            step_covariance = _sum(step_covariance, slip.covariance)

        if duration_s:
            self._measure_twist(step, step_covariance, duration_s)
        else:
            self._carry_twist(wheel_step, step)
        heading = self._move(_sum(step, slip.refund) if slip else step, step_covariance)

        vx, vy, wz = twist = self._twist
        position = self._position
        return Estimate(
            stamp_ns,
            Pose(position.real, position.imag, self._yaw),
            twist,
            self._error.covariance(noise, heading * complex(vx, vy), wz),
            self._twist_covariance,
        )

    def _move(self, step: Row, step_covariance: Covariance) -> complex:
        """Compose a body step onto the pose, and return about the heading as a unit vector."""
        forward, sideways, turn = step
        to_chord, by_turn = self._integrator(self._yaw, turn)
        self._error.advance(step, step_covariance, to_chord, by_turn)
        self._position += to_chord * complex(forward, sideways)
        self._yaw = remainder(self._yaw + turn, tau)
        return to_chord

    def _measure_twist(self, step: Row, step_covariance: Covariance, duration_s: float) -> None:
        if self._untimed_step:
            step, self._untimed_step = _sum(step, self._untimed_step), None
        forward, sideways, turn = step
        self._twist = twist = Twist(forward / duration_s, sideways / duration_s, turn / duration_s)
        self._twist_covariance = self.config.noise.twist_covariance(
            twist, step_covariance, duration_s
        )

    def _carry_twist(self, wheel_step: WheelStep, step: Row) -> None:
        """Find a twist for a step that took no time."""
        if wheel_step.rates is None:
            self._untimed_step = _sum(step, self._untimed_step or Twist())
            return
        self._untimed_step = None
        speeds = list(map(mul, wheel_step.rates, self._radii))
        if solution := self.config.kinematics._solve(speeds, wheel_step.angles, wheel_step.angles):
            twist, projection = self.config.scrub.apply(solution[0]), solution[1]
            covariance = self.config.noise.step_covariance(projection, speeds, twist[2])
            self._measure_twist(twist, covariance, 1.0)


def _sum(first: Sequence[float], second: Sequence[float]) -> Any:
    return tuple(map(add, first, second))
