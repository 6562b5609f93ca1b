"""A planar arm's kinematics, with no ROS."""

from diffdrive_odometry.arm.chain import Joint
from diffdrive_odometry.arm.config import ArmConfig
from diffdrive_odometry.arm.model import Arm
from diffdrive_odometry.arm.result import Failure, IkResult

__all__ = ['Arm', 'ArmConfig', 'Failure', 'IkResult', 'Joint']
