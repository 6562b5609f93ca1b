"""Online calibration on real robots: the error over 10 m stretches of each drive's second half.

Each stretch is driven with what had been learnt when it began, and with no localiser.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import isnan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from diffdrive_odometry.base import JointSample, Odometry, OdometryConfig
from diffdrive_odometry.calibration import calibrate, record
from diffdrive_odometry.calibration.parameters.unknowns import reconfigured
from diffdrive_odometry.evaluation import metrics
from diffdrive_odometry.evaluation.poses import Floats, Poses, running_total
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import ReferencePose, read_log
from diffdrive_odometry.logs.common.records import Record
from tools.bench.localiser import LocaliserFaults, spoilt

STRETCH_M, MOST_STRETCHES = 10.0, 60
MOST_TO_NOMINAL, MOST_TO_BATCH = 0.4, 1.1
LEAST_MEAN_COVERAGE, LEAST_COVERAGE = 0.85, 0.7
MOST_MEAN_HARM, MOST_HARM, MOST_WITH_JUMPS = 1.02, 1.1, 1.05

_ONLINE = {'online_calibration.enabled': True}
_RUN_IN_SAMPLES = 30  # before a stretch, so that the odometry does not start up at speed
_PERIOD_NS = 50_000_000  # between two runs that are laid end to end


class DataSet(NamedTuple):
    """Where a robot's runs are under ../shared/data, and what its reference is like."""

    config: str
    runs: str
    localiser_hz: float = 0.0  # to spoil the reference to; zero if it is a localiser's already
    lag_s: float = 0.0


SETS = {
    **{
        name: DataSet(f'slam/{name}/robot.yaml', f'slam/{name}/*.csv')
        for name in ('intel', 'fr079', 'fhw')
    },
    'differential': DataSet('optiodom/differential.yaml', 'optiodom/differential/*.csv', 1.0),
    'tricycle': DataSet('optiodom/tricycle.yaml', 'optiodom/tricycle/*.csv', 10.0, 0.2),
    'omni': DataSet('optiodom/omni.yaml', 'optiodom/omni/*.csv', 5.0),
    'mecanum': DataSet('optiodom/mecanum.yaml', 'optiodom/mecanum/*.csv', 2.0, 0.1),
    'warthog': DataSet('gyro/warthog/robot.yaml', 'gyro/warthog/*.csv', 5.0, 0.37),
    'husky': DataSet('gyro/husky_spliced/robot.yaml', 'gyro/husky_spliced/*.csv', 2.0),
    'car': DataSet('gyro/car/robot.yaml', 'gyro/car/*.csv', 10.0, 0.028),
}


class Score(NamedTuple):
    """Over the stretches."""

    error_m: float  # the mean at their ends
    coverage: float  # of the 95 % ellipse


class Row(NamedTuple):
    """One robot's scores."""

    nominal: Score
    batch: Score  # from `calibrate`, which saw the first half with the localiser's poses
    online: Score
    right: Score  # from `calibrate`, which saw the whole drive with the true poses
    online_from_right: Score
    with_jumps: Score


def laid_end_to_end(runs: Sequence[Sequence[Record]]) -> list[Record]:
    """Join runs into one drive, with continuous stamps, wheel angles and reference poses."""
    drive: list[Record] = []
    end_ns, end_pose, end_angles = 10**9, Pose(), dict[str, float]()
    for run in runs:
        joints = [each for each in run if isinstance(each, JointSample)]
        poses = [each for each in run if isinstance(each, ReferencePose) and not isnan(each.yaw)]
        shift_ns = end_ns + _PERIOD_NS - joints[0].stamp_ns
        shift = end_pose @ Pose(*poses[0][1:]).inverse()
        offsets = [
            0.0 if 'steer' in name else end_angles.get(name, angle) - angle
            for name, angle in zip(joints[0].names, joints[0].positions)
        ]
        records: list[Record] = [*joints, *poses]
        for each in sorted(records, key=lambda each: each.stamp_ns):
            end_ns = each.stamp_ns + shift_ns
            if isinstance(each, JointSample):
                angles = [angle + offset for angle, offset in zip(each.positions, offsets)]
                end_angles = dict(zip(each.names, angles))
                drive.append(JointSample(end_ns, each.names, angles, each.velocities))
            elif isinstance(each, ReferencePose):
                end_pose = shift @ Pose(*each[1:])
                drive.append(ReferencePose(end_ns, *end_pose))
    return drive


