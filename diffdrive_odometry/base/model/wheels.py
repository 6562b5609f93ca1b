"""One model for every wheel: the rows that tie it to the body's twist (docs/kinematics.md)."""

from dataclasses import dataclass
import math
from typing import Any

from diffdrive_odometry.errors import InputError, suggest

WHEEL_TYPES = ('fixed', 'steered', 'swedish', 'castor')
_MAX_ROLLER_ANGLE = math.pi / 2 - 0.01

Row = tuple[float, float, float]
"""Times a body twist (vx, vy, wz), gives a speed at a wheel."""


@dataclass(frozen=True)
class Wheel:
    """One wheel. Lengths are in m and angles in rad, in the base frame.

    Attributes:
        name: The name that `wheels.<name>.*` parameters use.
        type: 'fixed', 'steered', 'swedish' (omni or mecanum) or 'castor'.
        x: How far forward it is. For a steered wheel or a castor, that is its vertical axis.
        y: How far to the left it is.
        radius: Negative for a mirrored joint, which counts down as the wheel rolls forward.
        heading: The direction in which it rolls when it is not steered.
        roller_angle: From a Swedish wheel's heading to the axis of the roller on the floor.
        trail: How far a castor's wheel follows its pivot.
        joint: Its encoder's joint, or '' if it has none.
        steering_joint: The joint that steers or swivels it, or ''.
        linked_at_y: For an Ackermann linkage. The steering joint then gives the angle of another
            wheel, at this y, and both turn about a point on the y axis.
        tyre_offset: How far a steered tyre is to the left of its steering axis.
        steering_coupling: The radians that its encoder reads for each radian that it is steered.

    Raises:
        InputError: If a value does not suit the type.
    """

    name: str
    type: str
    x: float
    y: float
    radius: float
    heading: float = 0.0
    roller_angle: float = 0.0
    trail: float = 0.0
    joint: str = ''
    steering_joint: str = ''
    linked_at_y: float | None = None
    tyre_offset: float = 0.0
    steering_coupling: float = 0.0

    def __post_init__(self) -> None:
        """Refuse a wheel that contradicts itself."""
        if problem := self._problem():
            key, fix = problem
            raise InputError(f"parameter 'wheels.{self.name}.{key}' {fix}")

    def _problem(self) -> tuple[str, str] | None:
        if self.type not in WHEEL_TYPES:
            return 'type', f'cannot be {self.type!r}; {suggest(self.type, WHEEL_TYPES)}'
        if not abs(self.radius) > 0:
            return 'radius', 'must not be zero'
        if self.type == 'steered' and not self.steering_joint:
            return 'steering_joint', 'is missing; name the joint that steers this wheel'
        if self.type == 'castor' and self.joint and not self.steering_joint:
            return 'steering_joint', "is missing; name the swivel joint, or remove 'joint'"
        if self.type in ('fixed', 'swedish') and self.steering_joint:
            return 'steering_joint', f'does not suit a {self.type} wheel; use type: steered'
        if self.type == 'castor' and self.steering_joint and not self.trail > 0:
            return 'trail', 'must be positive; give the distance from the pivot to the wheel'
        if self.trail and self.type != 'castor':
            return 'trail', f'does not suit a {self.type} wheel; use type: castor'
        for key in ('tyre_offset', 'steering_coupling'):
            if getattr(self, key) and not self.steering_joint:
                return key, 'suits only a wheel that has a steering joint; remove it'
        if self.roller_angle and self.type != 'swedish':
            return 'roller_angle', f'does not suit a {self.type} wheel; use type: swedish'
        if not abs(self.roller_angle) < _MAX_ROLLER_ANGLE:
            return 'roller_angle', 'must lie between -pi/2 and pi/2; give it in radians'
        return None

    @property
    def resists_sliding(self) -> bool:
        """Whether the sliding row says anything: a castor's does only if its swivel is known."""
        return self.type == 'fixed' or bool(self.steering_joint)

    def rows(self, steering_angle: Any = 0.0, maths: Any = math) -> tuple[Row, Row]:
        """Return the rolling row and the sliding row.

        The first gives the rim's speed. The second gives zero, or for a castor its trail times
        its swivel rate. `maths` gives `sin`, `cos` and `atan2`; with numpy's, the angle may be an
        array.
        """
        x, y = self.x, self.y
        if self.linked_at_y is not None:
            sine, cosine = maths.sin(steering_angle), maths.cos(steering_angle)
            steering_angle = maths.atan2(x * sine, x * cosine - (y - self.linked_at_y) * sine)
        direction = self.heading + steering_angle
        along_x, along_y = maths.cos(direction), maths.sin(direction)
        sliding = (-along_y, along_x, x * along_x + y * along_y - self.trail)
        if self.roller_angle:
            along_x = maths.cos(direction + self.roller_angle) / maths.cos(self.roller_angle)
            along_y = maths.sin(direction + self.roller_angle) / maths.cos(self.roller_angle)
        return (along_x, along_y, x * along_y - y * along_x - self.tyre_offset), sliding

    def travel_by_steering(self, steering_angle: Any, maths: Any = math) -> float:
        """Return the rim's travel that the encoder shows for a radian of steering at rest."""
        travel = self.radius * self.steering_coupling - self.tyre_offset
        if self.linked_at_y is None:
            return travel
        # The linkage turns this wheel faster or slower than the joint.
        sine, cosine = maths.sin(steering_angle), maths.cos(steering_angle)
        across: float = self.x * cosine - (self.y - self.linked_at_y) * sine
        along: float = self.x * sine
        return travel * self.x**2 / (along**2 + across**2)
