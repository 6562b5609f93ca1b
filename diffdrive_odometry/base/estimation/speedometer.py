"""The twist, as the mean of the body steps since it was last read."""

from diffdrive_odometry.base.estimation.noise import NoiseModel
from diffdrive_odometry.base.model.projection import ZERO_COVARIANCE, Covariance, add_covariances
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.geometry import Twist

_Span = tuple[Row, Covariance, float]  # a step, its covariance and its duration in seconds


class Speedometer:
    """Keeps its last reading until time has passed, so a repeated stamp makes no spike."""

    def __init__(self) -> None:
        """Start at rest."""
        self.restart((0.0, 0.0, 0.0), ZERO_COVARIANCE)

    def restart(self, twist: Row, covariance: Covariance) -> None:
        """Forget the steps so far, and read this twist until there are new ones."""
        self._shown: _Span = twist, covariance, 1.0
        self._unread: _Span | None = None

    def add(self, step: Row, covariance: Covariance, duration_s: float) -> None:
        """Count a body step toward the next reading."""
        if self._unread:
            (forward, sideways, turn), earlier_covariance, earlier_s = self._unread
            step = forward + step[0], sideways + step[1], turn + step[2]
            covariance = add_covariances(covariance, earlier_covariance)
            duration_s += earlier_s
        self._unread = step, covariance, duration_s

    def read(self, noise: NoiseModel) -> tuple[Twist, Covariance]:
        """Return the twist and its covariance."""
        if self._unread and self._unread[2]:
            self._shown, self._unread = self._unread, None
        (forward, sideways, turn), covariance, duration_s = self._shown
        twist = Twist(forward / duration_s, sideways / duration_s, turn / duration_s)
        return twist, noise.twist_covariance(twist, covariance, duration_s)
