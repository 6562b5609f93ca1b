"""Reads the flags, controllers, drivers and Gazebo plugins, and ranks what they say."""
