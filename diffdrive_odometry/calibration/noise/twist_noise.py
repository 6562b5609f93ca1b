"""Fits the floors of the twist's covariance, by running the odometry itself on some samples.

The odometry learns its encoders' ticks and its stamps' jitter by itself. `noise.speed` and
`noise.yaw_rate` are for the rest, so they are made just wide enough to hold 95 % of the errors.
"""

from collections.abc import Iterator
from math import ceil, sqrt

import numpy as np

from diffdrive_odometry.base import Odometry, OdometryConfig
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.parameters.unknowns import Fitted, reconfigured
from diffdrive_odometry.calibration.solver.geometry import GeometryFit
from diffdrive_odometry.errors import without_warnings
from diffdrive_odometry.evaluation.poses import Floats, Indices, wrap

_SPAN_S, _LONGEST_SPAN_S = TUNING.twist_span_s, 2.1 * TUNING.twist_span_s
_MOST_SAMPLES = 7500
_FEWEST_ERRORS = 200
_PARTS = 5  # that the errors are split into, to see how well a floor is known
_WITHIN_95 = 1.96
_NO_FLOOR = 1e-9


def fit_twist_noise(fit: GeometryFit, config: OdometryConfig) -> dict[str, Fitted]:
    """Return the floors that the reference or the gyroscope is fast and fine enough to show."""
    sampled = _reference_spans(fit)
    if fit.predictor.driving.follows_wheels or not (sampled or fit.uses_gyro):
        return {}
    bare = {'noise.speed': _NO_FLOOR, 'noise.yaw_rate': _NO_FLOOR, 'gyro.enabled': False}
    rows = [row for row in _twists(fit, reconfigured(config, bare)) if row.size]
    if not rows:
        return {}
    times_s, vx, _, wz, speed_variances, yaw_rate_variances = np.hstack(rows)
    true_vx = speed_noise = true_wz = yaw_rate_noise = times_s * np.nan
    if sampled:
        (true_vx, speed_noise), (true_wz, yaw_rate_noise) = _by_reference(fit, *sampled, times_s)
    if fit.uses_gyro:
        edges_s = (times_s[:, None] + [-_SPAN_S / 2, _SPAN_S / 2]).ravel()
        true_wz = fit.predictor.gyro_turns(fit.guess, edges_s)[::2] / _SPAN_S
        yaw_rate_noise = np.full(len(times_s), fit.gyro_noise / sqrt(_SPAN_S))
    floors = {
        name: _floor(config.parameters[name], *rest)
        for name, *rest in (
            ('noise.speed', vx - true_vx, speed_variances, speed_noise),
            ('noise.yaw_rate', wz - true_wz, yaw_rate_variances, yaw_rate_noise),
        )
    }
    return {name: floor for name, floor in floors.items() if floor}


def _twists(fit: GeometryFit, config: OdometryConfig) -> Iterator[Floats]:
    """Yield (6, n) for some recordings: the time, the twist, and two variances, while moving."""
    driving = fit.predictor.driving
    stride = ceil(sum(len(each.first_samples) for each in driving.recordings) / _MOST_SAMPLES)
    recordings = list(zip(driving.recordings, driving.spans_s))
    for recording, (start_s, end_s) in recordings[:: stride or 1]:
        odometry, rows = Odometry(config), []
        with without_warnings():  # reading the log has given them once
            for sample in recording.first_samples:
                if (estimate := odometry.update(sample)) and any(estimate.twist):
                    time_s = start_s + (estimate.stamp_ns - recording.origin_ns) * 1e-9
                    xx, *_, ww = estimate.twist_covariance
                    if start_s < time_s < end_s:
                        rows.append((time_s, *estimate.twist, xx, ww))
        yield np.transpose(rows)


def _reference_spans(fit: GeometryFit) -> tuple[Indices, Indices] | None:
    """Return the first and last poses of short spans, or None if the reference shows no speed."""
    times_s = fit.predictor.pose_times_s(fit.guess)
    if not fit.predictor.driving.has_reference or fit.reference_error.is_localiser:
        return None
    skip = ceil(0.9 * _SPAN_S / np.median(np.diff(times_s)))
    firsts = np.concatenate([run[:-skip] for run in fit.stretches.runs])
    lasts = np.concatenate([run[skip:] for run in fit.stretches.runs])
    is_short = times_s[lasts] - times_s[firsts] < _LONGEST_SPAN_S
    return (firsts[is_short], lasts[is_short]) if is_short.sum() >= _FEWEST_ERRORS else None


def _by_reference(
    fit: GeometryFit, firsts: Indices, lasts: Indices, times_s: Floats
) -> list[tuple[Floats, Floats]]:
    """Return the forward speed and the yaw rate, NaN where unseen, each with its own noise."""
    predictor, pose_times_s = fit.predictor, fit.predictor.pose_times_s(fit.guess)
    spans_s = pose_times_s[lasts] - pose_times_s[firsts]
    first, last = (predictor.driving.reference.at(each) for each in (firsts, lasts))
    _, y, mount_yaw = predictor.mount(fit.guess)
    turns = wrap(last.yaw - first.yaw)
    moves = (last.position - first.position) * np.exp(-1j * (first.yaw + turns / 2 - mount_yaw))

    centres_s = pose_times_s[firsts] + spans_s / 2
    after = np.searchsorted(centres_s, times_s).clip(1, len(centres_s) - 1)
    is_seen = (centres_s[after - 1] <= times_s) & (times_s <= centres_s[after])
    is_seen &= centres_s[after] - centres_s[after - 1] < _LONGEST_SPAN_S
    jitter, yaw_jitter = sqrt(2) * fit.reference_error.jitter  # of a difference

    def at_samples(changes: Floats) -> Floats:
        return np.where(is_seen, np.interp(times_s, centres_s, changes / spans_s), np.nan)

    speed = at_samples(moves.real + y * turns), at_samples(np.hypot(jitter, y * yaw_jitter))
    return [speed, (at_samples(turns), at_samples(yaw_jitter))]


def _floor(start: float, errors: Floats, variances: Floats, truth_noises: Floats) -> Fitted | None:
    """Return the floor, or None if the truth's own noise hides it."""
    lacking = ((errors / _WITHIN_95) ** 2 - variances - truth_noises**2)[np.isfinite(errors)]
    if len(lacking) < _FEWEST_ERRORS:
        return None

    def needed(some: Floats) -> float:
        return sqrt(max(float(np.quantile(some, 0.95)), 0.0))

    floor, truth_noise = needed(lacking), float(np.median(truth_noises[np.isfinite(errors)]))
    if max(floor, start) <= truth_noise:
        return None
    scatter = float(np.std([needed(part) for part in np.array_split(lacking, _PARTS)], ddof=1))
    deviation = max(scatter / sqrt(_PARTS), truth_noise / 2)
    return Fitted(start, max(floor, truth_noise, start / TUNING.most_narrowing), deviation)
