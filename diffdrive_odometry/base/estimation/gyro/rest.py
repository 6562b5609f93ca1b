"""What the gyroscope shows while the robot is parked: its noise, and a bias that has leapt."""

from diffdrive_odometry.base.estimation.gyro.window import Window

_SMOOTHING = 0.03
_FASTEST_DRIFT = 0.002  # rad/s in a second
_LEAST_STEADY_S = 2.0


class RestingGyro:
    """A hand never turns a robot steadily for long, so a reading that stays is the bias."""

    def __init__(self) -> None:
        """Start before any rest."""
        # Of the angle after 1 s. It shows noise that the driver's low-pass filter has smoothed.
        self.noise_variance = 0.0
        self.steady_s = 0.0  # for which the gyroscope has claimed that the robot turns
        self.steady_rate = 0.0
        self._last_rate: float | None = None
        self._count = 0

    def interrupt(self) -> None:
        """Note that the wheels have moved, or that the gyroscope was of no use."""
        self._last_rate, self.steady_s = None, 0.0

    def add(self, window: Window, bias: float, variance: float, is_turned: bool) -> bool:
        """Return whether `steady_rate` is the true bias. `variance` is the window's noise."""
        duration_s = window.duration_s
        rate, rate_variance = window.gyro_turn / duration_s, variance / duration_s**2
        if self._last_rate is not None and (rate - bias) ** 2 < 100 * rate_variance:
            self._count += 1
            seen = (rate - self._last_rate) ** 2 * duration_s / 2
            self.noise_variance += (seen - self.noise_variance) * max(_SMOOTHING, 1 / self._count)
        self._last_rate = rate

        if not is_turned or (rate - self.steady_rate) ** 2 > 32 * rate_variance:
            self.steady_s = 0.0
        if not is_turned:
            return False
        self.steady_s += duration_s
        self.steady_rate += (rate - self.steady_rate) * duration_s / self.steady_s
        is_likelier = abs(self.steady_rate) < abs(bias) / 2  # the first reading was the turn
        needed_s = 0.0 if is_likelier else abs(self.steady_rate - bias) / _FASTEST_DRIFT
        return self.steady_s > max(needed_s, _LEAST_STEADY_S)
