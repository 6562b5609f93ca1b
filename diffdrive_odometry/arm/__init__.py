"""The kinematics of planar, SCARA and turret arms, with no ROS.

`chain` is the arm as described, and `layout` and `linkage` are its ideal geometry. An IK request
goes from `spatial_arm` through `reduction` to `closed_form`. What that cannot answer goes to
`search`, which calls on `numerical` and `diagnosis`. docs/arm_library.md has the methods.
"""

from diffdrive_odometry.arm.chain import Link, Motor, Skeleton
from diffdrive_odometry.arm.config import ArmConfig
from diffdrive_odometry.arm.jogging import joint_velocities
from diffdrive_odometry.arm.joint import Joint
from diffdrive_odometry.arm.planar_arm import Arm
from diffdrive_odometry.arm.result import Failure, IkResult
from diffdrive_odometry.arm.spatial_arm import SpatialArm
from diffdrive_odometry.arm.targets import Direction, OrientationBand, Pitch
from diffdrive_odometry.arm.timing import Trajectory, time_path
from diffdrive_odometry.arm.tracing import Path, trace_path
from diffdrive_odometry.geometry.spatial import Transform

__all__ = [
    'Arm',
    'ArmConfig',
    'Direction',
    'Failure',
    'IkResult',
    'Joint',
    'Link',
    'Motor',
    'OrientationBand',
    'Path',
    'Pitch',
    'Skeleton',
    'SpatialArm',
    'Trajectory',
    'Transform',
    'joint_velocities',
    'time_path',
    'trace_path',
]
