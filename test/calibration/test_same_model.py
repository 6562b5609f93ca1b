"""Calibration works on whole arrays. It must fit the very model that the node runs."""

import numpy as np
import pytest
from robots import DRIVES, feed, shipped
from simulated_logs import simulate

from diffdrive_odometry.base import JointSample, Odometry
from diffdrive_odometry.calibration.data.recording import record
from diffdrive_odometry.calibration.data.wheel_model import body_motion
from diffdrive_odometry.calibration.noise.pose_covariance import covariance_terms
from diffdrive_odometry.calibration.noise.pose_noise import noise_of
from diffdrive_odometry.evaluation.poses import integrate, wrap


@pytest.mark.parametrize(
    ('drive', 'oddities'),
    [
        *((drive, {}) for drive in DRIVES),
        ('differential', {'left_wheel_radius_multiplier': -1.02}),
        ('swerve', {'tyre_offset': 0.04, 'steering_coupling': 0.5}),
        ('tricycle', {'steering_coupling': -0.3}),
    ],
)
def test_poses_and_covariances_equal_the_odometrys(drive, oddities):
    changes = {
        'scrub.turn': 0.05,
        'scrub.travel': -0.03,
        'noise.stamp': 0.02,
        'twist.smoothing': 0,
    }
    config = shipped(drive, {**changes, **oddities})
    records = simulate(config, duration_s=15)
    estimates = feed(Odometry(config), (r for r in records if isinstance(r, JointSample)))[1:]

    wheels = record('log', records, config)[0].wheels
    motion = body_motion(config, wheels, config)
    path = integrate(motion.steps)
    samples = np.arange(1, len(wheels.times_s))
    terms = covariance_terms(
        motion, len(config.wheel_encoders), path, np.diff(wheels.times_s), samples
    )

    x, y, yaw = np.transpose([each.pose for each in estimates])
    assert path.position[1:] == pytest.approx(x + 1j * y, abs=1e-9)
    assert wrap(path.yaw[1:] - yaw) == pytest.approx(0, abs=1e-9)
    expected = np.array([each.pose_covariance for each in estimates])
    found = np.einsum('t,tcn->nc', noise_of(config) ** 2, terms)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-11)
