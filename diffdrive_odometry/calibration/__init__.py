"""Fits the geometry and the noise model to recorded driving (docs/calibration.md).

`record` reads each log, and `calibrate` runs the stages, each of which is a folder here.
"""

from diffdrive_odometry.calibration.calibrate import calibrate
from diffdrive_odometry.calibration.data.recording import record
from diffdrive_odometry.calibration.report.result import Calibration

__all__ = ['Calibration', 'calibrate', 'record']
