# A desktop arm: a turret, three links in an upright plane, and a roll at the wrist.
# Units are metres, radians and seconds. docs/parameters.md lists every parameter.
/**:  # any node name, in any namespace
  ros__parameters:
    joint_names: [waist, shoulder, elbow, wrist_pitch, wrist_roll]  # as in joint_states
    lower_limits: [-3.1, -1.9, -2.4, -2.0, -3.1]
    upper_limits: [3.1, 1.9, 1.6, 2.0, 3.1]
    velocity_limits: [2.0, 2.0, 2.0, 3.0, 3.0]
    base_frame_id: base_link
    tip_frame_id: tool
    links:  # each is placed on its parent, as by a joint in a URDF
      turret:
        parent: base_link
        joint: waist  # it turns about z, unless `axis` says otherwise
        xyz: [0.0, 0.0, 0.07]
      upper_arm:
        parent: turret
        joint: shoulder
        axis: [0.0, 1.0, 0.0]
        xyz: [0.02, 0.0, 0.04]
      forearm:
        parent: upper_arm
        joint: elbow
        axis: [0.0, 1.0, 0.0]
        xyz: [0.05, 0.0, 0.25]
      wrist:
        parent: forearm
        joint: wrist_pitch
        axis: [0.0, 1.0, 0.0]
        xyz: [0.25, 0.0, 0.0]
      hand:
        parent: wrist
        joint: wrist_roll
        axis: [1.0, 0.0, 0.0]
        xyz: [0.06, 0.0, 0.0]
      tool:  # it has no joint, so it is fixed
        parent: hand
        xyz: [0.08, 0.0, 0.0]
