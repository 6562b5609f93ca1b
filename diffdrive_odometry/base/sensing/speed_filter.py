"""A Kalman filter of one wheel's position and speed (docs/kinematics.md).

It is the constant-velocity model, whose acceleration is white noise of density q (FilterPy's
`Q_continuous_white_noise`), with adaptive process noise (Labbe, "Kalman and Bayesian Filters in
Python", chapter 14). It runs for every wheel and sample, so the 2x2 algebra is written out.
"""

from math import sqrt

from diffdrive_odometry.base.sensing.tuning import TUNING


class SpeedFilter:
    """The position is measured from the last reading, so that it never grows large.

    `speed` is in m/s and `variance` is its own.
    """

    def __init__(self) -> None:
        """Start at rest."""
        self.scale_process_noise(1.0)
        self.start(0.0, 0.0, 1.0)

    def scale_process_noise(self, factor: float) -> None:
        """Use so many times the usual process noise."""
        self._steady_noise = factor * TUNING.steady_process_noise
        self._manoeuvre_noise = factor * TUNING.manoeuvre_process_noise

    def start(self, step_m: float, reading_variance: float, dt: float) -> None:
        """Start from two readings, which are `step_m` and `dt` seconds apart."""
        self._position, self.speed = 0.0, step_m / dt
        # The speed at the end may differ from the mean, though hardly by more than its own size.
        change = min(TUNING.typical_acceleration * dt / 2.0, abs(self.speed))
        self._position_variance, self._covariance = reading_variance, reading_variance / dt
        self.variance = 2.0 * reading_variance / (dt * dt) + change * change
        self._mean_innovation = 0.0
        self.process_noise = self._steady_noise

    def hold(self, speed: float) -> None:
        """Take a steady speed as given."""
        self._position, self.speed = 0.0, speed

    def update(self, step_m: float, reading_variance: float, dt: float) -> None:
        """Take in a reading that is `step_m` and `dt` seconds from the last one."""
        # Predict: x = F x and P = F P F^T, with F = [[1, dt], [0, 1]].
        innovation = step_m - self._position - self.speed * dt
        vv = self.variance
        pv = self._covariance + dt * vv
        pp = self._position_variance + dt * (self._covariance + pv)

        # Innovations that keep one sign show a manoeuvre, which raises the process noise.
        share = dt / (dt + TUNING.manoeuvre_memory_s)
        weight = sqrt(share * (2.0 - share) / (pp + reading_variance))  # for a variance of 1
        self._mean_innovation = mean = (1.0 - share) * self._mean_innovation + weight * innovation
        q = self._steady_noise
        if mean * mean > TUNING.manoeuvre_threshold:
            q += self._manoeuvre_noise * (mean * mean - TUNING.manoeuvre_threshold)
        self.process_noise, q_dt = q, q * dt
        pp, pv, vv = pp + q_dt * dt * dt / 3.0, pv + q_dt * dt / 2.0, vv + q_dt  # P += Q

        # Correct: x += K innovation and P = (I - K H) P, with H = [1, 0].
        innovation_variance = pp + reading_variance
        speed_gain, remaining = pv / innovation_variance, reading_variance / innovation_variance
        self._position = -remaining * innovation
        self.speed += speed_gain * innovation
        self._position_variance, self._covariance = pp * remaining, pv * remaining
        self.variance = abs(vv - speed_gain * pv)
