"""Wheel odometry for any layout, with no ROS.

Data flows one way: joint sample, wheel step, body step, pose with covariance.
"""

from diffdrive_odometry.base.car import CarState, drive_car
from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.gatherer import JointSample
from diffdrive_odometry.base.kinematics import ImpossibleTwistError, JointMotion, Kinematics
from diffdrive_odometry.base.odometry import Estimate, Odometry
from diffdrive_odometry.base.wheels import Wheel

__all__ = [
    'CarState',
    'Estimate',
    'ImpossibleTwistError',
    'JointMotion',
    'JointSample',
    'Kinematics',
    'Odometry',
    'OdometryConfig',
    'Wheel',
    'drive_car',
]
