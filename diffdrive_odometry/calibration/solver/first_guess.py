"""Brings scales that are far off within the fit's reach, and names the mistakes that no fit mends.

Both work alike: try each hypothesis, and see which makes the strides agree.
"""

from collections.abc import Iterator, Mapping
from math import copysign, log, radians
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.estimation.gyro_faults import GainFit, GyroFault, fault_of_gain
from diffdrive_odometry.calibration.common.statistics import weighted_median
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.data.wheel_model import body_motion
from diffdrive_odometry.calibration.parameters.drive_unknowns import geared_steering, list_unknowns
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import Index, reconfigured
from diffdrive_odometry.calibration.solver.residuals import TurnResiduals
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.evaluation.poses import Floats, Poses, integrate
from diffdrive_odometry.evaluation.strides import Mismatch, Strides, robot_size
from diffdrive_odometry.evaluation.units import OTHER_SCALE, PLAIN_MISMATCH, reference_mistakes

_NEAR_TURNS = TUNING.near_start ** np.array([-1, 0, 1])
_GAINS = np.geomspace(1 / TUNING.furthest_start, TUNING.furthest_start, 23)
_FEWEST_POSES_OF_A_LINE = 30
_FEWEST_SPANS = 4


class FirstGuess(NamedTuple):
    """Where the fit starts."""

    changes: Mapping[str, float]
    span_s: float
    """How long a stride must be to show more than the reference's noise."""


def first_guess(driving: Driving) -> FirstGuess:
    """Return what must change before the fit can start, or raise InputError."""
    if not driving.has_reference:
        _check_gyro(driving)
    config, seen = driving.config, _seen(driving)
    times_s, size_m = driving.wheels.times_s, robot_size(config)
    strides = Strides(driving.pose_times_s, times_s, driving.spans_s, size_m)
    offset = complex(*driving.mount[:2]) if driving.mount else 0j

    def mismatch_of(steps: Floats, seen: Poses, rival: Floats | None = None) -> Mismatch:
        paths = [integrate(each).moved(offset, 0.0) for each in (steps, rival) if each is not None]
        return strides.mismatch(paths[0], seen, *paths[1:])

    def steps_of(changes: Mapping[str, float]) -> Floats:
        return body_motion(reconfigured(config, changes), driving.wheels, config).steps

    steps = steps_of({})
    best = mismatch_of(steps, seen)
    changes: dict[str, float] = {}
    if best.total < TUNING.clearly_better:
        return FirstGuess(changes, best.span_s)
    ratios = strides.distance_ratios(integrate(steps), driving.reference)
    # Any other hypothesis has to beat what the fit would mend by itself.
    near = float(np.median([r for r in ratios if abs(log(r)) < log(OTHER_SCALE)] or 1.0))
    mended = (steps * near * np.array([[1.0], [1.0], [turn]]) for turn in _NEAR_TURNS)
    best = min(best, *(mismatch_of(each, seen) for each in mended), key=lambda m: m.total)
    needed = best.total - TUNING.clearly_better
    for radii in _radius_changes(config, ratios):
        for steering in _steering_changes(driving):
            changed = steps_of({**radii, **steering}) * (1.0 if radii else near)
            mismatch = mismatch_of(changed, seen)
            if mismatch.total < min(best.total, needed):
                best, changes = mismatch, {**radii, **steering}

    if best.total > PLAIN_MISMATCH:
        mistakes = _mistakes(driving, steps, seen, ratios)
        totals = (
            (mismatch_of(other_steps, other_seen, rival=steps).total, cause)
            for cause, other_steps, other_seen in mistakes
        )
        total, cause = min(totals, key=lambda each: each[0])
        if total < min(best.total - PLAIN_MISMATCH, best.total / 2):
            raise InputError(cause)
        _check_is_level(driving, best)
    return FirstGuess(changes, best.span_s)


def gyro_factor(predictor: Predictor, guess: Guess) -> float | None:
    """Return roughly what `gyro.scale` must be multiplied by, or None if no factor would do.

    The wheels must have been fitted to a reference.
    """
    gain = _gyro_gain(predictor, guess)
    if gain is None:
        return None
    fault = fault_of_gain(gain)
    exact = {None: 1.0, GyroFault.FLIPPED: -1.0, GyroFault.DEGREES: copysign(radians(1), gain)}
    return exact.get(fault, 1 / gain)


def hardly_turns(predictor: Predictor, guess: Guess) -> bool:
    """Tell whether the rate of turn changes too little for a rough fit to the gyroscope alone."""
    _, by_gyro = _span_turns(predictor, guess)
    return len(by_gyro) >= _FEWEST_SPANS and bool(by_gyro.std() < TUNING.least_turn_rad)


def _span_turns(predictor: Predictor, guess: Guess) -> Floats:
    """Return (2, n): the wheels' and the gyroscope's turn in each span that counts, in rad."""
    residuals = TurnResiduals(predictor, guess)
    return np.array(residuals.turns(guess))[:, residuals.weights.shares > 0]


