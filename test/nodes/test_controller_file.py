"""The odometry node, started on a ros2_control parameter file."""

from nav_msgs.msg import Odometry
import pytest
from pytest import approx
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

CONTROLLER = """
/{namespace}/base:
  ros__parameters:
    left_wheel_names: [a]
    right_wheel_names: [b]
    wheel_radius: {radius}
    wheel_separation: 0.4
    tf_frame_prefix: "~/wheels"
    linear.x.max_velocity: 1.0
"""


def test_the_node_takes_the_controller_in_its_namespace(ros, tmp_path):
    path = tmp_path / 'controllers.yaml'
    path.write_text(
        CONTROLLER.format(namespace='one', radius=0.1)
        + CONTROLLER.format(namespace='two', radius=0.2)
    )
    lost = ros.start('odometry', path)
    node = ros.start('odometry', path, ros_args=['-r', '__ns:=/two'])
    odoms = ros.collect(Odometry, '/two/odom')
    joints = ros.publisher(JointState, '/two/joint_states')
    for second in (1, 2):
        message = JointState(name=['a', 'b'], position=[float(second)] * 2)
        message.header.stamp.sec = second
        joints.publish(message)
        ros.spin_until(lambda: len(odoms) >= message.header.stamp.sec)  # noqa: B023
    assert odoms[-1].pose.pose.position.x == approx(0.2)
    assert odoms[-1].header.frame_id == 'two/wheels/odom'
    assert 'ignoring' not in node.log
    assert lost.wait() == 1
    assert 'several drive controllers (one/base, two/base)' in lost.log


@pytest.mark.parametrize(
    ('tf_topic', 'published_on', 'prefix'), [('tf', '/one/tf', ''), ('/tf', '/tf', 'one/')]
)
def test_in_a_namespace_only_the_shared_tree_has_prefixes(
    tf_topic, published_on, prefix, ros, tmp_path
):
    path = tmp_path / 'controllers.yaml'
    path.write_text(CONTROLLER.format(namespace='one', radius=0.1).replace('~/wheels', ''))
    ros.start('odometry', path, ros_args=['-r', '__ns:=/one', '-r', f'/tf:={tf_topic}'])
    messages = ros.collect(TFMessage, published_on)
    joints = ros.publisher(JointState, '/one/joint_states')
    ros.spin_until(
        lambda: joints.publish(JointState(name=['a', 'b'], position=[0.0] * 2)) or messages
    )
    [transform] = messages[0].transforms
    assert transform.header.frame_id == f'{prefix}odom'
    assert transform.child_frame_id == f'{prefix}base_link'
