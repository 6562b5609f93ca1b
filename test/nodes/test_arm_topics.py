"""The arm node's transforms, marker, parameters and exit."""

from math import hypot, nan, pi
import signal

from pytest import approx

from diffdrive_odometry.arm import ArmConfig
from diffdrive_odometry.geometry.spatial import Transform

TWO_LINKS = {'link_lengths': [0.5, 0.4]}


class Topics:
    """An arm node with its topics connected."""

    def __init__(self, ros, parameters, **options):
        from arm_probe import ArmProbe
        from sensor_msgs.msg import JointState
        from tf2_msgs.msg import TFMessage
        from visualization_msgs.msg import Marker

        from diffdrive_odometry.nodes.messages import LATCHED_QOS

        self.ros, self.arm = ros, ArmProbe(ros, parameters, **options)
        self.markers = ros.collect(Marker, 'planar_arm/reachable_region', LATCHED_QOS)
        if parameters.get('enable_tf', True):
            self.moving = ros.collect(TFMessage, '/tf')
            self.fixed = ros.collect(TFMessage, '/tf_static', LATCHED_QOS)
        self.publisher = ros.publisher(JointState, 'joint_states')

    def send(self, positions, seconds=1):
        from arm_probe import joint_state

        self.publisher.publish(joint_state(positions, seconds))

    def transforms_for(self, positions, seconds=1):
        count = len(self.moving)
        self.send(positions, seconds)
        self.ros.spin_until(lambda: len(self.moving) > count and self.fixed, 'transforms')
        return self.moving[-1].transforms


def compose(transforms, child):
    """Return the root frame, and the child's pose in it."""
    from diffdrive_odometry.nodes.arm.messages import to_transform

    by_child, pose = {each.child_frame_id: each for each in transforms}, Transform()
    while child in by_child:
        edge = by_child[child]
        pose = to_transform(edge.transform.translation, edge.transform.rotation) @ pose
        child = edge.header.frame_id
    return child, pose


def test_tf_leads_from_the_mount_to_every_link_with_the_messages_stamp(ros, config_folder):
    path = config_folder / 'arm_prismatic.yaml'
    bent = {'angle_offsets': [0.1, 0.5, -0.2], 'joint_directions': [1, -1, -1]}
    topics = Topics(ros, bent, config=path)
    config = ArmConfig.from_parameters({**ArmConfig.from_file(path).parameters, **bent})

    moving = topics.transforms_for(
        {'joint_3': 0.7, 'wheel': 9.0, 'joint_1': 0.4, 'joint_2': 0.1}, 5
    )
    assert [each.header.stamp.sec for each in moving] == [5, 5, 5]
    frames = *config.link_names, 'arm_tip'
    for frame, pose in zip(frames, config.arm.link_poses([0.4, 0.1, 0.7]), strict=True):
        root, found = compose([*moving, *topics.fixed[-1].transforms], frame)
        expected = config.parent_from_base @ Transform.from_pose(pose)
        assert root == 'base_link'
        assert found.translation == approx(expected.translation, abs=1e-12)
        assert found.rotation == approx(expected.rotation, abs=1e-12)


def test_tf_and_the_marker_of_an_arm_in_space_with_a_parallel_linkage(ros, config_folder):
    path, coupled = config_folder / 'arm_turret.yaml', {'parallel_linkages': ['elbow']}
    topics = Topics(ros, coupled, config=path)
    arm = ArmConfig.from_parameters(
        {**ArmConfig.from_file(path).parameters, **coupled}
    ).spatial_arm
    positions = [0.3, -0.4, 0.5, 0.6, -0.7]
    moving = topics.transforms_for(dict(zip(arm.joint_names, positions)))
    for frame, expected in arm.link_poses(positions).items():
        root, found = compose([*moving, *topics.fixed[-1].transforms], frame)
        assert root == 'base_link'
        assert (*found.translation, *found.rotation) == approx(
            (*expected.translation, *expected.rotation)
        )
    moved = topics.transforms_for({'shoulder': 0.0})
    assert [each.child_frame_id for each in moved] == ['upper_arm', 'forearm']
    ros.spin_until(lambda: topics.markers, 'the latched marker')
    assert max(point.z for point in topics.markers[0].points) == approx(0.755, abs=0.02)
    assert max(point.y for point in topics.markers[0].points) == approx(0.665, abs=0.02)


