"""Pairs a localiser's poses with the wheels' recent motion, in constant time and memory."""

from bisect import bisect_left
from collections import deque
from math import hypot, inf, remainder, tau
from typing import NamedTuple

import numpy as np

from diffdrive_odometry.base.estimation.localiser import Stretch, follows_odometry
from diffdrive_odometry.base.model.wheels import Row
from diffdrive_odometry.geometry import Pose

MOST_LAG_S = 1.5

_ROW_PERIOD_S = 0.015  # faster samples are summed
_MOST_ROWS = 8192  # two minutes or more
_MOST_WAITING = 512  # poses whose stamps the wheels have not reached
_TWIST_SPAN_S = 0.1  # to either side of a pose
_PIECES = 32  # the arcs that stand for a stretch
_LONGEST_WAIT_S, _LEAST_TRAVEL = 30.0, 0.1  # a crawling robot gets shorter stretches


class _Fix(NamedTuple):
    time_s: float
    pose: Pose
    travel: float  # the wheels' total so far, in metres plus radians


class StretchCutter:
    """Cuts the drive into stretches that begin and end at real updates of the localiser."""

    def __init__(self) -> None:
        """Start with no motion and no pose."""
        self.lag_s = 0.0
        self.span = 0.0  # the metres plus radians that make a stretch
        self.due_s = inf  # when `cut` next has work to do
        self._times_s: list[float] = []
        self._rows: list[tuple[float, float, float, float, float, float, complex, float]] = []
        self._forward = self._sideways = self._turn = self._travel = 0.0
        self._gyro_turn = self._gyro_s = 0.0
        self._next_row_s = self._time_s = -inf
        self._waiting: deque[tuple[float, Pose]] = deque(maxlen=_MOST_WAITING)
        self._start: _Fix | None = None
        self._previous: _Fix | None = None

    def add_gyro_turn(self, turn: float, duration_s: float) -> None:
        """Note the turn that steered the next step, and for how long the gyroscope gave it."""
        self._gyro_turn += turn
        self._gyro_s += duration_s

    def add_step(self, time_s: float, step: Row, position: complex, yaw: float) -> None:
        """Note a nominal step, and the pose that the odometry published after it."""
        if time_s < self._time_s:  # the clock was reset
            self._forget_rows(len(self._rows))
            self._waiting.clear()
            self._next_row_s, self.due_s = -inf, inf
        self._time_s = time_s
        forward, sideways, turn = step
        self._forward += forward
        self._sideways += sideways
        self._turn += turn
        self._travel += hypot(forward, sideways) + abs(turn)
        if time_s >= self._next_row_s:
            self._next_row_s = time_s + _ROW_PERIOD_S
            self._times_s.append(time_s)
            sums = self._forward, self._sideways, self._turn, self._gyro_turn, self._gyro_s
            self._rows.append((*sums, self._travel, position, yaw))
            if len(self._rows) > _MOST_ROWS:
                self._forget_rows(_MOST_ROWS // 4)

    def add_pose(self, time_s: float, pose: Pose) -> None:
        """Keep a localiser's pose until the wheels have passed its stamp."""
        if abs(time_s - self._time_s) < _LONGEST_WAIT_S:  # else it is on another clock
            self._waiting.append((time_s, pose))
            self.due_s = min(self.due_s, self._ready_s(time_s))

    def cut(self) -> Stretch | None:
        """Return the next stretch that the waiting poses complete, if any."""
        stretch, waiting = None, self._waiting
        while not stretch and waiting and self._ready_s(waiting[0][0]) <= self._time_s:
            stretch = self._take(*waiting.popleft())
        self.due_s = self._ready_s(waiting[0][0]) if waiting else inf
        return stretch

    def _ready_s(self, time_s: float) -> float:
        return time_s + max(-self.lag_s, 0.0) + _TWIST_SPAN_S + _ROW_PERIOD_S

    def _take(self, time_s: float, pose: Pose) -> Stretch | None:
        index = bisect_left(self._times_s, time_s - self.lag_s)
        start, previous = self._start, self._previous
        if not 0 < index < len(self._rows) or (previous and time_s <= previous.time_s):
            return None
        fix = _Fix(time_s, pose, self._rows[index][5])
        if start is None or previous is None:
            self._start = self._previous = fix
            return None
        is_overdue = time_s - start.time_s > _LONGEST_WAIT_S
        if fix.travel - start.travel < self.span * (_LEAST_TRAVEL if is_overdue else 1.0):
            self._previous = fix
            return None
        motion = self._published(previous.time_s).inverse() @ self._published(time_s)
        if follows_odometry(previous.pose, pose, motion):
            return None
        self._start = self._previous = fix
        stretch = self._stretch(start, fix)
        self._forget_rows(bisect_left(self._times_s, time_s - 2 * MOST_LAG_S) - 1)
        return stretch

    def _stretch(self, start: _Fix, end: _Fix) -> Stretch:
        edges_s = np.linspace(start.time_s, end.time_s, _PIECES + 1)
        around_s = np.add.outer(edges_s[[0, -1]], [-_TWIST_SPAN_S, _TWIST_SPAN_S])
        at_s, times_s = np.append(edges_s, around_s) - self.lag_s, np.array(self._times_s)
        columns = list(zip(*self._rows))[:5]
        changes = np.diff([np.interp(at_s, times_s, column) for column in columns]).T
        twists = changes[[-3, -1]] / (2 * _TWIST_SPAN_S)
        return Stretch(start.pose, end.pose, changes[:_PIECES], twists, self.lag_s)

    def _published(self, time_s: float) -> Pose:
        index = min(max(bisect_left(self._times_s, time_s), 1), len(self._rows) - 1)
        before_s, after_s = self._times_s[index - 1 : index + 1]
        (*_, position, yaw), (*_, next_position, next_yaw) = self._rows[index - 1 : index + 1]
        share = (time_s - before_s) / (after_s - before_s)
        position += share * (next_position - position)
        return Pose(position.real, position.imag, yaw + share * remainder(next_yaw - yaw, tau))

    def _forget_rows(self, count: int) -> None:
        if count <= 0:
            return
        del self._times_s[:count], self._rows[:count]
        if self._start and not (self._rows and self._times_s[0] < self._start.time_s - self.lag_s):
            self._start = self._previous = None
