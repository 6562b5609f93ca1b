# Any layout, wheel by wheel. This one has a steered wheel at each end and a sensed castor.
# x and y place a wheel in the base frame; `heading` is the direction in which it rolls.
/**:
  ros__parameters:
    drive: custom
    wheel_radius: 0.08  # for wheels that give no `radius`
    wheel_names: [front, rear, castor]
    wheels:
      front:
        type: steered
        x: 0.4
        y: 0.1
        joint: front_wheel_joint
        steering_joint: front_steering_joint
      rear:
        type: steered
        x: -0.4
        y: -0.1
        joint: rear_wheel_joint
        steering_joint: rear_steering_joint
      castor:  # it has no `joint`, so only its swivel is measured
        type: castor
        x: 0.4
        y: -0.2
        trail: 0.04
        steering_joint: castor_swivel_joint
