"""The errors that the numerical solver removes: in the plane, or on the exact chain."""

from cmath import phase, rect
from collections.abc import Sequence
from math import cos, dist, pi, remainder, sin, tau

import numpy as np

from diffdrive_odometry.arm.chain import Positions
from diffdrive_odometry.arm.closed_form import triangle
from diffdrive_odometry.arm.layout import ArmLayout
from diffdrive_odometry.arm.linkage import Linkage
from diffdrive_odometry.arm.numerical import Columns, Errors, Task
from diffdrive_odometry.arm.targets import Goal, turn_errors
from diffdrive_odometry.geometry.spatial import Vector

TURN_WEIGHT = 0.3  # arm sizes of position error that count as much as a radian

# The longest that the closed form's step may be, in lengths of the way so far. With more spare
# joints it is that many times less, since three joints then move far more than all would need to.
_LAST_STEP = 10.0


class PlanarTask(Task):
    """A point, and a yaw unless that is None, for a linkage with joints to spare."""

    def __init__(self, linkage: Linkage, point: complex, yaw: float | None) -> None:
        """The point is in metres from the linkage's first joint."""
        self.limits, self._linkage = linkage.limits, linkage
        self._point = point / linkage.size
        self._weight = 0.0 if yaw is None else TURN_WEIGHT
        self._yaw = 0.0 if yaw is None else yaw - linkage.yaw_offset

    def linearise(self, positions: Positions) -> tuple[Errors, Columns]:
        """Return the errors in x, y and yaw, and their columns."""
        x, y, weight, turn = self._point.real, self._point.imag, self._weight, 0.0
        columns: Columns = []
        # Levers end at the target, not the tip. The gradient is the same, and one pass gives all.
        for index, turns, heading, length in self._linkage.links:
            if turns:
                turn += positions[index]
                heading += turn
                columns.append((-y, x, weight))
            else:
                heading += turn
                length += positions[index] / self._linkage.size
                columns.append((cos(heading), sin(heading), 0.0))
            x -= length * cos(heading)
            y -= length * sin(heading)
        return (x, y, weight * remainder(self._yaw - turn, tau)), columns

    def finish(
        self, positions: Positions, errors: Errors, columns: Columns, start: Positions
    ) -> list[float] | None:
        """Close the last gap exactly with a shoulder, an elbow and any wrist among the hinges.

        That step is not the smallest, so it is not taken where it would be a jump.
        """
        hinges = [
            i for i, turns, low, high in self.limits.ranges if turns and low < positions[i] < high
        ]
        if len(hinges) < 3 and len(hinges := list(self._linkage.hinges)) < 3:
            return None
        # A hinge's column is its lever to the target turned by a right angle, which bends nothing.
        shoulder, wrist = hinges[0], hinges[-1]
        shoulder_x, shoulder_y, _ = columns[shoulder]
        lever, gap = complex(shoulder_x, shoulder_y), complex(-errors[1], errors[0])
        goal, chord, turn = lever, lever - gap, 0.0
        if self._weight:
            x, y, _ = columns[hinges.pop()]
            hand, turn = complex(x, y) - gap, errors[2] / self._weight
            goal, chord = lever - hand * rect(1.0, turn), chord - hand

        # The best elbow is the hinge that is farthest from the chord between the two ends.
        elbow, area, upper_arm = shoulder, 0.0, 0j
        for index in hinges[1:]:
            x, y, _ = columns[index]
            its_area = (shoulder_x - x) * chord.imag - (shoulder_y - y) * chord.real
            if abs(its_area) > abs(area):
                elbow, area, upper_arm = index, its_area, complex(shoulder_x - x, shoulder_y - y)
        forearm = chord - upper_arm
        bend, lag = triangle(abs(upper_arm), abs(forearm), abs(goal))
        if not 0 < bend < pi:
            return None
        most_motion = _LAST_STEP / max(len(positions) - 3, 1) * dist(positions, start)
        bearing, present_bend = phase(goal / upper_arm), phase(forearm / upper_arm)
        for side in (1, -1) if area > 0 else (-1, 1):
            swing, flex = bearing - side * lag, side * bend - present_bend
            moved = list(positions)
            moved[shoulder] += swing
            moved[elbow] += flex
            moved[wrist] += turn - swing - flex if self._weight else 0.0
            fitted = self.limits.fit(moved, start)
            if fitted and dist(fitted, positions) < most_motion:
                return list(fitted)
        return None


class ChainTask(Task):
    """A position in space, and any wishes for the orientation, on the chain as it is described."""

    def __init__(
        self, layout: ArmLayout, position: Vector, goals: Sequence[tuple[Goal, float]]
    ) -> None:
        """Each goal comes with the arm sizes of error that a radian off it counts as."""
        self.limits, self._layout = layout.limits, layout
        self._position, self._goals = position, goals

    def linearise(self, positions: Positions) -> tuple[Errors, Columns]:
        """Return the errors in x, y, z and each constrained angle, and their columns."""
        chain, size = self._layout.chain, self._layout.size
        poses = chain.poses(positions)
        place, rotation = poses[-1]
        errors = [(end - now) / size for end, now in zip(self._position, place)]
        axes = []
        for goal, weight in self._goals:
            for angle, (x, y, z) in turn_errors(goal, rotation):
                errors.append(weight * angle)
                axes.append((weight * x, weight * y, weight * z))
        jacobian = chain.jacobian(poses) * self.limits.scales
        rows = np.vstack([jacobian[:3] / size, np.reshape(axes, (-1, 3)) @ jacobian[3:]])
        return errors, rows.T.tolist()
