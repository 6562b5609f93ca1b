"""A Kalman filter of one wheel's position, speed and acceleration (docs/kinematics.md).

It runs for every wheel and sample, so the 3x3 algebra is written out in plain floats.
"""

from math import sqrt

_JERK_DENSITY = 0.3  # m^2/s^5, in steady driving
_ACCELERATION_LIFE_S = 0.6
_USUAL_ACCELERATION = 0.8  # m/s^2
# A manoeuvre shows as errors that lean one way, and is taken to have begun a moment ago.
_LEAN_MEMORY_S, _LEAN_GATE, _MANOEUVRE_AGE_S = 0.11, 1.8, 0.04
_MANOEUVRE_GAIN, _LARGEST_MANOEUVRE = 0.05, 4.0  # (m/s^2)^2


class MotionFilter:
    """The position is measured from the last reading, so that it never grows large."""

    def __init__(self) -> None:
        """Start at rest."""
        self.agility = 1.0  # multiplies the variance of the acceleration's changes
        self.speed = 0.0
        self.restart(0.0, 0.0, 1.0)

    def restart(self, speed: float, variance: float, duration_s: float) -> None:
        """Start from the mean speed between two readings of this variance."""
        # The speed may have drifted from its mean, though hardly by more than it has changed.
        drift = min(_USUAL_ACCELERATION * duration_s / 2, abs(speed - self.speed) + abs(speed) / 4)
        acceleration = 2.0 * drift / duration_s
        self.speed, self.acceleration, self._position, self._lean = speed, 0.0, 0.0, 0.0
        self.variance = 2.0 * variance / duration_s**2 + drift * drift  # of the speed
        self._rest = variance, variance / duration_s, 0.0, acceleration * drift, acceleration**2

    def hold(self, speed: float) -> None:
        """Take a steady speed as known."""
        self.speed, self.acceleration, self._position = speed, 0.0, 0.0

    def variance_after(self, t: float) -> float:
        """Return the speed's variance `t` seconds after the last reading."""
        va, aa = self._rest[3:]
        return self.variance + t * (2.0 * va + t * (aa + t * _JERK_DENSITY * self.agility / 3.0))

    def update(self, step_m: float, variance: float, t: float) -> None:
        """Take in a reading of this variance, `step_m` and `t` seconds from the last one."""
        pp, pv, pa, va, aa = self._rest
        vv, half_t2 = self.variance, t * t / 2.0
        error = step_m - self._position - self.speed * t - self.acceleration * half_t2

        # P = F P F^T + Q, for constant acceleration and white jerk.
        jerk = _JERK_DENSITY * self.agility * t
        row_p, row_v = pp + t * pv + half_t2 * pa, pv + t * vv + half_t2 * va
        row_a = pa + t * va + half_t2 * aa
        pp = row_p + t * row_v + half_t2 * row_a + jerk * half_t2 * half_t2 / 5.0
        pv, pa = row_v + t * row_a + jerk * half_t2 * t / 4.0, row_a + jerk * half_t2 / 3.0
        vv += t * (2.0 * va + t * (aa + jerk / 3.0))
        va += t * (aa + jerk / 2.0)
        aa += jerk

        share = t / _LEAN_MEMORY_S if t < _LEAN_MEMORY_S else 1.0
        lean = (1.0 - share) * self._lean + error * sqrt(share * (2.0 - share) / (pp + variance))
        self._lean = lean
        if lean * lean > _LEAN_GATE:
            size = _MANOEUVRE_GAIN * self.agility * share * (lean * lean - _LEAN_GATE)
            size = min(size, _LARGEST_MANOEUVRE)
            by_v = t + _MANOEUVRE_AGE_S
            by_p = by_v * by_v / 2.0
            pp, pv, pa = pp + size * by_p * by_p, pv + size * by_p * by_v, pa + size * by_p
            vv, va, aa = vv + size * by_v * by_v, va + size * by_v, aa + size

        kept = 1.0 / (1.0 + t / _ACCELERATION_LIFE_S)
        pa, va, aa = pa * kept, va * kept, aa * kept * kept
        total = pp + variance
        gain_v, gain_a, left = pv / total, pa / total, variance / total
        self._position = -left * error
        self.speed += self.acceleration * t + gain_v * error
        self.acceleration = self.acceleration * kept + gain_a * error
        self.variance = abs(vv - gain_v * pv)
        self._rest = pp * left, pv * left, pa * left, va - gain_v * pa, abs(aa - gain_a * pa)
