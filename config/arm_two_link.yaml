# Two links that turn freely. With two joints, IK places the tip and ignores its orientation.
# Units are metres and radians. docs/parameters.md lists every parameter.
/**:  # any node name, in any namespace
  ros__parameters:
    link_lengths: [0.5, 0.4]  # the only required parameter
    joint_names: [joint_1, joint_2]  # as they appear in joint_states
