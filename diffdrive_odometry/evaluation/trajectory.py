"""The formats in which a trajectory is written."""

from collections.abc import Callable
from math import cos, sin
from typing import NamedTuple

from diffdrive_odometry.base import Estimate

# Python prints up to 14 digits by a fast path, and more by a slow one.
_CSV_ROW = '%s' + ',%.14g' * 12 + '\n'


class TrajectoryFormat(NamedTuple):
    """A file's suffix, first line, and line for each estimate."""

    suffix: str
    header: str
    format_row: Callable[[Estimate], str]


def format_seconds(stamp_ns: int) -> str:
    """Return a stamp in seconds; a float would lose a Unix time's nanoseconds."""
    digits = str(abs(stamp_ns)).zfill(10)
    return f'{"-" if stamp_ns < 0 else ""}{digits[:-9]}.{digits[-9:]}'


def _csv_row(estimate: Estimate) -> str:
    stamp_ns, pose, twist, covariance, _ = estimate
    return _CSV_ROW % (format_seconds(stamp_ns), *pose, *twist, *covariance)


def _tum_row(estimate: Estimate) -> str:
    x, y, yaw = estimate.pose
    time = format_seconds(estimate.stamp_ns)
    return f'{time} {x:.14g} {y:.14g} 0 0 0 {sin(yaw / 2):.14g} {cos(yaw / 2):.14g}\n'


FORMATS = {
    'csv': TrajectoryFormat(
        '.csv',
        'time,x,y,yaw,vx,vy,wz,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw\n',
        _csv_row,
    ),
    'tum': TrajectoryFormat('.tum', '', _tum_row),
}
