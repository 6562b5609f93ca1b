"""ros2_controllers' drive controllers: their parameters read as ours, and ours written back."""
