"""A rough relative pose error that needs no alignment: how far the robot goes and turns.

A stride is a few seconds of driving. Its length and its turn depend on no frame, and hardly on
where the reference's sensor is mounted, so they can be compared before anything has been fitted.
"""

from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.evaluation.poses import Flags, Floats, Indices, Poses, running_total

_DURATIONS_S = (0.6, 2.0, 6.0, 18.0)  # a noisy reference needs long strides
_LAGS_S = (0.0, 0.7, -0.7, 1.5, -1.5)
_MOST_STRIDES = 400
_FEWEST_STRIDES = 8  # that must fit end to end into the driving
_USUAL_VEER = 0.02  # rad for each robot size driven: so little says nothing of a mistake


def robot_size(config: OdometryConfig) -> float:
    """Return the length in metres by which a turn is compared with a distance."""
    return max(config.scrub.size, abs(config.kinematics.encoded_wheels[0].radius))


class Mismatch(NamedTuple):
    """Relative differences: 0 where the two agree or say nothing, and 1 at most."""

    distance: float
    course: float
    """Of the change in the direction of travel."""
    yaw: float
    span_s: float
    """The strides' duration."""

    @property
    def total(self) -> float:
        """The sum of the three differences."""
        return self.distance + self.course + self.yaw


class Strides:
    """Strides of several durations, spread over all the driving.

    Args:
        reference_times_s: the times of the reference's poses, ascending.
        odometry_times_s: the times of the odometry's poses, ascending.
        spans_s: (n, 2), the start and the end of each unbroken part. No stride crosses a break.
        size_m: the robot's size, by which a turn is compared with a distance.

    """

    def __init__(
        self, reference_times_s: Floats, odometry_times_s: Floats, spans_s: Floats, size_m: float
    ) -> None:
        """Place the strides."""
        self._reference_times_s = reference_times_s
        self._odometry_times_s = odometry_times_s
        self._size_m = size_m
        longest_s = max(np.ptp(spans_s, axis=1).sum() / _FEWEST_STRIDES, _DURATIONS_S[0])
        strides = {
            duration_s: _place(reference_times_s, spans_s, duration_s)
            for duration_s in _DURATIONS_S
            if duration_s <= longest_s
        }
        self._by_duration = {key: indices for key, indices in strides.items() if indices.size}

    def mismatch(self, odometry: Poses, reference: Poses, rival: Poses | None = None) -> Mismatch:
        """Compare the trajectories, at the duration and the lag at which they agree best.

        The odometry's yaw must be unwrapped. Positions count only where the base translates, by
        the odometry or by `rival`, another candidate for it.
        """
        paths = [odometry, rival] if rival else [odometry]
        reference = reference.unwrapped()
        found = []
        for duration_s, indices in self._by_duration.items():
            for lag_s in _LAGS_S:
                times_s = self._reference_times_s[indices] - lag_s
                driven = [path.interpolated(self._odometry_times_s, times_s) for path in paths]
                found.append(self._compare(driven, reference.at(indices), duration_s))
        return min(found, key=lambda each: each.total, default=Mismatch(0.0, 0.0, 0.0, 0.0))

    def distance_ratios(self, odometry: Poses, reference: Poses) -> list[float]:
        """Return how many times as far as the odometry the reference goes, for each duration."""
        travelled = running_total(np.abs(np.diff(odometry.position)))
        ratios = []
        for indices in self._by_duration.values():
            times_s = self._reference_times_s[indices[::2]]
            start, end = np.interp(times_s, self._odometry_times_s, travelled)
            driven = end - start
            seen = np.abs(np.diff(reference.position[indices], axis=0)).sum(axis=0)
            is_long = (driven > driven.mean() / 2) & np.isfinite(seen)
            if is_long.any():
                ratios.append(float(np.median(seen[is_long] / driven[is_long])))
        return [ratio for ratio in ratios if ratio > 0]

    def _compare(self, paths: list[Poses], seen: Poses, duration_s: float) -> Mismatch:
        driven = paths[0]
        moves = np.any([self._translates(path) for path in paths], axis=0)
        halves, seen_halves = np.diff(driven.position, axis=0), np.diff(seen.position, axis=0)
        length, seen_length = np.abs(halves).sum(axis=0), np.abs(seen_halves).sum(axis=0)
        turn, seen_turn = driven.yaw[2] - driven.yaw[0], seen.yaw[2] - seen.yaw[0]
        veer = _USUAL_VEER * length / self._size_m
        bend, seen_bend = (np.angle(each[1] * each[0].conj()) for each in (halves, seen_halves))
        return Mismatch(
            _relative_difference(length[moves], seen_length[moves], 0.0),
            _relative_difference(bend[moves], seen_bend[moves], veer[moves] / 2),
            _relative_difference(turn, seen_turn, veer),
            duration_s,
        )

    def _translates(self, driven: Poses) -> Flags:
        """In a spin, positions show the sensor's mount and not the base's motion."""
        halves, turn = np.abs(np.diff(driven.position, axis=0)), driven.yaw[2] - driven.yaw[0]
        return halves.min(axis=0) > self._size_m * np.abs(turn) / 4 + halves.mean() / 4


def _place(times_s: Floats, spans_s: Floats, duration_s: float) -> Indices:
    """Return (3, n): the poses at the start, the middle and the end of each stride."""
    last = len(times_s) - 1
    starts = np.arange(0, len(times_s), 1 + len(times_s) // _MOST_STRIDES)
    middles = np.searchsorted(times_s, times_s[starts] + duration_s / 2).clip(max=last)
    ends = np.searchsorted(times_s, times_s[middles] + duration_s / 2).clip(max=last)
    parts = np.searchsorted(spans_s[:, 0], times_s[starts], 'right') - 1
    is_whole = (parts >= 0) & (times_s[ends] <= spans_s[parts, 1])
    return np.array([starts, middles, ends])[:, is_whole & (middles < ends)]


def _relative_difference(first: Floats, second: Floats, negligible: Floats | float) -> float:
    """Return a weighted mean. Weights are sizes, capped at the upper quartile against outliers."""
    sizes = np.abs(first) + np.abs(second)
    shares = np.abs(first - second) / (sizes + negligible + 1e-9)
    is_known = np.isfinite(sizes) & (sizes != 0)
    if not is_known.any():
        return 0.0
    sizes = sizes[is_known]
    quartile = len(sizes) * 3 // 4
    weights = np.minimum(sizes, np.partition(sizes, quartile)[quartile])
    return float(shares[is_known] @ weights / weights.sum())
