"""Exact circles through the library, with stamps in the year 2040."""

from math import hypot, tau

import numpy as np

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from tools.processes import ROOT

YEAR_2040_NS = 2_208_988_800 * 10**9
SAMPLES_IN_CIRCLE = 10_000


def drive_circles(sample_count: int) -> tuple[float, bool]:
    """Return the largest error after a whole circle, and whether the covariances stayed sound.

    A covariance is kept as one triangle, so it is symmetric by construction.
    """
    config = OdometryConfig.from_file(ROOT / 'config' / 'differential.yaml')
    odometry, names = Odometry(config), list(config.joint_names)
    # About the point 1 m to the left.
    left, right = (
        tau * (1 - wheel.y) / wheel.radius / SAMPLES_IN_CIRCLE
        for wheel in config.kinematics.wheels
    )
    closing_error_m, is_positive_definite = 0.0, True
    for index in range(sample_count + 1):
        stamp_ns = YEAR_2040_NS + index * 1_000_000
        estimate = odometry.update(JointSample(stamp_ns, names, (index * left, index * right)))
        assert estimate
        if index % SAMPLES_IN_CIRCLE == 0:
            closing_error_m = max(closing_error_m, hypot(*estimate.pose[:2]))
        if index % 997 == 0:
            for xx, xy, xw, yy, yw, ww in (estimate.pose_covariance, estimate.twist_covariance):
                least = np.linalg.eigvalsh([[xx, xy, xw], [xy, yy, yw], [xw, yw, ww]])[0]
                is_positive_definite &= bool(least > 0)
    return closing_error_m, is_positive_definite
