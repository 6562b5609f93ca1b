"""The calibration's tuned numbers. Limits that only bound the computation stay with their code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CalibrationTuning:
    """A "size" is the robot's: its wheels' distance from the base frame's origin."""

    # The logs.
    longest_lag_s: float = 2.0
    """How far a reference's stamps may be from the joints', either way."""
    shortest_break_s: float = 1.0
    """The shortest silence of the joints, or step back in time, that splits a log."""
    furthest_start: float = 12.0
    """How many times too large or too small a starting scale may be."""

    # The reference.
    jump_gate: float = 4.5
    """A jump is so many times the 70th percentile of the innovations around it."""
    least_jump: tuple[float, float] = (0.1, 0.25)
    """In m and rad. A smaller innovation is never a jump."""
    odometry_error: float = 0.3
    """The share of its own motion by which the odometry may be off between two poses."""
    longest_outage_s: float = 10.0
    """A reference that jumps back within this time was lost for a spell, which is left out."""
    localiser_error_m: float = 0.005
    """A reference with more error than this is a localiser, and not ground truth."""
    body_sway_m: float = 0.03
    """In ground truth, less wander than this is as likely to be the body swaying on its wheels."""
    coarse_error_m: float = 0.1
    """A reference with more error than this, such as GNSS, may hide the odometry's."""
    wander_evidence: float = 12.0
    """The log-likelihood ratio at which a reference's error counts as correlated in time."""
    much_wander: float = 0.4
    """The reference's share of the residuals' variance above which windows are lengthened."""

    # The windows.
    window_sizes: tuple[float, float] = (3.0, 200.0)
    """The driving in the shortest and the longest window, in sizes."""
    window_growth: float = 5.0
    """Each rough fit has windows this many times as long as the one before."""
    most_yaw_drift_rad: float = 0.25
    """Within one block, so that its errors stay nearly linear in the unknowns."""
    block_count: int = 16
    """The driving is cut into at least so many blocks, for the jackknife and for validation."""

    # The solver.
    cauchy_scale: float = 8.0
    """The residual, in standard deviations, whose weight the Cauchy loss halves."""
    lag_prior_s: float = 0.3
    """The standard deviation of a reference's lag about zero."""
    lag_spread_s: float = 0.1
    """The same about the median lag, where there are three logs or more."""
    bias_prior: float = 0.1
    """The standard deviation of a gyroscope's bias where no rest shows it, in rad/s."""
    observations_counted: int = 32
    """Encoder noise looks like motion, so observability is judged on this much of the driving."""
    observable_deviation: float = 0.1
    """How well that much driving must determine an unknown, in the unknown's own units."""
    most_confounding: float = 0.05
    """The deviation that an unknown may inherit from held ones, and still be written."""
    significance: float = 2.5
    """The standard deviations by which an unknown must differ from its start to be changed."""
    gyro_scale_margin: float = 3.5
    """The same in units of `gyro.scale_error`, where a gyroscope is the only measure of turns."""

    # The noise.
    observations_in_a_track: float = 3.0
    """Errors along a track are correlated, so all of them count as this many observations."""
    noise_prior: float = 1.5
    """The standard deviation of a noise parameter's logarithm about that of its start."""

    # The verdict.
    fold_count: int = 5
    """The folds of the cross-validation."""
    least_gain: float = 0.02
    """The share by which the held-out error must fall."""
    beyond_chance: float = 1.5
    """The standard errors by which it must fall."""
    decisive_ratio: float = 0.5
    """An error that falls to this share of the start's needs no further test."""
    most_whole_drive_ratio: float = 1.25
    """How much worse the whole drive may get; it is a single sample, so it may by chance."""


TUNING = CalibrationTuning()
