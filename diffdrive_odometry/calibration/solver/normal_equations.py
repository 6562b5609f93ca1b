"""What the driving says about each unknown: the fit, linearised and kept block by block.

Refitting with other unknowns, or without some blocks, is then one small linear solve. That makes
it cheap to choose the unknowns, to jackknife their uncertainty and to cross-validate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from diffdrive_odometry.calibration.parameters.unknowns import Role, Unknown
from diffdrive_odometry.evaluation.poses import Floats, Indices

WEAK_PRIOR = 1.0  # a standard deviation for every unknown, which only keeps equations solvable

# Encoder noise looks like motion, and enough of it would seem to determine anything. So an
# unknown has to be known within _LOOSEST from this many observations' worth of the driving.
_OBSERVATIONS_COUNTED = 32
_LOOSEST = 0.1
_PLAINLY_THERE = 4.0  # times such a deviation
_MOST_BORROWED_DEVIATION = 0.05
_SIGNIFICANT, _LIKELY = 2.5, 1.0  # standard deviations


@dataclass(frozen=True)
class Choice:
    """Which unknowns to solve for, and which of those to believe."""

    solved: tuple[int, ...]
    confounded: tuple[int, ...] = ()
    """Solved, so as not to distort the others, but inseparable from one that is held."""
    unproven: tuple[int, ...] = ()
    """Determined, but held, since the start may as well be right."""


@dataclass(frozen=True)
class NormalEquations:
    """Each block's normal equations: `grams[b] @ values = moments[b]`."""

    unknowns: Sequence[Unknown]
    grams: Floats
    moments: Floats
    observation_counts: Floats
    """As far as the encoders' noise may be behind their errors."""

    def of_blocks(self, blocks: Indices) -> NormalEquations:
        """Return the equations of some blocks alone."""
        return replace(
            self,
            grams=self.grams[blocks],
            moments=self.moments[blocks],
            observation_counts=self.observation_counts[blocks],
        )

    def solve(self, solved: Sequence[int]) -> Floats:
        """Return every unknown's best value, with all but `solved` held at zero."""
        grams, moments = self._restricted(solved)
        values = np.zeros(len(self.unknowns))
        values[list(solved)] = _inverse(grams.sum(axis=0)) @ moments.sum(axis=0)
        return values

    def choose(self, excluded: Sequence[int] = ()) -> Choice:
        """Take the unknowns that are determined, and then the corrections that are needed."""
        solved: list[int] = []
        for index in self._with_role(Role.GEOMETRY):
            if self._loose_deviations([*solved, index]).max() < _LOOSEST:
                solved.append(index)
        geometry_count = len(solved)
        for index in self._with_role(Role.REFERENCE):
            loose = self._loose_deviations([*solved, index])
            size = abs(self.solve([*solved, index])[index])
            is_needed = loose[-1] < max(_LOOSEST, size / _PLAINLY_THERE)
            if is_needed and index not in excluded and np.all(loose[:geometry_count] < _LOOSEST):
                solved.append(index)
        assumed = self._with_role(Role.ASSUMED)
        borrowed = np.sqrt(np.diag(self._borrowed_covariance(solved, [*excluded, *assumed])))
        confounded = [
            index
            for index in self._with_role(Role.GEOMETRY)
            if borrowed[index] > _MOST_BORROWED_DEVIATION
        ]
        held = set(self._with_role(Role.GEOMETRY)) - set(solved)
        solved = self._add_corrections(solved, sorted(held), excluded)
        believed = [index for index in self._with_role(Role.GEOMETRY) if index not in confounded]
        proven = self._weeded(solved, believed)
        unproven = set(solved) - set(proven)
        return Choice(tuple(sorted(proven)), tuple(confounded), tuple(sorted(unproven)))

    def covariance(self, solved: Sequence[int], excluded: Sequence[int] = ()) -> Floats:
        """Return the covariance of all unknowns; zero for those that are held."""
        covariance = self._borrowed_covariance(solved, excluded)
        # Estimated from few blocks, errors have Student's tails; three deviations must hold them.
        widening = stdtrit(len(self.grams) - 1, ndtr(3.0)) / 3
        covariance[np.ix_(solved, solved)] += widening**2 * self._fit_covariance(solved)
        return covariance

    def _add_corrections(
        self, solved: list[int], held: list[int], excluded: Sequence[int]
    ) -> list[int]:
        """Add the correction that explains most while one is significant; then weed them."""

        def can_add(index: int) -> bool:
            # With the held ones free, a correction cannot pass by standing in for one of them.
            return (
                index not in (*solved, *excluded)
                and self._loose_deviations([*solved, *held, index])[-1] < _LOOSEST
            )

        main = len(solved)
        for index in self._with_role(Role.FRAME):
            if can_add(index):
                solved = [*solved, index]
        while useful := [
            index
            for index in self._with_role(Role.CORRECTION)
            if can_add(index) and self._is_significant(solved, index)
        ]:
            solved = [*solved, max(useful, key=lambda index: self._explained([*solved, index]))]
        return self._weeded(solved, solved[main:])

    def _weeded(self, solved: list[int], doubtful: Sequence[int]) -> list[int]:
        """Drop the least significant of the doubtful unknowns, while one is not significant.

        Less is asked of a part of the geometry that the fit knows better than a tape would.
        """
        while places := [place for place, index in enumerate(solved) if index in doubtful]:
            deviations = np.sqrt(np.diag(self._fit_covariance(solved)))
            needed = [
                _LIKELY
                if each.role is Role.GEOMETRY and deviation < each.tolerance
                else _SIGNIFICANT
                for each, deviation in zip((self.unknowns[i] for i in solved), deviations)
            ]
            margins = (np.abs(self.solve(solved)[solved]) / deviations / needed)[places]
            if margins.min() > 1:
                break
            solved = np.delete(solved, places[margins.argmin()]).tolist()
        return solved

    def _with_role(self, *roles: Role) -> list[int]:
        return [index for index, each in enumerate(self.unknowns) if each.role in roles]

    def _restricted(self, solved: Sequence[int]) -> tuple[Floats, Floats]:
        indices = np.array(solved, dtype=int)
        return self.grams[:, indices[:, None], indices], self.moments[:, indices]

    def _loose_deviations(self, solved: Sequence[int]) -> Floats:
        share = min(1.0, _OBSERVATIONS_COUNTED / self.observation_counts.sum())
        return np.sqrt(np.diag(_inverse(share * self._restricted(solved)[0].sum(axis=0))))

    def _explained(self, solved: Sequence[int]) -> float:
        return float(self.solve(solved) @ self.moments.sum(axis=0))

    def _is_significant(self, solved: Sequence[int], index: int) -> bool:
        return bool(self._significances([*solved, index])[-1] > _SIGNIFICANT)

    def _significances(self, solved: Sequence[int]) -> Floats:
        deviations = np.sqrt(np.diag(self._fit_covariance(solved)))
        return np.abs(self.solve(solved)[list(solved)]) / deviations

    def _fit_covariance(self, solved: Sequence[int]) -> Floats:
        """Return the jackknife's covariance, raised to the model's own where that is larger.

        The jackknife needs no noise model, but from a few blocks it is too small by chance.
        """
        grams, moments = self._restricted(solved)
        gram, moment = grams.sum(axis=0), moments.sum(axis=0)
        modelled = _inverse(gram)
        without_each = np.einsum('wij,wj->wi', _inverse(gram - grams), moment - moments)
        shifts = without_each - modelled @ moment
        root = np.linalg.cholesky(modelled)
        whitened = np.linalg.solve(root, shifts.T)
        ratios, directions = np.linalg.eigh(whitened @ whitened.T)
        axes = root @ directions
        return (axes * np.maximum(ratios, 1.0)) @ axes.T

    def _borrowed_covariance(self, solved: Sequence[int], excluded: Sequence[int]) -> Floats:
        """Return what the solved unknowns inherit from held ones, whose start may be wrong."""
        held = [
            index
            for index in self._with_role(Role.GEOMETRY, Role.REFERENCE, Role.ASSUMED)
            if index not in solved and index not in excluded
        ]
        gram = self.grams.sum(axis=0)
        shifts = np.zeros((len(self.unknowns), len(held)))
        shifts[list(solved)] = _inverse(gram[np.ix_(solved, solved)]) @ gram[np.ix_(solved, held)]
        shifts *= [self.unknowns[index].doubt for index in held]
        return shifts @ shifts.T


def _inverse(grams: Floats) -> Floats:
    inverse = np.linalg.inv(grams + np.eye(grams.shape[-1]) / WEAK_PRIOR**2)
    return (inverse + np.swapaxes(inverse, -1, -2)) / 2
