"""Tells a reference that is only the wheels' own odometry, whatever geometry its driver used.

A wrong radius or track makes each step of one odometry a linear function of the other's. A real
measurement is never such a function: the wheels slip, and the sensor has noise.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot, isfinite

import numpy as np

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.base.inputs.poses import MAX_COORDINATE
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses, running_total
from diffdrive_odometry.geometry.planar import wrap_angle
from diffdrive_odometry.logs.common.records import Record, ReferencePose


@dataclass(frozen=True)
class _Limits:
    """The tuned numbers of the test."""

    window_m: float = 0.5  # long enough that a localiser corrects itself in most windows
    metres_per_radian: float = 0.25  # how much a turn counts toward a window
    fewest_windows: int = 8
    most_windows: int = 64
    most_samples: int = 100_000
    share_fitted: float = 0.8  # of the windows; the rest may hold a glitch or a reset
    distance_m: float = 2e-4  # no measurement of a real robot agrees with its wheels this well
    turn_rad: float = 2e-4


_LIMITS = _Limits()


def follows_wheels(odometry: Floats, reference: Floats) -> bool:
    """Tell whether a reference follows the wheels more closely than any measurement could.

    Args:
        odometry: (n, 4), the time in s, x, y and yaw of the wheels' odometry, with any geometry.
        reference: (m, 4), the same of the reference, on the same clock.

    Returns:
        False too if the reference has no yaw, or moves too little to tell: about 4 m.

    """
    if len(odometry) < 2:
        return False
    is_covered = (reference[:, 0] >= odometry[:, 0].min()) & (reference[:, 0] <= odometry[-1, 0])
    reference = reference[is_covered & (np.abs(reference[:, 1:]) < MAX_COORDINATE).all(axis=1)]
    if len(reference) <= _LIMITS.fewest_windows:
        return False
    forward, sideways, turn = _steps(reference)
    progress_m = running_total(np.hypot(forward, sideways) + _LIMITS.metres_per_radian * abs(turn))
    ends = np.unique(progress_m // _LIMITS.window_m, return_index=True)[1]
    if len(ends) <= _LIMITS.fewest_windows:
        return False
    errors = np.abs(residuals(odometry, reference, ends))
    distance_m, turn_rad = np.quantile(errors, _LIMITS.share_fitted**2, axis=0)
    return bool(distance_m < _LIMITS.distance_m and turn_rad < _LIMITS.turn_rad)


def residuals(odometry: Floats, reference: Floats, ends: Indices | None = None) -> Floats:
    """Return what the best linear function of the wheels leaves of a reference's motion.

    Args:
        odometry: (n, 4), as for `follows_wheels`.
        reference: (m, 4), with finite values.
        ends: The rows of `reference` that bound its windows; by default every row.

    Returns:
        For each window, the residual of its forward distance in m, and of its turn in rad.

    """
    ends = np.arange(len(reference)) if ends is None else ends
    times_s, order = reference[ends, 0], np.argsort(odometry[:, 0], kind='stable')
    driven = running_total(_steps(odometry))[:, order]

    def driven_at(lag_s: float) -> Floats:
        return np.array([np.interp(times_s - lag_s, odometry[order, 0], row) for row in driven])

    # To first order, a lag between the two adds the change of the velocity over the window.
    period_s = float(np.median(np.diff(odometry[order, 0])))
    velocities = driven_at(-period_s) - driven_at(period_s)
    steps, velocity_changes = np.diff(driven_at(0.0)), np.diff(velocities)
    seen = np.diff(running_total(_steps(reference))[:, ends])
    return np.column_stack(
        [_trimmed_fit(np.vstack([steps, velocity_changes[i]]).T, seen[i]) for i in (0, 2)]
    )


def is_wheel_odometry(records: Iterable[Record], config: OdometryConfig) -> bool:
    """Apply `follows_wheels` to the start of a log. A real reference shows in a few metres."""
    odometry, origin_ns = Odometry(config), None
    driven: list[tuple[float, ...]] = []
    seen: list[tuple[float, ...]] = []
    progress_m, check_at_m = 0.0, 2 * _LIMITS.fewest_windows * _LIMITS.window_m
    for record in records:
        origin_ns = record.stamp_ns if origin_ns is None else origin_ns
        if isinstance(record, JointSample):
            if (stamp_ns := odometry.integrate(record)) is not None:
                driven.append((1e-9 * (stamp_ns - origin_ns), *odometry.pose))
        elif isinstance(record, ReferencePose):
            if not isfinite(record.yaw):
                return False
            _, x, y, yaw = seen[-1] if seen else record
            turn = abs(wrap_angle(record.yaw - yaw))
            progress_m += hypot(record.x - x, record.y - y) + _LIMITS.metres_per_radian * turn
            seen.append((1e-9 * (record.stamp_ns - origin_ns), *record[1:]))
        if progress_m > check_at_m:
            if not follows_wheels(_rows(driven), _rows(seen)):
                return False
            check_at_m *= 2
        is_enough = check_at_m > _LIMITS.most_windows * _LIMITS.window_m
        if is_enough or len(driven) > _LIMITS.most_samples:
            break
    return follows_wheels(_rows(driven), _rows(seen))


def _rows(poses: list[tuple[float, ...]]) -> Floats:
    return np.array(poses, dtype=float).reshape(-1, 4)


def _steps(rows: Floats) -> Floats:
    return Poses.from_rows(rows[:, 1:]).steps()


def _trimmed_fit(features: Floats, values: Floats) -> Floats:
    """Return the residuals of a least-squares fit, repeated without the worst rows."""
    is_kept = np.ones(len(values), dtype=bool)
    for _ in range(3):
        gains = np.linalg.lstsq(features[is_kept], values[is_kept], rcond=1e-9)[0]
        errors: Floats = values - features @ gains
        is_kept = np.abs(errors) <= np.quantile(np.abs(errors), _LIMITS.share_fitted)
    return errors
