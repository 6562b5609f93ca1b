# Four modules that each steer and drive. The base frame is at the centre of their rectangle.
/**:
  ros__parameters:
    drive: swerve
    wheel_radius: 0.05
    wheelbase: 0.5  # from the rear modules to the front ones
    wheel_separation: 0.5  # from the left modules to the right ones
    wheel_names:  # in this order
      - front_left_wheel_joint
      - front_right_wheel_joint
      - rear_left_wheel_joint
      - rear_right_wheel_joint
    steering_names:  # in the same order; 0 is straight ahead, positive steers left
      - front_left_steering_joint
      - front_right_steering_joint
      - rear_left_steering_joint
      - rear_right_steering_joint
