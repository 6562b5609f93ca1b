"""JointState and Imu come hundreds of times a second, so they are read straight into samples."""

from collections.abc import Callable
from typing import Any

from diffdrive_odometry.base import GyroSample, JointSample
from diffdrive_odometry.cdr.decoder import Decoder

_NANOSECONDS = 1_000_000_000
# Fast DDS sizes its buffer by an estimate, and rosbag2 stores the bytes that were not needed too.
_MAX_RECORDED_SPARE_BYTES = 32


class JointStateReader:
    """Reads one topic's JointState messages."""

    def __init__(self, **options: Any) -> None:
        """Take the options of `Decoder`."""
        self._unpack = Decoder('JointState', **options).unpack

    def read(self, data: bytes, arrival_ns: int | None) -> JointSample:
        """Return a message's sample, or raise InputError."""
        template, numbers = self._unpack(data)
        stamp = template.header.stamp
        stamp_ns = numbers[stamp.sec] * _NANOSECONDS + numbers[stamp.nanosec]
        positions, velocities = [*numbers[template.position]], [*numbers[template.velocity]]
        return JointSample(stamp_ns, template.name, positions, velocities, arrival_ns)


class ImuReader:
    """Reads one topic's Imu messages. `frame_id` is the last one's."""

    def __init__(self, **options: Any) -> None:
        """Take the options of `Decoder`."""
        self.frame_id = ''
        self._unpack = Decoder('Imu', **options).unpack

    def read(self, data: bytes, arrival_ns: int | None) -> GyroSample:
        """Return a message's sample, or raise InputError."""
        template, numbers = self._unpack(data)
        self.frame_id = template.header.frame_id
        stamp, rate = template.header.stamp, template.angular_velocity
        stamp_ns = numbers[stamp.sec] * _NANOSECONDS + numbers[stamp.nanosec]
        rates = numbers[rate.x], numbers[rate.y], numbers[rate.z]
        is_absent = numbers[template.angular_velocity_covariance.start] == -1
        return GyroSample(stamp_ns, rates, is_absent, arrival_ns)


def reader_for(type_name: str, is_ros1: bool) -> Callable[[bytes, int], Any]:
    """Return a function that reads one topic of a bag.

    The function takes a message's bytes and its time of receipt in ns. It returns a JointSample, a
    GyroSample, or for any other type the whole message, and raises InputError for a damaged one.
    """
    max_spare_bytes = 0 if is_ros1 else _MAX_RECORDED_SPARE_BYTES
    if type_name == 'sensor_msgs/msg/JointState':
        return JointStateReader(is_ros1=is_ros1, max_spare_bytes=max_spare_bytes).read
    if type_name == 'sensor_msgs/msg/Imu':
        return ImuReader(is_ros1=is_ros1, max_spare_bytes=max_spare_bytes).read
    decode = Decoder(type_name, is_ros1, max_spare_bytes).decode
    return lambda data, _receive_ns: decode(data)
