"""What online calibration has learnt: in a user's terms, and as data for the state file."""

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.estimation.error_model import (
    CURVATURE,
    FORWARD_SCALE,
    TUNING,
    TURN_SCALE,
    Array,
    RandomErrors,
)
from diffdrive_odometry.base.estimation.safeguard import Safeguard
from diffdrive_odometry.errors import InputError

_MOST_ERROR = 10.0  # far beyond what the filter could learn


class LearntErrors(NamedTuple):
    """The estimate of the wheels' errors; see error_model.py."""

    mean: Array  # (9,)
    covariance: Array  # (9, 9)
    random: RandomErrors
    # By the localiser, and by the gyroscope
    leads: tuple[float, ...]  # over the parameter file, as log-likelihood ratios
    windows: tuple[int, ...]


def describe(
    learnt: LearntErrors, config: OdometryConfig, safeguards: Sequence[Safeguard]
) -> dict[str, str]:
    """Return names and texts, with standard deviations."""
    share = max(each.share for each in safeguards)
    if not any(learnt.windows):
        state = 'waiting for the robot to drive with a localiser or a gyroscope'
    elif share < 0.1:
        state = 'not applied: the parameters predict as well'
    else:
        state = 'applied' if share > 0.9 else f'{share:.0%} applied: the evidence is still weak'
    counts = [
        f'{source}: {each.windows} used, {each.outliers} rejected'
        for source, each in zip(('localiser', 'gyroscope'), safeguards)
        if each.windows or each.outliers
    ]
    report = {'calibration': state, 'calibration windows': '; '.join(counts) or 'none'}
    if not any(learnt.windows):
        return report
    mean, deviations = learnt.mean, np.sqrt(learnt.covariance.diagonal())
    for name, index in (('distance', FORWARD_SCALE), ('turn', TURN_SCALE)):
        report[f'learnt {name}'] = f'{100 * mean[index]:+.2f} % +- {100 * deviations[index]:.2f}'
    side = 'left' if mean[CURVATURE] > 0 else 'right'
    report['learnt drift'] = (
        f'{abs(mean[CURVATURE]):.4f} rad/m +- {deviations[CURVATURE]:.4f}, to the {side}'
    )
    if config.parameters['drive'] == 'differential':
        report.update(_differential_geometry(learnt, config))
    return report


def _differential_geometry(learnt: LearntErrors, config: OdometryConfig) -> dict[str, str]:
    """Return the controller's parameters that would make the same correction."""
    parameters, covariance = config.parameters, learnt.covariance
    distance, turn = 1 + learnt.mean[[FORWARD_SCALE, TURN_SCALE]]
    separation = parameters['wheel_separation'] * parameters['wheel_separation_multiplier']
    separation *= distance / turn
    half_difference = learnt.mean[CURVATURE] * separation / 2
    left = parameters['left_wheel_radius_multiplier'] * (distance - half_difference)
    right = parameters['right_wheel_radius_multiplier'] * (distance + half_difference)
    multiplier = (left + right) / 2
    radius = parameters['wheel_radius'] * multiplier
    radius_deviation = radius * sqrt(covariance[FORWARD_SCALE, FORWARD_SCALE]) / distance
    gradient = np.zeros(len(covariance))
    gradient[[FORWARD_SCALE, TURN_SCALE]] = separation / distance, -separation / turn
    separation_deviation = sqrt(max(float(gradient @ covariance @ gradient), 0.0))
    return {
        'learnt wheel_radius': f'{radius:.5f} m +- {radius_deviation:.5f}',
        'learnt wheel_separation': f'{separation:.4f} m +- {separation_deviation:.4f}',
        'learnt left_wheel_radius_multiplier': f'{left / multiplier:.4f}',
        'learnt right_wheel_radius_multiplier': f'{right / multiplier:.4f}',
    }


def geometry_of(config: OdometryConfig) -> list[float]:
    """Return the numbers that turn readings into steps. What is learnt holds only for them."""
    numbers = [config.scrub.turn, config.scrub.travel]
    for wheel in config.kinematics.wheels:
        numbers += [wheel.radius, wheel.x, wheel.y, wheel.heading, wheel.roller_angle, wheel.trail]
    for encoder in (*config.wheel_encoders, *config.steering_encoders):
        numbers += [encoder.position_scale, encoder.velocity_scale, encoder.offset]
    return numbers


def to_data(learnt: LearntErrors, config: OdometryConfig) -> dict[str, Any]:
    """Return lists and numbers that JSON can hold."""
    return {
        'geometry': geometry_of(config),
        'wheel_errors': learnt.mean.tolist(),
        'covariance': learnt.covariance.tolist(),
        'random_variances': list(learnt.random),
        'leads': [float(each) for each in learnt.leads],
        'windows': list(learnt.windows),
    }


def from_data(data: Mapping[str, Any], config: OdometryConfig) -> LearntErrors:
    """Read what `to_data` gave for the same geometry, or raise InputError."""
    saved, geometry = _numbers(data, 'geometry'), geometry_of(config)
    if saved.shape != (len(geometry),) or not np.allclose(saved, geometry, rtol=1e-9, atol=1e-12):
        raise InputError('the saved calibration is for other wheel geometry, so it is learnt anew')
    mean = _numbers(data, 'wheel_errors', (9,))
    covariance = _numbers(data, 'covariance', (9, 9))
    variances = _numbers(data, 'random_variances', (len(RandomErrors._fields),))
    leads, windows = _numbers(data, 'leads', (2,)), _numbers(data, 'windows', (2,))
    is_sound = {
        'wheel_errors': np.abs(mean).max() < _MOST_ERROR and mean[::4].min() > -1,
        'covariance': np.abs(covariance).max() < _MOST_ERROR
        and np.allclose(covariance, covariance.T)
        and np.linalg.eigvalsh(covariance)[0] > -1e-15,
        'random_variances': 0 < variances.min() <= variances.max() < _MOST_ERROR,
        'windows': windows.min() >= 0,
    }
    for name in is_sound:
        if not is_sound[name]:
            raise _damaged(name)
    return LearntErrors(
        mean,
        covariance,
        RandomErrors(*variances.tolist()),
        tuple(np.clip(leads, *TUNING.lead_limits).tolist()),
        tuple(map(int, windows)),
    )


def _numbers(data: Mapping[str, Any], name: str, shape: tuple[int, ...] | None = None) -> Array:
    try:
        numbers = np.array(data[name], dtype=float)
    except (LookupError, TypeError, ValueError, OverflowError):
        raise _damaged(name) from None
    if not np.isfinite(numbers).all() or shape not in (None, numbers.shape):
        raise _damaged(name)
    return numbers


def _damaged(name: str) -> InputError:
    return InputError(f'the saved calibration has no usable {name!r}, so it is learnt anew')
