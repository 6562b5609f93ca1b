"""Reads one log into arrays: the wheels' steps, the gyroscope's turns and the reference."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from diffdrive_odometry.base import GyroSample, JointSample, OdometryConfig
from diffdrive_odometry.base.sensing.sampler import Sampler
from diffdrive_odometry.calibration.data.gyro import GyroRecording, read_gyro
from diffdrive_odometry.calibration.data.wheel_model import WheelSteps
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.evaluation.poses import Floats, Poses
from diffdrive_odometry.logs.common.records import Record, ReferencePose

LONGEST_LAG_S = 2.0
FURTHEST_START = 12.0
"""How many times too large or too small a starting scale may be."""

_CLOCK_RESET_S = 1.0  # a sample this much older than the last is not merely late
_SHORTEST_GAP_S = 1.0
_PERIODS_IN_A_GAP = 5
_SAMPLES_KEPT = 20_000


class UnusableLogError(InputError):
    """A log that has nothing to calibrate with. Other logs may."""


@dataclass(frozen=True)
class Recording:
    """A part of a log in which the joints have no gap. Its times count from `origin_ns`."""

    name: str
    origin_ns: int
    wheels: WheelSteps
    reference_times_s: Floats
    """Empty if there is no reference."""
    reference: Poses
    gyro: GyroRecording | None
    first_samples: Sequence[JointSample]
    """As they came, for running the odometry itself."""


def record(name: str, records: Iterable[Record], config: OdometryConfig) -> list[Recording]:
    """Clean a log's samples as the odometry does, and cut the log where they have gaps."""
    streams = _Streams(config)
    for each in records:
        streams.add(each)
    if not streams.joints:
        raise InputError(
            f'{name}: none of its joint samples can be used; '
            "check that they hold what 'feedback' asks for, for every joint"
        )
    if not (streams.reference or streams.gyro):
        raise UnusableLogError(
            f'{name}: it holds no reference and no gyroscope; a CSV log needs columns x and y, or '
            'gyro_z, and a bag needs a pose, GNSS or Imu topic, or --reference-frames'
        )
    recordings = [
        recording
        for joints, reference, gyro in streams.laps(name)
        for part in _split_at_gaps(joints)
        if (recording := streams.recording(name, part, reference, gyro))
    ]
    if not recordings:
        raise UnusableLogError(f'{name}: {streams.why_unusable()}')
    return recordings


class _Streams:
    """A log's three streams as flat rows, each starting with a time in seconds."""

    def __init__(self, config: OdometryConfig) -> None:
        self.joints, self.reference, self.gyro = array('d'), array('d'), array('d')
        self._config = config
        # With a scale that is far too large, ordinary driving would pass for glitches.
        fastest = FURTHEST_START * config.parameters['max_wheel_speed']
        lenient = OdometryConfig.from_parameters({**config.parameters, 'max_wheel_speed': fastest})
        self._sampler = Sampler(lenient)
        self._width = 1 + len(config.joint_names) + len(config.steering_encoders)
        self._origin_ns: int | None = None
        self._samples: list[JointSample] = []

    def add(self, each: Record) -> None:
        if isinstance(each, ReferencePose):
            self.reference.extend((self._time_s(each.stamp_ns), *each[1:]))
        elif isinstance(each, GyroSample):
            rate = self._config.gyro.yaw_rate(each)
            if isfinite(rate) and not each.is_absent:
                self.gyro.extend((self._time_s(each.stamp_ns or each.arrival_ns or 0), rate))
        else:
            if len(self._samples) < _SAMPLES_KEPT:
                self._samples.append(each)
            if step := self._sampler.step(each):
                time_s = self._time_s(step.stamp_ns)
                self.joints.extend((time_s, *step.rotations, *step.angles, *step.previous_angles))

    def laps(self, name: str) -> list[tuple[Floats, Floats, Floats]]:
        """Return the streams' rows between the moments when time jumps back."""
        joints = _split_at_resets(self.joints, self._width, 0.0)
        reference = _split_at_resets(self.reference, 4, _CLOCK_RESET_S)
        gyro = _split_at_resets(self.gyro, 2, _CLOCK_RESET_S)
        reference, gyro = (
            laps if len(laps[0]) else laps * len(joints) for laps in (reference, gyro)
        )
        laps = list(zip(joints, reference, gyro))
        if len(joints) == len(reference) == len(gyro):
            return laps
        LOGGER.warning('%s: time jumps back; only the part before that is used', name)
        return laps[:1]

    def recording(
        self, name: str, joints: Floats, reference: Floats, gyro: Floats
    ) -> Recording | None:
        start_s, end_s = joints[[0, -1], 0].tolist()
        wheels = WheelSteps.from_samples(joints, self._config)
        times_s, x, y, yaw = _around(reference, start_s, end_s)
        radii = np.array([[wheel.radius] for wheel in self._config.kinematics.encoded_wheels])
        gyro_times_s, rates = _around(gyro, start_s, end_s)
        track = read_gyro(gyro_times_s, rates, wheels.times_s, radii * wheels.rotations)
        if not (len(times_s) or track):
            return None
        poses = Poses(x + 1j * y, yaw)
        origin_ns = (self._origin_ns or 0) + round(start_s * 1e9)
        samples, self._samples = self._samples, []
        return Recording(name, origin_ns, wheels, times_s, poses, track, samples)

    def why_unusable(self) -> str:
        if len(self.reference) == 4:
            return 'it holds only one reference pose'
        if len(self.joints) == self._width:
            return 'it holds only one joint sample'
        other = 'reference poses' if self.reference else 'gyroscope samples'
        return f"too few {other} fall among the joints' stamps; are both on one clock?"

    def _time_s(self, stamp_ns: int) -> float:
        if self._origin_ns is None:
            self._origin_ns = stamp_ns
        return (stamp_ns - self._origin_ns) * 1e-9


def _split_at_resets(values: Sequence[float], width: int, tolerance_s: float) -> list[Floats]:
    rows = np.array(values).reshape(-1, width)
    return np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < -tolerance_s) + 1)


def _split_at_gaps(rows: Floats) -> list[Floats]:
    periods_s = np.diff(rows[:, 0])
    if not periods_s.size:
        return []
    gap_s = max(_SHORTEST_GAP_S, _PERIODS_IN_A_GAP * float(np.median(periods_s)))
    parts = np.split(rows, np.flatnonzero(periods_s > gap_s) + 1)
    return [part for part in parts if len(part) > 1]


def _around(rows: Floats, start_s: float, end_s: float) -> Floats:
    """Return the columns of the rows in and near a span, in order and timed from its start."""
    times_s = rows[:, 0]
    is_near = (times_s >= start_s - LONGEST_LAG_S) & (times_s <= end_s + LONGEST_LAG_S)
    near = rows[is_near & (np.count_nonzero((times_s >= start_s) & (times_s <= end_s)) > 1)]
    columns = near[np.unique(near[:, 0], return_index=True)[1]].T
    columns[0] -= start_s
    return columns
