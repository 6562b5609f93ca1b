"""The joints of a driver that reports only the body's motion, found by inverse kinematics."""

from math import nan
from operator import mul

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.geometry import Twist


class VirtualJoints:
    """Reports what the encoders must have read, in the order of `config.joint_names`.

    Odometry with the same configuration gives the body's motion back. Odometry with a calibrated
    one gives what the driver would have reported, had it known the true geometry.
    """

    def __init__(self, config: OdometryConfig) -> None:
        """Start with every joint at zero. `config` is the driver's own geometry."""
        self._angles = dict.fromkeys(config.kinematics.steering_joints, 0.0)  # rad
        self._time_ns: int | None = None
        self.configure(config)
        self.restart()

    def configure(self, config: OdometryConfig) -> None:
        """Adopt other geometry for the same joints."""
        self._config = config
        self._has_fixed_axle = any(wheel.type == 'fixed' for wheel in config.kinematics.wheels)

    def restart(self) -> None:
        """Set the wheels' positions to zero."""
        self._wheel_positions = [0.0] * len(self._config.wheel_encoders)

    def move(
        self, time_ns: int, step: Twist | None, twist: Twist | None
    ) -> tuple[list[float], list[float]]:
        """Return the joints' positions and velocities, in their reported units.

        Args:
            time_ns: When the motion ended.
            step: The arc since the last call, in m and rad. None makes the wheels' positions NaN.
            twist: The body's velocity, in m/s and rad/s. None makes their velocities NaN.

        """
        config, angles_before = self._config, self._angles
        step, twist = (each and Twist(*config.scrub.undo(each)) for each in (step, twist))
        motion = step if step and any(step) else twist
        if self._angles and motion and any(motion):
            self._steer(motion)
        elapsed_s = 0.0 if self._time_ns is None else (time_ns - self._time_ns) * 1e-9
        self._time_ns = time_ns

        positions, velocities = [], []
        for index, wheel in enumerate(config.kinematics.encoded_wheels):
            encoder = config.wheel_encoders[index]
            angle = self._angles.get(wheel.steering_joint, 0.0)
            rolling_row = wheel.rows(angle)[0]
            steered = angle - angles_before.get(wheel.steering_joint, 0.0)
            steered_m = wheel.travel_by_steering(angle) * steered
            position = velocity = nan
            if step:
                travel_m = sum(map(mul, rolling_row, step)) + steered_m
                self._wheel_positions[index] += travel_m / wheel.radius / encoder.position_scale
                position = self._wheel_positions[index]
            if twist:
                speed = sum(map(mul, rolling_row, twist))
                speed += steered_m / elapsed_s if elapsed_s > 0 else 0.0
                velocity = speed / wheel.radius / encoder.velocity_scale
            positions.append(position)
            velocities.append(velocity)
        for encoder in config.steering_encoders:
            angle = self._angles[encoder.joint]
            positions.append((angle - encoder.offset) / encoder.position_scale)
            velocities.append(0.0)
        return positions, velocities

    def _steer(self, motion: Twist) -> None:
        # A wheel can make a motion at two opposite angles. A swerve module takes the nearer one.
        # A car's wheel leans to straight ahead, yet must not flip about at a right angle.
        lean = 0.5 if self._has_fixed_axle else 1.0
        near = {joint: lean * angle for joint, angle in self._angles.items()}
        kinematics = self._config.kinematics
        self._angles = dict(kinematics.inverse(kinematics.nearest_possible(motion), near).angles)
