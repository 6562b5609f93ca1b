"""A straight line between two poses."""

from math import ceil, dist, hypot

from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector

_MAX_TURN_RAD = 0.05  # of the tool, between points
_METRES_PER_RAD = 0.1  # gives a turn on the spot its share of a path
_NOWHERE_M = 1e-6


class Line:
    """The tool moves at a steady rate, and turns about one axis if the end has a rotation."""

    def __init__(self, start: Transform, position: Vector, rotation: Quaternion | None) -> None:
        """Lead from `start` to a waypoint."""
        self.start, self.position, self.rotation = start, position, rotation
        self._turn = start.turn_to(Transform(position, rotation)) if rotation else None
        self._distance = dist(start.translation, position)
        self._angle = hypot(*self._turn or ())
        self.length = (
            self._distance if self._distance > _NOWHERE_M else _METRES_PER_RAD * self._angle
        )

    def steps(self, max_step: float, most: int) -> int:
        """Return the number of equal steps, or one more than `most` if that is too few."""
        count = max(self._distance / max_step, self._angle / _MAX_TURN_RAD)
        return max(ceil(min(count * (1 - 1e-12), most + 1)), 1)

    def is_on_course(self, share: float, pose: Transform, tolerance: float) -> bool:
        """Tell whether a pose is off the line's orientation by no more than the turn to come."""
        position, rotation = self.at(share)
        miss = hypot(*pose.turn_to(Transform(position, rotation or pose.rotation)))
        return miss <= (1 - share) * self._angle + tolerance

    def at(self, share: float) -> tuple[Vector, Quaternion | None]:
        """Return the pose that is this share of the way along."""
        (x, y, z), (end_x, end_y, end_z) = self.start.translation, self.position
        position = x + share * (end_x - x), y + share * (end_y - y), z + share * (end_z - z)
        if self._turn is None or self._angle < 1e-12:
            return position, self.rotation
        x, y, z = self._turn
        return position, self.start.turned((share * x, share * y, share * z)).rotation