def test_partial_and_broken_joint_states_lose_nothing(ros):
    from sensor_msgs.msg import JointState

    topics = Topics(ros, TWO_LINKS)
    assert topics.arm.fk().pose_stamped[0].pose.position.x == approx(0.9)
    topics.transforms_for({'joint_1': pi / 2})
    topics.send({'wheel': 1.0})
    topics.publisher.publish(JointState(name=['joint_1', 'joint_2'], position=[0.0]))
    (moved,) = topics.transforms_for({'joint_1': nan, 'joint_2': -pi / 2}, seconds=7)
    assert (moved.child_frame_id, len(topics.moving)) == ('link_2', 2)
    assert '2 names came with 1 positions' in topics.arm.process.log

    (tip,) = topics.arm.fk().pose_stamped
    assert (tip.pose.position.x, tip.pose.position.y, tip.header.stamp.sec) == approx(
        (0.4, 0.5, 7)
    )
    assert topics.arm.positions(topics.arm.ik(0.5, 0.4, 2.0)) == approx([1.349482, -pi / 2])
    assert topics.arm.ik(0.5, 0.4, seed={'wheel': 0.0}).error_code.val == 1
    assert topics.transforms_for({'joint_1': 0.0}, seconds=0)[0].header.stamp.sec > 10**9


def test_a_misspelt_joint_is_pointed_out(ros):
    topics = Topics(ros, TWO_LINKS)
    topics.send({'joint_1': 0.0, 'joint2': 0.0})
    hint = "no position for 'joint_2'; the nearest name there is 'joint2'"
    ros.spin_until(lambda: hint in topics.arm.process.log, 'the warning')
    assert "for 'joint_1'" not in topics.arm.process.log


def test_with_tf_off_the_node_touches_neither_tf_nor_the_clock(ros):
    topics = Topics(ros, {**TWO_LINKS, 'enable_tf': False, 'use_sim_time': True})
    topics.send({'joint_1': pi / 2})
    ros.spin_until(lambda: topics.arm.fk().pose_stamped[0].pose.position.y == approx(0.9))

    # Ask by node, since discovery can go on listing an endpoint that no node has any more.
    def topics_in_use():
        ends = ros.node.get_publisher_names_and_types_by_node('planar_arm', '/')
        ends += ros.node.get_subscriber_names_and_types_by_node('planar_arm', '/')
        return {topic for topic, _ in ends}

    ros.spin_until(lambda: 'planar_arm' in ros.node.get_node_names(), 'the node')
    ros.spin_until(lambda: '/planar_arm/reachable_region' in topics_in_use(), 'its last topic')
    assert '/joint_states' in topics_in_use()
    assert not topics_in_use() & {'/tf', '/tf_static', '/clock'}


def test_geometry_changes_while_running_and_the_marker_follows(ros):
    topics = Topics(ros, TWO_LINKS)
    arm = topics.arm

    def radii():
        distances = [hypot(point.x, point.y) for point in topics.markers[-1].points]
        return min(distances), max(distances)

    ros.spin_until(lambda: topics.markers, 'the latched marker')
    assert topics.markers[0].header.frame_id == 'arm_base'
    assert radii() == approx((0.1, 0.9), abs=2e-3)

    assert arm.set_parameter('link_lengths', [0.7, 0.5]).successful
    ros.spin_until(lambda: len(topics.markers) == len(topics.fixed) == 2, 'the new geometry')
    assert radii() == approx((0.2, 1.2), abs=2e-3)
    moving = topics.transforms_for({'joint_1': 0.0, 'joint_2': 0.0})
    assert compose([*moving, *topics.fixed[-1].transforms], 'arm_tip')[1].translation[0] == 1.2
    assert arm.ik(1.21, 0.0).error_code.val != 1
    assert arm.set_parameter('position_tolerance', 0.02).successful
    assert arm.positions(arm.ik(1.21, 0.0)) == approx([0, 0])

    for name, value, reason in (
        ('link_lengths', [0.1, 0.1, 0.1], 'number of links'),
        ('link_lengths', [0.1, -0.1], 'zero or positive'),
        ('upper_limits', [1.0], 'one for each link'),
        ('tip_frame_id', 'hand', 'read-only'),
    ):
        result = arm.set_parameter(name, value)
        assert not result.successful
        assert reason in result.reason
    assert arm.fk().pose_stamped[0].pose.position.x == approx(1.2)


def test_position_only_ik_ignores_the_orientation_and_a_slider_needs_no_limits(ros):
    types = ['revolute', 'prismatic', 'revolute']
    topics = Topics(
        ros, {'link_lengths': [1, 1, 1], 'joint_types': types, 'position_only_ik': True}
    )
    tilted = topics.arm.ik(5.0, 0.0, quaternion=(0.6, 0.0, 0.0, 0.8))
    assert topics.arm.positions(tilted) == approx([0, 2, 0])
    assert 'give joint_2 both of its limits' in topics.arm.process.log
    assert topics.arm.process.stop(signal.SIGTERM) == 0


def test_bad_parameters_stop_the_node_with_one_line(ros):
    process = ros.start('arm', parameters={'link_length': [0.5]})
    assert process.wait() == 1
    assert "did you mean 'link_lengths'" in process.log
    assert 'Traceback' not in process.log
