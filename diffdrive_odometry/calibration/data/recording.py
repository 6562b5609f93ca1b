"""Reads one log into arrays: the wheels' steps, the gyroscope's turns and the reference."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from diffdrive_odometry.base import GyroSample, JointSample, OdometryConfig
from diffdrive_odometry.base.sensing.clock import PERIODS_IN_A_GAP
from diffdrive_odometry.base.sensing.sampler import Sampler
from diffdrive_odometry.calibration.common.tuning import TUNING
from diffdrive_odometry.calibration.data.gyro import GyroRecording, read_gyro
from diffdrive_odometry.calibration.data.reference_faults import usable_reference
from diffdrive_odometry.calibration.data.wheel_model import WheelSteps
from diffdrive_odometry.errors import LOGGER, InputError
from diffdrive_odometry.evaluation.poses import Floats, Poses
from diffdrive_odometry.logs.common.records import Record, ReferencePose

_SAMPLES_KEPT = 20_000


class UnusableLogError(InputError):
    """A log that has nothing to calibrate with. Other logs may."""


@dataclass(frozen=True)
class Recording:
    """A part of a log in which the joints have no gap. Its times count from `origin_ns`."""

    name: str
    origin_ns: int
    wheels: WheelSteps
    gyro: GyroRecording | None
    first_samples: Sequence[JointSample]
    """As they came, for running the odometry itself."""
    reference_times_s: Floats
    """Empty if there is no reference."""
    reference: Poses
    outage_count: int = 0
    follows_wheels: bool = False
    """Whether the reference does so more closely than any real measurement could."""
    is_independent: bool = False
    """Whether it is known not to be wheel odometry even so, as in a simulation."""

    def without_reference(self) -> Recording:
        """Return the wheels and the gyroscope alone."""
        none = np.zeros(0), self.reference.at(slice(0))
        return Recording(
            self.name, self.origin_ns, self.wheels, self.gyro, self.first_samples, *none
        )


def record(name: str, records: Iterable[Record], config: OdometryConfig) -> list[Recording]:
    """Clean a log's samples as the odometry does, and split the log where they have gaps.

    Args:
        name: What to call the log in messages and in the result.
        records: Joint samples, with reference poses or gyroscope samples, as `read_log` gives.
        config: The parameters that the calibration will start from.

    Raises:
        InputError: If no joint sample can be used, or nothing is there to compare them with.

    """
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
            "gyro_z, and a bag needs a localiser's pose on a topic or in /tf, GNSS or an Imu topic"
        )
    recordings = list(streams.recordings(name))
    if len(streams.reference) > streams.REFERENCE_WIDTH and not any(
        len(each.reference_times_s) for each in recordings
    ):
        advice = ', or go by the gyroscope with --no-reference' if recordings else ''
        raise UnusableLogError(f'{name}: {streams.clock_mismatch(of_gyro=False)}{advice}')
    if not recordings:
        raise UnusableLogError(f'{name}: {streams.why_unusable()}')
    if streams.gyro and not any(each.gyro for each in recordings):
        LOGGER.warning('%s: %s', name, streams.clock_mismatch(of_gyro=True))
    return recordings


class _Streams:
    """A log's three streams as flat rows, each starting with a time in seconds.

    Each row ends with its place in the log, as the number of joint samples up to it. That is a
    half more unless the row has the very stamp of the last of them.
    """

    REFERENCE_WIDTH, GYRO_WIDTH = 5, 3

    def __init__(self, config: OdometryConfig) -> None:
        self.joints, self.reference, self.gyro = array('d'), array('d'), array('d')
        self._config = config
        # With a scale that is far too large, ordinary driving would pass for glitches.
        fastest = TUNING.furthest_start * config.parameters['max_wheel_speed']
        lenient = OdometryConfig.from_parameters({**config.parameters, 'max_wheel_speed': fastest})
        self._sampler = Sampler(lenient)
        self._joint_count = self._place = 0
        self._joint_stamp_ns: int | None = None
        self._origin_ns: int | None = None
        self._samples: list[JointSample] = []

    def add(self, each: Record) -> None:
        if isinstance(each, ReferencePose):
            place = self._place + 0.5 * (each.stamp_ns != self._joint_stamp_ns)
            self.reference.extend((self._time_s(each.stamp_ns), *each[1:], place))
        elif isinstance(each, GyroSample):
            rate = self._config.gyro.yaw_rate(each)
            if isfinite(rate) and not each.is_absent:
                time_s = self._time_s(each.stamp_ns or each.arrival_ns or 0)
                self.gyro.extend((time_s, rate, self._place + 0.5))
        else:
            self._place, self._joint_stamp_ns = self._place + 1, each.stamp_ns
            if len(self._samples) < _SAMPLES_KEPT:
                self._samples.append(each)
            if step := self._sampler.step(each):
                time_s = self._time_s(step.stamp_ns)
                angles = *step.angles, *step.previous_angles
                self.joints.extend((time_s, *step.rotations, *angles, self._place))
                self._joint_count += 1

    def recordings(self, name: str) -> Iterator[Recording]:
        joints = np.reshape(self.joints, (self._joint_count, -1)).copy()
        joints[:, 0] = _without_stray_stamps(joints[:, 0])
        restarts = np.flatnonzero(np.diff(joints[:, 0]) < -TUNING.shortest_break_s) + 1
        sessions = np.split(joints, restarts)
        references = _by_session(np.reshape(self.reference, (-1, self.REFERENCE_WIDTH)), sessions)
        gyros = _by_session(np.reshape(self.gyro, (-1, self.GYRO_WIDTH)), sessions)
        for rows, reference, gyro in zip(sessions, references, gyros):
            rows[:, 0] = _steady_times_s(rows[:, 0], rows[:, -1])
            gyro[:, 0] = _steady_times_s(gyro[:, 0], np.arange(len(gyro), dtype=float))
            # A pose that was stamped together with a joint sample stays with it.
            is_tied = reference[:, -1] % 1 == 0
            reference[is_tied, 0] = np.interp(reference[is_tied, -1], rows[:, -1], rows[:, 0])
            for part in _split_at_gaps(rows[:, :-1]):
                if recording := self._recording(name, part, reference, gyro):
                    yield recording

    def why_unusable(self) -> str:
        if self.reference:
            return 'it holds only one reference pose'
        if self._joint_count == 1:
            return 'it holds only one joint sample'
        return self.clock_mismatch(of_gyro=True)

    def clock_mismatch(self, of_gyro: bool) -> str:
        sensor, rows, width = 'reference', self.reference, self.REFERENCE_WIDTH
        if of_gyro:
            sensor, rows, width = 'gyroscope', self.gyro, self.GYRO_WIDTH
        joint_times_s = self.joints[:: len(self.joints) // self._joint_count]
        offset_s = np.median(rows[::width]) - np.median(joint_times_s)
        return (
            f"the {sensor}'s stamps do not overlap the joints', being about {abs(offset_s):.0f} s "
            f'{"later" if offset_s > 0 else "earlier"}; record both on one clock'
        )

    def _recording(
        self, name: str, joints: Floats, reference: Floats, gyro: Floats
    ) -> Recording | None:
        start_s, end_s = joints[[0, -1], 0].tolist()
        wheels = WheelSteps.from_samples(joints, self._config)
        times_s, x, y, yaw, _ = _around(reference, start_s, end_s)
        radii = np.array([[wheel.radius] for wheel in self._config.kinematics.encoded_wheels])
        gyro_times_s, rates, _ = _around(gyro, start_s, end_s)
        track = read_gyro(gyro_times_s, rates, wheels.times_s, radii * wheels.rotations)
        if not (len(times_s) or track):
            return None
        origin_ns = (self._origin_ns or 0) + round(start_s * 1e9)
        samples, self._samples = self._samples, []
        usable = usable_reference(times_s, Poses(x + 1j * y, yaw), wheels, self._config)
        return Recording(name, origin_ns, wheels, track, samples, *usable)

    def _time_s(self, stamp_ns: int) -> float:
        if self._origin_ns is None:
            self._origin_ns = stamp_ns
        return (stamp_ns - self._origin_ns) * 1e-9


def _without_stray_stamps(times_s: Floats) -> Floats:
    """Put a stamp that is far outside its two neighbours halfway between them."""
    before, middle, after = times_s[:-2], times_s[1:-1], times_s[2:]
    outside_s = np.maximum(before - middle, middle - after)
    is_stray = (before <= after) & (outside_s > TUNING.shortest_break_s)
    mended_s = times_s.copy()
    mended_s[1:-1] = np.where(is_stray, (before + after) / 2, middle)
    return mended_s


def _by_session(rows: Floats, sessions: list[Floats]) -> list[Floats]:
    """Share a sensor's rows among the sessions, between which the joints' clock restarts.

    A row goes to the session that covers its stamp and was recorded nearest to it.
    """
    times_s, places = _without_stray_stamps(rows[:, 0]), rows[:, -1]
    rows = np.c_[times_s, rows[:, 1:]]
    owners, nearest = np.full(len(rows), -1), np.full(len(rows), np.inf)
    for index, session in enumerate(sessions):
        own_s = session[:, 0]
        outside_s = np.maximum(own_s.min() - times_s, times_s - own_s.max())
        apart = np.maximum(session[0, -1] - places, places - session[-1, -1])
        is_nearer = (outside_s <= TUNING.longest_lag_s) & (apart < nearest)
        owners[is_nearer], nearest[is_nearer] = index, apart[is_nearer]
    return [rows[owners == index] for index in range(len(sessions))]


def _steady_times_s(times_s: Floats, counts: Floats) -> Floats:
    """Return the times at which samples were most likely read, given their count in the stream.

    They were read in order, whatever their stamps say. Stamps that come in bursts are times of
    arrival, which are only ever late, so the least delayed stamp nearby times the rest.
    """
    times_s = np.sort(times_s)
    reach = TUNING.longest_burst
    if len(times_s) <= reach:
        return times_s
    period_s = np.median((times_s[reach:] - times_s[:-reach]) / (counts[reach:] - counts[:-reach]))
    if np.quantile(np.diff(times_s), TUNING.share_in_bursts) > period_s / 4:
        return times_s
    delays_s = minimum_filter1d(
        times_s - counts * period_s, reach, origin=-(reach // 2), mode='nearest'
    )
    return np.sort(uniform_filter1d(delays_s, reach, mode='nearest') + counts * period_s)


def _split_at_gaps(rows: Floats) -> list[Floats]:
    periods_s = np.diff(rows[:, 0])
    if not periods_s.any():
        return []
    gap_s = max(TUNING.shortest_break_s, PERIODS_IN_A_GAP * float(np.median(periods_s)))
    parts = np.split(rows, np.flatnonzero(periods_s > gap_s) + 1)
    return [part for part in parts if part[-1, 0] > part[0, 0]]


def _around(rows: Floats, start_s: float, end_s: float) -> Floats:
    """Return the columns of the rows in and near a span, in order and timed from its start."""
    outside_s = np.maximum(start_s - rows[:, 0], rows[:, 0] - end_s)
    near = rows[(outside_s <= TUNING.longest_lag_s) & (np.count_nonzero(outside_s <= 0) > 1)]
    columns = near[np.unique(near[:, 0], return_index=True)[1]].T
    columns[0] -= start_s
    return columns
