"""The decoder agrees with ROS's own conversion, on bytes that ROS wrote."""

from importlib import import_module
from itertools import product
from numbers import Number
import os
from random import Random
import re
from struct import pack
from types import SimpleNamespace

import pytest

from diffdrive_odometry import cdr
from diffdrive_odometry.cdr.definitions import DEFINITIONS, NUMBER_CODES
from diffdrive_odometry.errors import InputError


@pytest.fixture(scope='module')
def executor_args():
    """No node is started here."""
    return ()


@pytest.fixture
def readers():
    if os.environ.get('DEV_WITHOUT_ROS'):
        pytest.skip('this environment has no ROS 2')
    return cdr


def serialised(message, frame_id, seconds):
    from rclpy.serialization import serialize_message

    message.header.frame_id = frame_id
    message.header.stamp.sec, message.header.stamp.nanosec = seconds, 7
    return serialize_message(message)


def test_joint_states_of_every_alignment_and_from_several_publishers(readers):
    from sensor_msgs.msg import JointState

    reader = readers.JointStateReader()
    name_lists = [], ['a'], ['b'], ['left', 'right'], ['right', 'left'], ['roue_arrière', '', 'x']
    for frame_id, counts in product(('', 'base', 'base_link'), product((0, 1, 2), repeat=3)):
        for seconds, names in product((-3, 5), name_lists):
            positions, velocities, efforts = (
                [seconds + kind + 0.25 * index for index in range(count)]
                for kind, count in enumerate(counts)
            )
            message = JointState(
                name=names, position=positions, velocity=velocities, effort=efforts
            )
            sample = reader.read(serialised(message, frame_id, seconds), 9)
            assert (sample.stamp_ns, sample.arrival_ns) == (seconds * 10**9 + 7, 9)
            assert list(map(list, sample[1:4])) == [names, positions, velocities]


def test_only_a_publishers_first_message_is_converted(readers):
    from sensor_msgs.msg import JointState

    reader = readers.JointStateReader()
    first, second = (
        reader.read(serialised(JointState(name=['a'], position=[each]), '', 1), None)
        for each in (1.0, 2.0)
    )
    assert second.names is first.names


@pytest.mark.parametrize('frame_id', ['', 'imu', 'imu_link'])
def test_an_imu(readers, frame_id):
    from sensor_msgs.msg import Imu

    reader, message = readers.ImuReader(), Imu()
    for seconds, variance in enumerate((0.0, -1.0, 0.01)):
        rate = message.angular_velocity
        rate.x, rate.y, rate.z = rates = 0.1, -0.2, 0.5 + seconds
        message.angular_velocity_covariance[0] = variance
        sample = reader.read(serialised(message, frame_id, seconds), 9)
        assert sample == (seconds * 10**9 + 7, rates, variance == -1, 9)


def test_a_message_that_is_cut_short_is_refused(readers):
    from sensor_msgs.msg import JointState

    reader = readers.JointStateReader()
    data = serialised(JointState(name=['left'], position=[1.0], velocity=[2.0]), '', 1)
    reader.read(data, None)
    with pytest.raises(InputError, match='no valid JointState'):
        reader.read(data[:44], None)


PACKAGES = 'builtin_interfaces', 'rosgraph_msgs', 'std_msgs', 'geometry_msgs'
PACKAGES += 'tf2_msgs', 'nav_msgs', 'sensor_msgs'


def random_value(field_type, random):
    """Fill a field by ROS's own definition of it."""
    if match := re.fullmatch(r'sequence<(.*)>|(.*)\[(\d+)\]', field_type):
        count = int(match[3] or random.randrange(4))
        return [random_value(match[1] or match[2], random) for _ in range(count)]
    if field_type == 'string':
        return 'frameé'[: random.randrange(7)]
    if field_type in ('float', 'double'):
        return random.randrange(-1000, 1000) / 8
    if field_type in NUMBER_CODES:
        return random.randrange(0 if field_type.startswith('u') else -128, 128)
    name = field_type.rpartition('/')[2]
    modules = (import_module(f'{package}.msg') for package in PACKAGES)
    kind = next(getattr(module, name) for module in modules if hasattr(module, name))
    fields = kind.get_fields_and_field_types()
    return kind(**{field: random_value(each, random) for field, each in fields.items()})


def as_plain(value):
    if hasattr(value, 'get_fields_and_field_types'):
        return {key: as_plain(getattr(value, key)) for key in value.get_fields_and_field_types()}
    if isinstance(value, SimpleNamespace):
        return {key: as_plain(each) for key, each in vars(value).items()}
    return value if isinstance(value, (str, Number)) else list(map(as_plain, value))


def test_every_type_decodes_to_what_ros_serialised(readers):
    from rclpy.serialization import serialize_message

    random = Random(0)
    for name in DEFINITIONS:
        decoder = readers.Decoder(name)
        for _ in range(12):
            message = random_value(name, random)
            assert as_plain(decoder.decode(serialize_message(message))) == as_plain(message)


def test_an_unset_string_of_micro_ros_reads_as_rclpy_reads_it(readers):
    from geometry_msgs.msg import PointStamped
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import JointState

    joints = b'\0\1\0\0' + pack('<iII II2s2x I4xd II', 3, 4, 0, 1, 2, b'a', 1, 2.5, 0, 0)
    point = b'\0\1\0\0' + pack('<iII 4x3d', 3, 4, 0, 1.0, 2.0, 3.0)
    for data, kind in (joints, JointState), (point, PointStamped):
        decoder = readers.Decoder(kind.__name__)
        assert as_plain(decoder.decode(data)) == as_plain(deserialize_message(data, kind))
        assert decoder.unpack(data)[0] is decoder.unpack(data)[0]  # parsed only once


def test_big_endian_and_uninitialised_padding():
    decoder = cdr.Decoder('geometry_msgs/msg/PointStamped')
    first, second = (
        b'\0\0\0\0' + pack('>iII2s2s3d', 3, 4, 2, b'a', padding, x, 2.0, 3.0)
        for padding, x in ((b'xy', 1.0), (b'zz', 5.0))
    )
    assert decoder.unpack(first)[0] is decoder.unpack(second)[0]
    assert as_plain(decoder.decode(second)) == {
        'header': {'stamp': {'sec': 3, 'nanosec': 4}, 'frame_id': 'a'},
        'point': {'x': 5.0, 'y': 2.0, 'z': 3.0},
    }


def test_damaged_bytes_raise_nothing_but_input_error(readers):
    from rclpy.serialization import serialize_message

    random, refused = Random(1), 0
    for name in ('JointState', 'TFMessage', 'Int16MultiArray') * 300:
        data = bytearray(serialize_message(random_value(name, random)))
        data[random.randrange(len(data))] = random.randrange(256)
        try:
            readers.Decoder(name).decode(bytes(data[: random.choice([None, len(data) // 2])]))
        except InputError:
            refused += 1
    assert 400 < refused < 900
