"""The pose's covariance along a path, split by noise parameter.

It is `base.estimation.pose_error` with its recursion solved as running sums, and tests hold the
two equal. The covariance is the sum of each term times its parameter squared. Where a gyroscope
gives the yaw, it is taken to give all of it, which the odometry's blend of the two comes near.
"""

from typing import Any

import numpy as np

from diffdrive_odometry.base.model.projection import outer_products
from diffdrive_odometry.calibration.data.wheel_model import BodyMotion
from diffdrive_odometry.evaluation.poses import Floats, Indices, Points, Poses, running_total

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
    forward, sideways, turn = motion.steps
    half = turn / 2
    sinc = np.sinc(half / np.pi)
    is_small = np.abs(half) < 1e-4
    slope = np.where(is_small, -half / 3, (np.cos(half) - sinc) / np.where(is_small, 1.0, half))
    heading = np.exp(1j * (path.yaw[:-1] + half))
    to_chord = heading * sinc
    # An error in a step's turn swings the rest of the path about the step's end. Written as a
    # swing about the origin plus this shift, its effect on any later pose is a plain sum.
    shift_by_turn = heading * (slope + 1j * sinc) / 2 * (forward + 1j * sideways)
    shift_by_turn -= 1j * path.position[1:]
    swing = 1j * path.position[samples]

    def total(increments: Points | Floats) -> Floats:
        return running_total(increments)[..., samples]

    def random(moves: Points, turns: Floats, variances: Floats) -> Floats:
        shifts = to_chord * moves + shift_by_turn * turns
        xx, xy, xw, yy, yw, ww = total(np.sum(_outer(shifts, turns) * variances, axis=1))
        x, y = swing.real, swing.imag
        return np.array([
            xx + 2 * x * xw + x * x * ww, xy + x * yw + y * xw + x * y * ww, xw + x * ww,
            yy + 2 * y * yw + y * y * ww, yw + y * ww, ww,
        ])  # fmt: skip

    def random_turn(variances: Floats) -> Floats:
        return random(np.zeros((1, 1), complex), np.ones((1, 1)), variances)

    def systematic_turn(turns: Floats) -> Floats:
        return _outer(total(shift_by_turn * turns) + swing * total(turns), total(turns))

    def any_direction(variances: Floats) -> Floats:
        return np.outer([1, 0, 0, 1, 0, 0], variances)

    moves, turns = motion.gains[0] + 1j * motion.gains[1], motion.gains[2] * (not by_gyro)
    travels = np.abs(motion.measured[:wheel_count])
    last = (samples - 1).clip(min=0)
    rates = (samples > 0) / np.where(durations_s[last] > 0, durations_s[last], np.inf)
    velocities = (forward + 1j * sideways)[last] * np.exp(1j * path.yaw[samples]) * rates
    terms = {
        'noise.roll': random(moves[:wheel_count], turns[:wheel_count], travels),
        'noise.slide': random(moves[wheel_count:], turns[wheel_count:], travels.mean(axis=0)),
        'noise.forward_scale': _outer(total(to_chord * forward), 0.0),
        'noise.sideways_scale': _outer(total(to_chord * sideways * 1j), 0.0),
        'noise.direction': _outer(swing, 0.0),
        'noise.pivot': any_direction(np.abs(total(to_chord * turn)) ** 2),
        'noise.stamp': _outer(velocities, turn[last] * rates),
        'noise.position': any_direction(np.ones(len(samples))),
        'noise.yaw': np.outer([0, 0, 0, 0, 0, 1], np.ones(len(samples))),
    }
    if by_gyro:
        driving_s = durations_s * travels.any(axis=0)
        terms['gyro.noise'] = random_turn(driving_s)
        terms['gyro.scale_error'] = systematic_turn(turn)
        terms['gyro.bias_drift'] = systematic_turn(driving_s) * _BIAS_AGE_S
    else:
        terms['noise.turn'] = random_turn(np.abs(turn))
        terms['noise.turn_scale'] = systematic_turn(turn)
        terms['noise.curvature'] = systematic_turn(forward)
        terms['noise.sideways_curvature'] = systematic_turn(sideways)
    return np.array([terms.get(name, np.zeros((6, len(samples)))) for name in TERMS])


def _outer(position: Points | Floats, yaw: Floats | float) -> Floats:
    row: Any = np.broadcast_arrays(position.real, position.imag, yaw)
    return np.array(outer_products([row]))
