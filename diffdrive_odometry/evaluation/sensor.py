"""Where the sensor that gave a reference is mounted, and how late it is."""

from __future__ import annotations

import argparse
from pathlib import Path
import re
from statistics import median
from typing import NamedTuple

from diffdrive_odometry.files import read_text
from diffdrive_odometry.geometry import Pose

_FURTHEST_OFFSET = 1000.0
_LONGEST_LAG_S = 60.0
_NUMBER = r'(-?\d{1,3}(?:\.\d+)?)'
_NOTE = re.compile(
    rf'^# The reference in (.*): --reference-offset {_NUMBER} {_NUMBER} {_NUMBER} '
    rf'--reference-lag {_NUMBER}\s*$',
    re.MULTILINE,
)


class ReferenceSensor(NamedTuple):
    """A sensor's pose on the base, and how much later it stamps a motion than the joints do."""

    mount: Pose = Pose()
    lag_s: float = 0.0

    def flags(self) -> str:
        """Return the flags that describe this sensor to `replay`."""
        x, y, yaw = self.mount
        return f'--reference-offset {x:.4f} {y:.4f} {yaw:.4f} --reference-lag {self.lag_s:.4f}'

    def note(self, log_name: str) -> str:
        """Return a comment for a parameter file, which `noted_sensor` reads back."""
        return f'The reference in {" ".join(log_name.split())}: {self.flags()}'


def noted_sensor(parameter_file: Path, log_name: str) -> ReferenceSensor | None:
    """Return the sensor that `calibrate` found in this log, or else its logs' typical one."""
    text = read_text(parameter_file) if parameter_file.is_file() else ''  # a pipe is spent
    notes = {name: list(map(float, numbers)) for name, *numbers in _NOTE.findall(text)}
    if not notes:
        return None
    x, y, yaw, lag_s = notes.get(' '.join(log_name.split())) or map(median, zip(*notes.values()))
    return ReferenceSensor(Pose(x, y, yaw), lag_s)


def add_offset_argument(
    parser: argparse.ArgumentParser, otherwise: str = 'estimated if not given'
) -> None:
    """Add --reference-offset."""
    parser.add_argument(
        '--reference-offset',
        nargs=3,
        type=_offset,
        metavar=('X', 'Y', 'YAW'),
        help=f"the reference sensor's pose on the base, in m and rad; {otherwise}",
    )


def add_lag_argument(parser: argparse.ArgumentParser) -> None:
    """Add --reference-lag."""
    parser.add_argument(
        '--reference-lag',
        type=_lag,
        metavar='SECONDS',
        help='how much later the reference stamps a motion than the joints do',
    )


def _offset(text: str) -> float:
    return _number(text, _FURTHEST_OFFSET, 'on the robot; give it in metres and radians')


def _lag(text: str) -> float:
    return _number(text, _LONGEST_LAG_S, f'a lag; give it in seconds, under {_LONGEST_LAG_S:g}')


def _number(text: str, limit: float, expected: str) -> float:
    try:
        if abs(float(text)) < limit:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'{text} is not {expected}')
