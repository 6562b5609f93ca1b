# From robot.urdf: odometry for a drive of kind differential.
# Units are metres and radians.
/**:
  ros__parameters:
    drive: differential
    base_frame_id: base_link  # positions are in this frame
    wheel_radius: 0.05
    wheel_separation: 0.3  # the full track
    left_wheel_names: [left_wheel_joint]  # as in joint_states
    right_wheel_names: [right_wheel_joint]
