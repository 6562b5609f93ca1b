"""Says why a target has no solution, and by how much."""

from collections.abc import Sequence
from math import pi, remainder, tau

from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.reduction import View
from diffdrive_odometry.arm.result import Failure, IkResult, describe_miss, failed
from diffdrive_odometry.arm.targets import TOOL_AXES, Aim, Cone

Verdict = tuple[tuple[int, float], IkResult]
"""A rank, and a refusal. The rank is the number of checks still ahead, and then the miss."""


def rule_out(
    layout: ArmLayout, view: View, aim: Aim | None, tolerances: tuple[float, float]
) -> Verdict | None:
    """Return what proves a view impossible from the geometry alone, whatever the hinges' limits.

    `tolerances` are metres and radians. A lower rank is nearer to a solution.
    """
    if layout.has_turret and layout.shape.lifts:
        return None  # the lift moves the plane sideways, so no one angle of the turret is needed
    _, point, yaw, aside, tilt = view
    linkage = layout.linkage
    # The ideal geometry may be out by this much, so it proves no smaller miss.
    metres = tolerances[0] + 2 * layout.shape.skew * layout.size
    metres += 0.0 if aim else 2 * layout.tool_offset  # the wrist only stands in for the tool
    radians = tolerances[1] + 2 * layout.shape.skew
    if abs(aside) > metres:
        return (2, abs(aside)), _beside_plane(layout, aside, tilt)
    if layout.has_turret:  # near its axis, a small miss allows it a wide turn
        slack = min(metres / (abs((point + linkage.shoulder).real) + 1e-12), pi)
        metres, radians = metres + slack * abs(layout.side), radians + slack

    too_far, too_near = linkage.shortfall(point)
    if (miss := max(too_far, too_near)) > metres:
        slides = tuple(m.name for m, j in zip(linkage.limits.motors, linkage.joints) if j.slide)
        failure, where = Failure.TOO_FAR, "beyond the arm's reach"
        if too_near > too_far:
            failure, where = Failure.TOO_NEAR, "inside the arm's inner radius"
        detail = f'the target is {miss:.6g} m {where}'
        detail += f' with {", ".join(slides)} within the limits' if slides else ''
        return (2, miss), failed(failure, detail, miss, limiting_joints=slides)
    if tilt > radians:
        return (1, tilt), _tilted(layout, aim, aside, tilt)
    if yaw is None or abs(turn := linkage.turn_to_allowed_yaw(point, yaw, metres)) <= radians:
        return None
    detail = (
        f'the yaw is {abs(turn):.4g} rad from the nearest that the links allow at this point, '
        f'{remainder(layout.heading + yaw + turn, tau):.4g}'
        if layout.is_level
        else f"the tool would have to turn by {abs(turn):.4g} rad in the arm's plane to an angle "
        'that the links allow at this point'
    )
    return (0, abs(turn)), failed(Failure.ORIENTATION, detail, yaw_residual=abs(turn))


def not_found(
    layout: ArmLayout,
    closest: Positions,
    misses: tuple[float, float],
    unlimited: Sequence[Positions],
    reaches_position: bool,
) -> IkResult:
    """Explain a target that the geometry does not rule out, but that no search has reached.

    Args:
        layout: The arm.
        closest: The best posture that was found within the limits.
        misses: The metres and radians by which that misses.
        unlimited: Any postures that would reach the target but for the limits.
        reaches_position: Whether the position alone can be reached.
    """
    limits = layout.limits
    contacts = limits.contacts(limits.centred(min(unlimited, key=limits.excess, default=closest)))
    contacts = [each for each in contacts if each.excess] or limits.contacts(closest)
    failure = Failure.ORIENTATION if reaches_position else Failure.TOO_FAR
    detail = '; '.join(
        [*map(str, contacts), f'the nearest posture found misses by {describe_miss(*misses)}']
    )
    joints = tuple(each.joint for each in contacts)
    return failed(Failure.OUTSIDE_LIMITS if joints else failure, detail, *misses, joints)


def off_plane(z: float, tilt: float, tolerance: float) -> IkResult:
    """Explain a target that is beside a level arm's plane, or else tilted out of it."""
    if abs(z) > tolerance:
        detail = f"the target is at z = {z:.6g} m in the arm's base frame"
    else:
        detail = f"the target's z axis is {abs(tilt):.4g} rad from that of the arm's base frame"
    return failed(Failure.OFF_PLANE, detail, abs(z), abs(tilt))


def _beside_plane(layout: ArmLayout, aside: float, tilt: float) -> IkResult:
    if layout.is_level:
        return off_plane(aside, tilt, 0.0)
    distance = f'the target is {abs(aside):.6g} m'
    if not layout.has_turret:
        detail = f'{distance} to the side of where the tool can go'
        return failed(Failure.OFF_PLANE, detail, abs(aside), tilt)
    detail = f"{distance} nearer to the turret's axis than the shoulder's offset allows"
    return failed(Failure.TOO_NEAR, detail, abs(aside))


def _tilted(layout: ArmLayout, aim: Aim | None, aside: float, tilt: float) -> IkResult:
    what, advice = 'orientation', 'ask for a direction or the position alone to leave it free'
    if isinstance(aim, Cone):
        name = next(name for name, axis in TOOL_AXES.items() if axis == aim.axis)
        what, advice = 'direction', f"check that it is the tool's {name} axis that should point"
    elif layout.is_level:
        return off_plane(aside, tilt, abs(aside))
    detail = (
        f'the position is within reach, but the {what} is {tilt:.4g} rad from any that the '
        f'joints can give there; {advice}'
    )
    return failed(Failure.ORIENTATION, detail, yaw_residual=tilt)
