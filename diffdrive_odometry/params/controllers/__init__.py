"""ros2_controllers' drive controllers: their parameters, read as ours."""
