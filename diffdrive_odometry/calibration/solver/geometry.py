"""Fits the geometry: roughly on short windows, which cannot go far wrong, then on long ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.driving import Driving
from diffdrive_odometry.calibration.data.reference_error import (
    ReferenceErrorModel,
    learn_reference_error,
)
from diffdrive_odometry.calibration.data.wheel_model import redundancy
from diffdrive_odometry.calibration.data.windows import Stretches, Window, find_stretches
from diffdrive_odometry.calibration.parameters.drive_unknowns import unknowns_for
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.parameters.unknowns import (
    MOUNT,
    WHEELS,
    Index,
    Role,
    reconfigured,
)
from diffdrive_odometry.calibration.solver.first_guess import (
    first_guess,
    gyro_factor,
    hardly_turns,
)
from diffdrive_odometry.calibration.solver.least_squares import RobustProblem, with_bias_by_wheels
from diffdrive_odometry.calibration.solver.normal_equations import (
    WEAK_PRIOR,
    NormalEquations,
    UnknownSelection,
)
from diffdrive_odometry.calibration.solver.plausibility import check_follows, check_sizes
from diffdrive_odometry.calibration.solver.residuals import (
    ConstraintResiduals,
    PathResiduals,
    ResidualBlock,
    TurnResiduals,
)
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.evaluation.poses import Floats, Poses
from diffdrive_odometry.logs.common.records import Progress

_FEWEST_WINDOWS = 4
_MOST_ROUGH_WINDOWS = 400
_MOST_ROUNDS = 4
_LAG_SPACING_S = 0.2


@dataclass(frozen=True)
class GeometryFit:
    """The unknowns' values, and what they were found from."""

    predictor: Predictor
    gross_changes: Mapping[str, float]
    """What had to change before the fit could start. The unknowns count from there."""
    guess: Guess
    """With the values of `selection.confounded` in it."""
    selection: UnknownSelection
    excluded: Sequence[int]
    equations: NormalEquations
    covariance: Floats
    lag_deviations_s: Floats
    uses_gyro: bool
    reference_error: ReferenceErrorModel
    stretches: Stretches
    blocks: Sequence[Window]
    """The parts of the driving that are left out in turn, in the order of `equations`."""
    windows: Sequence[Window]
    """The alignment windows: the blocks, lengthened when the reference's error is correlated."""

    @property
    def gyro_noise(self) -> float:
        """The gyroscope's angle random walk at its fitted scale, in rad after 1 s."""
        driving = self.predictor.driving
        scale = self.predictor.config(self.guess).gyro.scale / driving.config.gyro.scale
        return abs(scale) * driving.gyro_noise

    @property
    def accepted(self) -> Guess:
        """The guess without the values that the driving cannot tell from others."""
        values = self.guess.values.copy()
        values[list(self.selection.confounded)] = 0.0
        return self.guess._replace(values=values)


def fit_geometry(driving: Driving, progress: Progress) -> GeometryFit:
    """Return the best geometry, and the sensors' lags, scale and mount; or raise InputError."""
    start = first_guess(driving)
    fit = _CoarseToFine(driving, start.changes)
    progress(0.1)
    if driving.has_reference:
        fit.fit_to_reference(start.span_s, progress)
    if driving.gyro:
        fit.add_gyro()
    check_sizes(fit.predictor, fit.guess)
    progress(0.6)
    return fit.finish(progress)


