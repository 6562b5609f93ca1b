"""Cuts the driving into windows, within which odometry and reference can be compared."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.data.reference_faults import split_at_jumps, unsigned_reversing
from diffdrive_odometry.evaluation.poses import Flags, Floats, Indices, Poses, running_total

_FEWEST_POSES = 3


class Window(NamedTuple):
    """A run of reference poses. `stretch` holds those around it too, up to the nearest breaks."""

    stretch: Indices
    first: int
    last: int

    @property
    def poses(self) -> Indices:
        """The indices of its reference poses."""
        return self.stretch[self.first : self.last + 1]

    def spread(self, count: int) -> Indices:
        """Return exactly so many of its poses, evenly spaced. Some may be repeated."""
        return self.stretch[np.linspace(self.first, self.last, count).round().astype(int)]


@dataclass(frozen=True)
class Stretches:
    """The usable reference poses, in runs that no gap in the joints and no jump interrupts."""

    runs: list[Indices]
    progress: Floats
    """The robot's motion up to each reference pose: metres, with a turn counted at the wheels."""
    jump_count: int = 0
    outage_count: int = 0
    unsigned_reversing_m: float = 0.0
    """The motion that was left out since the robot reversed while its wheels counted up."""

    @property
    def length(self) -> float:
        """The motion in all of them."""
        return sum(float(self.progress[run[-1]] - self.progress[run[0]]) for run in self.runs)

    def cut(self, length: float) -> list[Window]:
        """Return windows of about this much motion; shorter stretches are taken whole."""
        windows = []
        for run in self.runs:
            progress = self.progress[run]
            count = min(round((progress[-1] - progress[0]) / length), len(run) // _FEWEST_POSES)
            marks = np.linspace(progress[0], progress[-1], max(count, 1) + 1)
            ends = np.r_[0, np.searchsorted(progress, marks[1:-1]), len(run) - 1].tolist()
            windows += [
                Window(run, first, last)
                for first, last in pairwise(ends)
                if last - first + 1 >= _FEWEST_POSES and progress[last] > progress[first]
            ]
        return windows

    def without_faults(self, times_s: Floats, reference: Poses, odometry: Poses) -> Stretches:
        """Return the same without the reference's outages, and split at its jumps."""
        splits = [split_at_jumps(run, times_s, reference, odometry) for run in self.runs]
        runs = [run for pieces, _ in splits for run in pieces]
        return replace(
            self,
            runs=[run for run in runs if len(run) >= _FEWEST_POSES],
            jump_count=len(runs) - len(self.runs),
            outage_count=sum(count for _, count in splits),
        )

    def without_unsigned_reversing(self, driving: Driving, odometry: Poses) -> Stretches:
        """Return the same without the driving in which the wheels give the wrong direction."""
        stride_m = max(TUNING.reversing_stride_m, 10 * driving.reference_jitter_m)
        is_wrong = np.zeros(len(self.progress), dtype=bool)
        for run in self.runs:
            is_wrong[run] = unsigned_reversing(run, driving.reference, odometry, stride_m)
        left_out_m = float(np.diff(self.progress) @ is_wrong[:-1])
        return replace(self.without(is_wrong), unsigned_reversing_m=left_out_m)

    def without(self, is_left_out: Flags) -> Stretches:
        """Return the same without some reference poses, and split where they were."""
        pieces = (
            piece
            for run in self.runs
            for piece in np.split(run, np.flatnonzero(np.diff(is_left_out[run])) + 1)
        )
        runs = [run for run in pieces if len(run) >= _FEWEST_POSES and not is_left_out[run[0]]]
        return replace(self, runs=runs)


def find_stretches(driving: Driving, steps: Floats, size: float, times_s: Floats) -> Stretches:
    """Return each recording's poses, whose times on the wheels' clock are `times_s`."""
    motion = running_total(np.sqrt(steps[0] ** 2 + steps[1] ** 2 + (size * steps[2]) ** 2))
    runs = [
        np.arange(np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, 'right'))
        for start_s, end_s in driving.spans_s
    ]
    progress = np.interp(times_s, driving.wheels.times_s, motion)
    return Stretches([run for run in runs if len(run) >= _FEWEST_POSES], progress)
