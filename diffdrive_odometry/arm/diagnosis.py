"""Says why a target has no solution, and by how much."""

from math import remainder, tau

from diffdrive_odometry.arm.chain import PRISMATIC, REVOLUTE
from diffdrive_odometry.arm.descent import Attempt
from diffdrive_odometry.arm.linkage import Linkage, Positions
from diffdrive_odometry.arm.reach import shortfall
from diffdrive_odometry.arm.result import Failure, IkResult, describe_miss, failed


def off_plane(z: float, tilt: float, tolerance: float) -> IkResult:
    """Explain a target that is beside the arm's plane, or else tilted out of it."""
    if abs(z) > tolerance:
        detail = f"the target is at z = {z:.6g} m in the arm's base frame"
    else:
        detail = f"the target's z axis is {abs(tilt):.4g} rad from that of the arm's base frame"
    return failed(Failure.OFF_PLANE, detail, abs(z), abs(tilt))


def out_of_reach(linkage: Linkage, point: complex, tolerance: float) -> IkResult | None:
    """Explain a point that no turning of the joints can reach, if this is one."""
    too_far, too_near = shortfall(linkage, point)
    if max(too_far, too_near) <= tolerance:
        return None
    sliders = tuple(joint.name for joint in linkage.joints if joint.type == PRISMATIC)
    stroke = f' with {", ".join(sliders)} within the limits' if sliders else ''
    if too_far > tolerance:
        detail = f"the target is {too_far:.6g} m beyond the arm's reach{stroke}"
        return failed(Failure.TOO_FAR, detail, too_far, limiting_joints=sliders)
    detail = f"the target is {too_near:.6g} m inside the arm's inner radius{stroke}"
    return failed(Failure.TOO_NEAR, detail, too_near, limiting_joints=sliders)


def impossible_yaw(yaw: float, turn: float) -> IkResult:
    """Explain a yaw that is `turn` short of one that the links allow."""
    detail = (
        f'the yaw is {abs(turn):.4g} rad from the nearest that the links allow at this point, '
        f'{remainder(yaw + turn, tau):.4g}'
    )
    return failed(Failure.ORIENTATION, detail, yaw_residual=abs(turn))


def outside_limits(linkage: Linkage, closest: Attempt, postures: list[list[float]]) -> IkResult:
    """Name the joints in the way: of the exact `postures` if any are known, else of `closest`."""
    if postures:
        causes = broken_limits(linkage, linkage.centred(min(postures, key=linkage.excess)))
    else:
        causes = met_limits(linkage, closest.positions)
    miss = describe_miss(closest.residual, closest.yaw_residual)
    detail = '; '.join([*causes.values(), f'the nearest posture found misses by {miss}'])
    return failed(
        Failure.OUTSIDE_LIMITS, detail, closest.residual, closest.yaw_residual, tuple(causes)
    )


def broken_limits(linkage: Linkage, positions: Positions) -> dict[str, str]:
    """Say, for each joint that is beyond a limit, by how much."""
    causes = {}
    for joint, position, allowed in zip(linkage.joints, positions, linkage.clamp(positions)):
        if position != allowed:
            unit = 'rad' if joint.type == REVOLUTE else 'm'
            side = 'upper' if joint.direction * (position - allowed) > 0 else 'lower'
            causes[joint.name] = (
                f'{joint.name} would be {abs(position - allowed):.4g} {unit} beyond its {side} '
                f'limit of {joint.direction * allowed:.6g}'
            )
    return causes


def met_limits(linkage: Linkage, positions: Positions) -> dict[str, str]:
    """Say, for each joint that rests on a limit, which."""
    return {
        joint.name: f'{joint.name} stops at its {side} limit of {limit:.6g}'
        for joint, position in zip(linkage.joints, positions)
        for side, limit in (('lower', joint.lower), ('upper', joint.upper))
        if abs(joint.direction * position - limit) < 1e-9
    }
