"""Whole bags: every format, every kind of reference, and the choice of topics."""

from math import cos, isnan, pi, sin
import re
import struct

from log_writers import (
    PERIOD_NS,
    ROS1,
    ROS2,
    START_NS,
    WHEELS,
    Serialised,
    write_mcap,
    write_ros1,
    write_ros2,
    write_sqlite,
)
import pytest

from diffdrive_odometry.base import GyroSample
from diffdrive_odometry.errors import InputError
from diffdrive_odometry.geometry import Pose
from diffdrive_odometry.logs import LogSelection, ReferencePose, read_log

WRITERS = {
    'mcap folder': lambda at: write_ros2(at / 'run', ROS2.drive()),
    'sqlite folder': lambda at: write_ros2(at / 'run', ROS2.drive(), 'SQLITE3'),
    'metadata file': lambda at: write_ros2(at / 'run', ROS2.drive()) / 'metadata.yaml',
    'file of a folder': lambda at: write_ros2(at / 'run', ROS2.drive()) / 'run.mcap',
    'zstd files': lambda at: write_ros2(at / 'run', ROS2.drive(), 'SQLITE3', 'FILE'),
    'zstd messages': lambda at: write_ros2(at / 'run', ROS2.drive(), 'SQLITE3', 'MESSAGE'),
    'zstd chunks': lambda at: write_mcap(at / 'run.mcap', ROS2.drive(), 'ZSTD'),
    'lz4 chunks': lambda at: write_mcap(at / 'run.mcap', ROS2.drive(), 'LZ4', chunk_size=500),
    'no chunks': lambda at: write_mcap(at / 'run.mcap', ROS2.drive(), use_chunking=False),
    'mcap misnamed': lambda at: write_mcap(at / 'run.csv', ROS2.drive()),
    'bare sqlite': lambda at: write_sqlite(at / 'run.db3', ROS2.drive()),
    'sqlite oddly named': lambda at: write_sqlite(at / 'run #1 at 50%20?.db3', ROS2.drive()),
    'ros1': lambda at: write_ros1(at / 'run.bag', ROS1.drive()),
    'ros1 bz2': lambda at: write_ros1(at / 'run.bag', ROS1.drive(), 'BZ2'),
    'ros1 lz4': lambda at: write_ros1(at / 'run.bag', ROS1.drive(), 'LZ4'),
}


def read(path, require_reference=False, **selection):
    records = list(
        read_log(path, WHEELS, LogSelection(**selection), require_reference=require_reference)
    )
    references = [record for record in records if isinstance(record, ReferencePose)]
    return [record for record in records if not isinstance(record, ReferencePose)], references


@pytest.fixture
def bag(tmp_path):
    """Write messages, given as (topic, message), a millisecond apart after a short drive."""

    def write(*messages, joints=True):
        entries = [(topic, 10**6 * (at + 1), each) for at, (topic, each) in enumerate(messages)]
        entries += [('/joint_states', START_NS, ROS2.joints(START_NS, [0, 0]))] * joints
        return write_mcap(tmp_path / 'run.mcap', entries)

    return write


@pytest.mark.parametrize('kind', WRITERS)
def test_every_format_gives_the_same_exact_records(kind, tmp_path, caplog):
    samples, references = read(WRITERS[kind](tmp_path))
    assert [sample[:4] for sample in samples] == [
        (START_NS + step * PERIOD_NS, WHEELS, [0.1 * step] * 2, []) for step in range(20)
    ]
    assert {sample.arrival_ns - sample.stamp_ns for sample in samples} == {1000}
    assert references == [
        (START_NS + step * PERIOD_NS, 0.01 * step, 0, 0) for step in range(0, 20, 5)
    ]
    assert not caplog.records


@pytest.mark.parametrize(
    'kind', ['PoseStamped', 'PoseWithCovarianceStamped', 'Odometry', 'TransformStamped']
)
def test_reference_types(kind, bag):
    path = bag(('/truth', ROS2.pose(7, 1.0, 2.0, -2.5, kind)))
    assert read(path, reference_topic='truth')[1] == [pytest.approx((7, 1.0, 2.0, -2.5))]


@pytest.mark.parametrize('rest', [(None,), (0.0, 'PointStamped'), (0.0, 'Odometry', 99999.0)])
def test_a_reference_may_be_a_position_alone(rest, bag):
    message = ROS2.pose(7, 1.0, 2.0, *rest)
    [reference] = read(bag(('/gnss', message)), reference_topic='/gnss')[1]
    assert reference[:3] == (7, 1.0, 2.0)
    assert isnan(reference.yaw)


