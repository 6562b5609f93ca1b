# Three or more omni wheels on a circle. The base frame is at its centre.
/**:
  ros__parameters:
    drive: omni
    wheel_radius: 0.05
    robot_radius: 0.2  # from the centre to each wheel
    # Positive wheels turn the robot clockwise. If yours do not, set position_scale: -1.0.
    wheel_names: [front_left_wheel_joint, rear_wheel_joint, front_right_wheel_joint]
    wheel_angles: [1.0471975511965976, 3.141592653589793, -1.0471975511965976]  # from x
