"""The fitted covariance against the error, simulated and real."""

from math import nan

import numpy as np
import pytest
from robots import shipped
from simulated_logs import calibrated, simulate, wander

from diffdrive_odometry.base import JointSample
from tools.bench import accuracy, gyro_accuracy


@pytest.mark.parametrize('roll', [0.001, 0.01])
def test_the_ellipses_follow_the_true_noise(roll):
    robot = shipped('differential', {'noise.roll': roll})
    records = simulate(robot, duration_s=1800, period_s=0.25, jitter=1e-4, yaw_jitter=1e-4)
    outcome = calibrated(shipped('differential'), records)
    after = outcome.held_out[outcome.pairing].after
    assert 0.85 < after.coverage(0.95) <= 0.995
    assert 0.35 < after.coverage(0.5) < 0.7
    assert after.log_likelihood > after.constant_log_likelihood


def test_the_twists_noise_is_fitted_only_from_a_fast_reference():
    """The body surges on its tyres, which the wheels do not see."""
    start = shipped('differential', {'noise.roll': 1e-5})
    records = simulate(start, duration_s=60, every=1, jitter=1e-4, yaw_jitter=1e-4)

    def surged(each):
        if isinstance(each, JointSample):
            return each
        ahead = 0.01 * np.sin(each.stamp_ns % 10**12 * 5e-9)  # so the speed is off by 0.05 m/s
        return each._replace(
            x=each.x + ahead * np.cos(each.yaw), y=each.y + ahead * np.sin(each.yaw)
        )

    fast = calibrated(start, map(surged, records))
    assert fast.parameters['noise.speed'] == pytest.approx(0.05 / 1.96, rel=0.3)
    slow = calibrated(start, simulate(start, wander, duration_s=60, every=10))
    assert not {'noise.speed', 'noise.yaw_rate'} & set(slow.parameters)


def test_a_jittery_reference_does_not_pass_for_the_odometrys_noise():
    start = shipped('differential')
    noise = calibrated(start, simulate(start, jitter=0.05, yaw_jitter=nan)).parameters
    assert noise.get('noise.position', 0) < 0.01 and noise.get('noise.direction', 0) < 0.02


def test_a_real_robot_beats_the_paper_on_groups_left_out(optiodom):
    _, after = accuracy.nominal_and_calibrated(optiodom, 'tricycle', most_folds=5)
    assert after.largest_error_mm < accuracy.MOST_RATIO * accuracy.PAPER_ERRORS_MM['tricycle']
    assert after.is_consistent, after


@pytest.mark.parametrize('name', ['husky_gnss', 'car'])
def test_calibration_makes_no_real_run_with_a_gyroscope_worse(optiodom, name):
    folder = optiodom.parent / 'gyro' / name
    if not folder.is_dir():
        pytest.skip('the runs with a gyroscope are not in ../shared/data/gyro')
    results = gyro_accuracy.left_out(folder)
    assert not gyro_accuracy.misses(name, results), results
    errors = {column: each.largest_error_m for column, each in results.items()}
    assert max(errors.values()) <= 1.05 * errors['nominal']
