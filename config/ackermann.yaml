# A car: two steered wheels in front. The base frame is at the centre of the rear axle.
/**:
  ros__parameters:
    drive: ackermann
    wheel_radius: 0.1
    wheelbase: 0.6  # from the rear axle to the front axle
    wheel_separation: 0.5  # the full track
    traction_axle: rear  # the axle that has the encoders
    # Left then right. Name a single joint where one encoder or one angle serves the whole axle.
    wheel_names: [rear_left_wheel_joint, rear_right_wheel_joint]
    steering_names: [front_left_steering_joint, front_right_steering_joint]
