"""The motion of a car-like robot whose inputs are speed and steering rate."""

from math import ceil, isfinite, pi, tan
from typing import NamedTuple

from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose, Twist

_MAX_STEERING_PER_ARC = 1e-3  # rad


class CarState(NamedTuple):
    """The pose of the rear axle's centre, and the steering angle on the centre line in rad."""

    pose: Pose = Pose()
    steering_angle: float = 0.0


def drive_car(
    state: CarState, speed: float, steering_rate: float, duration: float, wheelbase: float
) -> CarState:
    """Return the state after holding a speed and a steering rate for a time.

    Args:
        state: The state to start from.
        speed: Of the rear axle's centre, in m/s.
        steering_rate: In rad/s, positive to the left.
        duration: In s.
        wheelbase: From the rear axle to the front axle, in m.

    Raises:
        InputError: If the steering reaches a right angle, the wheelbase is not positive, or the
            distance is not finite.
    """
    steered = steering_rate * duration
    final_angle = state.steering_angle + steered
    if not (wheelbase > 0 and isfinite(speed * duration)):
        raise InputError('the wheelbase must be positive, and the speed and duration finite')
    if not (abs(state.steering_angle) < pi / 2 and abs(final_angle) < pi / 2):
        raise InputError(
            f'steering from {state.steering_angle:g} to {final_angle:g} rad reaches a right '
            'angle, where the rear axle cannot move; steer less'
        )
    arc_count = max(1, ceil(abs(steered) / _MAX_STEERING_PER_ARC))
    length = speed * duration / arc_count
    pose = state.pose
    for arc in range(arc_count):
        angle = state.steering_angle + steered * (arc + 0.5) / arc_count
        pose @= Pose.exp(Twist(length, 0.0, length * tan(angle) / wheelbase))
    return CarState(pose, final_angle)
