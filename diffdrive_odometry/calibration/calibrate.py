"""Runs a whole calibration, and holds its result."""

from collections.abc import Mapping, Sequence
from math import hypot, sqrt

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.data.driving import join
from diffdrive_odometry.calibration.data.recording import Recording
from diffdrive_odometry.calibration.noise.pose_noise import NoiseFit, fit_pose_noise, noise_of
from diffdrive_odometry.calibration.noise.tracks import Pairing
from diffdrive_odometry.calibration.noise.twist_noise import fit_twist_noise
from diffdrive_odometry.calibration.parameters.unknowns import (
    Fitted,
    fitted_parameters,
    reconfigured,
    starting_value,
)
from diffdrive_odometry.calibration.report.result import Calibration, Scores
from diffdrive_odometry.calibration.solver.geometry import GeometryFit, fit_geometry
from diffdrive_odometry.calibration.validation.cross_validation import Validation, validate
from diffdrive_odometry.calibration.validation.score import Score
from diffdrive_odometry.evaluation.poses import Floats
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs.common.records import Progress, ignore_progress

_FEWEST_LOGS_FOR_A_SPREAD = 5
_WELL_KNOWN = 0.03  # as a share, or in rad: about as well as a tape would tell
_GYRO_NOISE_DOUBT = 0.25  # as a share
_LEAST_GYRO_NOISE = 1e-5


def calibrate(
    config: OdometryConfig,
    recordings: Sequence[Recording],
    mount: Pose | None = None,
    progress: Progress = ignore_progress,
) -> Calibration:
    """Fit the geometry and the noise. `mount` is the reference's pose on the base, if known."""
    fit = fit_geometry(join(recordings, config, mount), lambda share: progress(0.8 * share))
    validation = validate(fit)
    is_adopted = validation.is_better
    progress(0.9)

    geometry = _fitted_geometry(fit)
    kept = _changed(config, geometry if is_adopted else {})
    noise = _measured_gyro_noise(fit, kept)
    pose_noise = _fit_pose_noise(fit, validation, is_adopted, noise_of(_changed(kept, noise)))
    noise = {**pose_noise.changed, **noise}
    if pose_noise.changed:
        noise |= _stamp_noise(fit, config, _changed(kept, noise))
    noise |= fit_twist_noise(fit, _changed(kept, noise))

    old, new = noise_of(config), noise_of(_changed(kept, noise))
    by_fold = [pose_noise.without_fold[fold] for fold in validation.folds]
    used = {track.log_name for track in next(iter(validation.blocks.values())).before}
    return Calibration(
        fit,
        geometry,
        is_adopted,
        noise,
        {
            pairing: Scores(Score(before, [old] * len(before)), Score(after, by_fold))
            for pairing, (before, after) in validation.blocks.items()
        },
        {
            pairing: Scores(Score(before, [old] * len(before)), Score(after, [new] * len(after)))
            for pairing, (before, after) in validation.whole.items()
        },
        [name for name in dict.fromkeys(each.name for each in recordings) if name not in used],
    )


def _changed(config: OdometryConfig, fitted: Mapping[str, Fitted]) -> OdometryConfig:
    return reconfigured(config, {name: each.value for name, each in fitted.items()})


def _fitted_geometry(fit: GeometryFit) -> dict[str, Fitted]:
    predictor = fit.predictor
    # What was far off keeps its first guess, if the fit can add nothing to that.
    guessed = {
        name: Fitted(0.0, value, 0.3 * abs(value))
        for name, value in fit.far_changes.items()
        if value
    }
    fitted = fitted_parameters(
        predictor.origin, predictor.unknowns, fit.believed.values, fit.covariance
    )
    return {
        name: each._replace(start=starting_value(predictor.driving.config, name))
        for name, each in {**guessed, **fitted}.items()
    }


def _measured_gyro_noise(fit: GeometryFit, config: OdometryConfig) -> dict[str, Fitted]:
    if not fit.uses_gyro:
        return {}
    noise = min(max(fit.gyro_noise, _LEAST_GYRO_NOISE), 1.0)
    return {'gyro.noise': Fitted(config.gyro.noise, noise, _GYRO_NOISE_DOUBT * noise)}


def _fit_pose_noise(
    fit: GeometryFit, validation: Validation, is_adopted: bool, old: Floats
) -> NoiseFit:
    """Go by the reference if it is good enough to show the odometry's error, else by the gyro."""
    has_reference = fit.predictor.driving.has_reference and not fit.is_reference_coarse
    pairings = [p for p in validation.blocks if (p is Pairing.WHEELS_AND_GYRO) != has_reference]
    folds = validation.folds.tolist()
    if not pairings:
        return NoiseFit({}, [old] * len(folds))
    tracks = [track for pairing in pairings for track in validation.blocks[pairing][is_adopted]]
    return fit_pose_noise(old, tracks, folds * len(pairings))


def _stamp_noise(
    fit: GeometryFit, start: OdometryConfig, config: OdometryConfig
) -> dict[str, Fitted]:
    """A lag that differs from one log to the next may well be the joints' own."""
    lags_s = fit.guess.lags_s
    if len(lags_s) < _FEWEST_LOGS_FOR_A_SPREAD or not fit.predictor.driving.has_reference:
        return {}
    stamp_s = hypot(config.parameters['noise.stamp'], float(np.std(lags_s)))
    old_s = start.parameters['noise.stamp']
    return {'noise.stamp': Fitted(old_s, stamp_s, stamp_s / sqrt(2 * len(lags_s)))}
