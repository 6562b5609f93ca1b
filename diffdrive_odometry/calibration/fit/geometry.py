"""Fits the geometry: roughly on short windows, which cannot go far wrong, then on long ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from diffdrive_odometry.base import OdometryConfig
from diffdrive_odometry.calibration.arrays import Floats, integrate
from diffdrive_odometry.calibration.data.recording import LONGEST_LAG_S, Driving
from diffdrive_odometry.calibration.data.windows import (
    Stretches,
    Window,
    find_stretches,
    split_at_jumps,
)
from diffdrive_odometry.calibration.fit.drive_unknowns import list_unknowns
from diffdrive_odometry.calibration.fit.normal_equations import WEAK_PRIOR, Choice, NormalEquations
from diffdrive_odometry.calibration.fit.residuals import Problem
from diffdrive_odometry.calibration.fit.unknowns import (
    LAG,
    MOUNT_X,
    MOUNT_Y,
    MOUNT_YAW,
    WHEELS_X,
    WHEELS_Y,
    WHEELS_YAW,
    Role,
    Unknown,
    changed_parameters,
    mount_of,
    reconfigured,
    robot_size,
)
from diffdrive_odometry.calibration.fit.wheel_model import body_motion
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.logs.records import Progress

MISMATCH_ADVICE = (
    "check the order of the joints, the sign and size of 'position_scale', "
    "and that the reference is this robot's"
)

# Lengths are in robot sizes.
_SHORTEST_WINDOW = 3.0
_LONGEST_WINDOW = 200.0
_LEAST_DRIVING = 4.0
_CENTRE_OF_BASE = 0.25

_FURTHEST_FROM_ORIGIN = 0.05  # m
_FURTHEST_FROM_AHEAD = 0.03  # rad

_WINDOW_GROWTH = 5.0
_WINDOWS_WANTED = 16
_FEWEST_WINDOWS = 4
_MOST_ROUGH_WINDOWS = 400
_POSES_COMPARED = 8000
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class GeometryFit:
    """The unknowns' values, and what they were found from."""

    unknowns: Sequence[Unknown]
    values: Floats
    """Those of `choice.confounded` included."""
    choice: Choice
    excluded: Sequence[int]
    equations: NormalEquations
    stretches: Stretches
    windows: Sequence[Window]


def fit_geometry(driving: Driving, progress: Progress) -> GeometryFit:
    """Return the best geometry, and the reference's lag and, unless it is known, its mount."""
    unknowns = list_unknowns(driving.config, fits_scrub=not driving.is_merged)
    excluded = [MOUNT_X, MOUNT_Y, MOUNT_YAW] if driving.mount else [WHEELS_X, WHEELS_Y, WHEELS_YAW]
    values = _fit_roughly(driving, unknowns, excluded, progress)

    stretches, size = _stretches(driving, unknowns, values, finds_jumps=True)
    windows = stretches.cut(_final_length(stretches, size))
    problem = _problem(driving, unknowns, values, stretches, windows)
    weak_priors = np.full(len(unknowns), WEAK_PRIOR)
    equations, choice = problem.equations(values), None
    if not driving.mount:
        excluded = _choose_frame(equations, excluded, size)
    for done in range(_MOST_ROUNDS):
        previous, choice = choice, equations.choose(excluded)
        if choice == previous:
            break
        values = problem.solve(equations.solve(choice.solved), choice.solved, weak_priors, 1e-5)
        problem.reweigh(values)
        equations = problem.equations(values)
        progress(0.6 + 0.4 * (done + 1) / _MOST_ROUNDS)
    assert choice
    return GeometryFit(unknowns, values, choice, excluded, equations, stretches, windows)


def configuration(driving: Driving, unknowns: Sequence[Unknown], values: Floats) -> OdometryConfig:
    """Return the configuration that these values of the unknowns give."""
    return reconfigured(driving.config, changed_parameters(driving.config, unknowns, values))


