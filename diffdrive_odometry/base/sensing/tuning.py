"""Every tuned number of the way from joint samples to wheel steps (docs/kinematics.md)."""

from dataclasses import dataclass
from math import tau


@dataclass(frozen=True, slots=True)
class SensingTuning:
    """Lengths and speeds are at the wheel's rim. `./dev bench twist` scores a change."""

    # What real wheels and drivers can do.
    max_acceleration: float = 10.0
    """In m/s^2: about all that friction allows."""
    typical_acceleration: float = 2.0
    """In m/s^2. It dates a start from rest, and is the prior of a filter that has just started."""
    max_speed_change: float = 2.5
    """In m/s: what a simulator may do from one sample to the next."""
    coarsest_tick_rad: float = tau / 15
    """The resolution that is allowed for until an encoder has shown a finer one."""
    slowest_tick_s: float = 1.0
    """A wheel whose count has stood for longer is at rest."""
    longest_stall_s: float = 5.0
    """For how long a count may freeze while its wheel goes on, and then catch up."""
    slowest_read_s: float = 0.1
    """How much travel a driver may save up, when it reads its hardware less than it publishes."""

    # The Kalman filter of a wheel's speed.
    steady_process_noise: float = 1e-4
    """The density of the acceleration in steady driving, in m^2/s^3. More follows faster."""
    manoeuvre_process_noise: float = 5e-3
    """What is added to it for each unit of the manoeuvre statistic above its threshold."""
    manoeuvre_threshold: float = 1.7
    """For the squared mean of the normalised innovations, which is 1 in steady driving."""
    manoeuvre_memory_s: float = 0.2
    """The time over which that mean is taken."""
    variance_margin: float = 2.0
    """Multiplies the published variance, since the errors at a manoeuvre are not Gaussian."""
    unknown_speed: float = 0.5
    """The standard deviation of the speed before any step, in m/s."""
    outlier_sigmas: float = 4.0
    """The gate of every Gaussian test, in standard deviations."""
    overdue_ticks: float = 1.5
    """A wheel has stopped once so many ticks should have come, and none has."""
    integral_time_s: float = 2.0
    """In which the speeds make up what they have missed of a coarse count."""
    integral_limit_ticks: float = 4.0
    """The most that they make up."""
    integral_limit_share: float = 0.1
    """The most by which that changes a speed."""

    # Learning the measurement noise.
    noise_memory: float = 0.99
    """The share of what was learnt that each reading keeps."""
    timing_margin: float = 2.0
    """Multiplies the timing error's variance, since real drivers' errors are not independent."""
    tick_samples: int = 100
    """From how many unequal steps the tick is learnt, each time that the count has stood."""
    zigzag_tolerance: float = 0.2
    """By what share two changes of the step may differ, and still count as one tick each way."""
    unseen_tick_m: float = 0.02
    """The tick that is assumed until one shows."""
    unseen_tick_decay: float = 0.75
    """Each step that equals the last multiplies that by this much."""

    # The hypotheses about a count. One must fit so many times better than the plain reading:
    ratio_if_impossible: float = 5.0
    """Where not even a simulated wheel could have made the plain step."""
    ratio_if_unlikely: float = 20.0
    """Where no real wheel could have, or the step follows a silence."""
    ratio_if_possible: float = 200.0
    """Anywhere else."""
    negligible_m: float = 0.002
    """A step within this and a tick of the prediction is not scored. Larger ticks are coarse."""
    least_restart_m: float = 0.05
    """A smaller leap to zero is taken as motion, unless it is impossible."""
    stale_speed_range: tuple[float, float] = (0.25, 2.0)
    """How much the speed may have changed, as a factor, while the count was stale."""
    longest_prediction_s: float = 3.0
    """For how long a silence the last speed tells the number of whole turns."""
    longest_interruption_s: float = 1.0
    """For how long bad readings may last, if the count is to be picked up where it was."""

    # The timestamps.
    shortest_interval_s: float = 9e-4
    """No speed is measured over less; such a step is added to the next."""
    longest_burst_s: float = 0.02
    """The time in which a driver stamps all the messages that it has saved up."""
    burst_share: float = 1 / 8
    """A stamp that follows the last by less than this share of a period is in a burst."""
    max_lateness_s: float = 0.5
    """A stamp that is further back means that the clock was reset."""
    max_late_samples: int = 4
    """So do more late stamps than this in a row."""
    first_period_s: float = 0.1
    """The period that is assumed until one is measured."""
    first_gap_s: float = 2.0
    """The shortest silence until then."""
    nominal_tolerance: float = 1 / 8
    """A step within this share of a period's travel shows that only the stamp has jumped."""
    rate_samples: float = 100.0
    """Over how many samples the period and the jitter are averaged."""
    phase_samples: float = 12.0
    """The steady schedule follows the stamps within so many samples, and the time below."""
    phase_memory_s: float = 0.1
    least_jitter: float = 0.02
    """Jitter of less than this share of a period is left alone."""
    jitter_evidence: float = 3.0
    """The stamps alone are blamed once the squared evidence is so many times its variance."""
    wrong_pace: float = 300.0
    """Stamps this much too fast or slow are in the wrong unit, which is at least 1,000 off."""

    # The driver's velocities.
    velocity_window_s: float = 1.0
    """The least time over which their integral is compared with the count."""
    velocity_samples: int = 10
    """The fewest samples in such a window."""
    velocity_lag_s: float = 0.25
    """A driver's typical filter lag. It turns a mismatch in metres into an error in m/s."""
    velocity_memory_s: float = 20.0
    """For how long such an error is held against them."""
    velocity_advantage: float = 0.4
    """They are used while their variance is less than this share of the filter's."""
    velocity_floor: float = 1 / 8
    """The share of the filter's variance that is added to theirs."""
    velocity_mismatch: float = 0.3
    """The share of the travel by which they must differ from the count, for a warning."""
    least_velocity: float = 0.05
    """In m/s. Less may be a parked wheel's noise."""


TUNING = SensingTuning()
