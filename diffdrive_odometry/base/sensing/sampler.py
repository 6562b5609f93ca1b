"""From joint samples, as real robots send them, to clean steps of the wheels.

A sample passes each stage once: it is gathered, screened and timed, and then each wheel reads it.
"""

from collections.abc import Sequence
from math import isnan, remainder, tau
from operator import mul, truediv
from typing import Any, NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.model.solver import BodySolver
from diffdrive_odometry.base.sensing.clock import Clock, Interval
from diffdrive_odometry.base.sensing.echoes import EchoFilter
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.gatherer import Gatherer, IncrementSum, JointSample, Reading
from diffdrive_odometry.base.sensing.placeholders import Placeholders
from diffdrive_odometry.base.sensing.screen import Screen
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor


class WheelStep(NamedTuple):
    """How the joints moved since the last step, in the order of the kinematics' joints."""

    stamp_ns: int
    duration_s: float
    rotations: Sequence[float]  # rad
    angles: Sequence[float]  # of the steering joints, at the step's end
    previous_angles: Sequence[float]
    unread: tuple[int, ...]  # the wheels whose rotation is only what the others imply


class Sampler:
    """After each step, `wheels` hold their speeds at its end."""

    def __init__(self, config: OdometryConfig) -> None:
        """Start before any sample."""
        kinematics = config.kinematics
        self.faults = faults = Faults()
        self.gatherer = Gatherer(kinematics.wheel_joints, kinematics.steering_joints, faults)
        self.clock = Clock(faults)
        self.wheels = [WheelSensor(faults) for _ in kinematics.wheel_joints]
        self.source = 'none'  # or 'position' or 'velocity': what was last integrated
        self._screen = Screen(faults)
        are_increments = config.parameters['feedback'] == 'increment'
        self._increments = IncrementSum(kinematics.wheel_joints) if are_increments else None
        self._echoes = EchoFilter([wheel.counter for wheel in self.wheels], faults)
        self._placeholders = Placeholders(self.wheels, faults)
        self._still = [0.0] * len(self.wheels)
        self._reading = Reading(-1, [], [], [], [])  # the last one that was used
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt new scales, radii and limits for the same joints."""
        parameters, kinematics = config.parameters, config.kinematics
        self._solver = BodySolver(kinematics.wheels, kinematics.steering_joints)
        self._radii = [wheel.radius for wheel in kinematics.encoded_wheels]
        self.clock.timeout_s = parameters['sample_timeout']
        self._screen.configure(config, self._solver)
        limits = parameters['max_wheel_speed'], parameters['twist.smoothing']
        for wheel, encoder, radius in zip(self.wheels, config.wheel_encoders, self._radii):
            wheel.configure(encoder, radius, *limits)
        self._angles: Sequence[float] = self._screen.angles(self._reading.steering)

    def step(self, sample: JointSample) -> WheelStep | None:
        """Return what a sample adds, or None after counting why it adds nothing."""
        if self._increments:
            sample = self._increments.add(sample)
        reading, clock = self.gatherer.gather(sample), self.clock
        if reading is None or (screened := self._screen.check(reading, sample)) is None:
            return None
        positions, speeds, angles = screened
        if self._echoes.rejects(reading.stamp_ns, positions, clock.period_s):
            return None
        if reading == self._reading and reading.stamp_ns and not clock.uses_arrival:
            self.faults.drop('repeated')  # a paused simulator, whose stamps are not at fault
            return None
        interval = clock.advance(reading.stamp_ns, sample.arrival_ns)
        if interval is None:
            return None

        previous_angles = angles if interval.is_reset else self._angles
        steered = self._still
        if self._solver.coupled:
            undone = [remainder(old - new, tau) for new, old in zip(angles, previous_angles)]
            steered = self._solver.rolled(self._still, angles, undone)
        ages_s = reading.ages_s if reading.ages_s and not clock.uses_arrival else self._still
        if self._placeholders.are_possible:
            positions, speeds = self._placeholders.mask(positions, speeds)
        travels: list[Any] = [
            wheel.read(position, speed, steered_m, age_s, interval)
            for wheel, position, speed, steered_m, age_s in zip(
                self.wheels, positions, speeds, steered, ages_s
            )
        ]
        unread: tuple[int, ...] = ()
        if None in travels:
            travels, unread = self._fill_in(travels, speeds, angles, interval)
        if self._placeholders.are_possible:
            travels = self._placeholders.check(travels, speeds, interval)
        if not (interval.elapsed_s or interval.is_reset or any(travels)):
            self.faults.drop('repeated')
            return None

        self.source = 'velocity' if all(map(isnan, positions)) else 'position'
        if interval.is_gap:
            how = 'taken as one arc' if self.source == 'position' else 'the gap is not integrated'
            self.faults.note('gap', f'no sample for {interval.elapsed_s:.1f} s; {how}')
        self._reading, self._angles = reading, angles
        rotations = list(map(truediv, travels, self._radii))
        return WheelStep(
            interval.stamp_ns, interval.elapsed_s, rotations, angles, previous_angles, unread
        )

    def _fill_in(
        self,
        read: Sequence[float | None],
        speeds: Sequence[float],
        angles: Sequence[float],
        interval: Interval,
    ) -> tuple[list[float], tuple[int, ...]]:
        """Return every wheel's travel where some are unknown, and the wheels to leave out."""
        wheels = self.wheels
        is_break = any(t is None and w.counter.position is not None for w, t in zip(wheels, read))
        unknown = tuple(
            index
            for index, (wheel, travel_m) in enumerate(zip(wheels, read))
            if travel_m is None or (is_break and wheel.counter.take_back_if_restarted(travel_m))
        )
        if len(unknown) == len(wheels):
            for wheel, speed in zip(wheels, speeds):
                if interval.is_reset or interval.follows_silence:
                    wheel.forget(speed)
                else:
                    wheel.assume(wheel.previous_speed)
            return self._still, ()

        travels = [0.0 if index in unknown else each or 0.0 for index, each in enumerate(read)]
        projection = self._solver.projection(angles, unknown)
        if projection:
            guesses = projection.implied(travels)
            new_speeds = projection.implied([wheel.speed for wheel in wheels])
        else:  # keep the path's shape, at the pace of the wheels that are known
            before = [wheel.previous_speed for wheel in wheels]
            squares = sum(each * each for index, each in enumerate(before) if index not in unknown)
            duration_s = sum(map(mul, travels, before)) / squares if squares else 0.0
            duration_s = min(max(duration_s, 0.0), 1.5 * interval.elapsed_s)
            guesses = [speed * duration_s for speed in before]
            new_speeds = [each / (interval.elapsed_s or 1.0) for each in guesses]
        for index in unknown:
            travels[index] = guesses[index]
            wheels[index].counter.advance(guesses[index], 0.0)
            wheels[index].assume(new_speeds[index])
        return travels, unknown if projection else ()
