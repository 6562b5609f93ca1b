"""Robots and joint samples that several test folders use."""

from math import nan
from pathlib import Path

import numpy as np

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.params.yaml_file import read_parameters
from tools.processes import DRIVES as DRIVES

CONFIG_FOLDER = Path(__file__).resolve().parent.parent / 'config'

DIFFERENTIAL = {
    'drive': 'differential',
    'wheel_radius': 0.1,
    'wheel_separation': 0.5,
    'left_wheel_names': ['left'],
    'right_wheel_names': ['right'],
}


def shipped(drive, changes=None):
    """Return the configuration of a shipped robot."""
    values = read_parameters(CONFIG_FOLDER / f'{drive}.yaml', 'wheel_odometry')
    return OdometryConfig.from_parameters({**values, **(changes or {})})


def differential(changes=None):
    """Return odometry for wheels 'left' and 'right', of radius 0.1 m and 0.5 m apart."""
    return Odometry(OdometryConfig.from_parameters({**DIFFERENTIAL, **(changes or {})}))


def sample(time_s, positions=(), velocities=(), names=('left', 'right'), arrival_s=None):
    """Return a sample; a single number serves for every joint."""
    positions, velocities = (
        [float(each)] * len(names) if np.isscalar(each) else [float(value) for value in each]
        for each in (positions, velocities)
    )
    arrival_ns = None if arrival_s is None else round(arrival_s * 1e9)
    return JointSample(round(time_s * 1e9), list(names), positions, velocities, arrival_ns)


def feed(odometry, samples):
    """Return the estimates of the samples that give one."""
    return [estimate for each in samples if (estimate := odometry.update(each))]


def feed_positions(odometry, positions, period_s=0.02, start_s=1.0):
    return feed(odometry, (sample(start_s + i * period_s, p) for i, p in enumerate(positions)))


def matrix(covariance):
    """Return the 3x3 matrix of an upper triangle."""
    full = np.full((3, 3), nan)
    full[np.triu_indices(3)] = full.T[np.triu_indices(3)] = covariance
    return full
