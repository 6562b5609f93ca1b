"""What inverse kinematics answers."""

from enum import Enum
from typing import NamedTuple

_WORTH_REPORTING = 1e-7  # metres or radians of residual


class Failure(Enum):
    """Why a target has no solution."""

    TOO_FAR = 'too far'
    TOO_NEAR = 'too near'
    OUTSIDE_LIMITS = 'outside the limits'
    ORIENTATION = 'orientation impossible'
    OFF_PLANE = "off the arm's plane"
    TIMED_OUT = 'timed out'


class IkResult(NamedTuple):
    """Joint positions that reach a target, or why there are none. It is true if there are any.

    The residuals say by how much the target is missed: by the first solution, or else in the way
    that `reason` describes. Beside solutions, a `reason` says that a constraint overruled the
    target's orientation.
    """

    solutions: list[tuple[float, ...]]  # nearest the seed first
    residual: float = 0.0  # metres
    yaw_residual: float = 0.0  # radians
    failure: Failure | None = None
    reason: str = ''
    limiting_joints: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        """Tell whether there is a solution."""
        return bool(self.solutions)


def residual_note(result: IkResult) -> str:
    """Say by how much a solution misses, if it is not exact."""
    if result.reason:
        distance = f', and {result.residual:.4g} m from its position'
        return result.reason + (distance if result.residual >= _WORTH_REPORTING else '')
    if max(result.residual, result.yaw_residual) < _WORTH_REPORTING:
        return ''
    return (
        f'within tolerance: the residual is {describe_miss(result.residual, result.yaw_residual)}'
    )


def describe_miss(residual: float, yaw_residual: float) -> str:
    """Return a distance, with an angle if there is one."""
    angle = f' and {yaw_residual:.4g} rad' if yaw_residual >= _WORTH_REPORTING else ''
    return f'{residual:.4g} m{angle}'


def failed(
    failure: Failure,
    detail: str,
    residual: float = 0.0,
    yaw_residual: float = 0.0,
    limiting_joints: tuple[str, ...] = (),
) -> IkResult:
    """Return a failure whose reason starts with its kind."""
    reason = f'{failure.value}: {detail}'
    return IkResult([], residual, yaw_residual, failure, reason, limiting_joints)
