"""A calibration in plain words: whether to adopt it, what to act on, and what was decided."""

from collections.abc import Iterator

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.noise.pose_covariance import TERMS
from diffdrive_odometry.calibration.noise.tracks import Pairing
from diffdrive_odometry.calibration.parameters.unknowns import Index
from diffdrive_odometry.calibration.report.result import Calibration
from diffdrive_odometry.calibration.report.tables import length

_BACKWARDS = 2.8  # rad
_LEAST_UNSIGNED_REVERSING = 0.01  # of the driving
_OWN_ODOMETRY = (
    'if the reference is wheel odometry itself, choose an independent one with --reference-topic, '
    'or go by the gyroscope with --no-reference'
)


def verdict(calibration: Calibration) -> str:
    """Return whether to adopt the result, and why."""
    pairing = calibration.pairing
    if calibration.is_adopted:  # for the gain of another pairing, if this one has none
        ratios = {
            each: after.largest_error / before.largest_error
            for each, (before, after) in calibration.held_out.items()
        }
        if ratios[pairing] > 1 - TUNING.least_gain:
            pairing = min(ratios, key=ratios.__getitem__)
    before, after = (length(each.largest_error) for each in calibration.held_out[pairing])
    figures = (
        f'On driving that was left out of the fit, the error of {pairing.value} is {before} with '
        f'the starting geometry and {after} with the fitted one'
    )
    if calibration.is_adopted:
        noise = ''
        if calibration.noise.keys().isdisjoint(set(TERMS) - {'gyro.noise'}):
            noise = " The pose's noise is kept, as no fitted one is shown to be better."
        return f'Adopt this calibration. {figures}.{noise}'
    kept = 'only the noise model has changed' if calibration.noise else 'nothing has changed'
    return (
        f'Keep the starting geometry: the fit is no better, beyond chance and over the whole '
        f'drive. {figures}. In the file, {kept}.'
    )


def warnings(calibration: Calibration) -> Iterator[str]:
    """Yield what the user should act on."""
    fit = calibration.fit
    for unknown in calibration.undetermined:
        yield (
            f'this driving does not determine {unknown.name}, so it keeps its starting value; '
            f'{unknown.advice}'
        )
    if not calibration.is_adopted:
        yield 'the fit is no better than the starting geometry, so that is kept'
    if fit.predictor.driving.has_reference:
        yield from _reference_warnings(calibration)
    else:
        yield from _gyro_only_warnings(calibration)


def _reference_warnings(calibration: Calibration) -> Iterator[str]:
    fit = calibration.fit
    if fit.predictor.driving.gyro and not fit.uses_gyro:
        yield (
            'the gyroscope does not follow the reference, so it was not used; '
            "check 'gyro.rotation', and that it is on the joints' clock"
        )
    if any(r.follows_wheels and not r.is_independent for r in fit.predictor.driving.recordings):
        yield (
            'the reference agrees with the wheels better than a real one can, so the fit only '
            f'copies its geometry and no noise is lowered; {_OWN_ODOMETRY}'
        )
    reversed_m = fit.stretches.unsigned_reversing_m
    if reversed_m > _LEAST_UNSIGNED_REVERSING * fit.stretches.length:
        yield (
            f'for {reversed_m:.1f} m the robot goes backwards while the wheels say forwards, or '
            'the reverse, and that was left out; if reversing is logged with no sign, make the '
            'driver count down when a wheel turns backwards, since no calibration mends that'
        )
    if scale := calibration.written.get('gyro.scale'):
        factor = scale.value / fit.predictor.origin.gyro.scale
        if abs(factor - 1) > TUNING.worst_gyro_scale:
            yield f'few gyroscopes are off by a factor of {factor:.2f}; {_OWN_ODOMETRY}'


