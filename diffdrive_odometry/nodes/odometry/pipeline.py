"""The one way from a sample to `odom`, whichever input it came from."""

from collections import Counter
from time import monotonic

from diffdrive_odometry.base import GyroSample, JointSample, Odometry, OdometryConfig
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.nodes.odometry.clock import NodeClock
from diffdrive_odometry.nodes.odometry.diagnostics import Problem
from diffdrive_odometry.nodes.odometry.output import OdometryOutput
from diffdrive_odometry.nodes.runtime import ConfiguredNode

_WARNING_LIFE_S = 3.0


class Pipeline:
    """Integrates and publishes. It counts each sample as used, dropped, or no whole sample.

    Attributes:
        odometry: The library's odometry.
        output: The publishers.
        clock: Its `now_ns()` is a sample's `arrival_ns`.
        received: How many samples of the wheels have come.
        used_at_s: When the last one was integrated, by `time.monotonic`; None before the first.
        used_stamp_ns: The stamp that it was given.
        used_arrival_ns: Its time of arrival, if that is known.
    """

    def __init__(self, node: ConfiguredNode, config: OdometryConfig) -> None:
        """Create the publishers on `node`."""
        self._stamps_by_arrival = config.parameters['stamp_by_arrival']
        self.odometry = Odometry(config)
        self.output = OdometryOutput(node, config)
        self.clock = NodeClock(node)
        if self._stamps_by_arrival:
            self.clock.follow()
        self._resets_on_time_jump = config.parameters['reset_on_time_jump']
        self.received = self._unreadable = 0
        self.used_at_s: float | None = None
        self.used_stamp_ns = 0
        self.used_arrival_ns: int | None = None
        self._logger = node.get_logger()

    def configure(self, config: OdometryConfig) -> None:
        """Adopt changed geometry, scales or noise; the pose stays."""
        self.odometry.configure(config)
        self.output.configure(config)

    def add_joints(self, sample: JointSample) -> None:
        """Integrate a sample of the wheels, and publish the estimate if one is due."""
        self.received += 1
        if self.clock.is_simulated:
            self.clock.note_stamp(sample.stamp_ns)
        if self._stamps_by_arrival:
            if sample.arrival_ns is None:  # `/clock` has not yet been heard
                self._unreadable += 1
                return
            sample = sample._replace(stamp_ns=sample.arrival_ns)
        stamp_ns = self.odometry.integrate(sample)
        if stamp_ns is None:
            return
        if stamp_ns < self.used_stamp_ns and self._resets_on_time_jump:
            self._logger.info('time jumped back, so the pose is reset to zero')
            self.odometry.set_pose(Pose())
        if self.output.is_due(stamp_ns):
            self.output.publish(self.odometry.estimate())
        self.used_at_s = monotonic()
        self.used_stamp_ns, self.used_arrival_ns = stamp_ns, sample.arrival_ns

    def add_unreadable(self, what: str, error: InputError) -> None:
        """Count and log a message of the wheels that gave no sample."""
        self.received += 1
        self._unreadable += 1
        self._logger.warning(f'ignored {what}: {error}', throttle_duration_sec=1.0)

    def add_gyro(self, sample: GyroSample) -> None:
        """Keep a gyroscope's sample for the wheels' samples to come."""
        if self._stamps_by_arrival:
            sample = sample._replace(stamp_ns=self.clock.latest_ns())
        self.odometry.add_gyro(sample)

    def problems(self) -> list[Problem]:
        """Return the odometry's recent warnings."""
        warnings = self.odometry.health(_WARNING_LIFE_S).warnings
        return [Problem(each, each, needs_logging=False) for each in warnings]

    def values(self) -> dict[str, object]:
        """Return what became of the samples, and what the odometry has learnt from them."""
        odometry, health = self.odometry, self.odometry.health()
        lost = Counter(odometry.lost) + Counter(unreadable=self._unreadable)
        unused, dropped = sum(odometry.dropped.values()) + self._unreadable, lost.total()
        values: dict[str, object] = {
            'received': self.received,
            'used': self.received - unused,
            'partial': unused - dropped,  # with only some of the base's joints, or none
            'dropped': dropped,
            **{f'dropped: {cause}': count for cause, count in lost.items()},
            **{f'handled: {cause}': count for cause, count in health.handled.items()},
            'feedback': health.feedback,
            'tick (rad)': f'{health.tick_rad:.4g}',
            'rate (Hz)': f'{health.rate_hz:.4g}',
            'jitter (s)': f'{health.jitter_s:.6f}',
        }
        if odometry.config.gyro.enabled:
            values['gyro'] = health.gyro
            values['gyro bias (rad/s)'] = f'{health.gyro_bias:.5f}'
        if health.is_slipping:
            values['slipping wheel'] = health.excluded_joint or 'unknown'
        return values | odometry.calibration_report()
