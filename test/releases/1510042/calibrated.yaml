# Written by `calibrate`. Each +- is a standard deviation.
# Cross-validated position error: 86.6 mm before, 6.6 mm after.
/**:
  ros__parameters:
    drive: differential
    base_frame_id: base_link
    wheel_radius: 0.04901024  # +- 0.000014, was 0.05
    wheel_separation: 0.3120243  # +- 0.000097, was 0.3
    left_wheel_names: [left_wheel_joint]
    right_wheel_names: [right_wheel_joint]
    left_wheel_radius_multiplier: 0.9959813  # +- 0.000040, was 1
    right_wheel_radius_multiplier: 1.004019  # +- 0.000040, was 1
    noise:
      roll: 0.0002266833  # +- 0.00030, was 0.002
      slide: 0.0009751046  # +- 0.0014, was 0.002
      turn: 0.0006563279  # +- 0.00092, was 0.005
      forward_scale: 0.0008873545  # +- 0.00076, was 0.01
      sideways_scale: 0.02  # +- 0.030, was 0.02
      turn_scale: 0.0006201815  # +- 0.00058, was 0.02
      curvature: 0.0008643833  # +- 0.0011, was 0.01
      sideways_curvature: 0.02  # +- 0.030, was 0.02
      direction: 0.001621689  # +- 0.00087, was 0.005
      pivot: 0.0004879952  # +- 0.00053, was 0.002
      stamp: 0.002781021  # +- 0.0012, was 0
      position: 0.0004979104  # +- 0.00064, was 0.001
      yaw: 0.002385373  # +- 0.00068, was 0.001
