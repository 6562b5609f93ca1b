"""Reads controllers, drivers, Gazebo plugins and the IMU, and ranks what they say."""
