"""The gyroscope's and calibration's accuracy on real runs, each left out of the fit in turn."""

from collections.abc import Iterable, Iterator, Sequence
from math import inf
from pathlib import Path
from types import NoneType
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base import GyroSample, Odometry, OdometryConfig
from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.calibration.parameters.unknowns import reconfigured
from diffdrive_odometry.evaluation import metrics
from diffdrive_odometry.evaluation.alignment import aligned
from diffdrive_odometry.evaluation.poses import Floats, Poses, integrate, running_total
from diffdrive_odometry.logs import ReferencePose, read_log
from diffdrive_odometry.logs.common.records import Record

COLUMNS = ('nominal', 'calibrated', 'gyro', 'calibrated and gyro', 'fitted to the gyro')
MOST_RATIO = 1.1  # to the best of an earlier trial's columns
LEAST_COVERAGE, MOST_COVERAGE = 0.85, 0.99
_LEAST_REST_S = 2.0


class RunSet(NamedTuple):
    """How the runs in one folder are scored; see the data's README."""

    best_of_trial_m: float
    lag_s: float = 0.0
    span_s: float = inf
    """The pose is set anew this often."""
    is_exact: bool = True
    """Whether the reference is good enough to start from, and to judge the covariance by."""
    mount_yaw: float = 0.0


SETS = {
    'warthog': RunSet(1.61, lag_s=0.37),
    'husky_spliced': RunSet(0.89, span_s=10.0),
    'husky_gnss': RunSet(5.8, is_exact=False),
    # The trial left the car out. Its one run is cut in two; lag and mount are `calibrate`'s.
    'car': RunSet(inf, lag_s=0.028, mount_yaw=0.015),
}


class Result(NamedTuple):
    """Of one way to run the odometry."""

    largest_error_m: float
    within_95: float


def drive(config: OdometryConfig, records: Sequence[Record], runs: RunSet) -> list[Floats]:
    """Return (8, n) for each span: the errors in x and y, and then their covariance."""
    return _compared(_estimates(config, records, runs.span_s), records, runs)


def _compared(
    estimates: Iterable[Floats], records: Sequence[Record], runs: RunSet
) -> list[Floats]:
    poses = [each for each in records if isinstance(each, ReferencePose)]
    times_s = np.array([each.stamp_ns for each in poses]) * 1e-9 - runs.lag_s
    _, x, y, yaw = np.array(poses, dtype=float).T
    spans = []
    for rows in estimates:
        is_within = (times_s >= rows[0, 0]) & (times_s <= rows[0, -1])
        if np.count_nonzero(is_within) < 3:
            continue
        rows[3] = np.unwrap(rows[3])
        at_poses = np.array([np.interp(times_s[is_within], rows[0], row) for row in rows[1:]])
        odometry = Poses(at_poses[0] + 1j * at_poses[1], at_poses[2])
        truth = Poses(x + 1j * y, yaw - runs.mount_yaw).at(is_within)
        anchors = np.arange(1 if runs.is_exact else len(truth.yaw))
        truth = aligned(truth.at(anchors), odometry.at(anchors), 1.0, carried=truth)
        misses = odometry.position - truth.position
        is_moving = np.r_[False, np.diff(odometry.position) != 0]  # or rests would outvote
        spans.append(np.vstack([misses.real, misses.imag, at_poses[3:]])[:, is_moving])
    return [span for span in spans if span.size]


def _estimates(
    config: OdometryConfig, records: Sequence[Record], span_s: float
) -> Iterator[Floats]:
    """Yield (10, n) for each span: the time, the pose and its covariance."""
    odometry = Odometry(config)
    rows: list[tuple[float, ...]] = []
    for each in records:
        if isinstance(each, GyroSample):
            odometry.add_gyro(each)
        elif not isinstance(each, ReferencePose) and (estimate := odometry.update(each)):
            rows.append((estimate.stamp_ns * 1e-9, *estimate.pose, *estimate.pose_covariance))
            if rows[-1][0] - rows[0][0] >= span_s:
                yield np.transpose(rows)
                odometry.set_pose()
                rows = []
    if span_s == inf:
        yield np.transpose(rows)


def _plain_estimates(
    config: OdometryConfig, records: Sequence[Record], span_s: float
) -> Iterator[Floats]:
    """Like `_estimates`, with the turn from the gyroscope less its bias at the latest rest."""
    samples = [each for each in records if isinstance(each, GyroSample)]
    times_s = np.array([each.stamp_ns for each in samples]) * 1e-9
    rates = np.array([config.gyro.yaw_rate(each) for each in samples])
    angles = running_total((rates[1:] + rates[:-1]) / 2 * np.diff(times_s))
    bias = rest_s = rest_turn = 0.0
    for rows in _estimates(config, records, span_s):
        wheels = Poses(rows[1] + 1j * rows[2], np.unwrap(rows[3]))
        steps = wheels.at(slice(1, None)).relative_to(wheels.at(slice(-1)))
        chords = steps.position * np.exp(-0.5j * steps.yaw)
        turns = np.diff(np.interp(rows[0], times_s, angles))
        for index, duration_s in enumerate(np.diff(rows[0])):
            is_still = not (chords[index] or steps.yaw[index])
            rest_s, rest_turn = (
                is_still * (rest_s + duration_s),
                is_still * (rest_turn + turns[index]),
            )
            bias = rest_turn / rest_s if rest_s >= _LEAST_REST_S else bias
            turns[index] -= bias * duration_s
        poses = integrate(np.array([chords.real, chords.imag, turns]))
        yield np.vstack([rows[0], poses.position.real, poses.position.imag, poses.yaw, rows[4:]])