def test_lost_tracking_is_a_gap(bag):
    poses = [('/truth', ROS2.pose(at, x, 0, 0)) for at, x in enumerate([1, float('nan'), 3])]
    assert [reference.x for reference in read(bag(*poses))[1]] == [1, 3]


def test_several_joint_topics_need_a_choice(bag):
    path = bag(('/other/joint_states', ROS2.joints(5, [3, 4])))
    with pytest.raises(InputError, match=r'/joint_states, /other/joint_states.*--joints-topic'):
        read(path)
    assert read(path, joints_topic='/other/joint_states')[0][0].positions == [3, 4]


def test_several_references_stop_only_those_who_need_one(bag, caplog):
    path = bag(('/amcl', ROS2.pose(1, 1, 0, 0)), ('/odom', ROS2.pose(1, 2, 0, 0, 'Odometry')))
    assert read(path)[1] == []
    assert '(/amcl, /odom); choose one with --reference-topic' in caplog.text
    with pytest.raises(InputError, match='--reference-topic'):
        read(path, require_reference=True)
    assert read(path, reference_topic='/odom')[1][0].x == 2


def test_a_topic_without_messages_is_no_candidate(tmp_path):
    silent = ('/initialpose', None, ROS2.pose(0, 0, 0, 0, 'PoseWithCovarianceStamped'))
    assert len(read(write_ros2(tmp_path / 'run', [silent, *ROS2.drive()]))[1]) == 4


@pytest.mark.parametrize(
    ('selection', 'message'),
    [
        ({'joints_topic': '/joint_state'}, "did you mean '/joint_states'"),
        ({'joints_topic': '/tf'}, 'not sensor_msgs/msg/JointState'),
        ({'reference_topic': '/tf'}, '--reference-frames'),
        ({'reference_frames': ('odom', 'baselink')}, "did you mean 'base_link'"),
        ({'reference_frames': ('map', 'base_link')}, 'no moving transforms connect'),
        ({'require_reference': True}, 'holds no reference'),
    ],
)
def test_a_wrong_choice_is_explained(selection, message, bag):
    path = bag(
        ('/tf', ROS2.tf(1, 'odom', 'base_link', 0, 0, 0)),
        ('/tf', ROS2.tf(1, 'map', 'dock', 0, 0, 0)),
    )
    with pytest.raises(InputError, match=message):
        read(path, **selection)


def test_a_missing_joint_is_named_with_the_nearest(bag):
    joints = ROS2.joints(1, [0, 0, 0], ['left_wheel_joint', 'arm', 'wheel_right_joint'])
    with pytest.raises(InputError, match=r"'right_wheel_joint'.*did you mean 'wheel_right_joint'"):
        read(bag(('/joint_states', joints), joints=False))


def test_a_bag_without_joints(bag):
    with pytest.raises(InputError, match='no JointState'):
        read(bag(('/truth', ROS2.pose(1, 0, 0, 0)), joints=False))


def test_time_may_start_at_zero(bag):
    joints = [('/joint_states', ROS2.joints(stamp, [0, 0])) for stamp in (0, 0, 20)]
    poses = [('/truth', ROS2.pose(stamp, 0, 0, 0)) for stamp in (0, 20)]
    samples, references = read(bag(*joints, *poses, joints=False))
    assert [(each.stamp_ns, each.arrival_ns) for each in samples] == [
        (0, None),
        (0, None),
        (20, 3 * 10**6),
    ]
    assert [reference.stamp_ns for reference in references] == [0, 20]


def test_stamps_never_set_give_way_to_receive_times(bag):
    wheels, arm = ROS2.joints(0, [0, 0]), ROS2.joints(5, [0], ['arm'])
    messages = [('/joint_states', each) for each in (wheels, arm, wheels)]
    samples, references = read(bag(*messages, ('/truth', ROS2.pose(9, 0, 0, 0)), joints=False))
    assert [sample.arrival_ns for sample in samples] == [10**6, 2 * 10**6, 3 * 10**6]
    assert references[0].stamp_ns == 4 * 10**6


def test_late_and_partial_samples_are_passed_on_in_order(bag):
    sent = [(100, [1.0, 1.0], WHEELS), (104, [3.0], WHEELS[:1]), (102, [2.0, 2.0], WHEELS)]
    samples, _ = read(bag(*[('/joint_states', ROS2.joints(*each)) for each in sent], joints=False))
    assert [(each.stamp_ns, each.positions, each.names) for each in samples] == sent


