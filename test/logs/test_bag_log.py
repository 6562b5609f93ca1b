"""Whole bags: every format, every kind of reference, and the choice of topics."""

from math import cos, isnan, pi, sin

from log_writers import (
    PERIOD_NS,
    ROS1,
    ROS2,
    START_NS,
    WHEELS,
    write_mcap,
    write_ros1,
    write_ros2,
    write_sqlite,
)
import pytest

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
    assert [tuple(sample) for sample in samples] == [
        (START_NS + step * PERIOD_NS, WHEELS, [0.1 * step] * 2, [], None) for step in range(20)
    ]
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


@pytest.mark.parametrize(
    'message',
    [
        ROS2.pose(7, 1.0, 2.0, None),
        ROS2.pose(7, 1.0, 2.0, 0.0, 'PointStamped'),
        ROS2.pose(7, 1.0, 2.0, 0.0, 'Odometry', yaw_variance=99999.0),
    ],
)
def test_a_reference_may_be_a_position_alone(message, bag):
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
        (20, None),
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
