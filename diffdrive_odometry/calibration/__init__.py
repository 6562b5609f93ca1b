"""Fits the geometry and the noise model to recorded driving (docs/calibration.md).

It works in three stages: `data` reads the logs, `fit` finds the values, and `report` writes them.
"""

from diffdrive_odometry.calibration.calibrate import calibrate
from diffdrive_odometry.calibration.data.recording import record
from diffdrive_odometry.calibration.report.result import Calibration

__all__ = ['Calibration', 'calibrate', 'record']
