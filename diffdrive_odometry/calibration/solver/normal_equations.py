"""What the driving says about each unknown: the fit, linearised and kept block by block.

Refitting with other unknowns, or without some blocks, is then one small linear solve. That makes
it cheap to select the unknowns, to jackknife their uncertainty and to cross-validate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.parameters.unknowns import Index, Role, Unknown
from diffdrive_odometry.evaluation.poses import Floats, Indices

WEAK_PRIOR = 1.0  # a standard deviation for every unknown, which only keeps equations solvable


@dataclass(frozen=True)
class UnknownSelection:
    """Which unknowns to solve for, and which of those to write."""

    solved: tuple[int, ...]
    confounded: tuple[int, ...] = ()
    """Solved, so as not to distort the others, but inseparable from one that is held."""
    insignificant: tuple[int, ...] = ()
    """Observable, but held, since the start may as well be right."""
    like_gyro_scale: tuple[int, ...] = ()
    """Those of the confounded whose change the gyroscope's own scale error explains as well."""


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

    def select(self, excluded: Sequence[int] = ()) -> UnknownSelection:
        """Take the unknowns that are observable, and then the corrections that are needed."""
        solved: list[int] = []
        for index in self._with_role(Role.GEOMETRY):
            if self._observability([*solved, index]).max() < TUNING.observable_deviation:
                solved.append(index)
        geometry_count = len(solved)
        for index in self._with_role(Role.REFERENCE):
            deviations = self._observability([*solved, index])
            size = abs(self.solve([*solved, index])[index])
            is_needed = deviations[-1] < max(
                TUNING.observable_deviation, size / TUNING.plain_mount
            )
            if (
                is_needed
                and index not in excluded
                and np.all(deviations[:geometry_count] < TUNING.observable_deviation)
            ):
                solved.append(index)
        considered = self._with_role(Role.CONSIDERED)
        inherited = np.sqrt(np.diag(self._consider_covariance(solved, [*excluded, *considered])))
        confounded = [
            index
            for index in self._with_role(Role.GEOMETRY)
            if inherited[index] > TUNING.most_confounding
        ]
        held = set(self._with_role(Role.GEOMETRY)) - set(solved)
        solved = self._add_corrections(solved, sorted(held), excluded)
        accepted = [index for index in self._with_role(Role.GEOMETRY) if index not in confounded]
        significant = sorted(self._pruned(solved, accepted))
        like_gyro_scale = self._like_gyro_scale(significant, accepted)
        return UnknownSelection(
            solved=tuple(significant),
            confounded=(*confounded, *like_gyro_scale),
            insignificant=tuple(sorted(set(solved) - set(significant))),
            like_gyro_scale=like_gyro_scale,
        )

    def covariance(self, solved: Sequence[int], excluded: Sequence[int] = ()) -> Floats:
        """Return the covariance of all unknowns; zero for those that are held."""
        covariance = self._consider_covariance(solved, excluded)
        # Estimated from few blocks, errors have Student's tails; three deviations must hold them.
        widening = stdtrit(len(self.grams) - 1, ndtr(3.0)) / 3
        covariance[np.ix_(solved, solved)] += widening**2 * self._fit_covariance(solved)
        return covariance

    def _add_corrections(
        self, solved: list[int], held: list[int], excluded: Sequence[int]
    ) -> list[int]:
        """Add the correction that explains most while one is significant; then prune them."""

        def can_add(index: int) -> bool:
            # With the held ones free, a correction cannot pass by standing in for one of them.
            return (
                index not in (*solved, *excluded)
                and self._observability([*solved, *held, index])[-1] < TUNING.observable_deviation
            )

        main = len(solved)
        for index in self._with_role(Role.FRAME):
            if can_add(index):
                solved = [*solved, index]
        while useful := [
            index
            for index in self._with_role(Role.CORRECTION)
            if can_add(index) and self._significances([*solved, index])[-1] > TUNING.significance
        ]:
            solved = [*solved, max(useful, key=lambda index: self._explained([*solved, index]))]
        return self._pruned(solved, solved[main:])

    def _pruned(self, solved: list[int], candidates: Sequence[int]) -> list[int]:
        """Drop the least significant of the candidates, while one is not significant.

        Less is asked of a part of the geometry that the fit knows better than a tape would.
        """
        while places := [place for place, index in enumerate(solved) if index in candidates]:
            deviations = np.sqrt(np.diag(self._fit_covariance(solved)))
            is_fine = deviations < [self.unknowns[index].tolerance for index in solved]
            needed = np.where(is_fine, TUNING.fine_significance, TUNING.significance)
            margins = (self._significances(solved) / needed)[places]
            if margins.min() > 1:
                break
            solved = np.delete(solved, places[margins.argmin()]).tolist()
        return solved

    def _like_gyro_scale(self, solved: list[int], candidates: Sequence[int]) -> tuple[int, ...]:
        if self.unknowns[Index.GYRO_SCALE].role is not Role.CONSIDERED:
            return ()
        others = [index for index in range(len(self.unknowns)) if index != Index.GYRO_SCALE]
        deviations = np.sqrt(np.diag(self._consider_covariance(solved, others)))
        is_within = np.abs(self.solve(solved)) < TUNING.gyro_scale_margin * deviations
        return tuple(index for index in candidates if is_within[index])

    def _with_role(self, *roles: Role) -> list[int]:
        return [index for index, each in enumerate(self.unknowns) if each.role in roles]

    def _restricted(self, solved: Sequence[int]) -> tuple[Floats, Floats]:
        indices = np.array(solved, dtype=int)
        return self.grams[:, indices[:, None], indices], self.moments[:, indices]

    def _observability(self, solved: Sequence[int]) -> Floats:
        """Return the standard deviations that a fixed amount of this driving would leave."""
        share = min(1.0, TUNING.observations_counted / self.observation_counts.sum())
        return np.sqrt(np.diag(_inverse(share * self._restricted(solved)[0].sum(axis=0))))

    def _explained(self, solved: Sequence[int]) -> float:
        return float(self.solve(solved) @ self.moments.sum(axis=0))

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

    def _consider_covariance(self, solved: Sequence[int], excluded: Sequence[int]) -> Floats:
        """Return what the solved unknowns inherit from held ones, whose start may be wrong."""
        held = [
            index
            for index in self._with_role(Role.GEOMETRY, Role.REFERENCE, Role.CONSIDERED)
            if index not in solved and index not in excluded
        ]
        gram = self.grams.sum(axis=0)
        shifts = np.zeros((len(self.unknowns), len(held)))
        shifts[list(solved)] = _inverse(gram[np.ix_(solved, solved)]) @ gram[np.ix_(solved, held)]
        shifts *= [self.unknowns[index].prior for index in held]
        return shifts @ shifts.T


def _inverse(grams: Floats) -> Floats:
    inverse = np.linalg.inv(grams + np.eye(grams.shape[-1]) / WEAK_PRIOR**2)
    return (inverse + np.swapaxes(inverse, -1, -2)) / 2
