"""Says which part of a target in space is impossible, and by how much."""

from collections.abc import Sequence
from enum import IntEnum
from math import hypot
from typing import NamedTuple

from diffdrive_odometry.arm.descent import Attempt
from diffdrive_odometry.arm.diagnosis import broken_limits, met_limits, off_plane, out_of_reach
from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.result import Failure, IkResult, describe_miss, failed
from diffdrive_odometry.arm.space.layout import ROUNDING, Layout
from diffdrive_odometry.arm.space.reduction import View, planar_yaw


class Stage(IntEnum):
    """The first check that a view of the target fails. A later one is nearer to a solution."""

    POSITION = 0
    TILT = 1
    IN_PLANE = 2
    LIMITS = 3


class Verdict(NamedTuple):
    """Why one view of the target has no solution."""

    stage: Stage
    refusal: IkResult


def judge(
    layout: Layout, seen: View, in_plane: IkResult, seed: Positions, margins: tuple[float, float]
) -> Verdict | None:
    """Return what rules a view out by more than `margins`, in metres and radians, if anything."""
    metres, radians = margins
    if layout.shape.lifts and layout.shape.turret is not None and not layout.is_separable:
        return None
    refusal = _beside_plane(layout, seen, metres)
    if refusal is None:
        refusal = out_of_reach(layout.planar.linkage, seen.point, metres)
    if refusal is not None:
        return Verdict(Stage.POSITION, refusal)
    if (tilt := hypot(seen.tilt, planar_yaw(layout, seen)[1])) > radians:
        return Verdict(Stage.TILT, _tilted(layout, seen, tilt))
    if in_plane.failure is Failure.ORIENTATION and not _is_level(layout):
        detail = (
            f"the tool would have to turn by {in_plane.yaw_residual:.4g} rad in the arm's plane "
            'to an angle that the links allow at this point'
        )
        in_plane = failed(Failure.ORIENTATION, detail, yaw_residual=in_plane.yaw_residual)
    if not in_plane:
        return Verdict(Stage.IN_PLANE, in_plane)
    if not layout.is_separable:
        return None

    limits = layout.limits
    postures = [layout.planar.to_motors(each, seen.positions) for each in in_plane.solutions]
    posture = min(postures, key=limits.excess)
    if limits.fit(posture, seed):
        return None
    causes = broken_limits(limits, limits.centred(posture))
    detail, excess = '; '.join(causes.values()), limits.excess(posture)
    misses = (0.0, excess) if ' rad ' in detail else (excess, 0.0)
    return Verdict(Stage.LIMITS, failed(Failure.OUTSIDE_LIMITS, detail, *misses, tuple(causes)))


def least_bad(verdicts: Sequence[Verdict | None]) -> IkResult | None:
    """Return the reason of the view that came nearest, unless some view may have a solution."""
    if None in verdicts:
        return None
    return min(
        filter(None, verdicts),
        key=lambda each: (-each.stage, each.refusal.residual + each.refusal.yaw_residual),
    ).refusal


def not_found(
    layout: Layout, closest: Attempt, position_alone: Attempt, metres: float
) -> IkResult:
    """Explain a target that the geometry does not rule out, but that no search has reached."""
    causes = met_limits(layout.limits, closest.positions)
    failure = Failure.OUTSIDE_LIMITS if causes else Failure.TOO_FAR
    if not causes and position_alone.residual <= metres:
        failure = Failure.ORIENTATION
    miss = describe_miss(closest.residual, closest.yaw_residual)
    detail = '; '.join([*causes.values(), f'the nearest posture found misses by {miss}'])
    return failed(failure, detail, closest.residual, closest.yaw_residual, tuple(causes))


def _beside_plane(layout: Layout, seen: View, metres: float) -> IkResult | None:
    aside = seen.aside
    if layout.shape.lifts and not layout.lift:
        lowest, highest = layout.lift_range()
        aside -= min(max(aside, lowest), highest)
    if abs(aside) <= metres:
        return None
    if layout.shape.turret is not None:
        detail = (
            f"the target is {abs(aside):.6g} m nearer to the turret's axis than the shoulder's "
            'offset allows'
        )
        return failed(Failure.TOO_NEAR, detail, abs(aside))
    if _is_level(layout):
        return off_plane(aside, seen.tilt, metres)
    detail = f'the target is {abs(aside):.6g} m to the side of where the tool can go'
    return failed(Failure.OFF_PLANE, detail, abs(aside), seen.tilt)


def _tilted(layout: Layout, seen: View, tilt: float) -> IkResult:
    if _is_level(layout) and tilt == seen.tilt:
        return off_plane(seen.aside, tilt, abs(seen.aside))
    detail = (
        f'the position is within reach, but the orientation is {tilt:.4g} rad from any that the '
        'joints can give there; ask for the position alone to leave it free'
    )
    return failed(Failure.ORIENTATION, detail, yaw_residual=tilt)


def _is_level(layout: Layout) -> bool:
    """Tell whether the arm is planar in its base's xy plane, so that z and yaw are the user's."""
    plane = layout.base_from_plane
    misfit = abs(plane.translation[2]) + plane.tilt + hypot(*layout.tool_from_wrist.rotation[:3])
    return layout.is_planar and misfit < ROUNDING
