"""The robust least-squares problem that some blocks of residuals make together.

Each log has a lag and a bias of its own. They enter almost linearly and touch that log alone, so
they are solved inside every residual (variable projection), and a hundred logs cost no more than
one.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from diffdrive_odometry.calibration.common.statistics import totals_by_group
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.parameters.prediction import Guess, Predictor
from diffdrive_odometry.calibration.solver.normal_equations import NormalEquations
from diffdrive_odometry.calibration.solver.residuals import ResidualBlock, TurnResiduals
from diffdrive_odometry.evaluation.poses import Floats

_DIFFERENCE_STEP = 1e-6
_LAG_STEP_S = 0.02  # wider, so that the encoders' ticks do not pass for speed


class RobustProblem:
    """Each residual is divided by its standard deviation, and weighed by a Cauchy loss."""

    def __init__(
        self, predictor: Predictor, residual_blocks: Sequence[ResidualBlock], guess: Guess
    ) -> None:
        """Linearise in each log's own values at `guess`."""
        self._predictor, self._residual_blocks, self._start = predictor, residual_blocks, guess
        times_s, scales, shares, encoder_shares = zip(*(each.weights for each in residual_blocks))
        self._times_s, self._scales, self._shares = map(np.concatenate, (times_s, scales, shares))
        self._encoder_shares = np.concatenate(list(map(np.multiply, shares, encoder_shares)))
        driving = predictor.driving
        self._logs = driving.log_at(self._times_s)
        residuals = self._plain_residuals(guess)
        weights = self._shares * _cauchy(residuals**2)[1]

        later, earlier = (
            self._plain_residuals(guess._replace(lags_s=guess.lags_s + step_s))
            for step_s in (_LAG_STEP_S, -_LAG_STEP_S)
        )
        biased = self._plain_residuals(guess._replace(biases=guess.biases + _DIFFERENCE_STEP))
        self._slopes = np.array([
            (later - earlier) / (2 * _LAG_STEP_S), (biased - residuals) / _DIFFERENCE_STEP
        ])  # fmt: skip
        self._weighted_slopes = self._slopes * weights

        log_count = len(guess.lags_s)
        usual_lag_s, lag_prior_s = 0.0, TUNING.lag_prior_s
        if log_count > 2:  # then their median is the better guess
            usual_lag_s, lag_prior_s = float(np.median(guess.lags_s)), TUNING.lag_spread_s
        self._departures = np.c_[guess.lags_s - usual_lag_s, guess.biases]
        bias_priors = np.minimum(driving.rest_bias_deviations, TUNING.bias_priors[1])
        self._log_priors = np.c_[np.full(log_count, lag_prior_s), bias_priors]
        information = np.stack([self._by_log(row) for row in self._slopes], axis=-1)
        self._log_covariances = np.linalg.inv(
            information + np.eye(2) / self._log_priors[:, None] ** 2
        )
        # The priors of each log's values are residuals too, timed at the log's first.
        firsts = np.full(log_count, np.inf)
        np.minimum.at(firsts, self._logs, self._times_s)
        self._all_times_s = np.r_[self._times_s, np.repeat(firsts, 2)]
        self._all_shares = np.r_[self._shares, np.ones(2 * log_count)]

    def costs_by_log(self, guess: Guess) -> Floats:
        """Return each log's robust sum of squares, with its lag and bias just as guessed."""
        costs = self._shares * _cauchy(self._plain_residuals(guess) ** 2)[0]
        return totals_by_group(self._logs, costs, len(guess.lags_s))

    def solve(
        self, values: Floats, free: Sequence[int], priors: Floats, tolerance: float
    ) -> Guess:
        """Return the best guess, changing only `free` values; `priors` are standard deviations."""
        return self.adapted(
            self._minimise(values, list(free), priors, tolerance) if free else values
        )

    def adapted(self, values: Floats) -> Guess:
        """Return these values, with the lags and biases that suit them best."""
        guess = self._start._replace(values=values)
        lag_changes_s, bias_changes = self._log_changes(self._plain_residuals(guess)).T
        lags_s = guess.lags_s + lag_changes_s
        lags_s = lags_s.clip(-TUNING.longest_lag_s, TUNING.longest_lag_s)
        return Guess(values, lags_s, guess.biases + bias_changes)

    def equations(self, block_starts_s: Floats, indices: Sequence[int]) -> NormalEquations:
        """Linearise in some unknowns, and keep apart the blocks that start at these times."""
        values = self._start.values
        residuals = self._residuals(values)
        jacobian = np.zeros((len(residuals), len(values)))
        jacobian[:, list(indices)] = self._jacobian(values, indices)
        weighted = jacobian * (self._all_shares * _cauchy(residuals**2)[1])[:, None]
        targets = jacobian @ values - residuals
        blocks = np.digitize(self._all_times_s, block_starts_s[1:])
        order = np.argsort(blocks, kind='stable')
        ends = np.searchsorted(blocks[order], np.arange(1, len(block_starts_s)))
        groups = np.split(order, ends)
        return NormalEquations(
            self._predictor.unknowns,
            np.array([weighted[rows].T @ jacobian[rows] for rows in groups]),
            np.array([weighted[rows].T @ targets[rows] for rows in groups]),
            totals_by_group(blocks[: len(self._shares)], self._encoder_shares, len(groups)),
        )

    def lag_deviations_s(self, covariance: Floats) -> Floats:
        """Return the standard deviation of each log's lag, given the unknowns' covariance."""
        values, variances = self._start.values, self._log_covariances[:, 0, 0]
        lags_s, (sizes, directions) = self.adapted(values).lags_s, np.linalg.eigh(covariance)
        for size, direction in zip(sizes[sizes > 1e-14], directions.T[sizes > 1e-14]):
            changes_s = self.adapted(values + _DIFFERENCE_STEP * direction).lags_s - lags_s
            variances = variances + size * (changes_s / _DIFFERENCE_STEP) ** 2
        return np.sqrt(variances)

    def _minimise(
        self, values: Floats, free: list[int], priors: Floats, tolerance: float
    ) -> Floats:
        lowest, highest = np.array([self._predictor.unknowns[index].bounds for index in free]).T
        shares, prior_rows = self._all_shares, np.eye(len(values))[free] / priors
        first = values[free].clip(lowest + 1e-4, highest - 1e-4)

        def filled(changes: Floats) -> Floats:
            every = values.copy()
            every[free] = first + changes
            return every

        def loss(squares: Floats) -> Floats:
            of_priors = squares[len(shares) :]
            plain = np.array([of_priors, np.ones(len(free)), np.zeros(len(free))])
            return np.hstack([shares * _cauchy(squares[: len(shares)]), plain])

        # Solve for changes: from a small start other than zero, scipy's trust region is as small.
        result = least_squares(
            lambda x: np.r_[self._residuals(filled(x)), prior_rows @ filled(x)],
            np.zeros(len(free)),
            lambda x: np.vstack([self._jacobian(filled(x), free), prior_rows[:, free]]),
            bounds=(lowest + 1e-5 - first, highest - 1e-5 - first),
            loss=loss,
            ftol=tolerance,
            xtol=None,
            max_nfev=25,
        )
        return filled(result.x)

    def _plain_residuals(self, guess: Guess) -> Floats:
        errors = np.concatenate([each.errors(guess) for each in self._residual_blocks])
        errors[np.isnan(errors)] = 0.0
        return errors / self._scales

    def _residuals(self, values: Floats) -> Floats:
        """Return the residuals once each log's own values have adapted, and then their priors."""
        residuals = self._plain_residuals(self._start._replace(values=values))
        changes = self._log_changes(residuals)
        for slopes, change in zip(self._slopes, changes.T):
            residuals += slopes * change[self._logs]
        return np.r_[residuals, ((self._departures + changes) / self._log_priors).ravel()]

    def _jacobian(self, values: Floats, indices: Sequence[int]) -> Floats:
        residuals = self._residuals(values)
        steps = _DIFFERENCE_STEP * np.eye(len(values))
        columns = [self._residuals(values + steps[index]) - residuals for index in indices]
        return np.stack(columns, axis=-1) / _DIFFERENCE_STEP

    def _log_changes(self, residuals: Floats) -> Floats:
        """Return (log, 2): the best change in each log's lag and bias."""
        gradients = self._by_log(residuals) + self._departures / self._log_priors**2
        return -np.einsum('lij,lj->li', self._log_covariances, gradients)

    def _by_log(self, residuals: Floats) -> Floats:
        count = len(self._start.lags_s)
        sums = [np.bincount(self._logs, row * residuals, count) for row in self._weighted_slopes]
        return np.transpose(sums)


def with_bias_by_wheels(predictor: Predictor, guess: Guess) -> Guess:
    """Return the guess with the biases that make the gyroscope agree best with its wheels."""
    for _ in range(2):  # the first weights are for residuals that still have the bias in them
        problem = RobustProblem(predictor, [TurnResiduals(predictor, guess)], guess)
        guess = guess._replace(biases=problem.adapted(guess.values).biases)
    return guess


def _cauchy(squares: Floats) -> Floats:
    """Return the loss of squared residuals, and its derivatives as scipy wants them.

    With the second left at zero, scipy's steps are those of iterative reweighting, which stay
    sound however many residuals are outliers.
    """
    ratio = squares / TUNING.cauchy_scale**2
    return np.array(
        [TUNING.cauchy_scale**2 * np.log1p(ratio), 1 / (1 + ratio), np.zeros_like(ratio)]
    )
