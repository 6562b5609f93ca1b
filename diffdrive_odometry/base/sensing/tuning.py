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
    coarsest_tick_rad: float = tau / 15  # allowed for until an encoder shows a finer one
    slow_period_s: float = 0.1  # of a slow driver; assumed until the period is known
    longest_pause_s: float = 1.0  # between two ticks, or two good readings, of a moving wheel
    longest_stall_s: float = 5.0  # of a count that freezes while its wheel goes on

    # For every estimate and test.
    memory_samples: int = 100  # over which the period, the jitter and the noise are learnt
    samples_as_proof: int = 3  # of racing or jittery stamps, or of placeholder positions
    window_samples: int = 10  # the fewest that judge a velocity, or show increments
    outlier_sigmas: float = 4.0  # the gate on noise, in standard deviations
    negligible_m: float = 0.002  # a step within this and a tick of the prediction is plain
    steady_share: float = 1 / 8  # by which two speeds or times may differ and count as equal

    # The Kalman filter of a wheel's speed. Process noise is in m^2/s^3; more follows faster.
    steady_process_noise: float = 1.6e-4
    manoeuvre_process_noise: float = 3e-3  # for each unit of the statistic above its threshold
    manoeuvre_threshold: float = 2.0  # for the squared mean innovation, which is 1 when steady
    manoeuvre_memory_s: float = 0.25  # over which that mean is taken; a longer step starts anew
    noise_clip: float = 4.0  # one reading counts for at most so many times the learnt noise
    variance_margin: float = 2.0  # on the published variance, as errors are not Gaussian
    overdue_ticks: float = 1.5  # so many that fail to come mean that the wheel has stopped

    # The hypotheses about a count.
    fault_weight: float = 5.0  # a wrap or a restart must fit so many times better than plain
    stale_weight: float = 2.0  # less, since the speed may have changed during stale readings
    longest_prediction_s: float = 3.0  # of a silence in which the speed gives the whole turns
    largest_dither_m: float = 0.03  # of a parked encoder, unless one tick is more

    # The stamps.
    shortest_interval_s: float = 9e-4  # a step of less is timed together with the next
    shortest_span_s: float = 0.005  # the least time that a step is allowed, in a burst
    longest_burst_s: float = 0.02  # in which a driver stamps the messages that it has saved up
    max_lateness_s: float = 0.5  # a stamp that is further back means that the clock was reset
    max_late_samples: int = 4  # so do more late stamps in a row
    phase_samples: float = 20.0  # the steady schedule follows the stamps in so many samples
    stamp_weight: float = 1.5  # a step that favours the stamps, against one for the schedule
    least_jitter: float = 0.03  # in periods; less is not worth removing
    wrong_pace: float = 300.0  # the nearest wrong unit is 1,000 off, and no simulator is

    # The driver's velocities.
    velocity_lag_s: float = 0.25  # a driver's typical filter; turns a mismatch into m/s
    velocity_memory_s: float = 20.0  # for which a mismatch is held against them
    velocity_mismatch: float = 0.3  # the share of the travel that earns a warning
    least_velocity: float = 0.05  # m/s; less may be a parked wheel's noise


TUNING = SensingTuning()
KEPT = 1.0 - 1.0 / TUNING.memory_samples
"""The share of a running sum that each sample keeps."""
