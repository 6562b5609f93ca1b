"""Poses and twists in the plane, and transforms in space."""

from diffdrive_odometry.geometry.planar import Pose, Twist, rotation_matrix, wrap_angle
from diffdrive_odometry.geometry.spatial import Transform

__all__ = ['Pose', 'Transform', 'Twist', 'rotation_matrix', 'wrap_angle']
