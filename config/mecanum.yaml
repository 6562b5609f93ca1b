# Four mecanum wheels. The base frame is at the centre of their rectangle.
/**:
  ros__parameters:
    drive: mecanum
    wheel_radius: 0.1
    wheelbase: 0.5  # from the rear axle to the front axle
    wheel_separation: 0.5  # the full track
    # In this order. All four count up when the robot drives forward.
    wheel_names:
      - front_left_wheel_joint
      - front_right_wheel_joint
      - rear_left_wheel_joint
      - rear_right_wheel_joint
