"""The calibration's tuned numbers. Limits that only bound the computation stay with their code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CalibrationTuning:
    """A "size" is the robot's: its wheels' distance from the base frame's origin.

    A localiser's windows, gate and tails are online calibration's, in `error_model.Tuning`.
    """

    # The logs.
    longest_lag_s: float = 2.0
    """How far a reference's stamps may be from the joints', either way."""
    shortest_break_s: float = 1.0
    """The shortest silence of the joints, or step back in time, that splits a log."""
    share_in_bursts: float = 0.1
    """Stamps come in bursts if this share of them follow within a quarter of a period."""
    longest_burst: int = 20
    """In samples."""
    shortest_gap_s: float = 0.25
    """A shorter silence of the gyroscope or the reference is no outage."""

    # The gyroscope.
    rest_block_s: float = 0.5
    """Rests are found in blocks of this length."""
    rest_dither_m: float = 0.0005
    """A wheel that rolls no further in a block is at rest."""
    rest_gate: float = 5.0
    """The standard deviations from the bias at which a robot at rest is being turned by hand."""
    blocks_for_a_bias: int = 40
    """The bias is averaged over so many blocks of rest, and interpolated in between."""
    bias_priors: tuple[float, float] = (2e-4, 0.1)
    """The standard deviation of the bias, in rad/s: about that at rest, and with no rest."""
    turn_span_s: float = 2.0
    """The gyroscope and the wheels are compared over this long."""
    least_turn_rad: float = 0.05
    """How much the turn must vary from span to span, to show the gyroscope's gain."""
    least_correlation: float = 0.7
    """A gyroscope that follows the wheels less well has no gain to speak of."""

    # The reference.
    least_jump: tuple[float, float] = (0.1, 0.14)
    """In m and rad, beyond the odometry's error. A smaller innovation is never a jump."""
    odometry_error: float = 0.3
    """The share of its own motion by which the odometry may be off between two poses."""
    jump_neighbours: int = 41
    """The innovations by whose spread the one in their middle is judged."""
    longest_glitch: int = 5
    """So few poses between two jumps are left out."""
    longest_outage_s: float = 10.0
    """A reference that jumps back within this time was lost for a spell, which is left out."""
    stale_rotation_rad: float = 0.05
    """A pose that is repeated after a wheel has turned this far is out of date."""
    reversing_stride_m: float = 0.2
    """The least driving over which the direction of travel is judged."""
    localiser_error_m: float = 0.005
    """A reference with more error than this is a localiser, and not ground truth."""
    body_sway: float = 0.5
    """In sizes. A smaller error that is smooth may be the body swaying or sliding."""
    smooth_jitter: tuple[float, float] = (0.001, 0.1)
    """An error is smooth if its white part is under so many metres plus this share of it."""
    fair_floor_slip: float = 0.1
    """The most random error of position, in m after 1 m, that wheels have on a fair floor."""
    coarse_error_m: float = 0.1
    """A reference with more wander than this, such as GNSS, may hide the odometry's error."""
    much_wander: float = 0.4
    """It does so while it makes this share of the residuals' variance."""
    base_frame: tuple[float, float, float] = (0.05, 0.25, 0.03)
    """A reference within so many m, sizes and rad of the base frame is taken to be that frame."""

    # The first guess.
    furthest_start: float = 12.0
    """How many times too large or too small a starting scale may be."""
    near_start: float = 1.5
    """The fit itself mends a scale that is off by less than this."""
    clearly_better: float = 0.12
    """By how much of `Mismatch.total` another scale must beat the start."""
    far_from_straight_rad: float = 0.5
    """Steering that is mostly at such an angle may have a wrong zero."""

    # The windows.
    window_sizes: tuple[float, float] = (3.0, 200.0)
    """The driving in the shortest and the longest window, in sizes."""
    window_growth: float = 5.0
    """Each rough fit has windows this many times as long as the one before."""
    most_yaw_drift_rad: float = 0.25
    """Within one block, so that its errors stay nearly linear in the unknowns."""
    block_count: int = 16
    """The driving is cut into at least so many blocks, for the jackknife and for validation."""
    observations_in_a_window: float = 2.0
    """However correlated its residuals are, a window counts as so many for each coordinate."""
    start_reach: tuple[int, float] = (5, 0.25)
    """A block is aligned on so many poses each side of its start; without a yaw, on this share."""

    # The solver.
    cauchy_scale: float = 8.0
    """The residual, in standard deviations, whose weight the Cauchy loss halves."""
    lag_prior_s: float = 0.3
    """The standard deviation of a reference's lag about zero."""
    lag_spread_s: float = 0.1
    """The same about the median lag, where there are three logs or more."""
    observations_counted: int = 32
    """Encoder noise looks like motion, so observability is judged on this much of the driving."""
    encoder_noise: tuple[float, float] = (0.1, 0.03)
    """The most residual that it explains: as a share of a window, and in rad in a span."""
    observable_deviation: float = 0.1
    """How well that much driving must determine an unknown, in the unknown's own units."""
    plain_mount: float = 4.0
    """A mount that is less well known is fitted if it is so many standard deviations large."""
    most_confounding: float = 0.05
    """The deviation that an unknown may inherit from held ones, and still be written."""
    tape_errors: tuple[float, float] = (0.02, 0.03)
    """How well a tape measure gives the wheel radius, and any other unknown, as shares."""
    significance: float = 2.5
    """The standard deviations by which an unknown must differ from its start to be changed."""
    fine_significance: float = 1.0
    """The same for geometry that the fit knows better than a tape measure would."""
    gyro_scale_margin: float = 3.5
    """The same in units of `gyro.scale_error`, where a gyroscope is the only measure of turns."""

    # The noise.
    observations_in_a_track: float = 3.0
    """Errors along a track are correlated, so all of them count as this many observations."""
    noise_prior: float = 1.5
    """The standard deviation of a noise parameter's logarithm about that of its start."""
    least_noise_change: float = 0.1
    """A smaller change of that logarithm is not written."""
    twist_span_s: float = 0.1
    """The true twist is measured over this long, or up to twice that."""
    most_narrowing: float = 10.0
    """The twist's noise is lowered at most so many times, since the next floor may be rougher."""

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

    # Refusals and warnings.
    most_unexplained: tuple[float, float] = (0.4, 0.75)
    """The share of the motion that a fit may leave unexplained: by a reference, by a gyroscope."""
    most_shrinkage: float = 6.0
    """A fit that makes the driving so many times shorter has gone wrong."""
    spacing_by_gyro: tuple[float, float] = (0.4, 5.0)
    """The limits of the wheels' spacing over its start, with only a gyroscope to go by."""
    other_units: float = 2.2
    """A robot that is so many times its given size in every way is given in other units."""
    line_width: float = 0.03
    """A reference's path that is this narrow, beside its length, is a line."""
    worst_gyro_scale: float = 0.15
    """Few gyroscopes are off by a larger share."""
    most_scrub: tuple[float, float] = (0.1, 0.6)
    """The share by which a robot may turn less than its geometry says, and a skid steer."""


TUNING = CalibrationTuning()
