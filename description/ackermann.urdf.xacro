<?xml version="1.0"?>
<!-- A car with driven rear wheels, carrying the arm. -->
<robot name="ackermann" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="parts.xacro"/>
  <xacro:include filename="arm.xacro"/>
  <xacro:include filename="gazebo.xacro"/>

  <xacro:parameters name="base" file="../config/ackermann.yaml"/>
  <xacro:property name="radius" value="${base.wheel_radius}"/>
  <xacro:property name="track" value="${base.wheel_separation}"/>
  <xacro:property name="wheelbase" value="${base.wheelbase}"/>

  <!-- One side of the car. `index` counts as the parameter file does: left, then right. -->
  <xacro:macro name="side" params="name index y">
    <!-- The drive plugin sets these wheels' speeds for the steering angle that it wants, before
         the steering gets there. Motors weaker than the tyres' grip give way, as a differential
         gear would, where stronger ones would make the car skid. -->
    <xacro:wheel link="rear_${name}_wheel" joint="${base.wheel_names[index]}" radius="${radius}"
                 xyz="0 ${y} ${radius}" thrust="25"/>

    <link name="front_${name}_knuckle">
      <xacro:ball_inertial mass="0.5" radius="${radius / 2}"/>
    </link>
    <joint name="${base.steering_names[index]}" type="revolute">
      <parent link="base_link"/>
      <child link="front_${name}_knuckle"/>
      <origin xyz="${wheelbase} ${y} ${radius}"/>
      <axis xyz="0 0 1"/>
      <limit lower="-1.0" upper="1.0" effort="50" velocity="5"/>
    </joint>
    <!-- Only Gazebo reports a wheel that has no encoder. Elsewhere it is drawn turning with the
         rear one, or robot_state_publisher would have no frame for it. -->
    <xacro:wheel link="front_${name}_wheel" joint="front_${name}_wheel_joint" radius="${radius}"
                 parent="front_${name}_knuckle" xyz="0 0 0"
                 mimics="${'' if in_gazebo else base.wheel_names[index]}"/>

    <xacro:if value="${in_gazebo}">
      <xacro:friction link="rear_${name}_wheel" mu="1.0"/>
      <xacro:friction link="front_${name}_wheel" mu="1.0"/>
    </xacro:if>
  </xacro:macro>

  <xacro:chassis x="${wheelbase / 2}" length="${wheelbase + 2 * radius}"
                 width="${track - 2 * radius}" wheel_radius="${radius}"/>
  <xacro:side name="left" index="0" y="${track / 2}"/>
  <xacro:side name="right" index="1" y="${-track / 2}"/>
  <xacro:planar_arm deck="${radius}"/>

  <xacro:if value="${in_gazebo}">
    <xacro:common_systems/>
    <xacro:system file="ackermann-steering" name="AckermannSteering">
      <settings>
        <left_joint>${base.wheel_names[0]}</left_joint>
        <right_joint>${base.wheel_names[1]}</right_joint>
        <left_steering_joint>${base.steering_names[0]}</left_steering_joint>
        <right_steering_joint>${base.steering_names[1]}</right_steering_joint>
        <wheel_radius>${radius}</wheel_radius>
        <wheel_separation>${track}</wheel_separation>
        <kingpin_width>${track}</kingpin_width>
        <wheel_base>${wheelbase}</wheel_base>
        <steering_limit>0.7</steering_limit>
        <steer_p_gain>10</steer_p_gain>  <!-- in 1/s; Fortress always uses 1 -->
        <xacro:ramped_cmd_vel/>
      </settings>
    </xacro:system>
  </xacro:if>
</robot>
