"""Follows straight lines with the tool, for as long as the joints can do so without a jump."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import dist, inf
from operator import sub
from time import monotonic
from typing import NamedTuple

from diffdrive_odometry.arm.chain import Positions, checked_positions
from diffdrive_odometry.arm.layout import EXACT, ArmLayout
from diffdrive_odometry.arm.line import MAX_POINTS, MAX_STRAY_M, Line, lines_through
from diffdrive_odometry.arm.reduction import is_complete, solve_directly
from diffdrive_odometry.arm.result import IkResult
from diffdrive_odometry.arm.search import Search
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.arm.targets import (
    Aim,
    Orientation,
    OrientationBand,
    checked_target,
    turn_error,
)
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
    limits, start = arm.layout.limits, checked_positions(arm.joint_names, start)
    if beyond := [str(each) for each in limits.contacts(start) if each.excess > _START_SLACK]:
        raise StartError(
            f'at the start, {"; ".join(beyond)}; move the arm within its limits first'
        )
    first = tuple(limits.clamp(start))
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
        leg = tracer.follow(line, line.shares(max_step, *next(neighbours)), points)
        points[-1:] = leg.points
        fractions[-1:] = [(covered + share * weights[index]) / total for share in leg.fractions]
        if leg.reason:
            fractions[-1] = min(fractions[-1], 1 - 1e-9)
            reason = f'stopped {leg.fraction:.1%} of the way to waypoint {index + 1}: {leg.reason}'
            return Path(points, fractions, '; '.join(filter(None, (reason, tracer.note))))
    return Path(points, [*fractions[:-1], 1.0], tracer.note)


@dataclass
class _Tracer:
    """Follows one line after another, keeping to one elbow. A leg is the Path along one line."""

    layout: ArmLayout
    band: OrientationBand | None
    tolerances: tuple[float, float]
    deadline: float
    note: str = ''
    _bend: float = 0.0  # the side of the elbow, when it was last on one

    def follow(self, line: Line, shares: list[float], before: list[tuple[float, ...]]) -> Path:
        """Return the leg that goes on from `before`, by the first way of steering that arrives."""
        # The line may be missed by as much as its ends are, if they were rounded. With a band to
        # turn in, no miss is needed for the orientation's sake.
        start, (metres, radians) = before[-1], self.tolerances
        at_end = Search(self.layout, line.end, start, self.tolerances)
        end = self._solve(at_end, None if self.band else line.aim_at(1.0), is_loose=False)
        start_miss_m = dist(self.layout.chain.poses(start)[-1].translation, line.position_at(0.0))
        ends_miss_m = min(max(start_miss_m, end.residual if end else 0.0), metres)
        stray_m = min(MAX_STRAY_M, metres) + 1.1 * ends_miss_m

        # Each way is the line with some goal, and whether the nearest orientation to it will do.
        band, rotation = self.band, line.rotation
        ways = [(line, False)] if line.goal or not band else []
        if band and (not line.goal or (rotation and band.violation(rotation) <= radians)):
            ways += [(replace(line, goal=band.cone()), False)] if band.cone() else []
            ways.append((line, True))
        # An arm of few joints may face as both ends ask, but not turn evenly between them.
        tilts = (tilt for *_, tilt in at_end.views(rotation))
        if rotation and not band and (end or min(tilts) <= radians):
            ways.append((line, True))

        legs = []
        for way, is_loose in ways:
            leg = self._walk(way, is_loose, shares, before, (stray_m, radians))
            may_stray = leg.reason and is_loose and not band
            legs.append(self._on_course(line, leg) if may_stray else leg)
            if not leg.reason:
                break
        leg = max(legs, key=lambda each: each.fraction)
        if line.goal and leg is not legs[0]:
            where = 'within its constraint' if band else 'between waypoints'
            self.note = f'{where}, the orientation is the nearest that the arm can take'
        return leg

    def _walk(
        self,
        line: Line,
        is_loose: bool,
        shares: list[float],
        before: list[tuple[float, ...]],
        tolerances: tuple[float, float],
    ) -> Path:
        """Step along a line, halving any step in which a joint would move far."""
        layout, band = self.layout, self.band
        points, passed, ahead = before[-1:], [0.0], shares[::-1]
        # With joints to spare in the plane, there are no separate elbows to keep to.
        has_elbow = len(layout.linkage.joints) <= (3 if line.goal or band else 2)
        self._bend = has_elbow * layout.bend(points[0]) or self._bend
        while ahead:
            here, share = points[-1], ahead[-1]
            if len(before) + len(points) > MAX_POINTS or monotonic() > self.deadline:
                return Path(points, passed, 'it takes too many points, or too long; split it')
            search = Search(layout, line.position_at(share), here, tolerances)
            is_free = is_loose and (band is not None or share < 1)  # a waypoint is to be met
            if not (result := self._solve(search, line.aim_at(share), is_free)):
                return Path(points, passed, result.reason)
            for there in result.solutions:
                if (bend := has_elbow * layout.bend(there)) * self._bend >= 0:
                    break
            else:
                return Path(points, passed, self._blocked(here, 'the elbow would have to flip'))
            moves = list(map(abs, map(sub, there, here)))
            if (step := max(moves)) > MAX_JOINT_STEP:
                if (share - passed[-1]) * len(shares) < 2**-_MOST_HALVINGS:
                    name = layout.limits.motors[moves.index(step)].name
                    jump = f'{name} would have to jump by {step:.4g}'
                    return Path(points, passed, self._blocked(here, jump))
                ahead.append((passed[-1] + share) / 2)
                continue
            if band and (outside := band.violation(layout.chain.rotation(there))) > tolerances[1]:
                reason = f'the orientation would be {outside:.4g} rad outside its constraint'
                return Path(points, passed, reason)
            if step > EXACT:  # a controller needs time between points
                points.append(there)
            passed[len(points) - 1 :] = [ahead.pop()]
            self._bend = bend or self._bend
        return Path(points, passed)

    def _solve(self, search: Search, aim: Aim | None, is_loose: bool) -> IkResult:
        """Solve for a point of a line, from a posture close by."""
        layout, seed, (metres, radians) = self.layout, search.seed, search.tolerances
        if is_loose:
            for start in [*search.guesses(aim)[:1], seed] if aim else [seed]:
                if (found := search.refine(start, self.band)).shares <= 1:
                    return IkResult([found.positions])
            if self.band:
                return search.solve_in_band(None, self.band)
        elif layout.is_ideal and is_complete(layout, aim):
            return solve_directly(layout, search.position, aim, seed, radians) or search.solve(aim)
        # A descent keeps a free joint near its seed, as a search may not.
        elif (found := search.refine(seed, aim)).shares <= 1 and found.metres <= metres / 10:
            return IkResult([found.positions], found.metres, found.radians)
        return search.solve(aim)

    def _on_course(self, line: Line, leg: Path) -> Path:
        """End an unfinished leg where the tool is off by more than the turn that is still to come.

        Otherwise the tool could arrive facing the other way, with a fraction of all but 1.
        """
        for index, (point, share) in enumerate(zip(leg.points, leg.fractions)):
            miss = turn_error(line.aim_at(share), self.layout.chain.rotation(point))
            if index and miss > (1 - share) * line.angle + self.tolerances[1]:
                reason = f'the tool would stray from its orientation, and further on {leg.reason}'
                return Path(leg.points[:index], leg.fractions[:index], reason)
        return leg

    def _blocked(self, here: Positions, obstacle: str) -> str:
        """Add the likely cause: any joint that has almost reached a limit."""
        for contact in self.layout.limits.contacts(here, MAX_JOINT_STEP / 10):
            return f'{obstacle}, since {contact.joint} is at its limit of {contact.limit:.6g}'
        return obstacle
