"""Recognises positions that are never filled in, from velocities that carry on without them."""

from collections.abc import Sequence
from math import hypot, nan

from diffdrive_odometry.base.sensing.clock import Interval
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.tuning import TUNING
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor


class Placeholders:
    """Watches until the positions first move.

    A parked robot with a stuck velocity looks the same, so positions other than zero are believed
    for as long as the velocities do not change.
    """

    def __init__(self, wheels: Sequence[WheelSensor], faults: Faults) -> None:
        """Start by believing the positions."""
        self._wheels, self._faults = wheels, faults
        self.are_possible = True
        self._are_proven = False
        self._positions: Sequence[float] = ()
        self._speeds: Sequence[float] = ()
        self._held_back_m = [0.0] * len(wheels)  # the velocities' travel, until it is believed
        self._speed_changes = 0

    @property
    def _do_speeds_vary(self) -> bool:
        return self._speed_changes >= TUNING.samples_as_proof

    def mask(
        self, positions: Sequence[float], speeds: Sequence[float]
    ) -> tuple[Sequence[float], Sequence[float]]:
        """Return the positions and speeds to read: no positions, if they are placeholders."""
        if not hypot(*positions) >= 0:  # NaN
            return positions, speeds
        if self._positions and tuple(positions) != tuple(self._positions):
            self.are_possible = False
            if self._are_proven and self._do_speeds_vary:  # the velocities' travel was real
                for wheel, position in zip(self._wheels, positions):
                    wheel.counter.keep_uncounted_if_behind(position)
        self._positions = positions
        if self._are_proven and self.are_possible:
            return [nan] * len(positions), speeds if hypot(*speeds) >= 0 else self._speeds
        return positions, speeds

    def check(
        self, travels: list[float], speeds: Sequence[float], interval: Interval
    ) -> list[float]:
        """Return a step's travels, with all that the velocities gave once they are believed."""
        if not (self._positions and hypot(*speeds) >= 0):
            return travels
        before, self._speeds = self._speeds or speeds, speeds
        are_zero = not any(self._positions)
        is_moving = hypot(*speeds) > TUNING.least_velocity
        self._speed_changes += is_moving and speeds != before
        is_alive = is_moving and (self._do_speeds_vary or speeds != before)
        if self._are_proven or not (are_zero or is_alive):
            return travels

        duration_s = 0.0 if interval.is_gap else interval.elapsed_s
        is_past_a_tick = any(
            abs(travel_m) > TUNING.overdue_ticks * wheel.counter.coarsest_tick_m
            for wheel, travel_m in zip(self._wheels, self._held_back_m)
        )
        self._held_back_m = [m + speed * duration_s for m, speed in zip(self._held_back_m, speeds)]
        if not (are_zero or self._do_speeds_vary):
            return travels
        for wheel, pair in zip(self._wheels, zip(before, speeds)):
            wheel.speed = min(pair, key=abs)  # one sample alone may be a blip
        if not is_past_a_tick:
            return travels
        self._are_proven = True
        self._faults.note(
            'placeholder positions',
            'the wheel positions stand still while the velocities do not, so the velocities '
            'are used; set feedback: velocity to say so',
        )
        for wheel, travel_m in zip(self._wheels, self._held_back_m):
            wheel.counter.add_uncounted(travel_m, duration_s or 1.0)
        return self._held_back_m
