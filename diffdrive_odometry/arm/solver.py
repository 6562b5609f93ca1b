"""Inverse kinematics for one request: the closed form, or else a search outwards from the seed."""

from collections.abc import Iterator
from functools import partial
from math import dist, pi, remainder, tau
from random import Random
from time import monotonic

from diffdrive_odometry.arm import closed_form, diagnosis
from diffdrive_odometry.arm.chain import REVOLUTE, Joint
from diffdrive_odometry.arm.descent import EXACT, THOROUGH, Attempt, descend
from diffdrive_odometry.arm.elbow import solve_hinges
from diffdrive_odometry.arm.linkage import Linkage, Positions
from diffdrive_odometry.arm.reach import turn_to_allowed_yaw
from diffdrive_odometry.arm.result import IkResult, timed_out

MAX_RESTARTS = 200

# How far the first restarts go from the seed towards a scattered posture. The rest go all the way.
_NUDGES = (0.05, 0.3)
_OVERSHOOT = 0.1  # starts some joints on a limit, where the hardest targets have them
_POLISHED_ATTEMPTS = 4
_PULLS = (0.5, 0.5, 0.25, 0.25)  # shares of the way to the seed


def solve_directly(
    linkage: Linkage, point: complex, yaw: float | None, seed: Positions
) -> IkResult:
    """Return the exact solutions that take no search, and no reason if there are none."""
    spare_joints = len(seed) - (2 if yaw is None else 3)
    if not spare_joints and len(seed) == len(linkage.hinges):
        by_hinges = solve_hinges(linkage, point, yaw, seed)
        if by_hinges is not None:
            return IkResult(by_hinges)
    closed = None if spare_joints > 0 else closed_form.solve(linkage, point, yaw, seed)
    if closed is None:
        attempt = descend(linkage, point, yaw, linkage.clamp(seed))
        return _accept(linkage, attempt, seed) if attempt.error < EXACT else IkResult([])
    postures, miss = closed
    solutions = []
    for posture in postures if miss <= EXACT * linkage.size else ():
        if fitted := linkage.fit(posture, seed):
            solutions.append(fitted)
    if len(solutions) == 2 and dist(solutions[1], seed) < dist(solutions[0], seed):
        solutions.reverse()
    return IkResult(solutions, miss)


