"""The parameters of online calibration (docs/online_calibration.md)."""

from diffdrive_odometry.params.declaration import Parameter

ONLINE_CALIBRATION_PARAMETERS = (
    Parameter(
        'online_calibration.enabled',
        bool,
        False,
        "Set it, and the odometry learns the wheels' errors from a localiser or the gyroscope as "
        'the robot drives. It applies them while they predict better than these parameters do',
    ),
    Parameter(
        'online_calibration.pose_topic',
        str,
        '',
        'Set it to take the localiser from this topic, such as `amcl_pose`, and not from TF. It '
        "holds the robot's pose in the map, as PoseStamped, PoseWithCovarianceStamped or Odometry",
    ),
)
