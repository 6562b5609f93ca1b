# Several fixed wheels a side, or tracks. The base frame is at the point that the robot spins about.
/**:
  ros__parameters:
    drive: differential
    wheel_radius: 0.1
    wheel_separation: 0.5  # the full track, between the centres of the tyres
    # Sliding wheels turn the robot less than rolling ones would. This depends on the floor:
    # spin once on the spot and multiply it by the yaw reported over 2 pi, or run `calibrate`.
    wheel_separation_multiplier: 1.5
    left_wheel_names: [front_left_wheel_joint, rear_left_wheel_joint]
    right_wheel_names: [front_right_wheel_joint, rear_right_wheel_joint]
    noise:
      turn_scale: 0.1  # the yaw of a skid-steer robot is good to about 10 %
