"""Cuts the driving into windows, within which odometry and reference can be compared."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.calibration.arrays import (
    Flags,
    Floats,
    Indices,
    Poses,
    robust_deviation,
    running_total,
    wrap,
)
from diffdrive_odometry.calibration.data.recording import Driving

_JUMP_DEVIATIONS = 8.0
_LEAST_JUMP = 0.1  # m
_LEAST_YAW_JUMP = 0.3  # rad
_DRIFT = 0.3  # the share of its own motion by which the odometry may be off, across a gap
_LONGEST_GLITCH = 5  # poses
_FEWEST_POSES = 3
_TIME_FOR_EACH_MOTION = 3.0


class Window(NamedTuple):
    """A run of reference poses. `stretch` holds those around it too, up to the nearest breaks."""

    stretch: Indices
    first: int
    last: int

    @property
    def poses(self) -> Indices:
        """The indices of its reference poses."""
        return self.stretch[self.first : self.last + 1]


@dataclass(frozen=True)
class Stretches:
    """The usable reference poses, in runs that no gap in the joints and no jump interrupts."""

    runs: list[Indices]
    progress: Floats
    """The robot's motion up to each reference pose: metres, with a turn counted at the wheels."""
    jump_count: int = 0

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

    def spread(self, window: Window, count: int) -> Indices:
        """Return some of a window's poses, spaced evenly in a blend of motion and time.

        Stops deserve their share: errors of timing vanish there.
        """
        progress = self.progress[window.poses]
        progress = progress + _TIME_FOR_EACH_MOTION * np.linspace(
            0, np.ptp(progress), len(progress)
        )
        marks = np.linspace(progress[0], progress[-1], count)
        return window.poses[np.searchsorted(progress, marks).clip(max=len(progress) - 1)]


def find_stretches(driving: Driving, steps: Floats, size: float, lag_s: float) -> Stretches:
    """Return the reference poses of each recording that have odometry beside them."""
    times_s = driving.reference_times_s - lag_s
    motion = running_total(np.sqrt(steps[0] ** 2 + steps[1] ** 2 + (size * steps[2]) ** 2))
    runs = [
        np.arange(np.searchsorted(times_s, start_s), np.searchsorted(times_s, end_s, 'right'))
        for start_s, end_s in driving.spans_s
    ]
    progress = np.interp(times_s, driving.wheels.times_s, motion)
    return Stretches([run for run in runs if len(run) >= _FEWEST_POSES], progress)


def split_at_jumps(stretches: Stretches, reference: Poses, odometry: Poses) -> Stretches:
    """Drop the reference's glitches, and break where it jumps for good.

    `odometry` is the sensor's pose by the wheels, for each reference pose.
    """
    runs = []
    for run in stretches.runs:
        limits = _jump_limits(run, reference, odometry)
        pieces = _split(run, _jumps(run, reference, odometry, limits))
        kept = [piece for piece in pieces if len(piece) > _LONGEST_GLITCH] or [run]
        run = np.concatenate(kept)
        runs += _split(run, _jumps(run, reference, odometry, limits))
    jump_count = len(runs) - len(stretches.runs)
    runs = [run for run in runs if len(run) >= _FEWEST_POSES]
    return Stretches(runs, stretches.progress, jump_count)


def _split(run: Indices, jumps: Flags) -> list[Indices]:
    return np.split(run, np.flatnonzero(jumps) + 1)


def _surprises(run: Indices, reference: Poses, odometry: Poses) -> tuple[Floats, Floats]:
    """Return how much each step of the reference differs from the odometry's."""
    moved, expected = np.diff(reference.position[run]), np.diff(odometry.position[run])
    turned = wrap(np.diff(reference.yaw[run] - odometry.yaw[run]))
    # The frames differ by a turn that drifts, which the steps before each one reveal.
    votes = running_total(np.exp(1j * np.angle(moved * expected.conj())) * np.abs(expected))
    ends = np.arange(len(moved))
    before = votes[ends] - votes[(ends - 2 * _LONGEST_GLITCH).clip(min=0)]
    after = votes[(ends + 1 + 2 * _LONGEST_GLITCH).clip(max=len(moved))] - votes[ends + 1]
    by_neighbours = np.abs(moved - expected * np.exp(1j * np.angle(before + after)))
    has_neighbours = np.abs(before + after) > np.abs(expected)
    return np.where(
        has_neighbours, by_neighbours, np.abs(np.abs(moved) - np.abs(expected))
    ), turned


def _jump_limits(run: Indices, reference: Poses, odometry: Poses) -> tuple[float, float]:
    moved, turned = _surprises(run, reference, odometry)
    return (
        max(_LEAST_JUMP, _JUMP_DEVIATIONS * float(np.median(moved))),
        max(_LEAST_YAW_JUMP, _JUMP_DEVIATIONS * robust_deviation(turned)),
    )


def _jumps(run: Indices, reference: Poses, odometry: Poses, limits: tuple[float, float]) -> Flags:
    moved, turned = _surprises(run, reference, odometry)
    return (moved > limits[0] + _DRIFT * np.abs(np.diff(odometry.position[run]))) | (
        np.abs(turned) > limits[1] + _DRIFT * np.abs(np.diff(odometry.yaw[run]))
    )
