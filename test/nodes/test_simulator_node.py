from math import nan, remainder, tau

from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
import pytest
from robots import CONFIG_FOLDER
from sensor_msgs.msg import JointState

from diffdrive_odometry.nodes.messages import to_nanoseconds, to_yaw

USED = KeyValue(key='gyro', value='used')


@pytest.mark.parametrize('drive', ['differential', 'swerve'])
def test_odometry_follows_the_ground_truth(ros, drive):
    config = CONFIG_FOLDER / f'{drive}.yaml'
    ros.start('odometry', config)
    simulator = ros.start('simulator', config, {'simulator.seed': 3})
    odoms, truths = ros.collect(Odometry, '/odom'), ros.collect(Odometry, '/ground_truth')
    commands = ros.publisher(Twist, '/cmd_vel')
    ros.spin_until(lambda: odoms and truths)

    command = Twist()
    command.linear.x, command.linear.y, command.angular.z = 1.0, 0.5, 1.0
    commands.publish(command)
    command.linear.x = nan
    commands.publish(command)
    ros.spin_until(lambda: to_yaw(truths[-1].pose.pose.orientation) > 1)
    truth = truths[-1]
    ros.spin_until(
        lambda: to_nanoseconds(odoms[-1].header.stamp) > to_nanoseconds(truth.header.stamp)
    )
    (odom,) = (each for each in odoms if each.header.stamp == truth.header.stamp)

    found, true = odom.pose.pose.position, truth.pose.pose.position
    assert 0 < abs(complex(found.x - true.x, found.y - true.y)) < 0.03
    assert truth.twist.twist.linear.y == pytest.approx(0.5 if drive == 'swerve' else 0)
    assert 'ignored cmd_vel' in simulator.log
    assert simulator.stop() == 0


def test_a_slipping_robot_follows_its_gyroscope_under_either_kind_of_command(ros):
    config = CONFIG_FOLDER / 'differential.yaml'
    upside_down = {'gyro.enabled': 'true', 'gyro.rotation': '[3.14159, 0.0, 0.0]'}
    ros.start('odometry', config, upside_down)
    ros.start('simulator', config, {**upside_down, 'simulator.slip': 0.5})
    odoms, truths = ros.collect(Odometry, '/odom'), ros.collect(Odometry, '/ground_truth')
    reports = ros.collect(DiagnosticArray, '/diagnostics')
    ros.spin_until(lambda: reports and USED in reports[-1].status[0].values, 'the gyroscope')

    stamped = TwistStamped()
    stamped.twist.angular.z = 2.0
    commands = ros.publisher(TwistStamped, '/cmd_vel')
    commands.publish(stamped)
    ros.spin_until(lambda: to_yaw(truths[-1].pose.pose.orientation) > 0.5)
    ros.node.destroy_publisher(commands)
    ros.publisher(Twist, '/cmd_vel').publish(Twist())
    ros.spin_until(lambda: truths[-1].twist.twist.angular.z == 0)
    ros.spin_for(0.5)

    found, true = (to_yaw(each[-1].pose.pose.orientation) for each in (odoms, truths))
    assert remainder(found - true, tau) == pytest.approx(0, abs=0.1)


def test_the_arm_follows_its_commands(ros):
    parameters = {'simulator.arm_joint_names': '[shoulder, elbow]'}
    ros.start('simulator', CONFIG_FOLDER / 'omni.yaml', parameters)
    states = ros.collect(JointState, '/joint_states')
    commands = ros.publisher(JointState, '/arm_command')
    commands.publish(JointState(name=['shoulder'], position=[nan]))
    commands.publish(JointState(name=['elbow'], position=[0.7]))
    ros.spin_until(lambda: states and states[-1].position[-1] == 0.7)
    assert dict(zip(states[-1].name, states[-1].position))['shoulder'] == 0


def test_a_misspelt_parameter_stops_it(ros):
    node = ros.start('simulator', CONFIG_FOLDER / 'omni.yaml', {'simulator.sed': 1})
    assert node.wait() == 1
    assert "did you mean 'simulator.seed'" in node.log
