"""Whatever the robot and the reference, the written file is no worse than the one it replaces."""

from itertools import cycle
from math import nan

import numpy as np
import pytest
from robots import DRIVES, shipped
from simulated_logs import Gyro, calibrated, miscalibrated, simulate, wander, with_reference

from diffdrive_odometry.calibration import record
from diffdrive_odometry.calibration.parameters.unknowns import reconfigured
from diffdrive_odometry.geometry import Twist
from tools.bench.localiser import LocaliserFaults, spoilt
from tools.bench.localiser_accuracy import StretchErrors

CASE_COUNT = 21
QUICK_DRIVES = [drive for drive in DRIVES if drive != 'custom']  # a castor is slow to simulate


def drive(robot, seed, path=wander, **sensors):
    phase_s = 100.0 * seed
    return simulate(robot, lambda t: path(t + phase_s), 100, 0.1, seed, **sensors)


def truth_of(robot, seed):
    return drive(robot, seed, every=1, jitter=0.0, yaw_jitter=0.0)


def motion_capture(start, robot, seed):
    return drive(robot, seed, jitter=5e-4, yaw_jitter=2e-3, lag_s=0.1)


def white_localiser(start, robot, seed):
    return spoilt(truth_of(robot, seed), LocaliserFaults(jump_period_s=40.0), seed)


def correlated_localiser(start, robot, seed):
    faults = LocaliserFaults(rate_hz=2.0, correlation_s=3.0, jump_period_s=40.0)
    return spoilt(truth_of(robot, seed), faults, seed)


def localiser_in_tf(start, robot, seed):
    return spoilt(truth_of(robot, seed), LocaliserFaults(rate_hz=1.0), seed, following=start)


def gnss(start, robot, seed):
    faults = LocaliserFaults(2.0, position_noise_m=0.7, correlation_s=20.0)
    records = spoilt(truth_of(robot, seed), faults, seed)
    return with_reference(records, lambda _, x, y, yaw: (x, y, nan))


def gyro_off_by_its_tolerance(start, robot, seed):
    def path(time_s):
        return wander(time_s) if time_s % 100 > 5 else Twist()

    return drive(robot, seed, path, every=0, gyro=Gyro(scale=1 + 0.025 * (-1) ** seed))


def gyro_with_no_rest(start, robot, seed):
    def path(time_s):
        return wander(time_s)._replace(wz=0.3 + 0.1 * np.sin(0.6 * time_s))

    return drive(robot, seed, path, every=0, gyro=Gyro(bias=0.02 * (seed % 3)))


SENSORS = (
    motion_capture,
    white_localiser,
    correlated_localiser,
    localiser_in_tf,
    gnss,
    gyro_off_by_its_tolerance,
    gyro_with_no_rest,
)


def before_and_after(seed, sensor):
    """Calibrate a random robot, and score both files on another drive with an exact reference."""
    random = np.random.default_rng(seed)
    start = robot = shipped(random.choice(QUICK_DRIVES))
    if error := random.choice([0.0, 0.0, 0.01, -0.03, 0.08]):
        robot, _ = miscalibrated(start, error)
    robot = reconfigured(robot, {'noise.roll': random.choice([0.0005, 0.002, 0.006])})
    changes = calibrated(start, sensor(start, robot, seed)).parameters
    unseen = simulate(robot, wander, 500, 0.25, seed + 1000, every=1, jitter=0.0, yaw_jitter=0.0)
    recordings = record('unseen', unseen, start)
    return [StretchErrors.of(start, each, recordings, every_m=4.0) for each in ({}, changes)]


@pytest.mark.parametrize(('seed', 'sensor'), list(zip(range(CASE_COUNT), cycle(SENSORS))))
def test_the_file_is_no_worse_in_error_or_in_likelihood(seed, sensor):
    before, after = before_and_after(seed, sensor)
    # The drive has about twenty independent stretches, which leaves this much to chance.
    assert after.mean_cm < 1.2 * before.mean_cm
    assert after.log_likelihood > before.log_likelihood - 0.5
