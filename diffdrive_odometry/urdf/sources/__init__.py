"""What is known beside the drawing: controllers, Gazebo plugins, friction and the IMU."""
