"""Stacks the wheels' rows for the steering angles of the moment, and solves for the body."""

from collections.abc import Sequence
from math import hypot, remainder, tau

from diffdrive_odometry.base.model.projection import Projection, combine, project
from diffdrive_odometry.base.model.wheels import Row, Wheel

_MIN_RELATIVE_DETERMINANT = 1e-9
_MOST_MAPS_KEPT = 8
_NO_ROW = (0.0, 0.0, 0.0)


class BodySolver:
    """Takes joints by position, not by name, and solves anew only when the steering moves."""

    def __init__(self, wheels: Sequence[Wheel], steering_joints: Sequence[str]) -> None:
        """Expect steering angles in this order, and travels in that of the encoded wheels."""
        index_of = {joint: index for index, joint in enumerate(steering_joints)}
        self._wheels = [(w, index_of.get(w.steering_joint), w.rows()) for w in wheels]
        self.castors = [(i, w.trail) for w, i, _ in self._wheels if w.trail and i is not None]
        encoded = [(wheel, index) for wheel, index, _ in self._wheels if wheel.joint]
        self.coupled = [
            (place, wheel, index)
            for place, (wheel, index) in enumerate(encoded)
            if index is not None and (wheel.tyre_offset or wheel.steering_coupling)
        ]
        first = wheels[0]
        self.size = max(hypot(w.x - first.x, w.y - first.y) + w.trail for w in wheels) or 1.0
        self._min_determinant = _MIN_RELATIVE_DETERMINANT * self.size**2
        self._last: dict[tuple[int, ...], tuple[Sequence[float], Projection | None]] = {}
        self._unsteered = None if steering_joints else self.projection(())

    def rolled(
        self, travels: Sequence[float], angles: Sequence[float], steered: Sequence[float]
    ) -> list[float]:
        """Return the rims' travels without the part that steering by so much has caused."""
        rolled = list(travels)
        for place, wheel, index in self.coupled:
            rolled[place] -= wheel.travel_by_steering(angles[index]) * steered[index]
        return rolled

    def swings(self, angles: Sequence[float], previous_angles: Sequence[float]) -> list[float]:
        """Return each castor's trail times its swivel."""
        return [
            trail * remainder(angles[index] - previous_angles[index], tau)
            for index, trail in self.castors
        ]

    def solve(
        self,
        travels: Sequence[float],
        angles: Sequence[float],
        previous_angles: Sequence[float],
        without: tuple[int, ...] = (),
    ) -> tuple[Row, Projection] | None:
        """Return the body step for the rims' travels and the map that gave it, if there is one.

        Steered wheels count at their final angles, and castors halfway through their swivel.
        """
        if self._unsteered and not without:
            return combine(self._unsteered.gains, travels), self._unsteered
        swings = []
        if self.castors:
            angles, swings = list(angles), self.swings(angles, previous_angles)
            for (index, trail), swing in zip(self.castors, swings):
                angles[index] -= swing / trail / 2
        projection = self.projection(angles, without)
        if projection is None:
            return None
        step = combine(projection.gains, travels)
        return (combine(projection.swivel_gains, swings, step) if swings else step), projection

    def projection(
        self, angles: Sequence[float], without: tuple[int, ...] = ()
    ) -> Projection | None:
        """Return the least-squares map, or None if these angles leave a motion unseen.

        The wheels in `without` get no weight.
        """
        last = self._last.get(without)
        if last and angles == last[0]:
            return last[1]
        rolling, sliding, swivel = self.rows(angles)
        used = (
            [_NO_ROW if i in without else row for i, row in enumerate(rolling)]
            if without
            else rolling
        )
        projection = project(used, sliding, swivel, self._min_determinant)
        if projection and without:
            projection = projection._replace(rolling_rows=rolling)
        if len(self._last) > _MOST_MAPS_KEPT:
            self._last.clear()
        self._last[without] = angles, projection
        return projection

    def rows(self, angles: Sequence[float]) -> tuple[list[Row], list[Row], list[Row]]:
        """Return the rows of rolling, of no sliding, and of the castors' swivel."""
        rolling_rows: list[Row] = []
        sliding_rows: list[Row] = []
        swivel_rows: list[Row] = []
        for wheel, index, straight_rows in self._wheels:
            rolling, sliding = straight_rows if index is None else wheel.rows(angles[index])
            if wheel.joint:
                rolling_rows.append(rolling)
            if index is not None or wheel.type == 'fixed':
                (swivel_rows if wheel.trail else sliding_rows).append(sliding)
        return rolling_rows, sliding_rows, swivel_rows