class Solver:
    """A request that `solve_directly` cannot serve, with its tolerances and its deadline."""

    def __init__(
        self,
        linkage: Linkage,
        point: complex,
        seed: Positions,
        tolerances: tuple[float, float],
        deadline: float,
    ) -> None:
        """`tolerances` are metres and radians; `deadline` is on the monotonic clock."""
        self._linkage = linkage
        self._point = point
        self._seed = seed
        self._tolerances = tolerances
        self._deadline = deadline

    def solve_in_band(self, yaw: float, band: float) -> IkResult:
        """Reach the point with any yaw within `band` of this one."""
        linkage, point, seed = self._linkage, self._point, self._seed
        # The posture nearest the seed has whatever yaw suits it, or else one at the band's edge.
        found = [
            solution
            for solution in solve_directly(linkage, point, None, seed).solutions
            if abs(remainder(self._yaw_of(solution) - yaw, tau)) <= band
        ]
        for edge in (yaw - band, yaw + band):
            found += solve_directly(linkage, point, edge, seed).solutions
        if found:
            return IkResult([min(found, key=partial(dist, seed))])
        return self.solve(yaw, band)

    def solve(self, yaw: float | None, band: float = 0.0) -> IkResult:
        """Search widely, settle for the tolerances, or explain."""
        linkage, point = self._linkage, self._point
        refusal = diagnosis.out_of_reach(linkage, point, self._tolerances[0])
        if refusal is not None:
            return refusal
        if yaw is not None:
            turn = turn_to_allowed_yaw(linkage, point, yaw, self._tolerances[0])
            if abs(turn) > band + self._tolerances[1]:
                return diagnosis.impossible_yaw(yaw, turn)
        try:
            return self._search_band(yaw, band) if band else self._search(yaw)
        except TimeoutError:
            return timed_out()

    def _search(self, yaw: float | None) -> IkResult:
        linkage, point, seed = self._linkage, self._point, self._seed
        closed = closed_form.solve(linkage, point, yaw, seed)
        if closed is None:
            attempts = self._restart(yaw)
            if attempts[0].error < EXACT:
                return _accept(linkage, self._pull_to_seed(attempts[0], yaw), seed)
            starts = [attempt.positions for attempt in attempts[:_POLISHED_ATTEMPTS]]
            starts.append(linkage.clamp(seed))
        else:
            starts = [linkage.clamp(linkage.centred(posture)) for posture in closed[0]]

        # Weighing each error by its tolerance finds a posture within both, where there is one.
        metres, radians = self._tolerances
        yaw_weight = min(max(metres / linkage.size / radians, 1e-3), 1e3)
        attempts = []
        for start in starts:
            self._check_time()
            attempts.append(descend(linkage, point, yaw, start, THOROUGH, yaw_weight))
        near = [a for a in attempts if a.residual <= metres and a.yaw_residual <= radians]
        if near:
            results = [_accept(linkage, attempt, seed) for attempt in near]
            return min(results, key=lambda result: dist(result.solutions[0], seed))
        exact_postures = closed[0] if closed and closed[1] <= metres else []
        return diagnosis.outside_limits(linkage, min(attempts), exact_postures)

    def _search_band(self, yaw: float | None, band: float) -> IkResult:
        """Search with a joint of no length at the tip, whose limits are the band."""
        wrist = Joint('the yaw band', 0.0, REVOLUTE, -band, band)
        linkage = Linkage([*self._linkage.joints, wrist])
        solver = Solver(linkage, self._point, [*self._seed, 0.0], self._tolerances, self._deadline)
        result = solver._search(yaw)
        return result._replace(
            solutions=[solution[:-1] for solution in result.solutions],
            limiting_joints=tuple(name for name in result.limiting_joints if name != wrist.name),
        )

    def _restart(self, yaw: float | None) -> list[Attempt]:
        """Return one exact attempt, or else all of them, best first."""
        attempts = []
        for start in scatter(self._linkage, self._seed):
            self._check_time()
            attempt = descend(self._linkage, self._point, yaw, start)
            if attempt.error < EXACT:
                return [attempt]
            attempts.append(attempt)
        return sorted(attempts)

    def _pull_to_seed(self, attempt: Attempt, yaw: float | None) -> Attempt:
        """Trade a solution that a distant start gave for ones nearer the seed."""
        linkage, seed = self._linkage, self._seed
        for share in _PULLS:
            start = [q + share * (near - q) for q, near in zip(attempt.positions, seed)]
            pulled = descend(linkage, self._point, yaw, linkage.clamp(start))
            if pulled.error < EXACT and dist(pulled.positions, seed) < dist(
                attempt.positions, seed
            ):
                attempt = pulled
        return attempt

    def _yaw_of(self, positions: Positions) -> float:
        return self._linkage.yaw_offset + sum(positions[index] for index in self._linkage.hinges)

    def _check_time(self) -> None:
        if monotonic() > self._deadline:
            raise TimeoutError


def _accept(linkage: Linkage, attempt: Attempt, seed: Positions) -> IkResult:
    solution = linkage.fit(attempt.positions, seed) or tuple(attempt.positions)
    return IkResult([solution], attempt.residual, attempt.yaw_residual)


def scatter(linkage: Linkage, seed: Positions) -> Iterator[list[float]]:
    """Yield postures within the limits, the same ones each time, first near the seed."""
    generator = Random(0)
    seed = linkage.clamp(seed)
    ranges = []
    for (turns, _, _, lower, upper), near in zip(linkage.links, seed):
        half_width = pi if turns else linkage.size
        if upper - lower > 2 * half_width:
            lower = min(max(near - half_width, lower), upper - 2 * half_width)
            upper = lower + 2 * half_width
        margin = _OVERSHOOT * (upper - lower)
        ranges.append((lower - margin, upper + margin))
    for index in range(MAX_RESTARTS):
        share = _NUDGES[index] if index < len(_NUDGES) else 1.0
        yield linkage.clamp(
            [
                near + share * (generator.uniform(*bounds) - near)
                for near, bounds in zip(seed, ranges)
            ]
        )
