"""The odometry's status on `/diagnostics`."""

from collections import Counter
from time import monotonic

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from diffdrive_odometry.base import Odometry
from diffdrive_odometry.errors import LOGGER
from diffdrive_odometry.nodes.messages import set_stamp

DIAGNOSTICS_PERIOD_S = 1.0

_WARNING_LIFE_S = 3.0
_FIRST_SAMPLE_PATIENCE_S = 5.0


class Diagnostics:
    """Accounts for every sample: each one received is used, dropped, or no whole sample."""

    def __init__(self, node_name: str) -> None:
        """Report under the node's full name."""
        self._name = f'{node_name.lstrip("/")}: odometry'
        self._received = self._unreadable = 0
        self._last_sample_s = monotonic()
        self._has_warned_of_silence = False

    def count_sample(self) -> None:
        """Note that a joint state has arrived."""
        self._received += 1
        self._last_sample_s = monotonic()

    def count_unreadable(self) -> None:
        """Note that the last one could not be read, so that the odometry never saw it."""
        self._unreadable += 1

    def report(self, odometry: Odometry, stamp_ns: int) -> DiagnosticArray:
        """Return the present status."""
        health = odometry.health(_WARNING_LIFE_S)
        problems = [*self._silence(odometry.config.parameters['sample_timeout']), *health.warnings]
        lost = Counter(odometry.lost) + Counter(unreadable=self._unreadable)
        unused, dropped = sum(odometry.dropped.values()) + self._unreadable, lost.total()
        values = {
            'received': self._received,
            'used': self._received - unused,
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
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if problems else DiagnosticStatus.OK,
            name=self._name,
            message='. '.join(problems) or 'OK',
            hardware_id=odometry.config.base_frame_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header.stamp, stamp_ns)
        return message

    def _silence(self, timeout_s: float) -> list[str]:
        silent_s = monotonic() - self._last_sample_s
        if silent_s <= timeout_s:
            return []
        problem = f'no joint_states for {silent_s:.1f} s; check its publisher and the topic name'
        if not (self._received or self._has_warned_of_silence):
            self._has_warned_of_silence = silent_s > _FIRST_SAMPLE_PATIENCE_S
            if self._has_warned_of_silence:
                LOGGER.warning('%s', problem)
        return [problem]
