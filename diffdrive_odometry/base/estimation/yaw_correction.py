"""Mends the published yaw little by little, so that it never jumps."""

from cmath import rect
from math import remainder, tau

from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.model.wheels import Row

_CAUGHT_UP = 1e-4  # rad


class YawCorrection:
    """Keeps what the yaw still lacks, and what it would be by the sensor that is not believed.

    Vectors in the plane are complex numbers, x + iy.
    """

    def __init__(self) -> None:
        """Start with nothing to mend."""
        self.pending = 0.0  # rad
        self.disputed = 0.0  # the gyroscope's turn less the wheels', since they last agreed
        self._believes_gyro = True
        self._applies_at_rest = False
        self._pending_shift = self._disputed_shift = 0j  # what each has done to the position

    def take_back(self, turn: float) -> None:
        """Remove a turn that was never made. Unlike other corrections, this goes on at rest."""
        self.pending -= turn
        self._applies_at_rest = True

    def portion(self, duration_s: float, is_at_rest: bool) -> float:
        """Return the part of the pending correction to add in a step, and count it as added."""
        if is_at_rest and not self._applies_at_rest:
            return 0.0
        most = GYRO_TUNING.fastest_catch_up * duration_s
        portion = self.pending * min(duration_s / GYRO_TUNING.catch_up_s, 1.0)
        portion = max(-most, min(portion, most))
        self.pending -= portion
        self._applies_at_rest &= abs(self.pending) > _CAUGHT_UP
        return portion

    def believe(self, believes_gyro: bool) -> None:
        """Move the yaw over to that of the gyroscope, or of the wheels, unless it is there."""
        if believes_gyro != self._believes_gyro:
            self.take_back(-self._to_other_yaw())
            self._believes_gyro = believes_gyro
            self._pending_shift += self._disputed_shift
            self._disputed_shift = -self._disputed_shift

    def end_dispute(self) -> None:
        """Keep the yaw as it is, whichever sensor is believed next."""
        self.disputed, self._disputed_shift = 0.0, 0j

    def move(self, displacement: complex, is_disputed: bool) -> None:
        """Note that the robot has moved so far in the odom frame, along the published yaw."""
        self._pending_shift += displacement * (rect(1.0, self.pending) - 1)
        if is_disputed:
            self._disputed_shift += displacement * (rect(1.0, self._to_other_yaw()) - 1)

    def errors(self, is_unclear: bool) -> list[Row]:
        """Return errors of (x, y, yaw) to cover: if unclear, that of the wrong sensor too."""
        rows = [(self._pending_shift.real, self._pending_shift.imag, self.pending)]
        if is_unclear:
            shift = self._disputed_shift
            rows.append((shift.real, shift.imag, self._to_other_yaw()))
        return rows

    def _to_other_yaw(self) -> float:
        return remainder(-self.disputed if self._believes_gyro else self.disputed, tau)
