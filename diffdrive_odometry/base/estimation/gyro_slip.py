"""Finds slip, and dead encoders, where the wheels show a turn that the gyroscope does not."""

from collections.abc import Sequence

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor

_SLIP_WARNING = (
    'the wheels do not show the turn that the robot makes, so they slip; if that is so in every '
    "turn, the track or 'gyro.scale' is wrong: run `calibrate`, or set "
    "'online_calibration.enabled'"
)


class TurnSlip:
    """The yaw is safe, but the distance is not: this warns, and widens its variance."""

    def __init__(self, wheels: Sequence[WheelSensor], faults: Faults) -> None:
        """Start with wheels that grip."""
        self.speed = 0.0  # of the slip, in m/s at the wheels
        self._wheels, self._faults = wheels, faults
        self._slipped_m = self._standing_s = 0.0

    def variance(self, duration_s: float) -> float:
        """Return what a step adds to the distance's variance."""
        before_m = self._slipped_m
        self._slipped_m += self.speed * duration_s
        return self._slipped_m**2 - before_m**2  # slip keeps its sign, so it does not average out

    def check(
        self, config: OdometryConfig, duration_s: float, mismatch: float, allowed: float
    ) -> None:
        """Judge a window whose two turns differ by `mismatch`, of which `allowed` may be noise."""
        parameters, size_m = config.parameters, config.scrub.size
        excess_m = (abs(mismatch) - allowed) * size_m
        if excess_m <= parameters['slip.min_distance'] or not parameters['slip.enabled']:
            self.speed = self._slipped_m = self._standing_s = 0.0
            return
        standing = [index for index, wheel in enumerate(self._wheels) if not wheel.speed]
        wheel = standing[0] if len(standing) == 1 < len(self._wheels) else None
        self._standing_s = 0.0 if wheel is None else self._standing_s + duration_s
        if wheel is None:
            report = self._faults.warn if self.speed else self._faults.note
            report('slip', _SLIP_WARNING)
        elif self._standing_s > GYRO_TUNING.verdict_s[0]:
            self._faults.warn(
                'standing wheel',
                f'wheel {config.kinematics.wheel_joints[wheel]!r} does not count, yet the robot '
                'does not turn about it; its encoder may be dead, which shortens the distance, '
                'or another wheel spins',
            )
        self.speed = abs(mismatch) * size_m / duration_s
