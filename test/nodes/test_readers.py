"""The node's readers agree with ROS's own conversion, on bytes that ROS wrote."""

from itertools import product
import os

import pytest

from diffdrive_odometry.errors import InputError


@pytest.fixture(scope='module')
def executor_args():
    """No node is started here."""
    return ()


@pytest.fixture
def readers():
    if os.environ.get('DEV_WITHOUT_ROS'):
        pytest.skip('this environment has no ROS 2')
    from diffdrive_odometry.nodes.odometry import readers

    return readers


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
