"""The odometry node starts from `robot_description`, and carries on from its state file."""

import json
import shutil
import signal

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import Odometry
import pytest
from pytest import approx
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.utilities import get_rmw_implementation_identifier
from robots import CONFIG_FOLDER, DIFFERENTIAL
from sensor_msgs.msg import JointState
from std_msgs.msg import String

ROOT = CONFIG_FOLDER.parent
URDF = (ROOT / 'examples' / 'robot.urdf').read_text()
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DESCRIBED = {'use_robot_description': True}
UDP_LOOPBACK = """<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors><transport_descriptor>
    <transport_id>loopback</transport_id><type>UDPv4</type>
    <maxInitialPeersRange>32</maxInitialPeersRange>
    <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true"><rtps>
    <userTransports><transport_id>loopback</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <builtin><initialPeersList>
      <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
    </initialPeersList></builtin>
  </rtps></participant>
</profiles>"""


def roll(ros, names, *angles, namespace=''):
    """Report each pair of wheel angles until it is answered, and return the answers."""
    odoms = ros.collect(Odometry, f'{namespace}/odom')
    joints = ros.publisher(JointState, f'{namespace}/joint_states')
    answers = []

    def is_answered():
        joints.publish(message)  # again and again, since the topic is best effort
        return odoms and odoms[-1].header.stamp == message.header.stamp

    for second, pair in enumerate(angles, start=1):
        message = JointState(name=names, position=list(map(float, pair)))
        message.header.stamp.sec = second
        ros.spin_until(is_answered, 'odom')
        answers.append(odoms[-1].pose)
    return answers


def wait_for_status(ros, reports, words):
    def matches():
        return [each.status[0] for each in reports if words in each.status[0].message]

    ros.spin_until(matches, f'diagnostics that say {words!r}')
    return matches()[0]


def test_it_waits_through_bad_descriptions_for_a_good_one(ros):
    parameters = DESCRIBED | {'wheel_separation': 0.4}
    node = ros.start('odometry', None, parameters, ros_args=['-r', '__ns:=/one'])
    reports = ros.collect(DiagnosticArray, '/diagnostics')
    descriptions = ros.publisher(String, '/one/robot_description', LATCHED)
    for text, words in (('<robot', 'well-formed'), (URDF.replace('continuous', 'fixed'), 'fixed')):
        descriptions.publish(String(data=text))
        assert wait_for_status(ros, reports, words).level == DiagnosticStatus.ERROR
    descriptions.publish(String(data=URDF))

    names = ['left_wheel_joint', 'right_wheel_joint']
    _, ahead, turned = roll(ros, names, (0, 0), (4, 4), (2, 6), namespace='/one')
    assert ahead.pose.position.x == approx(0.2)
    assert turned.pose.orientation.z == approx(0.2474, abs=1e-4)  # 0.5 rad, on the track as set
    assert 'gives no odometry' in node.log


def test_it_says_what_it_is_waiting_for_and_stops_cleanly(ros):
    node = ros.start('odometry', None, DESCRIBED)
    reports = ros.collect(DiagnosticArray, '/diagnostics')
    assert wait_for_status(ros, reports, 'robot_state_publisher').level == DiagnosticStatus.ERROR
    assert node.stop() == 0
    assert "waiting for the robot's description on /robot_description" in node.log


@pytest.fixture
def nodes_without_shared_memory(ros, tmp_path, monkeypatch):
    """Keep nodes on UDP loopback: one killed in Fast DDS's shared memory can hang its peers."""
    if 'fastrtps' not in get_rmw_implementation_identifier():
        return
    profile = tmp_path / 'udp_loopback.xml'
    profile.write_text(UDP_LOOPBACK)
    monkeypatch.setenv('FASTRTPS_DEFAULT_PROFILES_FILE', str(profile))
    monkeypatch.setenv('FASTDDS_DEFAULT_PROFILES_FILE', str(profile))
    monkeypatch.setenv('ROS_AUTOMATIC_DISCOVERY_RANGE', 'SYSTEM_DEFAULT')  # the profile's


@pytest.mark.usefixtures('nodes_without_shared_memory')
def test_the_pose_and_the_calibration_survive_a_kill_and_a_stop(ros, tmp_path):
    path = tmp_path / 'state.json'
    shutil.copy(ROOT / 'test' / 'base' / 'state_version_1.json', path)
    first = json.loads(path.read_text())
    parameters = DIFFERENTIAL | {'state_file': path, 'online_calibration.enabled': True}
    parameters['hardware_id'] = first['robot']['name']

    def drive_on(namespace):  # a new one each time, as a killed node lingers in the DDS graph
        node = ros.start('odometry', None, parameters, ros_args=['-r', f'__ns:={namespace}'])
        start, end = roll(ros, ['left', 'right'], (50, 50), (60, 60), namespace=namespace)
        before, after = start.pose.position, end.pose.position
        # A wheel of 0.1 m, less the 4 % that was learnt.
        assert abs(complex(after.x - before.x, after.y - before.y)) == approx(0.96, abs=0.01)
        return node, start, end

    node, start, killed_at = drive_on('/first')
    assert start.pose.position.x == approx(first['pose']['x'])
    ros.spin_until(lambda: json.loads(path.read_text())['pose']['x'] == killed_at.pose.position.x)
    node.stop(signal.SIGKILL)

    node, start, stopped_at = drive_on('/second')
    assert start.pose.position.x == approx(killed_at.pose.position.x)
    assert list(start.covariance) == approx(list(killed_at.covariance), rel=1e-3)
    assert node.stop() == 0
    assert json.loads(path.read_text())['pose']['x'] == stopped_at.pose.position.x


def test_a_file_of_another_kind_is_left_alone_and_reported(ros, tmp_path):
    path = tmp_path / 'notes.txt'
    path.write_text('notes')
    node = ros.start('odometry', None, DIFFERENTIAL | {'state_file': path})
    wait_for_status(ros, ros.collect(DiagnosticArray, '/diagnostics'), 'is not a state file')
    assert node.stop() == 0
    assert path.read_text() == 'notes'
