"""Launch a robot, and look at it from outside, through tf2_ros and its services."""

import math
import os
from pathlib import Path
import signal
import subprocess
import sys

from geometry_msgs.msg import Pose
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from moveit_msgs.msg import MoveItErrorCodes
from moveit_msgs.srv import GetPositionIK
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer

from diffdrive_odometry.arm import ArmConfig

ROOT = Path(__file__).resolve().parents[2]
BASE_CONFIG = ROOT / 'config' / 'differential.yaml'
ARM_CONFIG = ROOT / 'config' / 'arm_three_link.yaml'
ARM_JOINTS = list(ArmConfig.from_file(ARM_CONFIG).joint_names)
WHEEL_JOINTS = ['left_wheel_joint', 'right_wheel_joint']


def start(*arguments, **variables):
    """Start `ros2 launch` as a terminal does, in a process group of its own."""
    return subprocess.Popen(
        ['ros2', 'launch', 'diffdrive_odometry', *arguments],
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def press_ctrl_c(process):
    """Stop a launch, and return its output."""
    os.killpg(process.pid, signal.SIGINT)
    output = process.communicate(timeout=60)[0]
    print(output, file=sys.stderr)
    return output


def include(name, **arguments):
    """Include a launch file, with arguments that do not leak into the next one."""
    source = PythonLaunchDescriptionSource(str(ROOT / 'launch' / name))
    pairs = [(key, str(value)) for key, value in arguments.items()]
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=pairs)])


class Robot:
    """The TF tree and the IK service in one namespace."""

    def __init__(self, ros, namespace=''):
        self.ros = ros
        self.namespace = namespace
        self.buffer = Buffer()
        # TransformListener cannot be given other topics than /tf and /tf_static.
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for topic, qos, store in (
            ('tf', 100, self.buffer.set_transform),
            ('tf_static', latched, self.buffer.set_transform_static),
        ):
            ros.node.create_subscription(
                TFMessage,
                f'{namespace}/{topic}',
                lambda message, store=store: [store(each, 'test') for each in message.transforms],
                qos,
            )

    def pose(self, parent, child):
        """Return the latest pose of one frame in another, or None while there is none."""
        if not self.buffer.can_transform(parent, child, Time()):
            return None
        transform = self.buffer.lookup_transform(parent, child, Time()).transform
        pose = Pose(orientation=transform.rotation)
        pose.position.x, pose.position.y, pose.position.z = xyz(transform.translation)
        return pose

    def wait_until_at(self, parent, child, position_m):
        def has_arrived():
            pose = self.pose(parent, child)
            return pose and math.dist(xyz(pose.position), position_m) < 1e-6

        self.ros.spin_until(has_arrived, f'{child} to be at {position_m} in {parent}')
        return self.pose(parent, child)

    def solve(self, frame, pose):
        """Return the JointState that puts the tip at a pose."""
        request = GetPositionIK.Request()
        request.ik_request.pose_stamped.header.frame_id = frame
        request.ik_request.pose_stamped.pose = pose
        request.ik_request.timeout.sec = 10
        response = self.ros.call(GetPositionIK, f'{self.namespace}/compute_ik', request)
        assert response.error_code.val == MoveItErrorCodes.SUCCESS, response.error_code
        return response.solution.joint_state


def xyz(vector):
    return vector.x, vector.y, vector.z
