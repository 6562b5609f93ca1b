# One front wheel that both steers and drives. The base frame is at the centre of the rear axle.
/**:
  ros__parameters:
    drive: ackermann
    wheel_radius: 0.1
    wheelbase: 0.6  # from the rear axle to the front wheel
    traction_axle: front  # with `rear`, this is a bicycle
    wheel_names: [front_wheel_joint]
    steering_names: [steering_joint]  # 0 is straight ahead; positive steers left
