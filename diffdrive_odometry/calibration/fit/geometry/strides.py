"""A rough measure of agreement that needs no fit: how far the robot goes and turns in a stride.

A stride is a few seconds of driving. Its length and its turn depend on no frame, and hardly on
where the reference's sensor is mounted.
"""

from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.arrays import (
    Flags,
    Floats,
    Indices,
    Poses,
    integrate,
    running_total,
    wrap,
)
from diffdrive_odometry.calibration.data.driving import Driving

_SPANS_S = (0.6, 2.0, 6.0, 18.0)
_LAGS_S = (0.0, 0.7, -0.7, 1.5, -1.5)
_MOST_STRIDES = 400
_FEWEST_SPANS = 8  # in the whole driving
_USUAL_VEER = 0.02  # rad for each robot size driven: so little says nothing of a mistake


class Mismatch(NamedTuple):
    """Each is 0 where the two agree or say nothing, and 1 where they have nothing in common."""

    distance: float
    course: float
    """The bend of the path."""
    yaw: float
    span_s: float

    @property
    def total(self) -> float:
        """The sum of the three."""
        return self.distance + self.course + self.yaw


class Strides:
    """Strides of several durations, since a noisy reference needs long ones."""

    def __init__(self, driving: Driving, size: float) -> None:
        """Spread the strides over all the driving."""
        self._driving, self._size = driving, size
        total_s = np.ptp(driving.spans_s, axis=1).sum()
        spans_s = [s for s in _SPANS_S if s <= max(total_s / _FEWEST_SPANS, _SPANS_S[0])]
        strides = {span_s: _find(driving, span_s) for span_s in spans_s}
        self._checks = {span_s: each for span_s, each in strides.items() if each.size}

    def mismatch(self, steps: Floats, seen: Poses, rival: Floats | None = None) -> Mismatch:
        """Compare body steps with poses at the checks, at the best duration and lag.

        Positions count where the base rolls, by these steps or by a `rival` explanation's.
        """
        driving = self._driving
        paths = [integrate(each) for each in (steps, rival) if each is not None]
        if driving.mount:
            paths = [path.moved(complex(*driving.mount[:2]), 0.0) for path in paths]
        turned = running_total(np.nan_to_num(wrap(np.diff(seen.yaw)))) + 0 * seen.yaw
        unwrapped = Poses(seen.position, turned)
        found = [
            self._compare(
                [
                    path.interpolated(
                        driving.wheels.times_s, driving.check_times_s[checks] - lag_s
                    )
                    for path in paths
                ],
                unwrapped.at(checks),
                span_s,
            )
            for span_s, checks in self._checks.items()
            for lag_s in _LAGS_S
        ]
        return min(found, key=lambda each: each.total, default=Mismatch(0.0, 0.0, 0.0, 0.0))

    def distance_ratios(self, steps: Floats) -> list[float]:
        """Return how many times further the reference goes than the wheels, by each duration."""
        driving, ratios = self._driving, []
        travelled = running_total(np.hypot(steps[0], steps[1]))
        for checks in self._checks.values():
            times_s = driving.check_times_s[checks[::2]]
            driven = np.diff(np.interp(times_s, driving.wheels.times_s, travelled), axis=0)[0]
            seen = np.abs(np.diff(driving.reference.position[checks], axis=0)).sum(axis=0)
            is_long = driven > driven.mean() / 2
            if driving.has_reference and is_long.any():
                ratios.append(float(np.median(seen[is_long] / driven[is_long])))
        return [ratio for ratio in ratios if ratio > 0]

    def _compare(self, paths: list[Poses], seen: Poses, span_s: float) -> Mismatch:
        driven, rolls = paths[0], np.any([self._rolls(path) for path in paths], axis=0)
        halves, seen_halves = np.diff(driven.position, axis=0), np.diff(seen.position, axis=0)
        length, seen_length = np.abs(halves).sum(axis=0), np.abs(seen_halves).sum(axis=0)
        turn, seen_turn = driven.yaw[2] - driven.yaw[0], seen.yaw[2] - seen.yaw[0]
        veer = _USUAL_VEER * length / self._size
        bend, seen_bend = (np.angle(each[1] * each[0].conj()) for each in (halves, seen_halves))
        return Mismatch(
            _difference(length[rolls], seen_length[rolls], 0.0),
            _difference(bend[rolls], seen_bend[rolls], veer[rolls] / 2),
            _difference(turn, seen_turn, veer),
            span_s,
        )

    def _rolls(self, driven: Poses) -> Flags:
        """In a spin, positions show the sensor's mount and not the base's motion."""
        halves, turn = np.abs(np.diff(driven.position, axis=0)), driven.yaw[2] - driven.yaw[0]
        return halves.min(axis=0) > self._size * np.abs(turn) / 4 + halves.mean() / 4


def _find(driving: Driving, span_s: float) -> Indices:
    """Return (3, n): the checks at the start, the middle and the end of each stride."""
    times_s = driving.check_times_s
    starts = np.arange(0, len(times_s), 1 + len(times_s) // _MOST_STRIDES)
    middles = np.searchsorted(times_s, times_s[starts] + span_s / 2).clip(max=len(times_s) - 1)
    ends = np.searchsorted(times_s, times_s[middles] + span_s / 2).clip(max=len(times_s) - 1)
    recordings = np.searchsorted(driving.spans_s[:, 0], times_s[starts], 'right') - 1
    is_whole = (recordings >= 0) & (times_s[ends] <= driving.spans_s[recordings, 1])
    return np.array([starts, middles, ends])[:, is_whole & (middles < ends)]


def _difference(first: Floats, second: Floats, negligible: Floats | float) -> float:
    """Return the mean relative difference. Large values count most, but no few can decide."""
    sizes = np.abs(first) + np.abs(second)
    shares = np.abs(first - second) / (sizes + negligible + 1e-9)
    is_known = np.isfinite(sizes) & (sizes != 0)
    if not is_known.any():
        return 0.0
    sizes = sizes[is_known]
    weights = np.minimum(sizes, np.partition(sizes, len(sizes) * 3 // 4)[len(sizes) * 3 // 4])
    return float(shares[is_known] @ weights / weights.sum())
