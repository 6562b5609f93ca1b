"""Inverse kinematics for a request that the closed form does not answer at once.

The ideal geometry gives postures to start from, or proves that there are none. The numerical
solver takes those the rest of the way on the exact chain. That corrects a description's rounded
angles, and meets a rounded target half way. Where the starts may have missed a solution, it
restarts from scattered postures.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from math import dist, hypot, inf
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.arm import closed_form, diagnosis
from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.layout import EXACT, ArmLayout
from diffdrive_odometry.arm.numerical import (
    CONVERGED,
    QUICK,
    THOROUGH,
    Attempt,
    Effort,
    Task,
    descend,
)
from diffdrive_odometry.arm.reduction import View, is_complete, solve_directly, views
from diffdrive_odometry.arm.result import Failure, IkResult, failed
from diffdrive_odometry.arm.targets import Aim, Cone, Goal, OrientationBand, turn_error
from diffdrive_odometry.arm.tasks import TURN_WEIGHT, ChainTask, PlanarTask
from diffdrive_odometry.geometry.spatial import Quaternion, Vector, dot, rotate


@dataclass(frozen=True)
class SearchTuning:
    """How widely a search looks. More finds rarer solutions, and is slower to refuse."""

    planar_restarts: int = 200
    chain_restarts: int = 100  # each costs about ten in the plane
    spot_checks: int = 8  # restarts where the ideal geometry leaves little hope of better
    polished: int = 4  # the best failed attempts, which are then followed to their end
    near: float = 0.2  # radians or arm sizes: a start that misses by more is tried only last
    pulls: tuple[float, ...] = (0.5, 0.5, 0.25, 0.25)  # shares of the way back to the seed
    # In a band, the weight of the target's own orientation fades through these, and then to zero.
    preferences: tuple[float, ...] = (0.1, 0.01, 0.001)


TUNING = SearchTuning()

_SAME = 1e-4  # postures or orientations that differ by less are one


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
        layout, limits = self.layout, self.layout.limits
        all_views = views(layout, self.position, aim, self.seed)
        verdicts = [diagnosis.rule_out(layout, each, aim, self.tolerances) for each in all_views]
        possible = [view for view, verdict in zip(all_views, verdicts) if not verdict]
        if not possible:
            return min(filter(None, verdicts), key=lambda verdict: verdict[0])[1]
        starts = [each for view in possible for each in self._starts(view, TUNING.planar_restarts)]
        found: list[Candidate] = []
        for miss, posture in sorted((miss + limits.excess(each), each) for miss, each in starts):
            if miss < TUNING.near or not (found and min(found).shares <= 1):
                found += self._refined([limits.nearest(posture, self.seed)], aim)
        is_exhaustive = layout.is_ideal and is_complete(layout, aim)
        found = self._widened(found, aim, is_exhaustive and not layout.planar.is_coupled)
        if result := self._best(found):
            return result

        if not found:
            detail = 'no posture that reaches the target has its elbow and tool on the given sides'
            return failed(Failure.OUTSIDE_LIMITS, detail)
        _, metres, radians, closest = min(found)
        margin = self.tolerances[0] / layout.size + self.tolerances[1] + layout.shape.skew
        unlimited = [posture for miss, posture in starts if miss <= margin]
        reaches_position = self.refine(closest, None).shares <= 1
        return diagnosis.not_found(layout, closest, (metres, radians), unlimited, reaches_position)

    def solve_in_band(self, rotation: Quaternion | None, band: OrientationBand) -> IkResult:
        """Return postures within a band: at `rotation` if that can be, and else nearest to it."""
        cone = band.cone()
        if rotation is None:
            result = self._without_search(cone, band)
            if not (result or cone):
                result = self._without_search(band.clamp(self._rotation(self.seed)), band)
                result = result._replace(solutions=result.solutions[:1])
            return result or self._search_band(None, band)

        wanted = rotation
        if rotation != band.centre and band.violation(rotation) > EXACT:
            wanted = cone.nearest(rotation) if cone else band.clamp(rotation)
        if (result := self._without_search(wanted, band)) and wanted is rotation:
            return result
        # A search for the nearest turn is of use only if a spare joint can make that turn.
        if not result and cone and not self.layout.turns_about(cone.axis):
            result = self._without_search(cone, band)
        if not (result := result or self._search_band(rotation, band)):
            return result
        miss = turn_error(rotation, self._rotation(result.solutions[0]))
        note = (
            "used the orientation constraint's tolerance band: the answer is "
            f"{miss:.4g} rad from the target's orientation"
        )
        return IkResult(result.solutions, result.residual, miss, None, note * (miss > 10 * EXACT))

    def refine(self, start: Positions, goal: Goal, effort: Effort = QUICK) -> Candidate:
        """Descend on the exact chain, towards a posture within both tolerances."""
        metres, radians = self.tolerances
        weight = min(max(metres / self.layout.size / radians, 1e-3), 1e3)
        _, end = self._descend(self._task((goal, weight)), start, effort)
        tool = self.layout.chain.poses(end)[-1]
        misses = dist(tool.translation, self.position), turn_error(goal, tool.rotation)
        shares = max(misses[0] / metres, misses[1] / radians) - EXACT
        return Candidate(shares, *misses, self.layout.limits.fit(end, self.seed) or tuple(end))

    def guesses(self, aim: Aim | None) -> list[Positions]:
        """Return the ideal geometry's postures for an aim, whatever tilt it cannot give."""
        found = [
            self.layout.limits.nearest(posture, self.seed)
            for view in views(self.layout, self.position, aim, self.seed)
            for _, posture in self._starts(view, restarts=0)
        ]
        return sorted(found, key=partial(dist, self.seed))

    def _starts(self, view: View, restarts: int) -> list[tuple[float, Positions]]:
        """Return a view's postures, which may break limits, each after its miss in arm sizes."""
        layout, planar = self.layout, self.layout.planar
        if not layout.is_separable:
            return [(TUNING.near, self.seed)]
        others, point, yaw, aside, tilt = view
        planar_seed = planar.from_motors(self.seed)

        def suits(posture: Positions) -> bool:
            return self._suits(planar.to_motors(posture, others))

        if closed := closed_form.solve(planar.linkage, point, yaw, planar_seed):
            found = [(closed[1] / layout.size, each) for each in closed[0] if suits(each)]
        else:
            if layout.turret and layout.limits.excess(others) > TUNING.near:
                restarts = 0
            task = PlanarTask(planar.linkage, point, yaw)
            found = self._multistart(task, planar_seed, restarts, suits)
        return [
            (hypot(miss, aside / layout.size, tilt), planar.to_motors(posture, others))
            for miss, posture in found
        ]

    def _multistart(
        self, task: Task, seed: Positions, restarts: int, suits: Callable[[Positions], bool]
    ) -> list[Attempt]:
        """Return one solution that is near the seed, or else the best few attempts."""
        attempts = []
        for start in chain([seed], islice(task.limits.scatter(seed), restarts)):
            error, best = self._descend(task, start)
            if suits(best):
                attempts.append((error, best))
                if error < CONVERGED:
                    break
        else:
            return [*sorted(attempts[1:])[: TUNING.polished], *attempts[:1]]
        for share in TUNING.pulls if start is not seed else ():
            error, pulled = descend(task, [q + share * (near - q) for q, near in zip(best, seed)])
            if error < CONVERGED and dist(pulled, seed) < dist(best, seed) and suits(pulled):
                best = pulled
        return [(0.0, best)]

    def _refined(self, starts: Iterable[Positions], goal: Goal) -> list[Candidate]:
        """Follow each start to its end, and keep those that end on the sides that were asked."""
        found = [self.refine(start, goal) for start in starts]
        found = [
            each if _is_settled(each, goal) else self.refine(each.positions, goal, THOROUGH)
            for each in found
        ]
        return [each for each in found if self._suits(each.positions, goal)]

    def _widened(self, found: list[Candidate], goal: Goal, is_exhaustive: bool) -> list[Candidate]:
        """Add restarts on the exact chain, unless they could find nothing better."""
        if any(_is_settled(each, goal) for each in found):
            return found
        if found and min(found).shares <= 1:  # an exact solution may lie beside a singular start
            nudged = islice(self.layout.limits.scatter(min(found).positions), 2)
            return found if is_exhaustive else found + self._refined(nudged, goal)
        # Even an exhaustive list of starts misleads at a singularity, where rounding sways it.
        restarts = TUNING.spot_checks if is_exhaustive else TUNING.chain_restarts
        task, suits = self._task((goal, TURN_WEIGHT)), partial(self._suits, goal=goal)
        attempts = self._multistart(task, self.seed, restarts, suits)
        return found + self._refined((each for _, each in attempts), goal)

    def _without_search(self, aim: Aim | None, band: OrientationBand) -> IkResult:
        """Return the exact solutions in a band that the ideal geometry leads to, for an aim."""
        if self.layout.is_ideal and aim:
            slack = min(band.tolerances) + self.tolerances[1]
            result = solve_directly(self.layout, self.position, aim, self.seed, slack)
            result = (
                IkResult(list(filter(self._suits, result.solutions))) if self.elbow else result
            )
            if result or not isinstance(aim, Cone):
                return result
        goal = band if isinstance(aim, Cone) else aim
        found = [self.refine(each, goal) for each in self.guesses(aim)]
        found = [each for each in found if each.is_exact and self._suits(each.positions)]
        return self._best([each for each in found if self._turn_error(band, each) < EXACT])

    def _search_band(self, rotation: Quaternion | None, band: OrientationBand) -> IkResult:
        """Descend into the band from every branch, and then along it towards `rotation`."""
        if not (anywhere := self.solve(None)):
            return anywhere
        aims = [band.centre, *([rotation, band.clamp(rotation)] if rotation else [])]
        starts = [*anywhere.solutions, *(each for aim in aims for each in self.guesses(aim))]
        found = self._widened(self._refined(starts, band), band, is_exhaustive=False)
        if rotation and (exact := _distinct(each for each in found if each.is_exact)):
            exact += [self._towards(rotation, band, each) for each in exact]
            least = min(self._turn_error(rotation, each) for each in exact)
            found = [each for each in exact if self._turn_error(rotation, each) < least + _SAME]
        if result := self._best(found):
            return result._replace(solutions=result.solutions[:1])

        closest = self.refine(min(found).positions if found else anywhere.solutions[0], None)
        violation = self._turn_error(band, closest)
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
            task = self._task((band, 1.0), (rotation, weight))
            _, positions = self._descend(task, positions, THOROUGH)
        # The penalty leaves the posture just outside the band, from where it may find no way in.
        for share in (0.0, *sorted(TUNING.pulls)):
            positions = [q + share * (inside - q) for q, inside in zip(positions, start.positions)]
            if (found := self._refined([positions], band)) and found[0].is_exact:
                return found[0]
        return start

    def _best(self, found: list[Candidate]) -> IkResult:
        """Return the exact candidates, or else one within the tolerances, nearest the seed."""
        found = sorted(found, key=lambda each: dist(each.positions, self.seed))
        exact = _distinct(each for each in found if each.is_exact)
        if not (usable := exact or [each for each in found if each.shares <= 1][:1]):
            return IkResult([])
        return IkResult([each.positions for each in usable], usable[0].metres, usable[0].radians)

    def _suits(self, positions: Positions, goal: Goal = None) -> bool:
        """Tell whether the elbow, and a tool that is pitched, are on the sides that were asked."""
        if isinstance(goal, Cone) and any(goal.side):
            lean = dot(rotate(self._rotation(positions), goal.axis), goal.side)
            if lean < -self.tolerances[1] * hypot(*goal.side):
                return False
        return not self.elbow or self.layout.elbow(positions) in (self.elbow, None)

    def _task(self, *weighted_goals: tuple[Goal, float]) -> ChainTask:
        return ChainTask(self.layout, self.position, weighted_goals)

    def _descend(self, task: Task, start: Positions, effort: Effort = QUICK) -> Attempt:
        if monotonic() > self.deadline:
            raise TimeoutError
        return descend(task, start, effort)

    def _rotation(self, positions: Positions) -> Quaternion:
        return self.layout.chain.rotation(positions)

    def _turn_error(self, goal: Goal, candidate: Candidate) -> float:
        return turn_error(goal, self._rotation(candidate.positions))


def _is_settled(candidate: Candidate, goal: Goal) -> bool:
    """A direction that a skewed arm all but meets is not worth a wide swing of its roll."""
    return candidate.shares <= 1 if isinstance(goal, Cone) else candidate.is_exact


def _distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for each in candidates:
        if all(dist(each.positions, other.positions) > _SAME for other in kept):
            kept.append(each)
    return kept
