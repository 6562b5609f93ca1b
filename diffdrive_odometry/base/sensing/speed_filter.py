"""A Kalman filter of one wheel's position and speed (docs/kinematics.md).

It is the constant-velocity model, whose acceleration is white noise of density q (FilterPy's
`Q_continuous_white_noise`). Both its noises adapt to the innovations (Labbe, "Kalman and Bayesian
Filters in Python", chapter 14): those that keep one sign show a manoeuvre, and those that change
sign show noise in the readings. It runs for every wheel and sample, so the algebra is written out.
"""

from math import pi, sqrt

from diffdrive_odometry.base.sensing.tuning import KEPT, TUNING

_LEAST_CLIP = TUNING.negligible_m**2


class SpeedFilter:
    """The position is measured from the last reading, so that it never grows large.

    Attributes:
        speed: In m/s.
        variance: That of the speed.
        learnt_noise: The variance of a reading, in m^2, as the innovations show it.
        process_noise_scale: A factor on the usual process noise.
    """

    def __init__(self) -> None:
        """Start at rest."""
        self.process_noise_scale = 1.0
        self.learnt_noise = self._innovation = 0.0
        self.start(0.0, 0.0, 1.0)

    def start(self, step_m: float, quantisation: float, dt: float) -> None:
        """Start from two readings, which are `step_m` and `dt` seconds apart."""
        r = max(quantisation, self.learnt_noise)
        self._position, self.speed, self._mean_innovation = 0.0, step_m / dt, 0.0
        self._position_variance, self._covariance = r, r / dt
        # The speed at the step's end may differ from its mean.
        self.variance = 2.0 * r / (dt * dt) + (TUNING.typical_acceleration * dt / 2.0) ** 2

    def hold(self, speed: float) -> None:
        """Take a steady speed as given."""
        self._position, self.speed = 0.0, speed

    def update(self, step_m: float, quantisation: float, dt: float) -> None:
        """Take in a reading `step_m` and `dt` seconds from the last, of at least this variance."""
        # Predict: x = F x and P = F P F^T, with F = [[1, dt], [0, 1]].
        innovation = step_m - self._position - self.speed * dt
        vv = self.variance
        pv = self._covariance + dt * vv
        pp = self._position_variance + dt * (self._covariance + pv)

        # Adapt R. For white noise of variance R, the negative products average -R / pi.
        learnt, product = self.learnt_noise, innovation * self._innovation
        r = learnt if learnt > quantisation else quantisation
        self.learnt_noise, self._innovation = KEPT * learnt, innovation
        if product < 0.0:  # clipped, since the end of a manoeuvre changes the sign too
            noise, most = -pi * product, TUNING.noise_clip * r + _LEAST_CLIP
            self.learnt_noise += (1.0 - KEPT) * (noise if noise < most else most)

        # Adapt Q, by a running mean of the innovations that is scaled to a variance of 1.
        share = dt / (dt + TUNING.manoeuvre_memory_s)
        weight = sqrt(share * (2.0 - share) / (pp + r))
        self._mean_innovation = mean = (1.0 - share) * self._mean_innovation + weight * innovation
        q, excess = TUNING.steady_process_noise, mean * mean - TUNING.manoeuvre_threshold
        if excess > 0.0:
            q += TUNING.manoeuvre_process_noise * excess
        q_dt = self.process_noise_scale * q * dt
        pp, pv, vv = pp + q_dt * dt * dt / 3.0, pv + 0.5 * q_dt * dt, vv + q_dt  # P += Q

        # Correct: x += K innovation and P = (I - K H) P, with H = [1, 0].
        information = 1.0 / (pp + r)
        speed_gain, remaining = pv * information, r * information
        self._position = -remaining * innovation
        self.speed += speed_gain * innovation
        self._position_variance, self._covariance = pp * remaining, pv * remaining
        self.variance = abs(vv - speed_gain * pv)