def test_tf_is_followed_through_the_frames_between(bag):
    messages = [('/tf_static', ROS2.tf(0, 'base_footprint', 'base_link', 0.1, 0, 0))]
    for step in range(1, 4):
        messages.append(('/tf', ROS2.tf(900 + step, '/map', 'odom', 5, step, pi / 2)))
        messages.append(('/tf', ROS2.tf(step, 'odom', 'base_footprint', step, 0, 0.3)))
    _, references = read(bag(*messages), reference_frames=('map', '/base_link'))
    assert references == [
        pytest.approx((step, *Pose(5, step, pi / 2) @ Pose(step, 0, 0.3) @ Pose(0.1, 0, 0)))
        for step in range(1, 4)
    ]


def test_tf_across_branches_and_out_of_the_plane(bag):
    y_up = (sin(pi / 4), 0.0, 0.0, cos(pi / 4))
    level_again = (-sin(pi / 4), 0.0, 0.0, cos(pi / 4))
    path = bag(
        ('/tf_static', ROS2.tf(0, 'camera', 'floor', 1, 0, level_again)),
        ('/tf_static', ROS2.tf(0, 'camera', 'tracker', 0, 0, level_again)),
        ('/tf_static', ROS2.tf(0, 'room', 'camera', 0, 0, y_up)),
        ('/tf', ROS2.tf(8, 'tracker', 'robot', 3, 2, 0.5)),
    )
    _, references = read(path, reference_frames=('floor', 'robot'))
    assert references == [pytest.approx((8, 2, 2, 0.5))]


def test_ros1_tf_is_paced_by_the_edge_that_moves(tmp_path):
    entries = ROS1.drive(1)
    for step in range(1, 5):
        entries.append(('/tf', step, ROS1.tf(step, 'odom', 'base_footprint', step, 0, 0)))
        entries.append(('/tf', step, ROS1.tf(50 + step, 'base_footprint', 'base_link', 0, 0, 0)))
    path = write_ros1(tmp_path / 'run.bag', entries)
    _, references = read(path, reference_frames=('odom', 'base_link'))
    assert [reference[:2] for reference in references[-2:]] == [(3, 3), (4, 4)]


def test_tf_quaternions_need_not_be_of_unit_length(bag):
    path = bag(
        ('/tf_static', ROS2.tf(0, 'map', 'odom', 0, 0, (0.0, 0.0, 0.7, 0.7))),
        ('/tf', ROS2.tf(8, 'odom', 'robot', 3, 0, None)),
    )
    assert read(path, reference_frames=('map', 'robot'))[1] == [pytest.approx((8, 0, 3, pi / 2))]


def gyro_samples(path, imu_topic=None, **options):
    records = read_log(path, WHEELS, LogSelection(imu_topic=imu_topic), **options)
    return [record for record in records if isinstance(record, GyroSample)]


@pytest.mark.parametrize('messages', [ROS1, ROS2], ids=['ROS 1', 'ROS 2'])
def test_the_only_imu_is_read_when_asked_for(messages, tmp_path):
    entries = [
        ('/imu/data', 50 + size, messages.imu(7, (0.1, 0.2, 0.3), -1.0 * (size % 2), 'f' * size))
        for size in range(9)  # every padding after the frame's name
    ]
    path = (write_ros1 if messages.ros1 else write_mcap)(
        tmp_path / 'run', entries + messages.drive()
    )
    assert gyro_samples(path) == []
    assert gyro_samples(path, with_gyro=True) == [
        (7, (0.1, 0.2, 0.3), bool(size % 2), 50 + size) for size in range(9)
    ]


def test_several_imus_need_a_choice(bag, caplog):
    path = bag(('/camera/imu', ROS2.imu(1, (0, 0, 1))), ('/imu', ROS2.imu(1, (0, 0, 2))))
    assert gyro_samples(path, with_gyro=True) == []
    assert '(/camera/imu, /imu); choose one with --imu-topic' in caplog.text
    with pytest.raises(InputError, match='--imu-topic'):
        gyro_samples(path, expect_gyro=True)
    assert gyro_samples(path, '/imu', expect_gyro=True)[0].rate == (0, 0, 2)


def test_an_imu_without_stamps_runs_on_its_receive_times(bag, caplog):
    [sample] = gyro_samples(bag(('/imu', ROS2.imu(0, (0, 0, 1)))), with_gyro=True)
    assert sample.stamp_ns == 10**6
    assert '/imu has no stamps' in caplog.text


@pytest.mark.parametrize('longitude', [7.0, 179.9995])
def test_gnss_fixes_become_metres_east_and_north(longitude, bag):
    east = (longitude + 0.001 + 180) % 360 - 180
    fixes = [(10, 10, -1), (0, 0, 0), (45, longitude, 0), (45.001, longitude, 2), (45, east, 0)]
    references = read(bag(*[('/fix', ROS2.fix(5, *fix)) for fix in fixes]))[1]
    # At 45 degrees north, a degree is 111,132 m of latitude and 78,847 m of longitude.
    assert [each[1:3] for each in references] == [
        pytest.approx(place, abs=1e-3) for place in [(0, 0), (0, 111.132), (78.847, 0)]
    ]
    assert isnan(references[0].yaw)


