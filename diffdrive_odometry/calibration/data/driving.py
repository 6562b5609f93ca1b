"""All the logs' driving, laid end to end on one clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.common.statistics import white_noise
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.gyro import GyroAngle
from diffdrive_odometry.calibration.data.recording import Recording
from diffdrive_odometry.calibration.data.wheel_model import WheelSteps
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses
from diffdrive_odometry.geometry import Pose

_STEP_BUDGET = 250_000
_STEERED_STEP_BUDGET = 60_000  # each of these has its own least-squares problem
_PAUSE_S = 4 * TUNING.longest_lag_s  # between recordings
_PERIOD_WITHOUT_REFERENCE_S = 0.1


@dataclass(frozen=True)
class Driving:
    """Between each recording and the next is a step of no motion."""

    config: OdometryConfig
    """What the logs were read with."""
    recordings: Sequence[Recording]
    spans_s: Floats
    """(n, 2): when each recording's joint samples start and end."""
    wheels: WheelSteps
    is_decimated: bool
    """Whether steps were merged to save time, so that their shapes are not the robot's own."""
    gyro: GyroAngle | None
    has_reference: bool
    pose_times_s: Floats
    """When the odometry is compared: at each reference pose, or else at a steady rate."""
    reference: Poses
    """At `pose_times_s`; all NaN if there is none."""
    mount: Pose | None
    """The reference sensor's pose on the base, if the user knows it."""

    @cached_property
    def log_names(self) -> list[str]:
        """Each log may have given several recordings."""
        return list(dict.fromkeys(each.name for each in self.recordings))

    def log_at(self, times_s: Floats) -> Indices:
        """Return which of `log_names` each time belongs to."""
        return self._logs[np.searchsorted(self.spans_s[1:, 0] - _PAUSE_S / 2, times_s)]

    @cached_property
    def rest_bias_deviations(self) -> Floats:
        """For each log, how well its rests show the gyroscope's bias; infinite without any."""
        deviations = dict.fromkeys(self.log_names, 0.0)
        for each in self.recordings:
            if each.gyro:
                deviations[each.name] = max(deviations[each.name], each.gyro.bias_deviation)
        return np.array([deviation or inf for deviation in deviations.values()])

    @property
    def lacks_rest(self) -> bool:
        """Whether in some log nothing but the wheels shows the gyroscope's bias."""
        return not self.has_reference and bool(np.isinf(self.rest_bias_deviations).any())

    @cached_property
    def gyro_noise(self) -> float:
        """The gyroscope's angle random walk, from the recordings with rests if there are any."""
        gyros = [each.gyro for each in self.recordings if each.gyro]
        rested = [each for each in gyros if each.bias_deviation < inf]
        return float(np.median([each.noise for each in rested or gyros]))

    @property
    def follows_wheels(self) -> bool:
        """Whether a log's reference does so more closely than any real measurement could."""
        return any(each.follows_wheels for each in self.recordings)

    @cached_property
    def reference_jitter_m(self) -> float:
        """A first estimate of the reference's white noise along one axis."""
        return float(white_noise(self.reference, np.ones(len(self.pose_times_s) - 1))[0])

    @cached_property
    def _logs(self) -> Indices:
        return np.array([self.log_names.index(each.name) for each in self.recordings])


def join(recordings: Sequence[Recording], config: OdometryConfig, mount: Pose | None) -> Driving:
    """Lay recordings end to end. If any has a reference, those without one are left out."""
    with_reference = [each for each in recordings if len(each.reference_times_s)]
    recordings = with_reference or recordings
    parts = [each.wheels.without_rests() for each in recordings]
    budget = _STEERED_STEP_BUDGET if config.steering_encoders else _STEP_BUDGET
    excess = ceil(sum(len(part.times_s) for part in parts) / budget)
    merged = [part.decimated(excess) for part in parts]
    lengths_s = np.array([part.times_s[-1] for part in merged])
    starts_s = np.cumsum(np.r_[0.0, lengths_s[:-1] + _PAUSE_S])

    def padded(rows: Iterable[Floats]) -> Floats:
        return np.hstack([np.pad(each, ((0, 0), (0, 1))) for each in rows])[:, :-1]

    wheels = WheelSteps(
        np.concatenate([part.times_s + at for part, at in zip(merged, starts_s)]),
        padded(part.rotations for part in merged),
        padded(part.angles for part in merged),
        padded(part.swivels for part in merged),
    )
    gyros = [(each.gyro.angle, at) for each, at in zip(recordings, starts_s) if each.gyro]
    times_s, references = zip(*map(_compared_poses, recordings))
    return Driving(
        config=config,
        recordings=recordings,
        spans_s=np.c_[starts_s, starts_s + lengths_s],
        wheels=wheels,
        is_decimated=any(new is not old for new, old in zip(merged, parts)),
        gyro=GyroAngle.joined(*zip(*gyros)) if gyros else None,
        has_reference=bool(with_reference),
        pose_times_s=np.concatenate([each + at for each, at in zip(times_s, starts_s)]),
        reference=Poses(*map(np.concatenate, zip(*references))),
        mount=mount,
    )


def _compared_poses(recording: Recording) -> tuple[Floats, Poses]:
    if len(recording.reference_times_s):
        # Map coordinates, such as UTM's, would cost the fit its last digits.
        position, yaw = recording.reference
        return recording.reference_times_s, Poses(position - position[0], yaw)
    times_s = np.arange(0.0, recording.wheels.times_s[-1], _PERIOD_WITHOUT_REFERENCE_S)
    return times_s, Poses(times_s * np.nan + 0j, times_s * np.nan)
