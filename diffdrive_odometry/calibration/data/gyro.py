"""A gyroscope's samples as the angle that it has turned, less the bias that it shows at rest."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base.estimation.gyro_stream import RateNoise
from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP
from diffdrive_odometry.calibration.common.statistics import (
    THIRD_DIFFERENCE_GAIN,
    robust_deviation,
)
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.evaluation.poses import Flags, Floats, Indices, running_total

_FEWEST_SAMPLES = 8
_FEWEST_RESTING_BLOCKS = 2


class GyroAngle(NamedTuple):
    """Running totals, in the units that the starting `gyro.scale` gives."""

    times_s: Floats
    turned: Floats
    missed_s: Floats
    """The time for which there were no usable samples."""

    @classmethod
    def joined(cls, angles: Sequence[GyroAngle], starts_s: Sequence[float]) -> GyroAngle:
        """Lay angles on one clock. The time before, between and after them counts as missed."""
        far = np.array([1e6])
        shifted = [each.times_s + at for each, at in zip(angles, starts_s)]
        times_s = np.concatenate([-far, *shifted, shifted[-1][-1] + far])
        turns = np.concatenate([np.r_[0.0, np.diff(each.turned)] for each in angles])
        missed_s = np.concatenate([np.r_[inf, np.diff(each.missed_s)] for each in angles])
        missed_s = np.minimum(np.r_[missed_s, inf], np.diff(times_s))
        return cls(times_s, running_total(np.r_[turns, 0.0]), running_total(missed_s))

    def turns(self, edges_s: Floats) -> Floats:
        """Return the angle turned between each time and the next, or NaN where it is unknown."""
        turned, missed_s = (np.diff(np.interp(edges_s, self.times_s, each)) for each in self[1:])
        return np.where(missed_s > 1e-6, np.nan, turned)


class GyroRecording(NamedTuple):
    """The integrated angle, and what the samples say of the gyroscope itself."""

    angle: GyroAngle
    bias_deviation: float
    """Of the bias that is left in the angle, in rad/s. It is infinite if the robot never rests."""
    noise: float
    """The angle random walk, in rad after 1 s. Without a rest, rough driving adds to it."""


def read_gyro(
    times_s: Floats, rates: Floats, wheel_times_s: Floats, rim_travels: Floats
) -> GyroRecording | None:
    """Integrate finite rates, or return None if there are too few. Each wheel is a row."""
    if len(times_s) < _FEWEST_SAMPLES:
        return None
    block_s = TUNING.rest_block_s
    edges_s = np.arange(wheel_times_s[0], wheel_times_s[-1], block_s)
    centres_s = edges_s[:-1] + block_s / 2
    if len(edges_s) < 2:
        return None
    travels = [np.interp(edges_s, wheel_times_s, row) for row in running_total(rim_travels)]
    moves = np.abs(np.diff(travels)).max(axis=0) > TUNING.rest_dither_m
    # The body still rocks just after a stop, and the gyroscope's lag is not yet known.
    moves = moves | np.r_[False, moves[:-1]] | np.r_[moves[1:], False]

    is_stuck = _is_stuck(rates) & (np.interp(times_s, centres_s, moves * 1.0) > 0.5)
    periods_s = np.diff(times_s)
    gap_s = max(TUNING.shortest_gap_s, PERIODS_IN_A_GAP * float(np.median(periods_s)))
    is_missed = (periods_s > gap_s) | is_stuck[1:] | is_stuck[:-1]

    def integrated(rates: Floats) -> GyroAngle:
        turns = (rates[1:] + rates[:-1]) / 2 * periods_s * ~is_missed
        return GyroAngle(times_s, running_total(turns), running_total(periods_s * is_missed))

    raw = GyroAngle.joined([integrated(rates)], [0.0])
    block_rates = raw.turns(edges_s) / block_s
    resting = _steady(np.flatnonzero(~moves & np.isfinite(block_rates)), block_rates)
    if len(resting) < _FEWEST_RESTING_BLOCKS:
        return GyroRecording(integrated(rates), inf, _white_noise(raw, times_s))
    groups = np.array_split(resting, max(len(resting) // TUNING.blocks_for_a_bias, 1))
    knots_s, biases = np.array([(centres_s[g].mean(), block_rates[g].mean()) for g in groups]).T
    scatter = block_rates[resting] - np.interp(centres_s[resting], knots_s, biases)
    noise = sqrt(float(scatter @ scatter) / (len(resting) - len(groups)) * block_s)
    if len(resting) < TUNING.blocks_for_a_bias / 4:  # too few to go by alone
        noise = max(noise, _white_noise(raw, times_s))
    deviation = np.hypot(noise / sqrt(len(resting) * block_s), TUNING.bias_priors[0])
    return GyroRecording(integrated(rates - np.interp(times_s, knots_s, biases)), deviation, noise)


def _is_stuck(rates: Floats) -> Flags:
    """Mark where a gyroscope that is otherwise noisy repeats itself: frozen, or saturated."""
    runs = np.cumsum(np.r_[True, np.diff(rates) != 0])
    is_stuck = np.zeros(runs[-1] + 1, dtype=bool)
    if np.bincount(runs).max() >= _FEWEST_SAMPLES:  # else the slow loop could find nothing
        noise = RateNoise()
        for run, rate in zip(runs.tolist(), rates.tolist()):
            noise.add(rate)
            is_stuck[run] = noise.is_stuck
    return is_stuck[runs] & (rates != 0)  # zero may be a dead band


def _steady(blocks: Indices, block_rates: Floats) -> Indices:
    """Leave out the blocks in which the robot was turned, though its wheels stood still."""
    if not len(blocks):
        return blocks
    departures = np.abs(block_rates[blocks] - np.median(block_rates[blocks]))
    return blocks[departures <= TUNING.rest_gate * robust_deviation(departures) + 1e-9]


def _white_noise(angle: GyroAngle, times_s: Floats) -> float:
    """Return the angle random walk, from differences that cancel smooth motion."""
    block_s = max(0.1, 2 * float(np.median(np.diff(times_s))))
    turns = angle.turns(np.arange(times_s[0], times_s[-1], block_s))
    return robust_deviation(np.diff(turns, 3)) / THIRD_DIFFERENCE_GAIN / sqrt(block_s)
