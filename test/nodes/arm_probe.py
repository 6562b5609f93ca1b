"""A real arm node, and short ways to talk to it."""

from functools import reduce
from math import cos, sin

from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import JointConstraint, OrientationConstraint, PositionConstraint
from moveit_msgs.srv import GetPositionFK, GetPositionIK
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState

from ros_harness import DEEP_QOS

ITEM_TYPES = {
    'joint_constraints': JointConstraint,
    'orientation_constraints': OrientationConstraint,
    'position_constraints': PositionConstraint,
    'pose_stamped_vector': PoseStamped,
}


def fill(message, fields):
    """Set fields by their dotted paths; a list of messages is given as a list of such dicts."""
    for path, value in fields.items():
        *parents, name = path.split('.')
        if name in ITEM_TYPES:
            value = [fill(ITEM_TYPES[name](), item) for item in value]
        setattr(reduce(getattr, parents, message), name, value)
    return message


def joint_state(positions, seconds=0):
    message = JointState(name=list(positions), position=list(positions.values()))
    message.header.stamp.sec = seconds
    return message


class ArmProbe:
    def __init__(self, ros, parameters, **options):
        self.ros = ros
        self.process = ros.start('arm', parameters=parameters, **options)
        self._ik = ros.node.create_client(GetPositionIK, 'compute_ik', qos_profile=DEEP_QOS)
        self._fk = ros.node.create_client(GetPositionFK, 'compute_fk')
        ros.spin_until(lambda: self._ik.service_is_ready() and self._fk.service_is_ready())

    def start_ik(self, x, y, yaw=None, seed=None, quaternion=(0.0, 0.0, 0.0, 0.0), **fields):
        request = GetPositionIK.Request()
        request.ik_request.robot_state.joint_state = joint_state(seed or {})
        pose = request.ik_request.pose_stamped.pose
        pose.position.x, pose.position.y = x, y
        if yaw is not None:
            quaternion = 0.0, 0.0, sin(yaw / 2), cos(yaw / 2)
        fill(pose.orientation, dict(zip('xyzw', quaternion)))
        fill(request.ik_request, fields)
        return self._ik.call_async(request)

    def ik(self, *target, **fields):
        return self.wait(self.start_ik(*target, **fields))

    def fk(self, positions=None, **fields):
        request = GetPositionFK.Request()
        request.robot_state.joint_state = joint_state(positions or {})
        return self.wait(self._fk.call_async(fill(request, fields)))

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.ros.call(SetParameters, 'planar_arm/set_parameters', request).results[0]

    def wait(self, future):
        self.ros.spin_until(future.done, 'an answer from the arm')
        return future.result()

    @staticmethod
    def positions(response):
        assert response.error_code.val == 1, response.error_code
        return list(response.solution.joint_state.position)