def report_uncalibrated(data: Path) -> bool:
    """Print the fusion against the two plain estimates, and return whether it keeps up."""
    if not data.is_dir():
        print('Left out: the runs with a gyroscope are not in ../shared/data/gyro.')
        return True
    print('| runs | wheels, m | plain gyroscope, m | fused, m | / the better |')
    print('|---' * 5 + '|')
    ratios = []
    for name, runs in SETS.items():
        nominal = OdometryConfig.from_file(data / name / 'robot.yaml')
        spans: tuple[list[Floats], ...] = [], [], []
        for path in sorted((data / name).glob('*.csv')):
            log = list(read_log(path, nominal.joint_names, with_gyro=True))
            spans[0].extend(drive(nominal, log, runs))
            spans[1].extend(_compared(_plain_estimates(nominal, log, runs.span_s), log, runs))
            spans[2].extend(drive(reconfigured(nominal, {'gyro.enabled': True}), log, runs))
        wheels, plain, fused = (_result(each).largest_error_m for each in spans)
        ratios.append(fused / min(wheels, plain))
        print(f'| {name} | {wheels:.2f} | {plain:.2f} | {fused:.2f} | {ratios[-1]:.2f} |')
    print()
    return max(ratios) <= MOST_RATIO


def left_out(folder: Path) -> dict[str, Result]:
    """Return each column's result. Each run is driven with what the others gave."""
    nominal = OdometryConfig.from_file(folder / 'robot.yaml')
    paths = sorted(folder.glob('*.csv'))
    logs = [list(read_log(path, nominal.joint_names, with_gyro=True)) for path in paths]
    if len(logs) == 1:
        logs = [logs[0][: len(logs[0]) // 2], logs[0][len(logs[0]) // 2 :]]
    fused = reconfigured(nominal, {'gyro.enabled': True})
    spans: dict[str, list[Floats]] = {column: [] for column in COLUMNS}
    for log in logs:
        others = [each for each in logs if each is not log]
        configs = (
            nominal,
            _calibrated(nominal, others, without=GyroSample),
            fused,
            _calibrated(fused, others),
            _calibrated(nominal, others, without=ReferencePose),
        )
        for column, config in zip(COLUMNS, configs):
            spans[column] += drive(config, log, SETS[folder.name])
    return {column: _result(each) for column, each in spans.items()}


def _calibrated(
    start: OdometryConfig, logs: Sequence[Sequence[Record]], without: type = NoneType
) -> OdometryConfig:
    recordings = [
        recording
        for index, log in enumerate(logs)
        for recording in record(str(index), (r for r in log if not isinstance(r, without)), start)
    ]
    return reconfigured(start, calibrate(start, recordings).parameters)


def _result(spans: Sequence[Floats]) -> Result:
    errors, covariances = np.split(np.hstack(spans), [2])
    return Result(
        float(np.mean([np.hypot(*span[:2]).max() for span in spans])),
        metrics.coverage(metrics.squared_mahalanobis(errors, covariances), 0.95),
    )


def misses(name: str, results: dict[str, Result]) -> list[str]:
    """Return the targets that a set's results do not meet."""
    nominal, calibrated, gyro, both, fitted = (results[each].largest_error_m for each in COLUMNS)
    runs, within_95 = SETS[name], results['calibrated and gyro'].within_95
    met = {
        'accuracy': min(gyro, both) <= MOST_RATIO * runs.best_of_trial_m,
        'no worse': max(calibrated, fitted) <= nominal and both <= gyro,
        'coverage': not runs.is_exact or LEAST_COVERAGE <= within_95 <= MOST_COVERAGE,
    }
    return [target for target, is_met in met.items() if not is_met]


def report(data: Path) -> bool:
    """Print the table, and return whether every target is met."""
    if not data.is_dir():
        print('Left out: the runs with a gyroscope are not in ../shared/data/gyro.')
        return True
    print('| runs |', ' | '.join(COLUMNS), '| in 95 % ellipse |')
    print('|---' * (len(COLUMNS) + 2) + '|')
    all_met = True
    for name, runs in SETS.items():
        results = left_out(data / name)
        missed = misses(name, results)
        all_met &= not missed
        within_95 = f'{100 * results["calibrated and gyro"].within_95:.0f} %'
        print(
            f'| {name}{"".join(f", MISSED {each}" for each in missed)} |',
            ' | '.join(f'{results[column].largest_error_m:.2f}' for column in COLUMNS),
            f'| {within_95 if runs.is_exact else ""} |',
            flush=True,
        )
    return all_met
