"""The one rule, for every verb, on which existing files an output may replace.

A file is replaced only if it is an earlier output of the same kind, or with --force. An input, a
log, or anything inside a bag is never replaced.
"""

import argparse
from collections.abc import Iterable
from enum import Enum
import os
from pathlib import Path
import re
from typing import NamedTuple

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.paths import check_not_an_input
from diffdrive_odometry.logs.recognition import (
    enclosing_bag,
    is_log,
    is_named_as_bag_file,
    may_hold_a_log,
)

_SIGNATURE_BYTES = 1 << 18  # further than a log's header may lie


class Kind(Enum):
    """What an output is: its description, and a pattern that every such file matches.

    A pattern must go on matching what earlier releases wrote.
    """

    CALIBRATION = 'a calibration', rb'\A# Written by `(calibrate|umbmark)`'
    REPORT = 'a calibration report', rb'(?s)\A<!DOCTYPE html>.*<title>Odometry calibration'
    TRAJECTORY = (
        'a trajectory from replay',
        rb'\A(time,x,y,yaw,vx,vy,wz,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw'
        rb'|-?\d+\.\d{9} -?0 -?0 0 0 0 -?0 1)\r?\n[-+.,\d\seinfa]*\Z',
    )
    PLOT = 'a plot', rb'(?s)\A(\x89PNG|%PDF|<\?xml).*Matplotlib v'
    TEMPLATE = '', rb'(?!)'  # written to be edited, so an earlier one may hold the user's work

    def __init__(self, description: str, signature: bytes) -> None:
        self.description = description
        self._signature = signature

    def matches(self, path: Path) -> bool:
        """Tell whether a file is an output of this kind."""
        with path.open('rb') as file:
            start = file.read(_SIGNATURE_BYTES)
            file.seek(max(len(start), path.stat().st_size - _SIGNATURE_BYTES))
            return bool(re.search(self._signature, start + file.read()))  # a PDF signs its end


class Output(NamedTuple):
    """A file that a verb is about to write, and the flag that named it."""

    flag: str
    path: Path | None
    """None if the flag was not given."""
    kind: Kind
    updates: Path | None = None
    """The input of which this is a new version. It alone may be replaced, with --force."""


def add_force_argument(parser: argparse.ArgumentParser) -> None:
    """Add --force."""
    parser.add_argument(
        '--force',
        action='store_true',
        help='replace existing files, but never a log or anything in a bag',
    )


def check_outputs(outputs: Iterable[Output], inputs: Iterable[Path | None], force: bool) -> None:
    """Check a verb's outputs before it starts work.

    Args:
        outputs: Every file that it may write.
        inputs: Every file or bag that it reads.
        force: Whether --force was given.

    Raises:
        InputError: If an output would replace a file that it may not, or another output.
    """
    input_paths = [path for path in inputs if path]
    flags: dict[str, str] = {}
    for output in outputs:
        if output.path is None:
            continue
        target = os.path.realpath(output.path)
        if target in flags:
            raise InputError(
                f'{output.flag} and {flags[target]} name the same file; choose another for one'
            )
        flags[target] = output.flag
        _check(output, Path(target), input_paths, force)


def _check(output: Output, target: Path, inputs: list[Path], force: bool) -> None:
    flag, path, kind, updates = output
    fix = f'choose another {flag}'
    if target.is_dir():
        raise InputError(f'{flag} {path} is a folder; name a file')
    check_not_an_input(path or target, [each for each in inputs if each != updates], flag)
    bag = enclosing_bag(target, inputs)
    if bag and (target.exists() or is_named_as_bag_file(target)):
        raise InputError(f'{path} is inside the bag {bag}, which is never changed; {fix}')
    if not target.is_file():
        return
    kinds = {each for each in Kind if each.matches(target)}
    # A trajectory is a table with a time too, but holds nothing that was measured.
    if (Kind.TRAJECTORY not in kinds and is_log(target)) or (not kinds and may_hold_a_log(target)):
        raise InputError(f'{path} looks like a log, and a log is never replaced; {fix}')
    if force or not target.stat().st_size:
        return
    if updates and updates.exists() and updates.samefile(target):
        raise InputError(f'writing {path} would overwrite an input; {fix}, or add --force')
    if kind not in kinds:
        unlike = f' and is not {kind.description}' if kind.description else ''
        raise InputError(f'{path} exists{unlike}; {fix}, or add --force to replace it')
