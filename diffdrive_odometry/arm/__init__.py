"""The kinematics of planar, SCARA and turret arms, with no ROS."""

from diffdrive_odometry.arm.chain import Joint
from diffdrive_odometry.arm.config import ArmConfig
from diffdrive_odometry.arm.model import Arm
from diffdrive_odometry.arm.path.timing import Trajectory, time_path
from diffdrive_odometry.arm.path.tracing import Path, trace_path
from diffdrive_odometry.arm.result import Failure, IkResult
from diffdrive_odometry.arm.space.model import SpatialArm
from diffdrive_odometry.arm.space.orientation import OrientationBand
from diffdrive_odometry.geometry.spatial import Transform

__all__ = [
    'Arm',
    'ArmConfig',
    'Failure',
    'IkResult',
    'Joint',
    'OrientationBand',
    'Path',
    'SpatialArm',
    'Trajectory',
    'Transform',
    'time_path',
    'trace_path',
]
