# The example robot's ros2_control parameters.
controller_manager:
  ros__parameters:
    update_rate: 20
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    base_controller:
      type: diff_drive_controller/DiffDriveController

base_controller:
  ros__parameters:
    left_wheel_names: [left_wheel_joint]
    right_wheel_names: [right_wheel_joint]
    wheel_radius: 0.05
    wheel_separation: 0.3
    enable_odom_tf: false  # only one node may publish the transform from odom

# For launching the odometry on this very file.
/**/wheel_odometry:
  ros__parameters:
    enable_odom_tf: true
