"""Runs a whole calibration, and holds its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.arrays import Floats
from diffdrive_odometry.calibration.data.driving import join
from diffdrive_odometry.calibration.data.recording import Recording
from diffdrive_odometry.calibration.fit.geometry.search import GeometryFit, fit_geometry
from diffdrive_odometry.calibration.fit.model.unknowns import (
    GYRO_SCALE,
    MOUNT_YAW,
    WHEELS_X,
    WHEELS_Y,
    WHEELS_YAW,
    Fitted,
    Role,
    Unknown,
    fitted_parameters,
    reconfigured,
    robot_size,
    starting_value,
)
from diffdrive_odometry.calibration.fit.noise.pose_noise import NoiseFit, fit_pose_noise, noise_of
from diffdrive_odometry.calibration.fit.noise.twist_noise import fit_twist_noise
from diffdrive_odometry.calibration.fit.validation.held_out import Validation, validate
from diffdrive_odometry.calibration.fit.validation.score import Score
from diffdrive_odometry.calibration.fit.validation.track import Pairing
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.logs.common.records import Progress, ignore_progress

_FEWEST_LOGS_FOR_A_SPREAD = 5
_WELL_KNOWN = 0.03  # as a share, or in rad: about as well as a tape would tell
_GYRO_NOISE_DOUBT = 0.25  # as a share
_LEAST_GYRO_NOISE = 1e-5


class Scores(NamedTuple):
    """The same driving, with the starting parameters and with the fitted ones."""

    before: Score
    after: Score


@dataclass(frozen=True)
class Calibration:
    """Parameters go by their dotted names."""

    fit: GeometryFit
    geometry: Mapping[str, Fitted]
    """The gyroscope's scale and lag included."""
    is_adopted: bool
    """Whether `geometry` is better than the start, on driving that its fit did not see."""
    noise: Mapping[str, Fitted]
    """For whichever geometry is kept."""
    held_out: Mapping[Pairing, Scores]
    """Cross-validated, in both the geometry and the noise."""
    whole: Mapping[Pairing, Scores]
    skipped_logs: Sequence[str]

    @property
    def written(self) -> dict[str, Fitted]:
        """What to change in the parameter file."""
        return {**(self.geometry if self.is_adopted else {}), **self.noise}

    @property
    def parameters(self) -> dict[str, float]:
        """The same without the deviations."""
        return {name: each.value for name, each in self.written.items()}

    @property
    def pairing(self) -> Pairing:
        """The one that is nearest to how the robot is set to run."""
        fused = Pairing.FUSED_AND_REFERENCE
        is_fused = self.fit.predictor.origin.gyro.enabled and fused in self.held_out
        return fused if is_fused else next(iter(self.held_out))

    @property
    def undetermined(self) -> list[Unknown]:
        """What other driving would have shown."""
        choice, deviations = self.fit.choice, np.sqrt(np.diag(self.fit.covariance))
        believed = set(choice.solved) - set(choice.confounded)
        believed |= {index for index in choice.unproven if deviations[index] < _WELL_KNOWN}
        unknowns = enumerate(self.fit.predictor.unknowns)
        has_reference = self.fit.predictor.driving.has_reference  # so that distance might show
        roles = (Role.GEOMETRY, Role.ASSUMED) if has_reference else (Role.GEOMETRY,)
        return [each for i, each in unknowns if each.role in roles and i not in believed]

    @property
    def mount(self) -> dict[str, Fitted]:
        """The reference sensor's x, y and yaw on the base, as far as they were fitted."""
        deviations = np.sqrt(np.diag(self.fit.covariance)).tolist()
        values = self.fit.guess.values[:GYRO_SCALE].tolist()
        values[MOUNT_YAW] = wrap_angle(values[MOUNT_YAW])
        rows = zip(self.fit.predictor.unknowns, values, deviations)
        return {each.name: Fitted(0.0, value, doubt) for each, value, doubt in rows if value}

    @property
    def lags(self) -> dict[str, Fitted]:
        """How late the reference is in each log, in seconds."""
        driving = self.fit.predictor.driving
        rows = zip(driving.log_names, self.fit.guess.lags_s, self.fit.lag_deviations_s)
        return {
            name: Fitted(0.0, float(lag_s), float(deviation_s))
            for name, lag_s, deviation_s in rows
            if driving.has_reference and name not in self.skipped_logs
        }

    @property
    def absorbed_mount(self) -> Pose | None:
        """A small offset of the reference, which was taken for a misplacement of the wheels."""
        predictor, values = self.fit.predictor, self.fit.guess.values
        x, y, yaw = (-values[[WHEELS_X, WHEELS_Y, WHEELS_YAW]] + 0.0).tolist()
        if predictor.driving.mount or not (self.is_adopted and (x or y or yaw)):
            return None
        size = robot_size(predictor.origin)
        return Pose(x * size, y * size, yaw + float(values[MOUNT_YAW]))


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
