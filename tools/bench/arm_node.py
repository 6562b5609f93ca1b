"""The arm node's round trip beside an empty service, its long paths, and its footprint."""

from contextlib import ExitStack
from statistics import median
import sys
from time import monotonic, perf_counter

from geometry_msgs.msg import Pose, TransformStamped
from moveit_msgs.msg import MoveItErrorCodes
from moveit_msgs.srv import GetPositionIK
import numpy as np
from rclpy.client import Client
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from diffdrive_odometry.arm import Arm, ArmConfig
from diffdrive_odometry.nodes.arm_client import ArmClient
from diffdrive_odometry.nodes.messages import set_yaw
from diffdrive_odometry.nodes.runtime import run
from tools.bench.probe import Probe, core_share, in_namespace, probing
from tools.processes import ROOT, memory_mb, running

ARM = 'diffdrive_odometry.nodes.arm'
CONFIG = ROOT / 'config' / 'arm_three_link.yaml'
SCARA = ROOT / 'config' / 'arm_scara.yaml'
LINE = (0.3, -0.5, 0.2), (0.3, 0.5, 0.2)  # a metre long
SEVEN_LINKS = [0.1] * 7
CALLS = 600
ROUNDS = 5  # each with new processes, since the cores that they land on sway the ratio
BLOCK = 20  # the services take turns, so that all meet the same load on the machine


def empty_service() -> Node:
    """Return the yardstick, which answers without looking at the request."""
    node = Node('empty_service')
    node.create_service(GetPositionIK, 'compute_ik', lambda _request, response: response)
    return node


def requests_for(arm: Arm) -> list[GetPositionIK.Request]:
    """Return random reachable targets, with random seeds."""
    requests = []
    for goal, seed in np.random.default_rng(0).uniform(-2.5, 2.5, (CALLS, 2, len(arm.joints))):
        request = GetPositionIK.Request()
        pose = request.ik_request.pose_stamped.pose
        pose.position.x, pose.position.y, yaw = arm.fk(goal)
        set_yaw(pose.orientation, yaw)
        state = request.ik_request.robot_state.joint_state
        state.name, state.position = list(arm.joint_names), seed.tolist()
        requests.append(request)
    return requests


def round_trips_us(probe: Probe, arm: Arm, *arguments: object) -> list[float]:
    """Return the median round trips of the arm node and of the empty service."""
    requests = requests_for(arm)
    with (
        running(ARM, *arguments, *in_namespace('arm')),
        running('tools.bench.arm_node', *arguments, *in_namespace('empty')),
    ):
        own, empty = (
            probe.node.create_client(GetPositionIK, f'/{name}/compute_ik')
            for name in ('arm', 'empty')
        )
        probe.spin_until(lambda: own.service_is_ready() and empty.service_is_ready())
        probe.spin_to(monotonic() + 0.5)
        times_us: dict[Client, list[float]] = {own: [], empty: []}
        for first in range(0, CALLS, BLOCK):
            for client in (own, empty):
                for request in requests[first : first + BLOCK]:
                    start = perf_counter()
                    future = client.call_async(request)
                    probe.spin_until(future.done)
                    times_us[client].append((perf_counter() - start) * 1e6)
                    if (
                        client is own
                        and future.result().error_code.val != MoveItErrorCodes.SUCCESS
                    ):
                        raise RuntimeError(f'IK failed: {future.result().error_code}')
    for client in (own, empty):
        probe.node.destroy_client(client)
    return [median(each) for each in times_us.values()]


