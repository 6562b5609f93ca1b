"""A calibration in plain words: whether to adopt it, what to act on, and what was decided."""

from collections.abc import Iterator

from diffdrive_odometry.calibration.noise.tracks import Pairing
from diffdrive_odometry.calibration.parameters.unknowns import RADIUS
from diffdrive_odometry.calibration.report.result import Calibration
from diffdrive_odometry.calibration.report.tables import length

_TOO_GOOD = 5e-5  # of the distance driven
_BACKWARDS = 2.8  # rad
_WORST_GYRO = 0.15  # the error of its scale, as a share
_OWN_ODOMETRY = (
    'if the reference is wheel odometry itself, choose an independent one with --reference-topic, '
    'or go by the gyroscope with --no-reference'
)


def verdict(calibration: Calibration) -> str:
    """Return whether to adopt the result, and why."""
    pairing = calibration.pairing
    if calibration.is_adopted:  # for the gain of another pairing, if this one has none
        gains = {
            p: s.after.largest_error / s.before.largest_error
            for p, s in calibration.held_out.items()
        }
        pairing = pairing if gains[pairing] < 0.98 else min(gains, key=gains.__getitem__)
    before, after = (length(each.largest_error) for each in calibration.held_out[pairing])
    figures = (
        f'On driving that was left out of the fit, the error of {pairing.value} is {before} with '
        f'the starting geometry and {after} with the fitted one'
    )
    if calibration.is_adopted:
        return f'Adopt this calibration. {figures}.'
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
    if fit.predictor.driving.gyro and not fit.uses_gyro:
        yield (
            'the gyroscope does not follow the reference, so it was not used; '
            "check 'gyro.rotation', and that it is on the joints' clock"
        )
    score = next(iter(calibration.held_out.values())).after
    if fit.predictor.driving.has_reference and score.largest_error < _TOO_GOOD * score.distance:
        yield f'the reference agrees with the wheels better than a real one can; {_OWN_ODOMETRY}'
    if scale := calibration.written.get('gyro.scale'):
        factor = scale.value / fit.predictor.origin.gyro.scale
        if abs(factor - 1) > _WORST_GYRO:
            yield f'few gyroscopes are off by a factor of {factor:.2f}; {_OWN_ODOMETRY}'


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
            "wheel_radius, sideways motion, the position's noise and gyro.scale are as they were; "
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
    if count := fit.predictor.driving.lost_spell_count + fit.stretches.spell_count:
        yield f'spells left out, in which the reference was lost, frozen or flipped: {count}'
    if count := fit.stretches.jump_count:
        yield f'jumps in the reference, across which nothing was compared: {count}'
    if wander := fit.reference_noise.wander:
        hides = ", which hides the odometry's own error of position" * fit.is_reference_coarse
        yield f'the reference wanders by about {length(wander.deviation)}{hides}'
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
    radius = next(iter(fit.predictor.unknowns[RADIUS].slopes))
    if radius in fit.far_changes and radius in written:
        yield (
            f'{radius} was multiplied by {written[radius].value / written[radius].start:.4g}. If '
            "a tape says it was right, multiply the wheels' position_scale and velocity_scale "
            'by that instead, and calibrate again'
        )
    if 'gyro.scale' in fit.far_changes and 'gyro.scale' in written:
        yield 'the gyroscope is upside down or not in rad/s, and gyro.scale now makes up for that'
