"""The straight lines of a path, and how the tool turns along them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, dist
from operator import sub

from diffdrive_odometry.arm.layout import EXACT
from diffdrive_odometry.arm.targets import PARTIAL, Aim, Cone, Direction, Pitch, turn_error
from diffdrive_odometry.geometry.spatial import Quaternion, Transform, Vector, added, scaled

MAX_POINTS = 10_000
MAX_TURN_RAD = 0.05  # of the tool, between points
MAX_STRAY_M = 5e-5  # of a point from its line, and of a controller's spline at a corner

_METRES_PER_RAD = 0.1  # gives a turn on the spot its share of a path
_NOWHERE_M = 1e-6
_OVERSHOOT = 0.15  # a cubic's, in steps, where the direction of travel changes by a unit vector


@dataclass(frozen=True)
class Line:
    """A straight move of the tool, which turns evenly on the way if it has a `goal`."""

    start: Transform
    end: Vector
    goal: Aim | Pitch | None
    origin: Vector  # a pitch faces away from this

    @property
    def rotation(self) -> Quaternion | None:
        """The goal, if that is a whole orientation."""
        return None if isinstance(self.goal, (Cone, Pitch)) else self.goal

    @cached_property
    def angle(self) -> float:
        """The radians by which the tool turns."""
        if isinstance(self.goal, Pitch):
            return abs(self.goal.error(self.start.rotation, self._outward(0.0)))
        return turn_error(self.goal, self.start.rotation)

    @property
    def length(self) -> float:
        """Metres, or their equivalent for a turn on the spot."""
        distance = dist(self.start.translation, self.end)
        return distance if distance > _NOWHERE_M else _METRES_PER_RAD * self.angle

    def steps(self, max_step: float) -> int:
        """Return the number of equal steps, up to MAX_POINTS."""
        count = max(dist(self.start.translation, self.end) / max_step, self.angle / MAX_TURN_RAD)
        return max(ceil(min(count * (1 - 1e-12), MAX_POINTS)), 1)

    def shares(self, max_step: float, before: 'Line', after: 'Line') -> list[float]:
        """Return where the steps end: evenly spaced, with a shorter one on each side of a corner.

        That keeps a controller's spline from swinging wide there.
        """
        count, length = self.steps(max_step), self.length
        shares = [index / count for index in range(1, count + 1)]
        for corner, other in enumerate((before, after)):
            overshoot = _OVERSHOOT * dist(self._heading(), other._heading()) * length
            if overshoot / count > MAX_STRAY_M:
                shares.append(abs(corner - min(MAX_STRAY_M / overshoot, 0.4 / count)))
        return sorted(shares)

    def position_at(self, share: float) -> Vector:
        """Return the point that is this share of the way along."""
        return added(scaled(self.start.translation, 1 - share), scaled(self.end, share))

    def aim_at(self, share: float) -> Aim | None:
        """Return the orientation for that point."""
        goal = self.goal
        if isinstance(goal, Pitch):
            to_go = (1 - share) * goal.error(self.start.rotation, self._outward(0.0))
            return replace(goal, angle=goal.angle - to_go).cone(self._outward(share))
        if goal is None or (1 - share) * self.angle < EXACT:
            return goal
        if isinstance(goal, Cone):  # closing in on a direction leaves the arm to choose from where
            return goal._replace(angle=(1 - share) * self.angle)
        turn = self.start.turn_to(Transform(self.end, goal))
        return self.start.turned(scaled(turn, share)).rotation

    def _heading(self) -> Vector:
        distance = max(dist(self.start.translation, self.end), _NOWHERE_M)
        return scaled(list(map(sub, self.end, self.start.translation)), 1 / distance)

    def _outward(self, share: float) -> Vector:
        return added(self.position_at(share), scaled(self.origin, -1.0))


def lines_through(
    start: Transform,
    waypoints: Iterable[tuple[Vector, Quaternion | Direction | Pitch | None]],
    origin: Vector = (0.0, 0.0, 0.0),
) -> list[Line]:
    """Return the lines from a pose through checked waypoints."""
    lines = []
    for end, goal in waypoints:
        lines.append(
            Line(start, end, goal.cone(end) if isinstance(goal, Direction) else goal, origin)
        )
        if isinstance(goal, PARTIAL):
            goal = goal.cone(lines[-1]._outward(1.0)).nearest(start.rotation)
        start = Transform(end, goal or start.rotation)
    return lines
