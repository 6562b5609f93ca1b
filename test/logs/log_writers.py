"""Writes bags of every format for the tests. Without rosbags or mcap, those tests skip."""

from functools import cached_property
from math import cos, sin
import sqlite3

import numpy as np
import pytest

from diffdrive_odometry.logs import LogSelection, read_log

JOINTS = ['left_wheel', 'right_wheel']
WHEELS = ['left_wheel_joint', 'right_wheel_joint']
START_NS = 1_700_000_000_123_456_789
PERIOD_NS = 20_000_000


def read_text_log(folder, content, joints=JOINTS, with_gyro=False, **selection):
    """Save text or bytes as run.csv, and return its records."""
    path = folder / 'run.csv'
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return list(read_log(path, joints, LogSelection(**selection), with_gyro=with_gyro))


class Serialised:
    """A message that another library has serialised."""

    def __init__(self, type_name, data):
        self.__msgtype__ = type_name
        self.data = data


class Messages:
    """Builds and serialises ROS 1 or ROS 2 messages."""

    def __init__(self, ros1=False):
        self.ros1 = ros1

    @cached_property
    def store(self):
        typesys = pytest.importorskip('rosbags.typesys')
        store = typesys.get_typestore(typesys.Stores['ROS1_NOETIC' if self.ros1 else 'ROS2_JAZZY'])
        if self.ros1:
            definition = 'geometry_msgs/TransformStamped[] transforms'
            store.register(typesys.get_types_from_msg(definition, 'tf2_msgs/msg/TFMessage'))
        return store

    def make(self, type_name, *fields):
        return self.store.types[type_name.replace('/', '/msg/')](*fields)

    def serialise(self, message):
        if isinstance(message, Serialised):
            return message.data
        serialise = self.store.serialize_ros1 if self.ros1 else self.store.serialize_cdr
        return bytes(serialise(message, message.__msgtype__))

    def header(self, stamp_ns, frame=''):
        time = self.make('builtin_interfaces/Time', *divmod(stamp_ns, 10**9))
        return self.make('std_msgs/Header', *([0] if self.ros1 else []), time, frame)

    def joints(self, stamp_ns, positions, names=WHEELS, velocities=()):
        arrays = [np.array(values, dtype=float) for values in (positions, velocities, ())]
        return self.make('sensor_msgs/JointState', self.header(stamp_ns), names, *arrays)

    def pose(self, stamp_ns, x, y, yaw, kind='PoseStamped', yaw_variance=0.0):
        header = self.header(stamp_ns, 'map')
        point = self.make('geometry_msgs/Point', x, y, 0.0)
        if kind == 'PointStamped':
            return self.make('geometry_msgs/PointStamped', header, point)
        if kind == 'TransformStamped':
            return self.transform(stamp_ns, 'map', 'marker', x, y, yaw)
        pose = self.make('geometry_msgs/Pose', point, self.quaternion(yaw))
        if kind == 'PoseStamped':
            return self.make('geometry_msgs/PoseStamped', header, pose)
        pose = self.make('geometry_msgs/PoseWithCovariance', pose, np.full(36, yaw_variance))
        if kind == 'PoseWithCovarianceStamped':
            return self.make('geometry_msgs/PoseWithCovarianceStamped', header, pose)
        zero = self.make('geometry_msgs/Vector3', 0.0, 0.0, 0.0)
        twist = self.make('geometry_msgs/Twist', zero, zero)
        twist = self.make('geometry_msgs/TwistWithCovariance', twist, np.zeros(36))
        return self.make('nav_msgs/Odometry', header, 'base_link', pose, twist)

    def imu(self, stamp_ns, rates, variance=0.0, frame='imu_link'):
        rates, still = (self.make('geometry_msgs/Vector3', *each) for each in (rates, [9.0] * 3))
        fields = self.quaternion(1.0), np.ones(9), rates, np.full(9, variance), still, np.ones(9)
        return self.make('sensor_msgs/Imu', self.header(stamp_ns, frame), *fields)

    def fix(self, stamp_ns, latitude, longitude, status=0):
        status = self.make('sensor_msgs/NavSatStatus', status, 1)
        fields = status, latitude, longitude, 0.0, np.zeros(9), 0
        return self.make('sensor_msgs/NavSatFix', self.header(stamp_ns), *fields)

    def quaternion(self, yaw):
        """A yaw, None for all zeros, or the four parts."""
        if not isinstance(yaw, tuple):
            yaw = (0.0,) * 4 if yaw is None else (0.0, 0.0, sin(yaw / 2), cos(yaw / 2))
        return self.make('geometry_msgs/Quaternion', *yaw)

    def transform(self, stamp_ns, parent, child, x, y, yaw):
        vector = self.make('geometry_msgs/Vector3', x, y, 0.0)
        transform = self.make('geometry_msgs/Transform', vector, self.quaternion(yaw))
        header = self.header(stamp_ns, parent)
        return self.make('geometry_msgs/TransformStamped', header, child, transform)

    def tf(self, *transform):
        return self.make('tf2_msgs/TFMessage', [self.transform(*transform)])

    def drive(self, count=20, start=0):
        """Return (topic, receive time, message) for joints at 50 Hz and poses at 10 Hz."""
        entries = []
        for step in range(start, start + count):
            stamp_ns = START_NS + step * PERIOD_NS
            joints = self.joints(stamp_ns, [0.1 * step, 0.1 * step])
            entries.append(('/joint_states', stamp_ns + 1000, joints))
            if step % 5 == 0:
                entries.append(('/truth', stamp_ns + 2000, self.pose(stamp_ns, 0.01 * step, 0, 0)))
        return entries


