"""Drives each window from its start, as the robot would, with geometry fitted without it."""

from dataclasses import dataclass

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.arrays import (
    Floats,
    Indices,
    Poses,
    align,
    integrate,
    wrap,
)
from diffdrive_odometry.calibration.data.recording import Driving
from diffdrive_odometry.calibration.data.windows import Window
from diffdrive_odometry.calibration.fit.geometry import GeometryFit, configuration
from diffdrive_odometry.calibration.fit.pose_covariance import covariance_terms
from diffdrive_odometry.calibration.fit.unknowns import Mount, mount_of, robot_size
from diffdrive_odometry.calibration.fit.wheel_model import body_motion

FOLD_COUNT = 5

_POSES_IN_A_TRIAL = 120
_POSES_AROUND_START = 5
_SHARE_AROUND_START = 0.25  # of a window, where only positions show the heading


@dataclass(frozen=True)
class Trial:
    """One window under one geometry, in the frame of the base at the window's start."""

    name: str
    fold: int
    distances: Floats
    odometry: Poses
    reference: Poses
    """Of the base: the sensor's mount and lag are taken out."""
    terms: Floats
    """The covariance's terms; see `covariance_terms`."""
    jitter: Floats
    """(6, 1): what the reference's own noise adds to the errors. It is not the odometry's."""

    def covariances(self, noise: Floats) -> Floats:
        """Return (6, n): what the odometry would publish with these `noise.*` values."""
        return np.einsum('t,tcn->cn', noise**2, self.terms)

    @property
    def errors(self) -> Floats:
        """(3, n): x, y and yaw, the last NaN where the reference has none."""
        misses = self.odometry.position - self.reference.position
        return np.array([misses.real, misses.imag, wrap(self.odometry.yaw - self.reference.yaw)])

    @property
    def misses(self) -> Floats:
        """The position errors, in metres."""
        return np.abs(self.odometry.position - self.reference.position)


def cross_validate(driving: Driving, fit: GeometryFit) -> tuple[list[Trial], list[Trial]]:
    """Return every window's trial before and after calibration.

    Folds are consecutive windows: neighbours share a floor and a manoeuvre, and would flatter
    each other. Each fold's geometry, the choice of unknowns included, comes from the others.
    """
    before, after = [], []
    every = np.arange(len(fit.windows))
    mount = mount_of(fit.values, driving.mount)
    lowest, highest = np.array([unknown.bounds for unknown in fit.unknowns]).T
    for fold, left_out in enumerate(np.array_split(every, min(FOLD_COUNT, len(every)))):
        equations = fit.equations.of_windows(np.setdiff1d(every, left_out))
        choice = equations.choose(fit.excluded)
        values = equations.solve(choice.solved).clip(lowest, highest)
        values[list(choice.confounded)] = 0.0
        config = configuration(driving, fit.unknowns, values)
        for index in left_out:
            before.append(_trial(driving, driving.config, mount, fit, fit.windows[index], fold))
            after.append(_trial(driving, config, mount, fit, fit.windows[index], fold))
    return before, after


def _trial(
    driving: Driving,
    config: OdometryConfig,
    mount: Mount,
    fit: GeometryFit,
    window: Window,
    fold: int,
) -> Trial:
    count = min(_POSES_IN_A_TRIAL, len(window.poses))
    poses = window.poses[np.linspace(0, len(window.poses) - 1, count).round().astype(int)]
    anchors = _anchors(driving, fit, window)
    times_s = driving.reference_times_s[np.r_[poses, anchors]] - mount.lag_s
    all_times_s = driving.wheels.times_s

    def sample_at(time_s: float) -> int:
        return int(np.clip(np.searchsorted(all_times_s, time_s) - 1, 0, len(all_times_s) - 2))

    # The anchors may lie before the start, where the covariance must not yet grow.
    first, start, last = (sample_at(t) for t in (times_s.min(), times_s[0], times_s.max()))
    lead_in = integrate(
        body_motion(config, driving.wheels.between(first, start + 1), driving.config).steps
    )
    wheels = driving.wheels.between(start, last + 1)
    motion = body_motion(config, wheels, driving.config)
    path = integrate(motion.steps)
    to_start = np.exp(-1j * lead_in.yaw[-2])
    whole = Poses(
        np.r_[(lead_in.position[:-2] - lead_in.position[-2]) * to_start, path.position],
        np.r_[lead_in.yaw[:-2] - lead_in.yaw[-2], path.yaw],
    )
    odometry = whole.interpolated(all_times_s[first : last + 2], times_s)

    offset = complex(mount.x, mount.y)
    sensor = odometry.moved(offset, mount.yaw).at(np.arange(count, len(times_s))[None])
    shift, turn = align(driving.reference.at(anchors[None]), sensor, robot_size(config))
    odometry, seen = odometry.at(np.arange(count)), driving.reference.at(poses)
    yaw = seen.yaw + turn.item() - mount.yaw
    heading = np.exp(1j * np.where(np.isnan(yaw), odometry.yaw, yaw))
    position = seen.position * np.exp(1j * turn.item()) + shift.item() - offset * heading

    samples = np.searchsorted(wheels.times_s, times_s[:count] - 1e-9).clip(max=last + 1 - start)
    terms = covariance_terms(
        motion, len(config.wheel_encoders), path, np.diff(wheels.times_s), samples
    )
    recording = int(np.searchsorted(driving.spans_s[:, 0], times_s[0], 'right')) - 1
    distances = np.r_[0.0, np.cumsum(np.abs(np.diff(path.position)))][samples]
    jitter = driving.reference_noise**2 * np.array([[1], [0], [0], [1], [0], [0]])
    reference = Poses(position, yaw)
    return Trial(driving.names[recording], fold, distances, odometry, reference, terms, jitter)


def _anchors(driving: Driving, fit: GeometryFit, window: Window) -> Indices:
    """Return the reference poses that tell where the window starts."""
    stretch, first, _ = window
    if np.isnan(driving.reference.yaw[stretch[first]]):
        progress = fit.stretches.progress[stretch]
        reach = _SHARE_AROUND_START * (progress[window.last] - progress[first])
        is_near = np.abs(progress - progress[first]) <= reach
        is_near[max(first - 1, 0) : first + 3] = True
        return stretch[is_near]
    # A log starts on its first pose, as in `replay`. Further on, neighbours average out noise.
    reach = min(_POSES_AROUND_START, first, (window.last - first) // 8)
    return stretch[first - reach : first + reach + 1]
