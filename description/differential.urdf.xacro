<?xml version="1.0"?>
<!-- Two driven wheels and a ball castor, carrying the arm. -->
<robot name="differential" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="arm.xacro"/>
  <xacro:include filename="gazebo.xacro"/>

  <xacro:parameters name="base" file="../config/differential.yaml"/>
  <xacro:property name="radius" value="${base.wheel_radius}"/>
  <xacro:property name="track" value="${base.wheel_separation}"/>

  <!-- The weight lies behind the axle, so that the outstretched arm cannot tip the robot. -->
  <xacro:chassis x="${-0.2 * track}" length="${1.4 * track}" width="${track - radius}"
                 wheel_radius="${radius}"/>
  <xacro:wheel link="left_wheel" joint="${base.left_wheel_names[0]}" radius="${radius}"
               xyz="0 ${track / 2} ${radius}"/>
  <xacro:wheel link="right_wheel" joint="${base.right_wheel_names[0]}" radius="${radius}"
               xyz="0 ${-track / 2} ${radius}"/>

  <xacro:property name="castor_radius" value="${radius / 2}"/>
  <link name="castor">
    <xacro:ball_inertial mass="0.3" radius="${castor_radius}"/>
    <visual>
      <geometry><sphere radius="${castor_radius}"/></geometry>
      <material name="light"/>
    </visual>
    <collision>
      <geometry><sphere radius="${castor_radius}"/></geometry>
    </collision>
  </link>
  <joint name="castor_joint" type="fixed">
    <parent link="base_link"/>
    <child link="castor"/>
    <origin xyz="${-0.75 * track} 0 ${castor_radius}"/>
  </joint>

  <xacro:planar_arm deck="${radius}"/>

  <xacro:if value="${in_gazebo}">
    <xacro:friction link="left_wheel" mu="1.0"/>
    <xacro:friction link="right_wheel" mu="1.0"/>
    <xacro:friction link="castor" mu="0.0"/>
    <xacro:common_systems/>
    <xacro:system file="diff-drive" name="DiffDrive">
      <settings>
        <left_joint>${base.left_wheel_names[0]}</left_joint>
        <right_joint>${base.right_wheel_names[0]}</right_joint>
        <wheel_radius>${radius}</wheel_radius>
        <wheel_separation>${track}</wheel_separation>
        <xacro:ramped_cmd_vel/>
      </settings>
    </xacro:system>
  </xacro:if>
</robot>