class Course:
    """A drive, and the stretches of its second half that are scored."""

    def __init__(self, data: Path, data_set: DataSet) -> None:
        """Read the runs, in an order that mixes their kinds of path."""
        self.nominal = OdometryConfig.from_file(data / data_set.config)
        paths = sorted(data.glob(data_set.runs))
        order = np.random.default_rng(0).permutation(len(paths))
        self.records = laid_end_to_end(
            [list(read_log(paths[index], self.nominal.joint_names)) for index in order]
        )
        self.joints = [each for each in self.records if isinstance(each, JointSample)]
        # Where the joints come in separate messages, only some of those give a pose.
        odometry = Odometry(self.nominal)
        self._giving = [i for i, each in enumerate(self.joints) if odometry.integrate(each)]
        self._pose_times_s = np.array([self.joints[i].stamp_ns for i in self._giving]) * 1e-9
        rows = np.array([each for each in self.records if isinstance(each, ReferencePose)])
        self._truth, self._times_s = Poses.from_rows(rows[:, 1:]), rows[:, 0] * 1e-9
        self._times_s -= data_set.lag_s
        path_m = running_total(np.abs(np.diff(self._truth.position)))
        starts_m = np.linspace(path_m[-1] / 2, path_m[-1] - STRETCH_M - 1, MOST_STRETCHES)
        self._stretches = np.searchsorted(path_m, np.add.outer(starts_m, [0, STRETCH_M]))
        self.half_ns = rows[self._stretches[0, 0], 0]

    def calibrated(self, records: Sequence[Record]) -> OdometryConfig:
        """Return the file that `calibrate` makes of these records."""
        result = calibrate(self.nominal, record('drive', records, self.nominal))
        return reconfigured(self.nominal, result.parameters)

    def score(self, config: OdometryConfig, records: Sequence[Record] | None = None) -> Score:
        """Drive each stretch. With `records`, online calibration has learnt from them so far."""
        states: list[Any] = [None] * len(self._stretches)
        if records is not None:
            config = reconfigured(config, _ONLINE)
            states = list(self._learnt(config, records))
        rows = [self._drive(config, *each) for each in zip(states, self._stretches)]
        errors, covariances = np.split(np.transpose(rows), [2])
        distances = metrics.squared_mahalanobis(errors, covariances)
        return Score(float(np.hypot(*errors).mean()), metrics.coverage(distances, 0.95))

    def _learnt(self, config: OdometryConfig, records: Sequence[Record]) -> Iterator[Any]:
        odometry = Odometry(config)
        starts_ns = (self._times_s[self._stretches[:, 0]] * 1e9).tolist()
        cuts = np.searchsorted([each.stamp_ns for each in records], [0, *starts_ns])
        for first, last in pairwise(cuts):
            for each in records[first:last]:
                if isinstance(each, JointSample):
                    odometry.integrate(each)
                elif isinstance(each, ReferencePose):
                    odometry.add_localiser_pose(each.stamp_ns, Pose(*each[1:]))
            yield odometry.export_calibration()

    def _drive(self, config: OdometryConfig, state: Any, ends: Floats) -> list[float]:
        """Return the error in x and y at a stretch's end, and then its covariance."""
        odometry = Odometry(config)
        if state:
            odometry.restore_calibration(state)
        after_start, after_end = np.searchsorted(self._pose_times_s, self._times_s[ends])
        first, last = self._giving[after_start - 1], self._giving[after_end]
        for each in self.joints[max(first - _RUN_IN_SAMPLES, 0) : first]:
            odometry.integrate(each)
        odometry.set_pose()
        rows = [
            (each.stamp_ns * 1e-9, *odometry.pose)
            for each in self.joints[first : last + 1]
            if odometry.integrate(each)
        ]
        table = np.array(rows)
        table[:, 3] = np.unwrap(table[:, 3])
        driven = Poses.from_rows(table[:, 1:]).interpolated(table[:, 0], self._times_s[ends])
        truth = self._truth.at(ends)
        error = driven.relative_to(driven.at(0)).position - truth.relative_to(truth.at(0)).position
        return [error[1].real, error[1].imag, *odometry.pose_covariance]


def localised(course: Course, data_set: DataSet, jump_period_s: float = 120.0) -> list[Record]:
    """Return the drive as a localiser would have given it."""
    if data_set.localiser_hz:
        faults = LocaliserFaults(data_set.localiser_hz, jump_period_s=jump_period_s)
    elif jump_period_s < 120:
        faults = LocaliserFaults(1000.0, 0.0, 0.0, jump_period_s)
    else:
        return course.records
    return list(spoilt(course.records, faults))


def row(data: Path, data_set: DataSet) -> Row:
    """Return one robot's scores."""
    course = Course(data, data_set)
    records, nominal = localised(course, data_set), course.nominal
    batch = course.calibrated([each for each in records if each.stamp_ns < course.half_ns])
    right = course.calibrated(course.records)
    return Row(
        course.score(nominal),
        course.score(batch),
        course.score(nominal, records),
        course.score(right),
        course.score(right, records),
        course.score(nominal, localised(course, data_set, 15.0)),
    )


def report(data: Path) -> bool:
    """Print the table, and return whether every target is met."""
    if not all((data / each.config).is_file() for each in SETS.values()):
        print('Left out: the real runs for online calibration are not in ../shared/data.')
        return True
    print(
        '| robot | nominal, cm | `calibrate`, cm | online, cm | in 95 % ellipse '
        '| online / nominal | online / `calibrate` | from a right file '
        '| a jump every 15 s / nominal |'
    )
    print('|---' * 9 + '|')
    table = []
    for name, data_set in SETS.items():
        scores = row(data, data_set)
        nominal, batch, online, right, from_right, jumping = (each.error_m for each in scores)
        ratios = online / nominal, online / batch, from_right / right, jumping / nominal
        table.append((scores.online.coverage, *ratios))
        print(
            f'| {name} | {100 * nominal:.0f} | {100 * batch:.0f} | {100 * online:.0f} '
            f'| {100 * scores.online.coverage:.0f} % |',
            ' | '.join(f'{each:.2f}' for each in ratios) + ' |',
            flush=True,
        )
    coverages, *columns = np.transpose(table)
    means = np.exp(np.log(columns).mean(axis=1))
    print(
        f'| mean | | | | {100 * coverages.mean():.0f} % |',
        ' | '.join(f'{each:.2f}' for each in means) + ' |\n',
    )
    met = {
        'gain': means[0] <= MOST_TO_NOMINAL and means[1] <= MOST_TO_BATCH,
        'coverage': coverages.mean() >= LEAST_MEAN_COVERAGE and coverages.min() >= LEAST_COVERAGE,
        'a right file': means[2] <= MOST_MEAN_HARM and columns[2].max() <= MOST_HARM,
        'jumps': columns[3].max() <= MOST_WITH_JUMPS,
    }
    for target in (target for target, is_met in met.items() if not is_met):
        print(f'MISSED: {target}')
    return all(met.values())
