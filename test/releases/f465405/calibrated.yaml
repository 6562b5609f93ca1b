# Written by `calibrate`. Each +- is a standard deviation.
# Cross-validated position error: 86.6 mm before, 6.6 mm after.
# The reference in drive: --reference-offset 0.0000 0.0000 0.0000 --reference-lag 0.0001
/**:
  ros__parameters:
    drive: differential
    wheel_radius: 0.04901005  # +- 0.000014, was 0.05
    wheel_separation: 0.3120222  # +- 0.000099, was 0.3
    left_wheel_names: [left_wheel_joint]
    right_wheel_names: [right_wheel_joint]
    tf_frame_prefix: "~"
    base_frame_id: base_link
    left_wheel_radius_multiplier: 0.995982  # +- 0.000044, was 1
    right_wheel_radius_multiplier: 1.004018  # +- 0.000044, was 1
    noise:
      roll: 0.0001943092  # +- 0.00027, was 0.002
      slide: 0.0008891454  # +- 0.0013, was 0.002
      turn: 0.000624507  # +- 0.00087, was 0.005
      forward_scale: 0.0009099168  # +- 0.00074, was 0.01
      turn_scale: 0.0005933488  # +- 0.00058, was 0.02
      curvature: 0.0008097543  # +- 0.0011, was 0.01
      direction: 0.00111674  # +- 0.0012, was 0.005
      pivot: 0.0004296416  # +- 0.00052, was 0.002
      stamp: 0.002205597  # +- 0.0014, was 0
      position: 0.0006333308  # +- 0.00065, was 0.001
      yaw: 0.0006588042  # +- 0.00087, was 0.001
