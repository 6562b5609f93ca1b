"""Forward and inverse kinematics of any set of wheels."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from math import atan2, hypot, isfinite, pi, remainder
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.base.model.projection import combine
from diffdrive_odometry.base.model.solver import BodySolver
from diffdrive_odometry.base.model.wheels import Row, Wheel
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Twist

MAX_WHEELS = 64

_AT_REST = 1e-12  # m/s
# Calibrated wheels are never quite parallel. This much sliding, for each metre, is scrub.
_SCRUB = 0.05
_TRIAL_TWISTS = (Twist(1.0, 0.0, 0.0), Twist(1.0, 0.3, 0.7), Twist(0.2, 1.0, -0.4))


class ImpossibleTwistError(InputError):
    """A twist that would drag a fixed wheel sideways. `nearest` is one that would not."""

    def __init__(self, twist: Twist, nearest: Twist) -> None:
        """Name both twists in the message."""
        asked, possible = (', '.join(f'{v + 0:.4g}' for v in each) for each in (twist, nearest))
        super().__init__(
            f'the body twist ({asked}) would drag a fixed wheel sideways; '
            f'the nearest possible one is ({possible})'
        )
        self.nearest = nearest


class JointMotion(NamedTuple):
    """By joint name: rates in rad/s of wheels and castor swivels, and steering angles."""

    rates: Mapping[str, float]
    angles: Mapping[str, float]


class Kinematics:
    """A wheel layout whose joints determine the body's twist.

    Attributes:
        wheels: Every wheel, in the order given.
        encoded_wheels: Those that have an encoder.
        wheel_joints: Their joints' names, in the same order.
        steering_joints: The names of the joints that steer or swivel a wheel.
    """

    def __init__(self, wheels: Iterable[Wheel]) -> None:
        """Check a layout.

        Args:
            wheels: Every wheel, with or without an encoder; at most 64.

        Raises:
            InputError: If a joint is named twice, or the encoders leave a motion unseen.
        """
        self.wheels = tuple(wheels)
        self.encoded_wheels = tuple(wheel for wheel in self.wheels if wheel.joint)
        self.wheel_joints = tuple(wheel.joint for wheel in self.encoded_wheels)
        steered = [wheel for wheel in self.wheels if wheel.steering_joint]
        self.steering_joints = tuple(dict.fromkeys(wheel.steering_joint for wheel in steered))
        self._check_joints()
        self._solver = BodySolver(self.wheels, self.steering_joints)
        self._to_speeds = np.array([1.0, 1.0, self._solver.size])
        self._forbidden = self._forbidden_directions()
        self._check_determined()

    def forward(
        self, rates: Mapping[str, float], angles: Mapping[str, float] | None = None
    ) -> Twist:
        """Return the body twist that best fits the joints, by least squares.

        Args:
            rates: By joint name, in rad/s: every wheel's, and each castor's swivel. A steering
                joint with no rate holds its angle. Rotations in rad give the body's step.
            angles: Every steering joint's angle, in rad.

        Returns:
            The twist in the base frame, in m/s and rad/s.

        Raises:
            InputError: If a value is missing or not finite, or the angles hide a motion.
        """
        steering = _pick(angles or {}, self.steering_joints, 'angle')
        projection = self._solver.projection(steering)
        if projection is None:
            raise InputError('at these steering angles the wheels do not determine the twist')
        wheel_rates = _pick(rates, self.wheel_joints, 'rate')
        speeds = [wheel.radius * rate for wheel, rate in zip(self.encoded_wheels, wheel_rates)]
        speeds = self._solver.rolled(
            speeds, steering, [rates.get(joint, 0.0) for joint in self.steering_joints]
        )
        swings = [
            trail * _pick(rates, [self.steering_joints[index]], 'rate')[0]
            for index, trail in self._solver.castors
        ]
        return Twist(*combine(projection.swivel_gains, swings, combine(projection.gains, speeds)))

    def inverse(
        self,
        twist: Twist,
        angles: Mapping[str, float] | None = None,
        yaw: float = 0.0,
        steering_rates: Mapping[str, float] | None = None,
    ) -> JointMotion:
        """Return the joints' rates and steering angles that make a twist.

        Args:
            twist: In m/s and rad/s, in the base frame unless `yaw` is given.
            angles: The present steering angles by joint name, in rad. A wheel reverses rather
                than steer through more than a right angle.
            yaw: For a twist in the world frame, the robot's yaw there, in rad.
            steering_rates: In rad/s. They matter only to wheels that steering itself turns.

        Raises:
            ImpossibleTwistError: If the twist would drag a fixed wheel sideways.
            InputError: If it is not finite.
        """
        twist = Twist(*twist).rotated(-yaw)
        if not all(map(isfinite, twist)):
            raise InputError(f'the twist {tuple(twist)} must be finite')
        nearest = self.nearest_possible(twist)
        if max(abs(a - b) for a, b in zip(twist, nearest)) > 1e-9 * (1 + hypot(*twist)):
            raise ImpossibleTwistError(twist, nearest)

        new_angles = {joint: (angles or {}).get(joint, 0.0) for joint in self.steering_joints}
        for wheel in self.wheels:
            if wheel.type == 'steered' and wheel.linked_at_y is None:
                joint = wheel.steering_joint
                new_angles[joint] = _steer(wheel, twist, new_angles[joint])
        rates = {}
        for wheel in self.wheels:
            angle = new_angles.get(wheel.steering_joint, 0.0)
            rolling, sliding = wheel.rows(angle)
            steering_rate = (steering_rates or {}).get(wheel.steering_joint, 0.0)
            if wheel.steering_joint and wheel.trail:
                rates[wheel.steering_joint] = steering_rate = _dot(sliding, twist) / wheel.trail
            if wheel.joint:
                speed = _dot(rolling, twist) + wheel.travel_by_steering(angle) * steering_rate
                rates[wheel.joint] = speed / wheel.radius
        return JointMotion(rates, new_angles)

    def nearest_possible(self, twist: Twist) -> Twist:
        """Return a base-frame twist (m/s, rad/s) less the part that the fixed wheels forbid."""
        forbidden, to_speeds = self._forbidden, self._to_speeds
        if not len(forbidden):
            return twist
        speeds = to_speeds * twist
        return Twist(*((speeds - forbidden.T @ forbidden @ speeds) / to_speeds).tolist())

    def _forbidden_directions(self) -> NDArray[np.float64]:
        """Return orthonormal rows that span the motions which would drag a fixed wheel."""
        rows = [wheel.rows()[1] for wheel in self.wheels if wheel.type == 'fixed']
        if not rows:
            return np.empty((0, 3))
        _, strengths, directions = np.linalg.svd(rows / self._to_speeds, full_matrices=False)
        return directions[strengths > _SCRUB * strengths[0]]

    def _check_joints(self) -> None:
        if len(self.wheels) > MAX_WHEELS:
            raise InputError(f'{len(self.wheels)} wheels are over the limit of {MAX_WHEELS}')
        if not self.wheel_joints:
            raise InputError("no wheel has an encoder; set 'wheels.<name>.joint' on those that do")
        joint, uses = Counter(self.wheel_joints + self.steering_joints).most_common(1)[0]
        if uses > 1:
            raise InputError(f'joint {joint!r} is named twice; give each wheel its own joint')

    def _check_determined(self) -> None:
        # Steering angles that contradict each other would pin down any twist, so try real ones.
        for twist in _TRIAL_TWISTS:
            angles = list(self.inverse(self.nearest_possible(twist)).angles.values())
            if self._solver.projection(angles):
                return
        rows = [row for kind in self._solver.rows(angles) for row in kind]
        unseen = Twist(*np.linalg.svd(rows)[2][-1].tolist())
        raise InputError(
            f"the wheels in 'wheel_names' cannot see the robot {_describe(unseen)}; "
            'check their places and headings, or add a wheel with an encoder'
        )


def _pick(values: Mapping[str, float], joints: Sequence[str], quantity: str) -> list[float]:
    for joint in joints:
        if not np.isfinite(values.get(joint, np.nan)):
            raise InputError(f'joint {joint!r} needs a finite {quantity}')
    return [values[joint] for joint in joints]


def _dot(row: Row, twist: Twist) -> float:
    return row[0] * twist.vx + row[1] * twist.vy + row[2] * twist.wz


def _steer(wheel: Wheel, twist: Twist, present_angle: float) -> float:
    along_x, along_y = twist.vx - twist.wz * wheel.y, twist.vy + twist.wz * wheel.x
    if hypot(along_x, along_y) < _AT_REST:
        return present_angle
    return present_angle + remainder(atan2(along_y, along_x) - wheel.heading - present_angle, pi)


def _describe(motion: Twist) -> str:
    if abs(motion.wz) > 1e-3:
        x, y = round(-motion.vy / motion.wz, 3) + 0, round(motion.vx / motion.wz, 3) + 0
        return f'turn about the point ({x:g}, {y:g})'
    direction = round(remainder(atan2(motion.vy, motion.vx), pi), 3)
    names = {0.0: 'forward (x)', round(pi / 2, 3): 'sideways (y)'}
    return 'move ' + names.get(abs(direction), f'along the direction {direction:g} rad')
