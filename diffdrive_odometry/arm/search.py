"""Inverse kinematics for a request that the closed form does not answer at once.

The ideal geometry gives postures to start from, or proves that there are none. The numerical
solver takes those the rest of the way on the exact chain. That corrects a description's rounded
angles, and meets a rounded target half way. If none arrives, it restarts from scattered postures.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from math import dist, hypot, inf
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.arm import closed_form
from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.diagnosis import not_found, rule_out
from diffdrive_odometry.arm.layout import EXACT, ArmLayout
from diffdrive_odometry.arm.numerical import (
    CONVERGED,
    QUICK,
    THOROUGH,
    TURN_WEIGHT,
    Attempt,
    ChainTask,
    Effort,
    PlanarTask,
    Task,
    descend,
)
from diffdrive_odometry.arm.reduction import View, is_complete, solve_directly, views
from diffdrive_odometry.arm.result import Failure, IkResult, failed
from diffdrive_odometry.arm.targets import Aim, Cone, Goal, OrientationBand, turn_error
from diffdrive_odometry.geometry.spatial import Quaternion, Vector, dot, rotate


@dataclass(frozen=True)
class SearchTuning:
    """How widely a search looks. More finds rarer solutions, and is slower to refuse."""

    planar_restarts: int = 200
    chain_restarts: int = 100  # each costs about ten in the plane
    spot_checks: int = 8  # restarts where the closed form leaves little hope of better
    polished: int = 4  # the best failed attempts, which are then followed to their end
    near: float = 0.2  # radians or arm sizes: a start that misses by more is tried only last
    pulls: tuple[float, ...] = (0.5, 0.5, 0.25, 0.25)  # shares of the way back to the seed
    # In a band, the weight of the target's own orientation fades through these, and then to zero.
    preferences: tuple[float, ...] = (0.1, 0.001)


TUNING = SearchTuning()

_SAME = 1e-4  # postures or orientations that differ by less are one

Start = tuple[float, Positions]  # a posture, after its miss in arm sizes on the ideal geometry


class Candidate(NamedTuple):
    """A posture within the limits, and its misses. Candidates sort best first."""

    shares: float  # the greater of the two misses, as a share of its tolerance
    metres: float
    radians: float
    positions: tuple[float, ...]

    @property
    def is_exact(self) -> bool:
        """Whether the misses are only rounding."""
        return self.shares <= 1 and max(self.metres, self.radians) < EXACT


@dataclass
class Search:
    """One position to reach. Any method raises TimeoutError once the deadline has passed."""

    layout: ArmLayout
    position: Vector
    seed: Positions
    tolerances: tuple[float, float]  # metres and radians
    deadline: float = inf  # on the monotonic clock
    elbow: str | None = None

    def solve(self, aim: Aim | None) -> IkResult:
        """Return the exact solutions, or the nearest within the tolerances, or the reason."""
        layout, possible = self.layout, self.views(aim)
        # Where a direction's views leave postures out, only the position's can prove anything.
        proved = None if isinstance(aim, Cone) and not is_complete(layout, aim) else aim
        verdicts = [rule_out(layout, each, proved, self.tolerances) for each in self.views(proved)]
        if all(verdicts):
            return min(filter(None, verdicts), key=lambda verdict: verdict[0])[1]
        if proved is aim:
            possible = [view for view, verdict in zip(possible, verdicts) if not verdict]
        starts = self._starts(possible, TUNING.planar_restarts)
        found = self._explore(starts, aim, is_complete(layout, aim))
        if result := self._best(found):
            return result

        if not found:
            detail = 'no posture that reaches the target has its elbow and tool on the given sides'
            return failed(Failure.OUTSIDE_LIMITS, detail)
        _, metres, radians, closest = min(found)
        margin = self.tolerances[0] / layout.size + self.tolerances[1] + layout.shape.skew
        unlimited = [posture for miss, posture in starts if miss <= margin]
        reaches_position = self.refine(closest, None).shares <= 1
        return not_found(layout, closest, (metres, radians), unlimited, reaches_position)

    def solve_in_band(self, rotation: Quaternion | None, band: OrientationBand) -> IkResult:
        """Return postures within a band: at `rotation` if that can be, and else nearest to it."""
        cone = band.cone()
        if cone and not rotation:
            return self._without_search(cone, band) or self._search_band(None, band)
        nearest = rotation or self.layout.chain.rotation(self.seed)
        if nearest != band.centre and band.violation(nearest) > EXACT:
            nearest = cone.nearest(nearest) if cone else band.clamp(nearest)
        if (result := self._without_search(nearest, band)) and nearest is rotation:
            return result
        # A search for the nearest turn is of use only if a spare joint can make that turn.
        if not result and cone and not self.layout.turns_about(cone.axis):
            result = self._without_search(cone, band)
        if not (result := result or self._search_band(rotation, band)) or not rotation:
            return result._replace(solutions=result.solutions[:1])
        miss = self._turn_error(rotation, result.solutions[0])
        note = (
            "used the orientation constraint's tolerance band: the answer is "
            f"{miss:.4g} rad from the target's orientation"
        )
        return IkResult(result.solutions, result.residual, miss, None, note * (miss > 10 * EXACT))

    def views(self, aim: Aim | None) -> list[View]:
        """Return the target as the plane sees it."""
        return views(self.layout, self.position, aim, self.layout.from_motors(self.seed)[1])

    def guesses(self, aim: Aim | None, most_miss: float = inf) -> list[Positions]:
        """Return the ideal geometry's postures for an aim, in the limits and nearest first."""
        limits, starts = self.layout.limits, self._starts(self.views(aim), restarts=0)
        found = [q for miss, q in starts if miss + limits.excess(q) < most_miss]
        return sorted((limits.nearest(q, self.seed) for q in found), key=partial(dist, self.seed))

    def refine(self, start: Positions, goal: Goal, effort: Effort = QUICK) -> Candidate:
        """Descend on the exact chain, towards a posture within both tolerances."""
        layout, (metres, radians) = self.layout, self.tolerances
        weight = min(max(metres / layout.size / radians, 1e-3), 1e3)
        _, end = self._descend(ChainTask(layout, self.position, [(goal, weight)]), start, effort)
        tool = layout.chain.poses(end)[-1]
        misses = dist(tool.translation, self.position), turn_error(goal, tool.rotation)
        shares = max(misses[0] / metres, misses[1] / radians) - EXACT
        return Candidate(shares, *misses, layout.limits.fit(end, self.seed) or tuple(end))

    def _starts(self, its_views: Iterable[View], restarts: int) -> list[Start]:
        """Return the views' postures, which may break limits."""
        layout, starts = self.layout, []
        if not layout.is_invertible:
            return [(0.0, self.seed)]
        seed, _ = layout.from_motors(self.seed)
        for outer, point, yaw, aside, tilt in its_views:
            to_motors = partial(layout.to_motors, outer=outer, seed=self.seed)
            if closed := closed_form.solve(layout.linkage, point, yaw, seed):
                found = [(closed[0] / layout.size, each) for each in closed[1]]
            else:
                task = PlanarTask(layout.linkage, point, yaw)
                found = self._multistart(task, seed, restarts, to_motors)
            starts += [(hypot(miss, aside / layout.size, tilt), to_motors(q)) for miss, q in found]
        return [each for each in starts if self._suits(each[1])]

    def _explore(self, starts: list[Start], goal: Goal, has_every_branch: bool) -> list[Candidate]:
        """Refine the starts, the likeliest first, and restart if that could find better."""
        layout = self.layout
        found: list[Candidate] = []
        for miss, start in sorted((miss + layout.limits.excess(q), list(q)) for miss, q in starts):
            if miss < TUNING.near or not self._best(found):
                found += self._refined([layout.limits.nearest(start, self.seed)], goal)
        arrived = self._best(found)
        if arrived and (has_every_branch or any(each.is_exact for each in found)):
            return found
        # Even a full list of branches misleads at a singularity, where rounding sways it.
        is_sure = has_every_branch and layout.is_ideal and not layout.linkage.is_coupled
        restarts = TUNING.spot_checks if arrived or is_sure else TUNING.chain_restarts
        task = ChainTask(self.layout, self.position, [(goal, TURN_WEIGHT)])
        attempts = self._multistart(task, self.seed, restarts, list, goal)
        return found + self._refined((each for _, each in attempts), goal)

    def _multistart(
        self,
        task: Task,
        seed: Positions,
        restarts: int,
        to_motors: Callable[[Positions], Positions],
        goal: Goal = None,
    ) -> list[Attempt]:
        """Return one solution that is near the seed, or else the best few attempts."""
        attempts = []
        for start in chain([seed], islice(task.limits.scatter(seed), restarts)):
            error, best = self._descend(task, start)
            if self._suits(to_motors(best), goal):
                attempts.append((error, best))
                if error < CONVERGED:
                    break
        else:
            return [*sorted(attempts[1:])[: TUNING.polished], *attempts[:1]]
        for share in TUNING.pulls if start is not seed else ():
            error, pulled = descend(task, _between(best, seed, share))
            if error < CONVERGED and self._suits(to_motors(pulled), goal):
                best = min(best, pulled, key=partial(dist, seed))
        return [(0.0, best)]

    def _refined(self, starts: Iterable[Positions], goal: Goal) -> list[Candidate]:
        """Follow each start to its end, and keep those that end on the sides that were asked."""
        found = [self.refine(start, goal, THOROUGH) for start in starts]
        return [each for each in found if self._suits(each.positions, goal)]

    def _without_search(self, aim: Aim, band: OrientationBand) -> IkResult:
        """Return the exact solutions in a band that the ideal geometry leads to, for an aim."""
        slack, is_cone = min(band.tolerances) + self.tolerances[1], isinstance(aim, Cone)
        result = solve_directly(self.layout, self.position, aim, self.seed, slack, self.elbow)
        if result.solutions or (self.layout.is_ideal and not is_cone):
            return IkResult(result.solutions)
        found = [
            self.refine(each, band if is_cone else aim) for each in self.guesses(aim, TUNING.near)
        ]
        return self._best(each for each in found if each.is_exact and self._suits(each.positions))

    def _search_band(self, rotation: Quaternion | None, band: OrientationBand) -> IkResult:
        """Descend into the band from every branch, and then along it towards `rotation`."""
        if not (anywhere := self.solve(None)):
            return anywhere
        aims = [band.centre, *([rotation, band.clamp(rotation)] if rotation else [])]
        starts = [*anywhere.solutions, *(each for aim in aims for each in self.guesses(aim))]
        found = self._explore([(0.0, each) for each in starts], band, has_every_branch=False)
        if rotation and (exact := _distinct(each for each in found if each.is_exact)):
            exact += [self._towards(rotation, band, each) for each in exact]
            errors = [self._turn_error(rotation, each.positions) for each in exact]
            found = [each for each, error in zip(exact, errors) if error < min(errors) + _SAME]
        if result := self._best(found):
            return result._replace(solutions=result.solutions[:1])

        closest = self.refine(min(found).positions if found else anywhere.solutions[0], None)
        violation = self._turn_error(band, closest.positions)
        detail = (
            'the position is within reach, but the nearest orientation found there is '
            f'{violation:.4g} rad outside the constraint'
        )
        joints = tuple(each.joint for each in self.layout.limits.contacts(closest.positions))
        return failed(Failure.ORIENTATION, detail, 0.0, violation, joints)

    def _towards(self, rotation: Quaternion, band: OrientationBand, start: Candidate) -> Candidate:
        """Turn the tool as near to `rotation` as it goes in the band, by a penalty method."""
        positions: Positions = start.positions
        for weight in TUNING.preferences:
            task = ChainTask(self.layout, self.position, [(band, 1.0), (rotation, weight)])
            _, positions = self._descend(task, positions, THOROUGH)
        # The penalty leaves the posture just outside the band, from where it may find no way in.
        for share in (0.0, *sorted(TUNING.pulls)):
            positions = _between(positions, start.positions, share)
            if (found := self._refined([positions], band)) and found[0].is_exact:
                return found[0]
        return start

    def _best(self, found: Iterable[Candidate]) -> IkResult:
        """Return the exact candidates, or else one within the tolerances, nearest the seed."""
        found = sorted(found, key=lambda each: dist(each.positions, self.seed))
        exact = _distinct(each for each in found if each.is_exact)
        if not (usable := exact or [each for each in found if each.shares <= 1][:1]):
            return IkResult([])
        return IkResult([each.positions for each in usable], usable[0].metres, usable[0].radians)

    def _suits(self, positions: Positions, goal: Goal = None) -> bool:
        """Tell whether the elbow, and a tool that is pitched, are on the sides that were asked."""
        if isinstance(goal, Cone) and any(goal.side):
            lean = dot(rotate(self.layout.chain.rotation(positions), goal.axis), goal.side)
            if lean < -self.tolerances[1] * hypot(*goal.side):
                return False
        return not self.elbow or self.layout.elbow(positions) in (self.elbow, None)

    def _descend(self, task: Task, start: Positions, effort: Effort = QUICK) -> Attempt:
        if monotonic() > self.deadline:
            raise TimeoutError
        return descend(task, start, effort)

    def _turn_error(self, goal: Goal, positions: Positions) -> float:
        return turn_error(goal, self.layout.chain.rotation(positions))


def _between(start: Positions, end: Positions, share: float) -> list[float]:
    return [a + share * (b - a) for a, b in zip(start, end)]


def _distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for each in candidates:
        if all(dist(each.positions, other.positions) > _SAME for other in kept):
            kept.append(each)
    return kept
