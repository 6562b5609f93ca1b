"""What can be wrong with a gyroscope, and which fault a gain against the wheels points to."""

from __future__ import annotations

from enum import Enum
from math import copysign, degrees, exp, sqrt
from typing import NamedTuple

from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING


class GyroFault(Enum):
    """Each has a short name, for diagnostics, and a warning with the cause and the fix."""

    SILENT = 'silent', "is silent; check its driver and the topic 'imu'"
    CLOCK = (
        'on another clock',
        "has stamps that are far from the wheels' or stand still; stamp both by one clock",
    )
    NOT_FINITE = 'not finite', 'sends a rate that is not finite (NaN or huge); check its driver'
    ABSENT = (
        'absent',
        'marks its rate as absent (angular_velocity_covariance[0] is -1); check its driver',
    )
    FROZEN = 'frozen', 'is frozen: it repeats one value while the robot moves; check its driver'
    SATURATED = (
        'saturated',
        'is saturated: the robot turns faster than it can measure; give it a wider range',
    )
    FLIPPED = (
        'flipped',
        (
            'turns against the wheels, so its sign is flipped; if it is upside down, set '
            "'gyro.rotation', and otherwise check that the wheels' left and right are not swapped"
        ),
    )
    DEGREES = (
        'in degrees',
        (
            'reads far more turn than the wheels, as if in degrees a second; '
            "send rad/s, or set 'gyro.scale' to 0.0174533"
        ),
    )
    WRONG_AXIS = (
        'on the wrong axis',
        (
            "has shown next to none of the wheels' turns; set 'gyro.rotation' or publish its "
            "mount in /tf_static, and check 'gyro.scale', unless the wheels have been spinning"
        ),
    )
    WRONG_SCALE = (
        'wrong scale',
        (
            "reads a steady multiple of the wheels' turn; correct 'gyro.scale' if its driver has "
            "the wrong range, or else the track ('wheel_separation') and 'wheel_radius'"
        ),
    )

    def __init__(self, label: str, description: str) -> None:
        """Make the warning a whole sentence."""
        self.label = label
        self.warning = f'the gyroscope {description}. The wheels stand in for it'


def fault_of_gain(gain: float) -> GyroFault | None:
    """Return what a gain means: the gyroscope's turn for each radian that the wheels report."""
    least, most = GYRO_TUNING.gain_limits
    if least <= gain <= most:
        return None
    if abs(gain) < least:
        return GyroFault.WRONG_AXIS
    if least <= -gain <= most:
        return GyroFault.FLIPPED
    if degrees(least) <= abs(gain) <= degrees(most):
        return GyroFault.DEGREES
    return GyroFault.WRONG_SCALE


class GainFit(NamedTuple):
    """The sums of a least-squares fit of the gyroscope's rate to the wheels'."""

    duration_s: float = 0.0
    wheels_squared: float = 0.0
    product: float = 0.0
    gyro_squared: float = 0.0
    slip_s: float = 0.0  # the time of usual slip that would be needed to explain it instead

    def plus(
        self, duration_s: float, wheel_rate: float, gyro_rate: float, slip: float = 0.0
    ) -> GainFit:
        """Return the fit with one more window in it, and the older ones faded.

        `slip` is the share of the wheels' speed by which they slipped if the gyroscope is right.
        """
        kept = exp(-duration_s / GYRO_TUNING.longest_spin_s)
        surprise = (min(slip, GYRO_TUNING.most_slip) / GYRO_TUNING.usual_slip) ** 2
        terms = 1.0, wheel_rate**2, wheel_rate * gyro_rate, gyro_rate**2, surprise
        return GainFit(*(kept * old + new * duration_s for old, new in zip(self, terms)))

    @property
    def gain(self) -> float:
        """The gyroscope's turn for each radian of the wheels'."""
        return self.product / self.wheels_squared

    @property
    def correlation(self) -> float:
        """Of the two rates, from -1 to 1."""
        return self.product / (sqrt(self.wheels_squared) * sqrt(self.gyro_squared))

    @property
    def wheel_turn(self) -> float:
        """Roughly the angle in rad that the fit rests on."""
        return sqrt(self.wheels_squared * self.duration_s)

    @property
    def fault(self) -> GyroFault | None:
        """The fault that explains the gyroscope's rates, if one does."""
        if not self.duration_s:
            return None
        size = sqrt(self.gyro_squared / self.wheels_squared)
        if size < GYRO_TUNING.gain_limits[0]:
            return GyroFault.WRONG_AXIS
        is_correlated = abs(self.correlation) > GYRO_TUNING.least_correlation
        return fault_of_gain(copysign(size, self.gain)) if is_correlated else None
