"""Calibration against a localiser, real or simulated: fitted on one half, scored on the other."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.base.estimation.error_model import NOISE_NAMES
from diffdrive_odometry.calibration import Calibration, calibrate, record
from diffdrive_odometry.calibration.data.recording import Recording
from diffdrive_odometry.calibration.data.wheel_model import body_motion
from diffdrive_odometry.calibration.noise.pose_covariance import covariance_terms
from diffdrive_odometry.calibration.noise.pose_noise import noise_of
from diffdrive_odometry.calibration.parameters.unknowns import reconfigured
from diffdrive_odometry.evaluation import metrics
from diffdrive_odometry.evaluation.poses import Floats, integrate, running_total
from diffdrive_odometry.evaluation.sensor import ReferenceSensor
from diffdrive_odometry.logs import read_log
from diffdrive_odometry.logs.common.records import Record
from tools.bench.localiser import LocaliserFaults, spoilt

STRETCH_M = 10.0
MOST_ERRORS_CM = {'intel': 33, 'fr079': 29, 'fhw': 47}  # see the data's README
LEAST_COVERAGE, MOST_COVERAGE = 0.80, 0.99
MOST_NOISE_RATIO = 3.0
LOCALISERS = {
    'white, 5 Hz': (LocaliserFaults(), False),
    'correlated, 2 Hz': (LocaliserFaults(rate_hz=2.0, correlation_s=2.0), False),
    'carried on, 1 Hz': (LocaliserFaults(rate_hz=1.0), True),
}
"""Each with whether the odometry carries its pose on between updates."""

_EVERY_M = 1.0  # a stretch starts this often
_AT_THE_BASE = ReferenceSensor()


class StretchErrors(NamedTuple):
    """Of the position at the end of each stretch."""

    mean_cm: float
    within_95: float
    log_likelihood: float

    @classmethod
    def of(
        cls,
        start: OdometryConfig,
        changes: Mapping[str, float],
        recordings: Iterable[Recording],
        sensor: ReferenceSensor = _AT_THE_BASE,
        every_m: float = _EVERY_M,
    ) -> 'StretchErrors':
        """Drive every 10 m, or all of a shorter recording, with some changes to its parameters."""
        config = reconfigured(start, changes)
        rows = [
            row
            for each in recordings
            for row in _stretch_ends(config, start, each, sensor, every_m)
        ]
        errors, covariances = np.split(np.transpose(rows), [2])
        return cls(
            100 * float(np.hypot(*errors).mean()),
            metrics.coverage(metrics.squared_mahalanobis(errors, covariances), 0.95),
            float(metrics.log_likelihoods(errors, covariances).mean()),
        )

    def __str__(self) -> str:
        """Return a table's cell."""
        return f'{self.mean_cm:.1f} ({100 * self.within_95:.0f} %)'


def _stretch_ends(
    config: OdometryConfig,
    start: OdometryConfig,
    recording: Recording,
    sensor: ReferenceSensor,
    every_m: float,
) -> Iterator[Floats]:
    """Yield each stretch's error in x and y, and then its covariance."""
    wheels, reference = recording.wheels, recording.reference
    motion, (x, y, yaw) = body_motion(config, wheels, start), sensor.mount
    times_s = recording.reference_times_s - sensor.lag_s
    odometry = (
        integrate(motion.steps).interpolated(wheels.times_s, times_s).moved(complex(x, y), yaw)
    )
    samples = np.searchsorted(wheels.times_s, times_s).clip(max=len(wheels.times_s) - 1)
    driven_m = running_total(np.abs(np.diff(reference.position)))
    starts_m = np.arange(0.0, max(driven_m[-1] - STRETCH_M, every_m), every_m)
    for first in np.unique(np.searchsorted(driven_m, starts_m)):
        last = min(int(np.searchsorted(driven_m, driven_m[first] + STRETCH_M)), len(driven_m) - 1)
        driven, seen = (
            each.at(last).relative_to(each.at(first)) for each in (odometry, reference)
        )
        part = motion.between(samples[first], samples[last])
        durations_s = np.diff(wheels.times_s[samples[first] : samples[last] + 1])
        end = np.array([len(durations_s)])
        wheel_count = len(config.wheel_encoders)
        terms = covariance_terms(part, wheel_count, integrate(part.steps), durations_s, end)
        errors = metrics.pose_errors(driven, seen)[:2]
        yield np.r_[errors, noise_of(config) ** 2 @ terms[..., 0]]


