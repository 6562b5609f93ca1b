<?xml version="1.0"?>
<!-- What Gazebo needs of every robot. config/gazebo_bridge.yaml takes these topics to ROS. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- Gazebo's major version (6 is Fortress, 8 Harmonic), or none for a plain URDF. -->
  <xacro:arg name="gz_version" default="8"/>
  <xacro:property name="gz_version" value="$(arg gz_version)"/>
  <xacro:property name="in_gazebo" value="${gz_version != 'none'}"/>

  <!-- A system plugin, under the names that this version loads. -->
  <xacro:macro name="system" params="file name **settings">
    <xacro:property name="fortress" value="${int(gz_version) &lt; 7}"/>
    <gazebo>
      <plugin filename="${'ignition-gazebo' if fortress else 'gz-sim'}-${file}-system"
              name="${'ignition::gazebo' if fortress else 'gz::sim'}::systems::${name}">
        <xacro:insert_block name="settings"/>
      </plugin>
    </gazebo>
  </xacro:macro>

  <xacro:macro name="friction" params="link mu">
    <gazebo reference="${link}">
      <mu1>${mu}</mu1>
      <mu2>${mu}</mu2>
    </gazebo>
  </xacro:macro>

  <!-- Settings for any drive system. Without the ramp (m/s^2 and rad/s^2), the steps that a
       keyboard sends would make the wheels slip. -->
  <xacro:macro name="ramped_cmd_vel">
    <topic>/cmd_vel</topic>
    <min_acceleration>-1.0</min_acceleration>
    <max_acceleration>1.0</max_acceleration>
  </xacro:macro>

  <!-- The controller reads each setting once for each joint, in order. -->
  <xacro:macro name="arm_servos" params="joints">
    <xacro:if value="${len(joints) > 0}">
      <joint_name>${joints[0]}</joint_name>
      <position_p_gain>1000</position_p_gain>
      <position_i_gain>1000</position_i_gain>
      <position_i_min>-4</position_i_min>
      <position_i_max>4</position_i_max>
      <position_cmd_min>${-arm_torque}</position_cmd_min>
      <position_cmd_max>${arm_torque}</position_cmd_max>
      <xacro:arm_servos joints="${joints[1:]}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:macro name="common_systems">
    <xacro:system file="joint-state-publisher" name="JointStatePublisher">
      <settings>
        <topic>/joint_states</topic>
      </settings>
    </xacro:system>
    <xacro:system file="joint-trajectory-controller" name="JointTrajectoryController">
      <settings>
        <topic>/arm_trajectory</topic>
        <xacro:arm_servos joints="${arm.joint_names}"/>
      </settings>
    </xacro:system>
    <!-- A cheap gyroscope: 0.0005 rad of noise after 1 s, and a bias of about 0.01 rad/s. -->
    <gazebo reference="imu_link">
      <sensor name="imu" type="imu">
        <topic>/imu</topic>
        <always_on>true</always_on>
        <update_rate>125</update_rate>
        <imu>
          <angular_velocity>
            <z>
              <noise type="gaussian">
                <stddev>0.0056</stddev>
                <bias_mean>0.01</bias_mean>
                <bias_stddev>0.002</bias_stddev>
              </noise>
            </z>
          </angular_velocity>
        </imu>
      </sensor>
    </gazebo>
    <xacro:system file="imu" name="Imu">
      <settings/>
    </xacro:system>
    <!-- The true pose. The robot starts at the world's origin, which is where odom begins. -->
    <xacro:system file="odometry-publisher" name="OdometryPublisher">
      <settings>
        <odom_topic>/ground_truth</odom_topic>
        <odom_frame>odom</odom_frame>
        <robot_base_frame>base_link</robot_base_frame>
      </settings>
    </xacro:system>
  </xacro:macro>
</robot>