def _fit_roughly(
    driving: Driving, unknowns: Sequence[Unknown], excluded: Sequence[int], progress: Progress
) -> Floats:
    """Fit every unknown, each held near its start by the doubt in it."""
    values = np.zeros(len(unknowns))
    priors = np.array([WEAK_PRIOR if u.role is Role.REFERENCE else u.doubt for u in unknowns])
    every = [index for index in range(len(unknowns)) if index not in excluded]
    main = [index for index in every if unknowns[index].role in (Role.GEOMETRY, Role.REFERENCE)]
    stretches, size = _stretches(driving, unknowns, values, finds_jumps=False)
    if stretches.length < _LEAST_DRIVING * size:
        raise InputError(
            f'the wheels move only {stretches.length:.3g} m while there is a reference; '
            "record a longer drive, or check 'position_scale'"
        )
    final = _final_length(stretches, size)
    length = min(final, max(_SHORTEST_WINDOW * size, _length_above_noise(driving, stretches)))

    problem = _problem(driving, unknowns, values, stretches, _some(stretches.cut(length)))
    if MOUNT_YAW in every:
        values[MOUNT_YAW] = problem.mount_yaw(values)
    values = problem.solve(values, [index for index in main if index != LAG], priors, 1e-2)
    problem.reweigh(values)
    lags_s = np.linspace(-LONGEST_LAG_S, LONGEST_LAG_S, 21)
    trials = [np.where(np.arange(len(values)) == LAG, lag_s, values) for lag_s in lags_s]
    values = min(trials, key=lambda trial: problem.cost(trial) + (trial[LAG] / WEAK_PRIOR) ** 2)
    values = problem.solve(values, main, priors, 1e-2)
    _check_follows(unknowns, values)
    while True:
        progress(0.2 + 0.4 * length / final)
        length = min(length * _WINDOW_GROWTH, final)
        stretches, _ = _stretches(driving, unknowns, values, finds_jumps=True)
        if stretches.length < _FEWEST_WINDOWS * length:  # the fit has shrunk the driving away
            raise InputError(f'the wheels do not follow the reference; {MISMATCH_ADVICE}')
        problem = _problem(driving, unknowns, values, stretches, _some(stretches.cut(length)))
        values = problem.solve(values, every, priors, 1e-2)
        if length >= final:
            return values


def _check_follows(unknowns: Sequence[Unknown], values: Floats) -> None:
    """Refuse wheels that only an absurd geometry reconciles with the reference."""
    for unknown, value in zip(unknowns, values):
        lowest, highest = unknown.bounds
        if unknown.role is Role.GEOMETRY and not 0.95 * lowest < value < 0.95 * highest:
            raise InputError(
                f'the wheels do not follow the reference, whatever {unknown.name} is; '
                + MISMATCH_ADVICE
            )


def _choose_frame(equations: NormalEquations, excluded: Sequence[int], size: float) -> list[int]:
    """Return which of the sensor and the wheels to hold in place, along each axis.

    A large offset is a sensor's mount. One within assembly tolerance means that the reference
    tracks the base frame itself, and that the wheels are not quite where the drawing has them.
    """
    solved = equations.choose(excluded).solved
    x, y, yaw, _ = mount_of(equations.solve(solved), None)
    is_known = MOUNT_X in solved and MOUNT_Y in solved
    if not is_known or np.hypot(x, y) > min(_CENTRE_OF_BASE * size, _FURTHEST_FROM_ORIGIN):
        return [WHEELS_X, WHEELS_Y, WHEELS_YAW]
    looks_ahead = MOUNT_YAW in solved and abs(yaw) < _FURTHEST_FROM_AHEAD
    return [MOUNT_X, MOUNT_Y, MOUNT_YAW if looks_ahead else WHEELS_YAW]


def _stretches(
    driving: Driving, unknowns: Sequence[Unknown], values: Floats, finds_jumps: bool
) -> tuple[Stretches, float]:
    config = configuration(driving, unknowns, values)
    x, y, yaw, lag_s = mount_of(values, driving.mount)
    steps = body_motion(config, driving.wheels, driving.config).steps
    size = robot_size(config)
    stretches = find_stretches(driving, steps, size, lag_s)
    if finds_jumps:
        times_s = driving.reference_times_s - lag_s
        odometry = integrate(steps).interpolated(driving.wheels.times_s, times_s)
        sensor = odometry.moved(complex(x, y), yaw)
        stretches = split_at_jumps(stretches, driving.reference, sensor)
    return stretches, size


def _final_length(stretches: Stretches, size: float) -> float:
    return max(min(stretches.length / _WINDOWS_WANTED, _LONGEST_WINDOW * size), 1e-9)


def _length_above_noise(driving: Driving, stretches: Stretches) -> float:
    """Return the shortest window that holds several poses and stands out of their noise."""
    spacings = np.concatenate([np.diff(stretches.progress[run]) for run in stretches.runs])
    return max(4 * float(np.median(spacings)), 20 * driving.reference_noise)


def _some(windows: list[Window]) -> list[Window]:
    return windows[:: 1 + len(windows) // _MOST_ROUGH_WINDOWS]


def _problem(
    driving: Driving,
    unknowns: Sequence[Unknown],
    values: Floats,
    stretches: Stretches,
    windows: Sequence[Window],
) -> Problem:
    if len(windows) < _FEWEST_WINDOWS:
        raise InputError(
            'there are too few reference poses while the robot moves; record a longer drive, '
            'or the reference at a higher rate'
        )
    most_held = max(len(window.poses) for window in windows)
    count = min(max(_POSES_COMPARED // len(windows), 12), most_held)
    poses = np.array([stretches.spread(window, count) for window in windows])
    return Problem(driving, unknowns, poses, values)
