"""What the wheels say of a gyroscope: whether it can help, its rough scale, and its bias."""

from math import log, radians

import numpy as np

from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.solver.least_squares import Problem
from diffdrive_odometry.calibration.solver.residuals import WheelsAgainstGyro

_FEWEST_SPANS = 4
_TELLING_TURN = 0.05  # rad in a span
_LEAST_CORRELATION = 0.7
_USUAL_FACTORS = (1.0, radians(1))
_NEAR = 1.8  # the fit itself mends a scale that is off by less than this factor


def gyro_factor(predictor: Predictor, guess: Guess) -> float | None:
    """Return roughly what `gyro.scale` must be multiplied by, or None if no factor would do.

    The wheels must have been fitted to a reference.
    """
    comparison = WheelsAgainstGyro(predictor, guess)
    turns = np.array(comparison.turns(guess))[:, comparison.weights.shares > 0]
    if turns.shape[1] < _FEWEST_SPANS:
        return None
    # About their means, since the bias may not be known yet.
    (by_wheels, shared), (_, by_gyro) = np.cov(turns)
    if by_wheels < _TELLING_TURN**2:
        return 1.0 if by_gyro < (2 * _TELLING_TURN) ** 2 else None
    if abs(shared) <= _LEAST_CORRELATION * np.sqrt(by_wheels * by_gyro):
        return None
    factor = float(by_wheels / shared)
    usual = [each for each in _USUAL_FACTORS if abs(log(abs(factor) / each)) < log(_NEAR)]
    return float(np.copysign(usual[0], factor)) if usual else factor


def with_bias_by_wheels(predictor: Predictor, guess: Guess) -> Guess:
    """Return the guess with the biases that make the gyroscope agree best with its wheels."""
    for _ in range(2):  # the first weights are for errors that still have the bias in them
        problem = Problem(predictor, [WheelsAgainstGyro(predictor, guess)], guess)
        guess = guess._replace(biases=problem.adapted(guess.values).biases)
    return guess