def footprint(probe: Probe) -> list[tuple[str, float, float | None]]:
    """Return figures of a node that is set up as in Gazebo, each with its target."""
    names = list(ArmConfig.from_file(CONFIG).joint_names)
    joints = JointState(name=names, position=[0.1] * len(names))
    joints.header.stamp.sec = 1
    options = '--params-file', CONFIG, '-p', 'use_sim_time:=true'
    heard: list[bytes] = []
    probe.node.create_subscription(TFMessage, '/first/tf', heard.append, 10, raw=True)
    publisher = probe.node.create_publisher(JointState, '/first/joint_states', 10)
    with ExitStack() as stack:
        started_s = monotonic()
        first = stack.enter_context(running(ARM, *in_namespace('first'), *options))
        probe.spin_until(lambda: publisher.publish(joints) or heard)
        start_s = monotonic() - started_s
        busy = core_share(probe, first.pid, {'/first/joint_states': joints})

        arguments = *in_namespace('idle'), *options, '-p', 'enable_tf:=false'
        idle = stack.enter_context(running(ARM, *arguments))
        probe.spin_until(lambda: probe.node.count_subscribers('/idle/joint_states'))
        others = {'/clock': Clock(), '/idle/tf': TFMessage(transforms=[TransformStamped()])}
        resting = core_share(probe, idle.pid, others)
        following = core_share(probe, idle.pid, {'/idle/joint_states': joints})
        return [
            ('% of a core beside `/clock` and TF at 1 kHz', 100 * resting, 5),
            ('% of a core on `joint_states` at 1 kHz, TF off', 100 * following, None),
            ('% of a core on `joint_states` at 1 kHz, TF on', 100 * busy, None),
            ('memory, MB', memory_mb(first.pid), 100),
            ('seconds from start to the first transform', start_s, 1),
        ]


def long_path(probe: Probe) -> list[tuple[str, float, float | None]]:
    """Return the time for a SCARA's path of 1 m in steps of 1 mm, and how far it strays."""
    arm, level = ArmConfig.from_file(SCARA).spatial_arm, (0.0, 0.0, 0.0, 1.0)
    start = dict(zip(arm.joint_names, arm.ik(LINE[0], level).solutions[0]))
    end = Pose()
    end.position.x, end.position.y, end.position.z = LINE[1]
    times_ms = []
    with running(ARM, *in_namespace('scara'), '--params-file', SCARA):
        client = ArmClient(probe.node, '/scara', timeout=20)
        for _ in range(15):
            start_s = perf_counter()
            points = client.cartesian_path([end], 0.001, start=start).trajectory.points
            times_ms.append((perf_counter() - start_s) * 1e3)
        client.destroy()
    postures = np.array([point.positions for point in points])
    halfway = (postures[1:] + postures[:-1]) / 2  # as a controller interpolates
    places = np.array([arm.fk(each).translation for each in (*postures, *halfway)])
    stray_m = np.hypot(*(places - LINE[0]).T[::2]).max()
    return [
        ('round trip for a path of 1 m in steps of 1 mm, ms', median(times_ms), 100),
        ("that path's largest distance from its line, um", stray_m * 1e6, 100),
    ]


def main() -> bool:
    """Print the table, and return whether every target is met."""
    three, seven = ArmConfig.from_file(CONFIG).arm, Arm.from_lengths(SEVEN_LINKS)
    from_file = ['--ros-args', '--params-file', str(CONFIG)]
    cases = {
        'three joints': (three, from_file),
        'three joints, single-threaded executor': (three, ['--single-threaded', *from_file]),
        'seven joints': (seven, ['--ros-args', '-p', f'link_lengths:={SEVEN_LINKS}']),
    }
    with probing() as probe:
        rows = footprint(probe) + long_path(probe)
        for name, (arm, arguments) in cases.items():
            rounds = [round_trips_us(probe, arm, *arguments, '--') for _ in range(ROUNDS)]
            own_us, empty_us = sorted(rounds, key=lambda pair: pair[0] / pair[1])[ROUNDS // 2]
            label = f'IK round trip / empty service, {name} ({own_us:.0f} / {empty_us:.0f} us)'
            rows.append((label, own_us / empty_us, 1.3))

    print('| figure | measured | target |\n|---|---|---|')
    for label, value, target in rows:
        verdict = '' if target is None else f'{target:g}{"" if value <= target else " MISSED"}'
        print(f'| {label} | {value:.2f} | {verdict} |')
    return all(target is None or value <= target for _, value, target in rows)


if __name__ == '__main__':
    sys.exit(run(empty_service))
