"""Orientation constraints, and the posture within one that is nearest to a target."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from math import asin, atan2, hypot, pi
from typing import NamedTuple

from diffdrive_odometry.geometry.spatial import (
    Quaternion,
    Transform,
    Vector,
    rotate,
    rotation_vector,
)

_VIOLATION_WEIGHT = 1e3  # any weight above 1 puts the least cost within the constraint
_FIRST_STEP_RAD = pi / 16
_LAST_STEP_RAD = 1e-5
_MOST_MOVES = 100
_STARTS_FOLLOWED = 3


class OrientationBand(NamedTuple):
    """The orientations within `tolerances` of `centre`, in radians about the centre's own axes.

    As in MoveIt, a deviation is measured in XYZ Euler angles, or else as a rotation vector.
    """

    centre: Quaternion
    tolerances: Vector
    uses_rotation_vector: bool = False

    def violation(self, rotation: Quaternion) -> float:
        """Return by how many radians an orientation is outside the band."""
        angles = self._deviation(rotation)
        return hypot(*(max(abs(a) - limit, 0.0) for a, limit in zip(angles, self.tolerances)))

    def clamp(self, rotation: Quaternion) -> Quaternion:
        """Return an orientation with each of its angles brought within the band."""
        angles = self._deviation(rotation)
        x, y, z = (min(max(a, -limit), limit) for a, limit in zip(angles, self.tolerances))
        frame = Transform(rotation=self.centre)
        turns = [(x, y, z)] if self.uses_rotation_vector else [(x, 0, 0), (0, y, 0), (0, 0, z)]
        for turn in turns:
            frame @= Transform.from_rotation_vector(turn)
        return frame.rotation

    def width_about(self, axis: Vector) -> float:
        """Return how far the centre may turn about a unit vector in the base frame."""
        own_axis = rotate(Transform(rotation=self.centre).inverse().rotation, axis)
        pairs = zip(own_axis, self.tolerances)
        return min(pi, *(limit / abs(share) for share, limit in pairs if abs(share) > 0.01))

    def _deviation(self, rotation: Quaternion) -> Vector:
        turn = (Transform(rotation=self.centre).inverse() @ Transform(rotation=rotation)).rotation
        if self.uses_rotation_vector:
            return rotation_vector(turn)
        x, y, z, w = turn
        sine = 2 * (x * z + w * y)
        if abs(sine) > 1 - 1e-14:  # gimbal lock: x and z are one axis, and x takes the whole turn
            return atan2(2 * w * x, w * w - x * x), asin(round(sine)), 0.0
        return (
            atan2(2 * (w * x - y * z), w * w - x * x - y * y + z * z),
            asin(sine),
            atan2(2 * (w * z - x * y), w * w + x * x - y * y - z * z),
        )


class Posture(NamedTuple):
    """Joint positions that put the tool at the target's position."""

    positions: Sequence[float]
    tool: Transform
    axes: Sequence[Vector]  # those about which the tool may be free to turn there


def nearest_in_band(
    target: Transform,
    band: OrientationBand,
    starts: Iterable[Posture],
    postures_near: Callable[[Transform, Sequence[float]], Iterable[Posture]],
) -> Posture:
    """Return the posture within the band, or least outside it, that is nearest to the target.

    This is a compass search: it turns the tool each way about each of its free axes, and halves
    the step when no turn helps. `postures_near` solves for a pose from a seed.
    """

    def cost(posture: Posture) -> float:
        violation = band.violation(posture.tool.rotation)
        return hypot(*posture.tool.turn_to(target)) + _VIOLATION_WEIGHT * violation

    def improve(best: Posture) -> Posture:
        step, least = _FIRST_STEP_RAD, cost(best)
        for _ in range(_MOST_MOVES):
            turns = [
                [way * share for share in axis] for axis in best.axes for way in (step, -step)
            ]
            near = [
                p
                for t in turns
                for p in islice(postures_near(best.tool.turned(t), best.positions), 1)
            ]
            nearest = min(near, key=cost, default=best)
            if (its_cost := cost(nearest)) < least - step / 100:
                best, least = nearest, its_cost
            elif (step := step / 2) < _LAST_STEP_RAD:
                break
        return best

    distinct = {round(cost(start), 6): start for start in starts}
    followed = [distinct[key] for key in sorted(distinct)[:_STARTS_FOLLOWED]]
    return min(map(improve, followed), key=cost)
