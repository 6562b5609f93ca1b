"""What can be wrong with a gyroscope, in the words that the user is told."""

from enum import Enum


class Problem(Enum):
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

    def __init__(self, label: str, description: str) -> None:
        """Make the warning a whole sentence."""
        self.label = label
        self.warning = f'the gyroscope {description}. The wheels stand in for it'
