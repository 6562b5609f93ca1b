# robot_localization's EKF, fusing the wheels with a gyroscope. docs/robot.md has the steps.
# The EKF publishes the transform from odom to the base, so give the odometry node
# `enable_odom_tf: false`.
/**:
  ros__parameters:
    frequency: 50.0
    two_d_mode: true
    publish_tf: true
    odom_frame: odom
    # This must equal the odometry node's base_frame_id, the root of the URDF. If that is
    # base_footprint, write base_footprint here too, or base_link will have two parents in TF.
    base_link_frame: base_link
    world_frame: odom

    # The twist alone: the pose is its integral, so fusing both would count the wheels twice.
    # Keep vy on a base that cannot move sideways, where a zero is a measurement too.
    odom0: odom
    odom0_queue_size: 10
    odom0_config: [false, false, false,  # x, y, z
                   false, false, false,  # roll, pitch, yaw
                   true,  true,  false,  # vx, vy, vz
                   false, false, true,   # roll, pitch and yaw rates
                   false, false, false]  # accelerations

    # Remove these three on a robot with no IMU, and when the odometry node has `gyro.enabled`,
    # since its twist then holds the gyroscope's rate already.
    imu0: imu/data
    imu0_queue_size: 10
    imu0_config: [false, false, false,
                  false, false, false,
                  false, false, false,
                  false, false, true,
                  false, false, false]
