"""Keeps the usable part of a reading, and drops a reading that has too little."""

from collections.abc import Sequence
from math import hypot, nan
from operator import mul

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.model.solver import BodySolver
from diffdrive_odometry.base.sensing.faults import Faults
from diffdrive_odometry.base.sensing.gatherer import JointSample, Reading
from diffdrive_odometry.params.declaration import MAX_MAGNITUDE

Screened = tuple[Sequence[float], Sequence[float], Sequence[float]]
"""The wheels' positions and rim speeds, NaN where they are not to be used; the steering angles."""

_SPEED_SETTINGS = "'velocity_scale', or raise the limit"


class Screen:
    """Prefers a wheel's count, then what the other wheels imply, then its velocity."""

    def __init__(self, faults: Faults) -> None:
        """Start before any sample; call `configure` next."""
        self._faults = faults
        self._uncounted: tuple[int, ...] | None = None  # the wheels with no position, last time

    def configure(self, config: OdometryConfig, solver: BodySolver) -> None:
        """Adopt new scales and limits."""
        self._config, self._solver = config, solver
        self._feedback = config.parameters['feedback'].replace('increment', 'position')
        self._max_speed = config.parameters['max_wheel_speed']
        pairs = zip(config.wheel_encoders, config.kinematics.encoded_wheels)
        self._speed_scales = [encoder.velocity_scale * wheel.radius for encoder, wheel in pairs]
        self._nothing: Sequence[float] = (nan,) * len(self._speed_scales)

    def angles(self, steering: Sequence[float]) -> list[float]:
        """Return the angles for the steering joints' positions."""
        encoders = self._config.steering_encoders
        return [encoder.angle(value) for encoder, value in zip(encoders, steering)]

    def check(self, reading: Reading, sample: JointSample) -> Screened | None:
        """Return what can be used, or None after counting why that is too little."""
        _, reported_positions, velocities, angles, _ = reading
        positions = reported_positions
        if angles:
            if not hypot(*angles) < MAX_MAGNITUDE:  # hypot is NaN if any value is
                self._faults.drop(
                    'not finite', 'dropped a sample with no finite steering position'
                )
                return None
            angles = self.angles(angles)
        speeds = self._nothing
        if velocities and self._feedback != 'position':
            speeds = [*map(mul, velocities, self._speed_scales)]
            if not hypot(*speeds) <= self._max_speed:
                speeds = [each if abs(each) <= self._max_speed else nan for each in speeds]
        if not positions or self._feedback == 'velocity':
            positions = self._nothing
        elif hypot(*positions) < MAX_MAGNITUDE:
            self._uncounted = ()
            return positions, speeds, angles

        positions = [each if abs(each) < MAX_MAGNITUDE else nan for each in positions]
        before, uncounted = self._uncounted, _unknown(positions)
        self._uncounted = uncounted
        if before is not None and len(uncounted) > len(before):  # the next may hold its travel
            if reported_positions or velocities:
                warning = 'dropped a sample whose wheel positions are not finite'
                self._faults.drop('not finite', warning)
            else:
                self._drop_unusable(sample, (), uncounted)
            return None
        if len(uncounted) < len(positions) and self._solver.projection(angles, uncounted):
            speeds = [nan if index in uncounted else each for index, each in enumerate(speeds)]
        if unread := tuple(index for index in _unknown(speeds) if index in uncounted):
            if len(unread) == len(speeds) or not self._solver.projection(angles, unread):
                self._drop_unusable(sample, velocities, unread)
                return None
            problem, suspect = 'gives no finite reading', 'its driver'
            if self._is_too_fast(velocities, unread):
                problem, suspect = "is beyond 'max_wheel_speed'", _SPEED_SETTINGS
            self._faults.note(
                'wheel not read',
                f'{self._named(unread)} {problem}, so the other wheels are used; check {suspect}',
            )
        return positions, speeds, angles

    def _is_too_fast(self, velocities: Sequence[float], unread: Sequence[int]) -> bool:
        """Tell whether a wheel with no usable reading has a velocity that is merely too high."""
        if self._feedback == 'position' or not velocities:
            return False
        velocity, scale = abs(velocities[unread[0]]), abs(self._speed_scales[unread[0]])
        return velocity < MAX_MAGNITUDE and velocity * scale > self._max_speed

    def _named(self, wheels: Sequence[int]) -> str:
        return ' and '.join(f'joint {self._config.joint_names[index]!r}' for index in wheels)

    def _drop_unusable(
        self, sample: JointSample, velocities: Sequence[float], unread: Sequence[int]
    ) -> None:
        arrays = {'position': sample.positions, 'velocity': sample.velocities}
        wanted = {name: each for name, each in arrays.items() if self._feedback in (name, 'auto')}
        quantity = ' or '.join(wanted)
        if self._is_too_fast(velocities, unread):
            warning = f"dropped a velocity beyond 'max_wheel_speed'; check {_SPEED_SETTINGS}"
            self._faults.drop('too fast', warning)
        elif any(len(values) == len(sample.names) for values in wanted.values()):
            warning = f'dropped a sample whose {quantity} is not finite, for {self._named(unread)}'
            self._faults.drop('not finite', warning)
        else:
            self._faults.drop(
                'missing arrays',
                f'dropped a sample that has no {quantity} for each of its names; '
                "check the driver and 'feedback'",
            )


def _unknown(values: Sequence[float]) -> tuple[int, ...]:
    return tuple(index for index, value in enumerate(values) if value != value)
