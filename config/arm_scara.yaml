# A SCARA: two links that swing level, a quill that slides down, and a tool that turns on it.
# Units are metres, radians and seconds. docs/parameters.md lists every parameter.
/**:  # any node name, in any namespace
  ros__parameters:
    joint_names: [shoulder, elbow, lift, wrist]  # as they appear in joint_states
    lower_limits: [-2.3, -2.5, 0.0, -3.1]
    upper_limits: [2.3, 2.5, 0.2, 3.1]
    velocity_limits: [3.0, 4.0, 0.5, 6.0]
    base_frame_id: base_link
    tip_frame_id: tool
    links:  # each is placed on its parent, as by a joint in a URDF
      upper_arm:
        parent: base_link
        joint: shoulder  # it turns about z, unless `axis` says otherwise
        xyz: [0.0, 0.0, 0.3]
      forearm:
        parent: upper_arm
        joint: elbow
        xyz: [0.35, 0.0, 0.05]
      quill:
        parent: forearm
        joint: lift
        type: prismatic
        axis: [0.0, 0.0, -1.0]
        xyz: [0.3, 0.0, -0.05]
      flange:
        parent: quill
        joint: wrist
      tool:  # it has no joint, so it is fixed
        parent: flange
        xyz: [0.0, 0.0, -0.05]
