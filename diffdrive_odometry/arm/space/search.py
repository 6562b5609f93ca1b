"""Inverse kinematics for a target that the ideal geometry does not solve at once.

The planar solver gives postures to start from, or the reason why there are none. Refining them on
the exact chain corrects a description's rounded angles, and meets a rounded target half way.
"""

from itertools import islice
from math import dist, pi, sqrt
from time import monotonic

from diffdrive_odometry.arm.descent import Attempt
from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.result import Failure, IkResult, timed_out
from diffdrive_odometry.arm.solver import Solver, scatter, solve_directly
from diffdrive_odometry.arm.space import diagnosis, reduction
from diffdrive_odometry.arm.space.layout import Layout
from diffdrive_odometry.arm.space.reduction import EXACT, View
from diffdrive_odometry.arm.space.refinement import Refiner
from diffdrive_odometry.geometry.spatial import Quaternion, Vector

MAX_RESTARTS = 100

_NUDGES = 4  # restarts around a posture that almost reaches the target
_NEAR = 0.2  # radians, or arm sizes: a start that misses by more is not worth refining
_ALMOST = 0.02  # an error that a description's rounded angles could account for
_SAME_POSTURE = 1e-4
_FREE_TURNS = [pi * eighth / 4 for eighth in range(8)]


class Search:
    """One request, with its tolerances and its deadline."""

    def __init__(
        self,
        layout: Layout,
        refiner: Refiner,
        target: tuple[Vector, Quaternion | None],
        seed: list[float],
        tolerances: tuple[float, float],
        deadline: float,
    ) -> None:
        """`tolerances` are metres and radians; `deadline` is on the monotonic clock."""
        self._layout, self._refiner = layout, refiner
        self._target, self._seed = target, seed
        self._tolerances, self._deadline = tolerances, deadline
        self._wrist = reduction.locate_wrist(layout, *target)
        metres, radians = tolerances
        # Weighing each error by its tolerance finds a posture within both, where there is one.
        self._turn_weight = min(max(metres / layout.size / radians, 1e-3), 1e3)
        # The ideal geometry may be out by this much, so it proves no smaller miss.
        lever = 0.0 if target[1] else layout.tool_offset
        skew = 2 * layout.shape.skew
        self._margins = metres + lever + skew * layout.size, radians + skew
        self._starts_suffice = layout.is_separable and not (
            lever > EXACT or layout.planar.is_coupled or (layout.turret and layout.lift)
        )

    def solve(self) -> IkResult:
        """Return the exact solutions, or the nearest within the tolerances, or the reason."""
        try:
            starts, refusal = self._starts()
            attempts = [self._refine(start) for start in starts]
            if not any(map(_is_exact, attempts)):
                attempts += self._restart(attempts, refusal)
        except TimeoutError:
            return timed_out()

        exact = list(filter(_is_exact, attempts))
        near = list(filter(self._is_within_tolerance, attempts))
        found = sorted(map(self._fitted, exact or near), key=self._distance_to_seed)
        if not found:
            if refusal is not None:
                return refusal
            position_alone = self._refiner.refine(self._target[0], None, min(attempts).positions)
            return diagnosis.not_found(
                self._layout, min(attempts), position_alone, self._tolerances[0]
            )
        solutions: list[tuple[float, ...]] = []
        for attempt in found if exact else found[:1]:
            if all(dist(attempt.positions, other) > _SAME_POSTURE for other in solutions):
                solutions.append(tuple(attempt.positions))
        return IkResult(solutions, found[0].residual, found[0].yaw_residual)

    def _starts(self) -> tuple[list[Positions], IkResult | None]:
        """Return postures of the ideal geometry, and the reason if it has none within limits."""
        layout, wrist, seed = self._layout, self._wrist, self._seed
        starts: list[Positions] = [] if self._starts_suffice else [seed]
        turns, spare_turns = [0.0], []
        if layout.shape.turret is not None:
            spare_turns = reduction.turns_for_rotation(layout, wrist)
            turns = reduction.turns_for_position(layout, wrist, seed) or spare_turns
            if not turns:
                turns = [reduction.seed_turn(layout, seed) + each for each in _FREE_TURNS]
        verdicts = []
        for turn in dict.fromkeys([*turns, *spare_turns]):
            seen = reduction.view(layout, wrist, turn, seed)
            if turn not in turns and (abs(seen.aside) > self._margins[0] or seen.tilt > _NEAR):
                continue
            margins = self._margins_for(seen)
            in_plane = self._solve_in_plane(seen, margins)
            verdicts.append(diagnosis.judge(layout, seen, in_plane, seed, margins))
            if layout.is_separable:
                postures = (layout.planar.to_motors(p, seen.positions) for p in in_plane.solutions)
                starts += map(self._within_limits, postures)
        return starts, diagnosis.least_bad(verdicts)

    def _margins_for(self, seen: View) -> tuple[float, float]:
        """Widen the margin where the plane only grazes the target, which any error moves far."""
        layout, (metres, radians) = self._layout, self._margins
        if layout.turret:
            ahead = abs((seen.point + layout.planar.shoulder).real)
            metres += sqrt(ahead**2 + 2 * metres * abs(layout.side)) - ahead
        return metres, radians

    def _solve_in_plane(self, seen: View, margins: tuple[float, float]) -> IkResult:
        layout = self._layout
        if seen.tilt > _NEAR + self._margins[1]:
            return IkResult([])
        linkage, seed = layout.planar.linkage, layout.planar.from_motors(self._seed)
        yaw, _ = reduction.planar_yaw(layout, seen)
        result = solve_directly(linkage, seen.point, yaw, seed) or Solver(
            linkage, seen.point, seed, margins, self._deadline
        ).solve(yaw)
        if result.failure is Failure.TIMED_OUT:
            raise TimeoutError
        return result

    def _restart(self, attempts: list[Attempt], refusal: IkResult | None) -> list[Attempt]:
        """Try other starts, as far as the ideal geometry leaves room for a solution."""
        layout = self._layout
        is_almost = bool(attempts) and min(attempts).error < _ALMOST
        if any(map(self._is_within_tolerance, attempts)):
            count = 0 if layout.is_ideal and self._starts_suffice else _NUDGES
        elif self._starts_suffice:
            count = MAX_RESTARTS if is_almost and not layout.is_ideal else 0
        else:
            count = MAX_RESTARTS if refusal is None or refusal.limiting_joints else 0
        near = min(attempts).positions if is_almost else self._seed
        starts = islice(scatter(layout.limits, near), count)
        more = []
        for start in starts:
            more.append(self._refine(start))
            if _is_exact(more[-1]):
                break
        return more

    def _refine(self, start: Positions) -> Attempt:
        if monotonic() > self._deadline:
            raise TimeoutError
        return self._refiner.refine(*self._target, start, self._turn_weight)

    def _is_within_tolerance(self, attempt: Attempt) -> bool:
        metres, radians = self._tolerances
        return attempt.residual <= metres and attempt.yaw_residual <= radians

    def _within_limits(self, positions: Positions) -> Positions:
        limits = self._layout.limits
        return limits.fit(positions, self._seed) or limits.clamp(limits.centred(positions))

    def _fitted(self, attempt: Attempt) -> Attempt:
        return attempt._replace(positions=self._within_limits(attempt.positions))

    def _distance_to_seed(self, attempt: Attempt) -> float:
        return dist(attempt.positions, self._seed)


def _is_exact(attempt: Attempt) -> bool:
    return max(attempt.residual, attempt.yaw_residual) < EXACT
