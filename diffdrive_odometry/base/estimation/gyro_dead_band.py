"""Some firmware reports exactly zero for any small rate, so a gentle arc goes unseen."""

from math import hypot, sqrt

from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.gyro_stream import RateNoise
from diffdrive_odometry.base.estimation.gyro_tuning import GYRO_TUNING
from diffdrive_odometry.base.estimation.gyro_window import GyroWindow


class DeadBand:
    """A reading of zero says only that the rate is small. Within that, the wheels give the turn.

    They do so once they show more of it than their own error could explain.
    """

    def __init__(self) -> None:
        """Start outside the dead band."""
        self.is_inside = False
        self._count = self._zeros = 0
        self._begin()

    def _begin(self) -> None:
        self._hidden = self._given = 0.0  # the turn that only the wheels saw, and what was added
        self._duration_s = self._distance = self._random = self._covered = 0.0

    def add(
        self, window: GyroWindow, variance: float, rates: RateNoise, noise: NoiseModel
    ) -> tuple[float, float]:
        """Return a turn to add to the yaw, and a variance.

        `variance` is that of the wheels' turn in the window.
        """
        count, zeros = rates.count - self._count, rates.zeros - self._zeros
        self._count, self._zeros = rates.count, rates.zeros
        band = min(rates.least_rate, GYRO_TUNING.widest_dead_band)
        self.is_inside = 4 * zeros > count and not window.is_parked
        most = band * window.duration_s + GYRO_TUNING.rest_gate * sqrt(variance)
        if not self.is_inside or abs(window.mismatch) > most:
            self._begin()
            return 0.0, 0.0
        self._hidden -= window.mismatch
        self._duration_s += window.duration_s
        self._distance += hypot(window.forward, window.sideways)
        self._random += variance
        wheels_variance = self._random + noise.curvature * self._distance**2
        most = band * self._duration_s
        hidden, given = min(max(self._hidden, -most), most), self._given
        # The random part is tested anew in every window, so it needs the wider margin.
        is_shown = hidden**2 > 4 * noise.curvature * self._distance**2 + 9 * self._random
        self._given = hidden if is_shown else 0.0
        covered = self._covered
        # Even where the wheels show nothing, their own error may hide any rate within the band.
        self._covered = max(covered, min(max(hidden**2, most**2 / 3), wheels_variance))
        return self._given - given, self._covered - covered
