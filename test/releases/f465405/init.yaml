# From robot.urdf and controllers.yaml: odometry for a drive of kind differential.
# Units are metres and radians.
/**:
  ros__parameters:
    drive: differential  # from base_controller in controllers.yaml
    wheel_radius: 0.05  # from base_controller in controllers.yaml
    wheel_separation: 0.3  # the full track; from base_controller in controllers.yaml
    left_wheel_names: [left_wheel_joint]  # as in joint_states; from base_controller in controllers.yaml
    right_wheel_names: [right_wheel_joint]  # from base_controller in controllers.yaml
    tf_frame_prefix: "~"  # ~ is the node's namespace; from base_controller in controllers.yaml
    base_frame_id: base_link  # positions are in this frame; from the URDF
