"""What the arm's examples share: plan with the arm node, and send the moves to a controller."""

import argparse
from collections.abc import Callable
import time

from builtin_interfaces.msg import Duration
import rclpy
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from diffdrive_odometry.nodes.arm_client import ArmClient, ArmError

Move = tuple[str, JointTrajectory]  # what it is for, and the trajectory


def joint_move(positions: dict[str, float], seconds: int = 3) -> JointTrajectory:
    """Return a move from wherever the arm is. The tool does not follow a straight line."""
    point = JointTrajectoryPoint(
        positions=list(positions.values()),
        velocities=[0.0] * len(positions),
        time_from_start=Duration(sec=seconds),
    )
    return JointTrajectory(joint_names=list(positions), points=[point])


def end_of(trajectory: JointTrajectory) -> dict[str, float]:
    """Return where a trajectory leaves the joints, for the next one to start from."""
    return dict(zip(trajectory.joint_names, trajectory.points[-1].positions))


def run(plan: Callable[[ArmClient], list[Move]]) -> int:
    """Plan every move before any is made, and list them. Return the exit status."""
    parser = argparse.ArgumentParser()
    parser.add_argument(
        '--send', metavar='TOPIC', help="a joint_trajectory_controller's joint_trajectory topic"
    )
    topic = parser.parse_args().send
    rclpy.init()
    node = rclpy.create_node('arm_example')
    try:
        moves = plan(ArmClient(node, timeout=30.0))
    except ArmError as error:
        print(f'cannot plan: {error}')
        return 1
    publisher = node.create_publisher(JointTrajectory, topic, 10) if topic else None
    while publisher and not publisher.get_subscription_count():
        print(f'waiting for a controller on {topic}')
        time.sleep(1.0)
    for purpose, trajectory in moves:
        end = trajectory.points[-1].time_from_start
        seconds = end.sec + end.nanosec / 1e9
        print(f'{purpose}: {seconds:.2f} s')
        if publisher:
            publisher.publish(trajectory)
            time.sleep(seconds + 0.2)
    rclpy.shutdown()
    return 0
