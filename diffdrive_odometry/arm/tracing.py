"""Follows straight lines with the tool, for as long as the joints can do so without a jump."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from math import inf
from operator import sub
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.arm.chain import Positions, checked_positions
from diffdrive_odometry.arm.layout import EXACT, ArmLayout
from diffdrive_odometry.arm.line import MAX_POINTS, MAX_STRAY_M, Line, lines_through
from diffdrive_odometry.arm.reduction import is_complete, solve_directly, views
from diffdrive_odometry.arm.result import Failure, IkResult
from diffdrive_odometry.arm.search import Search
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.arm.targets import Orientation, OrientationBand, checked_target, turn_error
from diffdrive_odometry.errors import InputError

MAX_JOINT_STEP = 0.1  # radians or metres between points; a longer step is halved

_MOST_HALVINGS = 16  # a step that is still too long then is a jump
_START_SLACK = 0.02  # radians or metres beyond a limit, as an encoder may read there


class StartError(InputError):
    """A path cannot begin from this posture."""


class Path(NamedTuple):
    """Joint positions along a path, the first of which is its start."""

    points: list[tuple[float, ...]]
    fractions: list[float]  # of the whole path, at each point
    reason: str = ''  # why it ends early, or else anything that its user should know

    @property
    def fraction(self) -> float:
        """The share of the path that the points cover: exactly 1 if they reach its end."""
        return self.fractions[-1]


def trace_path(
    arm: SpatialArm,
    start: Sequence[float],
    waypoints: Sequence[tuple[Sequence[float], Orientation]],
    max_step: float,
    *,
    band: OrientationBand | None = None,
    position_tolerance: float = 1e-6,
    orientation_tolerance: float = 1e-6,
    timeout: float | None = None,
    count_waypoints: bool = False,
) -> Path:
    """Return postures on straight lines through the waypoints, as far as the arm can follow them.

    Args:
        arm: The arm, whose tip follows the lines.
        start: The joint positions to start from.
        waypoints: Pairs of a position and an orientation, as for `SpatialArm.ik`.
            The tool turns evenly along each line.
        max_step: The most metres between two points.
        band: The tool is steered within this, and the path ends where it would have to leave it.
        position_tolerance: Metres by which to miss a waypoint that has no exact solution.
        orientation_tolerance: Radians, likewise.
        timeout: Seconds after which the path ends where it is.
        count_waypoints: Give each line an equal share of the fraction, as MoveIt does, and not a
            share by its length.

    Raises:
        InputError: For bad input, a start beyond the limits, or more than 10,000 points.
    """
    first = _checked_start(arm, start)
    if not 0 < len(waypoints) < MAX_POINTS:
        raise InputError(f'got {len(waypoints)} waypoints; give 1 to {MAX_POINTS - 1}')
    if not 0 < max_step < inf:
        raise InputError(
            f'max_step is {max_step}; give a positive number of metres, such as 0.005'
        )
    targets = [checked_target(*each) for each in waypoints]
    if not arm.takes_orientation:
        targets = [(place, None if isinstance(aim, tuple) else aim) for place, aim in targets]
    lines = lines_through(arm.fk(first), targets, arm.layout.base_from_plane.translation)
    if sum(line.steps(max_step) for line in lines) >= MAX_POINTS:
        raise InputError(
            f'a path of {sum(line.length for line in lines):.4g} m with a max_step of '
            f'{max_step:g} m is over the limit of {MAX_POINTS} points; give a longer step, or '
            'split the path'
        )

    deadline = inf if timeout is None else monotonic() + timeout
    tolerances = position_tolerance, orientation_tolerance
    tracer = _Tracer(arm.layout, band and band.checked(), tolerances, deadline)
    weights = [1.0 if count_waypoints else line.length for line in lines]
    neighbours = zip([lines[0], *lines], [*lines[1:], lines[-1]])
    points, fractions, total = [first], [0.0], sum(weights) or 1.0
    for index, (line, covered) in enumerate(zip(lines, accumulate(weights, initial=0.0))):
        # The line before may have left the orientation free.
        line = replace(line, start=line.start._replace(rotation=arm.chain.rotation(points[-1])))
        shares = line.shares(max_step, *next(neighbours))
        leg = tracer.follow(line, shares, points[-1], MAX_POINTS - len(points))
        points += leg.points
        fractions += [(covered + share * weights[index]) / total for share in leg.shares]
        fractions[-1] = (covered + leg.share * weights[index]) / total
        if leg.obstacle:
            fractions[-1] = min(fractions[-1], 1 - 1e-9)
            reason = f'stopped {leg.share:.1%} of the way to waypoint {index + 1}: {leg.obstacle}'
            return Path(points, fractions, '; '.join(filter(None, (reason, tracer.note))))
    return Path(points, [*fractions[:-1], 1.0], tracer.note)


def _checked_start(arm: SpatialArm, start: Sequence[float]) -> tuple[float, ...]:
    limits, positions = arm.layout.limits, checked_positions(arm.joint_names, start)
    beyond = [str(each) for each in limits.contacts(positions) if each.excess > _START_SLACK]
    if beyond:
        raise StartError(
            f'at the start, {"; ".join(beyond)}; move the arm within its limits first'
        )
    return tuple(limits.clamp(positions))


@dataclass
class _Leg:
    """The points along one line, after its start."""

    bend: float  # the side of the elbow, when it was last on one
    points: list[tuple[float, ...]] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    share: float = 0.0
    obstacle: str = ''
    failure: Failure | None = None  # where the obstacle is a pose with no solution


@dataclass
class _Tracer:
    """Follows one line after another, keeping to one elbow."""

    layout: ArmLayout
    band: OrientationBand | None
    tolerances: tuple[float, float]
    deadline: float
    note: str = ''
    _bend: float = 0.0
    _end_miss_m: float = 0.0

    def follow(self, line: Line, shares: list[float], start: Positions, room: int) -> _Leg:
        """Return up to `room` points along a line, by the first way of steering that arrives."""
        # The line may be missed by as much as its ends are, if they were rounded. With a band to
        # turn in, no miss is needed for the orientation's sake.
        metres = self.tolerances[0]
        end = self._solve(replace(line, goal=None) if self.band else line, 1.0, start, metres)
        start_miss_m, self._end_miss_m = self._end_miss_m, end.residual if end else 0.0
        stray_m = min(MAX_STRAY_M, metres) + 1.1 * max(start_miss_m, self._end_miss_m)

        legs = []
        for way, is_loose in self._ways(line, start, bool(end)):
            legs.append(leg := self._walk(way, is_loose, shares, start, room, stray_m))
            if not leg.obstacle:
                break
            if is_loose and not self.band:
                self._cut_where_off_course(line, leg)
        else:
            # Another way of steering is no better if it was not the orientation that failed.
            is_orientation = self.band or legs[0].failure is Failure.ORIENTATION
            leg = max(legs, key=lambda each: each.share) if is_orientation else legs[0]
        if line.goal and leg is not legs[0]:
            where = 'within its constraint' if self.band else 'between waypoints'
            self.note = f'{where}, the orientation is the nearest that the arm can take'
        self._bend = leg.bend
        return leg

    def _ways(self, line: Line, start: Positions, arrives: bool) -> Iterator[tuple[Line, bool]]:
        """Yield the line with each goal to try, and whether the nearest orientation will do."""
        band, radians = self.band, self.tolerances[1]
        if line.goal or not band:
            yield line, False
        if band and (
            not line.goal or (line.rotation and band.violation(line.rotation) <= radians)
        ):
            if direction := band.cone():
                yield replace(line, goal=direction), False
            yield line, True
        elif line.rotation and not band:
            # An arm of few joints may face as both ends ask, but not turn evenly between them.
            tilts = [tilt for *_, tilt in views(self.layout, line.end, line.rotation, start)]
            if arrives or min(tilts) <= radians:
                yield line, True

    def _solve(
        self, line: Line, share: float, seed: Positions, metres: float, is_loose: bool = False
    ) -> IkResult:
        """Solve for a share of the way along a line, from a posture close by."""
        layout, band, radians = self.layout, self.band, self.tolerances[1]
        position, aim = line.position_at(share), line.aim_at(share)
        is_direct = not is_loose and layout.is_ideal and is_complete(layout, aim)
        if is_direct and (result := solve_directly(layout, position, aim, seed, radians)):
            return result
        search = Search(layout, position, seed, (metres, radians))
        if is_loose and (band or share < 1):
            for start in [*search.guesses(aim)[:1], seed] if aim else [seed]:
                if (found := search.refine(start, band)).shares <= 1:
                    return IkResult([found.positions])
            if band:
                return search.solve_in_band(None, band)
        elif not is_direct:  # a descent keeps a free joint near its seed, as a search may not
            found = search.refine(seed, aim)
            if found.shares <= 1 and found.metres <= metres / 10:
                return IkResult([found.positions], found.metres, found.radians)
        return search.solve(aim)

    def _cut_where_off_course(self, line: Line, leg: _Leg) -> None:
        """End an unfinished leg where the tool is off by more than the turn that is still to come.

        Otherwise the tool could arrive facing the other way, with a fraction of all but 1.
        """
        for index, (point, share) in enumerate(zip(leg.points, leg.shares)):
            miss = turn_error(line.aim_at(share), self.layout.chain.rotation(point))
            if miss > (1 - share) * line.angle + self.tolerances[1]:
                del leg.points[index:], leg.shares[index:]
                leg.share, cause = max(leg.shares, default=0.0), leg.obstacle
                leg.obstacle = f'the tool would stray from its orientation, and further on {cause}'
                return

    def _walk(
        self,
        line: Line,
        is_loose: bool,
        shares: list[float],
        start: Positions,
        room: int,
        stray_m: float,
    ) -> _Leg:
        """Step along a line, halving any step in which a joint would move far."""
        layout, ahead, here = self.layout, shares[::-1], start
        # With joints to spare in the plane, there are no separate elbows to keep to.
        has_elbow = len(layout.planar.motors) <= (3 if line.goal or self.band else 2)
        leg = _Leg((has_elbow and layout.bend(start)) or self._bend)
        while ahead:
            if len(leg.points) >= room or monotonic() > self.deadline:
                return replace(leg, obstacle='it takes too many points, or too long; split it')
            result = self._solve(line, ahead[-1], here, stray_m, is_loose)
            if not result.solutions:
                return replace(leg, obstacle=result.reason, failure=result.failure)
            for there in result.solutions:
                if (bend := layout.bend(there) if has_elbow else 0.0) * leg.bend >= 0:
                    break
            else:
                return replace(leg, obstacle=self._blocked(here, 'the elbow would have to flip'))
            moves = list(map(abs, map(sub, there, here)))
            if (step := max(moves)) > MAX_JOINT_STEP:
                if (ahead[-1] - leg.share) * len(shares) < 2**-_MOST_HALVINGS:
                    name = layout.limits.motors[moves.index(step)].name
                    jump = f'{name} would have to jump by {step:.4g}'
                    return replace(leg, obstacle=self._blocked(here, jump))
                ahead.append((leg.share + ahead[-1]) / 2)
                continue
            outside = self.band and self.band.violation(layout.chain.rotation(there))
            if outside and outside > self.tolerances[1]:
                obstacle = f'the orientation would be {outside:.4g} rad outside its constraint'
                return replace(leg, obstacle=obstacle)
            leg.share, leg.bend = ahead.pop(), bend or leg.bend
            if step > EXACT:  # a controller needs time between points
                here = there
                leg.points.append(there)
                leg.shares.append(leg.share)
        return leg

    def _blocked(self, here: Positions, obstacle: str) -> str:
        """Add the likely cause: any joint that has almost reached a limit."""
        for contact in self.layout.limits.contacts(here, MAX_JOINT_STEP / 10):
            return f'{obstacle}, since {contact.joint} is at its limit of {contact.limit:.6g}'
        return obstacle
