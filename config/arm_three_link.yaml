# Three links with limits, lying flat above the base. The simulated robots carry this arm.
# Units are metres and radians. docs/parameters.md lists every parameter.
/**:  # any node name, in any namespace
  ros__parameters:
    link_lengths: [0.3, 0.25, 0.1]
    joint_names: [joint_1, joint_2, joint_3]  # as they appear in joint_states
    link_names: [link_1, link_2, link_3]
    lower_limits: [-2.5, -2.5, -2.5]
    upper_limits: [2.5, 2.5, 2.5]
    velocity_limits: [2.0, 2.0, 2.0]  # radians a second, which straight paths keep to
    mount:
      parent_frame_id: base_link
      xyz: [0.0, 0.0, 0.25]
      rpy: [0.0, 0.0, 0.0]
