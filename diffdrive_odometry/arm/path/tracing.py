"""Follows straight lines with the tool, for as long as the joints can do so without a jump."""

from collections.abc import Callable, Sequence
from itertools import islice, takewhile
from math import inf
from operator import sub
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.arm.chain import checked_positions
from diffdrive_odometry.arm.diagnosis import broken_limits
from diffdrive_odometry.arm.linkage import Positions
from diffdrive_odometry.arm.path.line import Line
from diffdrive_odometry.arm.result import Failure, IkResult
from diffdrive_odometry.arm.space.model import SpatialArm, checked_target
from diffdrive_odometry.arm.space.orientation import OrientationBand
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry.spatial import Transform

MAX_POINTS = 10_000
MAX_JOINT_STEP = 0.1  # radians or metres between points; a longer step is halved
MAX_STRAY_M = 5e-5  # of a point from its line

_MOST_HALVINGS = 16  # a step that is still too long then is a jump
_STRAIGHT_ELBOW = 1e-6
_START_SLACK = 0.02  # radians or metres beyond a limit, as an encoder may read there

Waypoint = tuple[Sequence[float], Sequence[float] | None]
"""A position, and a quaternion or None for any orientation."""


class StartError(InputError):
    """A path cannot begin from this posture."""


class Path(NamedTuple):
    """Joint positions along a path, the first of which is its start."""

    points: list[tuple[float, ...]]
    fractions: list[float]  # of the whole path's length, at each point
    reason: str = ''  # why it ends early, or else anything that its user should know

    @property
    def fraction(self) -> float:
        """The share of the path that the points cover: exactly 1 if they reach its end."""
        return self.fractions[-1]


class _Leg(NamedTuple):
    """The points along one line, after its start."""

    points: list[tuple[float, ...]]
    shares: list[float]
    obstacle: str = ''
    failure: Failure | None = None  # where the obstacle is a pose with no solution

    @property
    def share(self) -> float:
        return self.shares[-1] if self.shares else 0.0


def trace_path(
    arm: SpatialArm,
    start: Sequence[float],
    waypoints: Sequence[Waypoint],
    max_step: float,
    *,
    band: OrientationBand | None = None,
    position_tolerance: float = 1e-6,
    orientation_tolerance: float = 1e-6,
    timeout: float | None = None,
) -> Path:
    """Return postures at most `max_step` metres apart, on straight lines through the waypoints.

    The path ends early where the arm cannot go on, where it would leave `band`, or after
    `timeout` seconds. Raises InputError for bad input, or for more than MAX_POINTS points.
    """
    first = _checked_start(arm, start)
    if not 0 < len(waypoints) < MAX_POINTS:
        raise InputError(f'got {len(waypoints)} waypoints; give 1 to {MAX_POINTS - 1}')
    if not 0 < max_step < inf:
        raise InputError(
            f'max_step is {max_step}; give a positive number of metres, such as 0.005'
        )
    lines, pose = [], arm.fk(first)
    for waypoint in waypoints:
        position, rotation = checked_target(*waypoint)
        lines.append(Line(pose, position, rotation if arm.takes_orientation else None))
        pose = Transform(position, rotation or pose.rotation)
    length = sum(line.length for line in lines)
    if sum(line.steps(max_step, MAX_POINTS) for line in lines) >= MAX_POINTS:
        raise InputError(
            f'a path of {length:.4g} m with a max_step of {max_step:g} m is over the limit of '
            f'{MAX_POINTS} points; give a longer step, or split the path'
        )

    deadline = inf if timeout is None else monotonic() + timeout
    tracer = _Tracer(arm, max_step, band, (position_tolerance, orientation_tolerance), deadline)
    points, fractions, covered = [first], [0.0], 0.0
    for number, line in enumerate(lines, start=1):
        leg = tracer.follow(line, points[-1], MAX_POINTS - len(points))
        points += leg.points
        fractions += [(covered + share * line.length) / (length or 1) for share in leg.shares]
        covered += line.length
        if leg.obstacle:
            fractions[-1] = min(fractions[-1], 1 - 1e-9)
            reason = f'stopped {leg.share:.1%} of the way to waypoint {number}: {leg.obstacle}'
            return Path(points, fractions, '; '.join(filter(None, (reason, tracer.note))))
    return Path(points, [*fractions[:-1], 1.0], tracer.note)


def _checked_start(arm: SpatialArm, start: Sequence[float]) -> tuple[float, ...]:
    limits, positions = arm.layout.limits, checked_positions(arm.joint_names, start)
    allowed = limits.clamp(positions)
    if max(map(abs, map(sub, allowed, positions))) > _START_SLACK:
        causes = '; '.join(broken_limits(limits, positions).values())
        raise StartError(f'at the start, {causes}; move the arm within its limits first')
    return tuple(allowed)


