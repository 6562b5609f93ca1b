"""Every tuned number of the gyroscope's fusion (docs/gyro.md)."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class GyroTuning:
    """Rates are in rad/s."""

    # The stream
    most_delay_s: float = 0.5
    """How much later than the wheels' its samples may arrive."""
    most_lead_s: float = 2.0
    """And how much earlier."""
    most_acceleration: float = 50.0
    """In rad/s^2. A rate that leaps faster, and comes back, is a spike."""
    longest_spike: int = 3
    """In samples."""

    # The checks against the wheels
    check_period_s: float = 0.25
    """The sensors are compared over this long; the filter takes two such periods at once."""
    gain_limits: tuple[float, float] = (0.28, 1.6)
    """The gyroscope's turn over the wheels', from a skid steer to a track that is far too wide."""
    gain_tolerance: float = 0.2
    """A gain this near to a fault's own is that fault's signature."""
    least_correlation: float = 0.8
    """A wrong sign or scale follows the wheels at least this well, and slip does not."""
    signature_correlation: float = 0.95
    """And this well, to count as a signature."""
    proof_turn: float = 0.25
    """A gyroscope has proved itself once it has turned so many radians with the wheels."""
    verdict_s: tuple[float, float] = (1.25, 4.0)
    """The disagreement that it takes to name a fault: with its signature, and without."""
    least_rate: float = 0.03
    """Sensors that differ by less than this never count as disagreeing."""
    violent_rate: float = 1.0
    """Slip seldom adds this much, so the wheels steer until the cause is known."""
    stuck_surprise: float = 15.0
    """Minus the log-probability of a run of equal readings that is too long for chance."""
    usual_slip: float = 0.1
    """The share of their speed by which wheels often slip..."""
    usual_slip_s: tuple[float, float] = (1.2, 5.0)
    """...and how long such slip must last for the gyroscope to be blamed: if that reads another
    turn, and if it reads none, as in any slip on a straight. Twice the slip counts fourfold."""
    most_slip: float = 0.3
    """Any more counts as this much, so that one window proves nothing."""
    least_travel_m: float = 0.05
    """A robot that has travelled less may be up on blocks, so its wheels prove nothing."""
    longest_spin_s: float = 10.0
    """Wheels are not taken to spin for longer, and the gain is fitted over this time."""
    widest_dead_band: float = 0.05
    """No firmware reports a higher rate as zero."""

    # Rest
    dither_m: float = 0.001
    """No fine encoder trembles further."""
    rest_wait_s: tuple[float, float] = (0.5, 5.0)
    """The limits of the pause after which the wheels count as parked."""
    rest_gate: float = 5.0
    """The standard deviations from the bias at which a parked robot is being turned."""
    steady_s: float = 2.0
    """No hand turns a robot evenly for this long..."""
    fastest_bias_change: float = 0.002
    """...unless the bias would have had to change by more than this in each second."""

    # The bias
    bias_sizes: tuple[float, ...] = (0.001, 0.007, inf, inf)
    """Its standard deviation in each mode before any rest, up to `gyro.bias`. The driver has
    removed it, which is the plain answer; it is small; it is large; it is large and warming up."""
    bias_probabilities: tuple[float, ...] = (0.3, 0.3, 0.3, 0.1)
    """Of those modes."""
    mode_sharpness: float = 4.0
    """Their probabilities are raised to this power for the learnt bias. Where the modes differ,
    the likeliest is often right, and their mean never is."""
    warm_up_drift: float = 0.0003
    """The change of the bias in 1 s while the gyroscope warms up."""
    warm_ups_per_s: float = 0.001
    """How often a warm-up begins or ends."""
    lag_s: float = 0.05
    """The standard deviation of the lag that `gyro.lag` leaves."""
    wrong_curvature: float = 0.012
    """In rad/m: the curvature's entry in `Tuning.wrong_file`, without online calibration."""
    fast_speed: float = 3.0
    """In m/s. `noise.curvature` and the first patience hold up to this speed, and shrink above."""
    expected_within: float = 3.0
    """The standard deviations within which a window is as the filter expected."""
    slip_memory: int = 16
    """The long windows over which the wheels' usual lasting slip is averaged."""
    slip_margin: float = 2.0
    """A learnt bias must be so many times that, since the worst slip is left out of it."""
    plain_slack: float = 0.05
    """The yaw may pass either plain one by this share of the angle between them, since it can then
    be worse than both by no more than a tenth."""
    beyond_plain: float = 3.0
    """The standard deviations beyond both plain yaws at which the yaw goes half of the way."""
    confidence_needed: tuple[float, float] = (0.65, 0.9)
    """How likely the learnt bias must be to be nearer than the plain one: to lead; to be sure."""
    patience_s: tuple[float, float] = (1.5, 12.0)
    """How long it must lead before it is used, since slip may last: at first, and after a rest.
    Slip before the first rest lengthens the one toward the other."""
    first_slip_s: float = 6.0
    """For so long after the start, what has been learnt may still prove to have been slip."""

    # The output
    catch_up_s: float = 0.3
    """The time constant with which a correction reaches the yaw..."""
    fastest_catch_up: float = 0.5
    """...and the highest rate."""


GYRO_TUNING = GyroTuning()
