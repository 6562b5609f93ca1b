"""Wheel odometry for any drive, and kinematics for a planar arm."""
