"""Monte Carlo: the fused covariance is that of the real error."""

from gyro_drives import drive, resting_first, weaving
import numpy as np
import pytest
from scipy.stats import chi2

RUNS = 40
DRIFT = 0.0003
DROPOUT_S = (15, 20)
# The errors that these drives do not have.
ABSENT = ('turn', 'slide', 'sideways_scale', 'direction', 'pivot')
PARAMETERS = {'gyro.bias_drift': DRIFT, **{f'noise.{name}': 0.0 for name in ABSENT}}


def random_drive(motion, seed):
    """Draw each repeating error from its default deviation. The gyroscope's noise is not told."""
    deviations = [0.01, 0.02, 0.01, 0.01, 0.05]
    forward, turn, curvature, scale, bias = np.random.default_rng([1, seed]).normal(0, deviations)
    return drive(
        motion,
        30,
        seed=seed,
        wheels=lambda _, v, rate: (v * (1 + forward), rate * (1 + turn) + curvature * v),
        gyro=lambda t, rates: np.ma.array(
            rates * (1 + scale), mask=(t > DROPOUT_S[0]) & (t < DROPOUT_S[1])
        ),
        bias=bias,
        drift=DRIFT,
        noise=0.0015,
        wheel_hz=20,
        gyro_hz=50,
        delay_s=0.01,
        parameters=PARAMETERS,
    )


@pytest.fixture(scope='module', params=[resting_first, weaving])
def runs(request):
    return [random_drive(request.param, seed) for seed in range(RUNS)]


@pytest.mark.parametrize('time_s', [14, 19.9, 30], ids=['before', 'in the dropout', 'after'])
def test_the_pose_covariance_is_consistent(runs, time_s):
    lowest, highest = chi2.interval(0.999, 3 * RUNS)
    assert lowest < sum(run.nees(time_s) for run in runs) < highest


def test_the_yaw_rates_band_holds_the_truth_and_is_not_wide(runs):
    errors = np.concatenate([run.rate_errors[run.times > 4] for run in runs])
    variances = np.concatenate([run.rate_variances[run.times > 4] for run in runs])
    assert 0.9 < np.mean(errors**2 < chi2.ppf(0.95, 1) * variances) < 0.99
