"""The least-squares problem: how far the odometry's path is from the reference, window by window.

Each window is laid on the reference as well as it fits, so neither the reference's frame nor the
noise of any one pose matters, and a reference without yaw is enough.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from diffdrive_odometry.calibration.arrays import (
    Floats,
    Indices,
    Poses,
    align,
    integrate,
    robust_deviation,
    running_total,
    wrap,
)
from diffdrive_odometry.calibration.data.recording import Driving
from diffdrive_odometry.calibration.fit.normal_equations import NormalEquations
from diffdrive_odometry.calibration.fit.unknowns import (
    LAG,
    Unknown,
    changed_parameters,
    mount_of,
    reconfigured,
    robot_size,
)
from diffdrive_odometry.calibration.fit.wheel_model import body_motion, redundancy

_CAUCHY_SCALE = 5.0  # standard deviations
_DIFFERENCE_STEP = 1e-6
_MISFIT_SPANS = 4  # in a window
_FEWEST_OBSERVATIONS = 2.0  # in a window, for each of x, y and yaw
# Nothing real is better than these. They keep a flawless simulation from infinite weights.
_LEAST_POSITION_ERROR = 1e-4
_LEAST_YAW_ERROR = 2e-4
_LEAST_MISFIT = 2e-4


class Problem:
    """Residuals have a row for each window: x, y, yaw, and where wheels disagree, their misfit."""

    def __init__(
        self, driving: Driving, unknowns: Sequence[Unknown], poses: Indices, values: Floats
    ) -> None:
        """Compare at `poses`, a row of reference indices for each window; weigh at `values`."""
        self._driving, self._unknowns = driving, unknowns
        self._times_s = driving.reference_times_s[poses]
        self._reference = driving.reference.at(poses)
        self._redundancy = redundancy(driving.config)
        span_ends = np.linspace(0, poses.shape[1] - 1, _MISFIT_SPANS + 1).astype(int)
        samples = np.searchsorted(driving.wheels.times_s, self._times_s[:, span_ends])
        self._span_ends = samples.clip(max=len(driving.wheels.times_s) - 1)
        self._span_rotations = self._span_sums(np.abs(driving.wheels.rotations))
        self._cached: tuple[bytes, Poses, Floats] | None = None
        self.lever = robot_size(driving.config)
        self.reweigh(values)

    def reweigh(self, values: Floats) -> None:
        """Measure the residuals' sizes, and how many independent observations they amount to."""
        positions, yaws, misfits = self._errors(values)
        window_sizes = np.sqrt(np.mean(positions**2, axis=1, keepdims=True))
        self.position_error = max(float(np.median(window_sizes)), _LEAST_POSITION_ERROR)
        yaw_error = max(robust_deviation(yaws), _LEAST_YAW_ERROR)
        self.lever = self.position_error / yaw_error
        # Halfway between trusting all windows alike and each by its own error: a bad run then
        # counts by its error, not by the square of it.
        spread = np.sqrt(np.maximum(window_sizes / self.position_error, 0.25))
        self._scales = np.hstack([
            np.broadcast_to(spread * self.position_error, positions.shape),
            np.broadcast_to(spread * yaw_error, yaws.shape),
            np.full(misfits.shape, max(float(np.median(_rms(misfits))), _LEAST_MISFIT)),
        ])  # fmt: skip
        share = _independent_share(positions / self._scales[:, : positions.shape[1]])
        share = max(share, _FEWEST_OBSERVATIONS / yaws.shape[1])
        misfit_share = self._redundancy * _FEWEST_OBSERVATIONS / max(misfits.shape[1], 1)
        self._shares = np.hstack([
            np.full(positions.shape, share),
            share * np.isfinite(yaws),
            np.full(misfits.shape, misfit_share),
        ])  # fmt: skip

    def cost(self, values: Floats) -> float:
        """Return the robust sum of squares."""
        return float(np.sum(self._shares * _cauchy(self._residuals(values) ** 2)[0]))

    def solve(
        self, values: Floats, solved: Sequence[int], priors: Floats, tolerance: float
    ) -> Floats:
        """Return the best values, changing only `solved`; `priors` are standard deviations."""
        free = list(solved)
        if not free:
            return values
        lowest, highest = np.array([self._unknowns[index].bounds for index in free]).T
        shares, prior_rows = self._shares.ravel(), np.diag(1 / priors[free])

        def filled(some: Floats) -> Floats:
            every = values.copy()
            every[free] = some
            return every

        def loss(squares: Floats) -> Floats:
            of_priors = squares[len(shares) :]
            plain = np.array([of_priors, np.ones(len(free)), np.zeros(len(free))])
            return np.hstack([shares * _cauchy(squares[: len(shares)]), plain])

        fit = least_squares(
            lambda some: np.r_[self._residuals(filled(some)).ravel(), prior_rows @ some],
            values[free].clip(lowest + 1e-4, highest - 1e-4),
            lambda some: np.vstack([
                self._jacobian(filled(some), free).reshape(-1, len(free)), prior_rows
            ]),
            bounds=(lowest + 1e-5, highest - 1e-5),
            loss=loss,
            ftol=tolerance,
            xtol=None,
            max_nfev=25,
        )  # fmt: skip
        return filled(fit.x)

    def equations(self, values: Floats) -> NormalEquations:
        """Linearise in every unknown."""
        residuals = self._residuals(values)
        jacobian = self._jacobian(values, range(len(values)))
        weights = self._shares * _cauchy(residuals**2)[1]
        weighted = (jacobian * weights[..., None]).swapaxes(1, 2)
        moments = np.einsum('wim,wm->wi', weighted, jacobian @ values - residuals)
        return NormalEquations(
            self._unknowns, weighted @ jacobian, moments, self._shares.sum(axis=1)
        )

    def mount_yaw(self, values: Floats) -> float:
        """Return the angle between the reference's yaw and the wheels', judged by the paths."""
        odometry = self._sensor_poses(values)
        _, turn = align(odometry, self._reference, lever=0.0)
        votes = np.nan_to_num(np.exp(1j * (self._reference.yaw - odometry.yaw - turn)))
        return float(np.angle(votes.sum(axis=1) @ np.var(odometry.position, axis=1)))

    def _residuals(self, values: Floats) -> Floats:
        return np.nan_to_num(np.hstack(self._errors(values))) / self._scales

    def _jacobian(self, values: Floats, indices: Sequence[int]) -> Floats:
        residuals = self._residuals(values)
        nudges = _DIFFERENCE_STEP * np.eye(len(values))
        columns = [self._residuals(values + nudges[index]) - residuals for index in indices]
        return np.stack(columns, axis=-1) / _DIFFERENCE_STEP

    def _errors(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        odometry, reference = self._sensor_poses(values), self._reference
        shift, turn = align(odometry, reference, self.lever)
        # Seen from the reference's frame, an error keeps its sign as the unknowns change.
        misses = odometry.position * np.exp(1j * turn) + shift - reference.position
        yaws = wrap(odometry.yaw + turn - reference.yaw)
        return np.hstack([misses.real, misses.imag]), yaws, self._drive(values)[1]

    def _sensor_poses(self, values: Floats) -> Poses:
        x, y, yaw, lag_s = mount_of(values, self._driving.mount)
        path = self._drive(values)[0]
        poses = path.interpolated(self._driving.wheels.times_s, self._times_s - lag_s)
        return poses.moved(complex(x, y), yaw)

    def _drive(self, values: Floats) -> tuple[Poses, Floats]:
        """Return the base's path, and the wheels' misfits as shares of their travel."""
        key = values[LAG + 1 :].tobytes()
        if self._cached is None or self._cached[0] != key:
            start = self._driving.config
            config = reconfigured(start, changed_parameters(start, self._unknowns, values))
            motion = body_motion(config, self._driving.wheels, start)
            misfits = np.zeros((len(self._times_s), 0))
            if self._redundancy > 0:
                radii = np.array([wheel.radius for wheel in config.kinematics.encoded_wheels])
                travels = np.einsum('j,jws->w', radii, self._span_rotations)[:, None]
                travels = np.maximum(travels / len(radii) / _MISFIT_SPANS, 1e-9)
                misfits = np.hstack(list(self._span_sums(motion.misfits()) / travels))
            self._cached = key, integrate(motion.steps), misfits
        return self._cached[1:]

    def _span_sums(self, rows: Floats) -> Floats:
        return np.diff(running_total(rows)[:, self._span_ends])


def _cauchy(squares: Floats) -> Floats:
    """Return the loss of squared residuals, and its derivatives as scipy wants them.

    With the second left at zero, scipy's steps are those of iterative reweighting, which stay
    sound however many residuals are outliers.
    """
    ratio = squares / _CAUCHY_SCALE**2
    return np.array([_CAUCHY_SCALE**2 * np.log1p(ratio), 1 / (1 + ratio), np.zeros_like(ratio)])


def _rms(rows: Floats) -> Floats:
    return np.sqrt(np.sum(rows**2, axis=1) / max(rows.shape[1], 1))


def _independent_share(residuals: Floats) -> float:
    """Return what a residual is worth beside an independent one, from its neighbours' likeness."""
    clipped = residuals.clip(-3, 3)
    likeness = np.sum(clipped[:, 1:] * clipped[:, :-1]) / max(np.sum(clipped**2), 1e-12)
    return float(min(1.0, (1 - likeness) / max(1 + likeness, 1e-3)))