def slam_halves(folder: Path) -> tuple[StretchErrors, StretchErrors]:
    """Return the errors on the second half: nominal, and calibrated on the first."""
    nominal = OdometryConfig.from_file(folder / 'robot.yaml')
    records = list(read_log(folder / 'run.csv', nominal.joint_names))
    middle_ns = (records[0].stamp_ns + records[-1].stamp_ns) // 2
    first = record('first', (each for each in records if each.stamp_ns < middle_ns), nominal)
    second = record('second', (each for each in records if each.stamp_ns >= middle_ns), nominal)
    calibration = calibrate(nominal, first)
    mount = calibration.fit.predictor.mount(calibration.fit.guess)
    sensor = ReferenceSensor(mount, calibration.lags['first'].value)
    before = StretchErrors.of(nominal, {}, second, sensor)
    return before, StretchErrors.of(nominal, calibration.parameters, second, sensor)


def meets_slam_targets(name: str, errors: StretchErrors) -> bool:
    """Tell whether a calibrated run is accurate, and its covariance honest."""
    is_accurate = round(errors.mean_cm) <= MOST_ERRORS_CM[name]
    return is_accurate and LEAST_COVERAGE <= errors.within_95 <= MOST_COVERAGE


def report_slam(data: Path) -> bool:
    """Print the table for real SLAM, and return whether every target is met."""
    if not data.is_dir():
        print('Left out: the drives with SLAM are not in ../shared/data/slam.')
        return True
    print(
        '| drive | nominal, cm (in 95 % ellipse) | calibrated | target, cm |\n' + '|---' * 4 + '|'
    )
    all_met = True
    for name, most_cm in MOST_ERRORS_CM.items():
        before, after = slam_halves(data / name)
        all_met &= (met := meets_slam_targets(name, after))
        print(f'| {name}{"" if met else " MISSED"} | {before} | {after} | {most_cm} |', flush=True)
    print()
    return all_met


def report_spoilt(data: Path, robots: Iterable[str]) -> bool:
    """Print the table for spoilt motion capture, and return whether every target is met."""
    if not data.is_dir():
        print('Left out: the OptiOdom runs are not in ../shared/data/optiodom.')
        return True
    print('| robot | reference | nominal, cm | calibrated, cm | most noise / allowed |')
    print('|---' * 5 + '|')
    met = [each for robot in robots for each in _spoilt_rows(data, robot)]
    print()
    return all(met)


def _spoilt_rows(data: Path, robot: str) -> Iterator[bool]:
    nominal = OdometryConfig.from_file(data / f'{robot}.yaml')
    paths = sorted((data / robot).glob('*.csv'))
    groups = sorted({path.stem.rpartition('-')[0] for path in paths})
    halves: tuple[list[list[Record]], list[list[Record]]] = [], []
    for path in paths:
        half = groups.index(path.stem.rpartition('-')[0]) % 2
        halves[half].append(list(read_log(path, nominal.joint_names)))
    unseen = _recordings(halves[1], nominal)
    clean = calibrate(nominal, _recordings(halves[0], nominal))
    sensor = ReferenceSensor(lag_s=median(each.value for each in clean.lags.values()))
    before = StretchErrors.of(nominal, {}, unseen, sensor)

    def row(label: str, calibration: Calibration) -> bool:
        after = StretchErrors.of(nominal, calibration.parameters, unseen, sensor)
        excess = _noise_excess(nominal, clean, calibration)
        met = calibration.is_adopted and after.mean_cm < before.mean_cm and excess <= 1
        print(
            f'| {robot}{"" if met else " MISSED"} | {label} | {before.mean_cm:.1f} '
            f'| {after.mean_cm:.1f} | {excess:.2f} |',
            flush=True,
        )
        return met

    yield row('motion capture', clean)
    for label, (faults, is_carried) in LOCALISERS.items():
        following = nominal if is_carried else None
        logs = [spoilt(log, faults, seed, following) for seed, log in enumerate(halves[0])]
        yield row(label, calibrate(nominal, _recordings(logs, nominal)))


def _recordings(logs: Sequence[Iterable[Record]], config: OdometryConfig) -> list[Recording]:
    return [each for index, log in enumerate(logs) for each in record(str(index), log, config)]


def _noise_excess(start: OdometryConfig, clean: Calibration, fitted: Calibration) -> float:
    """Return the largest systematic noise over three times the clean fit's, or over its start."""
    by_clean, by_fitted = ({**start.parameters, **each.parameters} for each in (clean, fitted))
    return max(
        float(by_fitted[name] / max(MOST_NOISE_RATIO * by_clean[name], start.parameters[name]))
        for name in (f'noise.{each}' for each in NOISE_NAMES)
    )
