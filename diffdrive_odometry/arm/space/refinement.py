"""Local inverse kinematics on the exact chain: Levenberg-Marquardt steps within the limits.

This takes a posture of the ideal geometry the rest of the way, and serves couplings that have no
closed form.
"""

from math import hypot, inf

import numpy as np
from numpy.typing import NDArray

from diffdrive_odometry.arm.descent import EXACT, YAW_WEIGHT, Attempt
from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.space.orientation import OrientationBand
from diffdrive_odometry.arm.space.skeleton import SerialChain, Skeleton
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector

_MOST_STEPS = 60
_MOST_SLOW_STEPS = 3
_SLOW_RATIO = 0.99
_FIRST_DAMPING = 0.1
_LEAST_DAMPING = 1e-13  # keeps the normal equations solvable at a singularity
_MOST_DAMPING = 1e3

Array = NDArray[np.float64]


class Refiner:
    """Descends towards targets for one tip of a skeleton."""

    def __init__(self, skeleton: Skeleton, chain: SerialChain, size: float) -> None:
        """`size` is a typical length in metres, which makes lengths comparable with angles."""
        self._chain, self._size = chain, size
        motors = skeleton.motors
        self._lower, self._upper = np.array([(each.lower, each.upper) for each in motors]).T
        self._units = np.array([size if skeleton.slides(i) else 1.0 for i in range(len(motors))])

    def refine(
        self,
        position: Vector,
        rotation: Quaternion | None,
        start: Positions,
        turn_weight: float = YAW_WEIGHT,
        band: OrientationBand | None = None,
    ) -> Attempt:
        """Move from `start`, within the limits, until the target is met or none is nearer.

        With a `band`, any orientation within that will do in place of `rotation`.
        """
        target = Transform(position, rotation or Transform().rotation)
        weights = np.array([1 / self._size] * 3 + [turn_weight if rotation or band else 0.0] * 3)
        best, trial = Attempt(inf, inf, inf, start), list(start)
        damping, slow_steps = _FIRST_DAMPING, 0
        for _ in range(_MOST_STEPS):
            poses = self._chain.poses(trial)
            offset = [goal - now for goal, now in zip(position, poses[-1].translation)]
            if band:
                target = Transform(position, band.clamp(poses[-1].rotation))
            turn = poses[-1].turn_to(target) if rotation or band else (0.0, 0.0, 0.0)
            metres, radians = hypot(*offset), hypot(*turn)
            error = hypot(metres / self._size, radians * turn_weight)
            if error < best.error:
                slow_steps += error > _SLOW_RATIO * best.error
                best = Attempt(error, metres, radians, trial)
                if error < EXACT or slow_steps == _MOST_SLOW_STEPS:
                    break
                errors = weights * (*offset, *turn)
                jacobian = weights[:, None] * self._chain.jacobian(poses) * self._units
                if band:  # only the turn straight towards the band counts
                    way = np.divide(turn, radians + EXACT)
                    jacobian[3:] = np.outer(way, way @ jacobian[3:])
                damping *= 0.3
            elif error < best.error * (1 + 1e-6) or (damping := damping * 10) > _MOST_DAMPING:
                break
            trial = self._step(best.positions, jacobian, errors, damping * best.error)
        return best

    def _step(
        self, start: Positions, jacobian: Array, errors: Array, damping: float
    ) -> list[float]:
        """Take one damped step. A motor that meets a limit stops, and the rest make up."""
        positions = np.array(start)
        ridge = (damping + _LEAST_DAMPING) * np.eye(len(positions))
        while True:
            step = np.linalg.solve(jacobian.T @ jacobian + ridge, jacobian.T @ errors)
            wanted = positions + step * self._units
            allowed = np.minimum(np.maximum(wanted, self._lower), self._upper)
            stopped = allowed != wanted
            if not (stopped & jacobian.any(axis=0)).any():
                return list(allowed.tolist())
            errors = errors - jacobian @ (stopped * (allowed - positions) / self._units)
            positions, jacobian = np.where(stopped, allowed, positions), jacobian * ~stopped
