"""Logs in CSV, as people, microcontrollers and ROS's tools write it."""

from diffdrive_odometry.logs.text.formats import read_csv

__all__ = ['read_csv']
