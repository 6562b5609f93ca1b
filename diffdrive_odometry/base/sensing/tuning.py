"""Every tuned number of the way from joint samples to wheel steps (docs/kinematics.md)."""

from dataclasses import dataclass
from math import tau


@dataclass(frozen=True, slots=True)
class SensingTuning:
    """Lengths and speeds are at the wheel's rim. `./dev bench twist` scores a change."""

    # What wheels and drivers can do.
    max_acceleration: float = 10.0  # m/s^2, about all that friction allows
    typical_acceleration: float = 2.0  # m/s^2; it dates a start from rest
    max_speed_change: float = 2.5  # m/s, which a simulator may make in one sample
    unreported_speed: float = 1.5  # m/s, of a first step whose velocity still reads zero
    unknown_speed: float = 0.5  # m/s, the standard deviation before any step
    coarsest_tick_rad: float = tau / 15  # allowed for until an encoder shows a finer one
    slow_period_s: float = 0.1  # of a slow driver; assumed until the period is known
    longest_pause_s: float = 1.0  # between two ticks, or two good readings, of a moving wheel
    longest_stall_s: float = 5.0  # of a count that freezes while its wheel goes on

    # For every estimate and test.
    memory_samples: int = 100  # over which the period, the jitter and the noise are learnt
    outlier_sigmas: float = 4.0  # the gate, in standard deviations
    negligible_m: float = 0.002  # a step within this and a tick of the prediction is plain
    steady_share: float = 1 / 8  # by which two speeds or times may differ and count as equal

    # The Kalman filter of a wheel's speed. Process noise is in m^2/s^3; more follows faster.
    steady_process_noise: float = 1.6e-4
    manoeuvre_process_noise: float = 2.5e-3  # for each unit of the statistic above its threshold
    manoeuvre_threshold: float = 2.0  # for the squared mean innovation, which is 1 when steady
    manoeuvre_memory_s: float = 0.3  # over which that mean is taken
    longest_filtered_s: float = 0.4  # after so long, a step's mean speed beats the filter's
    variance_margin: float = 2.0  # on learnt and published variances, as errors are not Gaussian
    overdue_ticks: float = 1.5  # so many that fail to come mean that the wheel has stopped
    unseen_tick_m: float = 0.02  # assumed until a tick shows
    unseen_tick_decay: float = 0.75  # what each step that equals the last leaves of that
    integral_time_s: float = 2.0  # in which the speeds make up what they missed of the count
    integral_ticks: float = 4.0  # the most that they make up

    # The hypotheses about a count.
    fault_weight: float = 5.0  # a wrap or a restart must fit so many times better than plain
    stale_weight: float = 2.0  # less, since the speed may have changed during stale readings
    steady_wrap_share: float = 0.3  # the change of pace that costs a wrap one reach
    steady_wrap_prior: float = 0.04  # in reaches
    longest_prediction_s: float = 3.0  # of a silence in which the speed gives the whole turns
    dither_ticks: float = 4.5  # a smaller return to an old reading is no second publisher
    largest_dither_m: float = 0.035  # the limit of that, for a coarse encoder

    # The stamps.
    shortest_interval_s: float = 9e-4  # a step of less is timed together with the next
    shortest_span_s: float = 0.005  # the least time that a step is allowed, in a burst
    longest_burst_s: float = 0.02  # in which a driver stamps the messages that it has saved up
    max_lateness_s: float = 0.5  # a stamp that is further back means that the clock was reset
    max_late_samples: int = 4  # so do more late stamps in a row
    first_gap_s: float = 2.0  # the shortest silence, until the period is known
    phase_samples: float = 12.0  # the steady schedule follows the stamps in so many samples
    phase_memory_s: float = 0.1  # and this much more time
    least_jitter: float = 0.02  # in periods; less is not worth removing
    wrong_pace: float = 300.0  # the nearest wrong unit is 1,000 off, and no simulator is
    wrong_pace_s: float = 1.5  # for which stamps must crawl before the arrival times take over
    samples_as_proof: int = 3  # of racing or jittery stamps, or of placeholder positions

    # The driver's velocities.
    velocity_window_s: float = 1.0  # over which their integral is compared with the count
    window_samples: int = 10  # the fewest in such a window, or in a sign of increments
    velocity_lag_s: float = 0.25  # a driver's typical filter; turns a mismatch into m/s
    velocity_memory_s: float = 20.0  # for which a mismatch is held against them
    velocity_advantage: float = 0.4  # they are used below this share of the filter's variance
    velocity_mismatch: float = 0.3  # the share of the travel that earns a warning
    least_velocity: float = 0.05  # m/s; less may be a parked wheel's noise


TUNING = SensingTuning()
KEPT = 1.0 - 1.0 / TUNING.memory_samples
"""The share of a running sum that each sample keeps."""
