"""Targets in other nodes' frames, which resolve through tf2_ros wherever it is installed."""

from importlib.util import find_spec
from math import inf, pi

import pytest
from pytest import approx

TWO_LINKS = {'link_lengths': [0.5, 0.4], 'mount.xyz': [0.1, 0.0, 0.0]}
IN_ODOM = {'pose_stamped.header.frame_id': 'odom'}
PATIENT = {**IN_ODOM, 'timeout.sec': 50}
FRAME_FAILURE = -21

needs_tf2 = pytest.mark.skipif(not find_spec('tf2_ros'), reason='tf2_ros is not installed')


def start(ros, **parameters):
    from arm_probe import ArmProbe

    return ArmProbe(ros, {**TWO_LINKS, **parameters})


def send_base(publisher, seconds, x):
    """Put base_link at x in odom."""
    from geometry_msgs.msg import TransformStamped
    from tf2_msgs.msg import TFMessage

    message = TransformStamped(child_frame_id='base_link')
    message.header.frame_id, message.header.stamp.sec = 'odom', seconds
    message.transform.translation.x = x
    publisher.publish(TFMessage(transforms=[message]))


def connect_tf(ros):
    from tf2_msgs.msg import TFMessage

    return ros.publisher(TFMessage, '/tf')


@pytest.mark.skipif(bool(find_spec('tf2_ros')), reason='tf2_ros is installed')
def test_without_tf2_ros_the_reason_says_so(ros):
    arm = start(ros)
    response = arm.ik(1.0, 0.0, **IN_ODOM)
    assert response.error_code.val == FRAME_FAILURE
    assert 'tf2_ros is not installed' in arm.reason(response)


@needs_tf2
def test_a_waiting_request_holds_up_nothing_and_the_listener_then_rests(ros):
    arm = start(ros, tf_listen_duration=0.5)
    assert ros.node.count_subscribers('/tf') == 0
    for seconds, base_x in ((10, 2.0), (5, 3.0)):
        waiting = arm.start_ik(base_x + 0.6, 0.4, **PATIENT)
        publisher = connect_tf(ros)
        assert arm.positions(arm.ik(0.9, 0.0)) == approx([0, 0])
        assert not waiting.done()
        send_base(publisher, seconds, base_x)
        assert arm.positions(arm.wait(waiting)) == approx([0, pi / 2])
        ros.spin_until(lambda: not ros.node.count_subscribers('/tf'), 'the listener to stop')


@needs_tf2
def test_a_stamp_chooses_the_transform_until_time_jumps_back(ros):
    from arm_probe import joint_state
    from sensor_msgs.msg import JointState

    arm = start(ros, tf_listen_duration=inf, transform_timeout=0.5)
    publisher, joints = connect_tf(ros), ros.publisher(JointState, 'joint_states')

    def tip_x(seconds):
        response = arm.fk(**{'header.frame_id': 'odom', 'header.stamp.sec': seconds})
        return response.pose_stamped[0].pose.position.x if response.pose_stamped else None

    joints.publish(joint_state({'joint_1': 0.0}, 104))
    send_base(publisher, 100, 0.0)
    send_base(publisher, 104, 4.0)
    ros.spin_until(lambda: tip_x(104))
    assert [tip_x(101), tip_x(103), tip_x(105), tip_x(50)] == [approx(2), approx(4), None, None]

    joints.publish(joint_state({'joint_1': 0.0}, 1))
    ros.spin_until(lambda: arm.fk().pose_stamped[0].header.stamp.sec == 1)
    send_base(publisher, 1, 7.0)
    ros.spin_until(lambda: tip_x(0) == approx(8), 'the transform from after the jump')


@needs_tf2
def test_static_transforms_outlast_a_jump_back_in_time(ros):
    from arm_probe import joint_state
    from geometry_msgs.msg import TransformStamped
    from sensor_msgs.msg import JointState
    from tf2_msgs.msg import TFMessage

    from diffdrive_odometry.nodes.messages import LATCHED_QOS

    arm = start(ros, tf_listen_duration=inf, transform_timeout=0.2)
    camera = TransformStamped(child_frame_id='camera')
    camera.header.frame_id, camera.transform.translation.x = 'base_link', 0.3
    ros.publisher(TFMessage, '/tf_static', LATCHED_QOS).publish(TFMessage(transforms=[camera]))
    joints, in_camera = ros.publisher(JointState, 'joint_states'), {'header.frame_id': 'camera'}
    ros.spin_until(lambda: arm.fk(**in_camera).pose_stamped, 'the static transform')
    for seconds in (100, 1):
        joints.publish(joint_state({'joint_1': 0.0}, seconds))
        ros.spin_until(lambda s=seconds: arm.fk().pose_stamped[0].header.stamp.sec == s)
    assert [each.pose.position.x for each in arm.fk(**in_camera).pose_stamped] == [approx(0.7)]


@needs_tf2
def test_a_stamp_from_before_the_listener_started_gets_the_latest_with_a_note(ros):
    arm = start(ros)
    waiting = arm.start_ik(3.0, 0.0, **PATIENT, **{'pose_stamped.header.stamp.sec': 99})
    send_base(connect_tf(ros), 100, 2.0)
    assert arm.positions(arm.wait(waiting)) == approx([0, 0], abs=1e-6)
    assert 'from 1.000 s after the stamp' in arm.reason(waiting.result())


@needs_tf2
def test_too_many_waiting_requests_are_refused_and_the_node_still_exits(ros):
    arm = start(ros)
    futures = [arm.start_ik(1.0, 0.0, **PATIENT) for _ in range(51)]
    assert arm.wait(futures[-1]).error_code.val == FRAME_FAILURE
    assert not any(future.done() for future in futures[:-1])
    assert arm.process.stop() == 0
    assert 'Traceback' not in arm.process.log
