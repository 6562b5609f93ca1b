"""Bags and CSV in, trajectories out."""

from diffdrive_odometry.logs.common.records import ReferencePose
from diffdrive_odometry.logs.common.selection import LogSelection, add_log_arguments
from diffdrive_odometry.logs.paths import check_not_an_input, log_name
from diffdrive_odometry.logs.reader import read_log

__all__ = [
    'LogSelection',
    'ReferencePose',
    'add_log_arguments',
    'check_not_an_input',
    'log_name',
    'read_log',
]
