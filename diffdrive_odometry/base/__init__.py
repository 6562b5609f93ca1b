"""Wheel odometry for any layout, with no ROS.

Data flows one way: joint sample, wheel step, body step, pose with covariance.
"""

from diffdrive_odometry.base.config import OdometryConfig
from diffdrive_odometry.base.config.gyro import GyroSample
from diffdrive_odometry.base.estimation.odometry import Estimate, Odometry
from diffdrive_odometry.base.model.car import CarState, drive_car
from diffdrive_odometry.base.model.kinematics import ImpossibleTwistError, JointMotion, Kinematics
from diffdrive_odometry.base.model.wheels import Wheel
from diffdrive_odometry.base.sensing.gatherer import JointSample

__all__ = [
    'CarState',
    'Estimate',
    'GyroSample',
    'ImpossibleTwistError',
    'JointMotion',
    'JointSample',
    'Kinematics',
    'Odometry',
    'OdometryConfig',
    'Wheel',
    'drive_car',
]
