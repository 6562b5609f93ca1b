"""What a sample costs the library, as a ratio to the first release, which filtered nothing.

That release is taken from git, and both run in one process, in short turns.
"""

from collections.abc import Iterator
from importlib import import_module
from math import sin, tau
from pathlib import Path
from statistics import median
import sys
from tempfile import TemporaryDirectory
from time import process_time
from types import ModuleType
from typing import Any

import numpy as np

from diffdrive_odometry import base
from diffdrive_odometry.geometry import Twist
from tools.processes import ROOT, unpack

FIRST_RELEASE, MOST_RATIO = '1510042', 1.6

_SAMPLES, _SAMPLES_IN_A_TURN, _PERIOD_S = 6000, 100, 0.01
_TICK_RAD, _JITTER_NS = tau / 4096, 300_000


def _first_release(folder: str) -> ModuleType:
    """Return that release's `base`, without disturbing the present one."""
    unpack(FIRST_RELEASE, Path(folder))
    names = [name for name in sys.modules if name.startswith('diffdrive_odometry')]
    present = {name: sys.modules.pop(name) for name in names}
    sys.path.insert(0, folder)
    try:
        return import_module('diffdrive_odometry.base')
    finally:
        sys.path.remove(folder)
        sys.modules.update(present)


def _drive(path: Path, has_velocities: bool) -> Iterator[tuple[Any, ...]]:
    """Yield the fields of each sample of a winding drive, with ticks and jitter."""
    config, random = base.OdometryConfig.from_file(path), np.random.default_rng(0)
    kinematics = config.kinematics
    positions = np.zeros(len(kinematics.wheel_joints))
    for index in range(_SAMPLES):
        time_s = index * _PERIOD_S
        twist = Twist(0.5 + 0.3 * sin(time_s / 2), 0.2 * sin(time_s), 0.5 * sin(time_s / 1.3))
        motion = kinematics.inverse(kinematics.nearest_possible(twist))
        rates = [motion.rates[joint] for joint in kinematics.wheel_joints]
        angles = [motion.angles[joint] for joint in kinematics.steering_joints]
        positions += np.multiply(rates, _PERIOD_S)
        yield (
            round((1 + time_s) * 1e9) + int(random.integers(_JITTER_NS)),
            list(config.joint_names),
            (positions // _TICK_RAD * _TICK_RAD).tolist() + angles,
            rates + [0.0] * len(angles) if has_velocities else [],
        )


def _ratio(first: ModuleType, drive: str, has_velocities: bool) -> float:
    path = ROOT / 'config' / f'{drive}.yaml'
    fields = list(_drive(path, has_velocities))
    pairs = [(each, each.Odometry(each.OdometryConfig.from_file(path))) for each in (base, first)]
    ratios = []
    for start in range(0, _SAMPLES, _SAMPLES_IN_A_TURN):
        costs_s = []
        for module, odometry in pairs:
            samples = [module.JointSample(*f) for f in fields[start : start + _SAMPLES_IN_A_TURN]]
            began_s = process_time()
            for sample in samples:
                odometry.update(sample)
            costs_s.append(process_time() - began_s)
        ratios.append(costs_s[0] / costs_s[1])
    return median(ratios)


def main() -> bool:
    """Print the table, and tell whether the target is met."""
    print('| drive | positions | positions and velocities |\n|---|---|---|')
    worst = 0.0
    with TemporaryDirectory() as folder:
        first = _first_release(folder)
        for drive in ('differential', 'swerve'):
            ratios = [_ratio(first, drive, has_velocities) for has_velocities in (False, True)]
            print(f'| {drive} | {ratios[0]:.2f} | {ratios[1]:.2f} |', flush=True)
            worst = max(worst, *ratios)
    print(f'| target | {MOST_RATIO:g} | {MOST_RATIO:g} |')
    return worst <= MOST_RATIO
