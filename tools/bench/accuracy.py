"""Calibration's accuracy on real robots, each group of runs left out of the fit in turn."""

import argparse
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import prod
import os
from pathlib import Path
import subprocess
import sys
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.calibration.calibrate import calibrate
from diffdrive_odometry.calibration.data.recording import record
from diffdrive_odometry.calibration.parameters.unknowns import reconfigured
from diffdrive_odometry.evaluation import metrics
from diffdrive_odometry.evaluation.poses import Floats
from diffdrive_odometry.logs import ReferencePose, read_log
from diffdrive_odometry.logs.common.records import Record
from tools.bench import gyro_accuracy, gyro_property, localiser_accuracy, online
from tools.processes import ROOT, unpack

DATA = ROOT.parent / 'shared' / 'data' / 'optiodom'
GYRO_DATA = DATA.parent / 'gyro'
# With the parameters that the OptiOdom paper fitted to all groups; see the data's README.
PAPER_ERRORS_MM = {'differential': 20.4, 'tricycle': 109.0, 'omni': 121.0, 'mecanum': 102.0}
MOST_RATIO, MOST_MEAN_RATIO = 1.05, 0.7
RELEASE, MOST_CPU_RATIO, MOST_MB = 'f465405', 1.0, 1000.0


class Accuracy(NamedTuple):
    """Of the positions that the odometry reports over some runs."""

    largest_error_mm: float
    """Each run's largest error, averaged over the runs."""
    within_95: float
    within_50: float
    log_likelihood: float
    constant_log_likelihood: float

    @classmethod
    def of(cls, runs: Sequence[Floats]) -> 'Accuracy':
        """Judge the results of `drive`."""
        errors, covariances = np.split(np.hstack(runs), [2])
        distances = metrics.squared_mahalanobis(errors, covariances)
        return cls(
            1000 * float(np.mean([np.hypot(*run[:2]).max() for run in runs])),
            metrics.coverage(distances, 0.95),
            metrics.coverage(distances, 0.5),
            float(metrics.log_likelihoods(errors, covariances).mean()),
            metrics.best_constant_log_likelihood(errors),
        )

    @property
    def is_consistent(self) -> bool:
        """Whether the covariance matches the error."""
        return (
            0.85 <= self.within_95 <= 0.99
            and 0.35 <= self.within_50 <= 0.70
            and self.log_likelihood > self.constant_log_likelihood
        )


def drive(config: OdometryConfig, records: Iterable[Record]) -> Floats:
    """Return (8, n): the errors in x and y at each reference pose, then their covariance."""
    odometry, estimate, rows = Odometry(config), None, []
    for each in records:
        if isinstance(each, JointSample):
            estimate = odometry.update(each)
        elif isinstance(each, ReferencePose) and estimate:
            x, y, _ = estimate.pose
            rows.append((x - each.x, y - each.y, *estimate.pose_covariance))
    return np.transpose(rows)


def nominal_and_calibrated(data: Path, robot: str, most_folds: int) -> tuple[Accuracy, Accuracy]:
    """Drive every run with nominal geometry, and calibrated without the run's group."""
    nominal = OdometryConfig.from_file(data / f'{robot}.yaml')
    logs = {
        path.stem: list(read_log(path, nominal.joint_names))
        for path in sorted((data / robot).glob('*.csv'))
    }
    before = [drive(nominal, records) for records in logs.values()]
    return Accuracy.of(before), Accuracy.of(list(_left_out(nominal, logs, most_folds)))


def _left_out(
    nominal: OdometryConfig, logs: dict[str, list[Record]], most_folds: int
) -> Iterator[Floats]:
    group_of = {name: name.rpartition('-')[0] for name in logs}
    groups = sorted(set(group_of.values()))
    fold_of = {name: groups.index(group) % most_folds for name, group in group_of.items()}
    recordings = {name: record(name, records, nominal) for name, records in logs.items()}
    for fold in set(fold_of.values()):
        seen = [part for name in logs if fold_of[name] != fold for part in recordings[name]]
        config = reconfigured(nominal, calibrate(nominal, seen).parameters)
        yield from (drive(config, logs[name]) for name in logs if fold_of[name] == fold)


def cost(robot: str, source: Path) -> tuple[float, float]:
    """Return the CPU seconds and the peak megabytes of the `calibrate` in a source folder."""
    with TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [
                *(sys.executable, '-m', 'diffdrive_odometry', 'calibrate'),
                *('--config', DATA / f'{robot}.yaml', '--output', f'{folder}/new.yaml'),
                *sorted((DATA / robot).glob('*.csv')),
            ],
            stdout=subprocess.DEVNULL,
            cwd=source,
        )
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def _report_wheels() -> bool:
    if not DATA.is_dir():
        print('Left out: the OptiOdom runs are not in ../shared/data/optiodom.')
        return True
    # First, because a child starts with its parent's peak memory.
    with TemporaryDirectory() as folder:
        release = unpack(RELEASE, Path(folder))
        costs = {robot: (cost(robot, ROOT), cost(robot, release)) for robot in PAPER_ERRORS_MM}
    print(
        '| robot | nominal, mm | paper, mm | calibrated, mm | / paper | in 95 % ellipse '
        '| in 50 % ellipse | log-likelihood | best constant | CPU / release | memory, MB |'
    )
    print('|---' * 11 + '|')
    all_met, ratios = True, []
    for robot, paper_mm in PAPER_ERRORS_MM.items():
        before, after = nominal_and_calibrated(DATA, robot, most_folds=sys.maxsize)
        (seconds, megabytes), (release_s, _) = costs[robot]
        ratios.append(after.largest_error_mm / paper_mm)
        met = ratios[-1] <= MOST_RATIO and after.is_consistent
        met &= seconds <= MOST_CPU_RATIO * release_s and megabytes < MOST_MB
        all_met &= met
        print(
            f'| {robot}{"" if met else " MISSED"} | {before.largest_error_mm:.1f} | {paper_mm:g} '
            f'| {after.largest_error_mm:.1f} | {ratios[-1]:.2f} | {100 * after.within_95:.0f} % '
            f'| {100 * after.within_50:.0f} % | {after.log_likelihood:.2f} '
            f'| {after.constant_log_likelihood:.2f} | {seconds / release_s:.2f} '
            f'| {megabytes:.0f} |',
            flush=True,
        )
    mean_ratio = prod(ratios) ** (1 / len(ratios))
    print(f'\nGeometric mean of the ratios: {mean_ratio:.2f} (target {MOST_MEAN_RATIO})\n')
    return all_met and mean_ratio <= MOST_MEAN_RATIO


TABLES: dict[str, Callable[[], bool]] = {
    'wheels': _report_wheels,
    'gyro': lambda: gyro_accuracy.report(GYRO_DATA),
    'slam': lambda: localiser_accuracy.report_slam(DATA.parent / 'slam'),
    'spoilt': lambda: localiser_accuracy.report_spoilt(DATA, PAPER_ERRORS_MM),
    'gyro-uncalibrated': lambda: gyro_accuracy.report_uncalibrated(GYRO_DATA),
    'gyro-simulated': gyro_property.report,
    'online': lambda: online.report(DATA.parent),
}
"""Each prints a table, and returns whether its targets are met."""


def main() -> bool:
    """Print the tables, and return whether every target is met."""
    parser = argparse.ArgumentParser(prog='./dev bench accuracy', description=__doc__)
    parser.add_argument('--table', action='append', choices=TABLES, help='print only this one')
    met = [TABLES[name]() for name in parser.parse_args().table or TABLES]
    return all(met)
