"""A short stretch of driving, over which the gyroscope and the wheels are compared."""

from dataclasses import dataclass

WINDOW_S = 0.25


@dataclass(slots=True)
class Window:
    """Sums over the steps since it opened. Turns are in rad and distances in m."""

    first_rate: float  # the gyroscope's, as the window opened
    is_parked: bool  # throughout
    has_gyro: bool = True  # throughout
    duration_s: float = 0.0
    gyro_turn: float = 0.0  # with the bias in it
    wheel_turn: float = 0.0
    wheel_variance: float = 0.0  # the random part of `wheel_turn`
    forward: float = 0.0
    sideways: float = 0.0
    published_turn: float = 0.0
    displacement: complex = 0j  # in the odom frame
    rate_change: float = 0.0  # rad/s, by the gyroscope
    edge_variance: float = 0.0  # of the turns at its end, from ticks and timing
