"""A short stretch of driving, over which the gyroscope and the wheels are compared."""

from dataclasses import dataclass

from diffdrive_odometry.base.config.noise import NoiseModel
from diffdrive_odometry.base.estimation.gyro.stream import GyroStream
from diffdrive_odometry.base.model.wheels import Row

WINDOW_S = 0.25
# The true turn over the wheels' turn. A skid steer may make only a third of what they say.
LEAST_RATIO, MOST_RATIO = 0.25, 2.5
LAG_VARIANCE = 0.05**2  # of the time by which one sensor may be behind the other

_SURPRISE = 4.5**2


@dataclass(slots=True)
class Window:
    """Sums over the steps since it opened. Turns are in rad and distances in m."""

    first_rate: float  # the gyroscope's, as the window opened
    is_parked: bool  # throughout
    has_gyro: bool = True  # throughout
    duration_s: float = 0.0
    gyro_turn: float = 0.0  # with the bias in it
    rate_change: float = 0.0  # rad/s, by the gyroscope
    forward: float = 0.0
    sideways: float = 0.0
    wheel_turn: float = 0.0
    wheel_variance: float = 0.0  # the random part of `wheel_turn`
    edge_variance: float = 0.0  # of the two turns' difference at the end, from ticks and timing
    published_turn: float = 0.0
    displacement: complex = 0j  # in the odom frame

    # What `compare` finds.
    turn: float = 0.0  # the gyroscope's, without the bias
    is_apart: bool = False  # whether `turn` is further from the wheels' than noise explains
    slip: float = 0.0  # `turn` less the wheels', if even a lag between them cannot explain it

    @property
    def is_spinning(self) -> bool:
        """Whether the wheels claim a turn that no error in their geometry could explain."""
        return self.is_apart and self.wheel_turn * (self.turn - LEAST_RATIO * self.wheel_turn) < 0

    def add_wheels(self, duration_s: float, step: Row, variance: float, ticks: float) -> None:
        """Add a step, given the variances of its turn and of the ticks at its end."""
        self.duration_s += duration_s
        self.forward += step[0]
        self.sideways += step[1]
        self.wheel_turn += step[2]
        self.wheel_variance += variance
        self.edge_variance = ticks

    def add_gyro(self, turn: float, stream: GyroStream) -> None:
        """Add the gyroscope's turn over the step just added."""
        self.gyro_turn += turn
        self.rate_change = stream.mean_rate - self.first_rate
        self.edge_variance += stream.held_turn_variance

    def compare(self, bias: float, gyro_variance: float, noise: NoiseModel) -> None:
        """Set the turns side by side. `gyro_variance` is that of the gyroscope's, less `bias`."""
        variance, lag_variance = gyro_variance, 0.0
        if not self.is_parked:
            lag_variance = LAG_VARIANCE * self.rate_change**2
            variance += (
                self.wheel_variance
                + 2 * self.edge_variance
                + noise.turn_scale * self.wheel_turn**2
                + noise.curvature * self.forward**2
                + noise.sideways_curvature * self.sideways**2
            )
        self.turn = self.gyro_turn - bias * self.duration_s
        gap = self.turn - self.wheel_turn
        self.is_apart = gap * gap > _SURPRISE * variance
        self.slip = gap if gap * gap > _SURPRISE * (variance + lag_variance) else 0.0
