"""Fits the geometry: roughly on short windows, which cannot go far wrong, then on long ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.data.recording import LONGEST_LAG_S
from diffdrive_odometry.calibration.data.reference_error import (
    ReferenceNoise,
    measure_jitter,
)
from diffdrive_odometry.calibration.data.wander import Wander, fit_wander
from diffdrive_odometry.calibration.data.wheel_model import redundancy
from diffdrive_odometry.calibration.data.windows import Stretches, Window, find_stretches
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import (
    MOUNT_YAW,
    RADIUS,
    Role,
    reconfigured,
)
from diffdrive_odometry.calibration.solver.first_guess import first_guess
from diffdrive_odometry.calibration.solver.gyro_check import gyro_factor, with_bias_by_wheels
from diffdrive_odometry.calibration.solver.least_squares import Problem
from diffdrive_odometry.calibration.solver.normal_equations import (
    WEAK_PRIOR,
    Choice,
    NormalEquations,
)
from diffdrive_odometry.calibration.solver.plausibility import check_follows, check_sizes
from diffdrive_odometry.calibration.solver.residuals import (
    Comparison,
    PathAgainstReference,
    WheelsAgainstEachOther,
    WheelsAgainstGyro,
)
from diffdrive_odometry.calibration.solver.scope import choose_frame, scope_of
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.evaluation.poses import Floats, Poses
from diffdrive_odometry.logs.common.records import Progress

# Lengths are in robot sizes.
_SHORTEST_WINDOW = 3.0
_LONGEST_WINDOW = 200.0
_LEAST_DRIVING = 4.0

_WINDOW_GROWTH = 5.0
_GROWTH_IN_WANDER = 2.5
_MUCH_WANDER = 0.4  # of the disagreement with the odometry
_MOST_YAW_DRIFT = 0.25  # rad, within a block
_MOST_SHRINKAGE = 6.0  # a fit that has gone wrong may explain the driving by shrinking it away
_BLOCKS_WANTED = 16
_FEWEST_WINDOWS = 4
_MOST_ROUGH_WINDOWS = 400
_MOST_ROUNDS = 4
_LAG_SPACING_S, _LAG_DOUBT_S = 0.2, 0.5


@dataclass(frozen=True)
class GeometryFit:
    """The unknowns' values, and what they were found from."""

    predictor: Predictor
    far_changes: Mapping[str, float]
    """What had to change before the fit could start. The unknowns count from there."""
    guess: Guess
    """With the values of `choice.confounded` in it."""
    choice: Choice
    excluded: Sequence[int]
    equations: NormalEquations
    covariance: Floats
    lag_deviations_s: Floats
    uses_gyro: bool
    reference_noise: ReferenceNoise
    stretches: Stretches
    blocks: Sequence[Window]
    """The parts of the driving that are left out in turn, in the order of `equations`."""
    windows: Sequence[Window]
    """Those that were laid on the reference: the blocks, unless its wander needs longer ones."""

    @property
    def is_reference_coarse(self) -> bool:
        """Whether the reference wanders further than the odometry drifts within a block."""
        wander = self.reference_noise.wander
        return self.windows is not self.blocks or bool(wander and wander.share > _MUCH_WANDER)

    @property
    def gyro_noise(self) -> float:
        """The gyroscope's random error after a second, at its fitted scale."""
        driving = self.predictor.driving
        scale = self.predictor.config(self.guess).gyro.scale / driving.config.gyro.scale
        return abs(scale) * driving.gyro_noise

    @property
    def believed(self) -> Guess:
        """The guess without the values that the driving cannot tell from others."""
        values = self.guess.values.copy()
        values[list(self.choice.confounded)] = 0.0
        return self.guess.with_values(values)


