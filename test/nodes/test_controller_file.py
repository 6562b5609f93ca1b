"""The odometry node, started on a ros2_control parameter file."""

from nav_msgs.msg import Odometry
from pytest import approx
from sensor_msgs.msg import JointState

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
