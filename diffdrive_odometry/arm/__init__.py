"""A planar arm's kinematics, with no ROS."""

from diffdrive_odometry.arm.chain import Joint
from diffdrive_odometry.arm.config import ArmConfig

__all__ = ['ArmConfig', 'Joint']
