# A telescopic boom with a wrist, in an upright plane: the arm's y axis points up.
# Units are metres and radians. docs/parameters.md lists every parameter.
/**:  # any node name, in any namespace
  ros__parameters:
    link_lengths: [0.2, 0.15, 0.1]  # with every joint at zero
    joint_names: [joint_1, joint_2, joint_3]  # as they appear in joint_states
    joint_types: [revolute, prismatic, revolute]  # a prismatic joint slides along its link
    lower_limits: [-0.3, 0.0, -2.0]
    upper_limits: [1.8, 0.3, 2.0]
    mount:
      parent_frame_id: base_link
      xyz: [0.0, 0.0, 0.25]
      rpy: [1.5707963267948966, 0.0, 0.0]
