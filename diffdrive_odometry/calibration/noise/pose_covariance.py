"""The pose's covariance along a path, split by noise parameter.

These are the formulas of `base.estimation.pose_error`, applied to all steps at once and summed as
running totals. The covariance is the sum of each term times its parameter squared. Where a
gyroscope gives the yaw, it is taken to give all of it, which the odometry's blend comes near.
"""

from itertools import repeat
from typing import Any

import numpy as np

from diffdrive_odometry.base.estimation.pose_error import (
    SYSTEMATIC_ERRORS,
    carried_to,
    random_sum,
    systematic_sums,
)
from diffdrive_odometry.base.model.integration import exact
from diffdrive_odometry.base.model.projection import outer_products
from diffdrive_odometry.calibration.data.wheel_model import BodyMotion
from diffdrive_odometry.evaluation.poses import Floats, Indices, Poses, running_total

TERMS = (
    'noise.roll',
    'noise.slide',
    'noise.turn',
    'noise.forward_scale',
    'noise.sideways_scale',
    'noise.turn_scale',
    'noise.curvature',
    'noise.sideways_curvature',
    'noise.direction',
    'noise.pivot',
    'noise.stamp',
    'noise.position',
    'noise.yaw',
    'gyro.noise',
    'gyro.scale_error',
    'gyro.bias_drift',
)
_BIAS_AGE_S = 60.0  # a drifting bias errs like a steady one that was learnt this long ago


def covariance_terms(
    motion: BodyMotion,
    wheel_count: int,
    path: Poses,
    durations_s: Floats,
    samples: Indices,
    by_gyro: bool = False,
) -> Floats:
    """Return (term, 6, sample): upper triangles at some samples of the path of `motion`."""
    step: Any = tuple(motion.steps)
    body, turn = step[0] + 1j * step[1], step[2]
    to_chord, by_turn = exact(path.yaw[:-1], turn, np.exp)
    by_turn = by_turn * body - 1j * path.position[1:]
    positions, ones = path.position[samples], np.ones(len(samples))

    def totals(increments: Any) -> Any:
        return [*running_total(np.array(increments))[:, samples]]

    def random(gains: Any, variances: Any) -> Any:
        zeros: Any = np.zeros((6, len(turn)))
        step_covariance = outer_products(gains, variances, zeros)
        return carried_to(positions, totals(random_sum(step_covariance, to_chord, by_turn)))

    def systematic(row: Any) -> Any:
        return carried_to(positions, outer_products([row]))

    increments: Any = systematic_sums(step, to_chord, by_turn)
    *rows, pivot = (totals([x, y, yaw + 0.0 * x]) for x, y, yaw in increments)
    terms = {f'noise.{name}': systematic(row) for name, row in zip(SYSTEMATIC_ERRORS, rows)}

    gains = motion.gains.swapaxes(0, 1) * [[1], [1], [not by_gyro]]
    travels, only_turn = np.abs(motion.measured[:wheel_count]), [(0.0, 0.0, 1.0)]
    last = (samples - 1).clip(min=0)
    rates = (samples > 0) / np.where(durations_s[last] > 0, durations_s[last], np.inf)
    velocities = body[last] * np.exp(1j * path.yaw[samples]) * rates
    twists: Any = velocities.real, velocities.imag, turn[last] * rates
    terms |= {
        'noise.roll': random(gains[:wheel_count], travels),
        'noise.slide': random(gains[wheel_count:], repeat(travels.mean(axis=0))),
        'noise.pivot': np.outer([1, 0, 0, 1, 0, 0], pivot[0] ** 2 + pivot[1] ** 2),
        'noise.stamp': outer_products([twists]),
        'noise.position': np.outer([1, 0, 0, 1, 0, 0], ones),
        'noise.yaw': np.outer([0, 0, 0, 0, 0, 1], ones),
    }
    if by_gyro:
        driving_s = durations_s * travels.any(axis=0)
        shift, swing = totals([by_turn * driving_s, driving_s])
        terms['gyro.noise'] = random(only_turn, [driving_s])
        terms['gyro.scale_error'] = terms.pop('noise.turn_scale')
        by_bias = shift.real, shift.imag, swing.real
        terms['gyro.bias_drift'] = np.array(systematic(by_bias)) * _BIAS_AGE_S
        del terms['noise.curvature'], terms['noise.sideways_curvature']
    else:
        terms['noise.turn'] = random(only_turn, [np.abs(turn)])
    return np.array([terms.get(name, np.zeros((6, len(samples)))) for name in TERMS])
