"""Inverse kinematics under an orientation constraint."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from math import dist, hypot, tau
from time import monotonic
from typing import TYPE_CHECKING

from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.result import Failure, IkResult, failed, timed_out
from diffdrive_odometry.arm.solver import Solver, scatter
from diffdrive_odometry.arm.space import reduction
from diffdrive_odometry.arm.space.orientation import OrientationBand, Posture, nearest_in_band
from diffdrive_odometry.arm.space.reduction import EXACT
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector

if TYPE_CHECKING:
    from diffdrive_odometry.arm.space.model import SpatialArm

_TURNS_TRIED = 24  # angles in the plane, to find each stretch of them that the arm can take
_RESTARTS = 30


class BandedSearch:
    """One request, whose answer must have an orientation within a band."""

    def __init__(
        self,
        arm: SpatialArm,
        position: Vector,
        band: OrientationBand,
        seed: list[float],
        tolerances: tuple[float, float],
        deadline: float,
    ) -> None:
        """`tolerances` are metres and radians; `deadline` is on the monotonic clock."""
        self._arm, self._position, self._band, self._seed = arm, position, band, seed
        self._tolerances, self._deadline = tolerances, deadline
        self._max_miss_m = tolerances[0]

    def solve(self, rotation: Quaternion | None) -> IkResult:
        """Return the target's own solutions if they are in the band, or else the nearest one."""
        arm, band = self._arm, self._band
        if rotation is None:
            if own := self._only_in_band(self._solve(None)):
                return own
        elif band.violation(rotation) <= EXACT and (own := self._solve(rotation)):
            return own

        target = Transform(self._position, rotation or arm.fk(self._seed).rotation)
        result = self._only_in_band(self._solve(band.clamp(target.rotation)))
        if not result or result.yaw_residual > EXACT:
            try:
                result = self._search(target)
            except TimeoutError:
                return timed_out()
        if not result or rotation is None:
            return result
        miss = hypot(*arm.fk(result.solutions[0]).turn_to(target))
        note = (
            "used the orientation constraint's tolerance band: the answer is "
            f"{miss:.4g} rad from the target's orientation"
        )
        return result._replace(yaw_residual=miss, reason=note)

    def _search(self, target: Transform) -> IkResult:
        arm, band, seed = self._arm, self._band, self._seed
        anyhow = self._solve(None)
        if not anyhow:
            return anyhow
        # A better orientation is never bought with the position's tolerance.
        unavoidable = 1.5 * anyhow.residual + 2 * arm.layout.shape.skew * arm.layout.size
        self._max_miss_m = min(unavoidable + EXACT, self._tolerances[0])

        found = [*anyhow.solutions, *self._solve(band.centre).solutions, *self._search_the_plane()]
        starts = list(map(self._posture, found))
        normal = starts[0].axes[0]
        aims = [
            target._replace(rotation=each) for each in (band.centre, band.clamp(target.rotation))
        ]
        for index in range(_TURNS_TRIED):
            aims.append(target.turned([tau * index / _TURNS_TRIED * share for share in normal]))
        for aim in aims:
            starts += self._postures_near(aim, seed)
        starts.sort(key=lambda start: band.violation(start.tool.rotation))
        if band.violation(starts[0].tool.rotation) > EXACT:
            starts += islice(self._descend_into_band(starts), 1)

        best = nearest_in_band(target, band, starts, self._postures_near)
        if (violation := band.violation(best.tool.rotation)) > self._tolerances[1]:
            detail = (
                'the position is within reach, but the nearest orientation found there is '
                f'{violation:.4g} rad outside the constraint'
            )
            return failed(Failure.ORIENTATION, detail, yaw_residual=violation)
        # Other postures may give the same pose, and one of them may be nearer to the seed.
        twins = [
            each.positions
            for each in (best, *self._postures_near(best.tool, seed))
            if hypot(*each.tool.turn_to(best.tool)) < EXACT
        ]
        fitted = (arm.layout.limits.fit(each, seed) or tuple(each) for each in twins)
        nearest = min(fitted, key=partial(dist, seed))
        return IkResult([nearest], dist(arm.fk(nearest).translation, self._position))

    def _search_the_plane(self) -> Iterator[Positions]:
        """Ask the planar solver, whose search finds even a sliver of the band between limits."""
        layout, seed = self._arm.layout, self._seed
        planar = layout.planar
        if not (layout.is_separable and planar.turns_tip):
            return
        wrist = reduction.locate_wrist(layout, self._position, self._band.centre)
        for seen in reduction.facing_views(layout, wrist, seed):
            width = self._band.width_about(self._posture(seen.positions).axes[0])
            solver = Solver(
                planar.linkage,
                seen.point,
                planar.from_motors(seed),
                self._tolerances,
                self._deadline,
            )
            for each in solver.solve_in_band(seen.yaw or 0.0, width).solutions:
                posture = layout.limits.fit(planar.to_motors(each, seen.positions), seed)
                if (
                    posture
                    and dist(self._arm.fk(posture).translation, self._position)
                    <= self._tolerances[0]
                ):
                    yield posture

    def _descend_into_band(self, starts: list[Posture]) -> Iterator[Posture]:
        """Yield postures in the band, from the best starts and then from scattered ones."""
        arm, first = self._arm, [start.positions for start in starts[:4]]
        for start in islice(chain(first, scatter(arm.layout.limits, self._seed)), _RESTARTS):
            self._check_time()
            attempt = arm.refiner.refine(self._position, None, start, band=self._band)
            if (
                attempt.residual <= self._max_miss_m
                and attempt.yaw_residual <= self._tolerances[1]
            ):
                yield self._posture(attempt.positions)

    def _postures_near(self, pose: Transform, seed: Positions) -> Iterator[Posture]:
        self._check_time()
        pose = Transform(self._position, pose.rotation)
        return map(self._posture, self._arm.nearest_orientation(pose, seed, self._max_miss_m))

    def _posture(self, positions: Positions) -> Posture:
        """Return a posture whose free axes are the plane's normal and then any roll's."""
        serial, shape = self._arm.chain, self._arm.layout.shape
        poses = serial.poses(positions)
        axes = serial.axes(poses)
        hinges = [index for index in shape.planar if serial.links[index].turns] or shape.planar
        free = [hinges[0]] if shape.roll is None else [hinges[0], shape.roll]
        return Posture(positions, poses[-1], [axes[index] for index in free])

    def _solve(self, rotation: Quaternion | None) -> IkResult:
        return self._arm.solve(
            self._position, rotation, self._seed, self._tolerances, self._deadline
        )

    def _only_in_band(self, result: IkResult) -> IkResult:
        violations = (
            self._band.violation(self._arm.fk(each).rotation) for each in result.solutions
        )
        allowed = [each for each, by in zip(result.solutions, violations) if by <= EXACT]
        return result._replace(solutions=allowed)

    def _check_time(self) -> None:
        if monotonic() > self._deadline:
            raise TimeoutError