ROS1, ROS2 = Messages(ros1=True), Messages()


def _write_with_rosbags(writer, messages, entries):
    connections = {}
    with writer:
        for topic, receive_ns, message in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=messages.store
                )
            if receive_ns is not None:
                writer.write(connections[topic], receive_ns, messages.serialise(message))


def write_ros1(path, entries, compression=None):
    rosbag1 = pytest.importorskip('rosbags.rosbag1')
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    _write_with_rosbags(writer, ROS1, entries)
    return path


def write_ros2(path, entries, storage='MCAP', compression=None):
    rosbag2 = pytest.importorskip('rosbags.rosbag2')
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(
            rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
        )
    _write_with_rosbags(writer, ROS2, entries)
    return path


def write_mcap(path, entries, compression='NONE', **options):
    """Write a bare file, without type definitions, with MCAP's own library."""
    mcap = pytest.importorskip('mcap.writer')
    pytest.importorskip('rosbags')
    with open(path, 'wb') as file:
        writer = mcap.Writer(file, compression=mcap.CompressionType[compression], **options)
        writer.start(profile='ros2')
        channels = {}
        for topic, receive_ns, message in entries:
            if topic not in channels:
                schema = writer.register_schema(message.__msgtype__, '', b'')
                channels[topic] = writer.register_channel(topic, 'cdr', schema)
            data = ROS2.serialise(message)
            writer.add_message(channels[topic], receive_ns, data, receive_ns)
        writer.finish()
    return path


def record_sqlite(path, entries, journal_mode='MEMORY'):
    """Write a bare file as Humble does, without type definitions; return it still open."""
    pytest.importorskip('rosbags')
    database = sqlite3.connect(path)
    database.executescript(f"""
        PRAGMA journal_mode = {journal_mode};
        CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT,
                            serialization_format TEXT, offered_qos_profiles TEXT);
        CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER,
                              data BLOB);
        CREATE INDEX timestamp_idx ON messages (timestamp ASC);
    """)
    ids = {}
    for topic, receive_ns, message in entries:
        if topic not in ids:
            ids[topic] = len(ids) + 1
            row = ids[topic], topic, message.__msgtype__
            database.execute("INSERT INTO topics VALUES (?, ?, ?, 'cdr', '')", row)
        row = ids[topic], receive_ns, ROS2.serialise(message)
        database.execute('INSERT INTO messages VALUES (NULL, ?, ?, ?)', row)
    database.commit()
    return database


def write_sqlite(path, entries):
    record_sqlite(path, entries).close()
    return path
