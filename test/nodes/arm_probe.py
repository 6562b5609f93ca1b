"""A real arm node, and short ways to talk to it."""

from functools import reduce
from math import cos, sin

from geometry_msgs.msg import Pose, PoseStamped
from moveit_msgs.msg import JointConstraint, OrientationConstraint, PositionConstraint
from moveit_msgs.srv import GetCartesianPath, GetPositionFK, GetPositionIK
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


def as_pair(pose):
    """Return a Pose as a position and a quaternion."""
    point, turn = pose.position, pose.orientation
    return (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w)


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
        self._path = ros.node.create_client(GetCartesianPath, 'compute_cartesian_path')
        clients = self._ik, self._fk, self._path
        ros.spin_until(lambda: all(client.service_is_ready() for client in clients))

    @staticmethod
    def _ik_request(x, y, yaw=None, seed=None, quaternion=(0.0, 0.0, 0.0, 0.0), **fields):
        request = GetPositionIK.Request()
        request.ik_request.robot_state.joint_state = joint_state(seed or {})
        pose = request.ik_request.pose_stamped.pose
        pose.position.x, pose.position.y = x, y
        if yaw is not None:
            quaternion = 0.0, 0.0, sin(yaw / 2), cos(yaw / 2)
        fill(pose.orientation, dict(zip('xyzw', quaternion)))
        fill(request.ik_request, fields)
        return request

    def start_ik(self, *target, **fields):
        return self._ik.call_async(self._ik_request(*target, **fields))

    def ik(self, *target, **fields):
        return self.ros.ask(self._ik, self._ik_request(*target, **fields))

    def fk(self, positions=None, **fields):
        request = GetPositionFK.Request()
        request.robot_state.joint_state = joint_state(positions or {})
        return self.ros.ask(self._fk, fill(request, fields))

    def ik_pose(self, position, quaternion, **fields):
        x, y, z = position
        fields['pose_stamped.pose.position.z'] = z
        return self.ik(x, y, quaternion=quaternion or (0.0, 0.0, 0.0, 0.0), **fields)

    def path(self, start, waypoints, max_step=0.005, **fields):
        """Ask for a path through (position, quaternion or None) pairs."""
        request = GetCartesianPath.Request(max_step=max_step)
        request.start_state.joint_state = joint_state(start)
        for position, quaternion in waypoints:
            pose = Pose()
            fill(pose.position, dict(zip('xyz', map(float, position))))
            fill(pose.orientation, dict(zip('xyzw', map(float, quaternion or (0, 0, 0, 0)))))
            request.waypoints.append(pose)
        return self.ros.ask(self._path, fill(request, fields))

    def reason(self, response):
        """Return what the node said of its latest answer: in the log, where Humble has it."""
        if hasattr(response.error_code, 'message'):
            return response.error_code.message
        return [line for line in self.process.log.splitlines() if ': compute_' in line][-1]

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