def _gyro_only_warnings(calibration: Calibration) -> Iterator[str]:
    fit = calibration.fit
    predictor, driving = fit.predictor, fit.predictor.driving
    change = predictor.systematic_correction(fit.guess)[2, 2]
    disagreement = (
        f'the gyroscope turns {100 * abs(change):.1f} % {"more" if change > 0 else "less"} than '
        'the wheels'
    )
    check = "to tell, turn the robot ten times by a mark, and compare the gyroscope's sum"
    skids = sum(wheel.type == 'fixed' for wheel in driving.config.kinematics.wheels) > 2
    least_change = TUNING.gyro_scale_margin * driving.config.gyro.scale_error
    if calibration.is_adopted and not -TUNING.most_scrub[skids] < change < least_change:
        yield (
            f"{disagreement}, which scrub does not explain. The wheels' spacing was changed to "
            f"suit, but 'gyro.scale' may be what is wrong; {check}"
        )
    elif fit.selection.like_gyro_scale and abs(change) > driving.config.gyro.scale_error:
        yield (
            f"{disagreement}. 'gyro.scale' may as well be off by that, so the wheels' spacing is "
            f"kept; {check}. If that is right, lower 'gyro.scale_error' and calibrate again"
        )
    if driving.lacks_rest:
        yield (
            "the robot never stands still, so the gyroscope's bias cannot be told from steady "
            'turning; record again, with a few seconds of rest first'
        )


def notes(calibration: Calibration) -> Iterator[str]:
    """Yield what was decided on the user's behalf."""
    driving = calibration.fit.predictor.driving
    for name in calibration.skipped_logs:
        sensor = 'a reference' if driving.has_reference else 'a gyroscope'
        yield f'skipped {name}: the robot does not drive in it while there is {sensor}'
    if driving.has_reference:
        yield from _reference_notes(calibration)
    else:
        yield (
            'with a gyroscope and no reference, only turns were seen. Distance was not, so '
            "wheel_radius, sideways motion, the distance's noise and gyro.scale are as they were; "
            'check wheel_radius on a measured straight line'
        )
    yield from _far_start_notes(calibration)
    fused = calibration.whole.get(Pairing.FUSED_AND_REFERENCE)
    if calibration.fit.uses_gyro and not driving.config.gyro.enabled:
        wheels = next(iter(calibration.whole.values()))
        if not fused or fused.after.largest_error < wheels.after.largest_error:
            yield 'the odometry uses the gyroscope only if you set gyro.enabled to true'


def _reference_notes(calibration: Calibration) -> Iterator[str]:
    fit = calibration.fit
    recordings = fit.predictor.driving.recordings
    if any(each.follows_wheels and each.is_independent for each in recordings):
        yield 'the reference is as exact as only a simulation is, so no noise is lowered'
    if count := sum(each.outage_count for each in recordings) + fit.stretches.outage_count:
        yield f'spells left out, in which the reference was lost, frozen or flipped: {count}'
    if count := fit.stretches.jump_count:
        yield f'jumps in the reference, across which nothing was compared: {count}'
    if (error := fit.reference_error).is_localiser:
        kind = 'wanders' if error.wander[0] > error.jitter[0] else 'is noisy'
        hides = ", which hides the odometry's own error of position" * error.is_coarse
        yield f'the reference {kind} by about {length(error.deviation_m)}{hides}'
    if 'yaw' in calibration.mount and abs(calibration.mount['yaw'].value) > _BACKWARDS:
        yield (
            "the reference faces backwards; if its sensor does not, the wheels' left and right "
            "are swapped and 'position_scale' has the wrong sign"
        )
    if mount := calibration.absorbed_mount:
        yield (
            'the reference is so near the base frame that it was taken to be that frame, and the '
            'wheels were moved to suit; if it is a sensor beside it, add --reference-offset '
            f'{mount.x:.4f} {mount.y:.4f} {mount.yaw:.4f}'
        )


def _far_start_notes(calibration: Calibration) -> Iterator[str]:
    fit, written = calibration.fit, calibration.written
    radius = next(iter(fit.predictor.unknowns[Index.RADIUS].slopes))
    if radius in fit.gross_changes and radius in written:
        yield (
            f'{radius} was multiplied by {written[radius].value / written[radius].start:.4g}. If '
            "a tape says it was right, multiply the wheels' position_scale and velocity_scale "
            'by that instead, and calibrate again'
        )
    if 'gyro.scale' in fit.gross_changes and 'gyro.scale' in written:
        yield 'the gyroscope is upside down or not in rad/s, and gyro.scale now makes up for that'
