"""All the logs' driving, laid end to end on one clock."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, inf, sqrt

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.common.statistics import robust_deviation
from diffdrive_odometry.calibration.data.gyro import GyroTrack
from diffdrive_odometry.calibration.data.recording import LONGEST_LAG_S, Recording
from diffdrive_odometry.calibration.data.reference_faults import without_lost_spells
from diffdrive_odometry.calibration.data.wheel_model import WheelSteps
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses
from diffdrive_odometry.geometry import Pose

_STEP_BUDGET = 250_000
_STEERED_STEP_BUDGET = 60_000  # each of these has its own least-squares problem
_PAUSE_S = 4 * LONGEST_LAG_S  # between recordings
_GYRO_CHECK_PERIOD_S = 0.1


@dataclass(frozen=True)
class Driving:
    """Between each recording and the next is a step of no motion."""

    config: OdometryConfig
    """What the logs were read with."""
    recordings: Sequence[Recording]
    spans_s: Floats
    """When each recording's joint samples start and end."""
    wheels: WheelSteps
    is_merged: bool
    """Whether steps were merged to save time, so that their shapes are not the robot's own."""
    gyro: GyroTrack | None
    has_reference: bool
    check_times_s: Floats
    """When the odometry can be checked: at each reference pose, or else at a steady rate."""
    reference: Poses
    """At `check_times_s`; all NaN if there is none."""
    lost_spell_count: int
    mount: Pose | None
    """The reference sensor's pose on the base, if the user knows it."""

    @cached_property
    def log_names(self) -> list[str]:
        """Each log may have given several recordings."""
        return list(dict.fromkeys(each.name for each in self.recordings))

    def log_at(self, times_s: Floats) -> Indices:
        """Return which of `log_names` each time belongs to."""
        logs = np.array([self.log_names.index(each.name) for each in self.recordings])
        return logs[np.searchsorted(self.spans_s[1:, 0] - _PAUSE_S / 2, times_s)]

    @cached_property
    def rest_bias_deviations(self) -> Floats:
        """For each log, how well its rests show the gyroscope's bias; infinite without any."""
        deviations = dict.fromkeys(self.log_names, 0.0)
        for each in self.recordings:
            if each.gyro:
                deviations[each.name] = max(deviations[each.name], each.gyro.bias_deviation)
        return np.array([deviation or inf for deviation in deviations.values()])

    @cached_property
    def gyro_noise(self) -> float:
        """The gyroscope's random error after a second, from the recordings with rests if any."""
        gyros = [each.gyro for each in self.recordings if each.gyro]
        rested = [each for each in gyros if each.bias_deviation < inf]
        return float(np.median([each.noise for each in rested or gyros]))

    @cached_property
    def reference_jitter(self) -> float:
        """The standard deviation of the reference's jitter along one axis, in metres."""
        # Third differences cancel smooth motion, and multiply white noise by the root of 20.
        jitter = np.diff(self.reference.position, 3)
        return robust_deviation(np.r_[jitter.real, jitter.imag]) / sqrt(20)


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
    gyros = [(each.gyro.track, at) for each, at in zip(recordings, starts_s) if each.gyro]
    times_s, poses, lost_counts = zip(*map(_checks, recordings))
    return Driving(
        config,
        recordings,
        np.c_[starts_s, starts_s + lengths_s],
        wheels,
        any(new is not old for new, old in zip(merged, parts)),
        GyroTrack.joined(*zip(*gyros)) if gyros else None,
        bool(with_reference),
        np.concatenate([each + at for each, at in zip(times_s, starts_s)]),
        Poses(*map(np.concatenate, zip(*poses))),
        sum(lost_counts),
        mount,
    )


def _checks(recording: Recording) -> tuple[Floats, Poses, int]:
    """Return the times of the checks, the reference there, and how often it was lost."""
    if len(recording.reference_times_s):
        times_s, (position, yaw), count = without_lost_spells(
            recording.reference_times_s, recording.reference, recording.wheels
        )
        if np.all(yaw == yaw[0]):  # a placeholder, from a sensor that has no heading
            yaw = np.full(len(yaw), np.nan)
        # Map coordinates, such as UTM's, would cost the fit its last digits.
        return times_s, Poses(position - position[0], yaw), count
    times_s = np.arange(0.0, recording.wheels.times_s[-1], _GYRO_CHECK_PERIOD_S)
    unknown = np.full(len(times_s), np.nan)
    return times_s, Poses(unknown + 0j, unknown), 0
