"""config/ekf.yaml, read by ROS's own parser, fits what the odometry node publishes."""

from rcl_interfaces.srv import GetParameters
import rclpy

STATE = 'x y z roll pitch yaw vx vy vz wx wy wz ax ay az'.split()  # noqa: SIM905


def test_the_ekf_fuses_the_twist_in_the_odometry_nodes_frames(ros, config_folder):
    reader = rclpy.create_node(
        'ekf_filter_node',
        namespace='robot',
        context=ros.node.context,
        cli_args=['--ros-args', '--params-file', str(config_folder / 'ekf.yaml')],
        automatically_declare_parameters_from_overrides=True,
    )
    ekf = {name: each.value for name, each in reader.get_parameters_by_prefix('').items()}
    reader.destroy_node()
    for sensor, fused in (('odom0', ['vx', 'vy', 'wz']), ('imu0', ['wz'])):
        flags = zip(STATE, ekf[f'{sensor}_config'], strict=True)
        assert [name for name, is_fused in flags if is_fused] == fused

    ros.start('odometry', config_folder / 'differential.yaml')
    request = GetParameters.Request(names=['odom_frame_id', 'base_frame_id'])
    frames = ros.call(GetParameters, 'wheel_odometry/get_parameters', request).values
    assert [each.string_value for each in frames] == [ekf['odom_frame'], ekf['base_link_frame']]
    ros.spin_until(lambda: ros.node.count_publishers(ekf['odom0']), "the EKF's input")