class _CoarseToFine:
    """The guess so far, and the windows that it is compared in."""

    def __init__(self, driving: Driving, gross_changes: Mapping[str, float]) -> None:
        self._driving = driving
        self._uses_gyro, self._shows_distance = False, driving.has_reference
        self._unexplained = inf  # in short windows
        self._linear_length = inf  # the driving within which the wheels keep their heading
        self._start_from(gross_changes)
        self.guess = self.predictor.zero()
        self._stretches = self._find_stretches(finds_faults=False)
        if self._stretches.length < _FEWEST_WINDOWS * self._size():
            sensor = 'a reference' if driving.has_reference else 'a gyroscope'
            raise InputError(
                f'the wheels move only {self._stretches.length:.3g} m while there is {sensor}; '
                "record a longer drive, or check 'position_scale'"
            )

    def fit_to_reference(self, span_s: float, progress: Progress) -> None:
        """Fit every unknown of the wheels, each held near its start by its prior."""
        first_length, final = self._stretches.length, self._block_length()
        length = min(final, self._shortest_length(span_s))
        windows = self._cut(length, _MOST_ROUGH_WINDOWS)
        if Index.MOUNT_YAW not in self._excluded:
            self.guess.values[Index.MOUNT_YAW] = self._path(windows).mount_yaw(self.guess)
        self._solve(windows, Role.GEOMETRY, Role.REFERENCE)
        self._search_lags(windows)
        self._solve(windows, Role.GEOMETRY, Role.REFERENCE)
        self._unexplained = self._path(windows).unexplained_share(self.guess)
        while True:
            progress(0.2 + 0.3 * min(length / final, 1.0))
            covered = len(windows) * length
            self._note_drift(self._path(windows).yaw_variance(self.guess) / covered)
            self._stretches = self._find_stretches(finds_faults=True)
            if self._stretches.length < first_length / TUNING.most_shrinkage:
                check_follows(inf)
            final = self._block_length()
            length = min(length * TUNING.window_growth, final)
            windows = self._cut(length, _MOST_ROUGH_WINDOWS)
            self._solve(windows, *Role)
            if length >= final:
                return

    def add_gyro(self) -> None:
        """From here on, let the gyroscope steer the path and check the wheels, if it can."""
        factor = gyro_factor(self.predictor, self.guess) if self._driving.has_reference else 1.0
        if factor is None:
            return
        self._uses_gyro = True
        rescaled = {'gyro.scale': factor * self._driving.config.gyro.scale} if factor != 1 else {}
        self._start_from({**self._gross_changes, **rescaled})
        # By the wheels first: over a long window, an unknown bias curls the path up.
        self.guess = with_bias_by_wheels(self.predictor, self.guess)
        for roles in ([Role.GEOMETRY], list(Role)):
            if self._driving.has_reference or not hardly_turns(self.predictor, self.guess):
                self._solve(self._cut(self._block_length(), _MOST_ROUGH_WINDOWS), *roles)
        self._stretches = self._find_stretches(finds_faults=False)
        variance = TurnResiduals(self.predictor, self.guess).yaw_variance(self.guess)
        self._note_drift(variance / self._stretches.length)

    def finish(self, progress: Progress) -> GeometryFit:
        """Select the unknowns that the driving shows, and fit those alone."""
        predictor, excluded, driving = self.predictor, self._excluded, self._driving
        self._stretches = self._find_stretches(finds_faults=driving.has_reference)
        reference_error = self._learn_reference_error()
        blocks = self._cut(self._block_length())
        windows, is_coarse = self._windows_beyond_wander(blocks, reference_error.wander[0])
        starts_s = driving.pose_times_s[[block.poses[0] for block in blocks]]
        every = range(len(predictor.unknowns))
        problem = self._problem(windows)
        if driving.has_reference and not driving.mount:
            equations = problem.equations(starts_s, every)
            excluded = _hold_sensor_or_wheels(equations, excluded, self.guess, self._size())
        else:
            equations = problem.equations(starts_s, [i for i in every if i not in excluded])
        if self._uses_gyro and Index.RADIUS in equations.select(excluded).confounded:
            self._hold_radius(blocks)
            return self.finish(progress)

        weak_priors, selection = np.full(len(every), WEAK_PRIOR), None
        for done in range(_MOST_ROUNDS):
            previous, selection = selection, equations.select(excluded)
            if selection == previous:
                break
            values = equations.solve(selection.solved)
            self.guess = problem.solve(values, selection.solved, weak_priors, 1e-5)
            problem = self._problem(windows)
            equations = problem.equations(starts_s, [i for i in every if i not in excluded])
            progress(0.6 + 0.4 * (done + 1) / _MOST_ROUNDS)
        assert selection
        self._check_follows(windows)
        observable = sorted((*selection.solved, *selection.insignificant))
        covariance = equations.covariance(observable, excluded)
        return GeometryFit(
            predictor=predictor,
            gross_changes=self._gross_changes,
            guess=self.guess,
            selection=selection,
            excluded=excluded,
            equations=equations,
            covariance=covariance,
            lag_deviations_s=problem.lag_deviations_s(covariance),
            uses_gyro=self._uses_gyro,
            reference_error=replace(reference_error, is_coarse=is_coarse),
            stretches=self._stretches,
            blocks=blocks,
            windows=windows,
        )

    def _start_from(self, gross_changes: Mapping[str, float]) -> None:
        self._gross_changes = gross_changes
        origin = reconfigured(self._driving.config, gross_changes)
        unknowns, self._excluded = unknowns_for(
            self._driving, origin, self._uses_gyro, self._shows_distance, gross_changes
        )
        self.predictor = Predictor(self._driving, origin, unknowns)
        self._priors = np.array([
            WEAK_PRIOR if each.role is Role.REFERENCE else max(each.prior, each.search_range)
            for each in unknowns
        ])  # fmt: skip

    def _hold_radius(self, windows: Sequence[Window]) -> None:
        """Where the reference is too coarse to show distance, fit what the gyroscope shows."""
        self._shows_distance, self.guess.values[Index.RADIUS] = False, 0.0
        self._start_from(self._gross_changes)
        self._solve(windows, Role.GEOMETRY)

    def _check_follows(self, windows: Sequence[Window]) -> None:
        if self._driving.has_reference:
            in_long_windows = self._path(windows).unexplained_share(self.guess)
            check_follows(min(self._unexplained, in_long_windows))
        else:
            turns = TurnResiduals(self.predictor, self.guess)
            check_follows(turns.unexplained_share(self.guess), 'gyroscope')

    def _note_drift(self, yaw_variance_per_m: float) -> None:
        """Keep windows short enough for the errors in them to stay linear."""
        shortest = TUNING.window_sizes[0] * TUNING.window_growth * self._size()
        longest = TUNING.most_yaw_drift_rad**2 / (yaw_variance_per_m + 1e-12)
        self._linear_length = max(longest, shortest)

    def _learn_reference_error(self) -> ReferenceErrorModel:
        driving, runs = self._driving, self._stretches.runs
        if not driving.has_reference:
            return ReferenceErrorModel(np.zeros(2), np.zeros(2))
        return learn_reference_error(
            runs, driving.pose_times_s, driving.reference, self._odometry(), self._size()
        )

    def _windows_beyond_wander(
        self, windows: list[Window], wander_m: float
    ) -> tuple[list[Window], bool]:
        """Lengthen windows until the odometry's drift stands out. Tell whether it was hidden."""
        length, is_coarse = self._block_length(), False
        while wander_m > TUNING.coarse_error_m:
            is_hidden = (
                wander_m**2 > TUNING.much_wander * self._path(windows).position_error_m ** 2
            )
            is_coarse |= bool(is_hidden)
            if not is_hidden or len(windows) <= len(self._stretches.runs):
                break
            length *= TUNING.window_growth / 2
            windows = self._stretches.cut(length)
            self._solve(windows, Role.GEOMETRY, Role.REFERENCE)
        return windows, is_coarse

    def _odometry(self) -> Poses:
        return self.predictor.sensor_poses(self.guess, slice(None), self._uses_gyro)

    def _size(self) -> float:
        return self.predictor.size(self.guess)

    def _solve(self, windows: Sequence[Window], *roles: Role) -> None:
        free = [
            index
            for index, each in enumerate(self.predictor.unknowns)
            if each.role in set(roles) - {Role.CONSIDERED} and index not in self._excluded
        ]
        self.guess = self._problem(windows).solve(self.guess.values, free, self._priors, 1e-2)

    def _search_lags(self, windows: Sequence[Window]) -> None:
        """Try every lag, since a fit finds only the nearest minimum."""
        problem, guess = self._problem(windows), self.guess
        lags_s = np.arange(-TUNING.longest_lag_s, TUNING.longest_lag_s + 1e-6, _LAG_SPACING_S)
        trials = (guess._replace(lags_s=np.full_like(guess.lags_s, lag_s)) for lag_s in lags_s)
        costs = np.transpose([problem.costs_by_log(each) for each in trials])
        costs += (lags_s / TUNING.lag_prior_s) ** 2
        self.guess = guess._replace(lags_s=lags_s[costs.argmin(axis=1)])

    def _problem(self, windows: Sequence[Window]) -> RobustProblem:
        residuals: list[ResidualBlock] = []
        if self._driving.has_reference:
            residuals.append(self._path(windows))
        if self._uses_gyro:
            residuals.append(TurnResiduals(self.predictor, self.guess))
        if redundancy(self._driving.config) > 0:
            residuals.append(ConstraintResiduals(self.predictor, self.guess, windows))
        return RobustProblem(self.predictor, residuals, self.guess)

    def _path(self, windows: Sequence[Window]) -> PathResiduals:
        return PathResiduals(self.predictor, self.guess, windows, self._uses_gyro)

    def _find_stretches(self, finds_faults: bool) -> Stretches:
        driving, predictor, guess = self._driving, self.predictor, self.guess
        steps, times_s = predictor.wheel_motion(guess).steps, predictor.pose_times_s(guess)
        stretches = find_stretches(driving, steps, self._size(), times_s)
        if not finds_faults:
            return stretches
        odometry = self._odometry()
        stretches = stretches.without_unsigned_reversing(driving, odometry)
        return stretches.without_faults(times_s, driving.reference, odometry)

    def _cut(self, length: float, most: float = inf) -> list[Window]:
        windows = self._stretches.cut(length)
        if len(windows) < _FEWEST_WINDOWS:
            raise InputError(
                'there are too few reference poses while the robot moves; record a longer drive, '
                'or the reference at a higher rate'
            )
        return windows[:: 1 + int(len(windows) / most)]

    def _block_length(self) -> float:
        longest = min(TUNING.window_sizes[1] * self._size(), self._linear_length)
        return max(min(self._stretches.length / TUNING.block_count, longest), 1e-9)

    def _shortest_length(self, span_s: float) -> float:
        """Return the shortest window that holds several poses and stands out of their noise."""
        stretches, driving = self._stretches, self._driving
        spacings = np.concatenate([np.diff(stretches.progress[run]) for run in stretches.runs])
        return max(
            TUNING.window_sizes[0] * self._size(),
            4 * float(np.median(spacings)),
            span_s * stretches.length / float(np.ptp(driving.spans_s, axis=1).sum()),
        )


def _hold_sensor_or_wheels(
    equations: NormalEquations, excluded: Sequence[int], rough: Guess, size_m: float
) -> list[int]:
    """Return `excluded` with either the sensor or the wheels held in place, along each axis.

    A large offset is a sensor's mount. One within assembly tolerance means that the reference
    tracks the base frame itself, and that the wheels are not quite where the drawing has them.
    """
    solved = equations.select(excluded).solved
    x, y, yaw = rough.values[MOUNT]  # there, priors keep corrections from standing in for it
    most_m, most_sizes, most_rad = TUNING.base_frame
    is_known = Index.MOUNT_X in solved and Index.MOUNT_Y in solved
    if not is_known or np.hypot(x, y) > min(most_sizes * size_m, most_m):
        return list(excluded)
    looks_ahead = Index.MOUNT_YAW in solved and abs(yaw) < most_rad
    others = [index for index in excluded if index not in WHEELS]
    return [
        *others,
        Index.MOUNT_X,
        Index.MOUNT_Y,
        Index.MOUNT_YAW if looks_ahead else Index.WHEELS_YAW,
    ]
