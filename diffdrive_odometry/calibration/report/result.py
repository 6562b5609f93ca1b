"""What a calibration found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.noise.tracks import Pairing
from diffdrive_odometry.calibration.parameters.unknowns import WHEELS, Fitted, Index, Role, Unknown
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.calibration.validation.score import Score, Scores
from diffdrive_odometry.evaluation.strides import robot_size
from diffdrive_odometry.geometry import Pose, wrap_angle


@dataclass(frozen=True)
class Calibration:
    """The result of `calibrate`. Parameters go by their dotted names, in their own units."""

    fit: GeometryFit
    geometry: Mapping[str, Fitted]
    """The gyroscope's scale and lag included."""
    is_adopted: bool
    """Whether `geometry` is better than the start, on driving that its fit did not see."""
    noise: Mapping[str, Fitted]
    """For whichever geometry is kept. A pose noise no better than the start is left out."""
    held_out: Mapping[Pairing, Scores]
    """Cross-validated, in both the geometry and the noise."""
    whole: Mapping[Pairing, Scores]
    """Each unbroken drive from end to end, with the values that were fitted to all."""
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
    def file_scores(self) -> Scores:
        """The starting file and the written one, on held-out driving in `pairing`."""
        before, after = self.held_out[self.pairing]
        return Scores(before, after if self.is_adopted else Score(before.tracks, after.noises))

    @property
    def undetermined(self) -> list[Unknown]:
        """What other driving would have shown."""
        selection, deviations = self.fit.selection, np.sqrt(np.diag(self.fit.covariance))
        accepted = set(selection.solved) - set(selection.confounded)
        accepted |= set(selection.like_gyro_scale)
        accepted |= {
            index for index in selection.insignificant if deviations[index] < TUNING.tape_errors[1]
        }
        unknowns = enumerate(self.fit.predictor.unknowns)
        has_reference = self.fit.predictor.driving.has_reference  # so that distance might show
        roles = (Role.GEOMETRY, Role.CONSIDERED) if has_reference else (Role.GEOMETRY,)
        return [each for i, each in unknowns if each.role in roles and i not in accepted]

    @property
    def mount(self) -> dict[str, Fitted]:
        """The reference sensor's x, y and yaw on the base, as far as they were fitted."""
        deviations = np.sqrt(np.diag(self.fit.covariance)).tolist()
        values = self.fit.guess.values[: Index.GYRO_SCALE].tolist()
        values[Index.MOUNT_YAW] = wrap_angle(values[Index.MOUNT_YAW])
        rows = zip(self.fit.predictor.unknowns, values, deviations)
        return {
            each.name: Fitted(0.0, value, deviation) for each, value, deviation in rows if value
        }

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
        x, y, yaw = (-values[WHEELS] + 0.0).tolist()
        if predictor.driving.mount or not (self.is_adopted and (x or y or yaw)):
            return None
        size = robot_size(predictor.origin)
        return Pose(x * size, y * size, yaw + float(values[Index.MOUNT_YAW]))
