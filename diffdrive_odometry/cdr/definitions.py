"""The fields of the message types that are read. They are the same in every distribution."""

NUMBER_CODES = {  # as `struct` has them
    'int8': 'b',
    'uint8': 'B',
    'int16': 'h',
    'uint16': 'H',
    'int32': 'i',
    'uint32': 'I',
    'int64': 'q',
    'uint64': 'Q',
    'float32': 'f',
    'float64': 'd',
}

_XYZ = {'x': 'float64', 'y': 'float64', 'z': 'float64'}

# Each type's fields in order, with their types as a .msg file writes them, less the package.
DEFINITIONS: dict[str, dict[str, str]] = {
    # builtin_interfaces and rosgraph_msgs
    'Time': {'sec': 'int32', 'nanosec': 'uint32'},
    'Clock': {'clock': 'Time'},
    # std_msgs
    'String': {'data': 'string'},
    'Header': {'stamp': 'Time', 'frame_id': 'string'},
    'MultiArrayDimension': {'label': 'string', 'size': 'uint32', 'stride': 'uint32'},
    'MultiArrayLayout': {'dim': 'MultiArrayDimension[]', 'data_offset': 'uint32'},
    # geometry_msgs
    'Point': _XYZ,
    'Vector3': _XYZ,
    'Quaternion': {**_XYZ, 'w': 'float64'},
    'PointStamped': {'header': 'Header', 'point': 'Point'},
    'Pose': {'position': 'Point', 'orientation': 'Quaternion'},
    'PoseStamped': {'header': 'Header', 'pose': 'Pose'},
    'PoseWithCovariance': {'pose': 'Pose', 'covariance': 'float64[36]'},
    'PoseWithCovarianceStamped': {'header': 'Header', 'pose': 'PoseWithCovariance'},
    'Twist': {'linear': 'Vector3', 'angular': 'Vector3'},
    'TwistStamped': {'header': 'Header', 'twist': 'Twist'},
    'TwistWithCovariance': {'twist': 'Twist', 'covariance': 'float64[36]'},
    'TwistWithCovarianceStamped': {'header': 'Header', 'twist': 'TwistWithCovariance'},
    'Transform': {'translation': 'Vector3', 'rotation': 'Quaternion'},
    'TransformStamped': {'header': 'Header', 'child_frame_id': 'string', 'transform': 'Transform'},
    # tf2_msgs
    'TFMessage': {'transforms': 'TransformStamped[]'},
    # nav_msgs
    'Odometry': {
        'header': 'Header',
        'child_frame_id': 'string',
        'pose': 'PoseWithCovariance',
        'twist': 'TwistWithCovariance',
    },
    # sensor_msgs
    'JointState': {
        'header': 'Header',
        'name': 'string[]',
        'position': 'float64[]',
        'velocity': 'float64[]',
        'effort': 'float64[]',
    },
    'Imu': {
        'header': 'Header',
        'orientation': 'Quaternion',
        'orientation_covariance': 'float64[9]',
        'angular_velocity': 'Vector3',
        'angular_velocity_covariance': 'float64[9]',
        'linear_acceleration': 'Vector3',
        'linear_acceleration_covariance': 'float64[9]',
    },
    'NavSatStatus': {'status': 'int8', 'service': 'uint16'},
    'NavSatFix': {
        'header': 'Header',
        'status': 'NavSatStatus',
        'latitude': 'float64',
        'longitude': 'float64',
        'altitude': 'float64',
        'position_covariance': 'float64[9]',
        'position_covariance_type': 'uint8',
    },
}

for _number in NUMBER_CODES:  # std_msgs has Int8 and Int8MultiArray, UInt8 and so on
    _name = _number.capitalize().replace('Ui', 'UI')
    DEFINITIONS[_name] = {'data': _number}
    DEFINITIONS[f'{_name}MultiArray'] = {'layout': 'MultiArrayLayout', 'data': f'{_number}[]'}

ROS1_DEFINITIONS = {
    **DEFINITIONS,
    'Time': {'sec': 'uint32', 'nanosec': 'uint32'},
    'Header': {'seq': 'uint32', **DEFINITIONS['Header']},
}
