"""Inverse kinematics under an orientation constraint."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import dist, hypot, pi
from time import monotonic
from typing import TYPE_CHECKING

from diffdrive_odometry.arm.result import Failure, IkResult, failed, timed_out
from diffdrive_odometry.arm.solver import Solver
from diffdrive_odometry.arm.space import reduction
from diffdrive_odometry.arm.space.orientation import OrientationBand, Posture, nearest_in_band
from diffdrive_odometry.arm.space.reduction import EXACT
from diffdrive_odometry.arm.spatial import Quaternion, Transform, Vector

if TYPE_CHECKING:
    from diffdrive_odometry.arm.space.model import SpatialArm

_TURNS_TRIED = 32  # angles in the plane, to find each stretch of them that the arm can take


def solve_in_band(
    arm: SpatialArm,
    position: Vector,
    rotation: Quaternion | None,
    band: OrientationBand,
    seed: list[float],
    tolerances: tuple[float, float],
    deadline: float,
) -> IkResult:
    """Return the target's own solutions if they are in the band, or else the nearest that is."""

    def solve(rotation: Quaternion | None) -> IkResult:
        return arm.solve(position, rotation, seed, tolerances, deadline)

    def in_band(result: IkResult) -> IkResult:
        allowed = [q for q in result.solutions if band.violation(arm.fk(q).rotation) <= EXACT]
        return result._replace(solutions=allowed)

    if rotation is None:
        if own := in_band(solve(None)):
            return own
    elif band.violation(rotation) <= EXACT and (own := solve(rotation)):
        return own

    target = Transform(position, rotation or arm.fk(seed).rotation)
    result = in_band(solve(band.clamp(target.rotation)))
    if not result or result.yaw_residual > EXACT:
        try:
            result = _search(arm, target, band, seed, solve, tolerances, deadline)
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


def _search(
    arm: SpatialArm,
    target: Transform,
    band: OrientationBand,
    seed: list[float],
    solve: Callable[[Quaternion | None], IkResult],
    tolerances: tuple[float, float],
    deadline: float,
) -> IkResult:
    def postures_near(pose: Transform, near: Sequence[float]) -> list[Posture]:
        if monotonic() > deadline:
            raise TimeoutError
        pose = Transform(target.translation, pose.rotation)
        return [_posture(arm, each) for each in arm.nearest_orientation(pose, near)]

    anyhow = solve(None)
    if not anyhow:
        return anyhow
    centre = Transform(target.translation, band.centre)
    starts = [_posture(arm, each) for each in anyhow.solutions]
    normal = starts[0].axes[0]
    starts += [_posture(arm, each) for each in solve(band.centre).solutions]
    starts += [
        _posture(arm, each) for each in _in_plane(arm, centre, band, seed, tolerances, deadline)
    ]
    aims = [target, centre, target._replace(rotation=band.clamp(target.rotation))]
    for index in range(1, _TURNS_TRIED):
        aims.append(target.turned([2 * pi * index / _TURNS_TRIED * share for share in normal]))
    for aim in aims:
        starts += postures_near(aim, seed)

    best = nearest_in_band(target, band, starts, postures_near) or starts[0]
    if (violation := band.violation(best.tool.rotation)) > tolerances[1]:
        detail = (
            'the position is within reach, but the nearest orientation found there is '
            f'{violation:.4g} rad outside the constraint'
        )
        return failed(Failure.ORIENTATION, detail, yaw_residual=violation)
    # Other postures may give the same pose, and one of them may be nearer to the seed.
    twins = [each.positions for each in postures_near(best.tool, seed) if _is_same(each, best)]
    found = arm.layout.limits.fit(best.positions, seed) or best.positions
    nearest = min([found, *twins], key=lambda positions: dist(positions, seed))
    return IkResult([tuple(nearest)], dist(arm.fk(nearest).translation, target.translation))


def _in_plane(
    arm: SpatialArm,
    centre: Transform,
    band: OrientationBand,
    seed: list[float],
    tolerances: tuple[float, float],
    deadline: float,
) -> list[tuple[float, ...]]:
    """Ask the planar solver, whose search finds even a sliver of the band between limits."""
    layout = arm.layout
    if not (layout.is_separable and layout.planar.turns_tip):
        return []
    wrist, planar, found = reduction.locate_wrist(layout, *centre), layout.planar, []
    for seen in reduction.facing_views(layout, wrist, seed):
        width = band.width_about(_posture(arm, seen.positions).axes[0])
        solver = Solver(planar.linkage, seen.point, planar.from_motors(seed), tolerances, deadline)
        for each in solver.solve_in_band(seen.yaw or 0.0, width).solutions:
            posture = layout.limits.fit(planar.to_motors(each, seen.positions), seed)
            if posture and dist(arm.fk(posture).translation, centre.translation) <= tolerances[0]:
                found.append(posture)
    return found


def _posture(arm: SpatialArm, positions: Sequence[float]) -> Posture:
    """Return a posture whose free axes are the plane's normal and then any roll's."""
    poses, shape = arm.chain.poses(positions), arm.layout.shape
    axes = arm.chain.axes(poses)
    hinges = [index for index in shape.planar if arm.chain.links[index].turns] or shape.planar
    free = [hinges[0]] if shape.roll is None else [hinges[0], shape.roll]
    return Posture(positions, poses[-1], [axes[index] for index in free])


def _is_same(one: Posture, other: Posture) -> bool:
    return hypot(*one.tool.turn_to(other.tool)) < EXACT