def test_gnss_beside_the_robots_odometry_is_pointed_out(bag, caplog):
    path = bag(('/fix', ROS2.fix(1, 45, 7)), ('/odom', ROS2.pose(1, 2, 0, 0, 'Odometry')))
    assert read(path)[1][0].x == 2
    assert 'add --reference-topic /fix' in caplog.text
    assert read(path, reference_topic='/fix')[1][0].x == 0


@pytest.mark.parametrize('write', [write_mcap, write_sqlite])
def test_messages_that_rclpy_serialised(write, tmp_path, caplog):
    """Fast DDS leaves spare bytes after an empty array, as many as the padding happens to be."""
    serialization = pytest.importorskip('rclpy.serialization')
    from sensor_msgs.msg import Imu, JointState, NavSatFix

    def entry(topic, message):
        message.header.stamp.sec = 3
        type_name = f'sensor_msgs/msg/{type(message).__name__}'
        return topic, 1, Serialised(type_name, serialization.serialize_message(message))

    entries, expected = [], []
    for size in range(8):
        for filled in range(8):
            arrays = [[size + at, 0.5, 2.0] if filled >> at & 1 else [] for at in range(3)]
            message = JointState(name=[*WHEELS, 'a' * size])
            message.position, message.velocity, message.effort = [
                list(map(float, a)) for a in arrays
            ]
            entries.append(entry('/joint_states', message))
            expected.append((3 * 10**9, message.name, *arrays[:2]))
    imu = Imu()
    imu.angular_velocity.z = 0.25
    located = NavSatFix(latitude=45.0, longitude=7.0)
    located.status.status = 0
    entries += [entry('/imu', imu), entry('/fix', located)]
    *samples, gyro, fix = read_log(write(tmp_path / 'run', entries), WHEELS, with_gyro=True)
    assert [sample[:4] for sample in samples] == expected
    assert (gyro.rate, fix[:3]) == ((0, 0, 0.25), (3 * 10**9, 0, 0))
    assert not caplog.records


def test_big_endian_messages_and_spare_bytes(bag):
    data = struct.pack('>2xxxiII1s3xI', 2, 5, 1, b'', 2)
    for name in WHEELS:
        data += struct.pack('>I20s', len(name) + 1, name.encode())
    data += struct.pack('>I2dII', 2, 1.5, 2.5, 0, 0)
    pose = ROS2.serialise(ROS2.pose(7, 1.0, 2.0, 0.0)) + bytes(8)
    samples, references = read(
        bag(
            ('/joint_states', Serialised('sensor_msgs/msg/JointState', data)),
            ('/truth', Serialised('geometry_msgs/msg/PoseStamped', pose)),
            joints=False,
        )
    )
    assert [each[:4] for each in samples] == [(2 * 10**9 + 5, WHEELS, [1.5, 2.5], [])]
    assert references == [(7, 1, 2, 0)]


def test_messages_of_one_size_with_other_joints_or_arrays(bag):
    sent = [(WHEELS, [1, 2], []), (WHEELS[::-1], [3, 4], []), (WHEELS, [], [5, 6])] * 2
    messages = [ROS2.joints(1, positions, names, rates) for names, positions, rates in sent]
    samples, _ = read(bag(*[('/joint_states', each) for each in messages], joints=False))
    assert [each[1:4] for each in samples] == sent


@pytest.mark.parametrize('order', [rb'\2\1\3', rb'\3\2\1'], ids=['as roscpp', 'any other'])
def test_ros1_records_with_their_fields_in_another_order(order, tmp_path):
    path = write_ros1(tmp_path / 'run.bag', ROS1.drive())
    expected = read(path)
    fields = rb'(?s)(\x04\0\0\0op=\x02)(\x09\0\0\0conn=....)(\x0d\0\0\0time=.{8})'
    data, count = re.subn(fields, order, path.read_bytes())
    path.write_bytes(data)
    assert count == 24 and read(path) == expected


@pytest.mark.parametrize('write', [write_mcap, write_sqlite])
def test_a_bag_whose_name_is_not_utf_8(write, tmp_path, caplog):
    bag = write(tmp_path / 'run.data', ROS2.drive())
    expected = list(read_log(bag, WHEELS))
    odd = bag.rename(tmp_path / f'caf\udce9\n.{"mcap" if write is write_mcap else "db3"}')
    assert list(read_log(odd, WHEELS)) == expected
    assert not caplog.records
