"""Runs a whole calibration, and holds what came of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.data.recording import Driving, Recording, join
from diffdrive_odometry.calibration.fit.cross_validation import cross_validate
from diffdrive_odometry.calibration.fit.geometry import GeometryFit, fit_geometry
from diffdrive_odometry.calibration.fit.noise import (
    Errors,
    noise_of,
    starting_noise,
)
from diffdrive_odometry.calibration.fit.pose_covariance import TERMS
from diffdrive_odometry.calibration.fit.score import Score
from diffdrive_odometry.calibration.fit.unknowns import (
    LAG,
    MOUNT_YAW,
    WHEELS_X,
    WHEELS_Y,
    WHEELS_YAW,
    Fitted,
    Role,
    Unknown,
    fitted_parameters,
    robot_size,
)
from diffdrive_odometry.geometry import Pose, wrap_angle
from diffdrive_odometry.logs.records import Progress, ignore_progress


@dataclass(frozen=True)
class Outcome:
    """Parameters go by their dotted names; the reference's values by x, y, yaw and lag."""

    geometry: Mapping[str, Fitted]
    undetermined: Sequence[Unknown]
    reference: Mapping[str, Fitted]
    noise: Mapping[str, Fitted]
    before: Score
    after: Score
    """Cross-validated, in both the geometry and the noise."""
    jump_count: int
    absorbed_mount: Pose | None
    """A small offset of the reference, which was taken for a misplacement of the wheels."""

    @property
    def parameters(self) -> dict[str, float]:
        """What to change in the parameter file."""
        return {name: each.value for name, each in {**self.geometry, **self.noise}.items()}


def calibrate(
    config: OdometryConfig,
    recordings: Sequence[Recording],
    mount: Pose | None = None,
    progress: Progress = ignore_progress,
) -> Outcome:
    """Fit the geometry and the noise. `mount` is the reference's pose on the base, if known."""
    driving = join(recordings, config, mount)
    fit = fit_geometry(driving, lambda share: progress(0.85 * share))
    before, after = cross_validate(driving, fit)
    progress(0.95)

    start, old_noise = starting_noise(config), noise_of(config)
    noise_without = {
        fold: Errors([trial for trial in after if trial.fold != fold]).fit(start)
        for fold in {trial.fold for trial in after}
    }
    errors = Errors(after)
    noise = errors.fit(start)
    noise_rows = np.c_[old_noise, noise, errors.uncertainties(noise)].tolist()
    geometry, reference = _fitted_values(driving, fit)
    believed = set(fit.choice.solved) - set(fit.choice.confounded)
    return Outcome(
        geometry,
        [u for i, u in enumerate(fit.unknowns) if u.role is Role.GEOMETRY and i not in believed],
        reference,
        {f'noise.{name}': Fitted(*row) for name, row in zip(TERMS, noise_rows)},
        Score(before, [old_noise] * len(before)),
        Score(after, [noise_without[trial.fold] for trial in after]),
        fit.stretches.jump_count,
        _absorbed_mount(driving, fit),
    )


def _absorbed_mount(driving: Driving, fit: GeometryFit) -> Pose | None:
    """Return the sensor offset that would explain the data as well as the wheels' common move."""
    x, y, yaw = (-fit.values[[WHEELS_X, WHEELS_Y, WHEELS_YAW]] + 0.0).tolist()
    if driving.mount or not (x or y or yaw):
        return None
    size = robot_size(driving.config)
    return Pose(x * size, y * size, yaw + float(fit.values[MOUNT_YAW]))


def _fitted_values(
    driving: Driving, fit: GeometryFit
) -> tuple[dict[str, Fitted], dict[str, Fitted]]:
    values = fit.values.copy()
    values[list(fit.choice.confounded)] = 0.0
    covariance = fit.equations.covariance(fit.choice.solved, fit.excluded)
    reference = {
        unknown.name: Fitted(0.0, wrap_angle(value) if unknown.name == 'yaw' else value, deviation)
        for unknown, value, deviation in zip(
            fit.unknowns[: LAG + 1], values.tolist(), np.sqrt(np.diag(covariance)).tolist()
        )
        if value
    }
    return fitted_parameters(driving.config, fit.unknowns, values, covariance), reference
