"""A whole calibration, from the top: the geometry, its verdict, the noise, and its verdict."""

from collections.abc import Mapping, Sequence

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.driving import join
from diffdrive_odometry.calibration.data.recording import Recording
from diffdrive_odometry.calibration.noise.pose_noise import (
    NoiseFit,
    fit_pose_noise,
    gyro_noise,
    noise_of,
    stamp_noise,
)
from diffdrive_odometry.calibration.noise.tracks import Pairing
from diffdrive_odometry.calibration.noise.twist_noise import fit_twist_noise
from diffdrive_odometry.calibration.parameters.unknowns import (
    Fitted,
    fitted_parameters,
    starting_value,
    with_fitted,
)
from diffdrive_odometry.calibration.report.result import Calibration
from diffdrive_odometry.calibration.solver.geometry import GeometryFit, fit_geometry
from diffdrive_odometry.calibration.validation.cross_validation import (
    CrossValidation,
    cross_validate,
)
from diffdrive_odometry.calibration.validation.score import Scores
from diffdrive_odometry.calibration.validation.verdict import is_geometry_better
from diffdrive_odometry.evaluation.poses import Floats
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs.common.records import Progress, ignore_progress

_FIRST_GUESS_ERROR = 0.3  # as a share


def calibrate(
    config: OdometryConfig,
    recordings: Sequence[Recording],
    mount: Pose | None = None,
    progress: Progress = ignore_progress,
) -> Calibration:
    """Fit the geometry and the noise, and keep each only if it beats the start.

    Args:
        config: The parameters to start from.
        recordings: What `record` gave for each log, with the same `config`.
        mount: The reference sensor's pose on the base, in m and rad; fitted if it is None.
        progress: Is told now and then what fraction of the work is done.

    Raises:
        InputError: If there is too little driving, or no geometry explains it. The message names
            the likely cause.

    """
    fit = fit_geometry(join(recordings, config, mount), lambda share: progress(0.8 * share))
    geometry = _geometry_parameters(fit)
    validation = cross_validate(fit)
    is_adopted = is_geometry_better(validation)
    kept = with_fitted(config, geometry if is_adopted else {})
    progress(0.9)

    noise = gyro_noise(fit, kept, is_adopted)
    pose_noise = _validated_noise(fit, validation, is_adopted, noise_of(with_fitted(kept, noise)))
    noise = _merged(config, noise, pose_noise.changed)
    if pose_noise.changed:
        noise = _merged(config, noise, stamp_noise(fit, with_fitted(kept, noise)))
    noise |= fit_twist_noise(fit, with_fitted(kept, noise))

    old, new = noise_of(config), noise_of(with_fitted(kept, noise))
    by_fold = [pose_noise.without_fold[fold] for fold in validation.folds]
    blocks, whole = validation.blocks.items(), validation.whole.items()
    used = {track.log_name for track in next(iter(validation.blocks.values())).before}
    names = dict.fromkeys(each.name for each in recordings)
    return Calibration(
        fit=fit,
        geometry=geometry,
        is_adopted=is_adopted,
        noise=noise,
        held_out={pairing: Scores.of(*tracks, old, by_fold) for pairing, tracks in blocks},
        whole={pairing: Scores.of(*tracks, old, [new]) for pairing, tracks in whole},
        skipped_logs=[name for name in names if name not in used],
    )


def _merged(start: OdometryConfig, *steps: Mapping[str, Fitted]) -> dict[str, Fitted]:
    """Return the last value of each parameter, beside its value at the very start."""
    return {
        name: each._replace(start=starting_value(start, name))
        for step in steps
        for name, each in step.items()
    }


def _geometry_parameters(fit: GeometryFit) -> dict[str, Fitted]:
    predictor = fit.predictor
    # What was grossly wrong keeps its first guess, if the fit can add nothing to that.
    guessed = {
        name: Fitted(0.0, value, _FIRST_GUESS_ERROR * abs(value))
        for name, value in fit.gross_changes.items()
        if value
    }
    fitted = fitted_parameters(
        predictor.origin, predictor.unknowns, fit.accepted.values, fit.covariance
    )
    return _merged(predictor.driving.config, guessed, fitted)


def _validated_noise(
    fit: GeometryFit, validation: CrossValidation, is_adopted: bool, old: Floats
) -> NoiseFit:
    """Go by the reference if it is good enough to show the odometry's error, else by the gyro."""
    tracks = {
        pairing: each.after if is_adopted else each.before
        for pairing, each in validation.blocks.items()
    }
    by_reference = [p for p in tracks if p.has_reference and not fit.reference_error.is_coarse]
    pairings = by_reference or [p for p in tracks if p is Pairing.WHEELS_AND_GYRO]
    folds = validation.folds.tolist()
    every = [track for pairing in pairings for track in tracks[pairing]]
    unchanged = NoiseFit({}, [old] * len(folds), 0.0)
    if not every:
        return unchanged
    noise = fit_pose_noise(fit, old, every, folds * len(pairings))
    if not by_reference:
        return noise if noise.gain > 0 else unchanged
    # Held-out positions must be more likely in each pairing, and the yaw must not undo that.
    by_fold = [noise.without_fold[fold] for fold in folds]
    scores = (Scores.of(tracks[each], tracks[each], old, by_fold) for each in by_reference)
    is_better = all(after.log_likelihood > before.log_likelihood for before, after in scores)
    return noise if is_better and 2 * noise.gain > -(TUNING.significance**2) else unchanged