class _Tracer:
    """Follows one line after another, keeping to one elbow."""

    def __init__(
        self,
        arm: SpatialArm,
        max_step: float,
        band: OrientationBand | None,
        tolerances: tuple[float, float],
        deadline: float,
    ) -> None:
        self._arm, self._max_step, self._band = arm, max_step, band
        self._tolerances, self._deadline = tolerances, deadline
        self._last_bend = 0.0
        self._start_miss_m = 0.0
        self.note = ''

    def follow(self, line: Line, start: Positions, room: int) -> _Leg:
        """Return up to `room` points along a line."""
        arm, (metres, radians) = self._arm, self._tolerances
        if line.rotation:  # the line before may have left the orientation free
            line = Line(line.start._replace(rotation=arm.fk(start).rotation), *line.at(1.0))
        # The line may be missed by as much as its ends are, if they were rounded.
        end = arm.solve_nearby(*line.at(1.0), start, self._tolerances)
        stray = min(MAX_STRAY_M, metres) + 1.1 * max(
            self._start_miss_m, end.residual if end else 0
        )
        self._start_miss_m, bend = end.residual, self._last_bend

        def exactly(share: float, seed: Positions) -> IkResult:
            return arm.solve_nearby(*line.at(share), seed, (stray, radians))

        def loosely(share: float, seed: Positions) -> IkResult:
            position, rotation = line.at(share)
            if share == 1 or rotation is None:
                return exactly(share, seed)
            solutions = list(
                islice(arm.nearest_orientation(Transform(position, rotation), seed, stray), 1)
            )
            return IkResult(solutions) if solutions else exactly(share, seed)

        leg = self._walk(line, start, room, exactly)
        if not (leg.obstacle and line.rotation):
            return leg
        if not end and arm.tilt_out_of_plane(line.position, line.rotation, start) > radians:
            return leg
        # An arm of few joints can face as both ends ask, but not make the even turn between them.
        self._last_bend = bend
        other = self._walk(line, start, room, loosely)
        if other.obstacle:
            other = self._while_on_course(line, other)
        if other.obstacle and (leg.failure is not Failure.ORIENTATION or other.share <= leg.share):
            return leg
        self.note = 'between waypoints, the orientation is the nearest that the arm can take'
        return other

    def _while_on_course(self, line: Line, leg: _Leg) -> _Leg:
        """Cut an unfinished leg where its orientation strays, so that its share is a true one.

        Otherwise the tool could arrive facing the other way, with a fraction of all but 1.
        """

        def is_on_course(index: int) -> bool:
            pose = self._arm.fk(leg.points[index])
            return line.is_on_course(leg.shares[index], pose, self._tolerances[1])

        count = len(list(takewhile(is_on_course, range(len(leg.points)))))
        if count == len(leg.points):
            return leg
        obstacle = f'the tool would stray from its orientation, and further on {leg.obstacle}'
        return _Leg(leg.points[:count], leg.shares[:count], obstacle, leg.failure)

    def _walk(
        self,
        line: Line,
        start: Positions,
        room: int,
        solve: Callable[[float, Positions], IkResult],
    ) -> _Leg:
        count = line.steps(self._max_step, MAX_POINTS)
        ahead = [index / count for index in range(count, 0, -1)]
        planar = self._arm.layout.planar
        # With joints to spare in the plane, there are no separate elbows to keep to.
        has_elbow = len(planar.motors) <= (3 if line.rotation else 2)
        leg, here, done = _Leg([], []), start, 0.0
        if has_elbow and abs(bend := planar.bend(start)) > _STRAIGHT_ELBOW:
            self._last_bend = bend
        while ahead:
            if len(leg.points) >= room or monotonic() > self._deadline:
                return leg._replace(obstacle='it takes too many points, or too long; split it')
            result = solve(ahead[-1], here)
            if not result.solutions:
                return leg._replace(obstacle=result.reason, failure=result.failure)
            for there in result.solutions:
                bend = planar.bend(there) if has_elbow else 0.0
                if abs(bend) <= _STRAIGHT_ELBOW or bend * self._last_bend >= 0:
                    break
            else:
                return leg._replace(obstacle=self._blocked(here, 'the elbow would have to flip'))
            step = max(map(abs, map(sub, there, here)))
            if step > MAX_JOINT_STEP:
                if (ahead[-1] - done) * count < 2**-_MOST_HALVINGS:
                    return leg._replace(obstacle=self._blocked(here, self._jump(here, there)))
                ahead.append((done + ahead[-1]) / 2)
                continue
            outside = self._band.violation(self._arm.fk(there).rotation) if self._band else 0.0
            if outside > self._tolerances[1]:
                obstacle = f'the orientation would be {outside:.4g} rad outside its constraint'
                return leg._replace(obstacle=obstacle)
            done = ahead.pop()
            if abs(bend) > _STRAIGHT_ELBOW:
                self._last_bend = bend
            if step > 1e-9:  # a controller needs time between points
                here = there
                leg.points.append(there)
                leg.shares.append(done)
        return leg

    def _jump(self, here: Positions, there: Positions) -> str:
        step, name = max(zip(map(abs, map(sub, there, here)), self._arm.joint_names))
        return f'{name} would have to jump by {step:.4g}'

    def _blocked(self, here: Positions, obstacle: str) -> str:
        """Add the likely cause: any joint that has almost reached a limit."""
        causes = [
            f', since {joint.name} is at its limit of {limit:.6g}'
            for joint, position in zip(self._arm.joints, here)
            for limit in (joint.lower, joint.upper)
            if abs(position - limit) < MAX_JOINT_STEP / 10
        ]
        return obstacle + ''.join(causes[:1])
