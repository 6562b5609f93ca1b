"""What inverse kinematics answers."""

from enum import Enum
from typing import NamedTuple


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
    that `reason` describes.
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
