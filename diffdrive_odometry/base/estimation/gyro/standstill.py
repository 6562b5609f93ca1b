"""Tells a parked robot from one that crawls between the ticks of a coarse encoder."""

from math import hypot

from diffdrive_odometry.base.model.wheels import Row

_DITHER = 0.001  # m at the wheels: no further than a fine encoder trembles
_LEAST_WAIT_S, _MOST_WAIT_S = 0.5, 5.0
_PAUSES_IN_A_STOP = 3


class Standstill:
    """The robot is parked once its wheels have paused for much longer than they last did."""

    def __init__(self, size: float) -> None:
        """Start parked. `size` is the wheels' distance from the base's origin, in m."""
        self.is_parked = True
        self.was_false_start = False  # true for one step: the robot had been crawling all along
        self._size = size
        self._forward = self._sideways = self._turn = 0.0  # since the last real move
        self._pause_s = self._wait_s = 0.0
        self._first_pauses_s: list[float] = []

    def add(self, step: Row, duration_s: float) -> None:
        """Take in the wheels' step."""
        self._forward += step[0]
        self._sideways += step[1]
        self._turn += step[2]
        self._pause_s += duration_s
        self.was_false_start = False
        if hypot(self._forward, self._sideways, self._turn * self._size) > _DITHER:
            self._note_move()
        self.is_parked = self._pause_s >= self._wait_s

    def _note_move(self) -> None:
        wait_s = _PAUSES_IN_A_STOP * self._pause_s
        self._wait_s = min(max(wait_s, _LEAST_WAIT_S), _MOST_WAIT_S)
        pauses_s = self._first_pauses_s
        if len(pauses_s) < 3:  # the pause that the robot started in had none to be judged by
            pauses_s.append(self._pause_s)
            self.was_false_start = len(pauses_s) == 3 and pauses_s[0] < min(
                _PAUSES_IN_A_STOP * max(pauses_s[1:]), _MOST_WAIT_S
            )
        self._forward = self._sideways = self._turn = self._pause_s = 0.0
