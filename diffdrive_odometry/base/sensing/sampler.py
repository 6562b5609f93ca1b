"""From joint samples, as real robots send them, to clean steps of the wheels."""

from collections.abc import Sequence
from math import hypot
from operator import add
from typing import NamedTuple

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.sensing.counters import Counters
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.gatherer import Gatherer, JointSample
from diffdrive_odometry.base.sensing.timeline import Timeline
from diffdrive_odometry.base.sensing.zeros import ZeroFilter
from diffdrive_odometry.parameters import MAX_MAGNITUDE

_PLACEHOLDER_TRAVEL = 0.005  # m by the velocities, while the positions stand still
_ASSUMED_PERIOD_S = 0.1


class WheelStep(NamedTuple):
    """How the joints moved since the last step, in the order of the kinematics' joints.

    `duration_s` is zero where no time passed or the motion is unknown. The speed is then that
    of `rates`, or without them unchanged.
    """

    stamp_ns: int
    duration_s: float
    rotations: Sequence[float]  # rad
    angles: Sequence[float]  # of the steering joints, at the step's end
    previous_angles: Sequence[float]
    rates: Sequence[float] | None = None  # rad/s


_Motion = tuple[float, Sequence[float], Sequence[float] | None]  # duration_s, rotations, rates


class Sampler:
    """Chooses between positions and velocities, and lets no fault through."""

    def __init__(self, config: OdometryConfig) -> None:
        """Start before any sample."""
        kinematics = config.kinematics
        self.faults = Faults()
        self.gatherer = Gatherer(kinematics.wheel_joints, kinematics.steering_joints, self.faults)
        self.timeline = Timeline(self.faults)
        self.source = 'none'  # or 'position' or 'velocity': what was last integrated
        self._counters = Counters(config, self.faults)
        self._zeros = ZeroFilter(self.faults)
        self._still = [0.0] * len(kinematics.wheel_joints)
        self._reported_steering: Sequence[float] = ()
        self._positions_have_moved = False
        self._bridged: Sequence[float] | None = None  # rad by velocities, since the baseline
        self.configure(config)

    def configure(self, config: OdometryConfig) -> None:
        """Adopt new scales, radii and limits for the same joints."""
        self._config = config
        self._feedback = config.parameters['feedback']
        self._timeout_s = config.parameters['sample_timeout']
        self._counters.configure(config)
        self._metres_per_unit = abs(
            config.wheel_encoders[0].position_scale * self._counters.radii[0]
        )
        self._angles = self._to_angles(self._reported_steering)

    def step(self, sample: JointSample) -> WheelStep | None:
        """Return what a sample adds, or None after counting why it adds nothing."""
        reading = self.gatherer.gather(sample)
        if reading is None:
            return None
        stamp_ns, reported_positions, reported_velocities, steering = reading
        # hypot is NaN if any value is.
        usable = self._feedback != 'velocity' and hypot(*reported_positions) < MAX_MAGNITUDE
        positions = reported_positions if usable else None
        usable = self._feedback != 'position' and hypot(*reported_velocities) < MAX_MAGNITUDE
        velocities = reported_velocities if usable else None
        if not (positions or velocities) or not hypot(*steering) < MAX_MAGNITUDE:
            self._drop_unusable(sample, steering)
            return None

        timeline = self.timeline
        if positions and self._zeros.rejects(stamp_ns, positions, self._metres_per_unit):
            return None
        stamp_ns = timeline.resolve(stamp_ns, sample.arrival_ns)
        motion: _Motion | None
        if timeline.stamp_ns is None:
            elapsed_s = 0.0
            motion = self._restart(stamp_ns, positions, velocities)
        else:
            elapsed_s = (stamp_ns - timeline.stamp_ns) * 1e-9
            motion = self._measure(stamp_ns, elapsed_s, positions, velocities)
        if motion is None:
            return None

        timeline.accept(stamp_ns, elapsed_s)
        duration_s, rotations, rates = motion
        previous_angles = angles = self._angles
        if steering:
            self._reported_steering = steering
            self._angles = angles = self._to_angles(steering)
            if rotations is self._still:  # a castor's swivel across a break tells nothing
                previous_angles = angles
        return WheelStep(stamp_ns, duration_s, rotations, angles, previous_angles, rates)

    def _measure(
        self,
        stamp_ns: int,
        elapsed_s: float,
        positions: Sequence[float] | None,
        velocities: Sequence[float] | None,
    ) -> _Motion | None:
        if elapsed_s < 0:
            if self.timeline.is_late(elapsed_s):
                self.faults.drop('late', f'dropped a sample that came {-elapsed_s:.3f} s late')
                return None
            self.faults.note(
                'time jumped back', f'time jumped back {-elapsed_s:.3f} s; the pose is kept'
            )
            return self._restart(stamp_ns, positions, velocities)

        baseline = self._counters.baseline
        if positions and baseline:
            self._positions_have_moved = (
                self._positions_have_moved or positions != baseline.positions
            )
            if self._positions_have_moved or not velocities:
                return self._by_position(stamp_ns, elapsed_s, positions)
        elif positions:
            if not velocities:
                return self._restart(stamp_ns, positions, None)
            self._counters.jump(stamp_ns, positions)
            motion = self._by_velocity(elapsed_s, velocities)
            self._bridged = None
            return motion
        elif baseline and self._bridged is None and elapsed_s <= self._timeout_s:
            self.faults.drop('not finite', 'dropped a sample whose wheel positions are not finite')
            return None
        assert velocities
        return self._by_velocity(elapsed_s, velocities)

    def _by_position(
        self, stamp_ns: int, elapsed_s: float, positions: Sequence[float]
    ) -> _Motion | None:
        counters = self._counters
        assert counters.baseline
        self.source = 'position'
        if counters.spare_is_newer() and (resumed := counters.resume(stamp_ns, positions)):
            return self._advance(stamp_ns, positions, *resumed)

        rotations = counters.rotations(counters.baseline, positions, elapsed_s)
        if self._bridged:
            rotations = [total - done for total, done in zip(rotations, self._bridged)]
        if elapsed_s > self._timeout_s and self.timeline.is_gap(elapsed_s, self._timeout_s):
            if counters.is_back_at_zero(positions):
                self.faults.note(
                    'driver restarted',
                    f'after {elapsed_s:.1f} s of silence the wheel counts are back near zero; '
                    'the driver has probably restarted, so they are the new baseline',
                )
                return self._restart(stamp_ns, positions, None)
            self.faults.note('gap', f'no sample for {elapsed_s:.1f} s; taken as one arc')

        period_s = self.timeline.period_s or _ASSUMED_PERIOD_S
        if not elapsed_s and not any(rotations):
            self.faults.drop('repeated')
            return None
        if counters.is_possible(rotations, elapsed_s or period_s):
            return self._advance(stamp_ns, positions, rotations, elapsed_s)
        if resumed := counters.resume(stamp_ns, positions):
            return self._advance(stamp_ns, positions, *resumed)
        if elapsed_s < self.timeline.period_s / 2 and counters.is_possible(rotations, period_s):
            self.faults.drop('bunched')  # stamped on arrival; the next sample holds its travel
            return None
        self._note_jump(rotations, elapsed_s)
        self._restart(stamp_ns, positions, None)
        return 0.0, self._still, None

    def _advance(
        self, stamp_ns: int, positions: Sequence[float], rotations: Sequence[float], span_s: float
    ) -> _Motion:
        self._counters.advance(stamp_ns, positions, rotations, span_s)
        self._bridged = None
        return span_s, rotations, None

    def _by_velocity(self, elapsed_s: float, velocities: Sequence[float]) -> _Motion | None:
        rates = self._to_rates(velocities)
        if rates is None:
            self.faults.drop(
                'too fast',
                "dropped a velocity beyond 'max_wheel_speed'; check 'velocity_scale'",
            )
            return None
        if not elapsed_s:
            self.faults.drop('repeated')
            return None
        if any(rates) or not self._counters.baseline:
            self.source = 'velocity'
        if self.timeline.is_gap(elapsed_s, self._timeout_s):
            self.faults.note('gap', f'no sample for {elapsed_s:.1f} s; the gap is not integrated')
            return 0.0, self._still, rates
        rotations = [rate * elapsed_s for rate in rates]
        if self._counters.baseline:
            self._bridge(rotations)
        return elapsed_s, rotations, None

    def _bridge(self, rotations: Sequence[float]) -> None:
        """Remember what the velocities gave, so that positions do not count it again."""
        self._bridged = list(map(add, self._bridged or self._still, rotations))
        if (
            not self._positions_have_moved
            and not self.faults.handled['placeholder positions']
            and hypot(*self._bridged) * self._counters.radii[0] > _PLACEHOLDER_TRAVEL
        ):
            self.faults.note(
                'placeholder positions',
                'the wheel positions stand still while the velocities do not, so the velocities '
                'are used; set feedback: velocity to say so',
            )

    def _restart(
        self, stamp_ns: int, positions: Sequence[float] | None, velocities: Sequence[float] | None
    ) -> _Motion:
        self._counters.jump(stamp_ns, positions)
        self._bridged = None
        rates = None
        if velocities and not (positions and self._positions_have_moved):
            rates = self._to_rates(velocities)
        return 0.0, self._still, rates or self._still

    def _to_rates(self, velocities: Sequence[float]) -> list[float] | None:
        encoders = self._config.wheel_encoders
        rates = [value * encoder.velocity_scale for value, encoder in zip(velocities, encoders)]
        return rates if self._counters.is_possible(rates, 1.0) else None

    def _to_angles(self, steering: Sequence[float]) -> list[float]:
        encoders = self._config.steering_encoders
        return [encoder.angle(value) for encoder, value in zip(encoders, steering)]

    def _note_jump(self, rotations: Sequence[float], elapsed_s: float) -> None:
        travels = [abs(turn) * radius for turn, radius in zip(rotations, self._counters.radii)]
        travel, joint = max(zip(travels, self._config.kinematics.wheel_joints))
        self.faults.note(
            'jump',
            f"joint {joint!r} jumped {travel:.3g} m in {elapsed_s:.3g} s, beyond 'max_wheel_speed'"
            ', so this is a new baseline; unless its driver restarted, '
            "check 'position_scale' and 'position_wrap'",
        )

    def _drop_unusable(self, sample: JointSample, steering: Sequence[float]) -> None:
        wanted = {
            'position': [sample.positions],
            'velocity': [sample.velocities],
            'auto': [sample.positions, sample.velocities],
        }[self._feedback]
        quantity = 'position or velocity' if self._feedback == 'auto' else self._feedback
        if not hypot(*steering) < MAX_MAGNITUDE:
            self.faults.drop('not finite', 'dropped a sample with no finite steering position')
        elif any(len(values) == len(sample.names) for values in wanted):
            self.faults.drop('not finite', f'dropped a sample whose {quantity} is not finite')
        else:
            self.faults.drop(
                'missing arrays',
                f'dropped a sample that has no {quantity} for each of its names; '
                "check the driver and 'feedback'",
            )
