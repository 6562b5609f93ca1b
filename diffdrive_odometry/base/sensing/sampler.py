"""From joint samples, as real robots send them, to clean steps of the wheels.

A sample passes each stage once: it is gathered, screened and timed, and then each wheel reads it.
"""

from collections.abc import Sequence
from itertools import cycle
from math import isnan, remainder, tau
from operator import mul, truediv
from typing import Any, NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.model.solver import BodySolver
from diffdrive_odometry.base.sensing.clock import Clock, Interval
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.gatherer import Gatherer, JointSample, Reading
from diffdrive_odometry.base.sensing.increments import IncrementDetector, IncrementSum
from diffdrive_odometry.base.sensing.placeholders import Placeholders
from diffdrive_odometry.base.sensing.screen import Screen
from diffdrive_odometry.base.sensing.second_publisher import SecondPublisherFilter
from diffdrive_odometry.base.sensing.wheel_sensor import WheelSensor


class WheelStep(NamedTuple):
    """How the joints moved since the last step, in the order of the kinematics' joints."""

    stamp_ns: int
    duration_s: float
    travels: Sequence[float]  # of the rims, in m
    angles: Sequence[float]  # of the steering joints at the step's end, in rad
    previous_angles: Sequence[float]
    unread: tuple[int, ...]  # the wheels whose travel is only what the others imply
    radii: Sequence[float]  # m

    @property
    def rotations(self) -> list[float]:
        """How far the wheels turned, in rad."""
        return list(map(truediv, self.travels, self.radii))


class Sampler:
    """After each step, `wheels` hold their speeds at its end."""

    def __init__(self, config: OdometryConfig) -> None:
        """Start before any sample."""
        kinematics = config.kinematics
        self.faults = faults = Faults()
        self.gatherer = Gatherer(kinematics.wheel_joints, kinematics.steering_joints, faults)
        self.clock = Clock(faults)
        self.wheels = [WheelSensor(joint, faults) for joint in kinematics.wheel_joints]
        self.source = 'none'  # or 'position' or 'velocity': what was last integrated
        self._screen = Screen(faults)
        are_increments = config.parameters['feedback'] == 'increment'
        self._increments = IncrementSum(kinematics.wheel_joints) if are_increments else None
        self._increment_detector = IncrementDetector(len(self.wheels), faults)
        self._increment_detector.is_watching = not are_increments
        counters = [wheel.counter for wheel in self.wheels]
        self._second_publisher = SecondPublisherFilter(counters, self.clock, faults)
        self._placeholders = Placeholders(self.wheels, faults)
        self._still = [0.0] * len(self.wheels)
        self._turns = cycle(self.wheels)
        self._reading: Reading = -1, (), (), (), ()  # the last one that was used
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt new scales, radii and limits for the same joints."""
        parameters, kinematics = config.parameters, config.kinematics
        self._solver = BodySolver(kinematics.wheels, kinematics.steering_joints)
        self._radii = [wheel.radius for wheel in kinematics.encoded_wheels]
        self.clock.timeout_s = parameters['sample_timeout']
        self._screen.configure(config, self._solver)
        self._metres = [e.position_scale * r for e, r in zip(config.wheel_encoders, self._radii)]
        for wheel, encoder, radius in zip(self.wheels, config.wheel_encoders, self._radii):
            wheel.configure(encoder, radius, parameters)
        self._angles: Sequence[float] = self._screen.angles(self._reading[3])

    def step(self, sample: JointSample) -> WheelStep | None:
        """Return what a sample adds, or None after counting why it adds nothing."""
        if self._increments:
            sample = self._increments.add(sample)
        reading = self.gatherer.gather(sample)
        if reading is None or (screened := self._screen.check(reading, sample)) is None:
            return None
        stamp_ns, ages_s, clock = reading[0], reading[4], self.clock
        positions, speeds, angles = screened
        if self._increment_detector.is_watching:
            self._increment_detector.add(positions, self._metres, clock.period_s)
        if not self._increments and self._second_publisher.rejects(stamp_ns, positions):
            return None
        if reading == self._reading and stamp_ns and not clock.uses_arrival:
            self.faults.drop('repeated')  # a paused simulator, whose stamps are not at fault
            return None
        interval = clock.advance(stamp_ns, sample.arrival_ns)
        if interval is None:
            return None

        previous_angles = angles if interval.is_reset else self._angles
        steered = self._still
        if self._solver.coupled:
            undone = [remainder(old - new, tau) for new, old in zip(angles, previous_angles)]
            steered = self._solver.rolled(self._still, angles, undone)
        if not ages_s or clock.uses_arrival:
            ages_s = self._still
        if self._placeholders.are_possible:
            positions, speeds = self._placeholders.mask(positions, speeds)
        travels: list[Any] = []
        for index, wheel in enumerate(self.wheels):
            position, speed = positions[index], speeds[index]
            travels.append(wheel.read(position, speed, steered[index], ages_s[index], interval))
        unread: tuple[int, ...] = ()
        if None in travels:
            travels, unread = self._fill_in(travels, speeds, angles, interval)
        elif clock.schedule.jitter_s and ages_s is self._still:
            next(self._turns).judge_stamps(clock.schedule, interval)  # one wheel's word is enough
        if self._placeholders.are_possible:
            travels = self._placeholders.check(travels, speeds, interval)
        if not (interval.elapsed_s or interval.is_reset or any(travels)):
            self.faults.drop('repeated')
            return None

        is_counted = positions[0] == positions[0] or not all(map(isnan, positions))
        self.source = 'position' if is_counted else 'velocity'
        if interval.is_gap:
            how = 'taken as one arc' if is_counted else 'the gap is not integrated'
            if self._increments:
                how = 'the counts of any lost messages are missing'
            self.faults.note('gap', f'no sample for {interval.elapsed_s:.1f} s; {how}')
        self._reading, self._angles = reading, angles
        stamp_ns, duration_s = interval.stamp_ns, interval.elapsed_s
        step = stamp_ns, duration_s, travels, angles, previous_angles, unread, self._radii
        return tuple.__new__(WheelStep, step)  # at half the cost of calling the class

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
            if travel_m is None or (is_break and wheel.counter.breaks_too(travel_m))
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
            duration_s = min(max(duration_s, 0.0), 2.0 * interval.elapsed_s)
            guesses = [speed * duration_s for speed in before]
            new_speeds = [each / (interval.elapsed_s or 1.0) for each in guesses]
        for index in unknown:
            travels[index] = guesses[index]
            wheels[index].counter.add_guess(guesses[index])
            wheels[index].assume(new_speeds[index])
        return travels, unknown if projection else ()
