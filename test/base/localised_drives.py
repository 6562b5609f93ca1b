"""Drives of a robot whose parameter file is wrong, with a localiser to learn from."""

from math import sin
from random import Random
from typing import NamedTuple

import numpy as np
from robots import DIFFERENTIAL

from diffdrive_odometry.base import Odometry, OdometryConfig
from diffdrive_odometry.base.simulation import SimulatedBase
from diffdrive_odometry.geometry import Pose, Twist

PERIOD_S = 0.1
ONLINE = {'online_calibration.enabled': True}
# 4 % and 8 % from the file, which is DIFFERENTIAL.
WORN = {'wheel_radius': 0.096, 'wheel_separation': 0.54}


def config(*changes):
    return OdometryConfig.from_parameters(
        {**DIFFERENTIAL, **{name: value for each in changes for name, value in each.items()}}
    )


def wandering(time_s):
    return Twist(0.8 + 0.2 * sin(0.23 * time_s), 0.3 * sin(0.17 * time_s), 0.7 * sin(0.4 * time_s))


class Rig:
    """A true robot, and the odometry under test."""

    def __init__(self, truth=None, believed=None, seed=0):
        self.base = SimulatedBase(truth or config(WORN), seed, stamp_ns=10**9)
        self.odometry = Odometry(believed or config(ONLINE))
        self.random = Random(seed)
        self.estimate = self.odometry.update(self.base.sample())

    @property
    def time_s(self):
        return self.base.stamp_ns * 1e-9 - 1

    def noisy_pose(self, position_m=0.03, yaw_rad=0.015):
        gauss = self.random.gauss
        return self.base.pose @ Pose(gauss(0, position_m), gauss(0, position_m), gauss(0, yaw_rad))

    def send_pose(self):
        self.odometry.add_localiser_pose(self.base.stamp_ns, self.noisy_pose())

    def drive(self, duration_s, localiser=send_pose):
        """Call `localiser(rig)` after each sample."""
        for _ in range(round(duration_s / PERIOD_S)):
            joints = self.base.drive(wandering(self.time_s), PERIOD_S)
            self.odometry.add_gyro(self.base.gyro_sample())
            self.estimate = self.odometry.update(joints)
            if localiser:
                localiser(self)
        return self

    def dead_reckon(self, duration_s=12):
        """Return the error after about 10 m with no localiser, from the true pose."""
        self.odometry.set_pose(self.base.pose)
        self.drive(duration_s, None)
        x, y, _ = np.subtract(self.estimate.pose, self.base.pose)
        return Miss(np.array([x, y]), self.estimate.pose_covariance)

    def learnt(self, name):
        return float(self.odometry.calibration_report()[f'learnt {name}'].split()[0])

    @property
    def is_applied(self):
        return self.odometry.calibration_report()['calibration'] == 'applied'


class Miss(NamedTuple):
    error: np.ndarray
    covariance: tuple

    @property
    def distance(self):
        return np.hypot(*self.error)

    @property
    def nees(self):
        xx, xy, _, yy, _, _ = self.covariance
        return self.error @ np.linalg.solve([[xx, xy], [xy, yy]], self.error)