def _gyro_gain(predictor: Predictor, guess: Guess) -> float | None:
    """Return the gyroscope's turn for each radian of the wheels', or None if they are unrelated.

    It is taken to be one where the rate of turn hardly changes.
    """
    turns = _span_turns(predictor, guess)
    if turns.shape[1] < _FEWEST_SPANS:
        return None
    # About their means, since the bias may not be known yet.
    (by_wheels, product), (_, by_gyro) = np.cov(turns).tolist()
    if by_wheels < TUNING.least_turn_rad**2:
        return 1.0 if by_gyro < (2 * TUNING.least_turn_rad) ** 2 else None
    fit = GainFit(1.0, by_wheels, product, by_gyro)
    return fit.gain if product and abs(fit.correlation) > TUNING.least_correlation else None


def _check_gyro(driving: Driving) -> None:
    """Refuse a wrong sign or unit, which only a reference could tell from the wheels' fault."""
    config = driving.config
    predictor = Predictor(driving, config)
    fault = fault_of_gain(_gyro_gain(predictor, predictor.zero()) or 1.0)
    if fault is GyroFault.DEGREES:
        raise InputError(
            "the gyroscope's rate seems to be in degrees a second; "
            f"set 'gyro.scale' to {radians(config.gyro.scale):.6f}"
        )
    if fault is GyroFault.FLIPPED:
        swapped = "left and right are swapped in the wheels' names, or all count backwards"
        if config.steering_encoders:
            swapped = "the steering's 'position_scale' has the wrong sign"
        raise InputError(
            f'the wheels and the gyroscope turn opposite ways: either {swapped}, or the '
            "gyroscope is upside down; for that, set 'gyro.rotation' or a negative 'gyro.scale'"
        )


def _seen(driving: Driving) -> Poses:
    """Return the reference, or without one the gyroscope's yaw."""
    if driving.has_reference or not driving.gyro:
        return driving.reference
    turns = np.r_[0.0, driving.gyro.turns(driving.pose_times_s)]
    return Poses(driving.reference.position, np.nancumsum(turns) + 0 * turns)


def _radius_changes(config: OdometryConfig, ratios: list[float]) -> Iterator[dict[str, float]]:
    yield {}
    radii = list_unknowns(config, fits_scrub=False)[Index.RADIUS].slopes
    for ratio in {round(log(ratio), 1): ratio for ratio in ratios}.values():
        if log(OTHER_SCALE) < abs(log(ratio)) < log(TUNING.furthest_start):
            yield {name: radius * ratio for name, radius in radii.items()}


def _steering_changes(driving: Driving) -> Iterator[dict[str, float]]:
    """Yield other gains for all the steering, also about the angle that is most driven at."""
    yield {}
    config, wheels = driving.config, driving.wheels
    encoders = geared_steering(config)
    if not encoders:
        return
    weights = np.abs(wheels.rotations).sum(axis=0)
    usual = dict.fromkeys(config.kinematics.steering_joints, 0.0)
    if config.parameters['drive'] != 'swerve':
        usual = {joint: weighted_median(row, weights) for joint, row in zip(usual, wheels.angles)}
    for gain in _GAINS.tolist():
        is_off_centre = any(
            abs(angle * gain) > TUNING.far_from_straight_rad for angle in usual.values()
        )
        for centring in [0.0] * (abs(log(gain)) > log(TUNING.near_start)) + [1.0] * is_off_centre:
            changes = {}
            for encoder in encoders:
                prefix = f'joints.{encoder.joint}.position_'
                changes[prefix + 'scale'] = gain * encoder.position_scale
                changes[prefix + 'offset'] = gain * (
                    encoder.offset - centring * usual[encoder.joint]
                )
            yield changes


def _mistakes(
    driving: Driving, steps: Floats, seen: Poses, ratios: list[float]
) -> Iterator[tuple[str, Floats, Poses]]:
    """Yield each usual mistake, with the steps and the poses as they would be without it."""
    config = driving.config
    if driving.has_reference:
        yield from ((cause, steps, poses) for cause, poses in reference_mistakes(seen, ratios))
    for ratio in (each for each in ratios if abs(log(each)) > log(OTHER_SCALE)):
        yield (
            f'the reference goes {ratio:.3g} times as far as the wheels; '
            "check the units of 'position_scale' and 'wheel_radius'",
            steps * ratio,
            seen,
        )
    for index, joint in enumerate(config.kinematics.wheel_joints):
        signs = np.where(np.arange(len(config.wheel_encoders)) == index, -1.0, 1.0)
        wheels = driving.wheels._replace(rotations=driving.wheels.rotations * signs[:, None])
        yield (
            f"joint {joint!r} seems to count backwards; change the sign of its 'position_scale' "
            "and 'velocity_scale'",
            body_motion(config, wheels, config).steps,
            seen,
        )


def _check_is_level(driving: Driving, mismatch: Mismatch) -> None:
    """Refuse a reference that stays on a line while the wheels drive bends."""
    position = driving.reference.position
    if mismatch.course > PLAIN_MISMATCH and len(position) >= _FEWEST_POSES_OF_A_LINE:
        width, length = np.linalg.eigvalsh(np.cov(position.real, position.imag))
        if width < TUNING.line_width**2 * length:
            raise InputError(
                "the reference's x and y stay on one line while the wheels turn; if its y axis "
                'points up, so that the path lies in the x-z plane, export it with z up'
            )
