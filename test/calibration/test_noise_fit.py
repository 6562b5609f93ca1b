"""The fitted covariance against the error, simulated and real."""

import pytest
from robots import shipped
from simulated_logs import calibrated, simulate

from tools.bench import accuracy


@pytest.mark.parametrize('roll', [0.001, 0.01])
def test_the_ellipses_follow_the_true_noise(roll):
    robot = shipped('differential', {'noise.roll': roll})
    records = simulate(robot, duration_s=1800, period_s=0.1, jitter=1e-4, yaw_jitter=1e-4)
    after = calibrated(shipped('differential'), records).after
    assert 0.85 < after.coverage(0.95) <= 0.995
    assert 0.35 < after.coverage(0.5) < 0.7
    assert after.log_likelihood > after.constant_log_likelihood


@pytest.mark.parametrize('robot', accuracy.PAPER_ERRORS_MM)
def test_real_robots_beat_the_paper_on_groups_left_out(optiodom, robot):
    _, after = accuracy.nominal_and_calibrated(optiodom, robot, most_folds=5)
    assert after.largest_error_mm < accuracy.MOST_RATIO * accuracy.PAPER_ERRORS_MM[robot]
    assert after.is_consistent, after
