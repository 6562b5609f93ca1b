"""What the wheels and the gyroscope reported over the same short time."""

from __future__ import annotations

from dataclasses import dataclass

from diffdrive_odometry.base.model.wheels import Row


@dataclass(slots=True)
class GyroWindow:
    """Sums over its steps, in m, rad and s."""

    duration_s: float = 0.0
    # By the wheels and the parameter file
    forward: float = 0.0
    sideways: float = 0.0
    wheel_turn: float = 0.0
    wheel_variance: float = 0.0  # of that turn
    # By the gyroscope
    gyro_turn: float = 0.0  # with its bias
    rate_change: float = 0.0  # rad/s, from the window's start to its end
    turn: float = 0.0  # without its bias
    # The two together
    mismatch: float = 0.0  # `turn` less the wheels', as corrected by what has been learnt
    noise: float = 0.0  # the mismatch that noise and ticks could explain
    allowance: float = 0.0  # and an unsure bias as well
    # As published
    added_variance: float = 0.0  # of the yaw, from what the gyroscope did not see
    steered_s: float = 0.0  # the time for which the gyroscope gave the turn
    displacement: complex = 0j  # in the odom frame
    # True only if so for every step
    has_gyro: bool = True
    is_parked: bool = True  # the wheels stand
    is_at_rest: bool = True  # and the gyroscope shows no turn
    is_comparable: bool = True  # the gyroscope is healthy, and the two roughly agree

    @property
    def wheel_step(self) -> Row:
        """The wheels' forward distance, sideways distance and turn."""
        return self.forward, self.sideways, self.wheel_turn

    def add_wheels(self, duration_s: float, step: Row, variance: float, is_parked: bool) -> None:
        """Add a nominal step, whose turn has this variance."""
        self.duration_s += duration_s
        self.forward += step[0]
        self.sideways += step[1]
        self.wheel_turn += step[2]
        self.wheel_variance += variance
        self.is_parked &= is_parked

    def extend(self, later: GyroWindow) -> None:
        """Add what the error filter needs of the next window to this one."""
        self.added_variance += later.added_variance
        self.duration_s += later.duration_s
        self.forward += later.forward
        self.sideways += later.sideways
        self.wheel_turn += later.wheel_turn
        self.gyro_turn += later.gyro_turn
        self.rate_change += later.rate_change
        self.steered_s += later.steered_s
        self.displacement += later.displacement
        self.has_gyro &= later.has_gyro
        self.is_parked &= later.is_parked
        self.is_at_rest &= later.is_at_rest
        self.is_comparable &= later.is_comparable