def fit_geometry(driving: Driving, progress: Progress) -> GeometryFit:
    """Return the best geometry, and the sensors' lags, scale and mount; or raise InputError."""
    start = first_guess(driving)
    search = _Search(driving, start.changes)
    progress(0.1)
    if driving.has_reference:
        search.follow_reference(start.span_s, progress)
    if driving.gyro:
        search.bring_in_gyro()
    check_sizes(search.predictor, search.guess)
    progress(0.6)
    return search.finish(progress)


class _Search:
    """The guess so far, and the windows that it is compared in."""

    def __init__(self, driving: Driving, far_changes: Mapping[str, float]) -> None:
        self._driving = driving
        self._uses_gyro, self._sees_distance = False, driving.has_reference
        self._unexplained = inf  # in short windows
        self._reach = inf  # the length of driving within which the wheels keep their heading
        self._start_from(far_changes)
        self.guess = self.predictor.zero()
        self._stretches = self._find_stretches(finds_faults=False)
        if self._stretches.length < _LEAST_DRIVING * self.predictor.size(self.guess):
            sensor = 'a reference' if driving.has_reference else 'a gyroscope'
            raise InputError(
                f'the wheels move only {self._stretches.length:.3g} m while there is {sensor}; '
                "record a longer drive, or check 'position_scale'"
            )

    def follow_reference(self, span_s: float, progress: Progress) -> None:
        """Fit every unknown of the wheels, each held near its start by the doubt in it."""
        stretches, final = self._stretches, self._block_length()
        length = min(final, self._shortest_length(span_s))
        windows = self._cut(length, _MOST_ROUGH_WINDOWS)
        if MOUNT_YAW not in self._excluded:
            self.guess.values[MOUNT_YAW] = self._path(windows).mount_yaw(self.guess)
        self._solve(windows, Role.GEOMETRY, Role.REFERENCE)
        self._search_lags(windows)
        self._solve(windows, Role.GEOMETRY, Role.REFERENCE)
        self._unexplained = self._path(windows).unexplained_share(self.guess)
        while True:
            progress(0.2 + 0.3 * min(length / final, 1.0))
            covered = len(windows) * length
            self._note_drift(self._path(windows).yaw_variance(self.guess) / covered)
            self._stretches = self._find_stretches(finds_faults=True)
            if self._stretches.length < stretches.length / _MOST_SHRINKAGE:
                check_follows(inf)
            final = self._block_length()
            length = min(length * _WINDOW_GROWTH, final)
            windows = self._cut(length, _MOST_ROUGH_WINDOWS)
            self._solve(windows, *Role)
            if length >= final:
                return

    def bring_in_gyro(self) -> None:
        """From here on, let the gyroscope steer the path and check the wheels, if it can."""
        factor = gyro_factor(self.predictor, self.guess) if self._driving.has_reference else 1.0
        if factor is None:
            return
        self._uses_gyro = True
        rescaled = {'gyro.scale': factor * self._driving.config.gyro.scale} if factor != 1 else {}
        self._start_from({**self._far_changes, **rescaled})
        # By the wheels first: over a long window, an unknown bias curls the path up.
        self.guess = with_bias_by_wheels(self.predictor, self.guess)
        for roles in ([Role.GEOMETRY], list(Role)):
            self._solve(self._cut(self._block_length(), _MOST_ROUGH_WINDOWS), *roles)
        self._stretches = self._find_stretches(finds_faults=False)
        variance = WheelsAgainstGyro(self.predictor, self.guess).yaw_variance(self.guess)
        self._note_drift(variance / self._stretches.length)

    def finish(self, progress: Progress) -> GeometryFit:
        """Choose the unknowns that the driving shows, and fit those alone."""
        predictor, excluded = self.predictor, self._excluded
        self._stretches = self._find_stretches(finds_faults=self._driving.has_reference)
        blocks = self._cut(self._block_length())
        windows, wander = self._windows_beyond_wander(blocks)
        starts_s = self._driving.check_times_s[[block.poses[0] for block in blocks]]
        every = [index for index in range(len(predictor.unknowns)) if index not in excluded]
        problem = self._problem(windows)
        if self._driving.has_reference and not self._driving.mount:
            equations = problem.equations(starts_s, range(len(predictor.unknowns)))
            excluded = choose_frame(equations, excluded, predictor.size(self.guess))
            every = [index for index in range(len(predictor.unknowns)) if index not in excluded]
        else:
            equations = problem.equations(starts_s, every)
        if self._uses_gyro and RADIUS in equations.choose(excluded).confounded:
            self._assume_radius(blocks)
            return self.finish(progress)

        weak_priors, choice = np.full(len(predictor.unknowns), WEAK_PRIOR), None
        for done in range(_MOST_ROUNDS):
            previous, choice = choice, equations.choose(excluded)
            if choice == previous:
                break
            values = equations.solve(choice.solved)
            self.guess = problem.solve(values, choice.solved, weak_priors, 1e-5)
            problem = self._problem(windows)
            equations = problem.equations(starts_s, every)
            progress(0.6 + 0.4 * (done + 1) / _MOST_ROUNDS)
        assert choice
        if self._driving.has_reference:
            check_follows(
                min(self._unexplained, self._path(windows).unexplained_share(self.guess))
            )
        else:
            check_follows(
                WheelsAgainstGyro(predictor, self.guess).unexplained_share(self.guess), 'gyroscope'
            )
        covariance = equations.covariance(sorted((*choice.solved, *choice.unproven)), excluded)
        return GeometryFit(
            predictor,
            self._far_changes,
            self.guess,
            choice,
            excluded,
            equations,
            covariance,
            problem.lag_deviations_s(covariance),
            self._uses_gyro,
            self._reference_noise(blocks, wander),
            self._stretches,
            blocks,
            windows,
        )

    def _start_from(self, far_changes: Mapping[str, float]) -> None:
        self._far_changes = far_changes
        origin = reconfigured(self._driving.config, far_changes)
        unknowns, self._excluded = scope_of(
            self._driving, origin, self._uses_gyro, self._sees_distance, far_changes
        )
        self.predictor = Predictor(self._driving, origin, unknowns)
        self._priors = np.array([
            WEAK_PRIOR if each.role is Role.REFERENCE else max(each.doubt, each.reach)
            for each in unknowns
        ])  # fmt: skip

    def _assume_radius(self, windows: Sequence[Window]) -> None:
        """Where the reference is too coarse to show distance, fit what the gyroscope shows."""
        self._sees_distance, self.guess.values[RADIUS] = False, 0.0
        self._start_from(self._far_changes)
        self._solve(windows, Role.GEOMETRY)

    def _note_drift(self, yaw_variance_rate: float) -> None:
        """Keep windows short enough for the errors in them to stay linear."""
        shortest = _SHORTEST_WINDOW * _WINDOW_GROWTH * self.predictor.size(self.guess)
        self._reach = max(_MOST_YAW_DRIFT**2 / (yaw_variance_rate + 1e-12), shortest)

    def _windows_beyond_wander(self, blocks: list[Window]) -> tuple[list[Window], Wander | None]:
        """Lengthen the windows until the odometry's drift stands out of the reference's wander."""
        windows, length = blocks, self._block_length()
        wander = latest = self._wander(blocks) if self._driving.has_reference else None
        while latest and latest.share > _MUCH_WANDER and len(windows) > len(self._stretches.runs):
            length *= _GROWTH_IN_WANDER
            windows = self._stretches.cut(length)
            self._solve(windows, Role.GEOMETRY, Role.REFERENCE)
            latest = self._wander(windows)
            wander = latest or wander
        return windows, wander

    def _wander(self, windows: Sequence[Window]) -> Wander | None:
        driving, poses = self._driving, [each.poses for each in windows]
        size = self.predictor.size(self.guess)
        return fit_wander(poses, driving.check_times_s, driving.reference, self._odometry(), size)

    def _reference_noise(self, blocks: Sequence[Window], wander: Wander | None) -> ReferenceNoise:
        driving, size = self._driving, self.predictor.size(self.guess)
        poses = [each.poses for each in blocks if driving.has_reference]
        jitters = measure_jitter(poses, driving.reference, self._odometry(), size)
        return ReferenceNoise(driving.check_times_s, *jitters, wander)

    def _odometry(self) -> Poses:
        return self.predictor.sensor_poses(self.guess, slice(None), self._uses_gyro)

    def _solve(self, windows: Sequence[Window], *roles: Role) -> None:
        free = [
            index
            for index, each in enumerate(self.predictor.unknowns)
            if each.role in roles and each.role is not Role.ASSUMED and index not in self._excluded
        ]
        self.guess = self._problem(windows).solve(self.guess.values, free, self._priors, 1e-2)

    def _search_lags(self, windows: Sequence[Window]) -> None:
        """Try every lag, since a fit finds only the nearest minimum."""
        problem, guess = self._problem(windows), self.guess
        lags_s = np.arange(-LONGEST_LAG_S, LONGEST_LAG_S + 1e-6, _LAG_SPACING_S)
        trials = (guess._replace(lags_s=np.full_like(guess.lags_s, lag_s)) for lag_s in lags_s)
        costs = np.transpose([problem.costs_by_log(each) for each in trials])
        usual_s = lags_s[np.argmin(costs.sum(axis=0) + (lags_s / _LAG_DOUBT_S) ** 2)]
        costs += ((lags_s - usual_s) / _LAG_DOUBT_S) ** 2
        self.guess = guess._replace(lags_s=lags_s[costs.argmin(axis=1)])

    def _problem(self, windows: Sequence[Window]) -> Problem:
        comparisons: list[Comparison] = []
        if self._driving.has_reference:
            comparisons.append(self._path(windows))
        if self._uses_gyro:
            comparisons.append(WheelsAgainstGyro(self.predictor, self.guess))
        if redundancy(self._driving.config) > 0:
            comparisons.append(WheelsAgainstEachOther(self.predictor, self.guess, windows))
        return Problem(self.predictor, comparisons, self.guess)

    def _path(self, windows: Sequence[Window]) -> PathAgainstReference:
        return PathAgainstReference(
            self.predictor, self.guess, self._stretches, windows, self._uses_gyro
        )

    def _find_stretches(self, finds_faults: bool) -> Stretches:
        driving, predictor, guess = self._driving, self.predictor, self.guess
        steps, times_s = predictor.wheel_motion(guess).steps, predictor.check_times_s(guess)
        stretches = find_stretches(driving, steps, predictor.size(guess), times_s)
        if not finds_faults:
            return stretches
        return stretches.without_faults(times_s, driving.reference, self._odometry())

    def _cut(self, length: float, most: float = inf) -> list[Window]:
        windows = self._stretches.cut(length)
        if len(windows) < _FEWEST_WINDOWS:
            raise InputError(
                'there are too few reference poses while the robot moves; record a longer drive, '
                'or the reference at a higher rate'
            )
        return windows[:: 1 + int(len(windows) / most)]

    def _block_length(self) -> float:
        longest = _LONGEST_WINDOW * self.predictor.size(self.guess)
        return max(min(self._stretches.length / _BLOCKS_WANTED, longest, self._reach), 1e-9)

    def _shortest_length(self, span_s: float) -> float:
        """Return the shortest window that holds several poses and stands out of their noise."""
        stretches, driving = self._stretches, self._driving
        spacings = np.concatenate([np.diff(stretches.progress[run]) for run in stretches.runs])
        return max(
            _SHORTEST_WINDOW * self.predictor.size(self.guess),
            4 * float(np.median(spacings)),
            20 * driving.reference_jitter,
            span_s * stretches.length / float(np.ptp(driving.spans_s, axis=1).sum()),
        )
