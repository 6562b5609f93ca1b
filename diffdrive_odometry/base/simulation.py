"""A base that follows twists, and reports its motion as noisy encoders and a gyroscope would."""

from math import ceil, hypot, remainder, sqrt
from random import Random

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.gyro import GyroSample
from diffdrive_odometry.base.sensing.gatherer import JointSample
from diffdrive_odometry.geometry import Pose, Twist
from diffdrive_odometry.params.declaration import Parameter, between, not_empty

SIMULATOR_PARAMETERS = (
    Parameter('simulator.rate', float, 50.0, 'Joint states a second', between(10, 10_000)),
    Parameter(
        'simulator.seed', int, 0, 'Seeds the noise, whose size is `noise.roll` and `gyro.*`'
    ),
    Parameter(
        'simulator.slip',
        float,
        0.0,
        'The share of each turn that the wheels make and the robot does not',
        between(0, 1),
    ),
    Parameter(
        'simulator.arm_joint_names',
        list[str],
        None,
        'More joints to publish, which follow `arm_command` at once',
        not_empty,
    ),
)

_SUBSTEPS_PER_TRAIL = 10
_MOST_SUBSTEPS = 100


class SimulatedBase:
    """The robot that `config` describes, with `noise.roll` on each wheel's encoder.

    Its gyroscope has `gyro.noise`, and a bias that is drawn from `gyro.bias` and then drifts.
    """

    def __init__(
        self, config: OdometryConfig, seed: int = 0, stamp_ns: int = 0, slip: float = 0.0
    ) -> None:
        """Start at rest at the origin. The robot loses the share `slip` of each turn."""
        self.config = config
        self.stamp_ns = stamp_ns
        self.pose = Pose()
        self.twist = Twist()
        self.slip = slip
        self._random = Random(seed)
        self._gyro_random = Random(f'gyro {seed}')  # so that it leaves the encoders' noise alone
        self._gyro_bias = self._gyro_random.gauss(0.0, config.gyro.bias)
        self._duration_s = 0.0
        self._positions = dict.fromkeys(config.joint_names, 0.0)  # rad
        self._rates = dict.fromkeys(config.joint_names, 0.0)
        self._counted_from = dict.fromkeys(config.joint_names, 0.0)  # moves with increments only

    def drive(self, twist: Twist, duration_s: float) -> JointSample:
        """Hold as much of a body twist as the wheels allow, and return the sample at the end."""
        kinematics = self.config.kinematics
        rolled = kinematics.nearest_possible(Twist(*self.config.scrub.undo(twist)))
        vx, vy, wz = self.config.scrub.apply(rolled)
        self.twist, self._duration_s = Twist(vx, vy, wz * (1 - self.slip)), duration_s
        before = dict(self._positions)
        if self.config.parameters['feedback'] == 'increment':
            self._counted_from.update((joint, before[joint]) for joint in kinematics.wheel_joints)
        self._turn_joints(rolled, duration_s)
        for wheel in kinematics.encoded_wheels:
            travel = abs((self._positions[wheel.joint] - before[wheel.joint]) * wheel.radius)
            error = self._random.gauss(0.0, sqrt(self.config.noise.roll * travel))
            self._positions[wheel.joint] += error / wheel.radius
        if duration_s:
            self._rates = {j: (self._positions[j] - before[j]) / duration_s for j in before}
        self.pose @= Pose.exp(self.twist.scaled(duration_s))
        self.stamp_ns += round(duration_s * 1e9)
        return self.sample()

    def sample(self) -> JointSample:
        """Return the joints in the units that the configuration expects of a driver."""
        positions, velocities = [], []
        for encoder in (*self.config.wheel_encoders, *self.config.steering_encoders):
            angle = self._positions[encoder.joint] - self._counted_from[encoder.joint]
            position = (angle - encoder.offset) / encoder.position_scale
            positions.append(remainder(position, encoder.wrap) if encoder.wrap else position)
            velocities.append(self._rates[encoder.joint] / encoder.velocity_scale)
        return JointSample(self.stamp_ns, list(self.config.joint_names), positions, velocities)

    def gyro_sample(self) -> GyroSample:
        """Return what the gyroscope read halfway through the last `drive`, in its own frame."""
        gyro, gauss, duration_s = self.config.gyro, self._gyro_random.gauss, self._duration_s
        self._gyro_bias += gauss(0.0, gyro.bias_drift * sqrt(duration_s))
        noise = gauss(0.0, gyro.noise / sqrt(duration_s)) if duration_s else 0.0
        rate = (self.twist.wz + self._gyro_bias + noise) / gyro.scale
        x, y, z = gyro.up
        stamp_ns = self.stamp_ns + round((gyro.lag_s - duration_s / 2) * 1e9)
        return GyroSample(stamp_ns, (rate * x, rate * y, rate * z))

    def _turn_joints(self, twist: Twist, duration_s: float) -> None:
        """Steer at once. Castors swing as the base moves, so follow them by the midpoint rule."""
        kinematics = self.config.kinematics
        trails = [wheel.trail for wheel in kinematics.wheels if wheel.trail]
        substeps = 1
        if trails:
            needed = _SUBSTEPS_PER_TRAIL * hypot(*twist) * duration_s / min(trails)
            substeps = max(1, min(ceil(needed), _MOST_SUBSTEPS))
        substep_s = duration_s / substeps
        for _ in range(substeps):
            rates, angles = kinematics.inverse(twist, self._positions)
            for wheel in kinematics.encoded_wheels:
                if joint := wheel.steering_joint:
                    steered = angles[joint] - self._positions[joint]
                    travel = wheel.travel_by_steering(angles[joint]) * steered
                    self._positions[wheel.joint] += travel / wheel.radius
            self._positions.update(angles)
            if trails:
                halfway = {j: a + rates.get(j, 0.0) * substep_s / 2 for j, a in angles.items()}
                rates = kinematics.inverse(twist, halfway).rates
            for joint, rate in rates.items():
                self._positions[joint] += rate * substep_s
