"""Finds the wheels in a description, and works out the odometry's parameters."""
