"""Logs in CSV, as people, microcontrollers and ROS's tools write it.

`dialects` finds the header and turns the lines below it into a `CsvTable`, whatever wrote them.
`reader` turns that table into records, with `columns` and `clocks` saying what its titles mean.
"""

from diffdrive_odometry.logs.text.reader import read_csv

__all__ = ['read_csv']
